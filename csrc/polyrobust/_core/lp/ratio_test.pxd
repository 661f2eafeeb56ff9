# Which line a step of either simplex method runs into.

from polyrobust._core.base.rounding cimport greatest
from polyrobust._core.lp.problem cimport Lp


cdef struct Release:
    int line  # -1 if there is none
    double slope  # its term in the violated line
    int flips  # the first so many of `candidates` have to go to their other sides


# After `express_line(violated)`, which has to rise by `shortfall`, or to fall if that is negative. Duals may take the
# wrong sign by `slack`, in units.
cdef Release choose_released(Lp* lp, int violated, double shortfall, double slack) noexcept nogil
# After `trace_release(released)`. The released line itself blocks when it reaches its other side; -1 is none.
cdef int first_blocking(Lp* lp, int released, double sign) noexcept nogil


cdef inline double room_of(const Lp* lp, int line, double change) noexcept nogil:
    return greatest(lp.upper[line] - lp.value[line] if change > 0 else lp.value[line] - lp.lower[line], 0)
