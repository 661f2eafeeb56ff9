from polyrobust._core.base.arena cimport Arena
from polyrobust._core.base.clock cimport Clock
from polyrobust._core.base.interval cimport Interval
from polyrobust._core.duality.least_value cimport Minimizer
from polyrobust._core.duality.minorant cimport Minorant
from polyrobust._core.model.program cimport Program


cdef struct Lagrangian:
    Minorant minorant
    Minimizer minimizer
    bint is_geometric  # in the pass at hand, every term that allows it is bounded in the logarithms
    Interval* weight  # [monomials], summed over the functions
    # The monomials by their last column, as lists that end in -1. The variables share the list 0.
    int* head  # [1 + intermediates]
    int* next  # [monomials]
    long long work


cdef int prepare_lagrangian(Lagrangian* lagrangian, Arena arena, const Program* program) except -1

# A lower bound on the objective at the feasible points of a box, from any point of the columns and any multipliers.
# These are by function: positive for an upper side, and for a definition that of the bounds on its column.
# It aims no higher than `wanted`, and spends little on a bound that would not be above `known`.
cdef double bound_by_multipliers(Lagrangian* lagrangian, const double* lower, const double* upper, const double* point,
                                 const double* multiplier, double known, double wanted, Clock* clock) noexcept nogil
