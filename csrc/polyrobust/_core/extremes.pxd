from polyrobust._core.bounder cimport Bounder

# Minimizes and maximizes each nonconvex quantity over the solved LP, within a budget of work, and propagates.
# False once nothing is at or below the cutoff.
cdef bint tighten_to_extremes(Bounder* bounder, long long budget) noexcept nogil
