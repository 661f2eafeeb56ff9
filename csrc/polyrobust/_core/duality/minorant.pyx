"""Second-order minorants of monomials and functions, by Taylor's theorem with the Hessian enclosed on the box.

Squares and products of two columns are exact. A convex monomial gets its tangent. In any other, each mixed
derivative h goes to the diagonal, by  2 h d e >= -|h| (d**2 v / w + e**2 w / v)  for the widths w and v. A term
that has no finite Hessian on the box counts with its least value.
"""

from libc.math cimport INFINITY, fabs, floor
from libc.string cimport memset

from polyrobust._core.base.interval cimport add, around, exactly, magnitude, multiply, power
from polyrobust._core.base.rounding cimport (
    EPS, above, finite, greatest, sum_above, sum_below, times_above,
)
from polyrobust._core.functions.elementary cimport (
    curvature_range, function_range, function_shape, is_smooth_on, slope_range,
)
from polyrobust._core.functions.rule cimport CONVEX, hull, mirrored, whole_line
from polyrobust._core.model.program cimport argument_of

cdef enum:
    MOST_FACTORS = 12  # of a monomial that is expanded


cdef struct Factors:
    int count
    const int* column
    const double* power


cdef inline Factors factors_in(const Program* program, int monomial) noexcept nogil:
    cdef int start = program.factor_start[monomial]
    return Factors(program.factor_start[monomial + 1] - start, program.factor_column + start,
                   program.factor_power + start)


cdef int allocate_minorant(Minorant* minorant, Arena arena, const Program* program) except -1:
    cdef Py_ssize_t columns = program.columns, monomials = program.monomials
    cdef Factors factors
    cdef int k
    minorant.program = program
    minorant.box = <Interval*>arena.take(3 * columns, sizeof(Interval))
    minorant.slope, minorant.log_slope = minorant.box + columns, minorant.box + 2 * columns
    minorant.centre = arena.doubles(2 * columns + monomials)
    minorant.curvature, minorant.cross = minorant.centre + columns, minorant.centre + 2 * columns
    minorant.pair_of = arena.ints(3 * monomials)
    minorant.first, minorant.second = minorant.pair_of + monomials, minorant.pair_of + 2 * monomials
    for k in range(program.monomials):
        factors, minorant.pair_of[k] = factors_in(program, k), -1
        if factors.count == 2 and factors.power[0] == 1 and factors.power[1] == 1:
            minorant.first[minorant.pairs], minorant.second[minorant.pairs] = factors.column[0], factors.column[1]
            minorant.pair_of[k] = minorant.pairs
            minorant.pairs += 1
    return 0


cdef void clear_minorant(Minorant* minorant) noexcept nogil:
    minorant.value = 0
    memset(minorant.slope, 0, minorant.program.columns * sizeof(Interval))
    memset(minorant.log_slope, 0, minorant.program.columns * sizeof(Interval))
    memset(minorant.curvature, 0, minorant.program.columns * sizeof(double))
    memset(minorant.cross, 0, minorant.pairs * sizeof(double))


cdef inline double doubt_in(double exponent) noexcept nogil:
    """Covers the exponent's own error, and that of taking 2 from it."""
    return 0 if 2 * exponent == floor(2 * exponent) and fabs(exponent) < 1e15 else 8 * EPS * (2 + fabs(exponent))


cdef Interval derivative_of_power(Interval x, double p, int order) noexcept nogil:
    """Encloses that derivative of x ** p, up to the second. The whole line where it is undefined."""
    cdef double doubt = doubt_in(p), left = p - order
    cdef Interval values, factor = around(p, doubt)
    if order == 0:
        values = x if p == 1 else power(x, p)
        return values if values.lo <= values.hi else whole_line()
    if order == 2:
        if p == 1:
            return exactly(0)
        factor = exactly(2) if p == 2 else multiply(factor, around(p - 1, doubt))
    if left == 0:
        return factor
    values = hull(power(x, left - doubt), power(x, left + doubt)) if doubt else power(x, left)
    return multiply(factor, values) if values.lo <= values.hi else whole_line()


cdef inline Interval product_without(const Interval* values, int count, int a, int b, Interval product) noexcept nogil:
    cdef int k
    for k in range(count):
        if k != a and k != b:
            product = multiply(product, values[k])
    return product


cdef Interval atom_at_centre(const Minorant* minorant, int atom) noexcept nogil:
    if atom < minorant.program.columns:
        return exactly(minorant.centre[atom])
    cdef Factors factors = factors_in(minorant.program, atom - minorant.program.columns)
    cdef Interval product = exactly(1)
    cdef int k
    for k in range(factors.count):
        product = multiply(
            product, derivative_of_power(exactly(minorant.centre[factors.column[k]]), factors.power[k], 0))
    return product


cdef inline bint is_positive(const Minorant* minorant, int column, bint strictly) noexcept nogil:
    return minorant.box[column].lo > 0 or (not strictly and minorant.box[column].lo == 0 < minorant.centre[column])


cdef bint has_logarithm(const Minorant* minorant, int atom, bint strictly) noexcept nogil:
    if atom < minorant.program.columns:
        return is_positive(minorant, atom, strictly)
    cdef Factors factors = factors_in(minorant.program, atom - minorant.program.columns)
    cdef int k
    for k in range(factors.count):
        if not is_positive(minorant, factors.column[k], strictly):
            return False
    return True


cdef void add_logarithm(Minorant* minorant, int atom, Interval weight) noexcept nogil:
    if atom < minorant.program.columns:
        minorant.log_slope[atom] = add(minorant.log_slope[atom], weight)
        return
    cdef Factors factors = factors_in(minorant.program, atom - minorant.program.columns)
    cdef int j, k
    for k in range(factors.count):
        j = factors.column[k]
        minorant.log_slope[j] = add(minorant.log_slope[j],
                                    multiply(weight, around(factors.power[k], doubt_in(factors.power[k]))))


cdef inline void bend(Minorant* minorant, int column, double curvature) noexcept nogil:
    minorant.curvature[column] = sum_below(minorant.curvature[column], curvature)


cdef void absorb_logarithm(Minorant* minorant, int column) noexcept nogil:
    cdef Interval weight = minorant.log_slope[column]
    if is_zero(weight):
        return
    minorant.log_slope[column] = exactly(0)
    minorant.slope[column] = add(minorant.slope[column], multiply(weight, power(exactly(minorant.centre[column]), -1)))
    bend(minorant, column, multiply(mirrored(weight), power(minorant.box[column], -2)).lo)


cdef bint is_convex(const Minorant* minorant, Factors factors, Interval weight) noexcept nogil:
    """On the box. A base may be negative only under an even power, which counts as that of its absolute value."""
    cdef double p, least_sum = 0, greatest_sum = 0
    cdef int k, rising = 0
    for k in range(factors.count):
        p = factors.power[k]
        if minorant.box[factors.column[k]].lo < 0 and not (p > 0 and 0.5 * p == floor(0.5 * p)):
            return False
        rising += p > 0
        if doubt_in(p):
            least_sum, greatest_sum = sum_below(least_sum, p - doubt_in(p)), sum_above(greatest_sum, p + doubt_in(p))
        else:  # far from the limits of precision, halves add up exactly
            least_sum, greatest_sum = least_sum + p, greatest_sum + p
    if weight.lo >= 0:
        return rising == 0 or (rising == 1 and least_sum >= 1)
    return weight.hi <= 0 and rising == factors.count and greatest_sum <= 1


cdef bint enclose_hessian(const Minorant* minorant, Factors factors, Interval weight, double* diagonal) noexcept nogil:
    """Sets a diagonal matrix that is below the Hessian throughout the box. False if there is none."""
    cdef Interval[MOST_FACTORS] values, slopes
    cdef double[MOST_FACTORS] width
    cdef Interval x
    cdef double mixed
    cdef int a, b, count = factors.count
    for a in range(count):
        x = minorant.box[factors.column[a]]
        if x.lo < 0 and (factors.power[a] != floor(factors.power[a]) or (factors.power[a] < 0 and x.hi >= 0)):
            return False
        width[a] = x.hi - x.lo
        if count > 1:
            values[a] = derivative_of_power(x, factors.power[a], 0)
            slopes[a] = derivative_of_power(x, factors.power[a], 1)
    for a in range(count):
        x = multiply(weight, derivative_of_power(minorant.box[factors.column[a]], factors.power[a], 2))
        diagonal[a] = product_without(values, count, a, a, x).lo
        for b in range(count):
            if b != a and width[a] > 0 and width[b] > 0:
                x = multiply(weight, multiply(slopes[a], slopes[b]))
                mixed = magnitude(product_without(values, count, a, b, x))
                if finite(width[a] + width[b]):
                    mixed = times_above(mixed, above(greatest(width[b] / width[a], EPS)))
                diagonal[a] = sum_below(diagonal[a], -mixed)
        if not finite(diagonal[a]):
            return False
    return True


cdef bint expand(Minorant* minorant, Factors factors, Interval weight) noexcept nogil:
    cdef Interval[MOST_FACTORS] values, slopes
    cdef double[MOST_FACTORS] diagonal
    cdef Interval centre
    cdef int a, j, count = factors.count
    for a in range(count):
        centre = exactly(minorant.centre[factors.column[a]])
        values[a] = derivative_of_power(centre, factors.power[a], 0)
        slopes[a] = derivative_of_power(centre, factors.power[a], 1)
        if not finite(magnitude(values[a]) + magnitude(slopes[a])):
            return False
    cdef bint is_flat = count > 1 and is_convex(minorant, factors, weight)
    if not (is_flat or enclose_hessian(minorant, factors, weight, diagonal)):
        return False
    minorant.value = sum_below(minorant.value, product_without(values, count, -1, -1, weight).lo)
    for a in range(count):
        j = factors.column[a]
        minorant.slope[j] = add(minorant.slope[j], product_without(values, count, a, a, multiply(weight, slopes[a])))
        if not is_flat:
            bend(minorant, j, diagonal[a])
    return True


cdef void add_pair(Minorant* minorant, int pair, Interval weight) noexcept nogil:
    cdef int a = minorant.first[pair], b = minorant.second[pair]
    cdef Interval by_a = multiply(weight, exactly(minorant.centre[b]))
    cdef double doubt = sum_above(weight.hi, -weight.lo)
    minorant.value = sum_below(minorant.value, multiply(by_a, exactly(minorant.centre[a])).lo)
    minorant.slope[a] = add(minorant.slope[a], by_a)
    minorant.slope[b] = add(minorant.slope[b], multiply(weight, exactly(minorant.centre[a])))
    minorant.cross[pair] = weight.lo
    bend(minorant, a, -doubt)
    bend(minorant, b, -doubt)


cdef void add_monomial(Minorant* minorant, int monomial, Interval weight) noexcept nogil:
    cdef Factors factors = factors_in(minorant.program, monomial)
    cdef int k
    if not finite(magnitude(weight)):
        minorant.value = -INFINITY
    elif minorant.pair_of[monomial] >= 0:
        add_pair(minorant, minorant.pair_of[monomial], weight)
    elif factors.count > MOST_FACTORS or not expand(minorant, factors, weight):
        for k in range(factors.count):
            weight = multiply(weight, derivative_of_power(minorant.box[factors.column[k]], factors.power[k], 0))
        minorant.value = sum_below(minorant.value, weight.lo)


cdef bint add_application(Minorant* minorant, int column, Interval weight) noexcept nogil:
    cdef int function = minorant.program.applied[column], argument = argument_of(minorant.program, column)
    cdef Interval x = minorant.box[argument], centre = exactly(minorant.centre[argument])
    cdef double curvature = -INFINITY
    if function < 0:  # the least or the greatest of its operands
        return False
    cdef Interval value = function_range(function, centre), slope = slope_range(function, centre)
    if not (value.lo <= value.hi and slope.lo <= slope.hi and finite(magnitude(value) + magnitude(slope))):
        return False
    if is_smooth_on(function, x):
        curvature = multiply(weight, curvature_range(function, x)).lo
    if curvature < 0 and (weight.lo >= 0 or weight.hi <= 0):
        curvature = 0 if function_shape(function, 1 if weight.lo >= 0 else -1, x) == CONVEX else curvature
    if not finite(curvature):
        return False
    minorant.value = sum_below(minorant.value, multiply(weight, value).lo)
    minorant.slope[argument] = add(minorant.slope[argument], multiply(weight, slope))
    bend(minorant, argument, curvature)
    return True
