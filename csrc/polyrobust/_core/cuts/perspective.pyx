"""A tangent need only hold where the binary b is 1, so its constant can be multiplied by b.

For a convex cost w = f(z) with the tangent a + s z, that gives  w >= s z + a b + f(0) (1 - b).  The tightest is
the tangent at z / b.

A capacity z <= g(t), with g concave, reads t >= a + s z by a tangent. Where b is 0 it leaves only t >= t0, the
bound of t. So t >= t0 + s z + (a - t0) b. If several z share g and at most one of their binaries is 1, as with the
levels of one facility, their terms add up in one cut.
"""

from libc.math cimport INFINITY, fabs

from polyrobust._core.base.interval cimport add, interval, multiply
from polyrobust._core.base.rounding cimport TINY, above, below, clamp, finite, sum_above
from polyrobust._core.cuts.row_patterns cimport Pair, is_packing, read_pair, relation_at
from polyrobust._core.functions.rule cimport mirrored
from polyrobust._core.lifting.envelopes cimport CONVEX, line_below, shape_of
from polyrobust._core.lifting.graph cimport FUNCTION, OVER, POWER, UNDER, Operation, Relation, is_binary
from polyrobust._core.relax.cut_pool cimport add_to_cut, discard_cut, finish_cut

cdef double LEAST_SHARE = 1e-4  # a binary below this is off
cdef double LEAST_VIOLATION = 1e-3  # relative to the cut's terms
cdef double CONVERGED = 0.02  # the relative step at which a tangent is near enough
cdef double EXTREME = 1e12

cdef enum:
    NEWTON_STEPS = 6
    PER_VARIABLE = 4  # curves that one switched variable is followed to
    LONGEST_LIST = 256  # capacities that one cut sums


cdef struct Memo:
    # What the set-up has learnt so far. Each entry is 0 until it is known, and -1 for none.
    int* last_of  # [operations], the last capacity on that curve, plus 1
    int* way  # [quantities, 2], by sign: the watch that leads from it to a curve, plus 1
    int* packs  # [relations], 1 for a packing


cdef inline Interval reciprocal(Interval a) noexcept nogil:
    """Of an interval without 0."""
    return interval(below(1 / a.hi) - TINY, above(1 / a.lo) + TINY)


cdef inline bint caps(Pair* pair, double* side) noexcept:
    """Rewrites the pair as  its own quantity + weight * other <= side."""
    cdef Interval scale = reciprocal(pair.own)
    cdef double limit = pair.sides.hi if scale.lo > 0 else pair.sides.lo
    pair.weight = multiply(pair.weight, scale)
    side[0] = multiply(interval(limit, limit), scale).hi
    return finite(limit) and finite(side[0])


cdef int binary_of(const Propagator* propagator, int z) noexcept:
    """One with z <= a multiple of it, or -1."""
    cdef const Graph* graph = propagator.graph
    cdef Pair pair
    cdef double side = 0
    cdef int watch
    if graph.quantity[z].domain.lo != 0 or is_binary(&graph.quantity[z]):
        return -1
    for watch in range(propagator.watch_start[z], propagator.watch_start[z + 1]):
        if (read_pair(graph, relation_at(propagator, watch), z, &pair) and is_binary(&graph.quantity[pair.other])
                and caps(&pair, &side) and side <= 0):
            return pair.other
    return -1


cdef bint is_convex_curve(const Graph* graph, int index, int sign) noexcept:
    if index < 0:
        return False
    cdef const Operation* operation = &graph.operation[index]
    return ((operation.kind == POWER or operation.kind == FUNCTION)
            and shape_of(operation, sign, graph.quantity[operation.a].domain) == CONVEX)


cdef bint reaches_curve(const Propagator* propagator, Switched* capacity, int q, Interval weight,
                        double side, Memo* memo) noexcept:
    """From z + weight * q <= side, where q is a curve or, given a memo, is bounded by one in another relation."""
    cdef const Graph* graph = propagator.graph
    cdef Pair pair
    cdef double limit = 0
    cdef int watch, sign = 1 if weight.lo > 0 else -1
    cdef Interval size = weight if sign > 0 else mirrored(weight)
    if not 1 / EXTREME < size.lo <= size.hi < EXTREME:
        return False
    cdef int index = graph.quantity[q].operation
    if is_convex_curve(graph, index, sign):
        capacity.operation, capacity.sign, capacity.weight, capacity.side = index, sign, size, side
        return graph.operation[index].a != capacity.z and not is_binary(&graph.quantity[graph.operation[index].a])
    if memo == NULL or memo.way[2 * q + (sign > 0)] < 0:
        return False
    cdef int* way = &memo.way[2 * q + (sign > 0)]
    for watch in range(way[0] - 1 if way[0] else propagator.watch_start[q], way[0] or propagator.watch_start[q + 1]):
        if read_pair(graph, relation_at(propagator, watch), q, &pair) and pair.other != capacity.z:
            pair.own = mirrored(pair.own) if sign > 0 else pair.own
            if caps(&pair, &limit) and reaches_curve(
                    propagator, capacity, pair.other, multiply(size, pair.weight),
                    sum_above(side, multiply(size, interval(limit, limit)).hi), NULL):
                way[0] = watch + 1
                return True
    way[0] = way[0] or -1
    return False


cdef int packing_of(const Propagator* propagator, int binary, int* packs) noexcept:
    cdef const Relation* relation
    cdef int watch, index
    for watch in range(propagator.watch_start[binary], propagator.watch_start[binary + 1]):
        relation = relation_at(propagator, watch)
        if relation == NULL:
            continue
        index = <int>(relation - <const Relation*>propagator.graph.relation)
        if packs[index] == 0:
            packs[index] = 1 if is_packing(propagator.graph, relation) else -1
        if packs[index] > 0:
            return index
    return -1


cdef void join_list(Perspectives* perspectives, int* last_of) noexcept:
    """Links the newest capacity to the last one on the same curve, if their binaries exclude each other."""
    cdef Switched* new = &perspectives.switched[perspectives.count]
    cdef int length = 0, k = last_of[new.operation] - 1
    cdef Switched* head = &perspectives.switched[max(k, 0)]
    last_of[new.operation] = perspectives.count + 1
    if k < 0 or new.packing < 0 or head.packing != new.packing or head.sign != new.sign:
        return
    while k >= 0:
        length += 1
        if perspectives.switched[k].binary == new.binary or length == LONGEST_LIST:
            return
        k = perspectives.switched[k].next
    head.leads, new.next = False, <int>(head - perspectives.switched)


cdef void follow_variable(Perspectives* perspectives, const Propagator* propagator, int z, int binary,
                          Memo* memo) noexcept:
    cdef const Graph* graph = propagator.graph
    cdef Switched* new
    cdef Pair pair
    cdef double side = 0
    cdef int watch, step, sign, end = perspectives.count + PER_VARIABLE
    for watch in range(propagator.watch_start[z], propagator.watch_start[z + 1]):
        if perspectives.count == end:
            break
        new, step = &perspectives.switched[perspectives.count], graph.step[propagator.watcher[watch]]
        new.z, new.binary, new.next, new.leads, new.is_capacity = z, binary, -1, True, step < 0
        if step >= 0 and graph.operation[step].a == z:
            for sign in range(-1, 2, 2):
                if graph.quantity[graph.operation[step].result].need & (UNDER if sign > 0 else OVER) and (
                        is_convex_curve(graph, step, sign)):
                    new.operation, new.sign = step, sign
                    perspectives.count += 1
                    break
        elif (read_pair(graph, relation_at(propagator, watch), z, &pair) and caps(&pair, &side)
              and reaches_curve(propagator, new, pair.other, pair.weight, side, memo)):
            new.packing = packing_of(propagator, binary, memo.packs)
            join_list(perspectives, memo.last_of)
            perspectives.count += 1


cdef int prepare_perspectives(Perspectives* perspectives, Arena arena, const Propagator* propagator) except -1:
    cdef const Graph* graph = propagator.graph
    cdef int z, binary, count = 0
    for z in range(graph.program.columns):
        count += binary_of(propagator, z) >= 0
    if count == 0:
        return 0
    perspectives.graph = graph
    perspectives.switched = <Switched*>arena.take(PER_VARIABLE * count, sizeof(Switched))
    cdef Memo memo = Memo(arena.ints(graph.operations), arena.ints(2 * graph.quantities), arena.ints(graph.relations))
    for z in range(graph.program.columns):
        binary = binary_of(propagator, z)
        if binary >= 0:
            follow_variable(perspectives, propagator, z, binary, &memo)
    return 0


cdef Line tangent_of(const Graph* graph, const Switched* switched, double touch) noexcept nogil:
    cdef const Operation* operation = &graph.operation[switched.operation]
    return line_below(operation, switched.sign, graph.quantity[operation.a].domain, touch, False)


cdef void cut_cost(const Graph* graph, const Switched* cost, Lazy* lazy) noexcept nogil:
    cdef const double* point = lazy.relaxation.point
    cdef int result = graph.operation[cost.operation].result
    cdef double b = point[cost.binary], z = point[cost.z]
    if not (LEAST_SHARE < b < 1 - LEAST_SHARE and z > 0):
        return
    cdef Line line = tangent_of(graph, cost, z / b)
    cdef double off = tangent_of(graph, cost, 0).intercept
    cdef double jump = below(line.intercept - off)
    lazy.relaxation.lp.work += 100
    if fabs(line.slope) + fabs(jump) < EXTREME and (
            line.slope * z + jump * b + off - cost.sign * point[result] > LEAST_VIOLATION * fabs(line.slope * z)):
        add_to_cut(lazy, result, -cost.sign)
        add_to_cut(lazy, cost.z, line.slope)
        add_to_cut(lazy, cost.binary, jump)
        finish_cut(lazy, -off)


cdef Line tangent_for(const Graph* graph, Switched* capacity, double z, Lazy* lazy) noexcept nogil:
    """Near the t at which the capacity is z, by Newton's method."""
    cdef Interval t = graph.quantity[graph.operation[capacity.operation].a].domain
    cdef double touch = clamp(capacity.touch, t.lo, t.hi)
    cdef Line line
    for _ in range(NEWTON_STEPS):
        line, capacity.touch = tangent_of(graph, capacity, touch), touch
        lazy.relaxation.lp.work += 100
        if not (finite(line.intercept) and 1 / EXTREME < fabs(line.slope) < EXTREME):
            capacity.touch = 0
            return Line(0, -INFINITY)
        touch = clamp(((capacity.side - z) / capacity.weight.lo - line.intercept) / line.slope, t.lo, t.hi)
        if fabs(touch - capacity.touch) <= CONVERGED * fabs(touch):
            break
    return line


cdef void cut_capacities(Perspectives* perspectives, int first, Lazy* lazy) noexcept nogil:
    """In terms of direction * t, which the capacity rises with."""
    cdef const Graph* graph = perspectives.graph
    cdef const double* point = lazy.relaxation.point
    cdef int k = first, t = graph.operation[perspectives.switched[first].operation].a
    cdef Switched* capacity
    cdef Line line
    cdef Interval scale
    cdef double b, jump, direction = 0, anchor = 0, total = 0
    while k >= 0:
        capacity = &perspectives.switched[k]
        k, b = capacity.next, point[capacity.binary]
        line = tangent_for(graph, capacity, point[capacity.z] / b, lazy) if b > LEAST_SHARE else (
            tangent_of(graph, capacity, perspectives.switched[first].touch))
        if direction == 0 and line.slope != 0:
            direction = 1 if line.slope < 0 else -1
            anchor = graph.quantity[t].domain.lo if direction > 0 else -graph.quantity[t].domain.hi
        if not (1 / EXTREME < -direction * line.slope < EXTREME and fabs(line.intercept) + fabs(anchor) < EXTREME):
            continue
        scale = reciprocal(multiply(capacity.weight, interval(fabs(line.slope), fabs(line.slope))))
        jump = below(multiply(scale, add(multiply(capacity.weight, interval(line.intercept, line.intercept)),
                                         interval(-capacity.side, -capacity.side))).lo - anchor)
        if finite(jump):
            add_to_cut(lazy, capacity.z, scale.lo)
            add_to_cut(lazy, capacity.binary, jump)
            total += scale.lo * point[capacity.z] + jump * b
    if total + anchor - direction * point[t] > LEAST_VIOLATION * fabs(total) and total != 0:
        add_to_cut(lazy, t, -direction)
        finish_cut(lazy, -anchor)
    else:
        discard_cut(lazy)


cdef void separate_perspectives(Perspectives* perspectives, Lazy* lazy) noexcept nogil:
    cdef int k
    for k in range(perspectives.count):
        if not perspectives.switched[k].is_capacity:
            cut_cost(perspectives.graph, &perspectives.switched[k], lazy)
        elif perspectives.switched[k].leads:
            cut_capacities(perspectives, k, lazy)
