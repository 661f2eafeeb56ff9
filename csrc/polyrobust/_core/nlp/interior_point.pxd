from polyrobust._core.base.arena cimport Arena
from polyrobust._core.nlp.kkt cimport Kkt


cdef enum Ending:
    CONVERGED  # or at least stopped at a nearly feasible point
    INFEASIBLE
    FAILED  # also if it will not beat the threshold
    PAUSED


cdef struct Side:
    # The inequality sign * (the line's value - limit) <= 0.
    int line
    bint is_equality  # it is one of two with the same limit
    double sign
    double limit
    double penalty  # on its violation; infinity for a variable's bound, which always holds
    double dual  # the estimate of its multiplier, between 0 and the penalty
    # At the present point.
    double slack
    double force  # the derivative of its term of the merit function
    double stiffness  # the primal-dual estimate of the second derivative


cdef struct Interior:
    Kkt kkt
    Side* sides
    int side_count
    double threshold  # only a value below this is wanted
    int iterations
    int turns  # iterations since the barrier or the penalties changed
    int raises  # of the penalties
    double* kept  # [variables], the point to go on from
    double barrier  # mu, in the objective's units
    double merit  # at the present point
    double slope  # of the merit function along `step`
    double shift  # what the last Hessian needed to be positive definite
    double* value  # [lines], at the present point
    double* pull  # [lines], the sides' forces less their duals, summed
    double* step  # [lines], for the columns and then for the multipliers
    double* change  # [lines], of the lines' values along it
    double* correction  # [lines]


cdef int allocate_interior(Interior* interior, Arena arena) except -1  # after its KKT system

# Starts at local.x, with a barrier of this share of the objective's unit. False if the model is undefined there.
cdef bint begin_inside(Interior* interior, double first_barrier, double threshold) noexcept nogil

# Sets local.x to the point after at most this many more iterations. During a pause the caller may use
# local.x, the KKT system and `step`.
cdef Ending go_on_inside(Interior* interior, int iterations) noexcept nogil

# Sets the multipliers of the rows, and for each definition that of its column's bounds. They are by function.
cdef void fill_multipliers(const Interior* interior, double* multiplier) noexcept nogil
