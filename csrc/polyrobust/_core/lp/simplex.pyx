"""A bounded dual simplex method, and a primal one for when only the cost has changed.

The dual method holds the most violated line at its bound, by Devex weights, and releases the held line whose dual
value first reaches zero. Lines that can simply go to their other bound are passed over (the long-step rule).
A solve that stalls on many zero duals perturbs them.

The LP is never rescaled. Each line has a *unit* instead: a column's width, or the most that one column can move
a row. Every tolerance is in those units, so multiplying a row or a column by a constant changes no choice.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from polyrobust._core.base.clock cimport must_stop
from polyrobust._core.base.rounding cimport EPS, clamp, finite, greatest, least
from polyrobust._core.lp.basis cimport (
    compute_duals, compute_values, exchange, express_line, factor_kernel, kernel_is_worn, refresh_kernel, trace_release,
    trace_steps,
)
from polyrobust._core.lp.problem cimport AT_LOWER, AT_UPPER, AT_ZERO, BASIC
from polyrobust._core.lp.ratio_test cimport Release, choose_released, first_blocking, room_of
from polyrobust._core.lp.simplex_loops cimport (
    Prices, advance_all, advance_listed, most_violated, reset_weights, score_all, score_line,
)

# Tolerances, in each line's own unit.
cdef double FEASIBILITY = 1e-9
cdef double OPTIMALITY = 1e-10
cdef double PIVOT_DRIFT = 450 * EPS  # what many pivots add to a value, relative to the numbers it was summed from
# A column's unit is its width, kept between these multiples of its size.
cdef double LEAST_UNIT = 1e-5
cdef double GREATEST_UNIT = 1e3
cdef double STAND_IN = 1e4  # units from the other side, where an infinite side has to be held somewhere
cdef double PERTURBATION = 1e-7
cdef double GOLDEN_RATIO = 1.618033988749895
cdef double PIVOT_AGREEMENT = 1e-6

cdef enum:
    PIVOTS_BETWEEN_CLOCKS = 31
    PIVOT_WORK = 100  # beyond what follows the nonzeros
    SLOW_ORDER = 128  # from here on a pivot costs far more than a look at the clock
    SLOW_ROWS = 2000  # the same, whatever the kernel


cdef inline bint clock_is_due(const Lp* lp, int pivots) noexcept nogil:
    return pivots & PIVOTS_BETWEEN_CLOCKS == PIVOTS_BETWEEN_CLOCKS or (
        pivots > 0 and (lp.rows >= SLOW_ROWS or (not lp.is_sparse and lp.order >= SLOW_ORDER)))


cdef void measure_lines(Lp* lp) noexcept nogil:
    cdef int j
    cdef double lo, hi, near
    for j in range(lp.columns):
        lo, hi = lp.lower[j], lp.upper[j]
        near = greatest(greatest(lo, -hi), 0)
        if lp.usual_unit[j] == 0:
            lp.usual_unit[j] = (least(hi - lo, GREATEST_UNIT * lp.size[j]) if hi - lo > 1e-12 * least(near, 1) else
                                near if near > 0 else lp.size[j])
        lp.unit[j] = clamp(hi - lo, LEAST_UNIT * (near + lp.usual_unit[j] * (1 if hi == lo else 1e-2)),
                           GREATEST_UNIT * greatest(near, lp.size[j]))
        lp.tolerance[j] = FEASIBILITY * lp.unit[j]
    for j in range(lp.rows):
        measure_row(lp, j)
    lp.work += 2 * lp.row_start[lp.rows]


cdef void measure_row(Lp* lp, int row) noexcept nogil:
    cdef int k
    cdef double unit = 1e-100
    for k in range(lp.row_start[row], lp.row_start[row + 1]):
        unit = greatest(unit, fabs(lp.entry_value[k]) * lp.unit[lp.entry_column[k]])
    lp.unit[lp.columns + row] = unit
    lp.tolerance[lp.columns + row] = FEASIBILITY * unit


cdef inline double column_side(Lp* lp, int j, bint upper) noexcept nogil:
    cdef double side = lp.upper[j] if upper else lp.lower[j]
    if finite(side):
        return side
    side = lp.lower[j] if upper else lp.upper[j]
    return (side if finite(side) else 0) + (STAND_IN if upper else -STAND_IN) * lp.unit[j]


cdef double side_of(Lp* lp, int line, bint upper) noexcept nogil:
    """Where a line is held. An infinite side of a row stands just beyond what the columns can reach."""
    cdef int k
    if line < lp.columns:
        return column_side(lp, line, upper)
    cdef double side = lp.upper[line] if upper else lp.lower[line]
    if finite(side):
        return side
    side = 0
    for k in range(lp.row_start[line - lp.columns], lp.row_start[line - lp.columns + 1]):
        side += lp.entry_value[k] * column_side(lp, lp.entry_column[k], upper == (lp.entry_value[k] > 0))
    if upper:
        return greatest(side, lp.lower[line]) + 1e-3 * lp.unit[line]
    return least(side, lp.upper[line]) - 1e-3 * lp.unit[line]


cdef double cost_unit(Lp* lp) noexcept nogil:
    cdef int j
    cdef double unit = 1e-100
    for j in range(lp.columns):
        unit = greatest(unit, fabs(lp.cost[j]) * lp.unit[j])
    return unit


cdef void hold_where_dual_feasible(Lp* lp, int line, double slack) noexcept nogil:
    cdef double dual = lp.dual[line] * lp.unit[line]
    cdef int place = lp.place[line]
    if fabs(dual) > slack:
        place = AT_LOWER if dual > 0 else AT_UPPER
    elif place == AT_ZERO or not finite(lp.upper[line] if place == AT_UPPER else lp.lower[line]):
        place = AT_LOWER if finite(lp.lower[line]) else AT_UPPER if finite(lp.upper[line]) else AT_ZERO
    lp.place[line] = place
    lp.value[line] = 0 if place == AT_ZERO else side_of(lp, line, place == AT_UPPER)


cdef inline void hold(Lp* lp, int line, double slack) noexcept nogil:
    """Most lines stay at their sides, which takes no branch that is hard to predict. A basic line gets any value."""
    cdef int place = lp.place[line]
    cdef bint is_upper = place == AT_UPPER
    cdef double side = (lp.upper if is_upper else lp.lower)[line]
    lp.value[line] = side
    if (place != BASIC) & ((lp.dual[line] * lp.unit[line] * (2 * is_upper - 1) > slack) | (not finite(side))
                           | (place == AT_ZERO)):
        hold_where_dual_feasible(lp, line, slack)


cdef inline Prices prices_of(Lp* lp) noexcept nogil:
    return Prices(lp.value, lp.weight, lp.lower, lp.upper, lp.gate, lp.score, lp.top_score)


cdef void restart(Lp* lp, double slack) noexcept nogil:
    cdef int j, lines = lp.columns + lp.rows
    refresh_kernel(lp)
    compute_duals(lp)
    reset_weights(lp.place, BASIC, lp.unit, lp.tolerance, lp.weight, lp.gate, lines)
    for j in range(lp.columns):
        hold(lp, j, slack)
    for j in range(lp.order):
        hold(lp, lp.kernel_row[j], slack)
    compute_values(lp)
    score_all(prices_of(lp), lines)
    lp.objective = cost_at_values(lp)
    lp.work += 6 * lp.columns + 2 * lp.rows


cdef inline double cost_at_values(const Lp* lp) noexcept nogil:
    cdef double total = 0
    cdef int j
    for j in range(lp.columns):
        total += lp.cost[j] * lp.value[j]
    return total


cdef inline void move(Lp* lp, double step, double weight) noexcept nogil:
    """Along the direction that was last traced."""
    if lp.touches_all:
        advance_all(prices_of(lp), lp.direction, step, weight, lp.touched_count)
        lp.work += lp.touched_count
    else:
        advance_listed(prices_of(lp), lp.direction, step, weight, lp.touched, lp.touched_count)
        lp.work += 4 * lp.touched_count


cdef void flip(Lp* lp, int count) noexcept nogil:
    """Takes the first candidates to their other sides."""
    cdef double* steps = lp.slopes
    cdef int s, line
    for s in range(count):
        line = lp.candidates[s]
        lp.place[line] = AT_UPPER if lp.place[line] == AT_LOWER else AT_LOWER
        steps[s] = (lp.upper[line] if lp.place[line] == AT_UPPER else lp.lower[line]) - lp.value[line]
        lp.objective += steps[s] * lp.dual[line]
    trace_steps(lp, lp.candidates, steps, count)
    move(lp, 1, 0)


cdef void pivot_on(Lp* lp, int held, int released, double pivot, int place) noexcept nogil:
    """After `express_line(held)` and `trace_release(released)`."""
    cdef int s
    cdef double side = lp.upper[held] if place == AT_UPPER else lp.lower[held], rise = (side - lp.value[held]) / pivot
    cdef double step = lp.dual[released] / pivot, weight = least(lp.weight[held] / (pivot * pivot), 1e200)
    lp.weight[released] = greatest(weight, lp.unit[released] * lp.unit[released])
    lp.gate[held], lp.gate[released] = INFINITY, lp.tolerance[released]
    lp.objective += rise * lp.dual[released]
    move(lp, rise, weight)
    lp.value[held] = side
    for s in range(lp.terms if step != 0 else 0):
        lp.dual[lp.term_line[s]] -= step * lp.term_slope[s]
    lp.dual[held] = step
    lp.dual[released] = 0
    exchange(lp, held, released, pivot)
    lp.place[held], lp.place[released] = place, BASIC
    lp.pivots += 1
    lp.work += PIVOT_WORK + lp.terms


cdef bint is_only_rounding(Lp* lp, int line, double violation) noexcept nogil:
    cdef int s
    cdef double size = fabs(lp.value[line])
    for s in range(lp.terms):
        size += fabs(lp.term_slope[s] * lp.value[lp.term_line[s]])
    return violation <= PIVOT_DRIFT * size


cdef inline void tolerate(Lp* lp, int line, double violation) noexcept nogil:
    lp.gate[line] = lp.tolerance[line] = 2 * violation
    score_line(prices_of(lp), line)


cdef LpStatus offer_duals(Lp* lp, LpStatus verdict) noexcept nogil:
    cdef int r
    memset(lp.multiplier, 0, lp.rows * sizeof(double))
    for r in range(lp.order):
        lp.multiplier[lp.kernel_row[r] - lp.columns] = lp.dual[lp.kernel_row[r]]
    return verdict


cdef LpStatus offer_ray(Lp* lp, int line, double sign) noexcept nogil:
    cdef int r
    memset(lp.multiplier, 0, lp.rows * sizeof(double))
    for r in range(lp.rho_count):
        lp.multiplier[lp.term_line[r] - lp.columns] = -sign * lp.term_slope[r]
    if line >= lp.columns:
        lp.multiplier[line - lp.columns] = sign
    return EMPTY


cdef inline bint pivots_agree(Lp* lp, int held, double pivot) noexcept nogil:
    return pivot != 0 and fabs(lp.direction[held] - pivot) <= PIVOT_AGREEMENT * fabs(pivot)


cdef void perturb_duals(Lp* lp, double unit) noexcept nogil:
    """As if each held line's cost leaned a little more towards its side. That breaks the ratio test's ties."""
    cdef int s, line
    for s in range(lp.columns + lp.order):
        line = s if s < lp.columns else lp.kernel_row[s - lp.columns]
        if lp.place[line] == AT_LOWER or lp.place[line] == AT_UPPER:
            lp.dual[line] += ((PERTURBATION if lp.place[line] == AT_LOWER else -PERTURBATION)
                              * (1 + line * GOLDEN_RATIO % 1) * unit / lp.unit[line])


cdef LpStatus solve_dual(Lp* lp, double cutoff, int pivot_limit) noexcept nogil:
    cdef int stalls = 0
    if lp.pivot_cap > 0:
        pivot_limit = min(pivot_limit, lp.pivot_cap)
    cdef LpStatus verdict = iterate_dual(lp, cutoff, pivot_limit, &stalls)
    if stalls < lp.patience or verdict == EMPTY:
        return verdict
    if verdict == SOLVED:
        solve_primal(lp, pivot_limit)
    else:
        compute_duals(lp)
    lp.objective = cost_at_values(lp)
    return offer_duals(lp, verdict)


cdef LpStatus iterate_dual(Lp* lp, double cutoff, int pivot_limit, int* stalls) noexcept nogil:
    """Once `stalls` reaches its limit, the duals have been perturbed."""
    cdef int count, held, released
    cdef Release release
    cdef double sign, violation, pivot
    cdef bint stalled
    cdef double unit = cost_unit(lp)
    restart(lp, OPTIMALITY * unit)
    for count in range(pivot_limit):
        if lp.objective > cutoff:
            return offer_duals(lp, CUT_OFF)
        if clock_is_due(lp, count) and must_stop(lp.clock):
            break
        held = most_violated(lp.score, lp.top_score, lp.columns + lp.rows)
        if held < 0:
            return offer_duals(lp, SOLVED)
        sign = 1 if lp.value[held] < lp.lower[held] else -1
        violation = greatest(lp.lower[held] - lp.value[held], lp.value[held] - lp.upper[held])
        express_line(lp, held)
        release = choose_released(lp, held, sign * violation, OPTIMALITY * unit)
        released, pivot = release.line, release.slope
        if released < 0:
            if not is_only_rounding(lp, held, violation):
                return offer_ray(lp, held, sign)
            tolerate(lp, held, violation)
            continue
        if release.flips:
            flip(lp, release.flips)
        trace_release(lp, released)
        if not pivots_agree(lp, held, pivot):
            if lp.updates == 0:
                tolerate(lp, held, violation)
            else:
                lp.factored = False
                restart(lp, OPTIMALITY * unit)
            continue
        if lp.dual[released] * sign * pivot < 0:
            lp.dual[released] = 0
        stalled = fabs(lp.dual[released]) * lp.unit[released] <= OPTIMALITY * unit
        pivot_on(lp, held, released, pivot, AT_LOWER if sign > 0 else AT_UPPER)
        stalls[0] += stalled
        if stalled and stalls[0] == lp.patience:
            perturb_duals(lp, unit)
        if kernel_is_worn(lp) and not factor_kernel(lp):
            restart(lp, OPTIMALITY * unit)
    return offer_duals(lp, UNFINISHED)


cdef int most_improving(Lp* lp, double slack) noexcept nogil:
    cdef int s, line, chosen = -1
    cdef double gain, best = slack
    for s in range(lp.columns + lp.order):
        line = s if s < lp.columns else lp.kernel_row[s - lp.columns]
        gain = lp.dual[line] * lp.unit[line]
        if ((fabs(gain) > best) & (lp.place[line] != BASIC) & (lp.place[line] != AT_UPPER - (gain > 0))
                & (lp.lower[line] < lp.upper[line])):
            best = fabs(gain)
            chosen = line
    lp.work += 3 * (lp.columns + lp.order)
    return chosen


cdef double slope_of(const Lp* lp, int line) noexcept nogil:
    cdef int s
    for s in range(lp.terms):
        if lp.term_line[s] == line:
            return lp.term_slope[s]
    return 0


cdef LpStatus solve_primal(Lp* lp, int pivot_limit) noexcept nogil:
    cdef int count, held, released
    cdef double sign, step, pivot, slack = 10 * OPTIMALITY * cost_unit(lp)
    compute_duals(lp)
    for count in range(pivot_limit):
        if clock_is_due(lp, count) and must_stop(lp.clock):
            break
        released = most_improving(lp, slack)
        if released < 0:
            return offer_duals(lp, SOLVED)
        sign = 1 if lp.dual[released] < 0 else -1
        trace_release(lp, released)
        held = first_blocking(lp, released, sign)
        if held < 0:
            break
        if held == released:
            step = sign * room_of(lp, held, sign)
            lp.objective += step * lp.dual[held]
            move(lp, step, 0)
            lp.place[held] = AT_UPPER if sign > 0 else AT_LOWER
            continue
        express_line(lp, held)
        pivot = slope_of(lp, released)
        if not pivots_agree(lp, held, pivot):
            lp.factored = False
            break
        pivot_on(lp, held, released, pivot, AT_UPPER if sign * lp.direction[held] > 0 else AT_LOWER)
        if kernel_is_worn(lp) and not factor_kernel(lp):
            lp.factored = False
            break
    return offer_duals(lp, UNFINISHED)
