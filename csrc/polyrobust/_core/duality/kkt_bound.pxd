from polyrobust._core.base.arena cimport Arena
from polyrobust._core.duality.lagrangian cimport Lagrangian
from polyrobust._core.model.program cimport Program
from polyrobust._core.nlp.local_solver cimport KktPoint
from polyrobust._core.node.strategy cimport Node


cdef struct KktBound:
    Lagrangian lagrangian
    const KktPoint* point  # NULL if the model has integers, about which multipliers say nothing
    int epoch
    int changes  # of the point, when the bound was last worked out
    bint is_below_root  # it was worked out once the root had been tightened
    double* box  # the lower and then the upper corner of the box that it holds for
    double bound


cdef int prepare_kkt_bound(KktBound* self, Arena arena, const Program* program, const KktPoint* point) except -1

# Raises the bound of a box that has just been reduced. False if that closes it.
cdef bint bound_by_kkt_point(KktBound* self, Node* node) noexcept nogil
