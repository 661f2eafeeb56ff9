# The lifted strategy's one entry to the cuts.

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.cuts.aggregation cimport Aggregator
from polyrobust._core.cuts.cones cimport Cones
from polyrobust._core.cuts.load_hulls cimport LoadHulls
from polyrobust._core.cuts.minors cimport Minors
from polyrobust._core.cuts.mir cimport MirSeparator
from polyrobust._core.cuts.odd_cycles cimport OddCycles
from polyrobust._core.cuts.perspective cimport Perspectives
from polyrobust._core.cuts.probing cimport Prober
from polyrobust._core.relax.node_lp cimport Bounder


cdef struct Separators:
    Bounder* bounder
    MirSeparator rounder
    Aggregator aggregator
    Prober prober
    Cones cones
    Minors minors
    OddCycles cycles
    Perspectives perspectives
    LoadHulls hulls


# From here on, the cut pool asks the separators of structure for cuts in every round of every box.
cdef int prepare_separators(Separators* separators, Arena arena, Bounder* bounder) except -1
# Further rounds at the root, with probing and rounding cuts too, while they raise the bound. False if they empty it.
cdef bint cut_root(Separators* separators) noexcept nogil
