from polyrobust._core.strategies.packing.active_areas cimport AreaSearch


cdef enum:
    MOST_IN_PLANE = 32


# Writes the packing that the search has found into the Program's variables; those that it says nothing of stay.
cdef void place_points(const AreaSearch* search, double* x) noexcept nogil
