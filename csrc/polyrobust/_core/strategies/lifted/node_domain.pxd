# Takes the propagator from one box of the search to the next, and keeps what the root has taught.

from polyrobust._core.conflicts.learning cimport Learner
from polyrobust._core.node.strategy cimport Node
from polyrobust._core.relax.node_lp cimport Bounder


cdef struct NodeDomain:
    Bounder* bounder
    Learner learner
    int epoch  # of the search that the root belongs to
    double root_cutoff  # the root's bounds and cuts hold for the points at or below this
    bint has_root  # they come from this search
    bint settled  # the propagator's bounds are those of some open box
    long long counted_work  # that the loop has been told of


# Forgets the root if the node is of another search, or is one that the root's lessons do not cover.
cdef bint forget_other_root(NodeDomain* domain, const Node* node) noexcept nogil
cdef bint enter_box(NodeDomain* domain, const Node* node) noexcept nogil  # and propagates; false if that empties it
# Hands the box, its bound and the work done back to the loop. Returns `still_open`.
cdef bint leave_box(NodeDomain* domain, Node* node, bint still_open) noexcept nogil
