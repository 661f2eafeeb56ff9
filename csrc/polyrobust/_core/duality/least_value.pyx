"""A lower bound on a minorant over its box.

If the Hessian H less a diagonal matrix Q is positive semidefinite, then d' H d >= d' Q d, and what remains is a sum
of functions of one column each. Diagonal dominance gives one such Q. For another, each column gets the least entry
at which it loses no more than an allowance, and a sparse factorization has to prove H - Q semidefinite. That entry
is far below 0 for a column that its slope presses against a bound.
"""

from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memset

from polyrobust._core.base.interval cimport Interval, add, exactly, multiply, power
from polyrobust._core.base.rounding cimport (
    EPS, UNDERFLOW, above, finite, greatest, least, sum_above, sum_below, times_above, times_below,
)
from polyrobust._core.duality.minorant cimport absorb_logarithm, is_zero
from polyrobust._core.functions.codes cimport LOG
from polyrobust._core.functions.elementary cimport function_range
from polyrobust._core.linalg.sparse_ldl cimport factor_ldl, prepare_ldl

# The most entries of the factor and the most work of a factorization, for each column and each pair.
cdef double FILL_RATIO = 30, WORK_RATIO = 1000
cdef double STIFFEST = 1e6  # a diagonal entry this many times the column's coupling is as good as any larger one
cdef double LARGEST_ENTRY = 1e100  # up to which underflow in a factorization is covered
cdef double SPENT_SHARE = 0.5  # of the room above the bound that is wanted
cdef double LEAST_GAIN = 0.1  # of the gap that is known, for which a factorization is tried
cdef int BISECTIONS = 5
cdef int COLUMN_WORK = 20


cdef int prepare_minimizer(Minimizer* minimizer, Arena arena, Minorant* minorant) except -1:
    cdef int columns = minorant.program.columns, k, longest = 0
    cdef double size = columns + minorant.pairs
    cdef SparseLdl* ldl = &minimizer.ldl
    minimizer.minorant = minorant
    minimizer.coupling = arena.doubles(2 * <Py_ssize_t>columns)
    minimizer.diagonal = minimizer.coupling + columns
    minimizer.has_factors = minorant.pairs > 0 and prepare_ldl(
        ldl, arena, columns, minorant.pairs, minorant.first, minorant.second, FILL_RATIO * size, WORK_RATIO * size)
    if not minimizer.has_factors:
        return 0
    # The computed factors are exact for a matrix whose entry (i, j) is off by at most (n + 8) EPS sqrt(A_ii A_jj),
    # where n is the most entries in a line of L + L'. Factoring the identity lays out those lines.
    for k in range(columns):
        minimizer.diagonal[k] = 1
    factor_ldl(ldl, minimizer.diagonal, minorant.cross, NULL)
    for k in range(ldl.column_start[columns]):
        minimizer.diagonal[ldl.factor_row[k]] += 1
    for k in range(columns):
        longest = max(longest, <int>minimizer.diagonal[k] + ldl.column_start[k + 1] - ldl.column_start[k])
    minimizer.rounding = EPS * (longest + 8.0) ** 2
    return 0


cdef double least_of_parabola(double slope, double curvature, double width) noexcept nogil:
    """Of slope * d + curvature * d**2 / 2, for d from 0 to the width."""
    cdef double mean_slope
    if width == 0 or (slope >= 0 and curvature >= 0):
        return 0
    if curvature > 0 and -slope <= times_above(curvature, width):
        return times_below(slope, above(-0.5 * (slope - UNDERFLOW) / curvature) + UNDERFLOW)
    mean_slope = sum_below(slope, times_below(times_below(0.5, curvature), width))
    return least(times_below(mean_slope, width), 0)


cdef inline double room_above(const Minorant* minorant, int column) noexcept nogil:
    return above(minorant.box[column].hi - minorant.centre[column])


cdef inline double room_below(const Minorant* minorant, int column) noexcept nogil:
    return above(minorant.centre[column] - minorant.box[column].lo)


cdef double least_in_column(const Minorant* minorant, int column, double curvature) noexcept nogil:
    return least(least_of_parabola(minorant.slope[column].lo, curvature, room_above(minorant, column)),
                 least_of_parabola(-minorant.slope[column].hi, curvature, room_below(minorant, column)))


cdef double line_and_logarithm(double a, double r, double t) noexcept nogil:
    """A lower bound on a (t - 1) + r log t, or on its limit at 0 or at infinity, where 0 stands for any rise."""
    if t == INFINITY:
        return 0 if a > 0 or (a == 0 and r >= 0) else -INFINITY
    cdef double line = multiply(exactly(a), add(exactly(t), exactly(-1))).lo
    if t == 0:
        return 0 if r < 0 else line if r == 0 else -INFINITY
    return sum_below(line, multiply(exactly(r), function_range(LOG, exactly(t))).lo)


cdef double least_towards(double a, double r, double end) noexcept nogil:
    """Of a (t - 1) + r log t, for t from 1 to the end. It is convex if r < 0, with its minimum at -r / a."""
    cdef Interval turn
    if r < 0 < a:
        turn = multiply(exactly(-r), power(exactly(a), -1))
        if turn.hi >= least(end, 1) and turn.lo <= greatest(end, 1):
            return sum_below(sum_below(-r, -a), multiply(exactly(r), function_range(LOG, turn)).lo)
    return least(line_and_logarithm(a, r, end), 0)


cdef double least_with_logarithm(const Minorant* minorant, int column) noexcept nogil:
    """In t = x / centre. The lower ends of both slopes count above 1, and the upper ends below it."""
    cdef Interval centre = exactly(minorant.centre[column]), r = minorant.log_slope[column]
    cdef Interval a = multiply(minorant.slope[column], centre), t = multiply(minorant.box[column], power(centre, -1))
    if not finite(a.hi - a.lo + r.hi - r.lo):
        return -INFINITY
    return least(least_towards(a.lo, r.lo, t.hi), least_towards(a.hi, r.hi, t.lo))


cdef double least_of_lone_columns(Minimizer* minimizer) noexcept nogil:
    """With the minorant's value. Leaves no logarithm on a column that is in a pair."""
    cdef Minorant* minorant = minimizer.minorant
    cdef double total = minorant.value
    cdef int j, k
    memset(minimizer.coupling, 0, minorant.program.columns * sizeof(double))
    for k in range(2 * minorant.pairs):
        j = minorant.second[k // 2] if k % 2 else minorant.first[k // 2]
        minimizer.coupling[j] = sum_above(minimizer.coupling[j], fabs(minorant.cross[k // 2]))
    for j in range(minorant.program.columns):
        if minimizer.coupling[j] > 0 or minorant.curvature[j] != 0:
            absorb_logarithm(minorant, j)
        if minimizer.coupling[j] == 0:
            total = sum_below(total, least_in_column(minorant, j, minorant.curvature[j])
                              if is_zero(minorant.log_slope[j]) else least_with_logarithm(minorant, j))
    return total


cdef double least_by_dominance(const Minimizer* minimizer, int* coupled) noexcept nogil:
    cdef const Minorant* minorant = minimizer.minorant
    cdef double total = 0
    cdef int j
    for j in range(minorant.program.columns):
        if minimizer.coupling[j] > 0:
            coupled[0] += 1
            total = sum_below(
                total, least_in_column(minorant, j, sum_below(minorant.curvature[j], -minimizer.coupling[j])))
    return total


cdef inline double curvature_needed(double slope, double width, double allowance) noexcept nogil:
    """Roughly the least at which the parabola stays above -allowance."""
    if slope < 0 and 2 * allowance < -slope * width:
        return slope * slope / (2 * allowance)
    return -2 * (allowance / width + slope) / width if width > 0 else -INFINITY


cdef double least_by_factors(Minimizer* minimizer, double allowance, Clock* clock) noexcept nogil:
    """Minus infinity unless the factorization succeeds."""
    cdef const Minorant* minorant = minimizer.minorant
    cdef double kept, entry, total = 0
    cdef int j
    minimizer.work += COLUMN_WORK * minorant.program.columns
    for j in range(minorant.program.columns):
        minimizer.diagonal[j] = 1
        if minimizer.coupling[j] > 0:
            kept = greatest(curvature_needed(minorant.slope[j].lo, room_above(minorant, j), allowance),
                            curvature_needed(-minorant.slope[j].hi, room_below(minorant, j), allowance))
            kept = greatest(kept, minorant.curvature[j] - STIFFEST * minimizer.coupling[j])
            entry = sum_below(minorant.curvature[j], -kept)
            if not 0 < entry < LARGEST_ENTRY:
                return -INFINITY
            minimizer.diagonal[j] = entry * (1 - minimizer.rounding) - UNDERFLOW
            total = sum_below(total, least_in_column(minorant, j, kept))
    minimizer.work += <long long>minimizer.ldl.factor_work
    return total if factor_ldl(&minimizer.ldl, minimizer.diagonal, minorant.cross, clock) == 0 else -INFINITY


cdef double least_value(Minimizer* minimizer, double known, double wanted, Clock* clock) noexcept nogil:
    cdef int _, coupled = 0
    cdef double lone = least_of_lone_columns(minimizer)
    cdef double best = sum_below(lone, least_by_dominance(minimizer, &coupled))
    minimizer.work += COLUMN_WORK * (minimizer.minorant.program.columns + minimizer.minorant.pairs)
    known = greatest(known, best)
    if not (minimizer.has_factors and coupled and known <= wanted and known < lone):
        return best
    # The allowance is sought between one that fails, or is as small as anyone wants, and one that succeeds.
    cdef double allowance, small = SPENT_SHARE * fabs(lone - wanted) / coupled
    cdef double large = (1 - LEAST_GAIN) * (lone - known) / coupled
    cdef double loss = least_by_factors(minimizer, small, clock) if small < large else -INFINITY
    if loss == -INFINITY and finite(large):
        loss = least_by_factors(minimizer, large, clock)
        for _ in range(BISECTIONS if loss > -INFINITY and 0 < small < large else 0):
            allowance = sqrt(small * large)
            known = least_by_factors(minimizer, allowance, clock)
            if known == -INFINITY:
                small = allowance
            else:
                large, loss = allowance, greatest(loss, known)
    return greatest(best, sum_below(lone, loss))
