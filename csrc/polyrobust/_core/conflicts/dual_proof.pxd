# Turns the LP that closed a box into a conflict.

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.conflicts.analysis cimport Analysis
from polyrobust._core.lifting.graph cimport Term
from polyrobust._core.relax.node_lp cimport Bounder


cdef struct DualProof:
    Bounder* bounder
    Analysis* analysis
    Term* term  # [quantities]
    int* envelope_of  # [envelope rows]
    double rounding  # of a sum over the rows, relative to the sizes of its terms
    double side
    double side_error


cdef int prepare_dual_proof(DualProof* proof, Arena arena, Bounder* bounder, Analysis* analysis) except -1
# Marks the changes by which the last LP's multipliers close the box. False if they do not.
cdef bint need_dual_proof(DualProof* proof) noexcept nogil
