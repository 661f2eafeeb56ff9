from polyrobust._core.graph cimport GraphBuilder
from polyrobust._core.propagation cimport Propagator

# Multiplies the relations by quantities whose products with their terms exist already.
# An equality gives a new relation; an inequality gives a Multiple, which depends on the box.
cdef int add_multiples(GraphBuilder builder, const Propagator* propagator) except -1
