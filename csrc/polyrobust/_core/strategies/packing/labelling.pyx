"""Gives the points of a packing their names back.

The model may break its symmetry by bounds, or by rows such as x1 <= x2. So each mirror image is sorted along each axis
in both directions, and the one that violates the bounds and the linear rows least is kept.
"""

from libc.math cimport INFINITY

from polyrobust._core.base.rounding cimport clamp, greatest
from polyrobust._core.model.program cimport Program
from polyrobust._core.strategies.packing.active_areas cimport Frame
from polyrobust._core.strategies.packing.points cimport Points
from polyrobust._core.strategies.packing.rectangle cimport Axis

cdef enum:  # the bits of a labelling; the lowest two mirror the axes
    SORT_BY_SECOND = 4
    DESCENDING = 8
    TRANSPOSE = 16


cdef double place_walls(const Axis* axis, double span, const Program* program, double* x) noexcept nogil:
    """Returns their middle."""
    cdef double value = 0, slope = axis.slope[0] + axis.slope[1]
    if axis.column >= 0 and slope != 0:
        value = (span - axis.offset[0] - axis.offset[1]) / slope
        if axis.column < program.variables:
            x[axis.column] = clamp(value, program.lower[axis.column], program.upper[axis.column])
    return 0.5 * ((axis.slope[1] - axis.slope[0]) * value + axis.offset[1] - axis.offset[0])


cdef inline double coordinate_of(const Frame* frame, int g, int axis, int labelling) noexcept nogil:
    cdef double value = frame.group[g].area.centre[1 - axis if labelling & TRANSPOSE else axis]
    return -value if labelling >> axis & 1 else value


cdef void label(const AreaSearch* search, int labelling, const double* middle, double* x) noexcept nogil:
    cdef const Frame* frame = &search.frame[search.depth]
    cdef const Points* points = search.kinds.sizes.points
    cdef unsigned long long taken = 0
    cdef double key, first_key = 0
    cdef int p, g, axis, first
    for p in range(points.count):
        first = -1
        for g in range(frame.groups):
            key = coordinate_of(frame, g, labelling & SORT_BY_SECOND != 0, labelling)
            key = -key if labelling & DESCENDING else key
            if frame.group[g].kind == search.kinds.kind_of[p] and not taken >> g & 1 and (first < 0 or key < first_key):
                first, first_key = g, key
        taken |= 1ULL << first
        for axis in range(2):
            x[points.coordinate[2 * p + axis]] = middle[axis] + coordinate_of(frame, first, axis, labelling)


cdef double linear_violation(const Program* program, const double* x) noexcept nogil:
    cdef double value, total = 0
    cdef int k, row, end
    for k in range(program.variables):
        total += greatest(0, greatest(program.lower[k] - x[k], x[k] - program.upper[k]))
    for row in range(1, 1 + program.rows):
        end, value = program.term_start[row + 1], program.constant[row]
        if end == program.term_start[row] or program.term_atom[end - 1] >= program.variables:
            continue
        for k in range(program.term_start[row], end):
            value += program.term_coefficient[k] * x[program.term_atom[k]]
        total += greatest(0, greatest(program.row_lower[row] - value, value - program.row_upper[row]))
    return total


cdef void place_points(const AreaSearch* search, double* x) noexcept nogil:
    cdef const Program* program = search.kinds.sizes.points.program
    cdef double[2] middle
    cdef double violation, least_violation = INFINITY
    cdef int k, best = 0
    for k in range(2):
        middle[k] = place_walls(&search.kinds.rectangle.axis[k], search.frame[search.depth].span[k].hi, program, x)
    for k in range(2 * TRANSPOSE if search.kinds.is_square else TRANSPOSE):
        label(search, k, middle, x)
        violation = linear_violation(program, x)
        if violation < least_violation:
            least_violation, best = violation, k
    label(search, best, middle, x)
    for k in range(program.variables):
        x[k] = clamp(x[k], program.lower[k], program.upper[k])
