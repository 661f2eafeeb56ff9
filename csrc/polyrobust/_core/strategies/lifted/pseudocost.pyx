"""Reliability branching. A split scores the product of the gains that its pseudocosts promise for its children.

Fractional integers come first. One whose pseudocosts rest on few splits is probed: both children's LPs are solved
(strong branching). An integer in a violated product goes before them if its score is well above theirs. With no
fraction, a column is measured by the error that it causes in the relaxation.
"""

from libc.math cimport INFINITY, fabs, floor

from polyrobust._core.base.clock cimport must_stop
from polyrobust._core.base.interval cimport Interval
from polyrobust._core.base.rounding cimport clamp, finite, greatest, least
from polyrobust._core.conflicts.learning cimport conflict_weight, learn_from_closing
from polyrobust._core.conflicts.nogoods cimport apply_fresh, undo_changes
from polyrobust._core.lifting.fbbt cimport impose, propagate
from polyrobust._core.lifting.graph cimport Graph
from polyrobust._core.model.program cimport Program
from polyrobust._core.node.bisection cimport LOPSIDED, NARROWEST, can_split, middle, split_near
from polyrobust._core.node.pseudocost cimport allocate_pseudocosts, children_seen, forget_gains, gain_rate, note_gain
from polyrobust._core.relax.node_lp cimport solve_box, work_of
from polyrobust._core.relax.warm_start cimport restore_snapshot, take_snapshot
from polyrobust._core.strategies.lifted.violation_scores cimport assign_blame, prepare_blame

cdef double FRACTIONAL = 1e-6
# A continuous split, in shares of the width: beside a zero, from an edge, and from the LP's point to the middle.
cdef double BESIDE_ZERO = 1e-11
cdef double EDGE = 0.15
cdef double PULL = 0.3
# A column's record is blended with this much of the average one.
cdef double INTEGER_PRIOR = 0.05
cdef double CONTINUOUS_PRIOR = 1
# The share of its error that a split is credited with, whatever its record: at first, and once many have been seen.
cdef double FIRST_TRUST = 0.4
cdef double LAST_TRUST = 0.01
cdef double MANY_SPLITS = 100
cdef double LARGEST_YIELD = 10
cdef double FRACTION_PRIORITY = 4  # in score, over a split by blame
cdef double LEAN = 0.1  # how much the better child of a continuous split counts for the worse

cdef enum:
    RELIABLE = 2  # gains seen on each side, after which an integer is no longer probed
    LOOKAHEAD = 4  # probes in a row that find nothing better
    PROBE_PIVOTS = 60
    FREE_PROBE_WORK = 10000000  # beyond this, probing gets at most half of all work


cdef bint has_costly_products(const Graph* graph) noexcept nogil:
    """With products only in the rows, as in cutting stock, the fractions are the better splits."""
    cdef const Program* program = graph.program
    return program.term_start[1] > 0 and program.term_atom[program.term_start[1] - 1] >= program.columns


cdef bint has_integer_factors(const Bounder* bounder) noexcept nogil:
    cdef int q
    for q in range(bounder.graph.quantities):
        if bounder.nonconvex[q] and bounder.graph.quantity[q].integer:
            return True
    return False


cdef int prepare_brancher(Brancher* brancher, Arena arena, Bounder* bounder, Learner* learner) except -1:
    cdef const Graph* graph = bounder.graph
    brancher.bounder, brancher.learner = bounder, learner
    brancher.blame_competes = has_costly_products(graph) and has_integer_factors(bounder)
    brancher.columns = graph.program.columns
    prepare_blame(&brancher.blame, arena, bounder)
    brancher.candidate = <Split*>arena.take(graph.program.columns, sizeof(Split))
    allocate_pseudocosts(&brancher.costs[0], arena, brancher.columns)
    allocate_pseudocosts(&brancher.costs[1], arena, brancher.columns)
    return 0


cdef void forget_records(Brancher* brancher) noexcept nogil:
    forget_gains(&brancher.costs[0])
    forget_gains(&brancher.costs[1])
    brancher.probe_work = 0


cdef double split_point(const Brancher* brancher, int j) noexcept nogil:
    cdef Interval x = brancher.bounder.propagator.bounds[j]
    cdef double value = brancher.bounder.relaxation.point[j], width = x.hi - x.lo
    if x.lo < brancher.blame.split_at[j] < x.hi:
        return brancher.blame.split_at[j]
    if brancher.blame.at_zero[j] and x.lo <= 0 <= x.hi:
        return 0 if x.lo < 0 < x.hi else BESIDE_ZERO * clamp(x.lo + x.hi, -1, 1)
    if not width < LOPSIDED * (1 + least(fabs(x.lo), fabs(x.hi))):
        return middle(x.lo, x.hi)
    cdef double edge = EDGE * width
    value += PULL * (0.5 * x.lo + 0.5 * x.hi - value)
    return clamp(value, x.lo + edge, x.hi - edge)


cdef bint gather_candidates(Brancher* brancher) noexcept nogil:
    cdef const Graph* graph = brancher.bounder.graph
    cdef const Interval* bounds = brancher.bounder.propagator.bounds
    cdef const double* point = brancher.bounder.relaxation.point
    cdef Split* split
    cdef double value, part
    cdef int j
    brancher.candidates = 0
    for j in range(graph.program.variables):
        value = clamp(point[j], bounds[j].lo, bounds[j].hi)
        part = value - floor(value)
        if graph.quantity[j].integer and FRACTIONAL < part < 1 - FRACTIONAL:
            split = &brancher.candidate[brancher.candidates]
            split.column, split.value, split.upper_first = j, floor(value), part > 0.5
            split.expected[0], split.expected[1] = part, 1 - part
            brancher.candidates += 1
    brancher.fractional = brancher.candidates > 0
    return not brancher.fractional and gather_blamed(brancher)


cdef bint gather_blamed(Brancher* brancher) noexcept nogil:
    cdef const Graph* graph = brancher.bounder.graph
    cdef const Interval* bounds = brancher.bounder.propagator.bounds
    cdef const double* point = brancher.bounder.relaxation.point
    cdef bint nearly_feasible = assign_blame(&brancher.blame)
    cdef Split* split
    cdef int j
    brancher.candidates, brancher.fractional = 0, False
    for j in range(graph.program.columns):
        if brancher.blame.error[j] > 0 and can_split(bounds[j].lo, bounds[j].hi, graph.quantity[j].integer):
            split = &brancher.candidate[brancher.candidates]
            split.column = j
            split.value = split_near(split_point(brancher, j), bounds[j].lo, bounds[j].hi,
                                     graph.quantity[j].integer)
            split.upper_first = point[j] > split.value + 0.5 * graph.quantity[j].integer
            split.expected[0] = split.expected[1] = brancher.blame.error[j]
            brancher.candidates += 1
    return nearly_feasible


cdef void note_split(Brancher* brancher, int column, bint fractional, int upper, double gain,
                     double expected) noexcept nogil:
    """Errors differ by orders of magnitude, so each split by error counts alike."""
    if not fractional and gain < INFINITY and 0 < expected < INFINITY:
        gain, expected = least(gain / expected, LARGEST_YIELD), 1
    note_gain(&brancher.costs[fractional], column, upper, gain, expected)


cdef void learn_from_child(Brancher* brancher, const Node* node, const Warm* parent, double bound) noexcept nogil:
    if parent.stamp == 0 or parent.column < 0:
        return
    cdef int column = parent.column >> 1
    cdef int upper = node.upper[column] > parent.split
    note_split(brancher, column, parent.column & 1, upper, greatest(bound - parent.bound, 0), parent.expected[upper])


cdef double likely_gain(const Brancher* brancher, const Split* split, int upper) noexcept nogil:
    cdef double rate = gain_rate(&brancher.costs[brancher.fractional], split.column, upper,
                                 INTEGER_PRIOR if brancher.fractional else CONTINUOUS_PRIOR)
    if not brancher.fractional:
        rate += LAST_TRUST + FIRST_TRUST / (1 + children_seen(brancher.costs, brancher.columns, upper) / MANY_SPLITS)
    return split.expected[upper] * rate


cdef inline double score_of(const Brancher* brancher, double down, double up, double hair) noexcept nogil:
    if brancher.fractional:
        return greatest(down, hair) * greatest(up, hair)
    return (down + LEAN * up + hair) * (up + LEAN * down + hair)


cdef bint enter_child(Bounder* bounder, const Split* split, int upper) noexcept nogil:
    cdef double value = split.value + upper * (fabs(split.value) < 1 / NARROWEST)
    return (impose(&bounder.propagator, split.column, value if upper else -INFINITY, INFINITY if upper else value)
            and propagate(&bounder.propagator))


cdef double probe(Brancher* brancher, const Split* split, int upper) noexcept nogil:
    """One child's bound, or infinity if it is closed."""
    cdef Bounder* bounder = brancher.bounder
    cdef double bound = bounder.bound
    cdef int changes = brancher.learner.nogoods.trail.size
    bounder.relaxation.lp.pivot_cap = PROBE_PIVOTS
    cdef bint still_open = enter_child(bounder, split, upper) and solve_box(bounder)
    bounder.relaxation.lp.pivot_cap = 0
    if not still_open:
        learn_from_closing(brancher.learner)
    bound, bounder.bound = bounder.bound, bound
    restore_snapshot(&bounder.snapshot, &bounder.lazy)
    undo_changes(&brancher.learner.nogoods, changes)
    return bound if still_open else INFINITY


cdef Choice probe_both(Brancher* brancher, Split* split, double hair, bint may_narrow) noexcept nogil:
    cdef Bounder* bounder = brancher.bounder
    cdef double[2] gain
    cdef double[2] bound
    cdef int upper
    for upper in range(2):
        bound[upper] = probe(brancher, split, upper)
        gain[upper] = least(bound[upper], bounder.propagator.cutoff) - bounder.snapshot.bound
        gain[upper] = greatest(gain[upper], 0) if gain[upper] == gain[upper] else 0
        note_split(brancher, split.column, brancher.fractional, upper, gain[upper], split.expected[upper])
    split.score = score_of(brancher, least(gain[0], 1e100), least(gain[1], 1e100), hair) * weight_of(brancher, split)
    bounder.bound = greatest(bounder.bound, least(bound[0], bound[1]))
    if greatest(bound[0], bound[1]) < INFINITY or not (may_narrow or bounder.bound == INFINITY):
        return CHOSEN
    if bounder.propagator.trail != NULL and not apply_fresh(&brancher.learner.nogoods):
        return EMPTIED
    return NARROWED if bounder.bound < INFINITY and enter_child(bounder, split, bound[0] == INFINITY) else EMPTIED


cdef inline double weight_of(const Brancher* brancher, const Split* split) noexcept nogil:
    return conflict_weight(brancher.learner, split.column) if brancher.fractional else 1


cdef void bring_best_forward(Brancher* brancher, int first) noexcept nogil:
    cdef Split* candidate = brancher.candidate
    cdef int i, best = first
    for i in range(first + 1, brancher.candidates):
        best = i if candidate[i].score > candidate[best].score else best
    candidate[first], candidate[best] = candidate[best], candidate[first]


cdef bint deserves_probe(const Brancher* brancher, const Split* split, long long spent) noexcept nogil:
    cdef const Pseudocosts* costs = &brancher.costs[1]
    return (least(children_seen(costs, split.column, 0), children_seen(costs, split.column, 1)) < RELIABLE
            and 2 * (brancher.probe_work + spent) < work_of(brancher.bounder) + FREE_PROBE_WORK)


cdef Choice choose_candidate(Brancher* brancher, Clock* clock, bint may_narrow) noexcept nogil:
    cdef Bounder* bounder = brancher.bounder
    cdef Split* split
    cdef Choice choice = CHOSEN
    cdef long long before = work_of(bounder)
    cdef double hair = 1e-9 * (1e-6 + fabs(bounder.relaxation.lp.objective))
    cdef bint may_probe = brancher.fractional and brancher.candidates > 1 and finite(bounder.relaxation.bound)
    cdef int i, idle = 0, probed = 0
    brancher.chosen.column, brancher.chosen.score = -1, -1
    for i in range(brancher.candidates):
        split = &brancher.candidate[i]
        split.score = score_of(brancher, likely_gain(brancher, split, 0), likely_gain(brancher, split, 1),
                               1e-9 * hair) * weight_of(brancher, split)
    for i in range(brancher.candidates if may_probe else min(brancher.candidates, 1)):
        bring_best_forward(brancher, i)
        split = &brancher.candidate[i]
        if may_probe and deserves_probe(brancher, split, work_of(bounder) - before) and not must_stop(clock):
            if probed == 0:
                take_snapshot(&bounder.snapshot, &bounder.lazy)
            probed += 1
            choice = probe_both(brancher, split, hair, may_narrow)
        idle += 1
        if split.score > brancher.chosen.score * 1.0001 or i == 0:
            brancher.chosen = split[0]
            idle = 0
        if choice != CHOSEN or idle >= LOOKAHEAD:
            break
    brancher.probe_work += work_of(bounder) - before
    return choice


cdef Choice choose_split(Brancher* brancher, Clock* clock, bint may_narrow) noexcept nogil:
    """A fraction may have nothing to do with the gap, while a product's factors lie at whole values."""
    cdef Choice choice = choose_candidate(brancher, clock, may_narrow)
    cdef Split fraction = brancher.chosen
    if choice != CHOSEN or not (brancher.fractional and brancher.blame_competes):
        return choice
    gather_blamed(brancher)
    choose_candidate(brancher, clock, False)
    if not (brancher.chosen.score > FRACTION_PRIORITY * greatest(fraction.score, 0)
            and brancher.bounder.graph.quantity[brancher.chosen.column].integer):
        brancher.chosen, brancher.fractional = fraction, True
    return CHOSEN
