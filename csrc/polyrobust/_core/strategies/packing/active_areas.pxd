# A search that shows that the points do not fit into their rectangle at some value of the objective.

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.base.interval cimport Interval
from polyrobust._core.strategies.packing.kinds cimport Kinds
from polyrobust._core.strategies.packing.polygons cimport Polygon


cdef enum Verdict:
    UNDECIDED
    REFUTED  # no feasible point has an objective at or below the target
    FITTING  # the centres of the top frame's groups fit
    ABANDONED  # the search is too deep, or has no finite rectangle


cdef struct Group:
    # Some points of one kind, which are not told apart.
    int kind
    int members
    double announced  # the perimeter when it last cut the others
    Polygon area  # relative to the middle of the rectangle


cdef struct Frame:
    int groups
    Group* group
    Interval[2] span
    bint is_settled  # the spans are narrowed by each other
    double drift  # each point is within this distance of one that its group's area holds
    int splits  # that led to it
    # The split, once it is chosen: of a group's area, or of a span if `split` is -1.
    int split
    int axis
    double at
    int children  # yet to be searched; -1 while the split is not chosen


cdef struct AreaSearch:
    Kinds kinds
    Frame* frame  # a stack
    int depth  # of the top frame; -1 between two ways to share the first kind among the quadrants
    int next_sharing
    double step  # the drift of one cut
    long long work


cdef int allocate_areas(AreaSearch* search, Arena arena) except -1  # once its kinds are allocated
cdef Verdict begin_areas(AreaSearch* search, double target) noexcept nogil
# What is refuted so far stays so at a lower target.
cdef Verdict lower_target(AreaSearch* search, double target) noexcept nogil
cdef Verdict search_areas(AreaSearch* search, long long until_work) noexcept nogil
