"""Reads the walls from rows such as x + r <= w, which have one coordinate and one other column, or else from bounds.

Each point keeps only the smaller of its two clearances from the walls of an axis. That forgets a bound such as
x1 <= 1/2, by which a model breaks its symmetry, and leaves a rectangle that is the same in a mirror.
"""

from libc.math cimport INFINITY

from polyrobust._core.base.ball cimport Ball, ball, exact, minus, over, upper_end
from polyrobust._core.base.interval cimport add, exactly, multiply, power
from polyrobust._core.base.rounding cimport finite, greatest, least, sum_below
from polyrobust._core.functions.rule cimport mirrored
from polyrobust._core.model.program cimport Program
from polyrobust._core.strategies.packing.sizes cimport narrow_sizes


cdef struct Wall:
    # x <= slope * column + offset on side 1, and the same for -x on side 0
    int point
    int column
    double slope
    double offset


cdef inline bint is_coordinate(const Points* points, int atom) noexcept:
    return atom < points.program.variables and points.point_of[atom] >= 0


cdef bint read_wall(const Points* points, int row, int axis, int side, Wall* wall) noexcept:
    cdef const Program* program = points.program
    cdef int own = program.term_start[row], other = own + 1
    if program.term_start[row + 1] - own != 2:
        return False
    if not is_coordinate(points, program.term_atom[own]):
        own, other = other, own
    cdef int x = program.term_atom[own]
    wall.column = program.term_atom[other]
    if (not is_coordinate(points, x) or points.axis_of[x] != axis or is_coordinate(points, wall.column)
            or wall.column >= program.columns or program.term_radius[own] != 0 or program.term_radius[other] != 0):
        return False
    cdef Ball scale = exact(program.term_coefficient[own] if side else -program.term_coefficient[own])
    cdef double limit = program.row_upper[row] if scale.mid > 0 else program.row_lower[row]
    cdef Ball slope = over(exact(-program.term_coefficient[other]), scale)
    if not finite(limit) or slope.radius != 0:
        return False
    cdef Ball constant = ball(program.constant[row], program.constant_radius[row], 1)
    wall.point, wall.slope = points.point_of[x], slope.mid
    wall.offset = upper_end(over(minus(exact(limit), constant), scale))
    return True


cdef bint read_moving_side(Axis* found, const Points* points, int axis, int side, double* offset) noexcept:
    """Whether all points have a wall with one slope on one column, which has to be that of the other side."""
    cdef Wall wall
    cdef int i, row, column = found.column
    cdef double slope = 0
    for i in range(points.count):
        offset[i] = INFINITY
    for row in range(1, 1 + points.program.rows):
        if read_wall(points, row, axis, side, &wall) and (column < 0 or column == wall.column) and (
                slope == 0 or slope == wall.slope):
            column, slope = wall.column, wall.slope
            offset[wall.point] = least(wall.offset, offset[wall.point])
    for i in range(points.count):
        if not finite(offset[i]):
            return False
    found.column, found.slope[side] = column, slope
    return True


cdef bint read_axis(Axis* found, const Points* points, int axis, double* offset) noexcept:
    cdef int i, j, side
    found.column = -1
    for side in range(1, -1, -1):
        if not read_moving_side(found, points, axis, side, offset):
            found.slope[side] = 0
            for i in range(points.count):
                j = points.coordinate[2 * i + axis]
                offset[i] = points.program.upper[j] if side else -points.program.lower[j]
        found.offset[side] = -INFINITY
        for i in range(points.count):
            found.offset[side] = greatest(found.offset[side], offset[i])
        if not finite(found.offset[side]):
            return False
        for i in range(points.count):
            found.inset[i] = least(INFINITY if side else found.inset[i], sum_below(found.offset[side], -offset[i]))
    return True


cdef bint find_rectangle(Rectangle* rectangle, Arena arena, const Points* points) except -1:
    cdef double* scratch = arena.doubles(3 * points.count)
    cdef int axis
    for axis in range(2):
        rectangle.axis[axis].inset = scratch + (1 + axis) * points.count
        if not read_axis(&rectangle.axis[axis], points, axis, scratch):
            return False
    rectangle.saved = <Interval*>arena.take(points.program.columns, sizeof(Interval))
    return True


cdef inline Interval sum_of(const double* both) noexcept nogil:
    return add(exactly(both[0]), exactly(both[1]))


cdef bint impose_span(const Axis* axis, Sizes* sizes, Interval span) noexcept nogil:
    cdef Interval slope = sum_of(axis.slope), offset = sum_of(axis.offset)
    if axis.column < 0 or slope.lo <= 0 <= slope.hi:
        return True
    cdef Interval allowed = multiply(add(span, mirrored(offset)), power(slope, -1))
    cdef Interval* x = &sizes.bounds[axis.column]
    x.lo, x.hi = greatest(allowed.lo, x.lo), least(allowed.hi, x.hi)
    return x.lo <= x.hi


cdef bint read_span(const Axis* axis, const Sizes* sizes, Interval* span) noexcept nogil:
    cdef Interval allowed = sum_of(axis.offset)
    if axis.column >= 0:
        allowed = add(allowed, multiply(sum_of(axis.slope), sizes.bounds[axis.column]))
    span.lo, span.hi = greatest(allowed.lo, span.lo), least(allowed.hi, span.hi)
    return span.lo <= span.hi


cdef bint narrow_spans(Rectangle* rectangle, Sizes* sizes, Interval* span) noexcept nogil:
    cdef const Axis* axis = rectangle.axis
    cdef Interval[2] own
    cdef int k
    for k in range(sizes.columns):
        rectangle.saved[k] = sizes.bounds[sizes.column[k]]
    for k in range(2):
        own[k] = sizes.bounds[max(axis[k].column, 0)]
    cdef bint is_possible = (
        impose_span(&axis[0], sizes, span[0]) and impose_span(&axis[1], sizes, span[1]) and narrow_sizes(sizes)
        and read_span(&axis[0], sizes, &span[0]) and read_span(&axis[1], sizes, &span[1]))
    for k in range(2):
        sizes.bounds[max(axis[k].column, 0)] = own[k]
    for k in range(sizes.columns):
        sizes.bounds[sizes.column[k]] = rectangle.saved[k]
    return is_possible
