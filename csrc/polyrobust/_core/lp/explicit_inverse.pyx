"""The inverse of a small or dense kernel, as a full matrix.

An exchange subtracts an outer product from it, in the rows that change, and adds or drops a row and a column.
"""

from libc.math cimport fabs
from libc.string cimport memcpy, memset

from polyrobust._core.base.clock cimport must_stop
from polyrobust._core.linalg.dense_kernels cimport axpy
from polyrobust._core.lp.problem cimport BASIC, LEAST_SPARSE_ORDER, noise_share
from polyrobust._core.lp.simplex_loops cimport add_outer, apply_matrix

cdef double PREFERENCE = 0.05  # the row's own first column is the pivot unless it is this much below the best

cdef enum:
    SPARSE_SHARE = 10  # a row of the inverse is updated by index when under one entry in this many is nonzero


cdef inline double* row_of(Lp* lp, int position) noexcept nogil:
    return lp.inverse + <Py_ssize_t>position * lp.inverse_stride


cdef void express_explicit(Lp* lp, int line) noexcept nogil:
    cdef int k, r, position, order = lp.order, count = 0
    cdef double* rho = lp.rho
    cdef int* support = lp.rho_support
    cdef const int* kernel_row = lp.kernel_row
    cdef const double* unit = lp.unit
    cdef const double* source = rho
    cdef double noise = noise_share() * unit[line]
    cdef bint kept
    if line < lp.columns:
        source = row_of(lp, lp.position[line])
    else:
        memset(rho, 0, order * sizeof(double))
        for k in range(lp.row_start[line - lp.columns], lp.row_start[line - lp.columns + 1]):
            position = lp.position[lp.entry_column[k]]
            if position >= 0 and lp.entry_value[k] != 0:
                axpy(rho, lp.entry_value[k], row_of(lp, position), order)
                lp.work += order >> 2
    for r in range(order):
        kept = fabs(source[r]) * unit[kernel_row[r]] > noise
        rho[r] = source[r] * kept
        support[count] = r
        count += kept
    for r in range(order, order + 3 & ~3):
        rho[r] = 0
    lp.rho_count = count
    lp.work += order


cdef inline void add_column(Lp* lp, int r, double factor, bint is_first) noexcept nogil:
    cdef const double* source = lp.inverse + r
    cdef double* change = lp.change
    cdef Py_ssize_t c, stride = lp.inverse_stride
    if is_first:
        for c in range(lp.order):
            change[c] = factor * source[c * stride]
    else:
        for c in range(lp.order):
            change[c] += factor * source[c * stride]
    lp.work += lp.order


cdef void trace_explicit(Lp* lp, const int* lines, const double* steps, int count, double noise) noexcept nogil:
    cdef const int* kernel_column = lp.kernel_column
    cdef const double* change = lp.change
    cdef const double* unit = lp.unit
    cdef int* moved = lp.moved
    cdef int c, k, r, s
    cdef bint is_first = True
    for s in range(count):
        if lines[s] >= lp.columns:
            add_column(lp, lp.position[lines[s]], steps[s], is_first)
            is_first = False
            continue
        for k in range(lp.column_start[lines[s]], lp.column_start[lines[s] + 1]):
            r = lp.position[lp.columns + lp.column_row[k]]
            if r >= 0:
                add_column(lp, r, -steps[s] * lp.entry_value[lp.column_entry[k]], is_first)
                is_first = False
    count = 0
    for c in range(0 if is_first else lp.order):
        moved[count] = c
        count += fabs(change[c]) > noise * unit[kernel_column[c]]
    lp.moved_count = count
    lp.work += lp.order


cdef void eliminate(Lp* lp, double pivot) noexcept nogil:
    cdef int s, t
    cdef double factor, scale = -1 / pivot
    cdef double* target
    if SPARSE_SHARE * lp.rho_count >= lp.order:
        add_outer(lp.inverse, lp.inverse_stride, lp.moved, lp.moved_count, lp.change, scale, lp.rho, lp.order)
        lp.work += lp.moved_count * (lp.order >> 2)
        return
    for s in range(lp.moved_count if lp.rho_count else 0):
        factor = scale * lp.change[lp.moved[s]]
        target = row_of(lp, lp.moved[s])
        for t in range(lp.rho_count):
            target[lp.rho_support[t]] += factor * lp.rho[lp.rho_support[t]]
    lp.work += 2 * lp.moved_count * lp.rho_count


cdef void exchange_explicit(Lp* lp, int held, int released, double pivot) noexcept nogil:
    """A basic column that becomes held is eliminated like the others, and then overwritten or dropped."""
    cdef int c, r, s, order = lp.order
    cdef double* target
    cdef double scale = 1 / pivot
    cdef Py_ssize_t stride = lp.inverse_stride
    eliminate(lp, pivot)
    if released < lp.columns:
        c = lp.position[held] if held < lp.columns else order
        target = row_of(lp, c)
        for s in range(order):
            target[s] = -scale * lp.rho[s]
        lp.position[held] = -1
        lp.kernel_column[c] = released
        lp.position[released] = c
    if held >= lp.columns:
        r = lp.position[released] if released >= lp.columns else order
        target = lp.inverse + r
        if released < lp.columns:
            for c in range(order):
                target[c * stride] = 0
            target[r * stride] = scale
            lp.order += 1
        else:
            lp.position[released] = -1
        for s in range(lp.moved_count):
            target[lp.moved[s] * stride] = scale * lp.change[lp.moved[s]]
        lp.kernel_row[r] = held
        lp.position[held] = r
    elif released >= lp.columns:
        shrink(lp, lp.position[held], lp.position[released], order - 1)
        lp.position[held] = lp.position[released] = -1


cdef void shrink(Lp* lp, int c, int r, int last) noexcept nogil:
    cdef int i
    if c != last:
        memcpy(row_of(lp, c), row_of(lp, last), lp.order * sizeof(double))
        lp.kernel_column[c] = lp.kernel_column[last]
        lp.position[lp.kernel_column[c]] = c
    if r != last:
        for i in range(last):
            row_of(lp, i)[r] = row_of(lp, i)[last]
        lp.kernel_row[r] = lp.kernel_row[last]
        lp.position[lp.kernel_row[r]] = r
    lp.order = last


cdef inline void weigh_pivots(Lp* lp, int row, double factor) noexcept nogil:
    cdef int k
    for k in range(lp.row_start[row], lp.row_start[row + 1]):
        lp.alpha[lp.entry_column[k]] += factor * lp.entry_value[k]


cdef void adopt_row(Lp* lp, int line, double least_pivot) noexcept nogil:
    """Adds a row to the kernel, with the best of the basic columns that are still outside."""
    cdef int s, k, j, row, chosen = -1
    cdef int first = lp.entry_column[lp.row_start[line - lp.columns]]
    cdef double size, pivot = 0, best = least_pivot * lp.unit[line]
    express_explicit(lp, line)
    weigh_pivots(lp, line - lp.columns, 1)
    for s in range(lp.rho_count):
        weigh_pivots(lp, lp.kernel_row[lp.rho_support[s]] - lp.columns, -lp.rho[lp.rho_support[s]])
    for s in range(-1, lp.rho_count):
        row = (line if s < 0 else lp.kernel_row[lp.rho_support[s]]) - lp.columns
        for k in range(lp.row_start[row], lp.row_start[row + 1]):
            j = lp.entry_column[k]
            size = fabs(lp.alpha[j]) * lp.unit[j]
            if j == first:
                size /= PREFERENCE
            if size > best and lp.place[j] == BASIC and lp.position[j] < 0:
                best, chosen, pivot = size, j, lp.alpha[j]
            lp.alpha[j] = 0
        lp.work += 6 * (lp.row_start[row + 1] - lp.row_start[row])
    if chosen >= 0:
        size = 1
        trace_explicit(lp, &chosen, &size, 1, noise_share() / lp.unit[chosen])
        exchange_explicit(lp, line, chosen, pivot)


cdef void invert_kernel(Lp* lp, double least_pivot) noexcept nogil:
    """Last rows first: they are the short envelope rows, each with a column of its own, and cause no fill."""
    cdef int line
    lp.order = 0
    memset(lp.position, 0xFF, (lp.columns + lp.rows) * sizeof(int))
    for line in range(lp.columns + lp.rows - 1, lp.columns - 1, -1):
        if lp.place[line] == BASIC or lp.row_start[line - lp.columns] == lp.row_start[line - lp.columns + 1]:
            continue
        if lp.order == lp.inverse_capacity or (lp.order >= 128 and must_stop(lp.clock)):
            break
        adopt_row(lp, line, least_pivot)
    lp.review_order = max(<int>LEAST_SPARSE_ORDER, lp.order + lp.order // 2)
    if lp.inverse_capacity < min(lp.columns, lp.row_capacity):
        lp.review_order = min(lp.review_order, lp.inverse_capacity)


cdef void solve_explicit(Lp* lp, bint transposed, double* x) noexcept nogil:
    cdef double* given = lp.limits
    cdef int c
    memcpy(given, x, lp.order * sizeof(double))
    if not transposed:
        apply_matrix(lp.inverse, lp.inverse_stride, given, lp.order, x)
        lp.work += lp.order * lp.order >> 2
        return
    memset(x, 0, lp.order * sizeof(double))
    for c in range(lp.order):
        if given[c] != 0:
            axpy(x, given[c], row_of(lp, c), lp.order)
            lp.work += lp.order >> 2
