# The kernel as sparse LU factors. Only `basis` calls these, and its namesakes say what they do.

from polyrobust._core.lp.problem cimport Lp

# Copies the held rows' entries in the basic columns for `factor_sparse`. False if an explicit inverse suits them.
cdef bint gather_kernel(Lp* lp, double least_pivot) noexcept nogil
cdef void factor_sparse(Lp* lp) noexcept nogil  # sets the kernel's lines and their positions

cdef void express_sparse(Lp* lp, int line) noexcept nogil  # sets rho
cdef void trace_sparse(Lp* lp, const int* lines, const double* steps, int count, double noise) noexcept nogil
cdef void exchange_sparse(Lp* lp, int held, int released, double pivot) noexcept nogil
