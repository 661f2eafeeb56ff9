"""The three ways from a guess to a verified point."""

from libc.math cimport INFINITY

from polyrobust._core.acceptor cimport Acceptor, accept_point
from polyrobust._core.arena cimport Arena, array_of, doubles_of
from polyrobust._core.derivatives cimport Derivatives, Evaluator, evaluate
from polyrobust._core.descent cimport descend
from polyrobust._core.interval cimport EPS
from polyrobust._core.local cimport Local, allocate_local, place_point
from polyrobust._core.program cimport LoadedProgram
from polyrobust._core.projection cimport Projection, allocate_projection
from polyrobust._core.repair cimport repair
from polyrobust._core.verifier cimport HOLDS, TapeJudge


cdef double REPAIRABLE = 1e-4  # the largest violation worth a repair, relative to the row's size
cdef double NEGLIGIBLE_VIOLATION = 1e-7  # the same in absolute terms, for a row whose terms all vanish


cdef struct Workspace:
    Local local
    Acceptor acceptor
    Projection projection
    double* start  # [variables]


cdef Workspace* begin(Finder* finder, const double* guess) noexcept nogil:
    cdef Workspace* workspace = <Workspace*>finder.state
    workspace.acceptor.threshold = finder.threshold
    workspace.acceptor.strict = finder.strict
    workspace.acceptor.total_work = finder.work
    workspace.local.qp.clock = finder.clock
    place_point(&workspace.local, guess)
    return workspace


cdef bint conclude(Finder* finder, bint found) noexcept nogil:
    cdef Workspace* workspace = <Workspace*>finder.state
    finder.work += workspace.local.qp.work + workspace.local.evaluator.work + workspace.acceptor.verifier.work
    workspace.local.qp.work = workspace.local.qp.next_look = 0
    workspace.local.evaluator.work = workspace.acceptor.verifier.work = 0
    finder.value = workspace.acceptor.verifier.value
    return found


cdef bint is_promising(Local* local, double threshold) noexcept nogil:
    """Whether x is nearly feasible and, up to rounding, below the threshold."""
    cdef Evaluator* evaluator = local.evaluator
    cdef double value, allowed
    cdef int function
    if not evaluate(evaluator, local.x) or evaluator.value[0] - 64 * EPS * evaluator.size[0] >= threshold:
        return False
    for function in range(1, evaluator.count):
        value = evaluator.value[function]
        allowed = REPAIRABLE * evaluator.size[function] + NEGLIGIBLE_VIOLATION
        if value < evaluator.lower[function] - allowed or value > evaluator.upper[function] + allowed:
            return False
    return True


cdef inline bint repair_in(Workspace* workspace) noexcept nogil:
    return repair(&workspace.projection, &workspace.acceptor, workspace.start)


cdef bint verify_point(Finder* finder, const double* guess) noexcept nogil:
    cdef Workspace* workspace = begin(finder, guess)
    return conclude(finder, accept_point(&workspace.acceptor, workspace.local.x, True) == HOLDS)


cdef bint repair_point(Finder* finder, const double* guess) noexcept nogil:
    cdef Workspace* workspace = begin(finder, guess)
    cdef Local* local = &workspace.local
    return conclude(finder, is_promising(local, finder.threshold) and repair_in(workspace))


cdef bint descend_from(Finder* finder, const double* guess) noexcept nogil:
    cdef Workspace* workspace = begin(finder, guess)
    cdef Local* local = &workspace.local
    if local.free_count == 0:
        return repair_point(finder, guess)
    return conclude(finder, descend(local, finder.threshold) and repair_in(workspace))


cdef class PointFinder(Arena):
    def __init__(self, LoadedProgram loaded_program not None, tape, double eq_tol):
        cdef Derivatives derivatives = Derivatives(loaded_program)
        cdef TapeJudge judge = TapeJudge(tape, eq_tol)
        cdef Workspace* workspace = <Workspace*>self.take(1, sizeof(Workspace))
        if judge.verifier.tape.variables != loaded_program.program.user_variables:
            raise ValueError("The program was not compiled from this tape.")
        self.owned = (derivatives, judge)
        judge.mark_strict_sides(&loaded_program.program)
        allocate_local(&workspace.local, self, &derivatives.evaluator)
        allocate_projection(&workspace.projection, self, &workspace.local, eq_tol)
        workspace.start = self.doubles(loaded_program.program.variables)
        workspace.acceptor.evaluator = &derivatives.evaluator
        workspace.acceptor.verifier = &judge.verifier
        workspace.acceptor.user_point = self.doubles(judge.verifier.tape.variables)
        self.finder.state = workspace
        self.finder.point = workspace.local.x
        self.finder.user_point = workspace.acceptor.user_point
        self.finder.threshold = INFINITY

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
        """Runs "verify", "repair" or "descend". Returns the user's point and its value, or None."""
        cdef Finder* finder = &self.finder
        cdef const Local* local = &(<Workspace*>finder.state).local
        cdef const double* start = doubles_of(guess, local.program.variables)
        cdef int way = ("verify", "repair", "descend").index(how)
        cdef bint found
        finder.threshold, finder.strict, finder.clock = threshold, strict, NULL
        with nogil:
            found = (verify_point(finder, start) if way == 0 else
                     repair_point(finder, start) if way == 1 else descend_from(finder, start))
        if self.error is not None:
            error, self.error = self.error, None
            raise error
        return (array_of(finder.user_point, local.program.user_variables), finder.value) if found else None
