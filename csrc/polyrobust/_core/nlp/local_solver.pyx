"""Chooses between the dense local solver (sqp) and the sparse one (interior_point).

A small model gets only the dense one, and a model whose dense matrices would dwarf its nonzeros only the sparse
one. In between it gets both. They end at different local minima, so both keep running, but the one whose
descents have been cheaper gets most of the work.
"""

from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.base.rounding cimport EPS, least
from polyrobust._core.model.derivatives cimport Derivatives, Evaluator
from polyrobust._core.model.program cimport LoadedProgram, Program
from polyrobust._core.nlp.gauss_newton cimport descend_by_gauss_newton, make_gauss_newton
from polyrobust._core.nlp.interior_point cimport (
    CONVERGED, FAILED, PAUSED, Ending, Interior, allocate_interior, begin_inside, fill_multipliers, go_on_inside,
)
from polyrobust._core.nlp.kkt cimport prepare_kkt
from polyrobust._core.nlp.linearization cimport Local, allocate_local
from polyrobust._core.nlp.log_space cimport make_log_space
from polyrobust._core.nlp.natural_sizes cimport natural_size_of, natural_sizes
from polyrobust._core.nlp.sparse_projection cimport project_sparsely
from polyrobust._core.nlp.sqp cimport descend


cdef double MOST_CELLS = 3e6  # of the dense Jacobian and Hessian, unless the model is dense itself
cdef double CELLS_PER_NONZERO = 20
cdef int FEWEST_FOR_SPARSE = 50  # continuous variables
cdef double BREAK_EVEN = 1000  # variables at which a dense iteration costs their cube
cdef double SLOW_FACTORIZATION = 2e6  # in work
cdef double CHEAPER_SHARE = 4  # the work of the cheaper solver, relative to the other's
cdef int FIRST_PAUSE = 10  # in iterations
cdef int LONGEST_RUN = 60  # between two pauses
cdef double LANDING = 1e-7  # the distance from a bound, in units, that only the barrier explains
cdef double LANDING_MARGIN = 256 * EPS
cdef double NEW_MINIMUM = 1e-7  # the relative gain that tells one local minimum from another
# The first barrier. A large one is the more robust, but forgets the start, so the two take turns.
cdef double COLD_BARRIER = 0.1, WARM_BARRIER = 1e-4


cdef int count_continuous(const Program* program) noexcept:
    cdef int j, count = 0
    for j in range(program.variables):
        count += not program.integer[j] and program.lower[j] < program.upper[j]
    return count


cdef bint fits_dense(const Program* program) noexcept:
    cdef double nonzeros = program.term_start[program.functions] + program.factor_start[program.monomials]
    return <double>program.variables * (program.columns + program.rows) <= MOST_CELLS + CELLS_PER_NONZERO * nonzeros


cdef inline double dense_work(double continuous) noexcept:
    """What a sparse factorization may cost and still compete. The dense solver's pivots grow with the size too."""
    return continuous ** 4 / BREAK_EVEN


cdef int measure_functions(LocalSolver* solver, Arena arena) except -1:
    cdef Evaluator* evaluator = solver.local.evaluator
    cdef int function
    solver.natural_size = arena.doubles(evaluator.count)
    for function in range(evaluator.count):
        solver.natural_size[function] = natural_size_of(evaluator.program, solver.local.natural, function)
    solver.local.least_gain *= least(solver.natural_size[0], 1)
    return 0


cdef Derivatives prepare_local_solver(LocalSolver* solver, Arena arena, LoadedProgram loaded):
    cdef const Program* program = &loaded.program
    cdef double continuous = count_continuous(program)
    cdef Interior* interior
    solver.is_dense = fits_dense(program)
    cdef Derivatives derivatives = Derivatives(loaded, solver.is_dense)
    allocate_local(&solver.local, arena, &derivatives.evaluator, natural_sizes(arena, program))
    measure_functions(solver, arena)
    solver.kkt_point.columns = arena.doubles(program.columns + derivatives.evaluator.count)
    solver.kkt_point.multiplier = solver.kkt_point.columns + program.columns
    if solver.is_dense:
        solver.log_space = make_log_space(arena, &solver.local)
        solver.gauss_newton = make_gauss_newton(arena, &solver.local)
    if continuous >= (FEWEST_FOR_SPARSE if solver.is_dense else 1):
        interior = <Interior*>arena.take(1, sizeof(Interior))
        if prepare_kkt(&interior.kkt, arena, &solver.local, dense_work(continuous) if solver.is_dense else INFINITY):
            allocate_interior(interior, arena)
            solver.interior = interior
    return derivatives


cdef void reset_local_solver(LocalSolver* solver) noexcept nogil:
    solver.descents[0] = solver.descents[1] = 0
    solver.spent[0] = solver.spent[1] = 0
    solver.kkt_point.value, solver.kkt_point.changes = INFINITY, 0


cdef bint sparse_is_due(const LocalSolver* solver) noexcept nogil:
    """The sparse solver goes first, since its cost is the easier to foresee."""
    if solver.interior == NULL or not solver.is_dense:
        return solver.interior != NULL
    if solver.descents[0] == 0:
        return solver.spent[1] < <double>solver.local.free_count ** 2 * solver.local.evaluator.count / CHEAPER_SHARE
    if solver.spent[1] * solver.descents[0] < solver.spent[0] * solver.descents[1]:
        return solver.spent[1] < CHEAPER_SHARE * solver.spent[0]
    return CHEAPER_SHARE * solver.spent[1] < solver.spent[0]


cdef void land_on_bounds(LocalSolver* solver) noexcept nogil:
    """An interior point stays a hair off its active bounds. Puts it on them, if the rows can follow."""
    cdef Local* local = &solver.local
    cdef const Program* program = local.program
    cdef Interior* interior = solver.interior
    cdef double bound
    cdef bint moved = False
    cdef int j, k
    memcpy(interior.kept, local.x, program.variables * sizeof(double))
    for k in range(local.free_count):
        j = local.free[k]
        bound = program.lower[j] if local.x[j] - program.lower[j] < program.upper[j] - local.x[j] else program.upper[j]
        if fabs(local.x[j] - bound) < LANDING * interior.kkt.unit[j] and not (bound == 0 and program.nonzero[j]):
            local.x[j], moved = bound, True
    if moved and not project_sparsely(&interior.kkt, LANDING_MARGIN, interior.step):
        memcpy(local.x, interior.kept, program.variables * sizeof(double))


cdef void keep_kkt_point(LocalSolver* solver, Ending ending, bint is_sparse) noexcept nogil:
    """The evaluator still stands where the descent stopped, or one negligible step beside it."""
    cdef const Evaluator* evaluator = solver.local.evaluator
    cdef KktPoint* point = &solver.kkt_point
    if ending == CONVERGED and evaluator.value[0] + NEW_MINIMUM * fabs(evaluator.value[0]) < point.value:
        point.value = evaluator.value[0]
    elif ending != PAUSED or point.value < INFINITY:
        return
    point.changes += 1
    memcpy(point.columns, evaluator.atom, evaluator.program.columns * sizeof(double))
    if is_sparse:
        fill_multipliers(solver.interior, point.multiplier)
    else:
        memcpy(point.multiplier, solver.local.multiplier, evaluator.count * sizeof(double))


cdef Ending run_sparse(LocalSolver* solver, int iterations) noexcept nogil:
    cdef Ending ending = go_on_inside(solver.interior, iterations)
    keep_kkt_point(solver, ending, True)
    if ending == CONVERGED:
        land_on_bounds(solver)
    return ending


cdef inline bint needs_pauses(const LocalSolver* solver, double threshold) noexcept nogil:
    """A long descent stops now and then, so that a point can be made of where it stands."""
    return not solver.is_dense or (threshold == INFINITY and solver.interior.kkt.ldl.factor_work > SLOW_FACTORIZATION)


cdef Ending minimize_locally(LocalSolver* solver, double threshold, bint is_warm) noexcept nogil:
    cdef Local* local = &solver.local
    cdef long long before = local.qp.work + local.evaluator.work
    cdef bint is_sparse = sparse_is_due(solver)
    cdef double barrier = WARM_BARRIER if is_warm or solver.descents[1] % 2 else COLD_BARRIER
    cdef Ending ending = FAILED
    if solver.gauss_newton != NULL:
        descend_by_gauss_newton(solver.gauss_newton)
    if is_sparse and begin_inside(solver.interior, barrier, threshold):
        ending = run_sparse(solver, FIRST_PAUSE if needs_pauses(solver, threshold) else INT_MAX)
    elif solver.is_dense and descend(local, threshold):
        ending = CONVERGED
        keep_kkt_point(solver, ending, False)
    solver.descents[is_sparse] += 1
    solver.spent[is_sparse] += local.qp.work + local.evaluator.work - before
    return ending


cdef Ending resume_descent(LocalSolver* solver) noexcept nogil:
    return run_sparse(solver, min(solver.interior.iterations, LONGEST_RUN))
