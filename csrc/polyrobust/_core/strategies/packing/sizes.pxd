# What the objective's value says of the columns that are not coordinates: radii, distances, the container's sides.

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.base.interval cimport Interval
from polyrobust._core.strategies.packing.points cimport Points


cdef struct Sizes:
    const Points* points
    int* function  # the short rows and definitions without a coordinate
    int functions
    int* column  # those that they hold
    int columns
    double target  # the objective is at most this
    Interval* bounds  # [the Program's columns]
    long long work


cdef int prepare_sizes(Sizes* sizes, Arena arena, const Points* points) except -1
# Each of these two is false if no feasible point is left. The first starts from the Program's bounds.
cdef bint aim_sizes(Sizes* sizes, double target) noexcept nogil
cdef bint narrow_sizes(Sizes* sizes) noexcept nogil
# The values that a row or definition leaves to the sum of its marked terms.
cdef Interval room_for_marked(const Sizes* sizes, int f) noexcept nogil
# A lower bound on the squared distance of a pair, given one on the squared lengths of its two points.
cdef double least_square(const Sizes* sizes, int pair, double least_length) noexcept nogil
