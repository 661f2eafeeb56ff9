"""Solves a KKT system without factors, by truncated conjugate gradients with a diagonal preconditioner.

Eliminating the multipliers leaves (H + J' D^-1 J) d = r + J' D^-1 s, for the right-hand sides r and s. The
unknowns are the variables' part of d: a forward sweep through the definitions gives the intermediates' part,
and a reverse sweep folds a product back onto the variables.
"""

from libc.math cimport fabs
from libc.string cimport memcpy, memset

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.base.clock cimport Clock, must_stop
from polyrobust._core.model.program cimport Program, defined_by, definition_of
from polyrobust._core.nlp.sparse_derivatives cimport SparseDerivatives, add_gradient, line_of, slope_along


cdef double ACCURACY = 1e-5  # of the squared residual, relative to the first
cdef int MOST_ITERATIONS = 100


cdef int allocate_condensed(Condensed* system, Arena arena, const SparseDerivatives* derivatives,
                            const double* diagonal) except -1:
    cdef int columns = derivatives.evaluator.program.columns
    system.derivatives, system.diagonal = derivatives, diagonal
    system.residual, system.direction = arena.doubles(columns), arena.doubles(columns)
    system.product, system.scale = arena.doubles(columns), arena.doubles(columns)
    return 0


cdef void extend(const SparseDerivatives* sparse, double* step) noexcept nogil:
    cdef const Program* program = sparse.evaluator.program
    cdef int j
    for j in range(program.variables, program.columns):
        step[j] = 0
        step[j] = slope_along(sparse, definition_of(program, j), step)


cdef void fold(const SparseDerivatives* sparse, double* gradient) noexcept nogil:
    cdef const Program* program = sparse.evaluator.program
    cdef int j
    for j in range(program.columns - 1, program.variables - 1, -1):
        add_gradient(sparse, definition_of(program, j), gradient[j], gradient)


cdef void multiply(Condensed* system) noexcept nogil:
    """Sets `product` to the matrix times `direction`."""
    cdef const SparseDerivatives* sparse = system.derivatives
    cdef const Program* program = sparse.evaluator.program
    cdef double* direction = system.direction
    cdef double* product = system.product
    cdef int k
    extend(sparse, direction)
    for k in range(program.columns):
        product[k] = system.diagonal[k] * direction[k]
    for k in range(sparse.start[sparse.evaluator.count], sparse.entries):
        product[sparse.line[k]] += sparse.value[k] * direction[sparse.column[k]]
        product[sparse.column[k]] += sparse.value[k] * direction[sparse.line[k]]
    for k in range(1, 1 + program.rows):
        add_gradient(sparse, k, -slope_along(sparse, k, direction) / system.diagonal[program.columns + k - 1], product)
    fold(sparse, product)
    sparse.evaluator.work += 3 * (sparse.entries + program.rows + 2 * program.columns)


cdef void fill_scale(Condensed* system) noexcept nogil:
    """The matrix's diagonal, but for the signs of H and for cancellation in the chain rule."""
    cdef const SparseDerivatives* sparse = system.derivatives
    cdef const Program* program = sparse.evaluator.program
    cdef double weight
    cdef int function, turn, k
    for k in range(program.columns):
        system.scale[k] = fabs(system.diagonal[k])
    for turn in range(1, sparse.evaluator.count):
        function = turn if turn <= program.rows else sparse.evaluator.count + program.rows - turn
        weight = (-1 / system.diagonal[line_of(sparse.evaluator, function)] if function <= program.rows else
                  system.scale[defined_by(program, function)])
        for k in range(sparse.start[function], sparse.start[function + 1]):
            system.scale[sparse.column[k]] += weight * sparse.value[k] * sparse.value[k]


cdef void iterate(Condensed* system, double* step, Clock* clock) noexcept nogil:
    cdef int j, _, n = system.derivatives.evaluator.program.variables
    cdef double curvature, length, squared, first = 0, earlier = 1
    memset(system.direction, 0, n * sizeof(double))
    for _ in range(MOST_ITERATIONS):
        squared = curvature = 0
        for j in range(n):
            squared += system.residual[j] * system.residual[j] / system.scale[j]
        first = first or squared
        if not squared > ACCURACY * first or must_stop(clock):
            return
        for j in range(n):
            system.direction[j] = system.residual[j] / system.scale[j] + squared / earlier * system.direction[j]
        multiply(system)
        for j in range(n):
            curvature += system.direction[j] * system.product[j]
        length, earlier = squared / curvature if curvature > 0 else 1, squared
        for j in range(n):
            step[j] += length * system.direction[j]
            system.residual[j] -= length * system.product[j]
        if not curvature > 0:
            return


cdef void solve_condensed(Condensed* system, double* vector, Clock* clock) noexcept nogil:
    cdef const SparseDerivatives* sparse = system.derivatives
    cdef const Program* program = sparse.evaluator.program
    cdef int row, line
    memcpy(system.residual, vector, program.columns * sizeof(double))
    for row in range(1, 1 + program.rows):
        line = line_of(sparse.evaluator, row)
        add_gradient(sparse, row, -vector[line] / system.diagonal[line], system.residual)
    fold(sparse, system.residual)
    fill_scale(system)
    memset(vector, 0, program.columns * sizeof(double))
    iterate(system, vector, clock)
    extend(sparse, vector)
    for row in range(1, 1 + program.rows):
        line = line_of(sparse.evaluator, row)
        vector[line] = (vector[line] - slope_along(sparse, row, vector)) / system.diagonal[line]
