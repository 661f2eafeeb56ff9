"""The simplex method's kernel as sparse LU factors.

An exchange takes u w' / pivot from the inverse. Here u is how the basic columns move, with 1 for a column that
becomes basic, and w is the newly held line in terms of the held rows, with -1 for itself if it is a row.
"""

from libc.math cimport fabs
from libc.string cimport memset

from polyrobust._core.linalg.lu_solves cimport solve_listed, store_update
from polyrobust._core.linalg.sparse_lu cimport Axis, SparseLu, factor_lu
from polyrobust._core.lp.problem cimport BASIC, LEAST_SPARSE_ORDER, noise_share

cdef double SPARSITY = 20  # the factors win if the kernel has this many places for each nonzero


cdef bint gather_kernel(Lp* lp, double least_pivot) noexcept nogil:
    """Uses `position` for the places in the copy, and `candidates` for the way back."""
    cdef SparseLu* lu = &lp.lu
    cdef int* line_of = lp.candidates
    cdef int j, k, row, first, count = 0, width = 0, height = 0
    for j in range(lp.columns):
        lp.position[j] = width if lp.place[j] == BASIC else -1
        line_of[width] = j
        width += lp.place[j] == BASIC
    if width < LEAST_SPARSE_ORDER or lu.start == NULL:
        return False
    for j in range(width):
        lu.unit[j] = lp.unit[line_of[j]]
        lu.integers[j] = -1  # the column's last entry, since a row may name it twice
    for row in range(lp.rows):
        if lp.place[lp.columns + row] == BASIC:
            continue
        first = count
        for k in range(lp.row_start[row], lp.row_start[row + 1]):
            j = lp.position[lp.entry_column[k]]
            if j < 0 or lp.entry_value[k] == 0:
                continue
            if lu.integers[j] >= first:
                lu.value[lu.integers[j]] += lp.entry_value[k]
            else:
                lu.index[count], lu.value[count], lu.integers[j] = j, lp.entry_value[k], count
                count += 1
        line_of[width + height] = lp.columns + row
        lu.floor[height] = least_pivot * lp.unit[lp.columns + row]
        height += 1
        lu.start[height] = count
    lu.height, lu.width = height, width
    return (SPARSITY * count < <double>width * width
            or width + 1 >= lp.inverse_capacity < min(lp.columns, lp.row_capacity))


cdef void factor_sparse(Lp* lp) noexcept nogil:
    cdef SparseLu* lu = &lp.lu
    cdef int k
    factor_lu(lu, lp.clock)
    memset(lp.position, 0xFF, (lp.columns + lp.rows) * sizeof(int))
    for k in range(lu.order):
        lp.kernel_column[k] = lp.candidates[lu.pivot_column[k]]
        lp.kernel_row[k] = lp.candidates[lu.width + lu.pivot_row[k]]
        lp.position[lp.kernel_column[k]] = lp.position[lp.kernel_row[k]] = k
    lp.order = lu.order
    lu.factor_work += 3 * (lp.columns + lp.rows)
    lp.work += lu.factor_work


cdef void express_sparse(Lp* lp, int line) noexcept nogil:
    cdef int* position = lp.lu.index
    cdef double* value = lp.lu.value
    cdef int* support = lp.rho_support
    cdef double noise = noise_share() * lp.unit[line]
    cdef int k, r, count = 0, kept = 0
    if line < lp.columns:
        position[0], value[0], count = lp.position[line], 1, 1
    else:
        for k in range(lp.row_start[line - lp.columns], lp.row_start[line - lp.columns + 1]):
            position[count], value[count] = lp.position[lp.entry_column[k]], lp.entry_value[k]
            count += position[count] >= 0
    count = solve_listed(&lp.lu, True, count, &lp.work)
    for k in range(count):
        r = support[kept] = position[k]
        lp.rho[r] = value[k]
        kept += fabs(value[k]) * lp.unit[lp.kernel_row[r]] > noise
    lp.rho_count = kept
    lp.work += 2 * count


cdef void trace_sparse(Lp* lp, const int* lines, const double* steps, int count, double noise) noexcept nogil:
    cdef int* position = lp.lu.index
    cdef double* value = lp.lu.value
    cdef int* moved = lp.moved
    cdef int c, k, s, listed = 0, kept = 0
    for s in range(count):
        if lines[s] >= lp.columns:
            position[listed], value[listed] = lp.position[lines[s]], steps[s]
            listed += 1
            continue
        for k in range(lp.column_start[lines[s]], lp.column_start[lines[s] + 1]):
            position[listed] = lp.position[lp.columns + lp.column_row[k]]
            value[listed] = -steps[s] * lp.entry_value[lp.column_entry[k]]
            listed += position[listed] >= 0
    listed = solve_listed(&lp.lu, False, listed, &lp.work) if listed else 0
    for k in range(listed):
        c = moved[kept] = position[k]
        lp.change[c] = value[k]
        kept += fabs(value[k]) > noise * lp.unit[lp.kernel_column[c]]
    lp.moved_count = kept
    lp.work += 2 * listed


cdef inline void replace(Lp* lp, int* kernel, Axis* axis, int leaving, int entering) noexcept nogil:
    """Among the kernel's rows or its columns. Either line may be -1, for none."""
    cdef int place = lp.order if leaving < 0 else lp.position[leaving]
    if leaving >= 0:
        lp.position[leaving] = axis.position[axis.slot[place]] = -1
    if entering >= 0:
        kernel[place], axis.slot[place] = entering, lp.lu.order + lp.lu.updates
    elif place < lp.order - 1:
        kernel[place], axis.slot[place] = kernel[lp.order - 1], axis.slot[lp.order - 1]
    else:
        return
    lp.position[kernel[place]] = axis.position[axis.slot[place]] = place


cdef void exchange_sparse(Lp* lp, int held, int released, double pivot) noexcept nogil:
    cdef SparseLu* lu = &lp.lu
    cdef double scale = -1 / pivot
    cdef bint holds_row = held >= lp.columns, releases_row = released >= lp.columns
    store_update(lu, &lu.columns, lp.moved, lp.moved_count, lp.change, 1, 0 if releases_row else 1)
    store_update(lu, &lu.rows, lp.rho_support, lp.rho_count, lp.rho, scale, -scale if holds_row else 0)
    replace(lp, lp.kernel_row, &lu.rows, released if releases_row else -1, held if holds_row else -1)
    replace(lp, lp.kernel_column, &lu.columns, -1 if holds_row else held, -1 if releases_row else released)
    lp.order += holds_row - releases_row
    lu.updates += 1
    lp.work += 3 * (lp.moved_count + lp.rho_count)
