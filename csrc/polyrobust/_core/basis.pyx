"""The explicit inverse of the kernel. Relaxations are very sparse, so every update skips zeros."""

from libc.math cimport fabs
from libc.string cimport memcpy, memset

from polyrobust._core.clock cimport must_stop
from polyrobust._core.lp cimport AT_LOWER, BASIC


cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GLIBC__) && !defined(__SANITIZE_THREAD__)
    #define PR_CLONED __attribute__((target_clones("avx2", "default")))
    #else
    #define PR_CLONED
    #endif
    PR_CLONED static void pr_add_multiple(double* restrict y, double a, const double* restrict x, int n) {
        for (int i = 0; i < n; i++) y[i] += a * x[i];
    }
    PR_CLONED static double pr_dot(const double* x, const double* y, int n) {
        double lane[8] = {0}, total = 0;
        int i = 0;
        for (; i + 8 <= n; i += 8)
            for (int k = 0; k < 8; k++) lane[k] += x[i + k] * y[i + k];
        for (; i < n; i++) total += x[i] * y[i];
        return total + ((lane[0] + lane[4]) + (lane[1] + lane[5])) + ((lane[2] + lane[6]) + (lane[3] + lane[7]));
    }
    """
    double dot "pr_dot"(const double* x, const double* y, int n) noexcept nogil
    void add_multiple "pr_add_multiple"(double* y, double a, const double* x, int n) noexcept nogil


cdef double NOISE = 1e-13  # in units, an entry this small is rounding and is dropped
cdef double LEAST_FACTOR_PIVOT = 1e-8
cdef double PREFERENCE = 0.05  # the row's own first column is the pivot unless it is this much below the best

cdef enum:
    UPDATES_BEFORE_FACTORING = 150
    SPARSE_SHARE = 6  # a row of the inverse is updated by index when under one entry in this many is nonzero


cdef inline double* row_of(Lp* lp, int position) noexcept nogil:
    return lp.inverse + <Py_ssize_t>position * lp.stride


cdef void express_in_rows(Lp* lp, int line) noexcept nogil:
    cdef int k, r, position, count = 0
    cdef double* rho = lp.rho
    cdef double noise = NOISE * lp.unit[line]
    if line < lp.columns:
        memcpy(rho, row_of(lp, lp.position[line]), lp.order * sizeof(double))
    else:
        memset(rho, 0, lp.order * sizeof(double))
        for k in range(lp.row_start[line - lp.columns], lp.row_start[line - lp.columns + 1]):
            position = lp.position[lp.entry_column[k]]
            if position >= 0:
                add_multiple(rho, lp.entry_value[k], row_of(lp, position), lp.order)
                lp.work += lp.order >> 1
    for r in range(lp.order):
        if rho[r] != 0:
            if fabs(rho[r]) * lp.unit[lp.kernel_row[r]] > noise:
                lp.rho_support[count] = r
                count += 1
            else:
                rho[r] = 0
    lp.rho_count = count


cdef void express_line(Lp* lp, int line) noexcept nogil:
    cdef int k, s, row
    cdef double factor
    cdef double* alpha = lp.alpha
    express_in_rows(lp, line)
    memset(alpha, 0, lp.columns * sizeof(double))
    if line >= lp.columns:
        for k in range(lp.row_start[line - lp.columns], lp.row_start[line - lp.columns + 1]):
            alpha[lp.entry_column[k]] += lp.entry_value[k]
    for s in range(lp.rho_count):
        factor = lp.rho[lp.rho_support[s]]
        row = lp.kernel_row[lp.rho_support[s]] - lp.columns
        for k in range(lp.row_start[row], lp.row_start[row + 1]):
            alpha[lp.entry_column[k]] -= factor * lp.entry_value[k]
        lp.work += 2 * (lp.row_start[row + 1] - lp.row_start[row])
    lp.work += 2 * lp.columns


cdef void trace_columns(Lp* lp, int line) noexcept nogil:
    """The part of `trace_release` that an update of the inverse needs: the basic columns."""
    cdef int c, k, r, count = 0
    cdef double* change = lp.slopes
    cdef double* source
    cdef double factor, noise = NOISE / lp.unit[line]
    cdef Py_ssize_t stride = lp.stride
    if line >= lp.columns:
        source = lp.inverse + lp.position[line]
        for c in range(lp.order):
            change[c] = source[c * stride]
    else:
        memset(change, 0, lp.order * sizeof(double))
        for k in range(lp.column_start[line], lp.column_start[line + 1]):
            r = lp.position[lp.columns + lp.column_row[k]]
            if r >= 0:
                source = lp.inverse + r
                factor = lp.entry_value[lp.column_entry[k]]
                for c in range(lp.order):
                    change[c] -= factor * source[c * stride]
                lp.work += 2 * lp.order
    for c in range(lp.order):
        if change[c] != 0 and fabs(change[c]) > noise * lp.unit[lp.kernel_column[c]]:
            lp.direction[lp.kernel_column[c]] = change[c]
            lp.moved[count] = lp.kernel_column[c]
            count += 1
    lp.moved_count = lp.moved_columns = count
    lp.work += 3 * lp.order


cdef void trace_release(Lp* lp, int line) noexcept nogil:
    cdef int s, k, j, row
    cdef double change
    cdef double* direction = lp.direction + lp.columns
    cdef unsigned char* is_moved = lp.is_moved
    cdef int* moved = lp.moved
    trace_columns(lp, line)
    cdef int count = lp.moved_count
    for s in range(-(line < lp.columns), lp.moved_columns):
        j = line if s < 0 else moved[s]
        change = 1 if s < 0 else lp.direction[j]
        for k in range(lp.column_start[j], lp.column_start[j + 1]):
            row = lp.column_row[k]
            direction[row] = (direction[row] if is_moved[row] else 0) + change * lp.entry_value[lp.column_entry[k]]
            moved[count] = row
            count += not is_moved[row]
            is_moved[row] = True
        lp.work += 4 * (lp.column_start[j + 1] - lp.column_start[j])
    lp.moved_count = lp.moved_columns
    for s in range(lp.moved_columns, count):
        row = moved[s]
        is_moved[row] = False
        moved[lp.moved_count] = lp.columns + row
        lp.moved_count += lp.position[lp.columns + row] < 0


cdef void eliminate(Lp* lp, int skipped, double pivot) noexcept nogil:
    cdef int s, t
    cdef double factor
    cdef double* target
    cdef bint sparse = SPARSE_SHARE * lp.rho_count < lp.order
    for s in range(lp.moved_columns if lp.rho_count else 0):
        if lp.moved[s] == skipped:
            continue
        factor = -lp.direction[lp.moved[s]] / pivot
        target = row_of(lp, lp.position[lp.moved[s]])
        if sparse:
            for t in range(lp.rho_count):
                target[lp.rho_support[t]] += factor * lp.rho[lp.rho_support[t]]
        else:
            add_multiple(target, factor, lp.rho, lp.order)
    lp.work += lp.moved_columns * (2 * lp.rho_count if sparse else lp.order >> 1)


cdef void exchange(Lp* lp, int held, int released, double pivot) noexcept nogil:
    cdef int c, r, s, last = lp.order - 1
    cdef double* target
    eliminate(lp, held, pivot)
    lp.updates += 1
    if released < lp.columns:
        c = lp.position[held] if held < lp.columns else lp.order
        target = row_of(lp, c)
        memset(target, 0, lp.order * sizeof(double))
        for s in range(lp.rho_count):
            target[lp.rho_support[s]] = -lp.rho[lp.rho_support[s]] / pivot
        lp.position[held] = -1
        lp.kernel_column[c] = released
        lp.position[released] = c
    if held >= lp.columns:
        r = lp.position[released] if released >= lp.columns else lp.order
        if released < lp.columns:
            for c in range(lp.order):
                row_of(lp, c)[r] = 0
            row_of(lp, r)[r] = 1 / pivot
            lp.order += 1
        else:
            lp.position[released] = -1
        for s in range(lp.moved_columns):
            row_of(lp, lp.position[lp.moved[s]])[r] = lp.direction[lp.moved[s]] / pivot
        lp.kernel_row[r] = held
        lp.position[held] = r
    elif released >= lp.columns:
        shrink(lp, lp.position[held], lp.position[released], last)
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


cdef bint adopt_row(Lp* lp, int line) noexcept nogil:
    """Adds a row to the kernel, with the best of the basic columns that are still outside. Leaves alpha zero."""
    cdef int s, k, j, row, chosen = -1
    cdef int first = lp.entry_column[lp.row_start[line - lp.columns]]
    cdef double size, pivot = 0, best = LEAST_FACTOR_PIVOT * lp.unit[line]
    express_in_rows(lp, line)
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
    if chosen < 0:
        return False
    trace_columns(lp, chosen)
    exchange(lp, line, chosen, pivot)
    return True


cdef void factor(Lp* lp) noexcept nogil:
    """Last rows first: they are the short envelope rows, each with a column of its own, and cause no fill."""
    cdef int line
    cdef bint stopped = False
    lp.order = 0
    memset(lp.position, 0xFF, (lp.columns + lp.rows) * sizeof(int))
    memset(lp.alpha, 0, lp.columns * sizeof(double))
    for line in range(lp.columns + lp.rows - 1, lp.columns - 1, -1):
        if lp.place[line] == BASIC:
            continue
        stopped = stopped or lp.order == lp.order_capacity or (lp.order & 127 == 127 and must_stop(lp.clock))
        if stopped or lp.row_start[line - lp.columns] == lp.row_start[line - lp.columns + 1] \
                or not adopt_row(lp, line):
            lp.place[line] = BASIC
    for line in range(lp.columns):
        if lp.place[line] == BASIC and lp.position[line] < 0:
            lp.place[line] = AT_LOWER
    lp.updates = 0
    lp.factored = True


cdef bint replace_altered(Lp* lp) noexcept nogil:
    """Swaps each altered row for its new self, if they are few and the swaps are stable."""
    cdef int r, line, count = 0
    for r in range(lp.order):
        count += lp.altered[lp.kernel_row[r] - lp.columns]
    if 3 * count > lp.order:
        return False
    for r in range(lp.order if count else 0):
        line = lp.kernel_row[r]
        if lp.altered[line - lp.columns]:
            express_in_rows(lp, line)
            if not 1e-3 < fabs(lp.rho[r]) < 1e3:
                return False
            trace_columns(lp, line)
            exchange(lp, line, line, lp.rho[r])
    return True


cdef void refresh_kernel(Lp* lp) noexcept nogil:
    if not lp.factored or lp.updates > UPDATES_BEFORE_FACTORING + lp.order or not replace_altered(lp):
        factor(lp)
    memset(lp.altered, 0, lp.rows)


cdef void compute_values(Lp* lp) noexcept nogil:
    cdef int r, c, k, row
    cdef double total
    cdef double* value = lp.value
    cdef double* sides = lp.rho
    for c in range(lp.order):
        value[lp.kernel_column[c]] = 0
    for r in range(lp.order):
        row = lp.kernel_row[r] - lp.columns
        total = value[lp.kernel_row[r]]
        for k in range(lp.row_start[row], lp.row_start[row + 1]):
            total -= lp.entry_value[k] * value[lp.entry_column[k]]
        sides[r] = total
    for c in range(lp.order):
        value[lp.kernel_column[c]] = dot(row_of(lp, c), sides, lp.order)
    for row in range(lp.rows):
        if lp.position[lp.columns + row] < 0:
            total = 0
            for k in range(lp.row_start[row], lp.row_start[row + 1]):
                total += lp.entry_value[k] * value[lp.entry_column[k]]
            value[lp.columns + row] = total
    lp.work += (lp.order * lp.order >> 1) + 2 * lp.row_start[lp.rows]


cdef void compute_duals(Lp* lp) noexcept nogil:
    cdef int c, r, k, row
    memset(lp.rho, 0, lp.order * sizeof(double))
    for c in range(lp.order):
        if lp.cost[lp.kernel_column[c]] != 0:
            add_multiple(lp.rho, lp.cost[lp.kernel_column[c]], row_of(lp, c), lp.order)
            lp.work += lp.order >> 1
    memcpy(lp.dual, lp.cost, lp.columns * sizeof(double))
    memset(lp.dual + lp.columns, 0, lp.rows * sizeof(double))
    for r in range(lp.order):
        if lp.rho[r] != 0:
            lp.dual[lp.kernel_row[r]] = lp.rho[r]
            row = lp.kernel_row[r] - lp.columns
            for k in range(lp.row_start[row], lp.row_start[row + 1]):
                lp.dual[lp.entry_column[k]] -= lp.rho[r] * lp.entry_value[k]
    for c in range(lp.order):
        lp.dual[lp.kernel_column[c]] = 0
