# A nogood is a set of bounds that no feasible point of the root box at or below the cutoff meets all at once.

from libc.math cimport fabs

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.base.interval cimport Interval
from polyrobust._core.base.rounding cimport INTEGER_LIMIT
from polyrobust._core.lifting.fbbt cimport Propagator, Trail
from polyrobust._core.lifting.graph cimport Graph


cdef struct Premise:
    double value  # the side, as the trail numbers them, is at least this
    int side


cdef struct Nogood:
    int start  # its premises reach to the next nogood's start
    int[2] next  # the nogoods that follow it in the lists of its first two premises, as 2 * index + place; or -1
    float use  # rises when it takes part in a conflict, and fades


cdef struct Nogoods:
    Propagator* propagator
    Trail trail
    Nogood* nogood
    Premise* premise
    int count
    int* first  # [sides], the head of the list of the nogoods that watch each
    int fresh  # those from here on were learnt since the trail was last cleared


cdef inline double side_of(const Interval* bounds, int side) noexcept nogil:
    return -bounds[side >> 1].hi if side & 1 else bounds[side >> 1].lo


cdef inline double opposite_of(const Graph* graph, int side, double value) noexcept nogil:
    """What the quantity's other side is at least, where this side is below the value."""
    return 1 - value if graph.quantity[side >> 1].integer and fabs(value) < INTEGER_LIMIT else -value


cdef int prepare_nogoods(Nogoods* nogoods, Arena arena, Propagator* propagator) except -1
cdef void undo_changes(Nogoods* nogoods, int size) noexcept nogil  # of the trail alone; the caller restores the bounds
# The first two premises should be those that were met last. Does nothing if there is no room.
cdef void store_nogood(Nogoods* nogoods, const Premise* premises, int count) noexcept nogil
cdef bint follow_nogoods(Nogoods* nogoods) noexcept nogil  # and no row; false if that empties the box
# Propagates the fresh nogoods, whose premises may have been met before they were watched. False if the box is empty.
cdef bint apply_fresh(Nogoods* nogoods) noexcept nogil

# These two need an empty trail.
cdef void forget_nogoods(Nogoods* nogoods) noexcept nogil
cdef void thin_out(Nogoods* nogoods) noexcept nogil  # if room is short
