# Polygons that hold points, and the two ways to cut them down: by a half-plane, and by the nearness of another.
#
# A polygon *holds* z if its outline passes through z or winds round it, so rounding need not keep it convex. A cut
# replaces a stretch of the outline by a chord. Both lie in a convex set without z, so z is still held. The new
# corners are then rounded, and each point that was held stays within CORNER_ERROR * (the largest coordinate) of one
# that is. The caller adds these errors up.

from libc.math cimport INFINITY, sqrt
from libc.string cimport memcpy

from polyrobust._core.base.rounding cimport clamp, greatest, least


cdef extern from "<float.h>":
    const double CORNER_ERROR "(32 * DBL_EPSILON)"


cdef enum:
    MOST_CORNERS = 14
    SPARE_CORNERS = 4  # kept free for half-planes


cdef enum Change:
    EMPTIED, KEPT, CUT


cdef struct Polygon:
    int corners
    double perimeter
    double[2] lo
    double[2] hi
    double[2] centre  # the mean of the corners
    double[MOST_CORNERS][2] corner


cdef inline void measure_polygon(Polygon* p) noexcept nogil:
    cdef double dx, dy, lo, hi, total
    cdef int i, axis, before = p.corners - 1
    for axis in range(2):
        lo, hi, total = INFINITY, -INFINITY, 0
        for i in range(p.corners):
            lo, hi, total = least(lo, p.corner[i][axis]), greatest(hi, p.corner[i][axis]), total + p.corner[i][axis]
        p.lo[axis], p.hi[axis], p.centre[axis] = lo, hi, total / p.corners
    total = 0
    for i in range(p.corners):
        dx, dy = p.corner[i][0] - p.corner[before][0], p.corner[i][1] - p.corner[before][1]
        total, before = total + sqrt(dx * dx + dy * dy), i
    p.perimeter = total


cdef inline void make_box(Polygon* p, double x0, double x1, double y0, double y1) noexcept nogil:
    cdef int i
    p.corners = 4
    for i in range(4):
        p.corner[i][0], p.corner[i][1] = x1 if 0 < i < 3 else x0, y1 if i > 1 else y0
    measure_polygon(p)


cdef inline Change replace_corners(Polygon* p, const double* corners, int count, int most) noexcept nogil:
    if count == 0:
        return EMPTIED
    if count > most:
        return KEPT
    p.corners = count
    memcpy(p.corner, corners, 2 * count * sizeof(double))
    measure_polygon(p)
    return CUT


cdef inline Change clip(Polygon* p, int axis, double sign, double at) noexcept nogil:
    """Keeps the part with sign * x <= sign * at, where the sign is 1 or -1."""
    cdef double[2 * MOST_CORNERS][2] kept
    cdef double here, there, start
    cdef int i, count = 0, before = p.corners - 1
    if (p.hi[axis] <= at) if sign > 0 else (p.lo[axis] >= at):
        return KEPT
    for i in range(p.corners):
        there, here = sign * (p.corner[before][axis] - at), sign * (p.corner[i][axis] - at)
        if (there > 0) != (here > 0):
            start = p.corner[before][1 - axis]
            kept[count][axis] = at
            kept[count][1 - axis] = start + there / (there - here) * (p.corner[i][1 - axis] - start)
            count += 1
        if here <= 0:
            kept[count][0], kept[count][1] = p.corner[i][0], p.corner[i][1]
            count += 1
        before = i
    return replace_corners(p, kept[0], count, MOST_CORNERS)


cdef inline double farthest_square(const Polygon* q, const double* z) noexcept nogil:
    cdef double dx, dy, most = 0
    cdef int i
    for i in range(q.corners):
        dx, dy = z[0] - q.corner[i][0], z[1] - q.corner[i][1]
        most = greatest(most, dx * dx + dy * dy)
    return most


cdef inline void last_near(const Polygon* q, double square, const double* near, const double* far,
                           double* found) noexcept nogil:
    """The last point from `near` to `far` that is within sqrt(square) of all of q. The result is checked."""
    cdef double u = far[0] - near[0], v = far[1] - near[1], a = u * u + v * v, t = 1, dx, dy, b, c
    cdef int i
    for i in range(q.corners):
        dx, dy = near[0] - q.corner[i][0], near[1] - q.corner[i][1]
        b, c = dx * u + dy * v, dx * dx + dy * dy - square * (1 - CORNER_ERROR)
        if (a * t + 2 * b) * t + c > 0:
            t = clamp((sqrt(greatest(b * b - a * c, 0)) - b) / a, 0, t)
    found[0], found[1] = near[0] + t * u, near[1] + t * v
    if not farthest_square(q, found) < square:
        found[0], found[1] = near[0], near[1]


cdef inline bint is_within_reach(const Polygon* p, const Polygon* q, double distance) noexcept nogil:
    """False only if q can cut nothing off p."""
    cdef double dx = greatest(0, greatest(p.lo[0] - q.centre[0], q.centre[0] - p.hi[0]))
    cdef double dy = greatest(0, greatest(p.lo[1] - q.centre[1], q.centre[1] - p.hi[1]))
    return dx * dx + dy * dy < distance * distance


cdef inline Change cut_near(Polygon* p, const Polygon* q, double distance, double least_depth) noexcept nogil:
    """Cuts off points of p that are nearer than `distance` to every corner of q, and so to all that q holds."""
    cdef double[2 * MOST_CORNERS][2] kept
    cdef bint[MOST_CORNERS] is_near
    cdef double farthest, square = distance * distance * (1 - CORNER_ERROR), deepest = INFINITY
    cdef int i, near, count = 0, before = p.corners - 1
    for i in range(p.corners):
        farthest = farthest_square(q, p.corner[i])
        is_near[i], deepest = farthest < square, least(deepest, farthest)
        count += is_near[i]
    if count == p.corners:
        return EMPTIED
    if deepest >= (distance - least_depth) ** 2:
        return KEPT
    count = 0
    for i in range(p.corners):
        if is_near[i] != is_near[before]:
            near = i if is_near[i] else before
            last_near(q, square, p.corner[near], p.corner[i + before - near], kept[count])
            count += 1
        if not is_near[i]:
            kept[count][0], kept[count][1] = p.corner[i][0], p.corner[i][1]
            count += 1
        before = i
    return replace_corners(p, kept[0], count, MOST_CORNERS - SPARE_CORNERS)
