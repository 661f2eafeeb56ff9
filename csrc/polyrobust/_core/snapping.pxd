# Rows without interior hold only at points whose numbers are short in binary or in decimal.

from polyrobust._core.acceptor cimport Acceptor
from polyrobust._core.local cimport Local
from polyrobust._core.projection cimport Projection


# Moves each variable of local.x to a bound or a short decimal within this relative distance, if there is
# one. Returns whether any moved.
cdef bint tidy(Local* local, double distance) noexcept nogil

# Searches grids near local.x for a point that meets the tight rows exactly, and has it accepted.
cdef bint hit_tight_rows(Projection* projection, Acceptor* acceptor) noexcept nogil
