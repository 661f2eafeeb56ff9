"""The factors L D L' of a sparse symmetric matrix, with a diagonal D and an order that is chosen once.

They exist in any order for a quasidefinite matrix, such as a regularized KKT system, and the signs of D are
those of the eigenvalues. Line k of L solves a triangular system with the lines above it. Its nonzeros are the
nodes on the paths of the elimination tree that lead from the entries of the matrix's line k up to k.
"""

from libc.string cimport memset

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.base.clock cimport Clock, must_stop
from polyrobust._core.base.rounding cimport finite
from polyrobust._core.linalg.dense_kernels cimport axpy
from polyrobust._core.linalg.minimum_degree cimport order_by_degree


cdef long long CLOCK_WORK = 2000000
cdef int NODE_WORK = 10
cdef int LONG_COLUMN = 16


cdef void sort_into_lines(SparseLdl* ldl, int entries, const int* row, const int* column) noexcept:
    cdef int* end
    cdef int k
    for k in range(entries):
        ldl.line_start[max(ldl.position[row[k]], ldl.position[column[k]]) + 2] += 1
    for k in range(ldl.nodes):
        ldl.line_start[k + 2] += ldl.line_start[k + 1]
    for k in range(entries):
        end = &ldl.line_start[max(ldl.position[row[k]], ldl.position[column[k]]) + 1]
        ldl.line_column[end[0]], ldl.line_source[end[0]] = min(ldl.position[row[k]], ldl.position[column[k]]), k
        end[0] += 1


cdef bint count_fill(SparseLdl* ldl, double most_fill) noexcept:
    """Builds the elimination tree, and lays out the columns of L."""
    cdef int line, k, node
    cdef double fill = 0
    for line in range(ldl.nodes):
        ldl.parent[line], ldl.mark[line] = -1, line
        for k in range(ldl.line_start[line], ldl.line_start[line + 1]):
            node = ldl.line_column[k]
            while ldl.mark[node] != line:
                if ldl.parent[node] < 0:
                    ldl.parent[node] = line
                ldl.mark[node] = line
                ldl.factor_work += 3 + ldl.column_start[node + 1]
                ldl.column_start[node + 1] += 1
                fill += 1
                node = ldl.parent[node]
        if fill > most_fill:
            return False
    for line in range(ldl.nodes):
        ldl.column_start[line + 1] += ldl.column_start[line]
    ldl.factor_work += NODE_WORK * ldl.nodes + ldl.line_start[ldl.nodes]
    return True


cdef bint prepare_ldl(SparseLdl* ldl, Arena arena, int nodes, int entries, const int* row, const int* column,
                      double most_fill, double most_work) except -1:
    ldl.nodes, ldl.position = nodes, arena.ints(nodes)
    if not order_by_degree(nodes, entries, row, column, ldl.position, most_fill, most_work):
        return False
    ldl.line_start, ldl.line_column, ldl.line_source = arena.ints(nodes + 2), arena.ints(entries), arena.ints(entries)
    ldl.column_start, ldl.column_end = arena.ints(nodes + 1), arena.ints(nodes)
    ldl.parent, ldl.mark, ldl.stack = arena.ints(nodes), arena.ints(nodes), arena.ints(nodes)
    sort_into_lines(ldl, entries, row, column)
    if not count_fill(ldl, most_fill) or ldl.factor_work > most_work:
        return False
    ldl.factor_row, ldl.factor_value = arena.ints(ldl.column_start[nodes]), arena.doubles(ldl.column_start[nodes])
    ldl.inverse_pivot, ldl.dense = arena.doubles(nodes), arena.doubles(nodes)
    return True


cdef inline int scatter_line(SparseLdl* ldl, int line, const double* values) noexcept nogil:
    """Leaves the line in `dense`, and the nonzeros of L's line in stack[result:], each before its parent."""
    cdef int k, node, path, top = ldl.nodes
    ldl.mark[line] = line
    for k in range(ldl.line_start[line], ldl.line_start[line + 1]):
        node, path = ldl.line_column[k], 0
        ldl.dense[node] += values[ldl.line_source[k]]
        while ldl.mark[node] != line:
            ldl.mark[node], ldl.stack[path] = line, node
            node, path = ldl.parent[node], path + 1
        while path > 0:
            top, path = top - 1, path - 1
            ldl.stack[top] = ldl.stack[path]
    return top


cdef inline void subtract_column(double* dense, double multiple, const int* rows, const double* values,
                                 int count) noexcept nogil:
    """The rows rise, and the last columns of L have no gaps among them."""
    cdef int i
    if count >= LONG_COLUMN and rows[count - 1] - rows[0] == count - 1:
        axpy(dense + rows[0], -multiple, values, count)
        return
    for i in range(count):
        dense[rows[i]] -= values[i] * multiple


cdef int factor_ldl(SparseLdl* ldl, const double* diagonal, const double* values, Clock* clock) noexcept nogil:
    cdef double* dense = ldl.dense
    cdef double* factor = ldl.factor_value
    cdef double pivot, entry
    cdef long long next_look = ldl.work + CLOCK_WORK
    cdef int line, k, node, start, end, negative = 0
    memset(dense, 0, ldl.nodes * sizeof(double))
    for node in range(ldl.nodes):
        ldl.inverse_pivot[ldl.position[node]] = diagonal[node]
    for line in range(ldl.nodes):
        pivot, ldl.column_end[line] = ldl.inverse_pivot[line], ldl.column_start[line]
        for k in range(scatter_line(ldl, line, values), ldl.nodes):
            node = ldl.stack[k]
            entry, start, end = dense[node], ldl.column_start[node], ldl.column_end[node]
            subtract_column(dense, entry, ldl.factor_row + start, factor + start, end - start)
            dense[node], ldl.column_end[node] = 0, end + 1
            ldl.factor_row[end], factor[end] = line, entry * ldl.inverse_pivot[node]
            pivot -= factor[end] * entry
            ldl.work += 3 + end - start
        ldl.inverse_pivot[line] = 1 / pivot
        ldl.work += NODE_WORK
        negative += pivot < 0
        if not finite(pivot + ldl.inverse_pivot[line]):
            return -1
        if ldl.work > next_look:
            if must_stop(clock):
                return -1
            next_look = ldl.work + CLOCK_WORK
    return negative


cdef void solve_ldl(SparseLdl* ldl, double* vector) noexcept nogil:
    cdef double* dense = ldl.dense
    cdef double entry
    cdef int node, k
    for node in range(ldl.nodes):
        dense[ldl.position[node]] = vector[node]
    for node in range(ldl.nodes):
        entry = dense[node]
        for k in range(ldl.column_start[node], ldl.column_start[node + 1]):
            dense[ldl.factor_row[k]] -= ldl.factor_value[k] * entry
    for node in range(ldl.nodes - 1, -1, -1):
        entry = dense[node] * ldl.inverse_pivot[node]
        for k in range(ldl.column_start[node], ldl.column_start[node + 1]):
            entry -= ldl.factor_value[k] * dense[ldl.factor_row[k]]
        dense[node] = entry
    for node in range(ldl.nodes):
        vector[node] = dense[ldl.position[node]]
    ldl.work += 2 * ldl.column_start[ldl.nodes] + 6 * ldl.nodes
