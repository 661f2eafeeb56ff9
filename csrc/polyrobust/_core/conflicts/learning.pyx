"""Conflict-driven learning in a best-first search (Achterberg, Conflict analysis in mixed integer programming).

A box that comes off the heap has no history. So it is entered from the base, by imposing its bounds on integers one
at a time, the most active first. That gives every other bound a reason. When the box closes, the reasons lead back
to a few of those bounds: a nogood, which closes or narrows other boxes before their LP.

Nogoods only speed the search up. A checkpoint holds none, and a higher cutoff drops them all.
"""

from libc.math cimport INFINITY, NAN
from libc.string cimport memcpy

from polyrobust._core.base.rounding cimport least
from polyrobust._core.conflicts.analysis cimport drop_needs, need_conflict, prepare_analysis, resolve, start_analysis
from polyrobust._core.conflicts.dual_proof cimport need_dual_proof, prepare_dual_proof
from polyrobust._core.conflicts.nogoods cimport (
    Premise, apply_fresh, follow_nogoods, forget_nogoods, prepare_nogoods, store_nogood, thin_out, undo_changes,
)
from polyrobust._core.lifting.fbbt cimport NO_REASON, Propagator, impose, propagate, set_cutoff, wake_all
from polyrobust._core.lifting.graph cimport Graph

cdef int QUIET_CLOSINGS = 100  # before learning starts, since a short search does not repay the trail
cdef int MOST_PREMISES = 40  # of a nogood that is kept
cdef double RESTING_ACTIVITY = 0.1  # of a side that no conflict has needed, where the latest conflict gives 1


cdef int prepare_learner(Learner* learner, Arena arena, Bounder* bounder) except -1:
    cdef const Graph* graph = bounder.graph
    cdef int j
    learner.bounder = bounder
    learner.order = arena.ints(graph.program.variables)
    for j in range(graph.program.variables):
        learner.integers += graph.quantity[j].integer
    if learner.integers == 0:
        return 0
    learner.base = <Interval*>arena.take(graph.quantities, sizeof(Interval))
    prepare_nogoods(&learner.nogoods, arena, &bounder.propagator)
    prepare_analysis(&learner.analysis, arena, &learner.nogoods, learner.base)
    prepare_dual_proof(&learner.proof, arena, bounder, &learner.analysis)
    return 0


cdef void forget_lessons(Learner* learner) noexcept nogil:
    cdef int j, k = 0
    learner.bounder.propagator.trail, learner.cutoff = NULL, -INFINITY
    learner.closings = 0
    for j in range(learner.bounder.graph.program.variables if learner.integers else 0):
        if learner.bounder.graph.quantity[j].integer:
            learner.order[k] = j
            k += 1


cdef bint is_learning(const Learner* learner) noexcept nogil:
    return learner.integers > 0 and learner.closings >= QUIET_CLOSINGS


cdef bint return_to_base(Learner* learner, double cutoff) noexcept nogil:
    cdef Propagator* propagator = &learner.bounder.propagator
    cdef size_t size = propagator.graph.quantities * sizeof(Interval)
    if propagator.trail == NULL:
        start_analysis(&learner.analysis)
        propagator.trail = &learner.nogoods.trail
    undo_changes(&learner.nogoods, 0)
    if not cutoff <= learner.cutoff:
        memcpy(learner.base, learner.bounder.root, size)
        forget_nogoods(&learner.nogoods)
        learner.is_void = False
        learner.base_cutoff = NAN
    learner.cutoff = cutoff
    memcpy(propagator.bounds, learner.base, size)
    set_cutoff(propagator, cutoff)
    if cutoff != learner.base_cutoff and not learner.is_void:
        wake_all(propagator)
        learner.base_cutoff, learner.is_void = cutoff, not apply_fresh(&learner.nogoods)
        memcpy(learner.base, propagator.bounds, size)
        undo_changes(&learner.nogoods, 0)
    thin_out(&learner.nogoods)
    learner.nogoods.fresh = learner.nogoods.count
    return not learner.is_void


cdef inline double activity_of(const Learner* learner, int column) noexcept nogil:
    return learner.analysis.activity[2 * column] + learner.analysis.activity[2 * column + 1]


cdef void sort_by_activity(Learner* learner) noexcept nogil:
    """By insertion, since the order changes little from one box to the next."""
    cdef int* order = learner.order
    cdef int k, i, j
    for k in range(1, learner.integers):
        i, j = k, order[k]
        while i > 0 and activity_of(learner, order[i - 1]) < activity_of(learner, j):
            order[i] = order[i - 1]
            i -= 1
        order[i] = j


cdef bint retrace_box(Learner* learner, const Node* node, int last) noexcept nogil:
    cdef Propagator* propagator = &learner.bounder.propagator
    cdef int k, j
    if not return_to_base(learner, node.cutoff):
        return False
    sort_by_activity(learner)
    for k in range(learner.integers):
        j = learner.order[k]
        if j != last and (node.lower[j] > propagator.bounds[j].lo or node.upper[j] < propagator.bounds[j].hi):
            if not (impose(propagator, j, node.lower[j], node.upper[j]) and follow_nogoods(&learner.nogoods)):
                return False
    return propagate(propagator)


cdef void keep_lesson(Learner* learner) noexcept nogil:
    cdef Analysis* analysis = &learner.analysis
    if analysis.premises == 0:
        learner.is_void = True
    elif analysis.premises == 1:  # a premise that always holds fills the second watch
        analysis.premise[1] = Premise(1, 2 * learner.bounder.graph.one)
        store_nogood(&learner.nogoods, analysis.premise, 2)
        learner.base_cutoff = NAN
    elif analysis.premises <= MOST_PREMISES:
        store_nogood(&learner.nogoods, analysis.premise, analysis.premises)


cdef void learn_from_closing(Learner* learner) noexcept nogil:
    cdef Propagator* propagator = &learner.bounder.propagator
    learner.closings += 1
    if propagator.trail == NULL or learner.is_void:
        return
    cdef int reason = propagator.trail.conflict
    propagator.trail.conflict = NO_REASON
    learner.cutoff = least(learner.cutoff, propagator.cutoff)
    if (need_dual_proof(&learner.proof) if reason == NO_REASON else need_conflict(&learner.analysis, reason)) \
            and resolve(&learner.analysis):
        keep_lesson(learner)
    drop_needs(&learner.analysis)


cdef double conflict_weight(const Learner* learner, int column) noexcept nogil:
    if learner.bounder.propagator.trail == NULL:
        return 1
    cdef const double* activity = learner.analysis.activity + 2 * column
    cdef double latest = learner.analysis.bump
    return (RESTING_ACTIVITY + activity[0] / latest) * (RESTING_ACTIVITY + activity[1] / latest)
