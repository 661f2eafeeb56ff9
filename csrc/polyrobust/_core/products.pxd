from polyrobust._core.algebra cimport Algebra, Sum
from polyrobust._core.ball cimport Ball


# Both record on the columns where the result is undefined, so that later cancellation cannot lose it.
cdef int raise_sum(Algebra algebra, Sum base, double exponent, bint expand, Sum* result) except -1
cdef int multiply_sums(Algebra algebra, Ball scale, Sum* operands, int count, bint expand,
                       Sum* result) except -1
