# A function that lies below a sum of terms on a box, and touches it at a centre c. With d = x - c, it is
#
#     value + the sum over the columns of (slope * d + curvature * d**2 / 2 + log_slope * log(x / c))
#           + the sum over the pairs of cross * d[first] * d[second].
#
# The slopes are enclosures of numbers that may depend on the Program's true coefficients.

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.base.interval cimport Interval
from polyrobust._core.model.program cimport Program


cdef struct Minorant:
    const Program* program
    Interval* box  # [columns]
    double* centre  # [columns], within the box
    double value  # minus infinity once a term has no bound
    Interval* slope  # [columns], like the next two
    Interval* log_slope
    double* curvature
    # The monomials that are the product of two columns.
    int pairs
    int* pair_of  # [monomials], or -1
    int* first
    int* second
    double* cross


cdef int allocate_minorant(Minorant* minorant, Arena arena, const Program* program) except -1
cdef void clear_minorant(Minorant* minorant) noexcept nogil  # keeps the box and the centre

cdef Interval atom_at_centre(const Minorant* minorant, int atom) noexcept nogil
# Whether all its columns are positive at the centre and nonnegative on the box, or positive there too if `strictly`.
cdef bint has_logarithm(const Minorant* minorant, int atom, bint strictly) noexcept nogil

cdef void add_monomial(Minorant* minorant, int monomial, Interval weight) noexcept nogil
cdef void add_logarithm(Minorant* minorant, int atom, Interval weight) noexcept nogil  # of atom / its value at c
# Adds weight * the function that is applied to give this column. False, with nothing added, if it has no minorant.
cdef bint add_application(Minorant* minorant, int column, Interval weight) noexcept nogil
# Replaces the column's logarithm by a parabola below it.
cdef void absorb_logarithm(Minorant* minorant, int column) noexcept nogil


cdef inline bint is_zero(Interval a) noexcept nogil:
    return a.lo == 0 and a.hi == 0
