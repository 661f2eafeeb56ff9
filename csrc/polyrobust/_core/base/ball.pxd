# Midpoint-radius arithmetic for the numbers of a model. Exact operations keep radius 0.

from libc.math cimport INFINITY, fabs, fma, nextafter
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from polyrobust._core.base.rounding cimport EPS, INTEGER_LIMIT, SMALLEST, TINY, UNDERFLOW_ZONE, finite, sum_error


cdef struct Ball:
    double mid
    double radius
    # Two inexact balls may look alike and still stand for different reals. So each carries a hash of how it
    # was derived, which changes sign with it, and is 0 for an exact ball.
    uint64_t trace


cdef inline uint64_t scramble(uint64_t bits) noexcept nogil:
    bits = (bits ^ (bits >> 32)) * 0x9E3779B97F4A7C15ULL
    bits = (bits ^ (bits >> 29)) * 0xD1B54A32D192ED03ULL
    return bits ^ (bits >> 32)


cdef inline uint64_t bits_of(double x) noexcept nogil:
    cdef uint64_t bits = 0
    memcpy(&bits, &x, sizeof(double))
    return bits


cdef inline uint64_t derive(uint64_t trace) noexcept nogil:
    """A new trace, with derive(-trace) == -derive(trace)."""
    return -(scramble(-trace) | 1) if <int64_t>trace < 0 else scramble(trace) | 1


cdef inline uint64_t trace_of(Ball a) noexcept nogil:
    if a.trace != 0:
        return a.trace
    return derive(-bits_of(-a.mid) if a.mid < 0 else bits_of(a.mid))


cdef inline Ball ball(double mid, double radius, uint64_t trace) noexcept nogil:
    cdef Ball result
    result.mid = mid
    result.radius = radius
    result.trace = trace
    return result


cdef inline Ball exact(double x) noexcept nogil:
    return ball(x, 0, 0)


cdef inline Ball rounded(double mid, double radius, uint64_t trace) noexcept nogil:
    """An inexact result, whose radius took at most eight roundings to compute."""
    radius *= 1 + 5 * EPS
    if radius < TINY:
        radius += 8 * SMALLEST
    return ball(mid, radius, derive(trace))


cdef inline bint is_whole(double x) noexcept nogil:
    return x == <int64_t>x if fabs(x) < INTEGER_LIMIT else x == x


cdef inline bint prints_exactly(double x) noexcept nogil:
    """Sufficient for x to equal its shortest decimal: it is a small integer or has at most 15 digits."""
    cdef double size = fabs(x)
    if size < 1e5:
        return 1024 * x == <int64_t>(1024 * x)
    if size < 1e11:
        return is_whole(16 * x)
    return size == INFINITY or (size <= INTEGER_LIMIT and is_whole(x))


cdef inline double literal_radius(double x) noexcept nogil:
    """At least the distance from a double to its shortest decimal."""
    cdef double radius = 0.5 * EPS * fabs(x)
    if prints_exactly(x):
        return 0
    return radius + SMALLEST if radius < TINY else radius


cdef inline Ball literal(double x) noexcept nogil:
    """Encloses both readings of a number that the user gave."""
    cdef double radius = literal_radius(x)
    return exact(x) if radius == 0 else ball(x, radius, derive(trace_of(exact(x))))


cdef inline bint is_exactly(Ball a, double x) noexcept nogil:
    return a.mid == x and a.radius == 0


cdef inline bint excludes_zero(Ball a) noexcept nogil:
    return fabs(a.mid) > 2 * a.radius


cdef inline bint same(Ball a, Ball b) noexcept nogil:
    return a.mid == b.mid and a.radius == b.radius and a.trace == b.trace


cdef inline Ball negated(Ball a) noexcept nogil:
    return ball(0.0 - a.mid, a.radius, -a.trace)


cdef inline double lower_end(Ball a) noexcept nogil:
    if a.radius == 0:
        return a.mid
    cdef double end = a.mid - a.radius
    if not finite(end):
        return -INFINITY
    return end if sum_error(a.mid, -a.radius) >= 0 else nextafter(end, -INFINITY)


cdef inline double upper_end(Ball a) noexcept nogil:
    return 0.0 - lower_end(negated(a))


cdef inline Ball plus(Ball a, Ball b) noexcept nogil:
    if is_exactly(a, 0):
        return b
    if is_exactly(b, 0):
        return a
    if same(a, negated(b)):
        return exact(0)
    cdef double radius = a.radius + b.radius + fabs(sum_error(a.mid, b.mid))
    if radius == 0:
        return exact(a.mid + b.mid)
    return rounded(a.mid + b.mid, radius, trace_of(a) + trace_of(b))


cdef inline Ball minus(Ball a, Ball b) noexcept nogil:
    return plus(a, negated(b))


cdef inline Ball times(Ball a, Ball b) noexcept nogil:
    if b.radius == 0 and fabs(b.mid) == 1:
        return a if b.mid > 0 else negated(a)
    if a.radius == 0 and fabs(a.mid) == 1:
        return b if a.mid > 0 else negated(b)
    if is_exactly(a, 0) or is_exactly(b, 0):
        return exact(0)
    cdef double mid = a.mid * b.mid
    cdef double error = fabs(fma(a.mid, b.mid, -mid))
    if error == 0 and a.radius == 0 and b.radius == 0 and fabs(mid) > UNDERFLOW_ZONE:
        return exact(mid)
    error += a.radius * fabs(b.mid) + b.radius * fabs(a.mid) + a.radius * b.radius
    return rounded(mid, error, trace_of(a) * trace_of(b))


cdef inline Ball over(Ball a, Ball b) noexcept nogil:
    """a / b, where b excludes zero."""
    if is_exactly(a, 0) or (b.radius == 0 and fabs(b.mid) == 1):
        return times(a, b)
    cdef double mid = a.mid / b.mid
    if a.radius == 0 and b.radius == 0 and fabs(a.mid) > UNDERFLOW_ZONE and fma(mid, b.mid, -a.mid) == 0:
        return exact(mid)
    cdef double least_divisor = fabs(b.mid) - b.radius
    cdef double error = a.radius / least_divisor + fabs(mid) * (b.radius / least_divisor + 0.5 * EPS)
    return rounded(mid, error, trace_of(a) * derive(3 * trace_of(b)))
