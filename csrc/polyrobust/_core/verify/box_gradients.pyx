"""Interval values and gradients of a tape's functions on a box, by reverse automatic differentiation.

Each number stands for both of its readings. At a kink, the gradient holds the slopes of both sides.
"""

from libc.math cimport INFINITY, fabs, floor, log
from libc.string cimport memcmp, memcpy

from polyrobust._core.base.arena cimport array_of
from polyrobust._core.base.ball cimport literal_radius
from polyrobust._core.base.interval cimport add, around, interval, magnitude, multiply, power
from polyrobust._core.base.rounding cimport UNDERFLOW_ZONE, greatest, least, sum_above, times_below
from polyrobust._core.functions.codes cimport EXP, LOG
from polyrobust._core.functions.elementary cimport function_range, is_defined_on, slope_range
from polyrobust._core.model.tape cimport (
    CONSTANT, FUNCTION, GENERAL_POWER, MAXIMUM, MINIMUM, POWER, PRODUCT, QUOTIENT, SUM, view_tape,
)

cdef int OPERAND_WORK = 12


cdef int allocate_gradients(Gradients* gradients, Arena arena, const Tape* tape) except -1:
    cdef int node, widest = 0
    for node in range(tape.nodes):
        widest = max(widest, tape.start[node + 1] - tape.start[node])
    gradients.tape = tape
    gradients.value = <Interval*>arena.take(2 * <Py_ssize_t>tape.nodes + tape.variables + widest, sizeof(Interval))
    gradients.adjoint = gradients.value + tape.nodes
    gradients.slope = gradients.adjoint + tape.nodes
    gradients.products = gradients.slope + tape.variables
    gradients.order = arena.ints(3 * <Py_ssize_t>tape.nodes + tape.variables)
    gradients.stack = gradients.order + tape.nodes
    gradients.cursor = gradients.stack + tape.nodes
    gradients.column = gradients.cursor + tape.nodes
    gradients.varies = arena.flags(tape.nodes)
    gradients.point, gradients.is_at_point = arena.doubles(tape.variables), False
    return 0


cdef inline Interval number(double x) noexcept nogil:
    return around(x, literal_radius(x))


cdef inline Interval weighted(double weight, Interval a) noexcept nogil:
    if fabs(weight) == 1:
        return a if weight > 0 else interval(-a.hi, -a.lo)
    return multiply(number(weight), a)


cdef inline Interval or_anything(Interval a) noexcept nogil:
    return a if a.lo <= a.hi else interval(-INFINITY, INFINITY)


cdef inline Interval raise_to(Interval a, double p) noexcept nogil:
    return interval(1, 1) if p == 0 else a if p == 1 else or_anything(power(a, p))


cdef inline double least_size(Interval a) noexcept nogil:
    return greatest(greatest(a.lo, -a.hi), 0)


cdef Interval enclose_node(const Tape* tape, const Interval* value, int node) noexcept nogil:
    cdef int k, first = tape.start[node], end = tape.start[node + 1], op = tape.op[node]
    if op == CONSTANT:
        return number(tape.value[node])
    if end == first:
        return interval(0, 0)
    cdef Interval other, result = weighted(tape.weight[first], value[tape.operand[first]])
    if op == POWER:
        return raise_to(result, tape.value[node])
    if op == FUNCTION:
        return function_range(<int>tape.value[node], result)
    for k in range(first + 1, end):
        other = value[tape.operand[k]]
        if op == SUM:
            result = add(result, weighted(tape.weight[k], other))
        elif op == PRODUCT:
            result = multiply(result, other)
        elif op == QUOTIENT:
            result = multiply(result, raise_to(other, -1))
        elif op == MINIMUM:
            result = interval(least(result.lo, other.lo), least(result.hi, other.hi))
        elif op == MAXIMUM:
            result = interval(greatest(result.lo, other.lo), greatest(result.hi, other.hi))
        elif op == GENERAL_POWER:
            result = function_range(EXP, multiply(other, or_anything(function_range(LOG, result))))
        else:
            return interval(-INFINITY, INFINITY)
    return result


cdef bint stays_defined(const Gradients* gradients, int node) noexcept nogil:
    cdef const Tape* tape = gradients.tape
    cdef int op = tape.op[node], operand = tape.operand[tape.start[node] + (op == QUOTIENT)]
    cdef Interval subject = gradients.value[operand]
    if not gradients.varies[operand]:
        return True
    if op == FUNCTION:
        return is_defined_on(<int>tape.value[node], subject)
    if op == GENERAL_POWER or (op == POWER and tape.value[node] != floor(tape.value[node])):
        return subject.lo > 0
    return least_size(subject) > 0 or not (op == QUOTIENT or (op == POWER and tape.value[node] < 0))


cdef bint enclose_box(Gradients* gradients, const double* x, const double* radius) noexcept nogil:
    cdef const Tape* tape = gradients.tape
    cdef Interval* value = gradients.value
    cdef bint varies, defined = True
    cdef int node, k
    gradients.work += OPERAND_WORK * tape.start[tape.nodes]
    if radius == NULL and gradients.is_at_point and memcmp(gradients.point, x, tape.variables * sizeof(double)) == 0:
        return True  # a point is judged, and then polished or graded
    gradients.is_at_point = radius == NULL
    memcpy(gradients.point, x, tape.variables * sizeof(double))
    for node in range(tape.variables):
        varies = gradients.varies[node] = radius != NULL and radius[node] > 0
        value[node] = around(x[node], sum_above(literal_radius(x[node]), radius[node] if varies else 0))
    for node in range(tape.variables, tape.nodes):
        value[node] = or_anything(enclose_node(tape, value, node))
        varies = False
        for k in range(tape.start[node], tape.start[node + 1] if radius != NULL else 0):
            varies |= gradients.varies[tape.operand[k]]
        defined &= not varies or stays_defined(gradients, node)
        gradients.varies[node] = varies and value[node].lo < value[node].hi
    return defined


cdef int list_nodes(Gradients* gradients, int root) noexcept nogil:
    """Fills `order` by a depth-first search, and clears the adjoints."""
    cdef const Tape* tape = gradients.tape
    cdef int node, child, count = 0, depth = 1
    gradients.stack[0], gradients.cursor[root] = root, 1 + tape.start[root]
    while depth > 0:
        node = gradients.stack[depth - 1]
        if gradients.cursor[node] > tape.start[node + 1]:
            gradients.order[count], gradients.adjoint[node] = node, interval(0, 0)
            count, depth = count + 1, depth - 1
            continue
        child = tape.operand[gradients.cursor[node] - 1]
        gradients.cursor[node] += 1
        if gradients.cursor[child] == 0:
            gradients.stack[depth], gradients.cursor[child] = child, 1 + tape.start[child]
            depth += 1
    return count


cdef inline void pass_on(Gradients* gradients, int k, Interval share) noexcept nogil:
    cdef Interval* adjoint = &gradients.adjoint[gradients.tape.operand[k]]
    adjoint[0] = share if adjoint.lo == 0 and adjoint.hi == 0 else or_anything(add(adjoint[0], share))


cdef inline double effect(Interval adjoint, Interval value) noexcept nogil:
    cdef double size = magnitude(adjoint) * magnitude(value)
    return size if UNDERFLOW_ZONE < size < INFINITY else 0


cdef void pass_through_extreme(Gradients* gradients, int node) noexcept nogil:
    """Each operand that may be the extreme one gets a share between none and all."""
    cdef const Tape* tape = gradients.tape
    cdef Interval own = gradients.value[node], other
    cdef int k, counting, rivals = 0
    for counting in range(2):
        for k in range(tape.start[node], tape.start[node + 1]):
            other = gradients.value[tape.operand[k]]
            if other.lo <= own.hi and other.hi >= own.lo:
                rivals += counting == 0
                if counting:
                    pass_on(gradients, k, multiply(gradients.adjoint[node], interval(rivals == 1, 1)))


cdef void pass_back(Gradients* gradients, int node) noexcept nogil:
    """Adds the node's adjoint, times each partial derivative, to its operands' adjoints."""
    cdef const Tape* tape = gradients.tape
    cdef const Interval* value = gradients.value
    cdef int k, first = tape.start[node], end = tape.start[node + 1], op = tape.op[node]
    cdef Interval share, adjoint = gradients.adjoint[node], a = value[tape.operand[first]]
    cdef double size, p = tape.value[node]
    if op == SUM:
        for k in range(first, end):
            share = weighted(tape.weight[k], adjoint)
            pass_on(gradients, k, share)
            size = effect(share, value[tape.operand[k]])
            gradients.terms_size += size
            gradients.numbers_size += size if literal_radius(tape.weight[k]) else 0
    elif op == PRODUCT:
        gradients.products[1] = a
        for k in range(2, end - first):
            gradients.products[k] = multiply(gradients.products[k - 1], value[tape.operand[first + k - 1]])
        for k in range(end - 1, first, -1):
            pass_on(gradients, k, multiply(adjoint, gradients.products[k - first]))
            adjoint = multiply(adjoint, value[tape.operand[k]])
        pass_on(gradients, first, adjoint)
    elif op == QUOTIENT:
        share = multiply(adjoint, raise_to(value[tape.operand[first + 1]], -1))
        pass_on(gradients, first, share)
        pass_on(gradients, first + 1, weighted(-1, multiply(share, value[node])))
    elif op == POWER:
        pass_on(gradients, first, multiply(weighted(p, adjoint), raise_to(a, p - 1)))
        if literal_radius(p) and a.lo > 0:
            gradients.numbers_size += effect(adjoint, value[node]) * fabs(p * log(a.lo))
    elif op == FUNCTION:
        pass_on(gradients, first, multiply(adjoint, or_anything(slope_range(<int>p, a))))
    elif op == GENERAL_POWER:
        share = multiply(adjoint, value[node])
        pass_on(gradients, first, multiply(multiply(share, value[tape.operand[first + 1]]), raise_to(a, -1)))
        pass_on(gradients, first + 1, multiply(share, or_anything(function_range(LOG, a))))
    elif op == MINIMUM or op == MAXIMUM:
        pass_through_extreme(gradients, node)
    else:
        for k in range(first, end):
            pass_on(gradients, k, interval(-INFINITY, INFINITY))


cdef void sweep_back(Gradients* gradients, int function) noexcept nogil:
    cdef const Tape* tape = gradients.tape
    cdef int place, node, count = list_nodes(gradients, tape.root[function])
    cdef Interval adjoint
    gradients.adjoint[tape.root[function]] = interval(1, 1)
    gradients.count = 0
    gradients.variables_size = gradients.numbers_size = gradients.terms_size = 0
    gradients.least_variables_size = 0
    gradients.work += 4 * OPERAND_WORK * count
    for place in range(count - 1, -1, -1):
        node = gradients.order[place]
        adjoint, gradients.cursor[node] = gradients.adjoint[node], 0
        if tape.start[node] < tape.start[node + 1]:
            pass_back(gradients, node)
        elif node >= tape.variables:
            gradients.numbers_size += effect(adjoint, gradients.value[node]) if literal_radius(tape.value[node]) else 0
        elif not tape.integer[node] and (adjoint.lo != 0 or adjoint.hi != 0):
            gradients.column[gradients.count], gradients.slope[gradients.count] = node, adjoint
            gradients.count += 1
            gradients.variables_size += effect(adjoint, gradients.value[node])
            gradients.least_variables_size += times_below(least_size(adjoint), least_size(gradients.value[node]))


def node_ranges(tape, lower, upper):
    """The least and the greatest value of each node on a box, whose sides may be infinite."""
    cdef Arena arena = Arena()
    cdef Tape view
    view_tape(&view, tape)
    cdef Interval* value = <Interval*>arena.take(view.nodes, sizeof(Interval))
    cdef int node
    for node in range(view.nodes):
        value[node] = interval(lower[node], upper[node]) if node < view.variables else or_anything(
            enclose_node(&view, value, node))
    return array_of(<double*>value, 2 * view.nodes).reshape(-1, 2)
