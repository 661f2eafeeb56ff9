"""The strategy for sparse and integer models: propagation, a lifted LP, and branching on its errors."""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from polyrobust._core.bounder cimport Bounder, solve_box, solve_in_rounds, tighten_by_reduced_costs, work_of
from polyrobust._core.branching cimport (
    CHOSEN,
    EMPTIED,
    Brancher,
    Choice,
    choose_split,
    forget_records,
    gather_candidates,
    learn_from_child,
    prepare_brancher,
)
from polyrobust._core.clock cimport must_stop
from polyrobust._core.curves cimport CONVEX, shape_of
from polyrobust._core.extremes cimport tighten_to_extremes
from polyrobust._core.graph cimport PRODUCT, Graph, Operation, evaluate_graph, is_binary
from polyrobust._core.interval cimport Interval, clamp, finite, greatest, least, magnitude, sum_below
from polyrobust._core.lazy cimport drop_slack_cuts, empty_pool, load_violated_rows, prepare_lazy, unload_slack_rows
from polyrobust._core.lifting cimport Lifter
from polyrobust._core.logarithms cimport add_logarithms
from polyrobust._core.lp cimport index_columns
from polyrobust._core.margins cimport bound_with_margins
from polyrobust._core.multiples cimport add_multiples
from polyrobust._core.needs cimport mark_needs
from polyrobust._core.program cimport LoadedProgram
from polyrobust._core.propagation cimport (
    Propagator,
    impose,
    prepare_propagator,
    propagate,
    range_of_terms,
    set_cutoff,
    wake_all,
)
from polyrobust._core.relaxation cimport Envelope, build_relaxation, follow_box, move_tangent
from polyrobust._core.rivalry cimport INSUFFICIENT, SUFFICIENT, Rivalry, Standing, forget_trials, judge_trial, prepare_rivalry, try_logspace
from polyrobust._core.cuts cimport Rounder, add_rounding_cuts, prepare_rounder
from polyrobust._core.split cimport middle
from polyrobust._core.strategy cimport Node, Strategy
from polyrobust._core.tails cimport cut_tails
from polyrobust._core.tune cimport TUNE, printf
from polyrobust._core.warm cimport Warm, load_warm, prepare_snapshot, save_warm, warm_bytes


cdef struct Lifted:
    Bounder bounder
    Brancher brancher
    Rivalry rivalry
    Rounder rounder
    bint by_logs
    bint void_model  # propagation has shown that no point is feasible
    double* tail_scratch

    int epoch
    double root_cutoff  # the root's bounds hold for the points at or below this
    bint root_is_current  # they have been taken from the finished root
    bint settled  # the propagator's bounds are those of some open box
    unsigned long long stamp  # of the warm start that the LP stands at, or 0
    unsigned long long next_stamp
    double touched_at  # the cutoff for which tangents were last moved to the incumbent
    long long counted_work
    long long margin_work
    long long extremes_work
    double extremes_yield


cdef bint lies_within(const Node* node, const Interval* bounds, int columns) noexcept nogil:
    cdef int j
    for j in range(columns):
        if node.lower[j] < bounds[j].lo or node.upper[j] > bounds[j].hi:
            return False
    return True


cdef bint impose_box(Propagator* propagator, const double* lower, const double* upper) noexcept nogil:
    cdef int j
    for j in range(propagator.graph.program.columns):
        if (lower[j] > propagator.bounds[j].lo or upper[j] < propagator.bounds[j].hi) \
                and not impose(propagator, j, lower[j], upper[j]):
            return False
    return True


cdef void begin_anew(Lifted* self, const Node* node) noexcept nogil:
    """Forgets all that was learnt in another search."""
    cdef Bounder* bounder = &self.bounder
    cdef int q
    for q in range(bounder.graph.quantities):
        bounder.root[q] = bounder.graph.quantity[q].domain
    self.epoch = node.epoch
    self.root_cutoff = self.touched_at = INFINITY
    self.settled = self.root_is_current = False
    self.stamp = 0
    self.margin_work = self.extremes_work = self.counted_work = 0
    self.extremes_yield = 1
    bounder.propagator.work = bounder.relaxation.lp.work = 0
    empty_pool(&bounder.lazy)
    forget_records(&self.brancher)
    forget_trials(&self.rivalry)


cdef void adopt_root(Lifted* self, const Node* node) noexcept nogil:
    """For a thread that did not explore the root itself."""
    cdef Bounder* bounder = &self.bounder
    cdef int j, columns = bounder.graph.program.columns
    self.root_is_current = True
    for j in range(columns):
        bounder.root[j].lo = greatest(bounder.root[j].lo, least(node.root[j], node.lower[j]))
        bounder.root[j].hi = least(bounder.root[j].hi, greatest(node.root[columns + j], node.upper[j]))


cdef inline bint leave(Lifted* self, Node* node, bint still_open) noexcept nogil:
    """Hands the box and its bound back to the loop."""
    cdef Bounder* bounder = &self.bounder
    cdef int j
    node.work += work_of(bounder) - self.counted_work
    self.counted_work = work_of(bounder)
    self.settled = still_open
    if not still_open:
        return False
    node.bound = greatest(node.bound, bounder.bound)
    for j in range(bounder.graph.program.columns):
        node.lower[j] = bounder.propagator.bounds[j].lo
        node.upper[j] = bounder.propagator.bounds[j].hi
    if node.depth == 0:
        memcpy(bounder.root, bounder.propagator.bounds, bounder.graph.quantities * sizeof(Interval))
        self.root_cutoff = node.cutoff
        self.root_is_current = True
    return True


cdef double reach_of(const Node* node, int variables) noexcept nogil:
    cdef double farthest = 1e3
    cdef int j
    for j in range(variables):
        farthest = greatest(farthest, greatest(node.lower[j], -node.upper[j]))
    return 1e3 * farthest


cdef bint reduce(void* state, Node* node) noexcept nogil:
    cdef Lifted* self = <Lifted*>state
    cdef Bounder* bounder = &self.bounder
    cdef Propagator* propagator = &bounder.propagator
    cdef int columns = bounder.graph.program.columns
    if self.void_model:
        return False
    if node.epoch != self.epoch or node.cutoff > self.root_cutoff or (
            self.root_is_current and not lies_within(node, bounder.root, columns)):
        begin_anew(self, node)
    if node.depth > 0 and not self.root_is_current:
        adopt_root(self, node)
    if not (self.settled and node.cutoff <= propagator.cutoff and lies_within(node, propagator.bounds, columns)):
        memcpy(propagator.bounds, bounder.root, bounder.graph.quantities * sizeof(Interval))
        wake_all(propagator)
    bounder.relaxation.lp.clock = node.clock
    bounder.bound = node.bound
    propagator.reach = reach_of(node, bounder.graph.program.variables)
    set_cutoff(propagator, node.cutoff)
    if not (impose_box(propagator, node.lower, node.upper) and propagate(propagator)
            and cut_tails(propagator, self.tail_scratch) and propagate(propagator)):
        return leave(self, node, False)
    cdef Interval values = range_of_terms(propagator, bounder.graph.relation,
                                          bounder.graph.relation.end - bounder.graph.relation.start)
    bounder.bound = greatest(bounder.bound, sum_below(values.lo, bounder.graph.offset.lo))
    return leave(self, node, True)


cdef void touch_incumbent(Lifted* self, const Node* node) noexcept nogil:
    """Tangents at the optimum of a convex problem prove it at once."""
    cdef Bounder* bounder = &self.bounder
    cdef Envelope* envelope
    cdef int k
    self.touched_at = node.cutoff
    follow_box(&bounder.relaxation)
    for k in range(bounder.relaxation.envelopes):
        envelope = &bounder.relaxation.envelope[k]
        if envelope.first_touch >= 0:
            move_tangent(&bounder.relaxation, envelope,
                         bounder.best[bounder.graph.operation[envelope.operation].a], -INFINITY)


cdef void offer_point(Lifted* self, Node* node) noexcept nogil:
    cdef Bounder* bounder = &self.bounder
    cdef Interval x
    cdef int j
    node.point_is_promising = gather_candidates(&self.brancher, node) and bounder.relaxation.solved
    node.has_point = True
    for j in range(bounder.graph.program.variables):
        x = bounder.propagator.bounds[j]
        node.point[j] = clamp(bounder.relaxation.point[j], x.lo, x.hi)
        if bounder.relaxation.bound == -INFINITY and not finite(x.hi - x.lo) and fabs(node.point[j]) > 1e3:
            node.point[j] = clamp(0.1 * middle(x.lo, x.hi), x.lo, x.hi)


cdef bint bound(void* state, Node* node) noexcept nogil:
    cdef Lifted* self = <Lifted*>state
    cdef Bounder* bounder = &self.bounder
    cdef Warm* warm = <Warm*>node.warm
    cdef bint fresh = node.best != NULL and node.cutoff < self.touched_at
    if fresh:
        memcpy(bounder.best, node.best, bounder.graph.program.variables * sizeof(double))
        evaluate_graph(bounder.graph, bounder.best, bounder.graph.steps)
    cdef Standing standing = try_logspace(&self.rivalry, node)
    self.by_logs = standing == SUFFICIENT
    if standing != INSUFFICIENT:
        return leave(self, node, self.by_logs)
    if warm.stamp == 0 or warm.stamp != self.stamp:
        load_warm(&bounder.lazy, warm)
    elif unload_slack_rows(&bounder.lazy):
        index_columns(&bounder.relaxation.lp)
    if fresh:
        touch_incumbent(self, node)
    cdef bint still_open = solve_in_rounds(bounder, <int>(TUNE("ROUNDS0", 20) if node.depth == 0 else TUNE("ROUNDS", 5)))
    learn_from_child(&self.brancher, node, warm, bounder.relaxation.bound if still_open else node.cutoff)
    still_open = judge_trial(&self.rivalry, still_open) and still_open
    if TUNE("TRACE", 0):
        printf("depth %d open %d solved %d bound %.9g lp %.9g cutoff %.9g pivots %lld work %lld\n", node.depth, still_open, bounder.relaxation.solved, bounder.bound, bounder.relaxation.lp.objective + bounder.graph.offset.lo, node.cutoff, bounder.relaxation.lp.pivots, work_of(bounder))
    # Until the box is split, its warm start only says that the LP is at it.
    self.next_stamp += 1
    if still_open:
        save_warm(&bounder.lazy, warm)
        warm.stamp, warm.column = self.next_stamp, -1
        offer_point(self, node)
    self.stamp = self.next_stamp
    return leave(self, node, still_open and tighten_by_reduced_costs(bounder))


cdef double narrowing(const Bounder* bounder) noexcept nogil:
    """The mean share of its width that a nonconvex quantity has lost since the LP was last solved."""
    cdef const Interval* bounds = bounder.propagator.bounds
    cdef double old, new, total = 0
    cdef int q, count = 0
    for q in range(bounder.graph.quantities):
        old = bounder.relaxation.lp.upper[q] - bounder.relaxation.lp.lower[q]
        new = bounds[q].hi - bounds[q].lo
        if bounder.nonconvex[q] and old > 1e-9 * magnitude(bounds[q]):
            count += 1
            total += 1 - new / old if finite(old) else 1 if finite(new) else 0
    return total / count if count else 0


cdef bint extremes_are_due(const Lifted* self, const Node* node) noexcept nogil:
    if not self.bounder.relaxation.solved or must_stop(node.clock):
        return False
    if self.rivalry.compared and self.rivalry.gap < TUNE("LSKIP", 0.7) * (node.cutoff - self.bounder.relaxation.bound):
        return False
    if node.depth == 0:
        return True
    return self.extremes_work < work_of(&self.bounder) * clamp(
        TUNE("OBBTK", 3) * self.extremes_yield - TUNE("OBBTB", 0.1), TUNE("OBBTLO", 0.03), TUNE("OBBTHI", 0.05))


cdef bint push_extremes(Lifted* self, Node* node) noexcept nogil:
    cdef Bounder* bounder = &self.bounder
    cdef long long before
    cdef double gain
    cdef bint still_open
    cdef int _round
    for _round in range(<int>TUNE("OBBTR", 10)):
        if not extremes_are_due(self, node):
            break
        before = work_of(bounder)
        still_open = solve_box(bounder) and (not bounder.relaxation.solved or tighten_to_extremes(bounder, 50000000))
        gain = narrowing(bounder) if still_open else 1
        still_open = still_open and solve_in_rounds(bounder, <int>TUNE("ROUNDS", 5))
        self.extremes_yield += 0.1 * ((gain if still_open else 1) - self.extremes_yield)
        self.extremes_work += work_of(bounder) - before
        if TUNE("TRACE", 0):
            printf("  obbt open %d gain %.3f bound %.9g work %lld\n", still_open, gain, bounder.bound, work_of(bounder))
        if not still_open:
            return False
        if gain < TUNE("OBBTAGAIN", 0.2):
            break
    return True


cdef bint cut_root(Lifted* self, const Node* node) noexcept nogil:
    """Rounds of cuts for as long as they raise the bound. If they never do, they are all dropped."""
    cdef Bounder* bounder = &self.bounder
    cdef double before, first = bounder.relaxation.bound
    cdef double gap = node.cutoff - first if finite(node.cutoff) else 0.3 * fabs(first)
    cdef int _round, stalls = 0
    for _round in range(<int>TUNE("CUTROUNDS", 10)):
        gather_candidates(&self.brancher, node)
        if not (self.brancher.fractional and bounder.relaxation.solved and finite(first)) or stalls >= TUNE("CUTSTALL", 2):
            break
        before = bounder.relaxation.bound
        if not solve_box(bounder):
            return False
        if not bounder.relaxation.solved or add_rounding_cuts(&self.rounder) == 0:
            break
        unload_slack_rows(&bounder.lazy)
        load_violated_rows(&bounder.lazy)
        index_columns(&bounder.relaxation.lp)
        if not solve_in_rounds(bounder, 3):
            return False
        if TUNE("TRACE", 0):
            printf("  cuts %d bound %.9g\n", bounder.lazy.cuts, bounder.relaxation.bound)
        stalls += bounder.relaxation.bound - before <= 0.01 * gap
    if bounder.lazy.cuts == 0:
        return True
    if bounder.relaxation.bound - first <= TUNE("CUTGAIN", 0.05) * gap:
        empty_pool(&bounder.lazy)
    else:
        drop_slack_cuts(&bounder.lazy)
    return solve_in_rounds(bounder, 1)


cdef void test_margins(Lifted* self, Node* node) noexcept nogil:
    cdef long long before = work_of(&self.bounder)
    if node.margin_bound <= node.cutoff and node.margin_bound < INFINITY and (
            node.point_is_promising or self.margin_work <= 0.01 * before):
        bound_with_margins(&self.bounder, node)
        self.margin_work += work_of(&self.bounder) - before


cdef bint refine(void* state, Node* node) noexcept nogil:
    cdef Lifted* self = <Lifted*>state
    cdef Bounder* bounder = &self.bounder
    cdef Choice choice
    cdef int turn
    if self.by_logs:
        return True
    set_cutoff(&bounder.propagator, node.cutoff)
    if not (propagate(&bounder.propagator) and push_extremes(self, node) and (node.depth > 0 or cut_root(self, node))):
        return leave(self, node, False)
    for turn in range(<int>TUNE("NARROWS", 4), -1, -1):
        gather_candidates(&self.brancher, node)
        choice = choose_split(&self.brancher, node, turn > 0)
        if choice == CHOSEN:
            break
        if choice == EMPTIED or not solve_in_rounds(bounder, <int>TUNE("ROUNDS", 5)):
            return leave(self, node, False)
    test_margins(self, node)
    return leave(self, node, True)


cdef void branch(void* state, Node* node) noexcept nogil:
    cdef Lifted* self = <Lifted*>state
    cdef Brancher* brancher = &self.brancher
    cdef Warm* warm = <Warm*>node.warm
    node.split_column = brancher.chosen.column
    node.split_value = brancher.chosen.value
    node.upper_first = brancher.chosen.upper_first
    if TUNE("TRACE", 0):
        printf("  split %d at %.6g in [%.6g %.6g] of %d\n", node.split_column, node.split_value, node.lower[max(0,node.split_column)], node.upper[max(0,node.split_column)], brancher.candidates)
    if self.by_logs:
        node.split_column, node.split_value = self.rivalry.column, self.rivalry.value
        node.upper_first = self.rivalry.upper_first
        warm.column = -1
        return
    save_warm(&self.bounder.lazy, warm)
    warm.bound = self.bounder.relaxation.bound
    warm.split = node.split_value
    warm.column = 2 * node.split_column + brancher.fractional if node.split_column >= 0 else -1
    warm.expected[0], warm.expected[1] = <float>brancher.chosen.expected[0], <float>brancher.chosen.expected[1]


cdef void mark_nonconvex(Bounder* bounder) noexcept:
    cdef const Graph* graph = bounder.graph
    cdef const Envelope* envelope
    cdef const Operation* operation
    cdef int k
    for k in range(bounder.relaxation.envelopes):
        envelope = &bounder.relaxation.envelope[k]
        operation = &graph.operation[envelope.operation]
        if operation.kind == PRODUCT or shape_of(operation, envelope.sign, graph.quantity[operation.a].domain) != CONVEX:
            bounder.nonconvex[operation.a] = not is_binary(&graph.quantity[operation.a])
            bounder.nonconvex[operation.b] = not is_binary(&graph.quantity[operation.b])


cdef bint settle_domains(Propagator* propagator, Strategy arena, Graph* graph) except -1:
    cdef int q
    prepare_propagator(propagator, arena, graph)
    wake_all(propagator)
    if not propagate(propagator):
        return False
    for q in range(graph.quantities):
        graph.quantity[q].domain = propagator.bounds[q]
    return True


cdef class LiftedStrategy(Strategy):
    cdef Lifted state
    cdef object owned

    def __init__(self, LoadedProgram loaded not None):
        cdef Lifter lifter = Lifter()
        cdef Graph* graph = &lifter.graph
        cdef Bounder* bounder = &self.state.bounder
        cdef int q, steps
        self.owned = (loaded, lifter)
        self.method.state = &self.state
        self.method.reduce, self.method.bound, self.method.refine, self.method.branch = reduce, bound, refine, branch
        lifter.lift(&loaded.program)
        self.state.void_model = not settle_domains(&bounder.propagator, self, graph)
        if self.state.void_model:
            return
        steps = graph.steps
        mark_needs(&bounder.propagator)
        add_multiples(lifter, &bounder.propagator)
        add_logarithms(lifter)
        if graph.steps > steps and not settle_domains(&bounder.propagator, self, graph):
            self.state.void_model = True
            return
        bounder.graph = graph
        prepare_lazy(&bounder.lazy, self, &bounder.relaxation, graph)
        build_relaxation(&bounder.relaxation, self, &bounder.propagator, bounder.lazy.row_room, bounder.lazy.entry_room)
        prepare_snapshot(&bounder.snapshot, self, &bounder.lazy)
        prepare_brancher(&self.state.brancher, self, bounder)
        bounder.root = <Interval*>self.take(graph.quantities, sizeof(Interval))
        bounder.sides = <Interval*>self.take(1 + loaded.program.rows, sizeof(Interval))
        bounder.nonconvex = self.flags(graph.quantities)
        bounder.scratch = self.doubles(3 * graph.quantities)
        self.state.tail_scratch = self.doubles(2 * loaded.program.columns)
        mark_nonconvex(bounder)
        bounder.best = self.doubles(graph.quantities)
        prepare_rounder(&self.state.rounder, self, bounder)
        prepare_rivalry(&self.state.rivalry, self, bounder)
        self.state.epoch = -1
        self.state.next_stamp = <unsigned long long><size_t>&self.state << 24
        self.method.warm_bytes = warm_bytes(&bounder.lazy)

    def describe(self):
        cdef Bounder* b = &self.state.bounder
        return (b.relaxation.lp.columns, b.relaxation.fixed_rows, b.lazy.recipes, b.relaxation.lp.pivots, work_of(b), self.state.extremes_work, self.state.brancher.probe_work, b.relaxation.failures, b.relaxation.solves)
