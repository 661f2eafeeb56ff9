# From a nearly feasible point to a verified one.

from polyrobust._core.acceptor cimport Acceptor
from polyrobust._core.projection cimport Projection


# Moves local.x by as little as it takes for the acceptor to accept it. `start` is room for a copy of it.
cdef bint repair(Projection* projection, Acceptor* acceptor, double* start) noexcept nogil
