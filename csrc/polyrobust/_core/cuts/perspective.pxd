# Perspective cuts (Frangioni and Gentile), for curves tied to a variable z >= 0 that a binary switches off.

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.base.interval cimport Interval
from polyrobust._core.functions.rule cimport Line
from polyrobust._core.lifting.fbbt cimport Propagator
from polyrobust._core.lifting.graph cimport Graph
from polyrobust._core.relax.cut_pool cimport Lazy


cdef struct Switched:
    # z is 0 wherever the binary is. Either the operation is f(z), or a row says z + weight * sign * f(t) <= side.
    int z
    int binary
    int operation
    int sign  # sign * f is convex
    bint is_capacity  # the second kind
    Interval weight  # positive
    double side
    int packing  # a relation that allows only one of its binaries, this among them, to be 1; or -1
    int next  # the next capacity with the same f and packing, or -1
    bint leads  # it is the first of that list
    double touch  # where the last tangent was taken


cdef struct Perspectives:
    const Graph* graph
    Switched* switched
    int count


cdef bint is_convex_curve(const Graph* graph, int index, int sign) noexcept  # sign * that operation, if there is one
cdef Line tangent_of(const Graph* graph, const Switched* switched, double touch) noexcept nogil
cdef int prepare_perspectives(Perspectives* perspectives, Arena arena, const Propagator* propagator) except -1
cdef void separate_perspectives(Perspectives* perspectives, Lazy* lazy) noexcept nogil
