"""Newton steps of least length onto the equalities and just inside the inequalities, for large models.

Length is measured against the room that there is, as in Dikin's affine scaling: a step minimizes

    the sum of (change of a variable / its distance to a bound) ** 2 + (change of a row / its slack) ** 2

subject to the linearized equalities and violated inequalities. So what is near its limit barely moves, and
no active set has to be found. Variables that a violated row presses against their bounds land on them.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from polyrobust._core.base.clock cimport must_stop
from polyrobust._core.base.rounding cimport EPS, clamp, greatest, least
from polyrobust._core.model.derivatives cimport Evaluator, evaluate
from polyrobust._core.model.program cimport EQUALITY, PINNED, Program, definition_of
from polyrobust._core.nlp.kkt cimport Kkt, factor_kkt, measure_units, solve_kkt
from polyrobust._core.nlp.linearization cimport Local
from polyrobust._core.nlp.sparse_derivatives cimport SparseDerivatives, fill_sparse_jacobian, line_of

cdef int MOST_STEPS = 40
cdef int PATIENCE = 4  # steps in a row that may fail to halve the worst miss
cdef double LAST_BITS = 2 * EPS  # the miss, relative to a row's size, that counts as hitting a value
cdef double NO_INTERIOR = 100  # a miss of this many margins that will not fall is due to the margin itself
cdef double PRESSED = 100  # a variable lands on its bound if that changes a row by at most this many misses
cdef double NEAR = 1e-6  # and the bound is this close, in the variable's units
cdef double TO_BOUNDARY = 0.9  # the share of its way to any other bound that a variable may go in one step
cdef double AMPLE = 1e3  # more room than this many times the worst miss makes no difference
cdef double LEAST_ROOM = 1e-8  # relative to ample room


cdef inline double size_of_column(const Evaluator* evaluator, int column) noexcept nogil:
    """A small difference of large variables moves in their steps."""
    if column < evaluator.program.variables or evaluator.program.applied[column]:
        return fabs(evaluator.atom[column])
    return evaluator.size[definition_of(evaluator.program, column)]


cdef double rounding_size(const SparseDerivatives* sparse, int function) noexcept nogil:
    """What the rounding of the terms, or of the columns, is relative to."""
    cdef double jitter = 0
    cdef int k
    for k in range(sparse.start[function], sparse.start[function + 1]):
        jitter += fabs(sparse.value[k]) * size_of_column(sparse.evaluator, sparse.column[k])
    return greatest(jitter, sparse.evaluator.size[function])


cdef double aim_rows(Kkt* kkt, double margin, double* step) noexcept nogil:
    """Sets each row's wanted change in `step` and its slack in the diagonal. Returns the worst miss in units."""
    cdef const Evaluator* evaluator = kkt.local.evaluator
    cdef const Program* program = evaluator.program
    cdef double size, inset, lower, upper, value, worst = 0
    cdef int row, line
    memset(step, 0, kkt.lines * sizeof(double))
    for row in range(1, 1 + program.rows):
        line, size, value = line_of(evaluator, row), rounding_size(&kkt.derivatives, row), evaluator.value[row]
        lower, upper = program.row_lower[row], program.row_upper[row]
        if program.row_kind[row] == EQUALITY or program.row_kind[row] == PINNED:
            inset, lower, upper = 0, 0.5 * lower + 0.5 * upper, 0.5 * lower + 0.5 * upper
        else:
            inset = least(margin * size, 0.25 * (upper - lower))
        kkt.diagonal[line] = greatest(least(value - lower, upper - value) - inset, 0)
        step[line] = clamp(value, lower + inset, upper - inset) - value
        if fabs(step[line]) > greatest(0.5 * inset, LAST_BITS * size) and can_move(kkt, row, step[line]):
            worst = greatest(worst, fabs(step[line]) / kkt.unit[line])
        elif not can_move(kkt, row, step[line]):
            step[line] = 0
    return worst


cdef inline double bound_ahead(const Program* program, int column, double direction) noexcept nogil:
    return program.upper[column] if direction > 0 else program.lower[column]


cdef bint can_move(const Kkt* kkt, int row, double change) noexcept nogil:
    cdef const SparseDerivatives* sparse = &kkt.derivatives
    cdef int j, k
    for k in range(sparse.start[row], sparse.start[row + 1]):
        j = sparse.column[k]
        if sparse.value[k] != 0 and sparse.evaluator.atom[j] != bound_ahead(
                kkt.local.program, j, change * sparse.value[k]):
            return True
    return False


cdef bint land_pressed(Kkt* kkt, const double* step) noexcept nogil:
    cdef const SparseDerivatives* sparse = &kkt.derivatives
    cdef const Program* program = kkt.local.program
    cdef double* x = kkt.local.x
    cdef double change, bound
    cdef bint moved = False
    cdef int row, j, k
    for row in range(1, 1 + program.rows):
        change = step[line_of(sparse.evaluator, row)]
        for k in range(sparse.start[row], sparse.start[row + 1] if change else 0):
            j = sparse.column[k]
            bound = bound_ahead(program, j, change * sparse.value[k])
            if j < program.variables and not program.nonzero[j] and fabs(bound - x[j]) < NEAR * kkt.unit[j]:
                if 0 < fabs(sparse.value[k] * (bound - x[j])) <= PRESSED * fabs(change):
                    x[j], moved = bound, True
    return moved


cdef void weigh_by_room(Kkt* kkt, double worst) noexcept nogil:
    """Turns the rows' slacks in the diagonal into D, and sets H, so that ample room has the weight of one unit."""
    cdef SparseDerivatives* sparse = &kkt.derivatives
    cdef const Program* program = kkt.local.program
    cdef double room, value, ample = least(AMPLE * worst, 1)
    cdef int line, first = sparse.start[sparse.evaluator.count]
    memset(sparse.value + first, 0, (sparse.entries - first) * sizeof(double))
    for line in range(program.columns):
        value = sparse.evaluator.atom[line]
        room = least(value - program.lower[line], program.upper[line] - value) / ample
        room = clamp(room, LEAST_ROOM * kkt.unit[line], kkt.unit[line]) if line < program.variables else kkt.unit[line]
        kkt.diagonal[line] = kkt.objective_unit / (room * room)
    for line in range(program.columns, kkt.lines):
        room = least(kkt.diagonal[line] / ample, kkt.unit[line] / LEAST_ROOM)
        kkt.diagonal[line] = -room * room / kkt.objective_unit if line < program.columns + program.rows else 0


cdef void take_step(Kkt* kkt, const double* step, double worst) noexcept nogil:
    """A variable on a bound leaves it only by more than its weight lets through."""
    cdef Local* local = kkt.local
    cdef const Program* program = local.program
    cdef double room, reach
    cdef int j, k
    for k in range(local.free_count):
        j = local.free[k]
        if program.lower[j] < local.x[j] < program.upper[j] or fabs(step[j]) > LEAST_ROOM * worst * kkt.unit[j]:
            room = fabs(bound_ahead(program, j, step[j]) - local.x[j])
            reach = greatest(fabs(local.x[j]), kkt.unit[j])
            reach = least(reach, TO_BOUNDARY * room) if room > NEAR * kkt.unit[j] else reach
            local.x[j] = clamp(local.x[j] + clamp(step[j], -reach, reach), program.lower[j], program.upper[j])


cdef bint project_sparsely(Kkt* kkt, double margin, double* step) noexcept nogil:
    cdef Local* local = kkt.local
    cdef double worst, record = INFINITY
    cdef int turn, stalled = 0
    for turn in range(MOST_STEPS):
        if not (evaluate(local.evaluator, local.x) and fill_sparse_jacobian(&kkt.derivatives)):
            return False
        if turn == 0:
            measure_units(kkt)
        worst = aim_rows(kkt, margin, step)
        if worst == 0:
            return True
        if must_stop(local.qp.clock):
            return False
        if land_pressed(kkt, step):
            continue
        stalled += 1
        if worst < 0.5 * record:
            stalled, record = 0, worst
        elif worst < NO_INTERIOR * margin:
            margin, stalled = 0, 0
            continue
        if stalled > PATIENCE:
            return False
        weigh_by_room(kkt, worst)
        if not factor_kkt(kkt, 0):
            return False
        solve_kkt(kkt, step)
        take_step(kkt, step, worst)
    return False
