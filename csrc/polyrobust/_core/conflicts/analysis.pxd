# Traces a conflict back along the trail, to a nogood.

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.base.interval cimport Interval
from polyrobust._core.conflicts.nogoods cimport Nogoods, Premise
from polyrobust._core.lifting.graph cimport Term


cdef struct Lean:
    # A bound that a row's argument rests on.
    int change
    double slope  # no less than the size of the coefficient
    double loss  # of the row's least value, if the bound goes back to the base's


cdef struct Analysis:
    Nogoods* nogoods
    const Interval* base  # [quantities], the bounds at the start of the trail, which need no premise
    double* needed  # [changes], the value that the argument needs of each change, or -infinity
    int open  # how many are needed
    int late  # and how many of those are at or after `level`
    int level
    Lean* lean
    Premise* premise  # the result, latest first
    int premises
    double* activity  # [sides], how much each has had to do with recent conflicts
    double bump


cdef int prepare_analysis(Analysis* analysis, Arena arena, Nogoods* nogoods, const Interval* base) except -1
cdef void start_analysis(Analysis* analysis) noexcept nogil  # before the first conflict of a search

# These mark the changes that a conflict needs. They check it on the trail's bounds, and return false if it fails.
cdef bint need_side(Analysis* analysis, int side, double value) noexcept nogil
cdef bint need_refutation(Analysis* analysis, const Term* term, int count, double side) noexcept nogil  # of sum <= side
cdef bint need_conflict(Analysis* analysis, int reason) noexcept nogil

cdef bint resolve(Analysis* analysis) noexcept nogil  # the needed changes into `premise`; false if it gives up
cdef void drop_needs(Analysis* analysis) noexcept nogil
