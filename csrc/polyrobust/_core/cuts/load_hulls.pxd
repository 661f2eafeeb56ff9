# Cuts from the convex hull of a load's subsets and their costs.

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.cuts.loads cimport Load
from polyrobust._core.cuts.perspective cimport Perspectives
from polyrobust._core.cuts.subset_search cimport SubsetSearch
from polyrobust._core.lp.problem cimport Lp
from polyrobust._core.relax.node_lp cimport Bounder


cdef struct Subset:
    unsigned long long items
    int level
    double carried
    double cost


cdef struct Hull:
    const Load* load
    Lp lp  # a column for each item's price and each level's constant, and a row for each known subset
    Subset* subset  # beside the rows


cdef struct LoadHulls:
    Bounder* bounder
    Hull* hull
    int count
    SubsetSearch search
    long long work  # in this search


cdef int prepare_hulls(LoadHulls* hulls, Arena arena, Bounder* bounder, const Perspectives* perspectives) except -1
cdef void forget_subsets(LoadHulls* hulls) noexcept nogil
cdef void separate_hulls(LoadHulls* hulls) noexcept nogil
