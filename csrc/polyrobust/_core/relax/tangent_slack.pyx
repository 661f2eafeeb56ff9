"""Bound tightening by the multipliers of tangents (Ryoo and Sahinidis).

Every feasible point costs at least the bound plus y times the slack of each row, where y is that row's multiplier.
The slack of a tangent to x**2 at t is (x - t)**2. So |x - t| <= sqrt((cutoff - bound) / y), although x is basic and
its reduced cost says nothing.
"""

from libc.math cimport INFINITY, fabs, sqrt

from polyrobust._core.base.rounding cimport EPS, UNDERFLOW, finite
from polyrobust._core.lifting.fbbt cimport narrow
from polyrobust._core.lifting.graph cimport POWER, Operation
from polyrobust._core.lp.cancellation cimport is_wide
from polyrobust._core.lp.problem cimport Lp
from polyrobust._core.relax.mccormick cimport Envelope

cdef double LEAST_WEIGHT = 1e-30
cdef double ROUNDING = 32 * EPS


cdef bint has_wide_columns(const Lp* lp) noexcept nogil:
    """The certificate may then rest on multipliers other than those that it shows."""
    cdef int j
    for j in range(lp.columns if lp.cancellation != NULL else 0):
        if is_wide(lp.lower[j], lp.upper[j]) or not finite(lp.upper[j] - lp.lower[j]):
            return True
    return False


cdef bint tighten_base(Relaxation* relaxation, const Envelope* envelope, int base, double room) noexcept nogil:
    """The rows x**2 - slope x >= side add up to (x - centre)**2 <= (side + room) / weight + centre**2."""
    cdef const Lp* lp = &relaxation.lp
    cdef double y, weight = 0, slope = 0, slope_size = 0, side = room, side_size = room
    cdef int row
    for row in range(envelope.first_row, envelope.first_row + envelope.rows):
        y = lp.multiplier[row]
        if y > 0:
            weight += y
            slope -= y * lp.entry_value[lp.row_start[row] + 1]
            slope_size += y * fabs(lp.entry_value[lp.row_start[row] + 1])
            side += y * lp.lower[lp.columns + row]
            side_size += y * fabs(lp.lower[lp.columns + row])
    if not weight > LEAST_WEIGHT:
        return True
    cdef double centre = 0.5 * slope / weight, centre_size = 0.5 * slope_size / weight
    cdef double square = side / weight + centre * centre
    square += ROUNDING * (side_size / weight + centre_size * centre_size) + UNDERFLOW
    if not square >= 0:
        return True
    cdef double reach = sqrt(square) * (1 + ROUNDING) + ROUNDING * centre_size
    return narrow(relaxation.propagator, base, centre - reach, centre + reach) if reach < INFINITY else True


cdef bint tighten_by_tangents(Relaxation* relaxation, double room) noexcept nogil:
    cdef const Envelope* envelope
    cdef const Operation* operation
    cdef int k
    for k in range(relaxation.envelopes if finite(room) and not has_wide_columns(&relaxation.lp) else 0):
        envelope = &relaxation.envelope[k]
        operation = &relaxation.graph.operation[envelope.operation]
        if operation.kind == POWER and operation.p == 2 and envelope.sign > 0 \
                and not tighten_base(relaxation, envelope, operation.a, room):
            return False
    return True
