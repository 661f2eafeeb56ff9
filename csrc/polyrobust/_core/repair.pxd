# From a nearly feasible point to a verified one.

from polyrobust._core.acceptor cimport Acceptor
from polyrobust._core.local cimport Local


# Moves local.x by as little as it takes for the acceptor to accept it.
cdef bint repair(Local* local, Acceptor* acceptor) noexcept nogil
