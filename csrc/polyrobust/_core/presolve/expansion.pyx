"""Products and powers of signomials: what is merged, what is multiplied out, and what becomes a column."""

from libc.math cimport fabs, floor, sqrt

from polyrobust._core.base.ball cimport (
    bits_of, derive, exact, excludes_zero, is_exactly, is_whole, literal, lower_end, over, rounded, scramble, times,
    trace_of, upper_end,
)
from polyrobust._core.base.interval cimport Interval, is_odd, power_of_nonnegative
from polyrobust._core.base.rounding cimport greatest
from polyrobust._core.presolve.signomials cimport Column, Factor, Monomial, SumTerm, is_admissible_power, is_linear

from polyrobust._errors import ModelError

cdef enum:
    EXPANSION_LIMIT = 200000  # the products of two terms that `expand` may spend on one product or power
    MOST_FORM_TERMS = 6  # of a linear sum, and the degree of a polynomial that is recognized as one in that sum
    HIGHEST_DEGREE = 4


cdef bint should_multiply_out(const Monomial* monomial, Sum other) noexcept:
    """Only a quadratic is multiplied out. Otherwise a column for the sum gives fewer and tighter products."""
    cdef int i
    for i in range(other.count):
        if other.terms[i].monomial.count > 0 and not is_linear(other.terms[i].monomial):
            return False
    return is_linear(monomial) and not monomial.factors[0].column.applied


cdef int variables_in(Sum signomial) noexcept:
    """How many columns a linear sum has; 0 if it is not linear."""
    cdef int i, count = 0
    for i in range(signomial.count):
        if signomial.terms[i].monomial.count > 0 and not is_linear(signomial.terms[i].monomial):
            return 0
        count += signomial.terms[i].monomial.count
    return count


cdef int multiply_sums(Algebra algebra, Ball scale, Sum* operands, int count, bint expand,
                       Sum* result) except -1:
    """Overwrites `operands`."""
    cdef int i, sums = 0
    cdef double sign = 1
    for i in range(count):
        if operands[i].count == 0:
            scale = exact(0)
        elif operands[i].count == 1:
            scale = times(scale, operands[i].terms[0].coefficient)
            algebra.push_monomial(operands[i].terms[0].monomial)
        else:
            operands[sums] = operands[i]
            sums += 1
    cdef Monomial* monomial = algebra.close_monomial()
    algebra.single_term(monomial, scale, result)
    if sums == 0 or result.count == 0:
        return 0
    if sums == 1 and (monomial.count == 0 or expand or (
            not algebra.keeps_sums and should_multiply_out(monomial, operands[0])
            and not is_factor(algebra, operands[0], monomial))):
        return multiply_out(algebra, result[0], operands[0], result)
    if sums == 1 and monomial.count == 1 and rewrite_in(algebra, monomial.factors[0].column, operands):
        return multiply_out(algebra, result[0], operands[0], result)
    # A shifted variable times a linear sum of several is multiplied out like the variable itself.
    for i in range(2 if sums == 2 and monomial.count == 0 and not (expand or algebra.keeps_sums) else 0):
        if variables_in(operands[i]) == 1 and variables_in(operands[1 - i]) > 1:
            monomial = algebra.intermediate(operands[i], &sign).monomial
            algebra.single_term(monomial, times(scale, exact(sign)), result)
            return multiply_out(algebra, result[0], operands[1 - i], result)
    if expand and expand_product(algebra, operands, sums, 1, result):
        return 0
    algebra.push_monomial(monomial)
    for i in range(sums):
        algebra.push_factor(algebra.intermediate(operands[i], &sign), exact(1))
        scale = times(scale, exact(sign))
    return algebra.single_term(algebra.close_monomial(), scale, result)


cdef bint is_factor(Algebra algebra, Sum signomial, const Monomial* monomial) noexcept:
    """Whether the monomial holds a power of the sum, as in (x - 3)**2 * (x - 3)."""
    cdef double sign = 1
    cdef int i
    if not monomial.factors[monomial.count - 1].column.defined:
        return False
    cdef Column* column = algebra.find_intermediate(signomial, &sign)
    for i in range(monomial.count):
        if monomial.factors[i].column == column:
            return True
    return False


cdef Ball coefficient_of_power(Sum signomial, const Column* column, int power) noexcept:
    cdef const Monomial* monomial
    cdef int i
    for i in range(signomial.count):
        monomial = signomial.terms[i].monomial
        if monomial.count == 1 and monomial.factors[0].column == column and monomial.factors[0].power.mid == power:
            return signomial.terms[i].coefficient
    return exact(0)


cdef bint is_exact_and_moderate(Sum signomial) noexcept:
    cdef int i
    for i in range(signomial.count):
        if signomial.terms[i].coefficient.radius != 0 or not 1e-9 < fabs(signomial.terms[i].coefficient.mid) < 1e9:
            return False
    return True


cdef bint rewrite_in(Algebra algebra, Column* column, Sum* signomial) except -1:
    """Makes a sum a polynomial in the column, if that stands for a linear sum of several and it is exactly one.

    So (x + y)**2 * (x**2 + 2 x y + y**2 - 1) becomes s**4 - s**2, which is a curve in one column.
    """
    cdef Sum power, rest = signomial[0], form = column.formula
    if not (column.defined and column.applied == 0 and 1 < variables_in(form) and form.count <= MOST_FORM_TERMS
            and variables_in(rest) == 0 and is_exact_and_moderate(form) and is_exact_and_moderate(rest)):
        return False
    cdef SumTerm leader = form.terms[form.terms[0].monomial.count == 0]
    cdef Ball[HIGHEST_DEGREE + 1] weight
    cdef const Monomial* monomial
    cdef int k
    for k in range(HIGHEST_DEGREE, 0, -1):
        weight[k] = over(coefficient_of_power(rest, leader.monomial.factors[0].column, k),
                         raise_by_squaring(leader.coefficient, k))
        if weight[k].radius != 0:
            return False
        if weight[k].mid != 0:
            algebra.single_term(algebra.one, exact(-weight[k].mid), &power)
            expand_product(algebra, &form, 1, k, &power)
            algebra.push_sum(rest, exact(1))
            algebra.push_sum(power, exact(1))
            algebra.close_sum(&rest)
    for k in range(rest.count):
        monomial = rest.terms[k].monomial
        if monomial.count > 1 or (monomial.count == 1 and monomial.factors[0].column != column):
            return False
    algebra.push_sum(rest, exact(1))
    for k in range(1, HIGHEST_DEGREE + 1):
        if weight[k].mid != 0:
            algebra.push_factor(column, exact(k))
            algebra.push_term(algebra.close_monomial(), weight[k])
    algebra.close_sum(signomial)
    return True


cdef int multiply_out(Algebra algebra, Sum a, Sum b, Sum* result) except -1:
    cdef int i, k
    for i in range(a.count):
        for k in range(b.count):
            algebra.push_monomial(a.terms[i].monomial)
            algebra.push_monomial(b.terms[k].monomial)
            algebra.push_term(algebra.close_monomial(), times(a.terms[i].coefficient, b.terms[k].coefficient))
    return algebra.close_sum(result)


cdef bint expand_product(Algebra algebra, const Sum* operands, int count, double repeats,
                         Sum* result) except -1:
    """Multiplies `result` by each operand `repeats` times. Past the limit, leaves it and returns false."""
    cdef Sum product = result[0]
    cdef double work = 0
    cdef int i
    while repeats > 0:
        for i in range(count):
            work += 1 + <double>product.count * operands[i].count
            if work > <double>EXPANSION_LIMIT:
                return False
            multiply_out(algebra, product, operands[i], &product)
        repeats -= 1
    result[0] = product
    return True


cdef int raise_sum(Algebra algebra, Sum base, double exponent, bint expand, Sum* result) except -1:
    cdef Ball power = literal(exponent)
    if not is_admissible_power(power):
        raise ModelError(f"The exponent {exponent!r} is out of range: its size must be at most 2**53.")
    if exponent == 0:
        return algebra.single_term(algebra.one, exact(1), result)
    if exponent == 1 or (base.count == 0 and exponent > 0):
        result[0] = base
        return 0
    if base.count == 0 or (is_negative_constant(base) and not is_whole(exponent)):
        return mark_undefined(algebra, result)
    if base.count == 1 and power_distributes(base.terms[0], power):
        return raise_term(algebra, base.terms[0], power, result)
    if expand and exponent > 0 and is_whole(exponent):
        algebra.single_term(algebra.one, exact(1), result)
        if expand_product(algebra, &base, 1, exponent, result):
            return 0
    cdef double sign = 1
    cdef Column* column = algebra.intermediate(base, &sign if is_whole(exponent) else NULL)
    restrict_domain(column, exponent)
    algebra.push_factor(column, power)
    return algebra.single_term(algebra.close_monomial(), exact(sign if is_odd(exponent) else 1), result)


cdef inline bint is_negative_constant(Sum base) noexcept:
    return base.count == 1 and base.terms[0].monomial.count == 0 and upper_end(base.terms[0].coefficient) < 0


cdef int mark_undefined(Algebra algebra, Sum* result) except -1:
    """Makes the program infeasible by a column that equals -1 and may not be negative."""
    algebra.single_term(algebra.one, exact(-1), result)
    algebra.intermediate(result[0], NULL).lower = 0
    return algebra.single_term(algebra.one, exact(1), result)


cdef inline void restrict_domain(Column* base, double exponent) noexcept:
    if exponent < 0:
        base.nonzero = True
    if not is_whole(exponent):
        base.lower = greatest(base.lower, 0)


cdef bint power_distributes(SumTerm term, Ball power) noexcept:
    """Whether raising each factor of the term keeps both the value and the domain."""
    cdef bint fractional = not is_whole(power.mid)
    cdef Factor factor
    cdef int i
    if (fractional or power.mid < 0) and not excludes_zero(term.coefficient):
        return False
    if fractional and term.coefficient.mid < 0:
        return False
    for i in range(term.monomial.count):
        factor = term.monomial.factors[i]
        if not is_admissible_power(times(factor.power, power)):
            return False
        # A lone odd power has the sign of its column, so the domain passes to the column.
        if fractional and factor.column.lower < 0:
            if not (term.monomial.count == 1 and is_odd(factor.power.mid)):
                return False
    return True


cdef int raise_term(Algebra algebra, SumTerm term, Ball power, Sum* result) except -1:
    cdef Factor factor
    cdef int i
    for i in range(term.monomial.count):
        factor = term.monomial.factors[i]
        restrict_domain(factor.column, power.mid)
        algebra.push_factor(factor.column, times(factor.power, power))
    return algebra.single_term(algebra.close_monomial(), raise_number(term.coefficient, power.mid), result)


cdef Ball raise_number(Ball base, double exponent) noexcept:
    if is_exactly(base, 1):
        return base
    if is_whole(exponent):
        return raise_by_squaring(base if exponent > 0 else over(exact(1), base), fabs(exponent))
    cdef Ball root = exact(sqrt(base.mid))
    if exponent == 0.5 and base.radius == 0 and is_exactly(times(root, root), base.mid):
        return root
    cdef Interval value = power_of_nonnegative(lower_end(base), upper_end(base), exponent)
    cdef double mid = 0.5 * value.lo + 0.5 * value.hi
    return rounded(mid, greatest(value.hi - mid, mid - value.lo),
                   derive(trace_of(base)) + scramble(bits_of(exponent)))


cdef Ball raise_by_squaring(Ball base, double exponent) noexcept:
    cdef Ball result = exact(1)
    while exponent > 0:
        if is_odd(exponent):
            result = times(result, base)
        base = times(base, base)
        exponent = floor(0.5 * exponent)
    return result
