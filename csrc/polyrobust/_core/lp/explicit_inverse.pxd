# The kernel as an explicit inverse. Only `basis` calls these, and their namesakes there say what they do.

from polyrobust._core.lp.problem cimport Lp

cdef void invert_kernel(Lp* lp, double least_pivot) noexcept nogil  # sets the kernel's lines and their positions

cdef void express_explicit(Lp* lp, int line) noexcept nogil  # sets rho
cdef void trace_explicit(Lp* lp, const int* lines, const double* steps, int count, double noise) noexcept nogil
cdef void exchange_explicit(Lp* lp, int held, int released, double pivot) noexcept nogil
cdef void solve_explicit(Lp* lp, bint transposed, double* x) noexcept nogil
