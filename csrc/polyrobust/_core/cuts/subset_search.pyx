"""Branch and bound over the items of a load, in the order of their price for their weight.

For any line i + s L below the cost, a subset's excess is at least i + the sum over its items of (s weight - price).
The line is taken where the greedy filling with fractions ends. The choice only affects how good the bound is.
"""

from libc.math cimport fabs

from polyrobust._core.base.rounding cimport EPS, TINY, greatest, least
from polyrobust._core.cuts.loads cimport CELLS, cost_at, line_in_cell, line_near
from polyrobust._core.functions.rule cimport Line

cdef enum:
    MOST_NODES = 3000


cdef double target_of(const Load* load, const Level* level, double rate) noexcept nogil:
    """Where the cost's slope passes the rate."""
    cdef int middle, first = 0, end = CELLS
    while first < end:
        middle = (first + end) >> 1
        if line_in_cell(load, level, middle).slope < rate:
            first = middle + 1
        else:
            end = middle
    return level.range.lo + first / level.cells_per_unit


cdef void sort_items(SubsetSearch* search, const double* price) noexcept nogil:
    cdef const Load* load = search.load
    cdef Item new
    cdef int i, k
    for i in range(load.items):
        new = Item(load.weight[i], price[i], target_of(load, search.level, price[i] / load.weight[i]), 1ULL << i)
        k = i
        while k > 0 and search.item[k - 1].price * new.weight < new.price * search.item[k - 1].weight:
            search.item[k] = search.item[k - 1]
            k -= 1
        search.item[k] = new
    search.work += load.items * (60 + load.items)


cdef inline void note_subset(SubsetSearch* search, unsigned long long subset, double carried,
                             double paid) noexcept nogil:
    cdef double excess = cost_at(search.load, search.level, carried) - paid
    if excess < search.best and carried >= search.level.range.lo:
        search.best, search.subset[search.found % KEPT_SUBSETS] = excess, subset
        search.found += 1


cdef double bound_subtree(SubsetSearch* search, int depth, unsigned long long subset, double carried,
                          double paid) noexcept nogil:
    cdef const Item* item = search.item
    cdef double filled = carried, earned = paid, top = search.level.range.hi
    cdef int i = depth, items = search.load.items
    while i < items and filled + item[i].weight <= least(item[i].target, top):
        filled, earned, subset = filled + item[i].weight, earned + item[i].price, subset | item[i].bit
        i += 1
    note_subset(search, subset, filled, earned)
    cdef Line line = line_near(search.load, search.level, greatest(filled, item[i].target) if i < items else filled)
    cdef double toll = 0, end = top  # a multiplier for the end of the range that stops the filling
    if i < items and item[i].target >= top:
        toll = greatest(item[i].price / item[i].weight - line.slope, 0)
    elif i < items and filled < search.level.range.lo:
        toll, end = least(item[i].price / item[i].weight - line.slope, 0), search.level.range.lo
    cdef double slope = line.slope + toll
    cdef double bound = line.intercept - toll * end + slope * carried - paid
    for i in range(depth, items):
        bound += least(slope * item[i].weight - item[i].price, 0)
    search.work += 20 + 4 * (items - depth)
    return bound - 4 * MOST_ITEMS * EPS * fabs(toll) * search.load.size


cdef void explore(SubsetSearch* search, int depth, unsigned long long subset, double carried, double paid,
                  double unplaced) noexcept nogil:
    if carried > search.level.range.hi or carried + unplaced < search.level.range.lo:
        return
    cdef double bound = bound_subtree(search, depth, subset, carried, paid)
    search.nodes_left -= 1
    if bound >= search.best - search.tolerance or depth == search.load.items or search.nodes_left < 0:
        search.floor = least(search.floor, bound)
        return
    cdef const Item* item = &search.item[depth]
    unplaced -= item.weight
    explore(search, depth + 1, subset | item.bit, carried + item.weight, paid + item.price, unplaced)
    explore(search, depth + 1, subset, carried, paid, unplaced)


cdef double least_excess(SubsetSearch* search, const Load* load, const Level* level, const double* price,
                         double ceiling, double tolerance) noexcept nogil:
    cdef double total = 0, size = 0
    cdef int i
    search.load, search.level, search.tolerance = load, level, tolerance
    search.best = search.floor = ceiling
    search.found, search.nodes_left = 0, MOST_NODES
    sort_items(search, price)
    for i in range(load.items):
        total += load.weight[i]
        size += fabs(price[i])
    explore(search, 0, 0, 0, 0, total)
    return search.floor - 4 * MOST_ITEMS * EPS * size - TINY
