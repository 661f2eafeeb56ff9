# Points that a Program keeps apart: which variables are their coordinates, and which functions hold their distances.

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.model.program cimport Program


cdef enum:
    FEWEST_POINTS = 4
    MOST_POINTS = 256
    MOST_AXES = 24


cdef struct Pair:
    # sign * the function's marked terms is at most weight * |p - q|**2, or else it equals -2 * weight * p . q
    int function
    int sign
    double weight
    bint is_inner_product
    int[2] point


cdef struct Points:
    const Program* program
    int count
    int axes
    int* coordinate  # [count][axes], variables
    int* point_of  # [variables]; -1 for one that is no coordinate
    int* axis_of  # [variables]
    unsigned char* marked  # [terms]
    Pair* pair
    int pairs


cdef bint may_have_points(const Program* program) noexcept  # a quick test that takes no memory
cdef bint find_points(Points* points, Arena arena, const Program* program) except -1


cdef inline int squared_column(const Program* program, int atom) noexcept nogil:
    """The column of which the atom is the square; or -1."""
    if atom < program.columns:
        return -1
    cdef int k = program.factor_start[atom - program.columns]
    if program.factor_start[atom - program.columns + 1] - k != 1 or program.factor_power[k] != 2:
        return -1
    return program.factor_column[k]
