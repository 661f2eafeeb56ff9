# The packing problem at one value of the objective, with the points sorted into kinds that are not told apart.

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.base.interval cimport Interval
from polyrobust._core.strategies.packing.rectangle cimport Rectangle
from polyrobust._core.strategies.packing.sizes cimport Sizes


cdef struct Kinds:
    Rectangle* rectangle
    Sizes sizes
    int points
    int count
    int* kind_of  # [points]
    int* members  # [count]
    int first  # the kind that breaks the mirror symmetry
    double* between_points  # [points][points], the least distances
    double* distance  # [count][count], the least among the members
    double* inset  # [count][2], likewise
    Interval[2] span
    bint is_traded  # a wider rectangle has to be lower
    bint is_square  # the axes may be exchanged


cdef int allocate_kinds(Kinds* kinds, Arena arena, Rectangle* rectangle) except -1  # once its sizes are prepared
# Each of these is false if the target alone leaves no feasible point. The second keeps the kinds as they are.
cdef bint form_kinds(Kinds* kinds, double target) noexcept nogil
cdef bint measure_kinds(Kinds* kinds, double target) noexcept nogil
