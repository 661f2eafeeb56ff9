"""Exact pricing weights for the dual simplex method (projected steepest edge, after Forrest and Goldfarb).

A basic line's weight is the squared length of its row of the tableau, counted in units and only over the reference
lines: those that were basic when the solve began. A pivot subtracts t times the pivot row p from row i, so

    weight_i += t t weight_p - 2 t (row_i . row_p).

All those products take one more solve with the kernel. Devex leaves them out, which is cheaper but drifts.
"""

from libc.string cimport memset

from polyrobust._core.base.rounding cimport greatest
from polyrobust._core.lp.basis cimport multiply_rows, solve_kernel
from polyrobust._core.lp.problem cimport BASIC

cdef double LEAST_WEIGHT = 1e-4  # in squared units

cdef enum:
    FEW_ROWS = 3  # when under one in this many moves, only those are multiplied


cdef inline double metric(const Lp* lp, int line) noexcept nogil:
    return lp.is_reference[line] * lp.unit[line] * lp.unit[line]


cdef inline double row_times(const Lp* lp, int line, const double* x) noexcept nogil:
    cdef double total = 0
    cdef int k
    for k in range(lp.row_start[line - lp.columns], lp.row_start[line - lp.columns + 1]):
        total += lp.entry_value[k] * x[lp.entry_column[k]]
    return total


cdef double trace_pivot_row(Lp* lp, int held) noexcept nogil:
    """Moves each held line by its entry in the pivot row, times its metric, and sets `product` to how the columns
    move. Returns the pivot row's weight.
    """
    cdef double* product = lp.product
    cdef double* sides = lp.sides
    cdef double step, weight = metric(lp, held)
    cdef int j, k, r, s
    memset(product, 0, lp.columns * sizeof(double))
    memset(sides, 0, lp.order * sizeof(double))
    for s in range(lp.rho_count):
        step = sides[lp.rho_support[s]] = lp.term_slope[s] * metric(lp, lp.term_line[s])
        weight += lp.term_slope[s] * step
    for s in range(lp.rho_count, lp.terms):
        j = lp.term_line[s]
        step = product[j] = lp.term_slope[s] * metric(lp, j)
        weight += lp.term_slope[s] * step
        for k in range(lp.column_start[j], lp.column_start[j + 1] if step != 0 else 0):
            r = lp.position[lp.columns + lp.column_row[k]]
            if r >= 0:
                sides[r] -= step * lp.entry_value[lp.column_entry[k]]
    solve_kernel(lp, sides)
    for r in range(lp.order):
        product[lp.kernel_column[r]] = sides[r]
    return weight


cdef void update_edge_weights(Lp* lp, int held, int released, double pivot) noexcept nogil:
    cdef double t, product, weight = trace_pivot_row(lp, held), own = metric(lp, held), scale = 1 / pivot
    cdef int s, line, count = 0
    for s in range(lp.touched_count):
        line = lp.candidates[count] = s if lp.touches_all else lp.touched[s]
        count += (lp.direction[line] != 0) & (lp.place[line] == BASIC)
    cdef bint has_all_rows = FEW_ROWS * count > lp.rows
    if has_all_rows:
        multiply_rows(lp, lp.product)
    for s in range(count):
        line = lp.candidates[s]
        t = lp.direction[line] * scale
        product = lp.product[line] if has_all_rows or line < lp.columns else row_times(lp, line, lp.product)
        lp.weight[line] = greatest(lp.weight[line] + t * (t * weight - 2 * product),
                                   metric(lp, line) + t * t * own + LEAST_WEIGHT * lp.unit[line] * lp.unit[line])
    lp.weight[released] = greatest(weight * scale * scale, LEAST_WEIGHT * lp.unit[released] * lp.unit[released])
    lp.work += 2 * lp.order + 4 * lp.terms + lp.touched_count + 8 * count
