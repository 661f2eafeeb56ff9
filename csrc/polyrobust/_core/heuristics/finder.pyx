"""The ways from a guess to a verified point: as it stands, by a repair, by a descent, or by a multistart.

The multistart depends on which variables are free. Continuous ones get a descent, integers alone a tabu walk,
and a mixture gets rounding, then a descent with the integers fixed, then a look at the neighbours.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from polyrobust._core.base.arena cimport Arena, array_of, doubles_of
from polyrobust._core.base.clock cimport must_stop
from polyrobust._core.base.rounding cimport EPS, finite
from polyrobust._core.heuristics.excursions cimport (
    Excursions, allocate_excursions, begin_excursion, end_excursion, forget_excursions, is_due, next_candidate,
)
from polyrobust._core.heuristics.fix_and_propagate cimport Fixer, allocate_fixer, round_point
from polyrobust._core.heuristics.multistart cimport (
    Starts, allocate_starts, count_visit, draw_in, forget_starts, rate_neighbours, scatter, take_neighbour,
)
from polyrobust._core.heuristics.repair cimport Repairer, repair, snap_to_short_numbers
from polyrobust._core.heuristics.tabu cimport TabuWalk, allocate_walk, walk_from
from polyrobust._core.model.derivatives cimport Derivatives, Evaluator, evaluate
from polyrobust._core.model.incremental cimport Mover, allocate_mover
from polyrobust._core.model.program cimport LoadedProgram, Program
from polyrobust._core.nlp.interior_point cimport CONVERGED, INFEASIBLE, PAUSED, Ending
from polyrobust._core.nlp.linearization cimport Local, place_point, round_integers, span_of
from polyrobust._core.nlp.local_solver cimport (
    LocalSolver, minimize_locally, prepare_local_solver, reset_local_solver, resume_descent,
)
from polyrobust._core.nlp.log_space cimport descend_in_logs
from polyrobust._core.nlp.projection cimport Projection, allocate_projection
from polyrobust._core.node.strategy cimport Method, Node
from polyrobust._core.verify.postsolve cimport Acceptor, accept_point, refute_fixed
from polyrobust._core.verify.verifier cimport HOLDS, TapeJudge


cdef double REPAIRABLE = 1e-4  # the largest violation worth a repair, relative to the row's size
cdef double NEGLIGIBLE_VIOLATION = 1e-7  # the same relative to its natural size, for a row whose terms all vanish
cdef double NEGLIGIBLE_GAIN = 1e-5  # relative to the gap
cdef int SCATTER_PERIOD = 8  # in fruitless turns; 2 while there is no point at all
cdef int LOG_PERIOD = 3  # one turn in this many goes to the space that is not preferred
cdef int CLOSE_CALLS = 5  # after this many, only one candidate in as many gets a descent
cdef double WALK_SHARE = 0.15  # of the search's work
cdef double COSTLY_NODE = 5e6  # the search's work for each turn of the multistart
cdef int CALL_WORK = 20  # plus 3 for each variable


cdef struct Workspace:
    LocalSolver solver
    Acceptor acceptor
    Projection projection
    Repairer repairer
    Starts starts
    bint has_integers  # the next four are in use only if so
    Mover mover
    Fixer fixer
    TabuWalk walk
    Excursions excursions

    double wanted  # a value above this is worth no effort
    bint found  # in this call
    bint is_rated  # the neighbours of the finder's point are, or it has no point
    bint is_raw  # the finder's point is not the end of a descent, so it is owed one
    long long turns  # of the multistart
    long long walk_work  # of the walks beyond those turns
    int failures  # turns of the multistart since the last point


cdef void reset_finder(Finder* finder) noexcept nogil:
    cdef Workspace* workspace = <Workspace*>finder.state
    finder.gap = finder.near_miss = 0
    workspace.is_rated, workspace.is_raw = True, False
    workspace.failures = workspace.walk.seed = workspace.repairer.failures = 0
    workspace.acceptor.total_work = workspace.acceptor.verifier.exact_work = 0
    workspace.turns = workspace.walk_work = workspace.walk.count = 0
    reset_local_solver(&workspace.solver)
    forget_starts(&workspace.starts)
    if workspace.has_integers:
        forget_excursions(&workspace.excursions)


cdef inline void aim_below(Finder* finder, double threshold) noexcept nogil:
    cdef Workspace* workspace = <Workspace*>finder.state
    workspace.acceptor.threshold = threshold
    workspace.wanted = threshold - NEGLIGIBLE_GAIN * finder.gap if finite(finder.gap) else threshold


cdef Workspace* begin(Finder* finder, const double* guess) noexcept nogil:
    cdef Workspace* workspace = <Workspace*>finder.state
    aim_below(finder, finder.threshold)
    workspace.acceptor.strict = finder.strict
    workspace.solver.local.qp.clock = finder.clock
    workspace.found = workspace.acceptor.verifier.near_miss = False
    place_point(&workspace.solver.local, guess)
    return workspace


cdef void keep_point(Finder* finder) noexcept nogil:
    cdef Workspace* workspace = <Workspace*>finder.state
    cdef const Program* program = workspace.solver.local.program
    finder.value = workspace.acceptor.verifier.value
    memcpy(finder.point, workspace.solver.local.x, program.variables * sizeof(double))
    memcpy(finder.user_point, workspace.acceptor.user_point, program.user_variables * sizeof(double))
    aim_below(finder, finder.value)
    workspace.found, workspace.is_rated, workspace.failures = True, False, 0
    workspace.is_raw = False


cdef bint conclude(Finder* finder) noexcept nogil:
    cdef Workspace* workspace = <Workspace*>finder.state
    cdef Local* local = &workspace.solver.local
    cdef long long work = (CALL_WORK + 3 * local.program.variables + local.qp.work + local.evaluator.work
                           + workspace.acceptor.verifier.work)
    finder.work += work
    workspace.acceptor.total_work += work
    local.qp.work = local.qp.next_look = local.evaluator.work = workspace.acceptor.verifier.work = 0
    if workspace.has_integers and not workspace.found:
        finder.near_miss |= workspace.acceptor.verifier.near_miss
    return workspace.found


cdef bint is_promising(Workspace* workspace) noexcept nogil:
    """Whether x is nearly feasible and, up to rounding, below the value wanted."""
    cdef Local* local = &workspace.solver.local
    cdef Evaluator* evaluator = local.evaluator
    cdef double value, allowed
    cdef int function
    if not evaluate(evaluator, local.x) or evaluator.value[0] - 64 * EPS * evaluator.size[0] >= workspace.wanted:
        return False
    for function in range(1, evaluator.count):
        value = evaluator.value[function]
        allowed = REPAIRABLE * evaluator.size[function] + NEGLIGIBLE_VIOLATION * workspace.solver.natural_size[function]
        if value < evaluator.lower[function] - allowed or value > evaluator.upper[function] + allowed:
            return False
    return True


cdef bint repair_and_keep(Finder* finder) noexcept nogil:
    cdef Workspace* workspace = <Workspace*>finder.state
    if not repair(&workspace.repairer, workspace.wanted):
        return False
    keep_point(finder)
    return True


cdef bint descend_and_keep(Finder* finder) noexcept nogil:
    cdef Workspace* workspace = <Workspace*>finder.state
    cdef LocalSolver* solver = &workspace.solver
    cdef bint kept = False
    if solver.local.free_count == 0:
        return is_promising(workspace) and repair_and_keep(finder)
    cdef Ending ending = minimize_locally(solver, workspace.wanted, workspace.is_raw)
    while ending == PAUSED:
        if repair_and_keep(finder):
            kept = True
            if finder.announce != NULL and not finder.announce(finder.listener):
                break
        ending = resume_descent(solver)
    workspace.excursions.came_close |= ending == CONVERGED
    if ending == CONVERGED or (ending == INFEASIBLE and not solver.is_dense and not finite(finder.threshold)):
        kept |= repair_and_keep(finder)
    workspace.is_raw = kept and ending != CONVERGED
    return kept


cdef bint descend_by_logs(Finder* finder) noexcept nogil:
    """The logarithms cannot reach 0, so a plain descent follows."""
    descend_in_logs((<Workspace*>finder.state).solver.log_space)
    return descend_and_keep(finder)


cdef bint verify_point(Finder* finder, const double* guess) noexcept nogil:
    cdef Workspace* workspace = begin(finder, guess)
    round_integers(&workspace.solver.local)
    if accept_point(&workspace.acceptor, workspace.solver.local.x, True) == HOLDS:
        keep_point(finder)
        workspace.is_raw = True
    return conclude(finder)


cdef bint repair_point(Finder* finder, const double* guess) noexcept nogil:
    cdef Workspace* workspace = begin(finder, guess)
    round_integers(&workspace.solver.local)
    if is_promising(workspace) and repair_and_keep(finder):
        workspace.is_raw = True
    return conclude(finder)


cdef bint descend_from(Finder* finder, const double* guess) noexcept nogil:
    cdef Workspace* workspace = begin(finder, guess)
    round_integers(&workspace.solver.local)
    if not descend_and_keep(finder) and workspace.solver.log_space != NULL and not finite(workspace.wanted):
        place_point(&workspace.solver.local, guess)
        round_integers(&workspace.solver.local)
        descend_by_logs(finder)
    return conclude(finder)


cdef void search_integers(Finder* finder) noexcept nogil:
    cdef Workspace* workspace = <Workspace*>finder.state
    cdef Local* local = &workspace.solver.local
    if count_visit(&workspace.starts, True) > 0:
        scatter(&workspace.starts, True)
    if not round_point(&workspace.fixer, local.x, -1, finder.clock):
        round_integers(local)
    if walk_from(&workspace.walk, local.x, finder.clock) < workspace.wanted:
        repair_and_keep(finder)


cdef inline bint logs_are_due(const Workspace* workspace) noexcept nogil:
    if workspace.solver.log_space == NULL:
        return False
    if workspace.solver.log_space.is_preferred:
        return workspace.failures % LOG_PERIOD != 0
    return workspace.failures % LOG_PERIOD == 0 and not finite(workspace.wanted)


cdef void search_continuous(Finder* finder) noexcept nogil:
    """Guesses from a relaxation are much alike and often degenerate, so some starts are scattered."""
    cdef Workspace* workspace = <Workspace*>finder.state
    cdef int period = SCATTER_PERIOD if finite(workspace.wanted) else 2
    cdef bint is_varied = count_visit(&workspace.starts, False) > 0 or workspace.failures % period == 0
    if is_varied or not finite(workspace.wanted):
        draw_in(&workspace.starts)
    if is_varied:
        scatter(&workspace.starts, False)
    if logs_are_due(workspace):
        descend_by_logs(finder)
    else:
        descend_and_keep(finder)


cdef bint is_at_point(const Finder* finder) noexcept nogil:
    """Whether x is the finder's point, but for a repair."""
    cdef const Local* local = &(<Workspace*>finder.state).solver.local
    cdef int j
    for j in range(local.program.variables):
        if fabs(local.x[j] - finder.point[j]) > REPAIRABLE * (fabs(local.x[j]) + span_of(local, j)):
            return False
    return True


cdef void improve_raw_point(Finder* finder) noexcept nogil:
    cdef Workspace* workspace = <Workspace*>finder.state
    place_point(&workspace.solver.local, finder.point)
    descend_and_keep(finder)


cdef void search_neighbours(Finder* finder) noexcept nogil:
    cdef Workspace* workspace = <Workspace*>finder.state
    cdef int _
    for _ in range(workspace.solver.local.program.variables):
        if not workspace.is_rated:
            workspace.is_rated = True
            place_point(&workspace.solver.local, finder.point)
            if minimize_locally(&workspace.solver, INFINITY, True) == CONVERGED:
                rate_neighbours(&workspace.starts)
        if not (take_neighbour(&workspace.starts, workspace.wanted) and descend_and_keep(finder)):
            return


cdef void search_mixed(Finder* finder) noexcept nogil:
    """An assignment of the integers gets a descent on its first visit, its second, its fourth and so on."""
    cdef Workspace* workspace = <Workspace*>finder.state
    cdef unsigned int visits
    if round_point(&workspace.fixer, workspace.solver.local.x, -1, finder.clock):
        visits = count_visit(&workspace.starts, True)
        if visits == 0:
            descend_and_keep(finder)
        elif visits & (visits + 1) == 0:
            search_continuous(finder)
    if not workspace.found and workspace.solver.is_dense:
        search_neighbours(finder)


cdef bint search_from(Finder* finder, const double* guess) noexcept nogil:
    cdef Workspace* workspace = begin(finder, guess)
    if workspace.is_raw and workspace.solver.local.free_count > 0 and not is_at_point(finder):
        improve_raw_point(finder)
        place_point(&workspace.solver.local, guess)
    workspace.is_raw = False
    workspace.failures += 1
    workspace.turns += 1
    if workspace.solver.local.free_count > 0 and workspace.has_integers:
        search_mixed(finder)
    elif workspace.has_integers:
        search_integers(finder)
    else:
        search_continuous(finder)
    return conclude(finder)


cdef bint excursion_is_due(const Finder* finder, const Node* node) noexcept nogil:
    cdef const Workspace* workspace = <Workspace*>finder.state
    return workspace.has_integers and is_due(&workspace.excursions, node)


cdef bint try_assignment(Finder* finder, const double* candidate) noexcept nogil:
    """Where rows without interior keep refusing the last digits, most candidates only get the cheap snapping."""
    cdef Workspace* workspace = <Workspace*>finder.state
    cdef Excursions* excursions = &workspace.excursions
    place_point(&workspace.solver.local, candidate)
    round_integers(&workspace.solver.local)
    cdef unsigned int visits = count_visit(&workspace.starts, True)
    if visits & (visits + 1) != 0:
        return False
    if excursions.close_calls >= CLOSE_CALLS:
        if snap_to_short_numbers(&workspace.repairer):
            keep_point(finder)
            workspace.is_raw = True
            return True
        if excursions.close_calls % CLOSE_CALLS != 0:
            excursions.came_close = True
            return False
        place_point(&workspace.solver.local, candidate)
        round_integers(&workspace.solver.local)
    return descend_and_keep(finder)


cdef void catch_up_on_walks(Finder* finder, const Node* node) noexcept nogil:
    """The search allows one walk a node, which is far too few where nodes are costly."""
    cdef Workspace* workspace = <Workspace*>finder.state
    cdef long long before
    while workspace.walk_work < WALK_SHARE * node.work and not must_stop(finder.clock):
        before = finder.work
        place_point(&workspace.solver.local, finder.point if workspace.found or node.best != NULL else node.point)
        search_integers(finder)
        conclude(finder)
        workspace.walk_work += finder.work - before


cdef bint make_excursion(Finder* finder, Method* method, const Node* node) noexcept nogil:
    cdef Workspace* workspace = begin(finder, node.point)
    cdef Excursions* excursions = &workspace.excursions
    cdef long long before = finder.work
    cdef const double* candidate
    if workspace.solver.local.free_count == 0 and node.work > COSTLY_NODE * workspace.turns:
        catch_up_on_walks(finder, node)
        if workspace.found:
            return True
        before = finder.work
    begin_excursion(excursions, method, node)
    while not workspace.found:
        candidate = next_candidate(excursions, finder.work - before)
        if candidate == NULL:
            break
        try_assignment(finder, candidate)
        conclude(finder)
    conclude(finder)
    end_excursion(excursions, finder.work - before, workspace.found and finder.value < node.cutoff)
    return workspace.found


cdef bint refute_box(Finder* finder, const double* lower, const double* upper, double cutoff) noexcept nogil:
    cdef bint refuted = refute_fixed(&begin(finder, lower).acceptor, lower, upper, cutoff)
    conclude(finder)
    finder.near_miss = False
    return refuted


cdef class PointFinder(Arena):
    def __init__(self, LoadedProgram loaded_program not None, tape, double eq_tol):
        cdef TapeJudge judge = TapeJudge(tape, eq_tol)
        cdef Workspace* workspace = <Workspace*>self.take(1, sizeof(Workspace))
        cdef Derivatives derivatives = prepare_local_solver(&workspace.solver, self, loaded_program)
        cdef const Program* program = &loaded_program.program
        cdef int j
        if judge.verifier.tape.variables != program.user_variables:
            raise ValueError("The program was not compiled from this tape.")
        self.owned = (derivatives, judge)
        judge.mark_strict_sides(program)
        allocate_projection(&workspace.projection, self, &workspace.solver.local)
        allocate_starts(&workspace.starts, self, &workspace.solver.local, &workspace.fixer)
        workspace.has_integers = any([program.integer[j] for j in range(program.variables)])
        if workspace.has_integers:
            allocate_mover(&workspace.mover, self, &derivatives.evaluator)
            allocate_fixer(&workspace.fixer, self, &workspace.mover)
            allocate_excursions(&workspace.excursions, self, &workspace.mover, workspace.solver.local.natural)
            allocate_walk(&workspace.walk, self, &workspace.mover)
        workspace.repairer = Repairer(
            &workspace.solver, &workspace.projection, &workspace.acceptor, self.doubles(program.variables), 0)
        workspace.acceptor.evaluator = &derivatives.evaluator
        workspace.acceptor.verifier = &judge.verifier
        workspace.acceptor.user_point = self.doubles(judge.verifier.tape.variables)
        self.finder.state, self.finder.acceptor = workspace, &workspace.acceptor
        self.finder.kkt_point = &workspace.solver.kkt_point
        self.finder.point = self.doubles(program.variables)
        self.finder.user_point = self.doubles(program.user_variables)
        self.finder.threshold = INFINITY
        reset_finder(&self.finder)

    @property
    def judge(self):
        return self.owned[1]

    @property
    def error(self):
        """What the exact judge raised, if anything; whoever runs the search has to raise it again."""
        return self.owned[1].error

    @error.setter
    def error(self, error):
        self.owned[1].error = error

    @property
    def work(self):
        return self.finder.work

    def find(self, str how, guess, *, double threshold=INFINITY, bint strict=True):
        """Runs "verify", "repair", "descend" or "search". Returns the user's point and its value, or None."""
        cdef Finder* finder = &self.finder
        cdef const Local* local = &(<Workspace*>finder.state).solver.local
        cdef const double* start = doubles_of(guess, local.program.variables)
        cdef int way = ("verify", "repair", "descend", "search").index(how)
        cdef bint found
        finder.threshold, finder.strict, finder.clock = threshold, strict, NULL
        with nogil:
            found = (verify_point(finder, start) if way == 0 else repair_point(finder, start) if way == 1 else
                     descend_from(finder, start) if way == 2 else search_from(finder, start))
        if self.error is not None:
            error, self.error = self.error, None
            raise error
        return (array_of(finder.user_point, local.program.user_variables), finder.value) if found else None

    def refute(self, lower, upper, double cutoff=INFINITY):
        """Runs `refute_box` on a box over the Program's variables."""
        cdef int count = (<Workspace*>self.finder.state).solver.local.program.variables
        return refute_box(&self.finder, doubles_of(lower, count), doubles_of(upper, count), cutoff)
