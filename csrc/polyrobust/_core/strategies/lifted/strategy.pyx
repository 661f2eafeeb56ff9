"""The general strategy, for sparse and integer models. It bounds a box by an LP over the lifted graph.

- Reduce: interval propagation, with the objective at most the cutoff as a row.
- Bound: the lifted LP in rounds of tangents, or the LP in logarithms, or both (bound_selection.pxd).
- Refine: bound tightening by LPs, cuts, bounds for variables that have none, and the choice of a split.
- Branch: on a fractional integer, or on the column behind most of the relaxation's error.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from polyrobust._core.base.interval cimport Interval
from polyrobust._core.base.rounding cimport clamp, finite
from polyrobust._core.conflicts.learning cimport prepare_learner
from polyrobust._core.conflicts.nogoods cimport undo_changes
from polyrobust._core.cuts.choices cimport tabulate_choices
from polyrobust._core.cuts.minors cimport add_partner_squares
from polyrobust._core.cuts.separation cimport Separators, cut_root, prepare_separators
from polyrobust._core.lifting.estimator_sides cimport mark_needs
from polyrobust._core.lifting.fbbt cimport Propagator, prepare_propagator, propagate, set_cutoff, wake_all
from polyrobust._core.lifting.graph cimport Graph, evaluate_graph
from polyrobust._core.lifting.log_transform cimport add_logarithms
from polyrobust._core.lifting.power_chains cimport add_power_chains
from polyrobust._core.lifting.reformulation cimport Lifter
from polyrobust._core.lifting.rlt cimport add_multiples
from polyrobust._core.lp.problem cimport index_columns
from polyrobust._core.model.program cimport LoadedProgram
from polyrobust._core.node.bisection cimport middle
from polyrobust._core.node.strategy cimport Node, Strategy
from polyrobust._core.relax.cut_pool cimport unload_slack_rows
from polyrobust._core.relax.margin_bound cimport bound_with_margins
from polyrobust._core.relax.node_lp cimport (
    Bounder, prepare_bounder, solve_in_rounds, tighten_by_reduced_costs, touch_best, work_of,
)
from polyrobust._core.relax.obbt cimport tighten_to_extremes
from polyrobust._core.relax.warm_start cimport Warm, load_warm, save_warm, warm_bytes
from polyrobust._core.strategies.lifted.bound_selection cimport (
    INSUFFICIENT, SHUT, SUFFICIENT, BoundSelection, Standing, forget_trials, judge_trial, logspace_leads,
    prepare_selection, try_logspace,
)
from polyrobust._core.strategies.lifted.horizon cimport HorizonSearch
from polyrobust._core.strategies.lifted.node_domain cimport NodeDomain, enter_box, forget_other_root, leave_box
from polyrobust._core.strategies.lifted.outer_bounds cimport (
    OuterBounds, forget_outer_bounds, impose_outer_bounds, offer_guess, prepare_outer_bounds, seek_outer_bounds,
    settle_geometric,
)
from polyrobust._core.strategies.lifted.pseudocost cimport (
    CHOSEN, EMPTIED, Brancher, Choice, choose_split, forget_records, gather_candidates, learn_from_child,
    prepare_brancher,
)
from polyrobust._core.symmetry.ordering cimport add_orderings

# The shares of all work that may go to each of these below the root.
cdef double EXTREMES_SHARE = 0.05
cdef double MARGINS_SHARE = 0.01
cdef double FAR_OUT = 1e3  # beyond this, an unbounded LP's point is no guess

cdef enum:
    ROOT_ROUNDS = 20
    ROUNDS = 5
    NARROWINGS = 4  # how often probing may narrow a box before it is split


cdef struct Lifted:
    Bounder bounder
    NodeDomain domain
    Brancher brancher
    BoundSelection selection
    OuterBounds outer
    Separators separators
    bint is_void  # propagation has shown that the model has no feasible point
    bint by_logs  # the box at hand has had the log-space bound alone
    unsigned long long stamp  # of the last warm start that this thread gave out, at which its LP stands
    double touched_at  # the cutoff for which tangents were last moved to the incumbent
    long long margins_work
    long long extremes_work


cdef bint reduce(void* state, Node* node) noexcept nogil:
    cdef Lifted* self = <Lifted*>state
    if self.is_void:
        return False
    if forget_other_root(&self.domain, node):
        forget_records(&self.brancher)
        forget_trials(&self.selection)
        forget_outer_bounds(&self.outer)
        self.stamp += 1
        self.touched_at = INFINITY
        self.margins_work = self.extremes_work = 0
    return leave_box(&self.domain, node, enter_box(&self.domain, node) and impose_outer_bounds(&self.outer))


cdef void offer_point(Lifted* self, Node* node) noexcept nogil:
    cdef Bounder* bounder = &self.bounder
    cdef Interval x
    cdef int j
    node.point_is_promising = gather_candidates(&self.brancher) and bounder.relaxation.solved
    node.has_point = True
    for j in range(bounder.graph.program.variables):
        x = bounder.propagator.bounds[j]
        node.point[j] = clamp(bounder.relaxation.point[j], x.lo, x.hi)
        if bounder.relaxation.bound == -INFINITY and not finite(x.hi - x.lo) and fabs(node.point[j]) > FAR_OUT:
            node.point[j] = clamp(0.1 * middle(x.lo, x.hi), x.lo, x.hi)


cdef bint bound_by_lp(Lifted* self, Node* node, bint has_new_best) noexcept nogil:
    cdef Bounder* bounder = &self.bounder
    cdef Warm* warm = <Warm*>node.warm
    if warm.stamp != self.stamp:
        load_warm(&bounder.lazy, warm)
    elif unload_slack_rows(&bounder.lazy):
        index_columns(&bounder.relaxation.lp)
    if has_new_best:
        touch_best(bounder)
        self.touched_at = node.cutoff
    self.stamp += 1
    cdef bint still_open = solve_in_rounds(bounder, ROOT_ROUNDS if node.depth == 0 else ROUNDS)
    learn_from_child(&self.brancher, node, warm, bounder.relaxation.bound if still_open else node.cutoff)
    if not (judge_trial(&self.selection, still_open) and still_open):
        return False
    save_warm(&bounder.lazy, warm)
    warm.stamp, warm.column = self.stamp, -1
    offer_point(self, node)
    return tighten_by_reduced_costs(bounder)


cdef bint bound(void* state, Node* node) noexcept nogil:
    cdef Lifted* self = <Lifted*>state
    cdef Bounder* bounder = &self.bounder
    cdef bint has_new_best = node.best != NULL and node.cutoff < self.touched_at
    if has_new_best:
        memcpy(bounder.best, node.best, bounder.graph.program.variables * sizeof(double))
        evaluate_graph(bounder.graph, bounder.best, bounder.graph.steps)
    cdef Standing standing = try_logspace(&self.selection, node) if settle_geometric(&self.outer, node) else SHUT
    self.by_logs = standing == SUFFICIENT
    cdef bint still_open = bound_by_lp(self, node, has_new_best) if standing == INSUFFICIENT else self.by_logs
    if still_open:
        offer_guess(&self.outer, node)
    return leave_box(&self.domain, node, still_open)


cdef bint tighten(Lifted* self, const Node* node) noexcept nogil:
    cdef Bounder* bounder = &self.bounder
    cdef long long before = work_of(bounder)
    cdef bint still_open = True
    if not logspace_leads(&self.selection) and (node.depth == 0 or self.extremes_work < EXTREMES_SHARE * before):
        still_open = tighten_to_extremes(bounder, ROUNDS, node.depth == 0)
        self.extremes_work += work_of(bounder) - before
    return still_open and (node.depth > 0 or cut_root(&self.separators))


cdef bint settle_on_split(Lifted* self, const Node* node) noexcept nogil:
    cdef Choice choice
    cdef int turn
    for turn in range(NARROWINGS, -1, -1):
        gather_candidates(&self.brancher)
        choice = choose_split(&self.brancher, node.clock, turn > 0)
        if choice == CHOSEN:
            break
        if choice == EMPTIED or not solve_in_rounds(&self.bounder, ROUNDS):
            return False
    return True


cdef void test_margins(Lifted* self, Node* node) noexcept nogil:
    """A nearly feasible guess in a box that stays open is the sign of a fragile point."""
    cdef int mark
    cdef long long before = work_of(&self.bounder)
    if node.margin_bound <= node.cutoff and node.margin_bound < INFINITY and (
            node.point_is_promising or self.margins_work <= MARGINS_SHARE * before):
        mark = self.domain.learner.nogoods.trail.size
        bound_with_margins(&self.bounder, node)
        undo_changes(&self.domain.learner.nogoods, mark)
        self.margins_work += work_of(&self.bounder) - before


cdef bint refine(void* state, Node* node) noexcept nogil:
    cdef Lifted* self = <Lifted*>state
    if self.by_logs:
        return leave_box(&self.domain, node, seek_outer_bounds(&self.outer, node))
    set_cutoff(&self.bounder.propagator, node.cutoff)
    cdef bint still_open = (propagate(&self.bounder.propagator) and tighten(self, node)
                            and seek_outer_bounds(&self.outer, node) and settle_on_split(self, node))
    if still_open:
        test_margins(self, node)
    return leave_box(&self.domain, node, still_open)


cdef void branch(void* state, Node* node) noexcept nogil:
    cdef Lifted* self = <Lifted*>state
    cdef Brancher* brancher = &self.brancher
    cdef Warm* warm = <Warm*>node.warm
    warm.column = -1
    if self.by_logs:
        node.split_column, node.split_value = self.selection.column, self.selection.value
        node.upper_first = self.selection.upper_first
        return
    node.split_column, node.split_value = brancher.chosen.column, brancher.chosen.value
    node.upper_first = brancher.chosen.upper_first
    save_warm(&self.bounder.lazy, warm)
    if node.split_column >= 0:
        warm.column = 2 * node.split_column + brancher.fractional
        warm.bound, warm.split = self.bounder.relaxation.bound, node.split_value
        warm.expected[0] = <float>brancher.chosen.expected[0]
        warm.expected[1] = <float>brancher.chosen.expected[1]


cdef bint settle_domains(Propagator* propagator, Strategy arena, Graph* graph) except -1:
    cdef int q
    prepare_propagator(propagator, arena, graph)
    wake_all(propagator)
    if not propagate(propagator):
        return False
    for q in range(graph.quantities):
        graph.quantity[q].domain = propagator.bounds[q]
    return True


cdef bint strengthen(Lifter lifter, Propagator* propagator, Strategy arena) except -1:
    """Adds the relations that the model implies. False if it has no feasible point."""
    if not settle_domains(propagator, arena, &lifter.graph):
        return False
    mark_needs(propagator)
    tabulate_choices(lifter, propagator)
    add_multiples(lifter, propagator)
    add_partner_squares(lifter)
    add_logarithms(lifter)
    add_power_chains(lifter)
    return lifter.graph.steps == lifter.graph.model_steps or settle_domains(propagator, arena, &lifter.graph)


cdef class LiftedStrategy(Strategy):
    cdef Lifted state
    cdef object owned

    def __init__(self, LoadedProgram loaded not None, tuple orderings not None=()):
        """With `orderings` from `find_orderings`, only the points that meet them are searched."""
        cdef Lifter lifter = Lifter()
        cdef Lifted* state = &self.state
        cdef HorizonSearch far = HorizonSearch(LiftedStrategy)
        self.owned = (loaded, lifter, far)
        self.method.state = state
        self.method.reduce, self.method.bound = reduce, bound
        self.method.refine, self.method.branch = refine, branch
        lifter.lift(&loaded.program)
        add_orderings(lifter, orderings)
        state.is_void = not strengthen(lifter, &state.bounder.propagator, self)
        if state.is_void:
            return
        state.domain.bounder = &state.bounder
        prepare_bounder(&state.bounder, self)
        prepare_learner(&state.domain.learner, self, &state.bounder)
        prepare_brancher(&state.brancher, self, &state.bounder, &state.domain.learner)
        prepare_separators(&state.separators, self, &state.bounder)
        prepare_selection(&state.selection, self, &state.bounder)
        prepare_outer_bounds(&state.outer, self, &state.bounder, &far.horizon)
        state.stamp = <unsigned long long><size_t>state << 24  # far from any other thread's
        self.method.warm_bytes = warm_bytes(&state.bounder.lazy)
