# The linear algebra of the simplex method, whichever form the kernel's inverse has.

from polyrobust._core.linalg.sparse_lu cimport is_worn
from polyrobust._core.lp.problem cimport Lp

# Writes a basic line as a combination of the held lines, which sets the terms and rho.
cdef void express_line(Lp* lp, int line) noexcept nogil
# Sets `direction`, `change` and `moved` to how every line changes when some held lines rise by `steps` and the
# others stay.
cdef void trace_steps(Lp* lp, const int* lines, const double* steps, int count) noexcept nogil
# After `express_line(held)` and `trace_release(released)`, holds the first line in place of the second.
# The caller sets `place`, and then calls `factor_kernel` if `kernel_is_worn`.
cdef void exchange(Lp* lp, int held, int released, double pivot) noexcept nogil

# Brings the kernel up to date with `place` and with altered rows, dropping what would make it singular.
cdef void refresh_kernel(Lp* lp) noexcept nogil
cdef void compute_values(Lp* lp) noexcept nogil  # of the basic lines, from those of the held ones
cdef void compute_duals(Lp* lp) noexcept nogil
# Factors the kernel afresh, which renumbers its positions. False if `place` had to change.
cdef bint factor_kernel(Lp* lp) noexcept nogil

# In place, on a vector with room for `stride` entries: x = inverse' x, from the positions of the basic columns to
# those of the held rows.
cdef void solve_transposed(Lp* lp, double* x) noexcept nogil


cdef inline void trace_release(Lp* lp, int line) noexcept nogil:
    cdef double step = 1
    trace_steps(lp, &line, &step, 1)


cdef inline bint kernel_is_worn(const Lp* lp) noexcept nogil:
    return is_worn(&lp.lu, lp.order) if lp.is_sparse else lp.order >= lp.review_order
