# Solves with the factors of sparse_lu.pxd, and updates of them. Each solve adds its cost to `work`.

from polyrobust._core.linalg.sparse_lu cimport Axis, SparseLu

# Replaces b by inverse b, or by inverse' b. Both are lists of `count` positions in `lu.index` with their values in
# `lu.value`. Returns the length of the new list, which names no position twice.
cdef int solve_listed(SparseLu* lu, bint transposed, int count, long long* work) noexcept nogil
# The same for an array by positions, where `size` is the present order of the matrix.
cdef void solve_full(SparseLu* lu, bint transposed, double* b, int size, long long* work) noexcept nogil

# Sets one vector of the update under way to scale * value[position] at the listed positions, and to `own` in the
# slot that it brings in. After both, the caller adds 1 to `updates`.
cdef void store_update(SparseLu* lu, Axis* axis, const int* position, int count, const double* value, double scale,
                       double own) noexcept nogil
# Goes back to the first `kept` updates, after the caller has put back the `size` slots of both axes.
cdef void undo_updates(SparseLu* lu, int kept, int size) noexcept nogil
