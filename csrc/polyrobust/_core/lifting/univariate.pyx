"""Lines below a sum of powers of one quantity.

The slope comes from samples. The intercept is proved by a small branch and bound in one dimension.
"""

from libc.math cimport INFINITY, fabs, floor, pow

from polyrobust._core.base.interval cimport interval, is_odd, magnitude, raised
from polyrobust._core.base.rounding cimport EPS, UNDERFLOW, clamp, greatest, least
from polyrobust._core.lifting.graph cimport Relation

# Relative to the sizes summed: a power and its derivatives take a few dozen roundings. The doubt in a fractional
# exponent grows with the logarithm of the base, as in power_error.
cdef double TERM_ERROR = 64 * EPS
cdef double FRACTIONAL_TERM_ERROR = 50000 * EPS
cdef double FARTHEST = 1e9
cdef double ACCURACY = 1e-7  # of the intercept, relative to the curve's height above the line

cdef enum:
    SAMPLES = 16
    SLOPE_STEPS = 5
    MOST_PIECES = 200
    DEEPEST = 48


cdef struct Curve:
    int count
    double[MOST_POWERS] coefficient
    double[MOST_POWERS] power
    double rounding  # which also covers the coefficients' radii


cdef struct Jet:
    double value
    double slope
    double bend


cdef void load_curve(Curve* curve, const Graph* graph, const Operation* operation, double sign) noexcept nogil:
    cdef const Relation* relation = &graph.relation[graph.quantity[operation.result].relation]
    cdef int k
    curve.count = relation.end - relation.start - 1
    curve.rounding = 0
    for k in range(curve.count):
        curve.coefficient[k] = sign * graph.term[relation.start + k].coefficient
        curve.power[k] = graph.operation[graph.quantity[graph.term[relation.start + k].quantity].operation].p
        curve.rounding = greatest(curve.rounding, 2 * graph.term[relation.start + k].radius / fabs(curve.coefficient[k])
                                  + (TERM_ERROR if curve.power[k] == floor(curve.power[k]) else FRACTIONAL_TERM_ERROR))


cdef inline double value_at(const Curve* curve, double x) noexcept nogil:
    cdef double total = 0
    cdef int k
    for k in range(curve.count):
        total += curve.coefficient[k] * raised(x, curve.power[k])
    return total


cdef double sum_at(const Graph* graph, const Operation* operation, double x) noexcept nogil:
    cdef Curve curve
    load_curve(&curve, graph, operation, 1)
    return value_at(&curve, x)


cdef Jet expand_at(const Curve* curve, double x) noexcept nogil:
    cdef Jet local = Jet(0, 0, 0)
    cdef double term
    cdef int k
    x = x if x != 0 else 1e-30
    for k in range(curve.count):
        term = curve.coefficient[k] * raised(x, curve.power[k])
        local.value += term
        local.slope += curve.power[k] * term
        local.bend += curve.power[k] * (curve.power[k] - 1) * term
    return Jet(local.value, local.slope / x, local.bend / (x * x))


cdef double lowest_point(const Curve* curve, const double* grid, const double* heights, double slope,
                         Interval part, double start) noexcept nogil:
    """Roughly where the curve less slope * x is least on a part of the interval."""
    cdef double x = start, moved, best = value_at(curve, start) - slope * start
    cdef Jet local
    cdef int i, _step
    for i in range(SAMPLES + 1):
        if part.lo <= grid[i] <= part.hi and heights[i] - slope * grid[i] < best:
            x, best = grid[i], heights[i] - slope * grid[i]
    for _step in range(3):
        local = expand_at(curve, x)
        moved = clamp(x - (local.slope - slope) / local.bend, part.lo, part.hi)
        if not (local.bend > 0 and value_at(curve, moved) - slope * moved < best):
            break
        x, best = moved, value_at(curve, moved) - slope * moved
    return x


cdef double bound_piece(const Curve* curve, double slope, Interval x, double* at_middle) noexcept nogil:
    """Away from 0 each power and its derivatives are monotone. Takes the better of that and a Taylor bound."""
    cdef double middle = 0.5 * x.lo + 0.5 * x.hi, reach = greatest(x.hi - middle, middle - x.lo) * (1 + 4 * EPS)
    cdef double value = -slope * middle, tilt = -slope, bend = 0, corners = -greatest(slope * x.lo, slope * x.hi)
    cdef double size = fabs(slope) * magnitude(x), bend_size = 0, p, c, left, right, term, step
    cdef int k
    for k in range(curve.count):
        p, c = curve.power[k], curve.coefficient[k]
        left, right, term = c * raised(x.lo, p), c * raised(x.hi, p), c * raised(middle, p)
        corners += least(left, right)
        size += greatest(fabs(left), fabs(right)) * (2 + fabs(p))
        value += term
        tilt += p * term / middle
        left, right = c * p * (p - 1) * raised(x.lo, p - 2), c * p * (p - 1) * raised(x.hi, p - 2)
        bend += least(left, right)
        bend_size += fabs(least(left, right)) + (fabs(c) * raised(magnitude(x), p - 2) if p != floor(p) else 0)
    at_middle[0] = value
    bend -= 4 * curve.rounding * bend_size
    step = least(fabs(tilt) / bend, reach) if bend > 0 else reach
    value += (0.5 * bend * step - fabs(tilt)) * step - 4 * EPS * (fabs(bend) * step + fabs(tilt)) * step
    return (value if value > corners and value < INFINITY else corners) - 2 * curve.rounding * size - UNDERFLOW


cdef double bound_below(const Curve* curve, double slope, Interval x, double best, double accuracy,
                        long long* work) noexcept nogil:
    """`best` is the height of the curve less slope * x somewhere."""
    cdef Interval[DEEPEST] stack
    cdef Interval piece
    cdef double bound, middle, at_middle = 0, lowest = INFINITY
    cdef int pieces = 0, waiting = 1
    stack[0] = x
    if x.lo < 0 < x.hi:
        stack[0], stack[1], waiting = interval(x.lo, 0), interval(0, x.hi), 2
    while waiting > 0:
        waiting -= 1
        pieces += 1
        piece = stack[waiting]
        bound = bound_piece(curve, slope, piece, &at_middle)
        if bound != bound:
            return -INFINITY
        best = at_middle if at_middle < best else best
        middle = 0.5 * piece.lo + 0.5 * piece.hi
        if bound >= best - accuracy or pieces >= MOST_PIECES or waiting + 2 > DEEPEST \
                or not piece.lo < middle < piece.hi:
            lowest = least(lowest, bound)
        else:
            stack[waiting], stack[waiting + 1] = interval(piece.lo, middle), interval(middle, piece.hi)
            waiting += 2
    work[0] += 40 * pieces * curve.count
    return lowest


cdef Line line_below_sum(const Graph* graph, const Operation* operation, double sign, Interval x, double touch,
                         long long* work) noexcept nogil:
    cdef Curve curve
    cdef double[SAMPLES + 1] grid
    cdef double[SAMPLES + 1] heights
    cdef double left = 0, right, slope, low, high = -INFINITY, size = 0
    cdef int i, _step
    if not magnitude(x) < FARTHEST:
        return Line(0, -INFINITY)
    load_curve(&curve, graph, operation, sign)
    for i in range(SAMPLES + 1):
        grid[i] = x.hi if i == SAMPLES else x.lo + (x.hi - x.lo) * i / SAMPLES
        heights[i] = value_at(&curve, grid[i])
    touch = clamp(touch, x.lo + 1e-6 * (x.hi - x.lo), x.hi - 1e-6 * (x.hi - x.lo))
    slope = expand_at(&curve, touch).slope
    # The envelope at `touch` is the chord between the lowest points on its two sides.
    for _step in range(SLOPE_STEPS):
        left = lowest_point(&curve, grid, heights, slope, interval(x.lo, touch), touch)
        right = lowest_point(&curve, grid, heights, slope, interval(touch, x.hi), touch)
        if not right - left > 1e-7 * (x.hi - x.lo + fabs(touch)):
            break
        slope = (value_at(&curve, right) - value_at(&curve, left)) / (right - left)
    if not fabs(slope) < 1e40:
        return Line(0, -INFINITY)
    low = value_at(&curve, left) - slope * left
    for i in range(SAMPLES + 1):
        high = greatest(high, heights[i] - slope * grid[i])
    for i in range(curve.count):
        size += fabs(curve.coefficient[i] * raised(left, curve.power[i])) * (2 + fabs(curve.power[i]))
    work[0] += 300 * curve.count
    return Line(slope, bound_below(&curve, slope, x, low, ACCURACY * least(high - low, 100 * size + 1)
                                   + 8 * curve.rounding * (size + fabs(slope * left)), work))


cdef double bound_tail(const Curve* curve, double slope, double side, double* reach) noexcept nogil:
    """Below the curve + slope * x wherever side * x >= reach, which it raises until the leading term wins there."""
    cdef double others = fabs(slope), second = 1
    cdef int k, first = 0
    for k in range(curve.count):
        first = k if curve.power[k] > curve.power[first] else first
    for k in range(curve.count):
        if k != first:
            others, second = others + fabs(curve.coefficient[k]), greatest(second, curve.power[k])
    cdef double p = curve.power[first], c = curve.coefficient[first] * (side if is_odd(p) else 1)
    if not (c > 0 and p > second + 0.1):
        return -INFINITY
    reach[0] = greatest(reach[0], 2 * greatest(1, pow(2 * others / c, 1 / (p - second))))
    return 0.49 * c * pow(least(reach[0], FARTHEST), p) if reach[0] < INFINITY else -INFINITY


cdef double least_of_sum(const Graph* graph, const Operation* operation, double sign, double slope, Interval x,
                         long long* work) noexcept nogil:
    cdef Curve curve
    cdef double reach, lowest = INFINITY, best = INFINITY, size = fabs(slope)
    cdef int i
    load_curve(&curve, graph, operation, sign)
    if x.hi > FARTHEST:
        reach = x.lo
        lowest = bound_tail(&curve, slope, 1, &reach)
        x.hi = reach
    if x.lo < -FARTHEST:
        reach = -x.hi
        lowest = least(lowest, bound_tail(&curve, slope, -1, &reach))
        x.lo = -reach
    if lowest == -INFINITY or x.lo == x.hi:
        return lowest if lowest < INFINITY else -INFINITY
    for i in range(SAMPLES + 1):
        reach = x.lo + (x.hi - x.lo) * i / SAMPLES
        best = least(best, value_at(&curve, reach) + slope * reach)
    for i in range(curve.count):
        size += fabs(curve.coefficient[i])
    return least(lowest, bound_below(&curve, -slope, x, best, ACCURACY * least(size, 1 + fabs(best)), work))
