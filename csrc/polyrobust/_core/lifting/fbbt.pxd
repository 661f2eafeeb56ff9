# Feasibility-based bound tightening: bounds flow through the lifted form, both ways, until little changes.

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.base.interval cimport Interval
from polyrobust._core.lifting.graph cimport Graph, Operation, Relation


cdef enum:  # a reason is one of these, a step of the graph, or FIRST_NOGOOD less the index of a nogood
    NO_REASON = -1  # the bound was imposed from outside
    FIRST_NOGOOD = -2


cdef struct Change:
    # Side 2 q is the lower bound of quantity q, and side 2 q + 1 that of its negative, so a side only ever rises.
    double value
    int side
    int reason
    int earlier  # the side's change before this one, or -1


cdef struct Trail:
    # The changes of the bounds in their order. Each follows from its reason and the changes before it. Bounds
    # that are put back without the trail's knowledge do not spoil that.
    Change* change
    int size
    int room  # once the trail is full, changes are missing from it
    int* latest  # [sides], the last change of each, or -1
    int conflict  # the reason that last emptied the box
    # Draws further bounds from the changes, and returns false if it empties the box.
    bint (*follow)(void* follower) noexcept nogil
    void* follower
    int followed  # the changes that it has seen


cdef struct Propagator:
    Graph* graph
    Interval* bounds  # [quantities]
    double cutoff  # the objective has to be at most this
    double reach  # how far out an unbounded variable may be pushed, so that a runaway stays within the LP's range

    # Quantity q is in the steps watcher[watch_start[q] .. watch_start[q + 1]].
    int* watch_start
    int* watcher
    int* queue  # a ring of steps
    unsigned char* queued  # [steps]
    int head  # the place in the ring of the next step
    int waiting  # how many are in it
    int objective_step
    long long work
    Trail* trail  # or NULL
    int reason  # for the changes now being made


cdef int prepare_propagator(Propagator* propagator, Arena arena, Graph* graph) except -1
cdef void wake_all(Propagator* propagator) noexcept nogil
cdef void clear_queue(Propagator* propagator) noexcept nogil
cdef void set_cutoff(Propagator* propagator, double cutoff) noexcept nogil

# These return false once no feasible point at or below the cutoff is left, with the queue cleared.
cdef bint impose(Propagator* propagator, int quantity, double lo, double hi) noexcept nogil  # takes any gain
cdef bint narrow(Propagator* propagator, int quantity, double lo, double hi) noexcept nogil  # only a real one
cdef bint propagate(Propagator* propagator) noexcept nogil

# The range of the first `count` terms of a relation.
cdef Interval range_of_terms(const Propagator* propagator, const Relation* relation, int count) noexcept nogil
# What an operation allows its result (role 0) or an operand (1, 2), from the `ranges` of all three in that order.
cdef Interval implied_by(const Graph* graph, const Operation* operation, int role,
                         const Interval* ranges) noexcept nogil
