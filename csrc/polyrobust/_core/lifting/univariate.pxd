# A sum of powers of one quantity, bounded as one curve: x**4 - 16 x**2 has a far tighter envelope than its terms.

from polyrobust._core.base.interval cimport Interval
from polyrobust._core.lifting.envelopes cimport Line
from polyrobust._core.lifting.graph cimport Graph, Operation


cdef enum:
    MOST_POWERS = 16
    HIGHEST_POWER = 16


cdef double sum_at(const Graph* graph, const Operation* operation, double x) noexcept nogil
# A line below sign * the sum on x, which supports its convex envelope near `touch`.
cdef Line line_below_sum(const Graph* graph, const Operation* operation, double sign, Interval x, double touch,
                         long long* work) noexcept nogil
# A number below sign * the sum + slope * x, on an interval that may be infinite.
cdef double least_of_sum(const Graph* graph, const Operation* operation, double sign, double slope, Interval x,
                         long long* work) noexcept nogil
