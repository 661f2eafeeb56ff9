# Decides whether a point is feasible, on the model as its user wrote it.

from cpython.ref cimport PyObject

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.base.double_double cimport WideBall, ball_sum, given
from polyrobust._core.model.program cimport Program
from polyrobust._core.model.tape cimport Tape
from polyrobust._core.verify.box_gradients cimport Gradients
from polyrobust._core.verify.tight_rows cimport TightRows
from polyrobust._core.verify.vanishing_rows cimport Faces


cdef enum Verdict:
    HOLDS
    DOUBTFUL  # only exact arithmetic can tell
    FAILS
    NO_BETTER  # the objective does not beat the threshold


cdef enum:  # the two readings of the numbers
    DOUBLES = 0
    DECIMALS = 1


cdef struct Ruling:  # on one function, at the point last screened
    Verdict[2] verdict  # by reading
    double allowance  # by which an equality may miss
    unsigned char margin_sides  # the sides that carry a margin
    unsigned char strict_sides  # those that the point has to be strictly inside
    bint is_whole  # an equality of whole numbers and integer variables alone


cdef struct NearMiss:  # a point that is feasible but for equalities, which it misses by at most eq_tol
    bint just_seen  # set by any hairline miss that polishing gives up on, and left for the caller to clear
    double latest  # the value of the last such point
    double value  # that of the best within eq_tol, or infinity
    double* point


cdef struct Verifier:
    Tape tape
    double eq_tol
    bint widened  # equalities may use all of eq_tol
    bint has_equalities  # `gradients`, `system` and `near` are in use only if so
    WideBall* nodes
    bint is_enclosed  # `nodes` has the values at the point that its first entries hold
    Ruling* rulings  # [1 + rows]
    Gradients gradients
    TightRows system
    Faces faces
    double* on_program  # [the Program's variables], for `faces`
    NearMiss near
    int* signs  # [variables], for `refute_point`
    PyObject* judge  # the TapeJudge that owns this
    long long exact_work  # spent in exact arithmetic on points that were then refused
    long long work

    double value  # after HOLDS: the objective in the Program's sense, rounded up
    int reading  # and the reading in which it does
    int failed_row  # after FAILS: the first function to blame
    double shortfall  # and by how much it fails
    bint can_polish  # only equalities fail, and narrowly
    bint within_eq_tol  # so narrowly that it is a NearMiss
    bint is_hairline  # and in rows with continuous variables, by so little that splitting may never refute it
    bint near_miss  # set when a row is in doubt or fails by rounding alone, and left for the caller to clear


cdef inline bint has_allowance(const Verifier* verifier, int row) noexcept nogil:
    return verifier.tape.row_lower[row] == verifier.tape.row_upper[row] and not verifier.rulings[row].is_whole


cdef inline WideBall miss_of(const Verifier* verifier, int row) noexcept nogil:
    return ball_sum(verifier.nodes[verifier.tape.root[row]], given(-verifier.tape.row_lower[row]))


# These set a row's verdicts from `nodes`: with the allowance that it has, and with one that is worked out first.
cdef void judge_row(Verifier* verifier, int row) noexcept nogil
cdef void judge_equality(Verifier* verifier, int row, const double* x, bint* has_gradients) noexcept nogil

# Judges a point that meets its bounds and integrality, by enclosures alone.
cdef Verdict screen_point(Verifier* verifier, const double* x, double threshold, bint strict) noexcept nogil

# Settles in exact arithmetic what `screen_point` has just left DOUBTFUL. Refuses unseen once such
# refusals have cost more than a share of `total_work`.
cdef bint settle_point(Verifier* verifier, const double* x, double threshold, long long total_work) noexcept nogil

# Whether some row fails, or the objective exceeds the cutoff, whatever the entries of x that are NaN may be.
# The caller sets `signs` to 1 or -1 where such an entry is known to be strictly positive or negative, else to 0.
cdef bint refute_point(Verifier* verifier, const double* x, double cutoff) noexcept nogil


cdef class TapeJudge(Arena):
    cdef Verifier verifier
    cdef object tape
    cdef object exact
    cdef bint may_refute
    cdef public object error

    cdef int mark_strict_sides(self, const Program* program) except -1
    cdef int move_exact_judge(self, const double* x) except -1
    cdef long long charge_exact_work(self) except -1
    cdef bint refute(self, const double* x, double cutoff) noexcept
    cdef bint holds_exactly(self, int reading, double threshold) except -1
    cdef bint settle(self, const double* x, double threshold) noexcept
