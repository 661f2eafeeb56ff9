# The subset of a load's items whose cost exceeds their prices least: a knapsack problem with a convex cost.

from polyrobust._core.cuts.loads cimport MOST_ITEMS, Level, Load


cdef enum:
    KEPT_SUBSETS = 4


cdef struct Item:
    double weight
    double price
    double target  # the load up to which the item pays
    unsigned long long bit


cdef struct SubsetSearch:
    const Load* load
    const Level* level
    Item item[<int>MOST_ITEMS]  # by falling price for their weight
    double best  # the least excess seen, or the ceiling
    double floor  # no excess is below this
    double tolerance
    int nodes_left
    int found  # subsets that lowered `best`; the last few are in the ring below
    unsigned long long subset[<int>KEPT_SUBSETS]
    long long work


# A proved lower bound on cost - prices over the subsets that the level can carry, and at most the ceiling. Unless
# the search runs out of nodes, it is within the tolerance of the least.
cdef double least_excess(SubsetSearch* search, const Load* load, const Level* level, const double* price,
                         double ceiling, double tolerance) noexcept nogil
