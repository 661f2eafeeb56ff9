from polyrobust._core.base.arena cimport Arena
from polyrobust._core.base.interval cimport Interval
from polyrobust._core.logspace.dominance cimport Dominance
from polyrobust._core.node.strategy cimport Node
from polyrobust._core.relax.node_lp cimport Bounder
from polyrobust._core.strategies.lifted.horizon cimport Horizon


cdef struct OuterBounds:
    Bounder* bounder
    Dominance dominance
    Horizon* horizon
    bint is_ready  # the model has a use for the search
    bint is_geometric
    unsigned char* is_curved  # [columns], it occurs in a monomial or in a definition

    Interval* bounds  # [variables], hold in the root box for the points at or below `cutoff`
    double cutoff
    bint is_void  # there is no such point
    Interval* saved  # [quantities], the box at hand while the root is looked at

    # Of the last look at the root.
    double tried_cutoff  # -inf if there has been none
    long long budget
    bint lacked_budget

    double* guess  # [variables]
    bint has_guess  # it is yet to be tried as a point
    long long box_work  # spent on other boxes
    int failures  # of those that were not refuted, in a row


cdef int prepare_outer_bounds(OuterBounds* outer, Arena arena, Bounder* bounder, Horizon* horizon) except -1
cdef void forget_outer_bounds(OuterBounds* outer) noexcept nogil
cdef void offer_guess(OuterBounds* outer, Node* node) noexcept nogil  # sets the node's point if there is a new one

# These work on the propagator's box, and return false once nothing in it is at or below the cutoff.
cdef bint impose_outer_bounds(OuterBounds* outer) noexcept nogil
cdef bint settle_geometric(OuterBounds* outer, const Node* node) noexcept nogil
cdef bint seek_outer_bounds(OuterBounds* outer, const Node* node) noexcept nogil  # if that is due
