# The rectangle that holds points in the plane. Its sides may move with a column, such as a width or a radius.

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.base.interval cimport Interval
from polyrobust._core.strategies.packing.points cimport Points
from polyrobust._core.strategies.packing.sizes cimport Sizes


cdef struct Axis:
    # With v the column's value, -(slope[0] v + offset[0]) <= x <= slope[1] v + offset[1] for every point. The distance
    # of these walls is the *span*. Point i lies within span / 2 - inset[i] of their middle.
    int column  # -1 if both walls stand still
    double[2] slope
    double[2] offset
    double* inset  # [points]


cdef struct Rectangle:
    Axis[2] axis
    Interval* saved  # [the sizes' columns], scratch


cdef bint find_rectangle(Rectangle* rectangle, Arena arena, const Points* points) except -1
# Narrows the two spans by the sizes, which stay as they are. False if none are left.
cdef bint narrow_spans(Rectangle* rectangle, Sizes* sizes, Interval* span) noexcept nogil
