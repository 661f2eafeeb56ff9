from polyrobust._core.bounder cimport Bounder
from polyrobust._core.strategy cimport Node

# Raises the node's margin_bound by bounding the box again with each row tightened by its margin.
cdef void bound_with_margins(Bounder* bounder, Node* node) noexcept nogil
