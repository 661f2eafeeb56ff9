"""First and second derivatives by all columns, with memory that follows the nonzeros.

The chain rule through an intermediate t would fill the Hessian: the square of a long sum is dense. So t stays
a column of its own, and its definition becomes the equation  definition - t = 0,  whose last entry is that -1.
"""

from libc.string cimport memset

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.base.rounding cimport finite
from polyrobust._core.model.atoms cimport factors_of
from polyrobust._core.model.derivatives cimport Evaluator, Power, fill_partials
from polyrobust._core.model.program cimport Program, defined_by


cdef inline void append(SparseDerivatives* sparse, int line, int column) noexcept:
    sparse.line[sparse.entries], sparse.column[sparse.entries] = line, column
    sparse.entries += 1


cdef double count_entries(const Evaluator* evaluator) noexcept:
    """At least as many as there are."""
    cdef const Program* program = evaluator.program
    cdef const int* columns
    cdef const double* powers
    cdef double factors, total = evaluator.count
    cdef int k
    for k in range(program.term_start[evaluator.count]):
        total += factors_of(program, k, &columns, &powers)
    for k in range(program.monomials):
        factors = program.factor_start[k + 1] - program.factor_start[k]
        total += factors * (factors - 1) / 2
    return total


cdef bint prepare_derivatives(SparseDerivatives* sparse, Arena arena, Evaluator* evaluator, double most) except -1:
    cdef const Program* program = evaluator.program
    cdef const int* columns
    cdef const double* powers
    cdef int function, k, a, b
    if count_entries(evaluator) > most:
        return False
    cdef Py_ssize_t room = <Py_ssize_t>count_entries(evaluator)
    sparse.evaluator, sparse.start = evaluator, arena.ints(evaluator.count + 1)
    sparse.line, sparse.column, sparse.value = arena.ints(room), arena.ints(room), arena.doubles(room)
    sparse.is_fixed, sparse.curvature = arena.flags(program.columns), arena.doubles(program.columns)
    for k in range(program.variables):
        sparse.is_fixed[k] = program.integer[k] or program.lower[k] == program.upper[k]
    for function in range(evaluator.count):
        for k in range(program.term_start[function], program.term_start[function + 1]):
            for a in range(factors_of(program, k, &columns, &powers)):
                if not sparse.is_fixed[columns[a]]:
                    append(sparse, line_of(evaluator, function), columns[a])
        if function > program.rows:
            append(sparse, line_of(evaluator, function), defined_by(program, function))
        sparse.start[function + 1] = sparse.entries
    for k in range(program.monomials):
        for a in range(program.factor_start[k], program.factor_start[k + 1]):
            for b in range(a + 1, program.factor_start[k + 1]):
                if not (sparse.is_fixed[program.factor_column[a]] or sparse.is_fixed[program.factor_column[b]]):
                    append(sparse, program.factor_column[b], program.factor_column[a])
    return True


cdef void fill_gradient(SparseDerivatives* sparse, int function) noexcept nogil:
    cdef const Evaluator* evaluator = sparse.evaluator
    cdef const Program* program = evaluator.program
    cdef int term, k, monomial, entry = sparse.start[function], own = defined_by(program, function)
    for term in range(program.term_start[function], program.term_start[function + 1]):
        monomial = program.term_atom[term] - program.columns
        if monomial >= 0:
            for k in range(program.factor_start[monomial], program.factor_start[monomial + 1]):
                if not sparse.is_fixed[program.factor_column[k]]:
                    sparse.value[entry] = program.term_coefficient[term] * evaluator.partial[k]
                    entry += 1
        elif not sparse.is_fixed[program.term_atom[term]]:
            sparse.value[entry] = program.term_coefficient[term]
            if own >= 0 and program.applied[own]:
                sparse.value[entry] = (evaluator.application[own].jet.slope
                                       if evaluator.application[own].argument == program.term_atom[term] else 0)
            entry += 1
    if own >= 0:
        sparse.value[entry] = -1


cdef bint fill_sparse_jacobian(SparseDerivatives* sparse) noexcept nogil:
    cdef Evaluator* evaluator = sparse.evaluator
    cdef double total = 0
    cdef int k
    fill_partials(evaluator)
    for k in range(evaluator.count):
        fill_gradient(sparse, k)
    for k in range(sparse.start[evaluator.count]):
        total += sparse.value[k]
    evaluator.work += 2 * evaluator.evaluation_work + 2 * sparse.start[evaluator.count]
    return finite(total)


cdef int fill_monomial(SparseDerivatives* sparse, int monomial, int entry) noexcept nogil:
    """Returns the entry after its last. `before` and `suffix` are the products of the factors on either side."""
    cdef const Evaluator* evaluator = sparse.evaluator
    cdef const Program* program = evaluator.program
    cdef int a, b, first = program.factor_start[monomial], count = program.factor_start[monomial + 1] - first
    cdef const Power* left
    cdef const Power* right
    cdef double between, before = evaluator.adjoint[program.columns + monomial]
    evaluator.suffix[count] = 1
    for a in range(count - 1, 0, -1):
        evaluator.suffix[a] = evaluator.suffix[a + 1] * evaluator.powers[evaluator.factor_entry[first + a]].value
    for a in range(count):
        left = &evaluator.powers[evaluator.factor_entry[first + a]]
        if not sparse.is_fixed[left.column]:
            sparse.curvature[left.column] += before * left.curvature * evaluator.suffix[a + 1]
            between = before * left.slope
            for b in range(a + 1, count):
                right = &evaluator.powers[evaluator.factor_entry[first + b]]
                if not sparse.is_fixed[right.column]:
                    sparse.value[entry] = between * right.slope * evaluator.suffix[b + 1]
                    entry += 1
                between *= right.value
        before *= left.value
    return entry


cdef void fill_sparse_hessian(SparseDerivatives* sparse, const double* weight) noexcept nogil:
    cdef Evaluator* evaluator = sparse.evaluator
    cdef const Program* program = evaluator.program
    cdef int function, k, own, entry = sparse.start[evaluator.count]
    memset(evaluator.adjoint, 0, program.atoms * sizeof(double))
    memset(sparse.curvature, 0, program.columns * sizeof(double))
    for function in range(evaluator.count):
        own = defined_by(program, function)
        if own >= 0 and program.applied[own]:
            sparse.curvature[evaluator.application[own].argument] += (
                weight[function] * evaluator.application[own].jet.curvature)
            continue
        for k in range(program.term_start[function], program.term_start[function + 1]):
            evaluator.adjoint[program.term_atom[k]] += weight[function] * program.term_coefficient[k]
    for k in range(program.monomials):
        entry = fill_monomial(sparse, k, entry)
    evaluator.work += 2 * evaluator.evaluation_work + 3 * (entry - sparse.start[evaluator.count])
