"""Around a cycle of binaries, the number of neighbours that differ is even.

With d = x + y - 2 x y on each edge, it follows for any odd set F of the cycle's edges that

    the sum of (1 - d) over F + the sum of d over the other edges >= 1.

That is linear in each variable, so it also holds for those that are continuous on [0, 1].

The least left side is a shortest path in a graph with two copies of each vertex, where an edge of F changes the
copy. Dijkstra's method finds it from both ends at once, since the two copies mirror each other.
"""

from libc.string cimport memset

from polyrobust._core.base.clock cimport must_stop
from polyrobust._core.base.rounding cimport clamp
from polyrobust._core.lifting.graph cimport PRODUCT, Operation, Quantity
from polyrobust._core.relax.cut_pool cimport add_to_cut, finish_cut

cdef double LEAST_VIOLATION = 0.04
cdef double EDGE_COST = 0.002  # makes the shorter of two cycles win

cdef enum:
    LEAST_VERTICES = 3


cdef inline bint is_edge(const Graph* graph, const Operation* operation) noexcept:
    cdef const Quantity* a = &graph.quantity[operation.a]
    cdef const Quantity* b = &graph.quantity[operation.b]
    return (operation.kind == PRODUCT and (a.integer or b.integer)
            and a.domain.lo == 0 == b.domain.lo and a.domain.hi == 1 == b.domain.hi)


cdef int prepare_odd_cycles(OddCycles* cycles, Arena arena, const Graph* graph) except -1:
    cdef const Operation* operation
    cdef int k, q, a, b, edges = 0
    for k in range(graph.operations):
        edges += is_edge(graph, &graph.operation[k])
    if edges < LEAST_VERTICES:
        return 0
    cdef int* degree = arena.ints(2 * graph.quantities)
    cdef int* vertex_of = degree + graph.quantities
    for k in range(graph.operations):
        operation = &graph.operation[k]
        if is_edge(graph, operation):
            degree[operation.a] += 1
            degree[operation.b] += 1
    cycles.graph = graph
    cycles.quantity = arena.ints(graph.quantities)
    cycles.start = arena.ints(graph.quantities + 2)
    for q in range(graph.quantities):
        if degree[q] > 0:
            vertex_of[q], cycles.quantity[cycles.vertices] = cycles.vertices, q
            cycles.start[cycles.vertices + 2] = cycles.start[cycles.vertices + 1] + degree[q]
            cycles.vertices += 1
    cycles.arc = <Arc*>arena.take(2 * edges, sizeof(Arc))
    for k in range(graph.operations):
        operation = &graph.operation[k]
        if is_edge(graph, operation):
            a, b = vertex_of[operation.a], vertex_of[operation.b]
            cycles.arc[cycles.start[a + 1]] = Arc(b, operation.result, 0)
            cycles.arc[cycles.start[b + 1]] = Arc(a, operation.result, 0)
            cycles.start[a + 1] += 1
            cycles.start[b + 1] += 1
    cycles.label = <Label*>arena.take(2 * cycles.vertices, sizeof(Label))
    cycles.heap = arena.ints(2 * cycles.vertices)
    cycles.path = arena.ints(4 * cycles.vertices)
    return 0


cdef inline void put(OddCycles* cycles, int place, int state) noexcept nogil:
    cycles.heap[place], cycles.label[state].place = state, place


cdef inline void sift_up(OddCycles* cycles, int place, int state) noexcept nogil:
    cdef float distance = cycles.label[state].distance
    while place > 0 and cycles.label[cycles.heap[(place - 1) >> 1]].distance > distance:
        put(cycles, place, cycles.heap[(place - 1) >> 1])
        place = (place - 1) >> 1
    put(cycles, place, state)


cdef int pop_nearest(OddCycles* cycles) noexcept nogil:
    cdef const Label* label = cycles.label
    cdef int child = 1, place = 0, nearest = cycles.heap[0]
    cycles.heap_size -= 1
    while child < cycles.heap_size:
        child += child + 1 < cycles.heap_size and (
            label[cycles.heap[child + 1]].distance < label[cycles.heap[child]].distance)
        put(cycles, place, cycles.heap[child])
        place, child = child, 2 * child + 1
    if place < cycles.heap_size:
        sift_up(cycles, place, cycles.heap[cycles.heap_size])
    cycles.label[nearest].place = -1
    return nearest


cdef inline int add_edge(const OddCycles* cycles, Lazy* lazy, int tail, int head, int arc) noexcept nogil:
    """Adds d / 2 for an edge of F, and -d / 2 for any other. Returns whether it is in F."""
    cdef int odd = (tail ^ head) & 1
    cdef double half = odd - 0.5
    add_to_cut(lazy, cycles.quantity[tail >> 1], half)
    add_to_cut(lazy, cycles.quantity[head >> 1], half)
    add_to_cut(lazy, cycles.arc[arc].product, -2 * half)
    return odd


cdef bint close_cycle(OddCycles* cycles, Lazy* lazy, int tail, int head, int arc) noexcept nogil:
    """The paths to `tail` and to the other copy of `head`, without their common start, and the arc between."""
    cdef int* paths[2]
    cdef int[2] length
    cdef int side, k, state, odd_edges = add_edge(cycles, lazy, tail, head, arc)
    for side in range(2):
        paths[side], length[side] = cycles.path + 2 * side * cycles.vertices, 0
        state = head ^ 1 if side else tail
        while cycles.label[state].parent >= 0:
            paths[side][length[side]] = state
            length[side] += 1
            state = cycles.label[state].parent
    while length[0] > 0 and length[1] > 0 and paths[0][length[0] - 1] == paths[1][length[1] - 1]:
        length[0] -= 1
        length[1] -= 1
    for side in range(2):
        for k in range(length[side]):
            state = paths[side][k]
            odd_edges += add_edge(cycles, lazy, cycles.label[state].parent, state, cycles.label[state].arc)
    return finish_cut(lazy, 0.5 * (odd_edges - 1))


cdef int search_from(OddCycles* cycles, Lazy* lazy, int source, int wanted) noexcept nogil:
    """Returns how many new cuts it stored."""
    cdef Label* label = cycles.label
    cdef int k, odd, state, other, found = 0, tries = 4 * wanted, work = 0
    cdef float distance, limit = 1 - LEAST_VIOLATION
    cycles.search += 1
    label[2 * source] = Label(0, cycles.search, -1, -1, 0)
    cycles.heap[0], cycles.heap_size = 2 * source, 1
    while cycles.heap_size > 0 and found < wanted and tries > 0:
        state = pop_nearest(cycles)
        work += 20 + 6 * (cycles.start[(state >> 1) + 1] - cycles.start[state >> 1])
        for k in range(cycles.start[state >> 1], cycles.start[(state >> 1) + 1]):
            for odd in range(2):
                distance = label[state].distance + <float>EDGE_COST + (
                    1 - cycles.arc[k].differ if odd else cycles.arc[k].differ)
                other = 2 * cycles.arc[k].head + ((state ^ odd) & 1)
                if distance >= limit:
                    continue
                if (label[other ^ 1].search == cycles.search and label[other ^ 1].place < 0
                        and distance + label[other ^ 1].distance < limit and found < wanted):
                    found += close_cycle(cycles, lazy, state, other, k)
                    tries -= 1
                if 2 * distance >= limit:
                    continue
                if label[other].search != cycles.search:
                    label[other] = Label(distance, cycles.search, state, k, 0)
                    cycles.heap_size += 1
                    sift_up(cycles, cycles.heap_size - 1, other)
                elif distance < label[other].distance:
                    label[other].distance, label[other].parent, label[other].arc = distance, state, k
                    sift_up(cycles, label[other].place, other)
    lazy.relaxation.lp.work += work
    return found


cdef void measure_edges(OddCycles* cycles, const double* point) noexcept nogil:
    cdef int v, k
    cdef double x
    for v in range(cycles.vertices):
        x = point[cycles.quantity[v]]
        for k in range(cycles.start[v], cycles.start[v + 1]):
            cycles.arc[k].differ = <float>clamp(
                x + point[cycles.quantity[cycles.arc[k].head]] - 2 * point[cycles.arc[k].product], 0, 1)


cdef void separate_odd_cycles(OddCycles* cycles, Lazy* lazy) noexcept nogil:
    cdef const double* point = lazy.relaxation.point
    cdef int v, found = 0, edges = cycles.start[cycles.vertices] // 2
    cdef double x
    if cycles.search > 1 << 30:
        cycles.search = 0
        memset(cycles.label, 0, 2 * cycles.vertices * sizeof(Label))
    measure_edges(cycles, point)
    for _ in range(cycles.vertices):
        v = cycles.next_source = (cycles.next_source + 1) % cycles.vertices
        x = point[cycles.quantity[v]]
        if 1e-6 < x < 1 - 1e-6:
            found += search_from(cycles, lazy, v, 1 + edges // (2 * cycles.vertices))
            if 2 * found > edges or must_stop(lazy.relaxation.lp.clock):
                break
