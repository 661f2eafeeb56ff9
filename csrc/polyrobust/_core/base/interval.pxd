# Interval arithmetic, rounded outward by a-priori error terms. An interval with lo > hi is empty.
# Exact zeros stay exact, so that a product of nonnegative factors stays nonnegative.

from libc.math cimport INFINITY, fabs, floor, log, pow, sqrt

from polyrobust._core.base.rounding cimport EPS, LARGEST, TINY, above, below, greatest, least, times_above, times_below


cdef struct Interval:
    double lo
    double hi


cdef inline Interval interval(double lo, double hi) noexcept nogil:
    cdef Interval result
    result.lo = lo
    result.hi = hi
    return result


cdef inline double magnitude(Interval a) noexcept nogil:
    return greatest(-a.lo, a.hi)


cdef inline Interval add(Interval a, Interval b) noexcept nogil:
    return interval(below(a.lo + b.lo), above(a.hi + b.hi))


cdef inline Interval multiply(Interval a, Interval b) noexcept nogil:
    if a.lo >= 0 and b.lo >= 0:
        return interval(times_below(a.lo, b.lo), times_above(a.hi, b.hi))
    cdef double p = a.lo * b.lo, q = a.lo * b.hi, r = a.hi * b.lo, s = a.hi * b.hi
    cdef double lo = least(least(p, q), least(r, s)), hi = greatest(greatest(p, q), greatest(r, s))
    # Unless a product is 0 * inf, or an end is near underflow, rounding the two ends is rounding all four.
    if fabs(p) + fabs(q) + fabs(r) + fabs(s) >= 0 and least(fabs(lo), fabs(hi)) > TINY:
        return interval(below(lo), above(hi))
    return interval(
        least(least(times_below(a.lo, b.lo), times_below(a.lo, b.hi)),
              least(times_below(a.hi, b.lo), times_below(a.hi, b.hi))),
        greatest(greatest(times_above(a.lo, b.lo), times_above(a.lo, b.hi)),
                 greatest(times_above(a.hi, b.lo), times_above(a.hi, b.hi))))


cdef inline Interval exactly(double x) noexcept nogil:
    return interval(x, x)


cdef inline Interval around(double centre, double radius) noexcept nogil:
    if radius == 0:
        return interval(centre, centre)
    return interval(below(centre - radius), above(centre + radius))


cdef inline double raised(double x, double p) noexcept nogil:
    """x ** p to nearest or so, with the common exponents taken without a call."""
    cdef double result = 1
    cdef int _factor
    if p == 2:
        return x * x
    if p == 0.5:
        return sqrt(x)
    if fabs(p) > 8 or p != <int>p:
        return pow(x, p)
    for _factor in range(<int>fabs(p)):
        result *= x
    return result if p >= 0 else 1 / result


cdef inline double power_error(double x, double p) noexcept nogil:
    """The relative error of raised(x, p) for x > 0, counting the doubt in a fractional exponent."""
    if p == floor(p):
        return 5 * EPS
    return 5 * EPS * (1 + greatest(1, fabs(p)) * fabs(log(x)))


cdef inline Interval power_at(double x, double p) noexcept nogil:
    """Encloses x ** p for x >= 0, taking limits at 0 and at infinity."""
    cdef double value, error
    if x == 1:
        return interval(1, 1)
    if x == 0 or x == INFINITY:
        return interval(0, 0) if (x == 0) == (p > 0) else interval(LARGEST, INFINITY)
    value = raised(x, p)
    if value < TINY:
        return interval(0, 2 * TINY)
    if value > 1 / TINY:
        return interval(0.5 / TINY, INFINITY)
    error = value * power_error(x, p)
    return interval(value - error, value + error)


cdef inline Interval power_of_nonnegative(double lo, double hi, double p) noexcept nogil:
    if p > 0:
        return interval(power_at(lo, p).lo, power_at(hi, p).hi)
    return interval(power_at(hi, p).lo, power_at(lo, p).hi)


cdef inline bint is_odd(double p) noexcept nogil:
    return p == floor(p) and 0.5 * p != floor(0.5 * p)


cdef inline Interval power(Interval a, double p) noexcept nogil:
    """Encloses a ** p, for p != 0, over the part of `a` where it is defined; empty if there is none."""
    cdef Interval left
    cdef Interval result = interval(INFINITY, -INFINITY)
    if a.hi > 0 or (a.hi == 0 and p > 0):
        result = power_of_nonnegative(greatest(a.lo, 0), a.hi, p)
    if a.lo < 0 and p == floor(p):
        left = power_of_nonnegative(greatest(-a.hi, 0), -a.lo, p)
        if is_odd(p):
            left = interval(-left.hi, -left.lo)
        result = interval(least(result.lo, left.lo), greatest(result.hi, left.hi))
    return result
