"""The strategy for convex QPs, with or without integers: solve each box's QP, and prove its value.

A box on which no proof succeeds goes to the general strategy. Splits are at fractional integers, by pseudocosts.
If the objective was only made convex within the box, the variable that this lowers it most by may be split instead.
"""

from libc.math cimport INFINITY, fabs, floor
from libc.string cimport memcpy, memset

from polyrobust._core.base.clock cimport must_stop
from polyrobust._core.base.rounding cimport clamp, finite, greatest, least
from polyrobust._core.model.program cimport LoadedProgram, Program
from polyrobust._core.node.bisection cimport can_split
from polyrobust._core.node.pseudocost cimport Pseudocosts, allocate_pseudocosts, forget_gains, gain_rate, note_gain
from polyrobust._core.node.strategy cimport Method, Node, Strategy
from polyrobust._core.strategies.convex_qp.convexity cimport (
    shift_diagonal, shift_slightly, square_equalities, verify_convexity,
)
from polyrobust._core.strategies.convex_qp.dual_active_set cimport (
    GAVE_UP, NO_POINT, PAST_CUTOFF, SOLVED, ActiveSet, Ending, estimate_rises, find_ray, follow_centre,
    prepare_active_set, solve_qp, start_cold,
)
from polyrobust._core.strategies.convex_qp.model cimport (
    Product, QpModel, build_model, expand_at_centre, expand_hessian, is_quadratic, is_two_valued, move_ends,
)
from polyrobust._core.strategies.convex_qp.perspective cimport add_perspective
from polyrobust._core.strategies.convex_qp.safe_bound cimport (
    Prover, forget_box, prepare_prover, propagate_rows, prove_bound, prove_empty, tighten_box,
)

# These keep the set-up, which no clock watches, to about a tenth of a second.
cdef int MOST_VARIABLES = 500
cdef int MOST_ITEMS = 1000  # variables and rows
cdef int MOST_TRIED_ITEMS = 250
cdef int MOST_SHIFTED = 120
cdef double MOST_EXPANSION = 3e7

cdef int FEW_ROWS = 100  # the tableau grows with the square of the rows, so tall models do better elsewhere
cdef int ROWS_PER_VARIABLE = 20
cdef int MOST_SEPARABLE_ITEMS = 200
cdef int BINARIES_PER_LOAD = 6
cdef int LEAST_SHIFTED = 10  # fewer binaries are searched faster than their shifts are found
cdef double LEAST_DENSITY = 0.2  # a sparser nonconvex form is bounded better by linearising its products
cdef double ENOUGH_NEIGHBOURS = 8  # unless its binaries have this many on average
cdef double MOST_PENALTIES = 0.5  # against the rewards, in a form that is not worth shifting
cdef double WHOLE = 1e-7  # the distance from an integer at which a point is worth verifying
cdef double SHIFT_SHARE = 0.3  # of the gap, from which a shift's loss goes before the fractions
cdef double EDGE = 0.1  # of the width, that a continuous split keeps from either side
cdef int ROUNDS = 4  # of solving and tightening one box
cdef double TIGHT = 1e-9  # the share of a QP's value that its proof may lose without a second try
cdef double USABLE = 1e-6  # and without the box going to the general method


cdef enum NodeFate:
    EMPTY, BOUNDED, UNPROVED


# What a box hands to its children, for the pseudocosts.
cdef struct Warm:
    int branched  # the variable plus one
    double at  # its value in the parent's solution
    double value  # of the parent's QP


cdef struct Convex:
    QpModel model
    ActiveSet qp
    Prover prover
    double* ray  # [rows], multipliers that may prove a box empty
    Pseudocosts costs
    int epoch  # of the search that the tableau and the pseudocosts belong to
    bint is_fresh  # no search has used the tableau yet

    void* owner  # the ConvexStrategy
    Method* general  # takes the boxes on which no proof succeeds; NULL until one comes up
    void* general_warm
    bint handed_over  # the box at hand is one of them


cdef class ConvexStrategy(Strategy):
    """One thread's workspace. `convex_strategy` makes it."""

    cdef Convex convex
    cdef LoadedProgram loaded
    cdef object make_general
    cdef Strategy general


def convex_strategy(LoadedProgram loaded not None, make_general):
    """None if the Program does not suit it. `make_general(loaded)` makes a strategy for any Program."""
    cdef const Program* program = &loaded.program
    cdef int row
    if program.has_functions or not (is_quadratic(program) and is_modest(program)):
        return None
    strategy = try_strategy(loaded, make_general, False)
    for row in range(1, 1 + program.rows):
        if strategy is None and program.row_lower[row] == program.row_upper[row]:
            return try_strategy(loaded, make_general, True)
    return strategy


cdef ConvexStrategy try_strategy(LoadedProgram loaded, make_general, bint along_equalities):
    cdef const Program* program = &loaded.program
    cdef ConvexStrategy strategy = ConvexStrategy()
    cdef Convex* self = &strategy.convex
    strategy.loaded, strategy.make_general = loaded, make_general
    build_model(&self.model, strategy, program)
    if program.variables + self.model.rows > MOST_ITEMS:
        return None
    if not make_convex(&self.model, strategy, along_equalities):
        return None
    prepare_active_set(&self.qp, strategy, &self.model)
    add_perspective(&self.model, &self.qp, strategy)
    prepare_prover(&self.prover, strategy, &self.model)
    self.ray = strategy.doubles(self.model.rows)
    allocate_pseudocosts(&self.costs, strategy, program.variables)
    self.owner = <void*>strategy
    begin_anew(self)
    self.is_fresh = True
    if (self.qp.items <= MOST_TRIED_ITEMS or self.model.follows_box) and not proves_root(
            self, strategy.doubles(2 * program.variables)):
        return None
    strategy.method.state = self
    strategy.method.reduce = reduce_box
    strategy.method.bound = bound_box
    strategy.method.refine = refine_box
    strategy.method.branch = choose_split
    strategy.method.warm_bytes = sizeof(Warm)
    return strategy


cdef bint is_modest(const Program* program) noexcept nogil:
    cdef double n = program.variables
    return (0 < n <= MOST_VARIABLES
            and program.rows <= least(MOST_ITEMS - n, FEW_ROWS + ROWS_PER_VARIABLE * n)
            and n * n * (program.columns - n) <= MOST_EXPANSION)


cdef int make_convex(QpModel* model, Strategy arena, bint along_equalities) except -1:
    cdef int i, j, k, binaries = 0, pairs = 0, n = model.variables
    if not expand_hessian(model) or model.curved == 0 or suits_tangents(model):
        return False
    if along_equalities:
        square_equalities(model, False)
        return expand_hessian(model) and verify_convexity(model, arena)
    for k in range(model.curved):
        i = model.curved_variable[k]
        if is_two_valued(model.program, i):
            binaries += 1
            for j in range(n):
                pairs += j != i and model.hessian[i * n + j] != 0
    cdef bint is_dense = pairs >= binaries * least(LEAST_DENSITY * model.curved, ENOUGH_NEIGHBOURS)
    if is_dense and binaries >= LEAST_SHIFTED and model.curved <= MOST_SHIFTED and not is_attractive(model):
        shift_diagonal(model, arena)
        if not expand_hessian(model):
            return False
        return verify_convexity(model, arena)
    return verify_convexity(model, arena) or (
        binaries == 0 and count_pairs(model) >= ENOUGH_NEIGHBOURS * model.curved and shift_slightly(model, arena)
        and expand_hessian(model) and verify_convexity(model, arena))


cdef bint suits_tangents(const QpModel* model) noexcept nogil:
    """The LP follows a sum of single squares well, has cuts for its integers, and needs no dense tableau."""
    cdef int j
    if balances_loads(model):
        return True
    if model.variables + model.rows > MOST_SEPARABLE_ITEMS and count_pairs(model) == 0:
        for j in range(model.variables):
            if model.program.integer[j]:
                return True
    return False


cdef bint balances_loads(const QpModel* model) noexcept nogil:
    """Whether the objective squares long sums of binaries, of which no two share one.

    Fractions then reach any load, so the QP's value stays put until most of the binaries are fixed.
    """
    cdef const Product* product
    cdef int k, squares = 0, entries = 0, binaries = 0
    for k in range(model.products):
        product = &model.product[k]
        if product.right >= 0:
            squares += 1
            entries += model.start[product.left + 1] - model.start[product.left]
    for k in range(model.curved):
        binaries += is_two_valued(model.program, model.curved_variable[k])
    return model.is_sum_of_squares and entries == binaries == model.curved >= BINARIES_PER_LOAD * squares


cdef int count_pairs(const QpModel* model) noexcept nogil:
    cdef int k, pairs = -model.curved
    for k in range(model.variables * model.variables):
        pairs += model.hessian[k] != 0
    return pairs


cdef bint is_attractive(const QpModel* model) noexcept nogil:
    """Whether most products reward their factors for rising together, as in a quadratic knapsack.

    Linearised products are then almost exact, while a shift is large unless an equality cancels it.
    """
    cdef const Program* program = model.program
    cdef int i, j, n = model.variables
    cdef double rewards = 0, penalties = 0
    for i in range(1, 1 + program.rows):
        if program.row_lower[i] == program.row_upper[i]:
            return False
    for i in range(n):
        for j in range(i):
            rewards += greatest(-model.hessian[i * n + j], 0)
            penalties += greatest(model.hessian[i * n + j], 0)
    return penalties < MOST_PENALTIES * rewards


cdef bint proves_root(Convex* self, double* box) noexcept nogil:
    """An unbounded QP fails here, and so does one that is flat along a line without end."""
    cdef const Program* program = self.model.program
    cdef Node node
    memset(&node, 0, sizeof(Node))
    node.lower = self.prover.lower = <double*>memcpy(box, program.lower, program.variables * sizeof(double))
    node.upper = self.prover.upper = <double*>memcpy(
        box + program.variables, program.upper, program.variables * sizeof(double))
    node.cutoff = INFINITY
    return not propagate_rows(&self.prover) or solve_box(self, &node) != UNPROVED


cdef void begin_anew(Convex* self) noexcept nogil:
    """So that a search does not depend on those before it."""
    cdef const Program* program = self.model.program
    cdef int j
    for j in range(program.variables):
        self.model.centre[j] = clamp(0, program.lower[j], program.upper[j])
    expand_at_centre(&self.model)
    follow_centre(&self.qp)
    start_cold(&self.qp)
    forget_gains(&self.costs)


cdef bint reduce_box(void* state, Node* node) noexcept nogil:
    cdef Convex* self = <Convex*>state
    if node.epoch != self.epoch:
        if not self.is_fresh:
            begin_anew(self)
        forget_box(&self.prover)
        self.epoch, self.is_fresh = node.epoch, False
    self.prover.lower, self.prover.upper = node.lower, node.upper
    return propagate_rows(&self.prover)


cdef void prepare_retry(Convex* self, bint at_solution) noexcept nogil:
    """Centres on the point, and asks for reduced costs that rounding cannot turn towards a far side."""
    cdef QpModel* model = &self.model
    cdef const Prover* prover = &self.prover
    cdef int j
    cdef bint moves = at_solution
    for j in range(model.variables):
        moves = moves and fabs(self.qp.point[j]) < 1e50
        if model.curvature[j] <= 0 and finite(prover.error[j]):
            self.qp.push[j] = 4 * prover.error[j] * (
                1 if self.qp.point[j] - prover.lower[j] < prover.upper[j] - self.qp.point[j] else -1)
    if moves:
        memcpy(model.centre, self.qp.point, model.variables * sizeof(double))
        expand_at_centre(model)
        follow_centre(&self.qp)


cdef NodeFate solve_box(Convex* self, Node* node) noexcept nogil:
    """Tries up to four times: as things stand, refined, from a new tableau, and refined again."""
    cdef ActiveSet* qp = &self.qp
    cdef Prover* prover = &self.prover
    cdef Ending ending
    cdef double loss, size
    cdef int attempt
    if self.model.follows_box:
        move_ends(&self.model, node.lower, node.upper)
        follow_centre(qp)
    for attempt in range(4):
        ending = solve_qp(qp, node.lower, node.upper, INFINITY if attempt else node.cutoff, node.clock)
        memset(qp.push, 0, self.model.variables * sizeof(double))
        if ending == NO_POINT:
            find_ray(qp, self.ray)
            if prove_empty(prover, qp.point, self.ray) or passes_cutoff_along_ray(self, node.cutoff):
                return EMPTY
        if ending == GAVE_UP and must_stop(node.clock):
            break
        if prove_bound(prover, qp.point, qp.multiplier) > node.cutoff:
            return EMPTY
        if ending == SOLVED:
            loss, size = fabs(qp.value - prover.bound), fabs(qp.value)
            if attempt == 0 and node.depth > 0 and finite(node.cutoff):
                size = greatest(size, 1e4 * (node.cutoff - qp.value))
            if loss <= TIGHT * size or (attempt > 0 and loss <= USABLE * size + 4 * prover.noise + 1e-12):
                return BOUNDED
        if attempt == 1:
            start_cold(qp)
        elif ending != PAST_CUTOFF:
            prepare_retry(self, ending == SOLVED)
    return UNPROVED


cdef bint passes_cutoff_along_ray(Convex* self, double cutoff) noexcept nogil:
    """With free variables a ray alone proves nothing, but curvature can absorb what rounding leaves of it."""
    cdef int i
    cdef double length
    if not finite(cutoff):
        return False
    length = 1e6 * (self.qp.force_size + self.qp.value_size)
    for i in range(self.model.rows):
        self.ray[i] = self.qp.multiplier[i] + length * self.ray[i]
    return prove_bound(&self.prover, self.qp.point, self.ray) > cutoff


cdef void learn_from_child(Convex* self, Node* node, double value) noexcept nogil:
    cdef Warm* warm = <Warm*>node.warm
    cdef int j = warm.branched - 1
    if not 0 <= j < self.model.variables or not finite(value):
        return
    cdef bint up = node.lower[j] > warm.at
    cdef double distance = floor(warm.at) + 1 - warm.at if up else warm.at - floor(warm.at)
    warm.branched = 0
    if distance > WHOLE:
        note_gain(&self.costs, j, up, greatest(value - warm.value, 0), distance)


cdef bint bound_box(void* state, Node* node) noexcept nogil:
    cdef Convex* self = <Convex*>state
    cdef NodeFate verdict
    self.prover.lower, self.prover.upper = node.lower, node.upper
    for round in range(ROUNDS):
        verdict = solve_box(self, node)
        node.work += 10 * self.qp.items
        self.handed_over = verdict == UNPROVED
        if self.handed_over:
            return must_stop(node.clock) or hand_over(self, node)
        learn_from_child(self, node, node.cutoff if verdict == EMPTY else self.qp.value)
        if verdict == EMPTY:
            return False
        node.bound = greatest(node.bound, self.prover.bound)
        if round < ROUNDS - 1 and not (tighten_box(&self.prover, self.qp.point, node.cutoff)
                                       and propagate_rows(&self.prover)):
            return False
        if offer_point(self, node):
            break
    return True


cdef bint offer_point(Convex* self, Node* node) noexcept nogil:
    """False if the QP's point has been cut off, so that solving again would raise the bound."""
    cdef const Program* program = self.model.program
    cdef int j
    cdef double x
    cdef bint inside = True
    node.has_point = node.point_is_promising = True
    for j in range(program.variables):
        x = node.point[j] = clamp(self.qp.point[j], node.lower[j], node.upper[j])
        inside = inside and fabs(x - self.qp.point[j]) <= WHOLE * (1 + fabs(x))
        if program.integer[j] and fabs(x - floor(x + 0.5)) > WHOLE:
            node.point_is_promising = False
    return inside


cdef void create_general(Convex* self) noexcept with gil:
    cdef ConvexStrategy strategy = <ConvexStrategy>self.owner
    try:
        strategy.general = strategy.make_general(strategy.loaded)
        self.general_warm = strategy.take(strategy.general.method.warm_bytes, 1)
    except MemoryError:
        return  # the box keeps its parent's bound, and is bisected
    self.general = &strategy.general.method


cdef bint hand_over(Convex* self, Node* node) noexcept nogil:
    cdef void* warm = node.warm
    if self.general == NULL:
        create_general(self)
    cdef Method* general = self.general
    if general == NULL:
        return True
    (<Warm*>warm).branched = 0
    node.warm = memset(self.general_warm, 0, general.warm_bytes)
    cdef bint is_open = general.reduce(general.state, node) and general.bound(general.state, node)
    if is_open and general.seek != NULL:
        general.seek(general.state, node)
    node.warm = warm
    return is_open


cdef bint refine_box(void* state, Node* node) noexcept nogil:
    cdef Convex* self = <Convex*>state
    cdef void* warm = node.warm
    if not self.handed_over or self.general == NULL or self.general.refine == NULL or must_stop(node.clock):
        return True
    node.warm = self.general_warm
    cdef bint is_open = self.general.refine(self.general.state, node)
    node.warm = warm
    return is_open


cdef void choose_split(void* state, Node* node) noexcept nogil:
    cdef Convex* self = <Convex*>state
    cdef Warm* warm = <Warm*>node.warm
    if not self.handed_over:
        if not (self.model.follows_box and choose_shifted(self, node)):
            choose_integer(self, node)
    elif self.general != NULL:
        node.warm = self.general_warm
        self.general.branch(self.general.state, node)
        node.warm = warm


cdef bint choose_shifted(Convex* self, Node* node) noexcept nogil:
    """A split at the QP's point takes away all that a variable's shift lowers the objective by there."""
    cdef const QpModel* model = &self.model
    cdef int j, chosen = -1
    cdef double x, loss, most = 0
    for j in range(model.variables):
        x = self.qp.point[j]
        loss = model.shift[j] * (x - node.lower[j]) * (node.upper[j] - x)
        if loss > most and can_split(node.lower[j], node.upper[j], model.program.integer[j]):
            chosen, most = j, loss
    if chosen < 0 or not (node.point_is_promising or most > SHIFT_SHARE * (node.cutoff - self.qp.value)):
        return False
    x = EDGE * (node.upper[chosen] - node.lower[chosen]) * (not model.program.integer[chosen])
    node.split_column = chosen
    node.split_value = clamp(self.qp.point[chosen], node.lower[chosen] + x, node.upper[chosen] - x)
    (<Warm*>node.warm).branched = 0
    return True


cdef void choose_integer(Convex* self, Node* node) noexcept nogil:
    """By the product of the two children's rises, each judged from the tableau and from earlier children."""
    cdef const Program* program = self.model.program
    cdef int j, up
    cdef double x, score, best = -INFINITY, gap = node.cutoff - self.qp.value
    cdef double least_rise = 1e-6 * (gap if finite(gap) else fabs(self.qp.value)) + 1e-100
    cdef double[2] distance
    cdef double[2] rise
    for j in range(program.variables):
        if not (program.integer[j] and can_split(node.lower[j], node.upper[j], True)):
            continue
        x = clamp(self.qp.point[j], node.lower[j], node.upper[j])
        distance[0] = x - floor(x)
        distance[1] = 1 - distance[0]
        score = least(distance[0], distance[1]) - 1
        rise[0], rise[1] = distance[0], distance[1]
        if score > WHOLE - 1:
            estimate_rises(&self.qp, j, distance, rise)
            for up in range(2):
                rise[up] = greatest(rise[up], distance[up] * gain_rate(&self.costs, j, up, 0))
                rise[up] = greatest(rise[up], least_rise * distance[up])
            score = rise[0] * rise[1]
        if score > best:
            best = score
            node.split_column, node.split_value, node.upper_first = j, x, rise[1] < rise[0]
    if node.split_column >= 0:
        (<Warm*>node.warm)[0] = Warm(node.split_column + 1, node.split_value, self.qp.value)
