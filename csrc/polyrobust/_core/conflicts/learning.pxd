# The lifted strategy's one entry to learning from conflicts.

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.base.interval cimport Interval
from polyrobust._core.conflicts.analysis cimport Analysis
from polyrobust._core.conflicts.dual_proof cimport DualProof
from polyrobust._core.conflicts.nogoods cimport Nogoods
from polyrobust._core.node.strategy cimport Node
from polyrobust._core.relax.node_lp cimport Bounder


cdef struct Learner:
    Bounder* bounder
    Nogoods nogoods
    Analysis analysis
    DualProof proof
    int integers
    int* order  # [integers], the integer variables, most active first
    Interval* base  # [quantities], the root's bounds, narrowed by the cutoff and by nogoods of one premise
    double cutoff  # the base and the nogoods hold for the points at or below this; -infinity before there is a base
    double base_cutoff  # that the base was propagated for; NaN if it has to be again
    bint is_void  # there is no such point
    long long closings  # seen in this search


cdef int prepare_learner(Learner* learner, Arena arena, Bounder* bounder) except -1
cdef void forget_lessons(Learner* learner) noexcept nogil
cdef bint is_learning(const Learner* learner) noexcept nogil
# Starts a trail at the base, and imposes the box's bounds on integers one by one. False if that empties it.
cdef bint retrace_box(Learner* learner, const Node* node, int last) noexcept nogil
cdef void learn_from_closing(Learner* learner) noexcept nogil  # after propagation or an LP has emptied the box
# A factor on the score of a split, which is large for an integer that recent conflicts needed on both sides.
cdef double conflict_weight(const Learner* learner, int column) noexcept nogil
