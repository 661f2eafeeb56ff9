"""Estimates the order of magnitude of each column from the coefficients, as Curtis and Reid scale a matrix.

A modeller writes terms side by side because they are of comparable size. With s the logarithms of the sizes,
the term c * prod(x ** a) has the logarithm log|c| + a . s. The estimate is the s that minimizes

    the sum over all terms of (log|c| + a . s - the mean of that in the term's function) ** 2,

with a weak pull towards 1 for the columns that this leaves open. A row's sides and its constant count as
terms. Conjugate gradients solve the normal equations. No proof rests on the result.
"""

from libc.math cimport INFINITY, exp, fabs, log, pow

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.base.rounding cimport clamp, finite, greatest, least
from polyrobust._core.model.atoms cimport factors_of
from polyrobust._core.model.program cimport Program, defined_by


cdef double ORDINARY = 1e3  # an estimate within this factor of 1 is no better a guess than 1
cdef double TRUSTED_BOX = 1e7  # the same where the bounds are finite, and no further out than this
cdef double EXTREME = 1e60
cdef double TOWERING = 300  # a term this many times the geometric mean of its function's
cdef int MOST_SHRINKS = 12
cdef double PULL = 1e-3
cdef double RESIDUAL = 1e-5  # the squared length at which the normal equations count as solved
cdef int MOST_ITERATIONS = 60


cdef double constant_of(const Program* program, int function) noexcept:
    """The size of a function's constant term, with a row's nearer side moved into it; 0 if it has none."""
    cdef double size, constant = program.constant[function]
    if function == 0 or function > program.rows:
        return fabs(constant) if function else 0
    size = least(fabs(constant - program.row_lower[function]), fabs(constant - program.row_upper[function]))
    return size if finite(size) else 0


cdef double widest_ratio(const Program* program, int functions) noexcept:
    """Between two coefficients of one function."""
    cdef double size, smallest, largest, widest = 1
    cdef int function, k
    for function in range(functions):
        largest = constant_of(program, function)
        smallest = largest if largest else INFINITY
        for k in range(program.term_start[function], program.term_start[function + 1]):
            size = fabs(program.term_coefficient[k])
            if size > 0:
                smallest, largest = least(smallest, size), greatest(largest, size)
        widest = greatest(widest, largest / smallest)
    return widest


cdef double fill_term_logs(const Program* program, int function, const double* logs, bint with_coefficients,
                           double* term_log) noexcept:
    """Returns their mean. A definition also has its own column as a term."""
    cdef const int* columns
    cdef const double* powers
    cdef int k, i, own = defined_by(program, function)
    cdef int first = program.term_start[function], end = program.term_start[function + 1]
    cdef double constant = constant_of(program, function)
    cdef double total = log(constant) if with_coefficients and constant else 0
    for k in range(first, end):
        term_log[k] = log(greatest(fabs(program.term_coefficient[k]), 1 / EXTREME)) if with_coefficients else 0
        for i in range(factors_of(program, k, &columns, &powers)):
            term_log[k] += powers[i] * logs[columns[i]]
        total += term_log[k]
    return (total + (logs[own] if own >= 0 else 0)) / max(end - first + (constant > 0) + (own >= 0), 1)


cdef void add_imbalance(const Program* program, int function, const double* logs, bint with_coefficients,
                        double* term_log, double* gradient) noexcept:
    """Adds half the gradient of one function's sum of squares."""
    cdef const int* columns
    cdef const double* powers
    cdef double mean = fill_term_logs(program, function, logs, with_coefficients, term_log)
    cdef int k, i, own = defined_by(program, function)
    for k in range(program.term_start[function], program.term_start[function + 1]):
        for i in range(factors_of(program, k, &columns, &powers)):
            gradient[columns[i]] += powers[i] * (term_log[k] - mean)
    if own >= 0:
        gradient[own] += logs[own] - mean


cdef bint shrink_towering(const Program* program, int functions, double* logs, double* term_log) noexcept:
    """A term may well be negligible in its function, but hardly tower over it. True if a large size fell."""
    cdef const int* columns
    cdef const double* powers
    cdef bint changed = False
    cdef double excess, mean
    cdef int function, k, i
    for function in range(functions):
        mean = fill_term_logs(program, function, logs, True, term_log)
        for k in range(program.term_start[function], program.term_start[function + 1]):
            excess = term_log[k] - mean
            for i in range(factors_of(program, k, &columns, &powers) if excess > log(TOWERING) else 0):
                if powers[i] > 0 and logs[columns[i]] > 0:
                    logs[columns[i]], changed = greatest(logs[columns[i]] - excess / greatest(powers[i], 1), 0), True
    return changed


cdef double dot(const double* a, const double* b, int count) noexcept:
    cdef double total = 0
    cdef int j
    for j in range(count):
        total += a[j] * b[j]
    return total


cdef int balance_terms(const Program* program, int functions, double* logs) except -1:
    """Moves `logs` from the sizes that the pull is towards to the estimate."""
    cdef Arena scratch = Arena()
    cdef int function, j, _, n = program.columns
    cdef double* term_log = scratch.doubles(program.term_start[functions])
    cdef double* gradient = scratch.doubles(n)
    cdef double* direction = scratch.doubles(n)
    cdef double* product = scratch.doubles(n)
    cdef double length, squared, earlier = INFINITY
    for function in range(functions):
        add_imbalance(program, function, logs, True, term_log, gradient)
    for _ in range(MOST_ITERATIONS):
        squared = dot(gradient, gradient, n)
        if not squared > RESIDUAL:
            break
        for j in range(n):
            direction[j] = squared / earlier * direction[j] - gradient[j]
            product[j] = PULL * direction[j]
        for function in range(functions):
            add_imbalance(program, function, direction, False, term_log, product)
        length, earlier = squared / dot(direction, product, n), squared
        for j in range(n):
            logs[j] += length * direction[j]
            gradient[j] += length * product[j]
    for _ in range(MOST_SHRINKS):
        if not shrink_towering(program, functions, logs, term_log):
            break
    return 0


cdef inline double within_bounds(const Program* program, int j, double size) noexcept:
    cdef double lower = program.lower[j], upper = program.upper[j]
    return clamp(clamp(size, greatest(lower, -upper), greatest(-lower, upper)), 1 / EXTREME, EXTREME)


cdef double* natural_sizes(Arena arena, const Program* program) except NULL:
    cdef double* sizes = arena.doubles(program.columns)
    cdef int j, functions = 1 + program.rows + program.columns - program.variables
    cdef double ordinary = TRUSTED_BOX
    for j in range(program.variables):
        if not program.integer[j] and greatest(-program.lower[j], program.upper[j]) > TRUSTED_BOX:
            ordinary = ORDINARY
    cdef bint is_unbalanced = widest_ratio(program, functions) > ordinary
    if is_unbalanced:
        for j in range(program.columns):
            sizes[j] = log(within_bounds(program, j, 1))
        balance_terms(program, functions, sizes)
    for j in range(program.columns):
        sizes[j] = exp(sizes[j]) if is_unbalanced and fabs(sizes[j]) > log(ORDINARY) else 1
        sizes[j] = within_bounds(program, j, 1 if program.integer[j] else sizes[j])
    return sizes


cdef double natural_size_of(const Program* program, const double* sizes, int function) noexcept:
    cdef const int* columns
    cdef const double* powers
    cdef double size, total = fabs(program.constant[function])
    cdef int k, i
    for k in range(program.term_start[function], program.term_start[function + 1]):
        size = fabs(program.term_coefficient[k])
        for i in range(factors_of(program, k, &columns, &powers)):
            size *= 1 if sizes[columns[i]] == 1 else pow(sizes[columns[i]], powers[i])
        total += size
    return total if finite(total) else 1
