"""Coercivity. Intervals give inf - inf for x**4 - x**2 on an infinite box, although the first term wins.

Let each unbounded x have a leading term c |x|**p, and let r be the largest of those. Then |x| <= (r / c)**(1 / p),
any other term is at least -A r**t for some A and t, and with every t < 1 the row fails for all large r.

The definition of an intermediate with a bound counts as a row. If it is a curve in one column, its range is found too.
"""

from libc.math cimport INFINITY, fabs, pow

from polyrobust._core.base.interval cimport Interval, interval, is_odd, magnitude, multiply, power
from polyrobust._core.base.rounding cimport finite, greatest, sum_above, sum_below
from polyrobust._core.lifting.fbbt cimport narrow, propagate
from polyrobust._core.lifting.graph cimport SUM, Graph, Operation, Relation, Term
from polyrobust._core.lifting.univariate cimport least_of_sum
from polyrobust._core.model.atoms cimport factors_of
from polyrobust._core.model.program cimport Program, definition_of

cdef double SAFETY = 1.001  # far more than all the rounding here
cdef double LARGEST_SHARE = 0.99

cdef enum:
    DOUBLINGS = 60


cdef struct Tail:
    const Program* program
    const Interval* bounds
    int function
    double sign
    double* weight  # [columns], c; 0 where there is no leading term
    double* degree  # p


cdef inline bint is_wide(Interval x) noexcept nogil:
    return magnitude(x) > 1e9


cdef bint find_leaders(Tail* tail) noexcept nogil:
    cdef const Program* program = tail.program
    cdef const int* columns = NULL
    cdef const double* powers = NULL
    cdef double weight
    cdef int j, k
    cdef bint found = False
    for k in range(program.term_start[tail.function], program.term_start[tail.function + 1]):
        if factors_of(program, k, &columns, &powers) == 1:
            tail.weight[columns[0]] = tail.degree[columns[0]] = 0
    for k in range(program.term_start[tail.function], program.term_start[tail.function + 1]):
        if factors_of(program, k, &columns, &powers) > 1:
            continue
        j = columns[0]
        weight = tail.sign * program.term_coefficient[k]
        if is_odd(powers[0]) and tail.bounds[j].lo < 0:
            weight = -weight if tail.bounds[j].hi <= 0 else 0
        weight = (weight - program.term_radius[k]) / SAFETY
        if is_wide(tail.bounds[j]) and weight > 1e-100 and powers[0] > greatest(tail.degree[j], 0.1):
            tail.weight[j], tail.degree[j] = weight, powers[0]
            found = True
    return found


cdef double deficit(const Tail* tail, double r) noexcept nogil:
    """How much the terms can take away when the largest leading one is r; infinite if that may grow faster."""
    cdef const Program* program = tail.program
    cdef const int* columns = NULL
    cdef const double* powers = NULL
    cdef Interval values, x
    cdef double growth, reach, total = 0
    cdef int i, j, k
    for k in range(program.term_start[tail.function], program.term_start[tail.function + 1]):
        reach = tail.sign * program.term_coefficient[k]
        values = interval(reach - program.term_radius[k], reach + program.term_radius[k])
        growth = 0
        for i in range(factors_of(program, k, &columns, &powers)):
            j = columns[i]
            x = tail.bounds[j]
            if tail.weight[j] > 0 and powers[i] > 0:
                reach = SAFETY * pow(r / tail.weight[j], 1 / tail.degree[j])
                x = interval(-reach if x.lo < 0 else 0, reach if x.hi > 0 else 0)
                growth += powers[i] / tail.degree[j]
            values = multiply(values, power(x, powers[i]))
        if not values.lo >= 0:
            total += -values.lo if growth <= 1 else INFINITY
    return SAFETY * total


cdef double failing_size(const Tail* tail, double room) noexcept nogil:
    """An r at which the row fails, or infinity. The deficit grows no faster than r, so it fails beyond too."""
    cdef double lack, r = greatest(2 * room, 1e-9)
    cdef int _step
    for _step in range(DOUBLINGS):
        lack = room + deficit(tail, r)
        if lack < LARGEST_SHARE * r:
            return r
        if not lack < 1e100:
            break
        r = greatest(4 * r, lack)
    return INFINITY


cdef bint cut_tail(Propagator* propagator, Tail* tail, double side) noexcept nogil:
    cdef const Program* program = tail.program
    cdef double reach, room = side - tail.sign * program.constant[tail.function]
    cdef int j
    cdef bint feasible = True
    if not finite(side) or not find_leaders(tail):
        return True
    room = greatest(room, 0) + program.constant_radius[tail.function] + 1e-9 * (fabs(side) + fabs(room))
    cdef double r = failing_size(tail, room)
    for j in range(program.columns):
        if tail.weight[j] > 0 and r < INFINITY:
            reach = SAFETY * pow(r / tail.weight[j], 1 / tail.degree[j])
            feasible = feasible and narrow(propagator, j, -reach, reach)
        tail.weight[j] = 0
    return feasible


cdef bint cut_both_tails(Propagator* propagator, Tail* tail, int function, double lower, double upper) noexcept nogil:
    cdef const Program* program = tail.program
    if program.term_start[function + 1] == program.term_start[function] \
            or program.term_atom[program.term_start[function + 1] - 1] < program.columns:
        return True
    tail.function, tail.sign = function, 1
    if not cut_tail(propagator, tail, upper):
        return False
    tail.sign = -1
    return cut_tail(propagator, tail, -lower)


cdef bint bound_curve(Propagator* propagator, const Operation* curve) noexcept nogil:
    """For a sum of powers that, with an exact multiple of its base, makes up an intermediate."""
    cdef const Graph* graph = propagator.graph
    cdef const Relation* relation
    cdef const Term* term
    cdef Interval x = propagator.bounds[curve.a]
    cdef double slope, low, high
    cdef int k, step
    for k in range(propagator.watch_start[curve.result], propagator.watch_start[curve.result + 1]):
        step = graph.step[propagator.watcher[k]]
        if step >= 0:
            continue
        relation = &graph.relation[~step]
        term = graph.term + relation.start
        if relation.defined < 0 or term.quantity != curve.result or term.coefficient != 1 or term.radius != 0:
            continue
        slope = 0
        if relation.end - relation.start == 3 and term[1].quantity == curve.a and term[1].radius == 0:
            slope = term[1].coefficient
        elif relation.end - relation.start != 2:
            continue
        low = least_of_sum(graph, curve, 1, slope, x, &propagator.work)
        high = -least_of_sum(graph, curve, -1, -slope, x, &propagator.work)
        return narrow(propagator, relation.defined, sum_below(low, -relation.upper), sum_above(high, -relation.lower))
    return True


cdef bint cut_tails(Propagator* propagator, double* scratch) noexcept nogil:
    cdef const Graph* graph = propagator.graph
    cdef const Program* program = graph.program
    cdef const Interval* bounds = propagator.bounds
    cdef Tail tail = Tail(program, bounds, 0, 1, scratch, scratch + program.columns)
    cdef int j
    cdef bint wide = False
    for j in range(program.columns):
        wide = wide or is_wide(bounds[j])
    if not wide:
        return True
    propagator.work += 20 * program.term_start[1 + program.rows]
    for j in range(graph.operations):
        if graph.operation[j].kind == SUM and is_wide(bounds[graph.operation[j].a]) \
                and not bound_curve(propagator, &graph.operation[j]):
            return False
    if not (propagate(propagator) and cut_tail(propagator, &tail, propagator.cutoff)):
        return False
    for j in range(1, 1 + program.rows):
        if not cut_both_tails(propagator, &tail, j, program.row_lower[j], program.row_upper[j]):
            return False
    for j in range(program.columns - 1, program.variables - 1, -1):
        if program.applied[j] == 0 \
                and not cut_both_tails(propagator, &tail, definition_of(program, j), bounds[j].lo, bounds[j].hi):
            return False
    return True
