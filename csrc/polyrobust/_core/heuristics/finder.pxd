# The role that finds points: from a guess in the Program's variables to a verified point in the user's.

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.base.clock cimport Clock
from polyrobust._core.nlp.local_solver cimport KktPoint
from polyrobust._core.node.strategy cimport Method, Node
from polyrobust._core.verify.postsolve cimport Acceptor


cdef struct Finder:
    # Set by the caller before each call.
    double threshold  # only a point whose value is below this is wanted
    double gap  # the search's own, at that threshold, or 0; a tiny part of it is not worth any effort
    bint strict  # whether a point must be strictly inside the rows that carry a margin
    Clock* clock
    # Unless it is NULL, a long descent calls this for each point that it makes on its way, and ends on false.
    bint (*announce)(void* listener) noexcept nogil
    void* listener

    # Valid after a call that returned true.
    double* user_point  # [user's variables], exactly feasible
    double* point  # [variables], the same point in the Program's variables
    double value  # its objective in the Program's sense, rounded up

    bint near_miss  # a point with integers was refused for rounding alone, so `refute_box` is worth a call
    long long work  # grows with the time spent, in the unit of Node.work
    Acceptor* acceptor  # what judges the points
    const KktPoint* kkt_point
    void* state


# Forgets the points seen, so that a search does not depend on earlier ones.
cdef void reset_finder(Finder* finder) noexcept nogil

# Verifies the point as it stands, after rounding its integers and clipping it to the bounds.
cdef bint verify_point(Finder* finder, const double* guess) noexcept nogil

# Cheap enough for every node: gives up after one evaluation unless the guess is nearly feasible and would
# beat the threshold, and otherwise moves it just inside the feasible set and verifies it.
cdef bint repair_point(Finder* finder, const double* guess) noexcept nogil

# Runs the local solver from the guess, with its integers rounded and fixed, within the Program's bounds;
# then repairs and verifies the result.
cdef bint descend_from(Finder* finder, const double* guess) noexcept nogil

# One turn of a multistart: rounds the guess so that the linear rows can hold and runs the local solver, but
# varies or skips a start that it has seen. It also tries the integer neighbours of the best point so far.
cdef bint search_from(Finder* finder, const double* guess) noexcept nogil

# Dives, pumps or searches a neighbourhood of the best point, if the model has integers and the effort so far
# allows it. The method must have just bounded the node, and has to bound it again afterwards: its state and the
# node's warm start are those of other boxes.
cdef bint excursion_is_due(const Finder* finder, const Node* node) noexcept nogil
cdef bint make_excursion(Finder* finder, Method* method, const Node* node) noexcept nogil

# Whether exact arithmetic proves, from the variables that the box fixes, that it has no feasible point at or
# below the cutoff. It is too slow for every node.
cdef bint refute_box(Finder* finder, const double* lower, const double* upper, double cutoff) noexcept nogil


cdef class PointFinder(Arena):
    """One thread's workspace: PointFinder(loaded_program, tape, eq_tol)."""

    cdef Finder finder
    cdef object owned
