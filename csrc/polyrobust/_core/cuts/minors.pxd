# Cuts that tie a product to the squares of its factors.

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.lifting.graph cimport Graph, GraphBuilder
from polyrobust._core.relax.cut_pool cimport Lazy


cdef struct Minor:
    int product  # the quantity a * b
    int a
    int b
    int a_squared  # which only its secant bounds
    int b_squared  # which has a cost


cdef struct Minors:
    Minor* minor
    int count


# Adds the squares that the cuts need. It follows `mark_needs`.
cdef int add_partner_squares(GraphBuilder builder) except -1
cdef int prepare_minors(Minors* minors, Arena arena, const Graph* graph) except -1
cdef void separate_minors(const Minors* minors, Lazy* lazy) noexcept nogil
