from polyrobust._core.base.arena cimport Arena
from polyrobust._core.model.derivatives cimport Derivatives
from polyrobust._core.model.program cimport LoadedProgram
from polyrobust._core.nlp.gauss_newton cimport GaussNewton
from polyrobust._core.nlp.interior_point cimport Ending, Interior
from polyrobust._core.nlp.linearization cimport Local
from polyrobust._core.nlp.log_space cimport LogSpace


cdef struct KktPoint:
    # The best point at which a descent has converged; before there is one, where a descent last paused.
    double* columns
    double* multiplier  # [functions], positive for an upper side; for a definition, that of its column's bounds
    double value  # infinity until a descent has converged
    int changes  # how often it has been set in this search


cdef struct LocalSolver:
    Local local  # its dense subproblem exists only if `is_dense`
    bint is_dense
    LogSpace* log_space  # NULL where logarithms cannot help
    GaussNewton* gauss_newton  # NULL unless the objective is a sum of squares
    Interior* interior  # NULL where the sparse solver cannot win
    # By solver, dense and then sparse: the descents so far, and their work.
    int descents[2]
    double spent[2]
    KktPoint kkt_point
    double* natural_size  # [functions], of the terms when the variables have their natural sizes


# Returns what owns the solver's evaluator, which the caller has to keep.
cdef Derivatives prepare_local_solver(LocalSolver* solver, Arena arena, LoadedProgram loaded)
cdef void reset_local_solver(LocalSolver* solver) noexcept nogil

# Moves local.x to a local minimum; `is_warm` says that it is believed to be near one. A long sparse descent
# pauses now and then, so that the caller can make a feasible point of where it stands, and then resume it.
cdef Ending minimize_locally(LocalSolver* solver, double threshold, bint is_warm) noexcept nogil
cdef Ending resume_descent(LocalSolver* solver) noexcept nogil
