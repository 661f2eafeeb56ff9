"""When the two searches for missing bounds run, and what becomes of their findings.

The search in logarithms (logspace/dominance.pxd) is asked to refute a whole box, and failing that the tail of each
variable that has no bound. What it proves of the root box serves every other, so the root is tried again when the
cutoff has fallen or a much larger budget has been earned. The tails that it leaves are then tried in single boxes,
with a share of the work. The search in homogeneous coordinates (horizon.pxd) is dearer, so it joins in only once
the main search is long or has reached a box that is far out.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from polyrobust._core.base.interval cimport magnitude
from polyrobust._core.base.rounding cimport clamp, greatest, least
from polyrobust._core.lifting.fbbt cimport Propagator, impose, propagate
from polyrobust._core.logspace.dominance cimport (
    OVER_BUDGET, REFUTED, WITNESSED, Finding, prepare_dominance, refute_box, refute_tail, value_at_point,
)
from polyrobust._core.logspace.posynomials cimport is_geometric
from polyrobust._core.model.program cimport Program
from polyrobust._core.relax.node_lp cimport work_of
from polyrobust._core.strategies.lifted.horizon cimport (
    NOT_BEGUN, PROVED, UNDER_WAY, advance_horizon, begin_horizon,
)

cdef double FAR = 1e9  # a bound beyond this is as good as none, and a box beyond it shows that splitting is in vain
cdef double FIRST_REACH = 30  # times the sizes that a variable is known to take, where its tail begins
cdef double ROOT_SHARE = 0.5  # of the other work so far, as the budget of one look at the root
cdef double BOX_SHARE = 0.4  # of that budget, for all other boxes together
cdef double PATIENCE = 20  # failures in a row that halve that share
cdef double HORIZON_SHARE = 1  # of the main search's work
cdef double NOTABLE_FALL = 1e-3  # of the cutoff

cdef enum:
    MOST_COLUMNS = 400
    LEAST_BUDGET = 50000
    POINT_BUDGET = 1000000  # for the first point of a geometric program
    FAR_BUDGET = 20000000
    MOST_BUDGET = 300000000
    BUDGET_GROWTH = 4
    MOST_FAILURES = 100


cdef bint is_unbounded(const Program* program, const Interval* bounds) noexcept nogil:
    cdef int j
    for j in range(program.variables):
        if bounds[j].lo < -FAR or bounds[j].hi > FAR:
            return True
    return False


cdef bint needs_outer_bounds(const OuterBounds* self) noexcept nogil:
    """A variable that occurs in linear rows alone needs no bound, unless the LP has none."""
    cdef const Interval* bounds = self.bounder.propagator.bounds
    cdef bint has_lp_bound = self.bounder.relaxation.bound > -FAR
    cdef int j
    for j in range(self.bounder.graph.program.variables):
        if (bounds[j].lo < -FAR or bounds[j].hi > FAR) and (self.is_curved[j] or not has_lp_bound):
            return True
    return False


cdef void mark_curved(const Program* program, unsigned char* is_curved) noexcept:
    cdef int k
    for k in range(program.factor_start[program.monomials]):
        is_curved[program.factor_column[k]] = True
    for k in range(program.term_start[1 + program.rows], program.term_start[program.functions]):
        if program.term_atom[k] < program.columns:
            is_curved[program.term_atom[k]] = True


cdef int prepare_outer_bounds(OuterBounds* self, Arena arena, Bounder* bounder, Horizon* horizon) except -1:
    cdef const Program* program = bounder.graph.program
    self.bounder, self.horizon, horizon.program = bounder, horizon, program
    if program.columns > MOST_COLUMNS or program.monomials == 0:
        return 0
    self.is_geometric = is_geometric(bounder.graph)
    if not (self.is_geometric or is_unbounded(program, bounder.propagator.bounds)):
        return 0
    prepare_dominance(&self.dominance, arena, bounder.graph)
    self.is_ready = self.dominance.magnitudes.inequalities > 0
    self.bounds = <Interval*>arena.take(program.variables + bounder.graph.quantities, sizeof(Interval))
    self.saved = self.bounds + program.variables
    self.guess, self.is_curved = arena.doubles(program.variables), arena.flags(program.columns)
    mark_curved(program, self.is_curved)
    return 0


cdef void forget_outer_bounds(OuterBounds* self) noexcept nogil:
    self.cutoff = self.tried_cutoff = -INFINITY
    self.budget = self.failures = self.box_work = self.dominance.lp.work = self.horizon.work = 0
    self.horizon.progress = NOT_BEGUN
    self.has_guess = self.is_void = self.lacked_budget = False


cdef void keep_guess(OuterBounds* self) noexcept nogil:
    cdef const Interval* bounds = self.bounder.propagator.bounds
    cdef int j
    self.has_guess = True
    for j in range(self.bounder.graph.program.variables):
        self.guess[j] = clamp(value_at_point(&self.dominance, j), bounds[j].lo, bounds[j].hi)


cdef void offer_guess(OuterBounds* self, Node* node) noexcept nogil:
    if self.has_guess:
        self.has_guess = False
        node.has_point = node.point_is_promising = True
        memcpy(node.point, self.guess, self.bounder.graph.program.variables * sizeof(double))


cdef bint impose_outer_bounds(OuterBounds* self) noexcept nogil:
    cdef Propagator* propagator = &self.bounder.propagator
    cdef int j
    if not (self.is_ready and propagator.cutoff <= self.cutoff):
        return True
    if self.is_void:
        return False
    for j in range(propagator.graph.program.variables):
        if not impose(propagator, j, self.bounds[j].lo, self.bounds[j].hi):
            return False
    return propagate(propagator)


cdef Finding try_box(OuterBounds* self, const Node* node, long long budget) noexcept nogil:
    cdef const Propagator* propagator = &self.bounder.propagator
    self.dominance.lp.clock = node.clock
    cdef Finding finding = refute_box(&self.dominance, propagator.bounds, propagator.cutoff,
                                      self.bounder.best if node.best != NULL else NULL, budget)
    if self.dominance.has_point and (finding == WITNESSED or (finding != REFUTED and node.best == NULL)):
        keep_guess(self)
    return finding


cdef bint settle_geometric(OuterBounds* self, const Node* node) noexcept nogil:
    if not (self.is_ready and self.is_geometric and node.depth == 0):
        return True
    return try_box(self, node, FAR_BUDGET if node.best != NULL else POINT_BUDGET) != REFUTED


cdef Finding try_tails(OuterBounds* self, const Node* node, long long budget) noexcept nogil:
    """Each tail may take half of what is left. Only the whole box counts as REFUTED."""
    cdef Propagator* propagator = &self.bounder.propagator
    cdef long long last = self.dominance.lp.work + budget
    cdef Finding finding, result = WITNESSED
    cdef double near, reach
    cdef int j, side, sign
    for side in range(2 * propagator.graph.program.variables):
        j, sign = side >> 1, 1 - 2 * (side & 1)
        near, reach = propagator.bounds[j].lo, propagator.bounds[j].hi
        near, reach = (near, reach) if sign > 0 else (-reach, -near)
        if reach <= FAR:
            continue
        if self.dominance.lp.work >= last:
            return OVER_BUDGET
        reach = FIRST_REACH * greatest(greatest(near, 1), fabs(self.bounder.best[j]) if node.best != NULL else 0)
        if near > FIRST_REACH:
            reach = 0.5 * near
        finding = refute_tail(&self.dominance, propagator.bounds, propagator.cutoff, j, sign, &reach,
                              (last - self.dominance.lp.work) // 2)
        if finding == OVER_BUDGET:
            result = OVER_BUDGET
        elif finding == REFUTED and not (
                (impose(propagator, j, -INFINITY, reach) if sign > 0 else impose(propagator, j, -reach, INFINITY))
                and propagate(propagator)):
            return REFUTED
    return result


cdef Finding try_all(OuterBounds* self, const Node* node, long long budget) noexcept nogil:
    cdef Finding whole = try_box(self, node, budget // 3)
    if whole == REFUTED:
        return REFUTED
    cdef Finding tails = try_tails(self, node, budget)
    return whole if tails == WITNESSED and is_unbounded(self.bounder.graph.program, self.bounder.propagator.bounds) \
        else tails


cdef void try_root(OuterBounds* self, const Node* node) noexcept nogil:
    cdef Propagator* propagator = &self.bounder.propagator
    cdef size_t size = propagator.graph.quantities * sizeof(Interval)
    cdef Finding finding = REFUTED
    memcpy(self.saved, propagator.bounds, size)
    if node.depth > 0:
        memcpy(propagator.bounds, self.bounder.root, size)
    if impose_outer_bounds(self):
        finding = try_all(self, node, self.budget)
    memcpy(self.bounds, propagator.bounds, propagator.graph.program.variables * sizeof(Interval))
    memcpy(propagator.bounds, self.saved, size)
    self.cutoff = self.tried_cutoff = propagator.cutoff
    self.is_void, self.lacked_budget = finding == REFUTED, finding == OVER_BUDGET


cdef long long budget_earned(const OuterBounds* self) noexcept nogil:
    cdef const Interval* bounds = self.bounder.propagator.bounds
    cdef double budget = clamp(ROOT_SHARE * work_of(self.bounder), LEAST_BUDGET, MOST_BUDGET)
    cdef int j
    for j in range(self.bounder.graph.program.variables):
        if bounds[j].lo > FAR or bounds[j].hi < -FAR:
            budget = greatest(budget, FAR_BUDGET)
    return <long long>budget


cdef bint try_horizon(OuterBounds* self, const Node* node, long long budget) noexcept nogil:
    """Returns whether it has just proved its radius. It begins again for a cutoff that has fallen by much."""
    cdef Horizon* horizon = self.horizon
    cdef double radius = 1
    cdef int j, variables = self.bounder.graph.program.variables
    if budget < FAR_BUDGET or horizon.work >= HORIZON_SHARE * greatest(budget, work_of(self.bounder)):
        return False
    if horizon.progress == NOT_BEGUN or horizon.cutoff < self.cutoff or (
            horizon.progress != PROVED and horizon.cutoff - self.cutoff > NOTABLE_FALL * fabs(self.cutoff)):
        for j in range(variables):
            if magnitude(self.bounds[j]) <= FAR:
                radius = greatest(radius, magnitude(self.bounds[j]) / FIRST_REACH)
            elif node.best != NULL:
                radius = greatest(radius, fabs(self.bounder.best[j]))
        begin_horizon(horizon, self.bounds, self.cutoff, least(FIRST_REACH * radius, FAR))
        horizon.work += LEAST_BUDGET
    if horizon.progress != UNDER_WAY:
        return False
    advance_horizon(horizon, horizon.work + FAR_BUDGET, node.clock)
    for j in range(variables if horizon.progress == PROVED else 0):
        if horizon.is_scaled[j]:
            self.bounds[j].lo = greatest(self.bounds[j].lo, -horizon.radius)
            self.bounds[j].hi = least(self.bounds[j].hi, horizon.radius)
            self.is_void |= self.bounds[j].lo > self.bounds[j].hi
    return horizon.progress == PROVED


cdef bint seek_outer_bounds(OuterBounds* self, const Node* node) noexcept nogil:
    cdef Propagator* propagator = &self.bounder.propagator
    if not (self.is_ready and needs_outer_bounds(self)):
        return True
    cdef long long before = self.dominance.lp.work, budget = budget_earned(self)
    cdef bint has_grown = budget >= BUDGET_GROWTH * self.budget
    cdef bint is_affordable = before - self.box_work <= budget
    if (has_grown and self.lacked_budget) or (propagator.cutoff != self.tried_cutoff and is_affordable):
        self.budget = budget
        try_root(self, node)
        return impose_outer_bounds(self)
    if try_horizon(self, node, budget):
        return impose_outer_bounds(self)
    if node.depth == 0 or (self.box_work + LEAST_BUDGET) * (1 + self.failures / PATIENCE) > BOX_SHARE * budget:
        return True
    cdef Finding finding = try_all(self, node, LEAST_BUDGET + budget // 20)
    self.box_work += self.dominance.lp.work - before
    self.failures = 0 if finding == REFUTED else min(self.failures + 1, <int>MOST_FAILURES)
    return finding != REFUTED
