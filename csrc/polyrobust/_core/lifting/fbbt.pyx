"""Feasibility-based bound tightening: each step narrows its result from its operands, and its operands from
its result. A step waits in a queue while one of its quantities has changed enough to be worth another look.
"""

from libc.math cimport INFINITY, NAN, ceil, fabs, floor
from libc.string cimport memset

from polyrobust._core.base.interval cimport interval, multiply, power
from polyrobust._core.base.rounding cimport finite, greatest, least, sum_above
from polyrobust._core.functions.elementary cimport function_range, preimage
from polyrobust._core.functions.rule cimport with_sign
from polyrobust._core.lifting.envelopes cimport quotient_within, root_within
from polyrobust._core.lifting.graph cimport (
    FUNCTION, MAXIMUM, MINIMUM, POWER, PRODUCT, Quantity, Term, has_two_operands, is_extreme,
)
from polyrobust._core.lifting.quotients cimport quotient_range
from polyrobust._core.linalg.linear_propagation cimport (
    Activity, add_term, can_cut, finish_activity, implied_range, is_refuted, start_activity,
)
from polyrobust._core.model.definitions cimport extreme_range

# Shares of a quantity's width: a smaller gain is not taken, or not passed on.
cdef double GAIN_TAKEN = 1e-3
cdef double GAIN_PASSED = 0.03
cdef double GAIN_OF_ROUNDING = 1e-13
cdef double FARTHEST_BOUND = 1e200  # keeps products with coefficients finite
cdef double FIRST_REACH = 1e6

cdef enum:
    SWEEPS = 12  # the steps that one propagation may take, as a multiple of their number


cdef int prepare_propagator(Propagator* propagator, Arena arena, Graph* graph) except -1:
    cdef int s, k, q, counting
    cdef const Operation* operation
    cdef const Relation* relation
    propagator.graph = graph
    propagator.cutoff = INFINITY
    propagator.reach = FIRST_REACH
    propagator.bounds = <Interval*>arena.take(graph.quantities, sizeof(Interval))
    propagator.watch_start = arena.ints(graph.quantities + 2)
    propagator.watcher = arena.ints(graph.terms + 3 * graph.operations)
    propagator.queue = arena.ints(graph.steps)
    propagator.queued = arena.flags(graph.steps)
    propagator.head = propagator.waiting = propagator.work = 0
    propagator.trail, propagator.reason = NULL, NO_REASON
    for counting in range(1, -1, -1):
        for s in range(graph.steps):
            if graph.step[s] >= 0:
                operation = &graph.operation[graph.step[s]]
                watch(propagator, operation.result, s, counting)
                watch(propagator, operation.a, s, counting)
                if operation.b != operation.a:
                    watch(propagator, operation.b, s, counting)
            else:
                relation = &graph.relation[~graph.step[s]]
                for k in range(relation.start, relation.end):
                    watch(propagator, graph.term[k].quantity, s, counting)
                if relation == graph.relation:
                    propagator.objective_step = s
        for q in range(graph.quantities if counting else 0):
            propagator.watch_start[q + 2] += propagator.watch_start[q + 1]
    for q in range(graph.quantities):
        propagator.bounds[q] = graph.quantity[q].domain
    return 0


cdef inline void watch(Propagator* propagator, int quantity, int step, bint counting) noexcept nogil:
    if not counting:
        propagator.watcher[propagator.watch_start[quantity + 1]] = step
    propagator.watch_start[quantity + 1 + counting] += 1


cdef inline void wake_step(Propagator* propagator, int step) noexcept nogil:
    cdef int slot = propagator.head + propagator.waiting
    if not propagator.queued[step]:
        propagator.queued[step] = True
        propagator.queue[slot if slot < propagator.graph.steps else slot - propagator.graph.steps] = step
        propagator.waiting += 1


cdef void wake_all(Propagator* propagator) noexcept nogil:
    cdef int s
    propagator.head = 0
    propagator.waiting = propagator.graph.steps
    for s in range(propagator.waiting):
        propagator.queue[s] = s
        propagator.queued[s] = True


cdef void clear_queue(Propagator* propagator) noexcept nogil:
    propagator.waiting = 0
    memset(propagator.queued, 0, propagator.graph.steps)


cdef void set_cutoff(Propagator* propagator, double cutoff) noexcept nogil:
    if cutoff != propagator.cutoff:
        propagator.cutoff = cutoff
        propagator.graph.relation[0].upper = sum_above(cutoff, -propagator.graph.offset.lo)
        wake_step(propagator, propagator.objective_step)


cdef inline bint fail(Propagator* propagator) noexcept nogil:
    clear_queue(propagator)
    if propagator.trail != NULL:
        propagator.trail.conflict = propagator.reason
    propagator.reason = NO_REASON
    return False


cdef inline void record(Trail* trail, int side, double value, int reason) noexcept nogil:
    cdef int earlier = trail.latest[side]
    if trail.size < trail.room and (earlier < 0 or value > trail.change[earlier].value):
        trail.change[trail.size] = Change(value, side, reason, earlier)
        trail.latest[side] = trail.size
        trail.size += 1


cdef bint tighten(Propagator* propagator, int q, double lo, double hi, double taken,
                  double passed) noexcept nogil:
    cdef Interval old = propagator.bounds[q]
    cdef const Quantity* quantity = &propagator.graph.quantity[q]
    cdef int k
    lo = greatest(least(lo, FARTHEST_BOUND), old.lo) if lo > old.lo else old.lo
    hi = least(greatest(hi, -FARTHEST_BOUND), old.hi) if hi < old.hi else old.hi
    if quantity.integer:
        lo = ceil(lo) + (quantity.nonzero != 0 and -1 < lo <= 0)
        hi = floor(hi) - (quantity.nonzero != 0 and 0 <= hi < 1)
    if lo > hi or (quantity.nonzero and lo == 0 and hi == 0):
        return fail(propagator)
    cdef double width = old.hi - old.lo
    cdef double rise = lo - old.lo if lo > old.lo else 0
    cdef double fall = old.hi - hi if hi < old.hi else 0
    if rise == 0 and fall == 0:
        return True
    if width > 1e3 * (1 + fabs(lo if rise > 0 else hi)):
        width = 1 + fabs(lo if rise > 0 else hi)
    # Leaving zero behind, or reaching it, changes signs and domains however small the step is.
    cdef bint crossed = (old.lo < 0 <= lo) or (hi <= 0 < old.hi) or (old.lo == 0 and lo > 1e-9 * width)
    if not (crossed or rise + fall >= taken * width):
        return True
    propagator.bounds[q] = interval(lo, hi)
    if propagator.trail != NULL:
        if lo > old.lo:
            record(propagator.trail, 2 * q, lo, propagator.reason)
        if hi < old.hi:
            record(propagator.trail, 2 * q + 1, -hi, propagator.reason)
    if crossed or rise + fall >= passed * width:
        for k in range(propagator.watch_start[q], propagator.watch_start[q + 1]):
            wake_step(propagator, propagator.watcher[k])
    return True


cdef bint impose(Propagator* propagator, int quantity, double lo, double hi) noexcept nogil:
    return tighten(propagator, quantity, lo, hi, 0, 0)


cdef bint narrow(Propagator* propagator, int quantity, double lo, double hi) noexcept nogil:
    if not (lo > propagator.bounds[quantity].lo or hi < propagator.bounds[quantity].hi):
        return True
    if quantity < propagator.graph.program.variables:
        lo = least(lo, propagator.reach) if propagator.bounds[quantity].hi == INFINITY == hi else lo
        hi = greatest(hi, -propagator.reach) if propagator.bounds[quantity].lo == -INFINITY == lo else hi
    return tighten(propagator, quantity, lo, hi, GAIN_TAKEN, GAIN_PASSED)


cdef inline bint meet(Propagator* propagator, int quantity, Interval values) noexcept nogil:
    return narrow(propagator, quantity, values.lo, values.hi) if values.lo <= values.hi else fail(propagator)


cdef inline Interval image_of(const Operation* operation, Interval a, Interval b) noexcept nogil:
    if operation.kind == PRODUCT:
        return multiply(a, b)
    if operation.kind == POWER:
        return power(a, operation.p)
    if operation.kind == FUNCTION:
        return function_range(operation.function, a)
    return extreme_range(operation.kind == MINIMUM, a, b) if is_extreme(operation) else interval(-INFINITY, INFINITY)


cdef inline Interval operand_of_extreme(const Operation* operation, Interval w, Interval other) noexcept nogil:
    """No operand exceeds a maximum, and one of them reaches it."""
    cdef double sign = 1 if operation.kind == MAXIMUM else -1
    w, other = with_sign(sign, w), with_sign(sign, other)
    return with_sign(sign, interval(w.lo if other.hi < w.lo else -INFINITY, w.hi))


cdef inline Interval operand_of(const Operation* operation, Interval own, Interval w, Interval other,
                                bint other_is_nonzero) noexcept nogil:
    if operation.kind == PRODUCT:
        return quotient_within(own, w, other, other_is_nonzero)
    if operation.kind == POWER:
        return root_within(own, w, operation.p)
    if operation.kind == FUNCTION:
        return preimage(operation.function, own, w)
    return operand_of_extreme(operation, w, other) if is_extreme(operation) else own


cdef Interval implied_by(const Graph* graph, const Operation* operation, int role,
                         const Interval* ranges) noexcept nogil:
    if role == 0:
        return image_of(operation, ranges[1], ranges[2])
    return operand_of(operation, ranges[role], ranges[0], ranges[3 - role],
                      graph.quantity[operation.b if role == 1 else operation.a].nonzero)


cdef bint propagate_operation(Propagator* propagator, const Operation* operation) noexcept nogil:
    cdef Interval* bounds = propagator.bounds
    cdef const Quantity* quantity = propagator.graph.quantity
    cdef int a = operation.a, b = operation.b, w = operation.result
    cdef Interval image = image_of(operation, bounds[a], bounds[b])
    propagator.work += 30
    if not meet(propagator, w, image):
        return False
    if bounds[w].lo <= image.lo and image.hi <= bounds[w].hi:
        return True
    propagator.work += 60
    if not meet(propagator, a, operand_of(operation, bounds[a], bounds[w], bounds[b], quantity[b].nonzero)):
        return False
    return not has_two_operands(operation) or meet(
        propagator, b, operand_of(operation, bounds[b], bounds[w], bounds[a], quantity[a].nonzero))


cdef inline Activity activity_of(const Propagator* propagator, const Relation* relation, int count,
                                 double sign, double side) noexcept nogil:
    """For sign * the first `count` terms <= side."""
    cdef Activity activity = start_activity(side)
    cdef const Term* term = propagator.graph.term + relation.start
    cdef int k
    for k in range(count):
        add_term(&activity, sign * term[k].coefficient, term[k].radius, propagator.bounds[term[k].quantity])
    finish_activity(&activity, count)
    return activity


cdef Interval range_of_terms(const Propagator* propagator, const Relation* relation, int count) noexcept nogil:
    cdef Activity low = activity_of(propagator, relation, count, 1, 0)
    cdef Activity high = activity_of(propagator, relation, count, -1, 0)
    return interval(-INFINITY if low.infinite else 0.0 - low.slack, INFINITY if high.infinite else high.slack)


cdef bint propagate_side(Propagator* propagator, const Relation* relation, double sign,
                         double side) noexcept nogil:
    """Enforces sign * the terms <= side."""
    cdef int k, count = relation.end - relation.start
    cdef Activity activity = activity_of(propagator, relation, count, sign, side)
    cdef const Term* term
    cdef Interval implied
    propagator.work += 6 * count + 10
    if is_refuted(&activity):
        return fail(propagator)
    if not can_cut(&activity):
        return True
    for k in range(relation.start, relation.end):
        term = &propagator.graph.term[k]
        if implied_range(&activity, sign * term.coefficient, term.radius, propagator.bounds[term.quantity], &implied):
            if not narrow(propagator, term.quantity, implied.lo, implied.hi):
                return False
    propagator.work += 6 * count
    return True


cdef inline bint propagate_relation(Propagator* propagator, const Relation* relation) noexcept nogil:
    """Most sides cut nothing, which one pass without branches or rounding shows for both. NaN shows nothing."""
    cdef const Term* term = propagator.graph.term
    cdef double at_lo, at_hi, low = 0, high = 0, widest = 0
    cdef int k
    for k in range(relation.start, relation.end):
        at_lo = term[k].coefficient * propagator.bounds[term[k].quantity].lo
        at_hi = term[k].coefficient * propagator.bounds[term[k].quantity].hi
        low += least(at_lo, at_hi)
        high += greatest(at_lo, at_hi)
        widest = greatest(widest, fabs(at_hi - at_lo))
    propagator.work += 6 * (relation.end - relation.start) + 10
    widest = widest * (1 - GAIN_OF_ROUNDING) if finite(widest) else NAN
    if not relation.upper - low >= widest and finite(relation.upper):
        if not propagate_side(propagator, relation, 1, relation.upper):
            return False
    if not high - relation.lower >= widest and finite(relation.lower):
        return propagate_side(propagator, relation, -1, -relation.lower)
    return True


cdef bint run_queue(Propagator* propagator) noexcept nogil:
    cdef const Graph* graph = propagator.graph
    cdef Trail* trail = propagator.trail
    cdef int s
    cdef long long budget = <long long>SWEEPS * graph.steps + 100
    while True:
        if trail != NULL and trail.followed < trail.size and not trail.follow(trail.follower):
            return fail(propagator)
        if propagator.waiting == 0:
            break
        budget -= 1
        if budget < 0:
            clear_queue(propagator)
            break
        s = propagator.reason = propagator.queue[propagator.head]
        propagator.head = propagator.head + 1 if propagator.head + 1 < graph.steps else 0
        propagator.waiting -= 1
        # The step stays marked while it runs, so that its own changes do not wake it.
        if graph.step[s] >= 0:
            if not propagate_operation(propagator, &graph.operation[graph.step[s]]):
                return False
        elif not propagate_relation(propagator, &graph.relation[~graph.step[s]]):
            return False
        propagator.queued[s] = False
    propagator.reason = NO_REASON
    return True


cdef bint propagate(Propagator* propagator) noexcept nogil:
    cdef const Graph* graph = propagator.graph
    cdef int k
    if propagator.waiting == 0 and (propagator.trail == NULL or propagator.trail.followed == propagator.trail.size):
        return True
    if not run_queue(propagator):
        return False
    for k in range(graph.quotients):
        propagator.work += 200
        if not meet(propagator, graph.quotient[k].quantity,
                    quotient_range(graph.program, &graph.quotient[k], propagator.bounds)):
            return False
    return run_queue(propagator)
