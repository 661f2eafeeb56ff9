"""Proves a quadratic form convex, or makes it so by x x = x on binaries and by squared equalities."""

from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memset

from polyrobust._core.interval cimport EPS, below, greatest
from polyrobust._core.program cimport Program
from polyrobust._core.qp_kernels cimport axpy
from polyrobust._core.qp_model cimport add_product, expand_at_centre, expand_hessian, is_two_valued

cdef double MOST_NEGATIVE = -1e-11  # an eigenvalue of the scaled Hessian below this is no rounding error
cdef double EQUALITY_WEIGHT = 30  # of a squared equality, against the largest row sum of the Hessian
cdef double BARRIER_CUT = 0.25
cdef double BARRIER_GAP = 3e-3  # relative to the sum of the shifts' sizes
cdef int NEWTON_STEPS = 60


cdef bint factorise(double* factor, const double* matrix, const double* diagonal, int n) noexcept nogil:
    """The upper triangular R with R' R = matrix + diag(diagonal); false if there is none."""
    cdef int i, j
    cdef double* row
    memcpy(factor, matrix, n * n * sizeof(double))
    for i in range(n):
        row = factor + i * n
        row[i] += diagonal[i]
        for j in range(i):
            if factor[j * n + i] != 0:
                axpy(row + i, -factor[j * n + i], factor + j * n + i, n - i)
        if not 1e-100 < row[i] < 1e100:
            return False
        row[i] = sqrt(row[i])
        for j in range(i + 1, n):
            row[j] /= row[i]
    return True


cdef void solve_lower(const double* factor, double* x, int first, int n) noexcept nogil:
    """x = inverse(R') x, where x is zero before `first`."""
    cdef int i
    for i in range(first, n):
        x[i] /= factor[i * n + i]
        axpy(x + i + 1, -x[i], factor + i * n + i + 1, n - i - 1)


cdef void solve(const double* factor, double* x, int n) noexcept nogil:
    cdef int i, j
    cdef double rest
    solve_lower(factor, x, 0, n)
    for i in range(n - 1, -1, -1):
        rest = x[i]
        for j in range(i + 1, n):
            rest -= factor[i * n + j] * x[j]
        x[i] = rest / factor[i * n + i]


cdef double estimate_least_eigenvalue(const double* factor, double* x, int n) noexcept nogil:
    cdef int i
    cdef double norm = 1
    for i in range(n):
        x[i] = 1 + (i * 7 % 11) * (0.3 if i & 1 else -0.4)
    for _ in range(4):
        for i in range(n):
            x[i] /= norm
        solve(factor, x, n)
        norm = 0
        for i in range(n):
            norm += x[i] * x[i]
        norm = sqrt(norm)
    return 1 / norm


cdef bint exceeds(double* factor, const double* matrix, double* scratch, double level, int n) noexcept nogil:
    cdef int i
    for i in range(n):
        scratch[i] = -level
    return factorise(factor, matrix, scratch, n)


cdef double least_eigenvalue(double* factor, const double* matrix, double* scratch, int n) noexcept nogil:
    """A proven lower bound for a matrix with a diagonal of at most 2, or -1.

    A Cholesky factorisation that runs to its end is exact for a matrix within (n + 1) EPS / 2 times the trace.
    """
    cdef double level, error = 2 * (n + 4) * n * EPS
    if exceeds(factor, matrix, scratch, 0, n):
        level = 0.7 * estimate_least_eigenvalue(factor, scratch, n)
        while error < level < 2:
            if exceeds(factor, matrix, scratch, level, n):
                return below(level - error)
            level *= 0.25
        return -error
    level = -error
    while not exceeds(factor, matrix, scratch, level, n):
        if level < MOST_NEGATIVE:
            return -1
        level *= 30
    return below(level - error)


cdef int gather_block(const QpModel* model, int seed, int* member, unsigned char* seen) noexcept nogil:
    """The variables that the Hessian connects with the seed."""
    cdef int j, done = 0, count = 1
    member[0] = seed
    seen[seed] = True
    while done < count:
        for j in range(model.variables):
            if model.doubt[member[done] * model.variables + j] != 0 and not seen[j]:
                seen[j] = True
                member[count] = j
                count += 1
        done += 1
    return count


cdef int verify_convexity(QpModel* model, Arena arena) except -1:
    """Block by block, so that a singular one does not cost the others their curvature."""
    cdef int a, b, k, size, n = model.variables
    cdef double level
    for k in range(model.curved):
        if not model.hessian[model.curved_variable[k] * (n + 1)] > 0:
            return 0
    cdef int* member = arena.ints(n)
    cdef unsigned char* seen = arena.flags(n)
    cdef double* block = arena.doubles(model.curved * model.curved)
    cdef double* factor = arena.doubles(model.curved * model.curved)
    cdef double* scratch = arena.doubles(n)
    for k in range(model.curved):
        if seen[model.curved_variable[k]]:
            continue
        size = gather_block(model, model.curved_variable[k], member, seen)
        for a in range(size):
            for b in range(size):
                block[a * size + b] = (model.hessian[member[a] * n + member[b]]
                                       * model.scale[member[a]] * model.scale[member[b]])
        level = block[0] if size == 1 else least_eigenvalue(factor, block, scratch, size)
        if level == -1:
            return 0
        if level < 0 and model.is_sum_of_squares:
            level = 0
        for a in range(size):
            model.curvature[member[a]] = level / (model.scale[member[a]] * model.scale[member[a]])
    return 1


cdef int square_equalities(QpModel* model, bint only_binary) noexcept nogil:
    cdef const Program* program = model.program
    cdef int i, j, e, form, count = 0, n = model.variables
    cdef double norm, total, size = 0
    for i in range(n):
        total = 0
        for j in range(n):
            total += fabs(model.hessian[i * n + j])
        size = greatest(size, total)
    for i in range(program.rows):
        form = program.columns + i
        if program.row_lower[1 + i] != program.row_upper[1 + i]:
            continue
        norm = 0
        for e in range(model.start[form], model.start[form + 1]):
            norm += model.entry[e].mid * model.entry[e].mid
            if only_binary and not is_two_valued(program, model.column[e]):
                break
        else:
            if norm > 0:
                subtract_from_offset(model, form, program.row_lower[1 + i])
                add_product(model, EQUALITY_WEIGHT * size / norm, 0, form, form)
                count += 1
    return count


cdef inline void subtract_from_offset(QpModel* model, int form, double value) noexcept nogil:
    model.offset[form].mid -= value
    model.offset[form].radius = (model.offset[form].radius + EPS * fabs(model.offset[form].mid)) * (1 + 2 * EPS)


cdef struct Barrier:
    # Minimises the sum of the shifts, subject to matrix + diag(shift) being positive definite.
    int size
    double* matrix
    unsigned char* movable
    double* shift
    double* trial
    double* step
    double* zeros
    double* factor
    double* inverse
    double* newton


cdef void invert(Barrier* barrier) noexcept nogil:
    """The upper triangle of the inverse, from the factor."""
    cdef int i, k, n = barrier.size
    cdef double* rows = barrier.newton  # becomes inverse(R'), which is lower triangular
    memset(rows, 0, n * n * sizeof(double))
    memset(barrier.inverse, 0, n * n * sizeof(double))
    for i in range(n):
        rows[i * n + i] = 1 / barrier.factor[i * n + i]
        for k in range(i):
            axpy(rows + i * n, -barrier.factor[k * n + i] * rows[i * n + i], rows + k * n, k + 1)
        for k in range(i + 1):
            axpy(barrier.inverse + k * n + k, rows[i * n + k], rows + i * n + k, i + 1 - k)


cdef double take_newton_step(Barrier* barrier, double weight) noexcept nogil:
    """On sum(shift) / weight - log det. Returns the squared Newton decrement, or -1 if rounding stops it."""
    cdef int i, j, n = barrier.size
    cdef double length = 1, decrement = 0
    invert(barrier)
    for i in range(n):
        barrier.step[i] = barrier.trial[i] = barrier.inverse[i * n + i] - 1 / weight if barrier.movable[i] else 0
        for j in range(i, n):
            barrier.newton[i * n + j] = (barrier.inverse[i * n + j] * barrier.inverse[i * n + j]
                                         if barrier.movable[i] and barrier.movable[j] else 1.0 if i == j else 0.0)
    if not factorise(barrier.factor, barrier.newton, barrier.zeros, n):
        return -1
    solve(barrier.factor, barrier.step, n)
    for i in range(n):
        decrement += barrier.step[i] * barrier.trial[i]
    if decrement > 1:
        length = 1 / sqrt(sqrt(decrement))
    while length > 1e-6:
        for i in range(n):
            # Stays clear of the boundary.
            barrier.trial[i] = barrier.shift[i] + 1.2 * length * barrier.step[i]
        if factorise(barrier.factor, barrier.matrix, barrier.trial, n):
            axpy(barrier.shift, length, barrier.step, n)
            return decrement if factorise(barrier.factor, barrier.matrix, barrier.shift, n) else -1
        length *= 0.5
    return -1


cdef bint minimise_shifts(Barrier* barrier, double weight) noexcept nogil:
    cdef int i, n = barrier.size
    cdef double decrement, total
    for _ in range(12):
        for i in range(n):
            barrier.shift[i] = weight * barrier.movable[i]
        if factorise(barrier.factor, barrier.matrix, barrier.shift, n):
            break
        weight *= 4
    else:
        return False
    for _ in range(NEWTON_STEPS):
        decrement = take_newton_step(barrier, weight)
        if decrement < 0:
            break
        if decrement < 1:
            total = 0
            for i in range(n):
                total += fabs(barrier.shift[i])
            if n * weight < BARRIER_GAP * total:
                break
            weight *= BARRIER_CUT
    return True


cdef int shift_diagonal(QpModel* model, Arena arena) except -1:
    """The shifts solve the dual of the semidefinite relaxation, roughly. No proof rests on them."""
    cdef const Program* program = model.program
    cdef int a, b, j, size, n = model.variables
    cdef double unit = 0
    cdef Barrier barrier
    for j in range(n * n):
        unit = greatest(unit, fabs(model.hessian[j]))
    square_equalities(model, True)
    for j in range(n):
        if is_two_valued(program, j):
            model.centre[j] = program.lower[j] + 0.5
    if not (unit > 0 and expand_hessian(model)):
        return 0
    expand_at_centre(model)

    # Over (2 z, 1), whose entries square to 1 on binaries, in multiples of unit / 8.
    size = barrier.size = model.curved + 1
    barrier.matrix = arena.doubles(size * size)
    barrier.factor = arena.doubles(size * size)
    barrier.inverse = arena.doubles(size * size)
    barrier.newton = arena.doubles(size * size)
    barrier.shift = arena.doubles(size)
    barrier.trial = arena.doubles(size)
    barrier.step = arena.doubles(size)
    barrier.zeros = arena.doubles(size)
    barrier.movable = arena.flags(size)
    for a in range(model.curved):
        j = model.curved_variable[a]
        barrier.movable[a] = is_two_valued(program, j)
        for b in range(model.curved):
            barrier.matrix[a * size + b] = model.hessian[j * n + model.curved_variable[b]] / unit
        barrier.matrix[a * size + size - 1] = 2 * model.slope[j].mid / unit
    barrier.matrix[size * size - 1] = 8 * (model.constant - program.constant[0]) / unit
    barrier.movable[size - 1] = True
    if not minimise_shifts(&barrier, sqrt(size)):
        return 0
    for a in range(model.curved):
        model.shift[model.curved_variable[a]] = 0.5 * unit * barrier.shift[a]
    return 1
