from polyrobust._core.relax.mccormick cimport Relaxation


# `room` is at least the cutoff less the bound of the last certificate, whose rows must be unchanged. False if
# nothing is left. The caller propagates.
cdef bint tighten_by_tangents(Relaxation* relaxation, double room) noexcept nogil
