"""The bounds of all lifted quantities in the box at hand.

A box of the search holds only the Program's columns. The other quantities start from the last box if that holds
this one, and otherwise from the root. Propagation then narrows all of them, and the columns go back to the box.
"""

from libc.math cimport INFINITY
from libc.string cimport memcpy

from polyrobust._core.base.interval cimport Interval
from polyrobust._core.base.rounding cimport greatest, least, sum_below
from polyrobust._core.conflicts.learning cimport forget_lessons, is_learning, learn_from_closing, retrace_box
from polyrobust._core.lifting.coercivity cimport cut_tails
from polyrobust._core.lifting.fbbt cimport Propagator, impose, propagate, range_of_terms, set_cutoff, wake_all
from polyrobust._core.lifting.graph cimport Graph
from polyrobust._core.relax.cut_pool cimport empty_pool
from polyrobust._core.relax.node_lp cimport work_of
from polyrobust._core.relax.warm_start cimport Warm

cdef double REACH = 1e3  # propagation may push an unbounded variable this many times as far out as the box is


cdef bint lies_within(const Node* node, const Interval* bounds, int columns) noexcept nogil:
    cdef int j
    for j in range(columns):
        if node.lower[j] < bounds[j].lo or node.upper[j] > bounds[j].hi:
            return False
    return True


cdef bint forget_other_root(NodeDomain* domain, const Node* node) noexcept nogil:
    cdef Bounder* bounder = domain.bounder
    cdef int q
    if node.epoch == domain.epoch and domain.has_root and node.cutoff <= domain.root_cutoff \
            and lies_within(node, bounder.root, bounder.graph.program.columns):
        return False
    for q in range(bounder.graph.quantities):
        bounder.root[q] = bounder.graph.quantity[q].domain
    domain.epoch = node.epoch
    domain.root_cutoff = INFINITY
    domain.settled = domain.has_root = False
    domain.counted_work = bounder.propagator.work = bounder.relaxation.lp.work = 0
    empty_pool(&bounder.lazy)
    forget_lessons(&domain.learner)
    return True


cdef void adopt_root(NodeDomain* domain, const Node* node) noexcept nogil:
    """For a thread, or a resumed search, that has not explored the root itself."""
    cdef Interval* root = domain.bounder.root
    cdef int j, columns = domain.bounder.graph.program.columns
    domain.has_root = True
    for j in range(columns):
        root[j].lo = greatest(root[j].lo, least(node.root[j], node.lower[j]))
        root[j].hi = least(root[j].hi, greatest(node.root[columns + j], node.upper[j]))


cdef bint impose_box(Bounder* bounder, const Node* node, bint skips) noexcept nogil:
    cdef Propagator* propagator = &bounder.propagator
    cdef double farthest = REACH
    cdef int j
    for j in range(propagator.graph.program.columns):
        if j < propagator.graph.program.variables:
            farthest = greatest(farthest, greatest(node.lower[j], -node.upper[j]))
        if skips and not (bounder.nonconvex[j] or bounder.graph.quantity[j].integer):
            continue
        if (node.lower[j] > propagator.bounds[j].lo or node.upper[j] < propagator.bounds[j].hi) \
                and not impose(propagator, j, node.lower[j], node.upper[j]):
            return False
    propagator.reach = REACH * farthest
    return True


cdef bint enter_box(NodeDomain* domain, const Node* node) noexcept nogil:
    cdef Bounder* bounder = domain.bounder
    cdef Propagator* propagator = &bounder.propagator
    cdef const Graph* graph = bounder.graph
    if node.depth > 0 and not domain.has_root:
        adopt_root(domain, node)
    cdef const Warm* warm = <Warm*>node.warm
    cdef int last = warm.column >> 1 if warm.stamp != 0 and warm.column >= 0 else -1
    cdef bint learns = node.depth > 0 and is_learning(&domain.learner)
    cdef bint goes_on = (domain.settled and node.cutoff <= propagator.cutoff
                         and lies_within(node, propagator.bounds, graph.program.columns))
    if node.depth == 0:
        forget_lessons(&domain.learner)
    if learns and not (goes_on and propagator.trail != NULL):
        if not retrace_box(&domain.learner, node, last):
            return False
    elif not goes_on:
        memcpy(propagator.bounds, bounder.root, graph.quantities * sizeof(Interval))
        wake_all(propagator)
    bounder.relaxation.lp.clock = node.clock
    set_cutoff(propagator, node.cutoff)
    if not (impose_box(bounder, node, learns and last >= 0 and warm.column & 1) and propagate(propagator)
            and cut_tails(propagator, bounder.tail_scratch) and propagate(propagator)):
        return False
    cdef Interval values = range_of_terms(propagator, graph.relation, graph.relation.end - graph.relation.start)
    bounder.bound = greatest(node.bound, sum_below(values.lo, graph.offset.lo))
    return True


cdef bint leave_box(NodeDomain* domain, Node* node, bint still_open) noexcept nogil:
    cdef Bounder* bounder = domain.bounder
    cdef int j
    node.work += work_of(bounder) - domain.counted_work
    domain.counted_work = work_of(bounder)
    domain.settled = still_open
    if not still_open:
        learn_from_closing(&domain.learner)
        return False
    node.bound = greatest(node.bound, bounder.bound)
    for j in range(bounder.graph.program.columns):
        node.lower[j] = greatest(node.lower[j], bounder.propagator.bounds[j].lo)
        node.upper[j] = least(node.upper[j], bounder.propagator.bounds[j].hi)
        if node.lower[j] > node.upper[j]:
            domain.settled = False
            return False
    if node.depth == 0:
        memcpy(bounder.root, bounder.propagator.bounds, bounder.graph.quantities * sizeof(Interval))
        domain.root_cutoff = node.cutoff
        domain.has_root = True
    return True
