"""A product a b whose factor b has a square in the objective, as in a fit with errors in its variables.

McCormick's rows let the product be wrong by the two widths multiplied, at no cost. But

    (s b - a - k)**2 >= 0  for all s and k

is linear in a b, a**2 and b**2, and a**2 is at most its secant. So the product can be wrong only if b**2 is too
large, which costs. The bound then loses the square of a's width, and b needs no splitting. These cuts say that the
matrix of the products of 1, a and b is positive semidefinite.
"""

from libc.math cimport fabs, sqrt

from polyrobust._core.base.interval cimport Interval, magnitude
from polyrobust._core.base.rounding cimport greatest
from polyrobust._core.lifting.graph cimport OVER, POWER, PRODUCT, Operation
from polyrobust._core.relax.cut_pool cimport add_to_cut, finish_cut

cdef double EXTREME = 1e12
cdef double LEAST_VIOLATION = 0.02  # relative


cdef inline bint is_square(const Operation* operation) noexcept:
    return operation.kind == POWER and operation.p == 2


cdef bint list_squares(const Graph* graph, int* square, unsigned char* has_cost) noexcept:
    """Both are indexed by the base. Returns whether any square has a cost."""
    cdef bint found = False
    cdef int k, index
    for k in range(graph.operations):
        if is_square(&graph.operation[k]):
            square[graph.operation[k].a] = graph.operation[k].result
    for k in range(graph.relation[0].start, graph.relation[0].end):
        index = graph.quantity[graph.term[k].quantity].operation
        if index >= 0 and graph.term[k].coefficient > 0 and is_square(&graph.operation[index]):
            has_cost[graph.operation[index].a] = found = True
    return found


cdef int partner_in(const Graph* graph, const Operation* operation, const unsigned char* has_cost) noexcept:
    """The factor a, or -1."""
    if operation.kind != PRODUCT or not graph.quantity[operation.result].need \
            or has_cost[operation.a] == has_cost[operation.b]:
        return -1
    cdef int a = operation.b if has_cost[operation.a] else operation.a
    if a >= graph.program.columns or graph.quantity[a].integer or not magnitude(graph.quantity[a].domain) < 1e6:
        return -1
    return a


cdef int add_partner_squares(GraphBuilder builder) except -1:
    cdef const Graph* graph = &builder.graph
    cdef unsigned char* has_cost = builder.flags(graph.quantities)
    cdef int k, a
    for k in range(graph.operations if list_squares(graph, builder.ints(graph.quantities), has_cost) else 0):
        a = partner_in(graph, &graph.operation[k], has_cost)
        if a >= 0:
            a = builder.operate(POWER, a, a, 2)
            graph.quantity[a].need |= OVER
    return 0


cdef int prepare_minors(Minors* minors, Arena arena, const Graph* graph) except -1:
    cdef unsigned char* has_cost = arena.flags(graph.quantities)
    cdef int* square = arena.ints(graph.quantities)
    cdef const Operation* operation
    cdef int k, a, b
    if not list_squares(graph, square, has_cost):
        return 0
    minors.minor = <Minor*>arena.take(graph.operations, sizeof(Minor))
    for k in range(graph.operations):
        operation = &graph.operation[k]
        a = partner_in(graph, operation, has_cost)
        if a >= 0 and square[a]:
            b = operation.a + operation.b - a
            minors.minor[minors.count] = Minor(operation.result, a, b, square[a], square[b])
            minors.count += 1
    return 0


cdef void cut_minor(const Minor* minor, Lazy* lazy) noexcept nogil:
    """s and k have single precision, so their products are exact."""
    cdef const double* point = lazy.relaxation.point
    cdef Interval bounds = lazy.relaxation.propagator.bounds[minor.a]
    cdef double a = point[minor.a], b = point[minor.b]
    cdef double error = point[minor.product] - a * b
    cdef double a_excess = (a - bounds.lo) * (bounds.hi - a), b_excess = greatest(point[minor.b_squared] - b * b, 0)
    if not (a_excess > 0 and error * error > (1 + LEAST_VIOLATION) * a_excess * b_excess):
        return
    cdef double s = <float>(a_excess / error)
    if b_excess > 0.1 * error * error / a_excess:
        s = <float>(s * sqrt(fabs(error) / sqrt(a_excess * b_excess)))
    cdef double k = <float>(s * b - a)
    if not (1 / EXTREME < fabs(s) < EXTREME and fabs(k) < EXTREME):
        return
    add_to_cut(lazy, minor.b_squared, -s * s)
    add_to_cut(lazy, minor.a_squared, -1)
    add_to_cut(lazy, minor.product, 2 * s)
    add_to_cut(lazy, minor.b, 2 * s * k)
    add_to_cut(lazy, minor.a, -2 * k)
    finish_cut(lazy, k * k)


cdef void separate_minors(const Minors* minors, Lazy* lazy) noexcept nogil:
    cdef int k
    lazy.relaxation.lp.work += 20 * minors.count
    for k in range(minors.count):
        cut_minor(&minors.minor[k], lazy)
