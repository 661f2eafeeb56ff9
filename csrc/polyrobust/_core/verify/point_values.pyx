"""The value of every node of a tape at a point, to about 32 digits and with a rigorous error."""

from libc.math cimport INFINITY, fabs, floor

from polyrobust._core.base.double_double cimport (
    ball, ball_of, ball_power, ball_product, ball_quotient, ball_sum, given, inflated, is_double, is_known, negated,
    range_around, spread, unknown,
)
from polyrobust._core.base.interval cimport Interval, interval
from polyrobust._core.base.rounding cimport greatest
from polyrobust._core.functions.codes cimport ABS, EXP, LOG
from polyrobust._core.functions.elementary cimport function_range, is_defined_on, needs_positive, slope_range
from polyrobust._core.model.tape cimport (
    CONSTANT, FUNCTION, GENERAL_POWER, MAXIMUM, MINIMUM, POWER, PRODUCT, QUOTIENT, SUM,
)

cdef enum:
    MOST_SHARED = 8  # leading factors of two products


cdef WideBall ball_function(int function, WideBall a) noexcept nogil:
    """By the mean value theorem around the head, which keeps the tail's digits, as in log(1 + x)."""
    cdef Interval near = range_around(a, 0), wider = range_around(a, a.drift), slopes
    cdef Interval none = interval(0, 0)
    if function == ABS:
        return negated(a) if a.head < 0 else a
    if not (is_known(a) and is_defined_on(function, near)):
        return unknown()
    cdef WideBall result = ball_of(function_range(function, interval(a.head, a.head)), none)
    if not is_double(a):
        slopes = slope_range(function, near)
        result = ball_sum(result, ball_product(ball_of(slopes, none), ball(a.tail, 0, a.radius, 0)))
    if a.drift != 0:
        result.drift = INFINITY
        if a.drift < INFINITY and is_defined_on(function, wider):
            result.drift = ball_product(ball_of(slope_range(function, wider), none), ball(0, 0, 0, a.drift)).drift
    return result


cdef WideBall ball_maximum(WideBall a, WideBall b) noexcept nogil:
    cdef WideBall lead = ball_sum(a, negated(b))
    cdef WideBall result = a if lead.head >= 0 else b
    if not is_known(lead):
        return unknown()
    if fabs(lead.head) < spread(lead):
        result.radius = inflated(result.radius + spread(lead))
    if not fabs(lead.head) > spread(lead) + lead.drift:
        result.drift = greatest(a.drift, b.drift)
    return result


cdef WideBall ball_general_power(WideBall base, WideBall exponent) noexcept nogil:
    if is_double(exponent) and exponent.drift == 0 and range_around(base, base.drift).lo > 0:
        return ball_power(base, exponent.head)
    return ball_function(EXP, ball_product(exponent, ball_function(LOG, base)))


cdef inline int shared_factors(const Tape* tape, int earlier, int node) noexcept nogil:
    """How many factors two products begin with alike. In an expanded polynomial, neighbours share most."""
    if earlier < 0:
        return 0
    cdef const int* left = tape.operand + tape.start[earlier]
    cdef const int* right = tape.operand + tape.start[node]
    cdef int count = 0, most = min(
        tape.start[earlier + 1] - tape.start[earlier], tape.start[node + 1] - tape.start[node], <int>MOST_SHARED)
    while count < most and left[count] == right[count]:
        count += 1
    return count


cdef inline WideBall enclose_product(const Tape* tape, const WideBall* nodes, int node, WideBall* leading,
                                     int known) noexcept nogil:
    """`leading` keeps the products of the first factors from call to call, and `known` of them still apply."""
    cdef const int* factor = tape.operand + tape.start[node]
    cdef int k
    if known == 0:
        leading[0], known = nodes[factor[0]], 1
    cdef WideBall result = leading[known - 1]
    for k in range(known, tape.start[node + 1] - tape.start[node]):
        result = leading[min(k, <int>MOST_SHARED)] = ball_product(result, nodes[factor[k]])
    return result


cdef inline WideBall enclose_node(const Tape* tape, const WideBall* nodes, int node) noexcept nogil:
    cdef int k, first = tape.start[node], end = tape.start[node + 1], op = tape.op[node]
    cdef WideBall result, term
    if op == CONSTANT:
        return given(tape.value[node])
    if op == SUM:
        result = ball(0, 0, 0, 0)
        for k in range(first, end):
            term = nodes[tape.operand[k]]
            if tape.weight[k] == -1:
                term = negated(term)
            elif tape.weight[k] != 1:
                term = ball_product(given(tape.weight[k]), term)
            result = ball_sum(result, term)
        return result
    result = nodes[tape.operand[first]]
    if op == QUOTIENT:
        return ball_quotient(result, nodes[tape.operand[first + 1]])
    if op == POWER:
        return ball_power(result, tape.value[node])
    if op == FUNCTION:
        return ball_function(<int>tape.value[node], result)
    if op == GENERAL_POWER:
        return ball_general_power(result, nodes[tape.operand[first + 1]])
    if op == MAXIMUM or op == MINIMUM:
        for k in range(first + 1, end):
            term = nodes[tape.operand[k]]
            result = ball_maximum(result, term) if op == MAXIMUM else negated(
                ball_maximum(negated(result), negated(term)))
        return result
    return unknown()  # the exact judge then names the operator


cdef inline bint plainly_undefined(const Tape* tape, const WideBall* nodes, int node) noexcept nogil:
    """Whether a node that could not be enclosed is undefined in both readings."""
    cdef int op = tape.op[node]
    cdef WideBall subject = nodes[tape.operand[tape.start[node] + (op == QUOTIENT)]]
    cdef double exponent = tape.value[node], doubt = inflated(spread(subject) + subject.drift)
    cdef bint is_zero = subject.head == 0 and doubt == 0
    if not is_known(subject):
        return False
    if op == QUOTIENT:
        return is_zero
    if op == POWER:
        return exponent < 0 if is_zero else exponent != floor(exponent) and subject.head < -doubt
    if op == GENERAL_POWER or (op == FUNCTION and needs_positive(<int>tape.value[node])):
        return is_zero or subject.head < -doubt
    return False


cdef bint enclose_point(const Tape* tape, const double* x, WideBall* nodes) noexcept nogil:
    cdef WideBall[MOST_SHARED + 1] leading
    cdef int node, last_product = -1
    for node in range(tape.variables):
        nodes[node] = given(x[node])
    for node in range(tape.variables, tape.nodes):
        if tape.op[node] == PRODUCT:
            nodes[node] = enclose_product(tape, nodes, node, leading, shared_factors(tape, last_product, node))
            last_product = node
        else:
            nodes[node] = enclose_node(tape, nodes, node)
        if not is_known(nodes[node]):
            if plainly_undefined(tape, nodes, node):
                return False
            nodes[node] = unknown()
    return True
