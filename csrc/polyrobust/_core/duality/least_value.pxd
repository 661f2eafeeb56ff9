from polyrobust._core.base.arena cimport Arena
from polyrobust._core.base.clock cimport Clock
from polyrobust._core.duality.minorant cimport Minorant
from polyrobust._core.linalg.sparse_ldl cimport SparseLdl


cdef struct Minimizer:
    Minorant* minorant
    SparseLdl ldl  # of the pairs' pattern
    bint has_factors  # false where they would be too large
    double rounding  # the share of each diagonal entry that covers the error of a factorization
    double* coupling  # [columns], the sum of the magnitudes of its pairs
    double* diagonal  # [columns], scratch
    long long work


cdef int prepare_minimizer(Minimizer* minimizer, Arena arena, Minorant* minorant) except -1

# A lower bound on the minorant over its box. It aims no higher than `wanted`, and factors nothing for a bound
# that would not be above `known`.
cdef double least_value(Minimizer* minimizer, double known, double wanted, Clock* clock) noexcept nogil
