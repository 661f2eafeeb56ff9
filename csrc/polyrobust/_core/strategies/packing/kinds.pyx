"""Points are of one kind if their distances from all others and from the walls are nearly the same.

A kind takes the least distances among its members, so any sorting into kinds gives a relaxation. Likewise a
rectangle that is nearly square counts as the square around it.
"""

from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memset

from polyrobust._core.base.interval cimport interval
from polyrobust._core.base.rounding cimport below, greatest, least
from polyrobust._core.strategies.packing.points cimport Points
from polyrobust._core.strategies.packing.rectangle cimport narrow_spans
from polyrobust._core.strategies.packing.sizes cimport aim_sizes, least_square

cdef double ALIKE = 1e-12  # relative to the spans


cdef int allocate_kinds(Kinds* kinds, Arena arena, Rectangle* rectangle) except -1:
    cdef int n = kinds.sizes.points.count
    kinds.rectangle, kinds.points = rectangle, n
    kinds.kind_of = arena.ints(2 * n)
    kinds.members = kinds.kind_of + n
    kinds.between_points = arena.doubles(2 * n * n + 2 * n)
    kinds.distance, kinds.inset = kinds.between_points + n * n, kinds.between_points + 2 * n * n
    return 0


cdef bint measure_points(Kinds* kinds, double target) noexcept nogil:
    cdef const Points* points = kinds.sizes.points
    cdef double* between = kinds.between_points
    cdef int k, p, q, n = kinds.points
    if not aim_sizes(&kinds.sizes, target):
        return False
    memset(between, 0, n * n * sizeof(double))
    for k in range(points.pairs):
        p, q = points.pair[k].point[0], points.pair[k].point[1]
        between[p * n + q] = greatest(below(sqrt(least_square(&kinds.sizes, k, 0))), between[p * n + q])
        between[q * n + p] = between[p * n + q]
    for k in range(2):
        kinds.span[k] = interval(0, INFINITY)
        for p in range(n):
            kinds.span[k].lo = greatest(kinds.span[k].lo, 2 * kinds.rectangle.axis[k].inset[p])
    return narrow_spans(kinds.rectangle, &kinds.sizes, kinds.span)


cdef void take_least(Kinds* kinds) noexcept nogil:
    cdef int p, q, axis, place, n = kinds.points
    for p in range(kinds.count * kinds.count):
        kinds.distance[p] = INFINITY
    for p in range(2 * kinds.count):
        kinds.inset[p] = INFINITY
    for p in range(n):
        for q in range(n):
            place = kinds.kind_of[p] * kinds.count + kinds.kind_of[q]
            if p != q:
                kinds.distance[place] = least(kinds.distance[place], kinds.between_points[p * n + q])
        for axis in range(2):
            place = 2 * kinds.kind_of[p] + axis
            kinds.inset[place] = least(kinds.inset[place], kinds.rectangle.axis[axis].inset[p])
    if kinds.is_square:
        kinds.span[0].hi = kinds.span[1].hi = greatest(kinds.span[0].hi, kinds.span[1].hi)
        for p in range(kinds.count):
            kinds.inset[2 * p] = kinds.inset[2 * p + 1] = least(kinds.inset[2 * p], kinds.inset[2 * p + 1])


cdef bint measure_kinds(Kinds* kinds, double target) noexcept nogil:
    if not measure_points(kinds, target):
        return False
    take_least(kinds)
    return True


cdef bint are_alike(const Kinds* kinds, int p, int q, double tolerance) noexcept nogil:
    cdef int k, n = kinds.points
    for k in range(2):
        if fabs(kinds.rectangle.axis[k].inset[p] - kinds.rectangle.axis[k].inset[q]) > tolerance:
            return False
    for k in range(n):
        if k != p and k != q and fabs(kinds.between_points[p * n + k] - kinds.between_points[q * n + k]) > tolerance:
            return False
    return True


cdef bint spans_are_traded(Kinds* kinds, double tolerance) noexcept nogil:
    cdef Interval[2] span
    span[0], span[1] = kinds.span[0], kinds.span[1]
    span[0].lo += 0.99 * (span[0].hi - span[0].lo)
    return not narrow_spans(kinds.rectangle, &kinds.sizes, span) or span[1].hi < kinds.span[1].hi - tolerance


cdef void choose_first(Kinds* kinds) noexcept nogil:
    """The kind that takes the most room."""
    cdef double room, most = -1
    cdef int p, q, n = kinds.points
    for p in range(n):
        room = 0
        for q in range(n):
            room += kinds.members[kinds.kind_of[p]] * kinds.between_points[p * n + q] ** 2
        if room > most:
            most, kinds.first = room, kinds.kind_of[p]


cdef bint form_kinds(Kinds* kinds, double target) noexcept nogil:
    cdef int p, q
    if not measure_points(kinds, target):
        return False
    cdef double tolerance = ALIKE * (kinds.span[0].hi + kinds.span[1].hi)
    kinds.is_traded = tolerance < INFINITY and spans_are_traded(kinds, tolerance)
    kinds.is_square = not kinds.is_traded and fabs(kinds.span[0].hi - kinds.span[1].hi) <= tolerance
    kinds.count = kinds.first = 0
    memset(kinds.members, 0, kinds.points * sizeof(int))
    for p in range(kinds.points):
        q = 0
        while q < p and not are_alike(kinds, p, q, tolerance):
            q += 1
        kinds.kind_of[p] = kinds.kind_of[q] if q < p else kinds.count
        kinds.count += q == p
        kinds.members[kinds.kind_of[p]] += 1
        kinds.is_square &= fabs(kinds.rectangle.axis[0].inset[p] - kinds.rectangle.axis[1].inset[p]) <= tolerance
    choose_first(kinds)
    take_least(kinds)
    return True
