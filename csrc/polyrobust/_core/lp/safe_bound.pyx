"""Safe bounds from an LP's multipliers, after Neumaier and Shcherbina. For any multipliers y,

    cost . x = y . (A x) + (cost - y A) . x.

The rows' sides bound the first part and the columns' bounds the second, with every rounding counted. With a
cost of 0, a positive bound proves that there is no feasible point. A column without bounds needs a reduced
cost of exactly 0, which cancellation.pxd provides.
"""

from libc.math cimport INFINITY, fabs, fma

from polyrobust._core.base.rounding cimport EPS, TINY, UNDERFLOW, finite, greatest, least, sum_below
from polyrobust._core.lp.basis cimport solve_transposed
from polyrobust._core.lp.cancellation cimport EXACTLY, NOT_AT_ALL, Cancelled, cancel_wide_columns, is_wide

cdef double NUDGE = 8  # times its rounding error, the reduced cost that an unbounded basic column is given
cdef double NOTABLE_LOSS = 1e-7  # of a bound's other terms, to rounding in the reduced costs of wide columns

cdef enum:
    NUDGES = 3
    CANCELLATIONS = 4


cdef struct Sum:
    double total
    double size  # of its terms
    int terms


cdef void reduce_exactly(Lp* lp, int j, bint with_cost) noexcept nogil:
    """Works one reduced cost out again with its true rounding error, which is often 0."""
    cdef double y, product, total = lp.cost[j] if with_cost else 0
    cdef double part, earlier, error = lp.cost_radius[j] if with_cost else 0
    cdef int k
    for k in range(lp.column_start[j], lp.column_start[j + 1]):
        y = -lp.multiplier[lp.column_row[k]]
        if y == 0:
            continue
        product = y * lp.entry_value[lp.column_entry[k]]
        if fabs(product) < UNDERFLOW and lp.entry_value[lp.column_entry[k]] != 0:
            error += UNDERFLOW
        earlier = total
        total += product
        part = total - earlier
        error += (fabs(fma(y, lp.entry_value[lp.column_entry[k]], -product))
                  + fabs((earlier - (total - part)) + (product - part))
                  + fabs(y) * lp.entry_radius[lp.column_entry[k]])
    lp.reduced[j] = total
    lp.reduced_error[j] = 2 * error


cdef Sum combine_rows(Lp* lp, bint with_cost) noexcept nogil:
    """Works out the reduced costs, and returns the multipliers times the sides."""
    cdef int i, j, k, s, count = 0
    cdef double y, side, term, total = 0, size = 0
    cdef double* reduced = lp.reduced
    cdef double* error = lp.reduced_error
    for i in range(lp.rows):
        lp.candidates[count] = i
        count += lp.multiplier[i] != 0
    cdef int terms = 4 + count
    cdef double rounding = terms * EPS
    for j in range(lp.columns):
        reduced[j] = lp.cost[j] if with_cost else 0
        error[j] = lp.cost_radius[j] + rounding * fabs(reduced[j]) if with_cost else 0
    for s in range(count):
        i = lp.candidates[s]
        y = lp.multiplier[i]
        side = (lp.lower if y > 0 else lp.upper)[lp.columns + i]
        if not finite(side) or not 1e-100 < fabs(y) < 1e100:
            lp.multiplier[i] = 0
            continue
        total += y * side
        size += fabs(y * side)
        for k in range(lp.row_start[i], lp.row_start[i + 1]):
            term = y * lp.entry_value[k]
            reduced[lp.entry_column[k]] -= term
            error[lp.entry_column[k]] += rounding * fabs(term) + fabs(y) * lp.entry_radius[k] + TINY
        lp.work += 4 * (lp.row_start[i + 1] - lp.row_start[i])
    for j in range(lp.columns):
        error[j] *= 1 + rounding
        if is_wide(lp.lower[j], lp.upper[j]) and 0 < error[j] >= fabs(reduced[j]):
            reduce_exactly(lp, j, with_cost)
    return Sum(total, size, terms)


cdef double add_columns(Lp* lp, Sum rows, bint* is_swamped) noexcept nogil:
    """The bound. It is swamped if it has lost much to wide columns whose reduced costs are only rounding."""
    cdef const double* reduced = lp.reduced
    cdef const double* error = lp.reduced_error
    cdef double term, lo, hi, low, high, total = rows.total, size = rows.size, loss = 0
    cdef int j
    for j in range(lp.columns):
        lo, hi, low, high = lp.lower[j], lp.upper[j], reduced[j] - error[j], reduced[j] + error[j]
        if finite((high - low) + (hi - lo)) and not is_wide(lo, hi):  # then no product is NaN
            term = least(least(low * lo, low * hi), least(high * lo, high * hi))
        else:
            term = least(least_product(low, lo, hi), least_product(high, lo, hi))
            if is_wide(lo, hi) and fabs(reduced[j]) <= 1e3 * error[j]:
                loss += fabs(term)
        total += term
        size += fabs(term)
    lp.work += 8 * lp.columns + 2 * lp.rows
    total -= (rows.terms + lp.columns) * (EPS * size + TINY)
    is_swamped[0] = not finite(total) or loss > NOTABLE_LOSS * size
    return total if finite(total) else -INFINITY


cdef inline double least_product(double factor, double lo, double hi) noexcept nogil:
    return factor * lo if factor > 0 else factor * hi if factor < 0 else 0 if factor == 0 else -INFINITY


cdef bint nudge(Lp* lp, double strength) noexcept nogil:
    """A basic column's reduced cost is 0 give or take rounding, which against an infinite side proves nothing.

    This moves the multipliers so that it leans towards the finite side.
    """
    cdef int c, j, k, r
    cdef double change
    cdef bint changed = False
    for c in range(lp.order if lp.factored else 0):
        j, lp.sides[c] = lp.kernel_column[c], 0
        if finite(lp.lower[j]) == finite(lp.upper[j]):
            continue
        change = fabs(lp.cost[j])
        for k in range(lp.column_start[j], lp.column_start[j + 1]):
            change += fabs(lp.multiplier[lp.column_row[k]] * lp.entry_value[lp.column_entry[k]])
        change = strength * greatest(greatest(lp.reduced_error[j], fabs(lp.reduced[j])), 16 * EPS * change)
        lp.sides[c] = lp.reduced[j] - (change if finite(lp.lower[j]) else -change)
        changed |= lp.sides[c] != 0
    if changed:
        solve_transposed(lp, lp.sides)
        for r in range(lp.order):
            lp.multiplier[lp.kernel_row[r] - lp.columns] += lp.sides[r]
    return changed


cdef double prove_by_cancelling(Lp* lp, bint with_cost, Sum rows, double bound) noexcept nogil:
    """Returns the better bound, and leaves the reduced costs that go with it."""
    cdef Cancelled outcome
    cdef double exact, loss = 0
    cdef bint is_swamped = False
    cdef int _attempt
    for _attempt in range(CANCELLATIONS):
        outcome = cancel_wide_columns(lp, with_cost, &loss)
        if outcome == NOT_AT_ALL:
            break
        if outcome == EXACTLY:
            exact = sum_below(add_columns(lp, rows, &is_swamped), -loss)
            if exact >= bound:
                return exact
        rows = combine_rows(lp, with_cost)
        bound = add_columns(lp, rows, &is_swamped)
        if outcome == EXACTLY or not is_swamped:
            break
    return bound


cdef double prove(Lp* lp, bint with_cost) noexcept nogil:
    cdef bint is_swamped = False
    cdef Sum rows = combine_rows(lp, with_cost)
    cdef double bound = add_columns(lp, rows, &is_swamped)
    cdef int _attempt
    for _attempt in range(NUDGES):
        if bound > -INFINITY or not nudge(lp, NUDGE):
            break
        rows = combine_rows(lp, with_cost)
        bound = add_columns(lp, rows, &is_swamped)
    if is_swamped and lp.cancellation != NULL and (with_cost or bound <= 0):
        return prove_by_cancelling(lp, with_cost, rows, bound)
    return bound


cdef double certify_bound(Lp* lp) noexcept nogil:
    return prove(lp, True)


cdef bint certify_empty(Lp* lp) noexcept nogil:
    return prove(lp, False) > 0
