# Odd-cycle inequalities for products of binaries (Barahona and Mahjoub; Padberg).

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.lifting.graph cimport Graph
from polyrobust._core.relax.cut_pool cimport Lazy


cdef struct Arc:
    int head  # the vertex that it leads to
    int product  # the quantity
    float differ  # at the LP's point, how far its two ends differ: x + y - 2 x y


cdef struct Label:
    # Of a state, which is 2 * a vertex + the parity of the path to it.
    float distance
    int search  # the search that set it
    int parent  # a state
    int arc
    int place  # in the heap, or -1


cdef struct OddCycles:
    const Graph* graph
    int vertices  # the binaries that are in a cycle of products; 0 if there is nothing to separate
    int* quantity  # [vertices]
    int* start  # vertex v has the arcs start[v] .. start[v + 1]
    Arc* arc
    int next_source  # where the next round begins

    Label* label  # [states]
    int* heap  # [states]
    int heap_size
    int search
    int* path  # [2, states], scratch


cdef int prepare_odd_cycles(OddCycles* cycles, Arena arena, const Graph* graph) except -1
cdef void separate_odd_cycles(OddCycles* cycles, Lazy* lazy) noexcept nogil
