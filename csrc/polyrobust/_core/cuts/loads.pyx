"""Finds the relations in which a sum of binaries drives a convex cost, and bounds that cost by lines in the sum.

The relation is sum(a b) = sum(c z), or only <=. A lone z may be the operand of a convex cost, or a concave capacity
g(t), whose t then is the cost. Several z have to be the levels of one capacity, as perspective.pyx finds them.
"""

from libc.math cimport INFINITY, fabs

from polyrobust._core.base.interval cimport interval
from polyrobust._core.base.rounding cimport TINY, clamp, finite, greatest, least
from polyrobust._core.cuts.perspective cimport is_convex_curve, tangent_of
from polyrobust._core.lifting.graph cimport OVER, UNDER, Relation, Term, is_binary

# Lines and ranges are weakened by this share of their terms, which covers all rounding and the coefficients' radii.
cdef double SLACK = 1e-11
cdef double LARGEST_RADIUS = 1e-13  # relative
cdef double EXTREME = 1e12
cdef double CONVERGED = 0.1  # in cells
cdef double STEEPEST = 1e6  # relative to the first slope

cdef enum:
    LEAST_ITEMS = 6
    MOST_LOADS = 100
    NEWTON_STEPS = 30


cdef inline double within_curve(const Graph* graph, const Switched* curve, double x) noexcept nogil:
    cdef Interval domain = graph.quantity[graph.operation[curve.operation].a].domain
    return clamp(x, domain.lo, domain.hi)


cdef Line tangent_at_capacity(const Graph* graph, const Switched* curve, double z, double precision) noexcept nogil:
    """By Newton's method, which may have to stop short of a capacity that no t reaches."""
    cdef double miss, touch = curve.touch
    cdef Line other, line = tangent_of(graph, curve, touch)
    cdef double first = line.slope
    for _ in range(NEWTON_STEPS):
        miss = curve.side - z - curve.weight.lo * (line.intercept + line.slope * touch)
        if fabs(miss) <= precision:
            break
        touch = within_curve(graph, curve, touch + miss / (curve.weight.lo * line.slope))
        other = tangent_of(graph, curve, touch)
        if not (finite(other.intercept) and 1 / STEEPEST < other.slope / first < STEEPEST):
            break
        line = other
    return line


cdef Line make_line(const Load* load, const Level* level, int cell) noexcept nogil:
    cdef const Switched* curve = &level.curve
    cdef double size, width = 1 / level.cells_per_unit
    cdef double z = level.scale * (level.range.lo + (cell + 0.5) * width + load.shift.lo)
    cdef Line line = Line(0, level.floor)
    if curve.operation >= 0 and not curve.is_capacity:
        line = tangent_of(load.graph, curve, within_curve(load.graph, curve, z))
    size = fabs(line.intercept)
    if curve.operation >= 0 and curve.is_capacity:
        line = tangent_at_capacity(load.graph, curve, z, CONVERGED * level.scale * width)
        line.slope = 1 / (curve.weight.lo * fabs(line.slope))
        size = line.slope * (fabs(curve.weight.lo * line.intercept) + fabs(curve.side))
        line.intercept = line.slope * (curve.weight.lo * line.intercept - curve.side)
    line.slope *= level.scale
    if line.slope != 0:
        line.intercept += line.slope * (load.shift.lo if line.slope > 0 else load.shift.hi)
    line.intercept -= SLACK * (size + fabs(line.slope) * load.size) + TINY
    return line if finite(line.slope) and finite(line.intercept) else Line(0, -INFINITY)


cdef bint read_items(const Graph* graph, const Relation* relation, Load* load, Term* carriers) noexcept:
    """Splits the terms into the binaries and the others, whose count goes to `levels` and whose signs agree."""
    cdef Term term
    cdef double turn = 0, constant = 0
    cdef int k
    load.items = load.levels = load.flipped = 0
    for k in range(relation.start, relation.end):
        term = graph.term[k]
        if not term.radius / LARGEST_RADIUS + 1 / EXTREME < fabs(term.coefficient) < EXTREME:
            return False
        if not is_binary(&graph.quantity[term.quantity]):
            if load.levels == MOST_LEVELS - 1 or turn * term.coefficient > 0:
                return False
            carriers[load.levels], turn = term, -1 if term.coefficient > 0 else 1
            load.levels += 1
    load.size = 0
    for k in range(relation.start, relation.end if turn else 0):
        term = graph.term[k]
        if is_binary(&graph.quantity[term.quantity]):
            if load.items == MOST_ITEMS:
                return False
            load.binary[load.items], load.weight[load.items] = term.quantity, fabs(term.coefficient)
            load.flipped |= <unsigned long long>(turn * term.coefficient < 0) << load.items
            constant += least(turn * term.coefficient, 0)
            load.size += fabs(term.coefficient)
            load.items += 1
    load.shift = (interval(constant - relation.upper, constant - relation.lower) if turn > 0 else
                  interval(constant + relation.lower, constant + relation.upper))
    load.size = 2 * load.size + fabs(load.shift.lo) + (fabs(load.shift.hi) if finite(load.shift.hi) else 0)
    return load.items >= LEAST_ITEMS and load.size < EXTREME


cdef bint set_level(Load* load, int index, Switched curve, double coefficient, Interval z) noexcept:
    """False if it does not bound the same cost as the levels before it."""
    cdef Level* level = &load.level[index]
    cdef double total = 0, doubt = SLACK * load.size
    cdef int i, cost = load.cost, sign = load.sign
    for i in range(load.items):
        total += load.weight[i]
    level.curve, level.scale, level.floor = curve, 1 / fabs(coefficient), 0
    level.range = interval(greatest(z.lo / level.scale - load.shift.hi, 0) - doubt,
                           least(z.hi / level.scale - load.shift.lo, total) + doubt)
    level.cells_per_unit = CELLS / greatest(level.range.hi - level.range.lo, doubt)
    if curve.operation < 0:
        return True
    load.cost, load.sign = load.graph.operation[curve.operation].result, curve.sign
    cdef Line line
    if curve.is_capacity:
        level.curve.touch = within_curve(load.graph, &curve, 1)
        line = tangent_of(load.graph, &curve, level.curve.touch)
        load.cost, load.sign = load.graph.operation[curve.operation].a, 1 if line.slope < 0 else -1
        if not (1 / EXTREME < fabs(line.slope) < EXTREME and finite(line.intercept)
                and curve.weight.hi - curve.weight.lo <= LARGEST_RADIUS * curve.weight.lo):
            return False
    return index <= 1 or (cost == load.cost and sign == load.sign)


cdef bint shares_a_binary(const Load* load, int index) noexcept:
    cdef int i, binary = load.level[index].curve.binary
    for i in range(load.items):
        if load.binary[i] == binary:
            return True
    for i in range(1, index):
        if load.level[i].curve.binary == binary:
            return True
    return False


cdef bint read_switched_levels(Load* load, const Term* carriers, const Perspectives* perspectives) noexcept:
    cdef const Graph* graph = load.graph
    cdef const Switched* first = &load.level[1].curve
    cdef Switched curve
    cdef int k, index, count = load.levels
    for index in range(1, 1 + count):
        k = 0
        while k < perspectives.count and perspectives.switched[k].z != carriers[index - 1].quantity:
            k += 1
        if k == perspectives.count:
            return False
        curve = perspectives.switched[k]
        if not set_level(load, index, curve, carriers[index - 1].coefficient,
                         graph.quantity[curve.z].domain) or shares_a_binary(load, index):
            return False
        if count > 1 and not (curve.is_capacity and curve.packing >= 0 and curve.packing == first.packing):
            return False
    curve.operation = -1
    set_level(load, 0, curve, 1, interval(0, 0))
    cdef Interval cost = graph.quantity[load.cost].domain
    load.level[0].floor = (tangent_of(graph, first, 0).intercept if not first.is_capacity else
                           cost.lo if load.sign > 0 else -cost.hi)
    load.levels += 1
    return fabs(load.level[0].floor) < EXTREME


cdef bint read_lone_level(Load* load, Term carrier, const Propagator* propagator) noexcept:
    cdef const Graph* graph = load.graph
    cdef Interval z = graph.quantity[carrier.quantity].domain
    cdef Switched curve
    cdef int watch
    curve.z, curve.operation, curve.sign = carrier.quantity, graph.quantity[carrier.quantity].operation, -1
    curve.is_capacity, curve.weight, curve.side = True, interval(1, 1), 0
    curve.binary, curve.packing, curve.next, curve.leads, curve.touch = -1, -1, -1, False, 0
    if is_convex_curve(graph, curve.operation, -1) and graph.quantity[curve.z].need & OVER:
        return set_level(load, 0, curve, carrier.coefficient, z) and not is_binary(&graph.quantity[load.cost])
    curve.is_capacity = False
    for watch in range(propagator.watch_start[curve.z], propagator.watch_start[curve.z + 1]):
        curve.operation = graph.step[propagator.watcher[watch]]
        for curve.sign in range(-1, 2, 2):
            if is_convex_curve(graph, curve.operation, curve.sign) and graph.operation[curve.operation].a == curve.z \
                    and graph.quantity[graph.operation[curve.operation].result].need & (
                        UNDER if curve.sign > 0 else OVER):
                return set_level(load, 0, curve, carrier.coefficient, z)
    return False


cdef int find_loads(Load** loads, Arena arena, const Propagator* propagator,
                    const Perspectives* perspectives) except -1:
    cdef const Graph* graph = propagator.graph
    cdef Term[MOST_LEVELS] carriers
    cdef Load load
    cdef int index, k, count = 0
    load.graph, load.cost, load.sign = graph, 0, 0
    for index in range(1, graph.relations):
        if (count < MOST_LOADS and graph.relation[index].end - graph.relation[index].start > LEAST_ITEMS
                and read_items(graph, &graph.relation[index], &load, carriers)
                and (read_switched_levels(&load, carriers, perspectives)
                     or (load.levels == 1 and read_lone_level(&load, carriers[0], propagator)))):
            if count == 0:
                loads[0] = <Load*>arena.take(min(<int>MOST_LOADS, graph.relations - index), sizeof(Load))
            for k in range(load.levels):
                load.level[k].line = <Line*>arena.take(CELLS, sizeof(Line))
            loads[0][count] = load
            count += 1
    return count
