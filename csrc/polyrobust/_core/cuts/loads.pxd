# Convex costs of a weighted sum of binaries, such as the delay at a server under the load of its customers.

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.base.interval cimport Interval
from polyrobust._core.cuts.perspective cimport Perspectives, Switched
from polyrobust._core.functions.rule cimport Line
from polyrobust._core.lifting.fbbt cimport Propagator
from polyrobust._core.lifting.graph cimport Graph


cdef enum:
    MOST_ITEMS = 64  # a subset is one word
    MOST_LEVELS = 8
    CELLS = 1024


cdef struct Level:
    # One way to carry the load. While it is chosen, its curve's z is `scale` * (the load + the load's shift).
    Switched curve  # its operation is -1 if the cost is simply at least `floor`
    double floor
    double scale
    Interval range  # holds the load
    double cells_per_unit
    Line* line  # [CELLS], made on demand


cdef struct Load:
    const Graph* graph
    int items
    int binary[<int>MOST_ITEMS]
    double weight[<int>MOST_ITEMS]  # positive
    unsigned long long flipped  # the items that are carried where their binary is 0
    Interval shift
    double size  # of the numbers in the relation, which its rounding follows
    int cost  # a quantity
    int sign  # the curves bound sign * cost from below
    # The first level is chosen where no other is, and each other where its binary is 1, which at most one is.
    int levels
    Level level[<int>MOST_LEVELS]


# Returns how many it found.
cdef int find_loads(Load** loads, Arena arena, const Propagator* propagator,
                    const Perspectives* perspectives) except -1
cdef Line make_line(const Load* load, const Level* level, int cell) noexcept nogil


cdef inline Line line_in_cell(const Load* load, const Level* level, int cell) noexcept nogil:
    """It is below the cost at every load, with room for the rounding in a sum of weights and in its own value."""
    if level.line[cell].intercept == 0:
        level.line[cell] = make_line(load, level, cell)
    return level.line[cell]


cdef inline Line line_near(const Load* load, const Level* level, double carried) noexcept nogil:
    cdef double place = (carried - level.range.lo) * level.cells_per_unit
    return line_in_cell(load, level, CELLS - 1 if place >= CELLS else <int>place if place > 0 else 0)


cdef inline double cost_at(const Load* load, const Level* level, double carried) noexcept nogil:
    cdef Line line = line_near(load, level, carried)
    return line.intercept + line.slope * carried
