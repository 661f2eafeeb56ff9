"""The sparse local solver: a primal-dual interior point method on an l1 penalty function (after Curtis, 2012).

Each side g <= 0 of a row gets a slack a and an excess b, with g + a - b = 0, and adds to the objective

    the least of  penalty * b - mu * (log a + log b),

which has a closed form and is smooth in g. An equality is two sides, and a bound is a side without an excess.
So every point inside the bounds has a merit, and no start is infeasible. Newton steps with a line search
minimize the merit, and second-order corrections bend them along curved rows. Then mu falls, or the penalties
rise if a row is still violated. The intermediates always have the values that the variables give them.
"""

from libc.math cimport INFINITY, fabs, log, sqrt
from libc.string cimport memcpy, memset

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.base.clock cimport must_stop
from polyrobust._core.base.rounding cimport EPS, clamp, finite, greatest, least
from polyrobust._core.model.derivatives cimport Evaluator, evaluate
from polyrobust._core.model.program cimport EQUALITY, PINNED, Program, defined_by, definition_of
from polyrobust._core.nlp.kkt cimport Kkt, factor_kkt, measure_units, solve_kkt
from polyrobust._core.nlp.linearization cimport Local, unit_of
from polyrobust._core.nlp.sparse_derivatives cimport (
    add_gradient, fill_sparse_hessian, fill_sparse_jacobian, line_of, slope_along,
)


# Barriers, penalties, shifts and violations are in the units of the lines and of the objective.
cdef double LAST_BARRIER = 1e-9
cdef double BARRIER_FALL = 0.1
cdef double CENTRED = 0.3  # a smaller predicted gain for each side, relative to mu, ends the work at that mu
cdef double FIRST_PENALTY = 30
cdef double PENALTY_GROWTH = 10
cdef int MOST_RAISES = 8
cdef double NEARLY_FEASIBLE = 1e-5
cdef double LEAST_VIOLATION = 1e-8  # that raises the penalties
cdef double OVERSHOOT = 3  # a step may be this much longer than the first bound allows, and is bent along the bounds
cdef double FAR_AWAY = 1e12  # a limit further off than this gets no side
cdef double TO_BOUNDARY = 0.99  # the share of its way to a bound that anything may go in one step
cdef double LONGEST_STEP = 10  # relative to a variable's size or unit
cdef double FIRST_SHIFT = 1e-4, LEAST_SHIFT = 1e-8, LARGEST_SHIFT = 1e14, SHIFT_GROWTH = 8, SHIFT_FALL = 0.25
cdef double ACCEPTABLE_RATIO = 1e-3  # of the actual gain to the predicted one
cdef double SHRINKAGE = 0.4
cdef double UNBOUNDED = -2e20
cdef int MOST_ITERATIONS = 300
cdef int MOST_AT_ONE_BARRIER = 40
cdef int MOST_BACKTRACKS = 12
cdef int MOST_CORRECTIONS = 3
cdef int SIDE_WORK = 15


cdef int allocate_interior(Interior* interior, Arena arena) except -1:
    cdef int lines = interior.kkt.lines
    interior.sides = <Side*>arena.take(2 * lines, sizeof(Side))
    interior.value, interior.pull, interior.step = arena.doubles(lines), arena.doubles(lines), arena.doubles(lines)
    interior.change, interior.correction = arena.doubles(lines), arena.doubles(lines)
    interior.kept = arena.doubles(interior.kkt.local.program.variables)
    return 0


cdef inline double evaluated(const Evaluator* evaluator, int line) noexcept nogil:
    cdef int columns = evaluator.program.columns
    return evaluator.atom[line] if line < columns else evaluator.value[1 + line - columns]


cdef inline double slack_of(const Side* side, double barrier, double g) noexcept nogil:
    """The best slack at this value of the side. The best excess is the same function of -g."""
    if side.penalty == INFINITY:
        return -g
    cdef double width = barrier / side.penalty, root = sqrt(g * g + 4 * width * width)
    return width + (0.5 * (root - g) if g < 0 else 2 * width * width / (root + g))


cdef double merit_here(Interior* interior) noexcept nogil:
    """At the point last evaluated. Infinity outside the bounds."""
    cdef Evaluator* evaluator = interior.kkt.local.evaluator
    cdef const Side* side
    cdef double g, product, excess, total = 0
    cdef int k
    for k in range(interior.side_count):
        side = &interior.sides[k]
        g = side.sign * (evaluated(evaluator, side.line) - side.limit)
        product = slack_of(side, interior.barrier, g) / interior.kkt.unit[side.line]
        if side.penalty < INFINITY:
            excess = slack_of(side, interior.barrier, -g)
            total += side.penalty * excess
            product *= excess / interior.kkt.unit[side.line]
        total -= interior.barrier * log(product)
    evaluator.work += SIDE_WORK * interior.side_count
    return evaluator.value[0] + total if finite(total) else INFINITY


cdef void add_sides(Interior* interior, int line, double lower, double upper, bint is_equality) noexcept nogil:
    cdef const Kkt* kkt = &interior.kkt
    cdef double sign, value = evaluated(kkt.local.evaluator, line)
    cdef Side* side
    for sign in (-1.0, 1.0):
        side = &interior.sides[interior.side_count]
        side.line, side.sign, side.is_equality = line, sign, is_equality
        side.limit = 0.5 * lower + 0.5 * upper if is_equality else upper if sign > 0 else lower
        side.penalty = (INFINITY if line < kkt.local.program.variables else
                        FIRST_PENALTY * kkt.objective_unit / kkt.unit[line])
        side.dual = 0.5 * side.penalty if is_equality else least(
            interior.barrier / slack_of(side, interior.barrier, sign * (value - side.limit)),
            kkt.objective_unit / kkt.unit[line])
        interior.side_count += sign * (side.limit - value) < FAR_AWAY * kkt.unit[line]


cdef bint begin_inside(Interior* interior, double first_barrier, double threshold) noexcept nogil:
    """Pushes the variables off their bounds, as far as the barrier would."""
    cdef Kkt* kkt = &interior.kkt
    cdef Local* local = kkt.local
    cdef const Program* program = local.program
    cdef double room
    cdef int j, k
    for k in range(local.free_count):
        j = local.free[k]
        room = least(first_barrier, 0.1) * unit_of(local, j)
        local.x[j] = clamp(local.x[j], program.lower[j] + room, program.upper[j] - room)
    if not (evaluate(local.evaluator, local.x) and fill_sparse_jacobian(&kkt.derivatives)):
        return False
    measure_units(kkt)
    interior.barrier, interior.side_count, interior.shift = first_barrier * kkt.objective_unit, 0, 0
    interior.threshold, interior.iterations, interior.turns, interior.raises = threshold, 0, 0, 0
    memcpy(interior.kept, local.x, program.variables * sizeof(double))
    for j in range(program.columns):
        if not kkt.derivatives.is_fixed[j]:
            add_sides(interior, j, program.lower[j], program.upper[j], program.lower[j] == program.upper[j])
    for k in range(1, 1 + program.rows):
        add_sides(interior, line_of(local.evaluator, k), program.row_lower[k], program.row_upper[k],
                  program.row_kind[k] == EQUALITY or program.row_kind[k] == PINNED)
    return True


cdef void weigh_sides(Interior* interior) noexcept nogil:
    """Sums by line the stiffnesses in the KKT diagonal, the duals in `step`, and the rest of the forces in `pull`."""
    cdef Kkt* kkt = &interior.kkt
    cdef Side* side
    cdef double g, softness
    cdef int k
    memset(kkt.diagonal, 0, kkt.lines * sizeof(double))
    memset(interior.step, 0, kkt.lines * sizeof(double))
    memset(interior.pull, 0, kkt.lines * sizeof(double))
    for k in range(interior.side_count):
        side = &interior.sides[k]
        g = side.sign * (interior.value[side.line] - side.limit)
        side.slack = slack_of(side, interior.barrier, g)
        side.force, softness = interior.barrier / side.slack, side.slack / side.dual
        if side.penalty < INFINITY:
            softness += slack_of(side, interior.barrier, -g) / (side.penalty - side.dual)
        side.stiffness = 1 / softness
        kkt.diagonal[side.line] += side.stiffness
        interior.step[side.line] += side.sign * side.dual
        interior.pull[side.line] += side.sign * (side.force - side.dual)
    kkt.local.qp.work += 3 * SIDE_WORK * interior.side_count


cdef void load_system(Interior* interior) noexcept nogil:
    """Leaves the right-hand side in `step`. A reverse sweep gives the definitions their multipliers."""
    cdef Kkt* kkt = &interior.kkt
    cdef const Evaluator* evaluator = kkt.local.evaluator
    cdef const Program* program = evaluator.program
    cdef double* multiplier = kkt.local.multiplier
    cdef double* step = interior.step
    cdef int function, line
    weigh_sides(interior)
    for function in range(1 + program.rows):
        multiplier[function] = step[line_of(evaluator, function)] if function else 1
        add_gradient(&kkt.derivatives, function, multiplier[function], step)
    for function in range(evaluator.count - 1, program.rows, -1):
        multiplier[function] = step[defined_by(program, function)]
        add_gradient(&kkt.derivatives, function, multiplier[function], step)
    fill_sparse_hessian(&kkt.derivatives, multiplier)
    for line in range(program.columns):
        kkt.diagonal[line] += 1 if kkt.derivatives.is_fixed[line] else kkt.derivatives.curvature[line]
        step[line] = -step[line] - interior.pull[line]
    for line in range(program.columns, program.columns + program.rows):
        kkt.diagonal[line] = -1 / greatest(kkt.diagonal[line], interior.barrier / (FAR_AWAY * kkt.unit[line]) ** 2)
        step[line] = kkt.diagonal[line] * interior.pull[line]


cdef bint find_step(Interior* interior) noexcept nogil:
    """At the point last evaluated. The Hessian is shifted as little as makes the step one of descent."""
    cdef Kkt* kkt = &interior.kkt
    cdef const Program* program = kkt.local.program
    cdef const Side* side
    cdef double shift = SHIFT_FALL * interior.shift if interior.shift > LEAST_SHIFT else 0
    cdef int k
    for k in range(program.columns + program.rows):
        interior.value[k] = evaluated(kkt.local.evaluator, k)
    load_system(interior)
    while not factor_kkt(kkt, shift):
        shift = SHIFT_GROWTH * shift if shift else FIRST_SHIFT
        if shift > LARGEST_SHIFT or must_stop(kkt.local.qp.clock):
            return False
    interior.shift = shift
    solve_kkt(kkt, interior.step)
    memcpy(interior.change, interior.step, program.columns * sizeof(double))
    for k in range(program.columns, program.columns + program.rows):
        interior.change[k] = kkt.diagonal[k] * (interior.pull[k] - interior.step[k])
    interior.slope = slope_along(&kkt.derivatives, 0, interior.step)
    for k in range(interior.side_count):
        side = &interior.sides[k]
        interior.slope += side.sign * side.force * interior.change[side.line]
    return finite(interior.slope)


cdef double longest_fraction(const Interior* interior) noexcept nogil:
    """Of the step, that keeps the bounds and, to first order, the inequalities that hold."""
    cdef const Local* local = interior.kkt.local
    cdef const Side* side
    cdef double rate, fraction = 1
    cdef int k
    for k in range(interior.side_count):
        side = &interior.sides[k]
        rate = side.sign * interior.change[side.line]
        if fraction * rate > TO_BOUNDARY * side.slack and not side.is_equality and 2 * side.force < side.penalty:
            fraction = TO_BOUNDARY * side.slack / rate
    for k in range(local.program.variables):
        rate = fabs(interior.step[k]) / (LONGEST_STEP * greatest(fabs(local.x[k]), interior.kkt.unit[k]))
        fraction = least(fraction, 1 / rate)
    return fraction


cdef double merit_at(Interior* interior, const double* point) noexcept nogil:
    """Infinity also beyond a pole."""
    cdef Evaluator* evaluator = interior.kkt.local.evaluator
    cdef int j
    if not evaluate(evaluator, point):
        return INFINITY
    for j in range(evaluator.program.columns):
        if evaluator.pole[j] and evaluator.atom[j] * interior.value[j] < 0:
            return INFINITY
    return merit_here(interior)


cdef void correct_trial(Interior* interior, double fraction) noexcept nogil:
    """Moves the trial point, just evaluated, so that the stiff rows have the values that the step predicted."""
    cdef Kkt* kkt = &interior.kkt
    cdef Local* local = kkt.local
    cdef const Program* program = local.program
    cdef double x
    cdef int j, k
    memset(interior.correction, 0, kkt.lines * sizeof(double))
    for k in range(program.columns, program.columns + program.rows):
        interior.correction[k] = interior.value[k] + fraction * interior.change[k] - evaluated(local.evaluator, k)
    solve_kkt(kkt, interior.correction)
    for k in range(local.free_count):
        j = local.free[k]
        x = local.trial[j]
        local.trial[j] += clamp(interior.correction[j], 0.5 * (program.lower[j] - x), 0.5 * (program.upper[j] - x))


cdef double search_line(Interior* interior) noexcept nogil:
    """Moves x, and leaves it evaluated. Returns the fraction of the step taken, or 0."""
    cdef Local* local = interior.kkt.local
    cdef double x, merit, corrected, wanted, fraction = least(OVERSHOOT * longest_fraction(interior), 1)
    cdef int j, _backtrack, _correction
    for _backtrack in range(MOST_BACKTRACKS):
        wanted = interior.merit + ACCEPTABLE_RATIO * fraction * interior.slope
        for j in range(local.program.variables):
            x = local.x[j]
            local.trial[j] = x + clamp(fraction * interior.step[j], TO_BOUNDARY * (local.program.lower[j] - x),
                                       TO_BOUNDARY * (local.program.upper[j] - x))
        merit = merit_at(interior, local.trial)
        for _correction in range(MOST_CORRECTIONS if local.program.rows else 0):
            if merit <= wanted or merit == INFINITY or must_stop(local.qp.clock):
                break
            correct_trial(interior, fraction)
            corrected, merit = merit, merit_at(interior, local.trial)
            if merit - wanted > 0.5 * (corrected - wanted):
                break
        if merit <= wanted:
            interior.merit = merit
            memcpy(local.x, local.trial, local.program.variables * sizeof(double))
            return fraction
        if must_stop(local.qp.clock):
            break
        fraction *= SHRINKAGE
    evaluate(local.evaluator, local.x)
    return 0


cdef void update_duals(Interior* interior) noexcept nogil:
    """They only shape the Hessian, so each takes its full step, as far as its own range allows."""
    cdef Side* side
    cdef double dual, room
    cdef int k
    for k in range(interior.side_count):
        side = &interior.sides[k]
        dual = side.force + side.sign * side.stiffness * interior.change[side.line]
        dual = greatest(dual, (1 - TO_BOUNDARY) * side.dual)
        if side.penalty < INFINITY:
            room = greatest((1 - TO_BOUNDARY) * (side.penalty - side.dual), 64 * EPS * side.penalty)
            dual = least(dual, side.penalty - room)
        side.dual = dual


cdef inline double violation_of(const Interior* interior, const Side* side) noexcept nogil:
    """At the point last evaluated."""
    cdef double value = evaluated(interior.kkt.local.evaluator, side.line)
    return (side.sign * (value - side.limit) - 16 * EPS * fabs(value)) / interior.kkt.unit[side.line]


cdef double worst_violation(const Interior* interior) noexcept nogil:
    cdef double worst = 0
    cdef int k
    for k in range(interior.side_count):
        worst = greatest(worst, violation_of(interior, &interior.sides[k]))
    return worst


cdef bint raise_penalties(Interior* interior) noexcept nogil:
    """If some side is violated by more than the barrier explains, although it pulls as hard as it can."""
    cdef double allowed = greatest(interior.barrier / interior.kkt.objective_unit, LEAST_VIOLATION)
    cdef double added
    cdef bint is_needed = False
    cdef Side* side
    cdef int k
    for k in range(interior.side_count):
        side = &interior.sides[k]
        is_needed |= side.dual > 0.9 * side.penalty and violation_of(interior, side) > allowed
    for k in range(interior.side_count if is_needed else 0):
        side = &interior.sides[k]
        if side.penalty < INFINITY:
            added = (PENALTY_GROWTH - 1) * side.penalty
            side.penalty += added
            side.dual += 0.5 * added * side.is_equality
    return is_needed


cdef inline bint is_last_barrier(const Interior* interior) noexcept nogil:
    return interior.barrier < 2 * LAST_BARRIER * interior.kkt.objective_unit


cdef bint change_parameters(Interior* interior, bint is_centred) noexcept nogil:
    """Raises the penalties, or else lowers the barrier. False if the descent is over."""
    cdef Kkt* kkt = &interior.kkt
    cdef double gap = interior.barrier * (1 + interior.side_count)
    interior.turns = 0
    if raise_penalties(interior):
        interior.raises += 1
    elif is_last_barrier(interior) or (is_centred and kkt.local.evaluator.value[0] - 3 * gap > interior.threshold):
        return False
    else:
        interior.barrier *= BARRIER_FALL
    interior.merit = merit_here(interior)
    return interior.raises <= MOST_RAISES


cdef bint iterate(Interior* interior) noexcept nogil:
    """False if the descent is over."""
    cdef Kkt* kkt = &interior.kkt
    cdef Evaluator* evaluator = kkt.local.evaluator
    interior.iterations += 1
    interior.turns += 1
    if interior.iterations > MOST_ITERATIONS or must_stop(kkt.local.qp.clock) or not find_step(interior):
        return False
    cdef double fraction = search_line(interior) if interior.slope < 0 else 0
    update_duals(interior)
    if not fill_sparse_jacobian(&kkt.derivatives) or evaluator.value[0] < UNBOUNDED:
        return False
    cdef double enough = CENTRED * interior.barrier * (1 if is_last_barrier(interior) else 1 + interior.side_count)
    cdef bint is_centred = -interior.slope <= enough + 8 * EPS * evaluator.size[0]
    if is_centred or fraction == 0 or interior.turns >= MOST_AT_ONE_BARRIER:
        return change_parameters(interior, is_centred)
    return True


cdef Ending go_on_inside(Interior* interior, int iterations) noexcept nogil:
    cdef Kkt* kkt = &interior.kkt
    cdef Local* local = kkt.local
    cdef int _
    memcpy(local.x, interior.kept, local.program.variables * sizeof(double))
    if not (evaluate(local.evaluator, local.x) and fill_sparse_jacobian(&kkt.derivatives)):
        return FAILED
    interior.merit = merit_here(interior)
    for _ in range(iterations):
        if not iterate(interior):
            memcpy(local.value, local.evaluator.value, local.evaluator.count * sizeof(double))
            if local.value[0] >= interior.threshold:
                return FAILED
            return CONVERGED if worst_violation(interior) <= NEARLY_FEASIBLE else INFEASIBLE
    memcpy(interior.kept, local.x, local.program.variables * sizeof(double))
    return PAUSED


cdef void fill_multipliers(const Interior* interior, double* multiplier) noexcept nogil:
    cdef const Program* program = interior.kkt.local.program
    cdef const Side* side
    cdef int k
    memset(multiplier, 0, interior.kkt.local.evaluator.count * sizeof(double))
    for k in range(interior.side_count):
        side = &interior.sides[k]
        if side.line >= program.columns:
            multiplier[1 + side.line - program.columns] += side.sign * side.dual
        elif side.line >= program.variables:
            multiplier[definition_of(program, side.line)] += side.sign * side.dual
