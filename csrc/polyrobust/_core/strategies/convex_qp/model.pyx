"""Multiplies out a quadratic objective and linear rows, in midpoint-radius arithmetic.

With z = x - centre, the objective becomes constant + slope . z + z' H z / 2. The errors of H come off its
diagonal, so that H is an exact matrix and the expansion is a lower bound.
"""

from libc.math cimport INFINITY, fabs, frexp, ldexp
from libc.string cimport memset

from polyrobust._core.base.ball cimport ball, derive, exact, is_exactly, minus, plus, times
from polyrobust._core.base.rounding cimport EPS, TINY, above, below, clamp, finite, sum_above, sum_below
from polyrobust._core.model.program cimport definition_of


cdef inline void accumulate(Ball* total, Ball a, Ball b) noexcept nogil:
    total[0] = plus(total[0], times(a, b))


cdef inline Ball coefficient_of(const Program* program, int term) noexcept nogil:
    """Each inexact number gets a trace of its own, so that two which look alike never cancel."""
    cdef double radius = program.term_radius[term]
    return ball(program.term_coefficient[term], radius, derive(2 * term + 1) if radius else 0)


cdef inline Ball constant_of(const Program* program, int function) noexcept nogil:
    cdef double radius = program.constant_radius[function]
    return ball(program.constant[function], radius, derive(2 * function + 2) if radius else 0)


cdef bint is_quadratic(const Program* program) noexcept nogil:
    """Whether the objective has degree two in the columns, and all rows and intermediates are linear."""
    cdef int f, k, factor, monomial
    cdef double degree = 0
    for f in range(1, definition_of(program, program.columns)):
        k = program.term_start[f + 1] - 1
        if k >= program.term_start[f] and program.term_atom[k] >= program.columns:
            return False
    for k in range(program.columns):
        if program.nonzero[k]:
            return False
    for k in range(program.term_start[1]):
        monomial = program.term_atom[k] - program.columns
        if monomial >= 0:
            degree = 0
            for factor in range(program.factor_start[monomial], program.factor_start[monomial + 1]):
                if program.factor_power[factor] != 1 and program.factor_power[factor] != 2:
                    return False
                degree += program.factor_power[factor]
            if degree != 2:
                return False
    return degree == 2


cdef void write_form(QpModel* model, int form, int function) noexcept nogil:
    cdef const Program* program = model.program
    cdef Ball weight
    cdef Ball* total = model.slope
    cdef int k, e, j, atom, count = model.start[form]
    model.offset[form] = constant_of(program, function)
    for k in range(program.term_start[function], program.term_start[function + 1]):
        atom = program.term_atom[k]
        weight = coefficient_of(program, k)
        accumulate(&model.offset[form], weight, model.offset[atom])
        for e in range(model.start[atom], model.start[atom + 1]):
            accumulate(&total[model.column[e]], weight, model.entry[e])
    for j in range(model.variables):
        if not is_exactly(total[j], 0):
            model.column[count] = j
            model.entry[count] = total[j]
            total[j] = exact(0)
            count += 1
    model.start[form + 1] = count


cdef void add_row(QpModel* model, int form, double lower, double upper) noexcept nogil:
    cdef Ball offset = model.offset[form]
    if lower == -INFINITY and upper == INFINITY:
        return
    model.row_form[model.rows] = form
    model.row_lower[model.rows] = sum_below(sum_below(lower, -offset.mid), -offset.radius)
    model.row_upper[model.rows] = sum_above(sum_above(upper, -offset.mid), offset.radius)
    model.rows += 1


cdef void add_product(QpModel* model, Ball weight, int left, int right) noexcept nogil:
    """There is room for the objective's terms, and for two more products a row."""
    cdef Product* product = &model.product[model.products]
    product.weight, product.left, product.right = weight, left, right
    model.products += 1


cdef int allocate(QpModel* model, Arena arena) except -1:
    cdef const Program* program = model.program
    cdef int n = program.variables, forms = program.columns + program.rows
    cdef Py_ssize_t entries = n + <Py_ssize_t>(forms - n) * n
    model.start = arena.ints(forms + 1)
    model.column = arena.ints(entries)
    model.entry = <Ball*>arena.take(entries, sizeof(Ball))
    model.offset = <Ball*>arena.take(forms, sizeof(Ball))
    model.at_centre = <Ball*>arena.take(forms, sizeof(Ball))
    model.row_form = arena.ints(forms)
    model.row_lower = arena.doubles(forms)
    model.row_upper = arena.doubles(forms)
    model.product = <Product*>arena.take(program.term_start[1] + 2 * (forms - n), sizeof(Product))
    model.shift = arena.doubles(n)
    model.centre = arena.doubles(n)
    model.slope = <Ball*>arena.take(n, sizeof(Ball))
    model.plain_slope = <Ball*>arena.take(n, sizeof(Ball))
    model.ends = arena.doubles(2 * n)
    model.hessian = arena.doubles(n * n)
    model.doubt = arena.doubles(n * n)
    model.lowered = arena.doubles(n)
    model.curved_variable = arena.ints(n)
    model.scale = arena.doubles(n)
    model.curvature = arena.doubles(n)
    return 0


cdef int build_model(QpModel* model, Arena arena, const Program* program) except -1:
    cdef int j, k, left, right, monomial
    model.program = program
    model.variables = program.variables
    allocate(model, arena)
    for j in range(program.variables):
        model.column[j] = j
        model.entry[j] = exact(1)
        model.start[j + 1] = j + 1
        model.ends[2 * j], model.ends[2 * j + 1] = program.lower[j], program.upper[j]
        model.centre[j] = clamp(0, program.lower[j], program.upper[j])
    for j in range(program.variables, program.columns):
        write_form(model, j, definition_of(program, j))
        add_row(model, j, program.lower[j], program.upper[j])
    for k in range(program.rows):
        write_form(model, program.columns + k, 1 + k)
        add_row(model, program.columns + k, program.row_lower[1 + k], program.row_upper[1 + k])
    for k in range(program.term_start[1]):
        left, right = program.term_atom[k], -1
        monomial = left - program.columns
        if monomial >= 0:
            left = program.factor_column[program.factor_start[monomial]]
            right = program.factor_column[program.factor_start[monomial + 1] - 1]
        add_product(model, coefficient_of(program, k), left, right)
    return 0


cdef void add_outer_product(QpModel* model, const Product* product) noexcept nogil:
    cdef int a, b, cell
    cdef double term
    cdef Ball left, right
    for a in range(model.start[product.left], model.start[product.left + 1]):
        left = times(product.weight, model.entry[a])
        for b in range(model.start[product.right], model.start[product.right + 1]):
            right = model.entry[b]
            cell = model.column[a] * model.variables + model.column[b]
            term = left.mid * right.mid
            model.hessian[cell] += term
            model.doubt[cell] += (left.radius * (fabs(right.mid) + right.radius) + fabs(left.mid) * right.radius
                                  + EPS * (fabs(term) + fabs(model.hessian[cell])) + TINY)


cdef bint expand_hessian(QpModel* model) noexcept nogil:
    """Errors come off the diagonal, by 2 |a b| <= t a a + b b / t, so what remains is an exact matrix."""
    cdef int i, j, k, exponent = 0, n = model.variables
    cdef double* hessian = model.hessian
    cdef double* doubt = model.doubt
    cdef double total
    cdef const Product* product
    memset(hessian, 0, n * n * sizeof(double))
    memset(doubt, 0, n * n * sizeof(double))
    model.is_sum_of_squares = True
    for k in range(model.products):
        product = &model.product[k]
        if product.right >= 0:
            add_outer_product(model, product)
            if product.left != product.right or product.weight.mid < product.weight.radius:
                model.is_sum_of_squares = False
    for i in range(n):
        if model.shift[i] != 0:
            model.is_sum_of_squares = False
            hessian[i * n + i] += model.shift[i]
            doubt[i * n + i] += EPS * fabs(hessian[i * n + i]) + TINY
        for j in range(i + 1):
            hessian[i * n + j] = hessian[j * n + i] = hessian[i * n + j] + hessian[j * n + i]
            doubt[i * n + j] = doubt[j * n + i] = (
                doubt[i * n + j] + doubt[j * n + i] + EPS * fabs(hessian[i * n + j]))
        frexp(hessian[i * n + i], &exponent)
        if abs(exponent) > 300:
            return False
        model.scale[i] = ldexp(1, -(exponent >> 1))
    model.curved = 0
    for i in range(n):
        total = 0
        for j in range(n):
            total += doubt[i * n + j] * (model.scale[j] / model.scale[i])
            if doubt[i * n + j] != 0:
                total += TINY
        if not finite(total):
            return False
        if total > 0:
            total *= 1 + (model.products + n + 16) * EPS
            model.lowered[i] = total + 2 * EPS * (fabs(hessian[i * n + i]) + total)
            hessian[i * n + i] = below(hessian[i * n + i] - total)
            model.curved_variable[model.curved] = i
            model.curved += 1
    return True


cdef inline void add_slope(QpModel* model, Ball weight, int form) noexcept nogil:
    cdef int e
    for e in range(model.start[form], model.start[form + 1]):
        accumulate(&model.plain_slope[model.column[e]], weight, model.entry[e])


cdef void expand_at_centre(QpModel* model) noexcept nogil:
    """Forms are evaluated before they are multiplied, so small residuals of large data stay accurate."""
    cdef const Program* program = model.program
    cdef Ball first, constant = constant_of(program, 0)
    cdef const Product* product
    cdef int k, e
    memset(model.plain_slope, 0, model.variables * sizeof(Ball))
    for k in range(program.columns + program.rows):
        model.at_centre[k] = model.offset[k]
        for e in range(model.start[k], model.start[k + 1]):
            accumulate(&model.at_centre[k], model.entry[e], exact(model.centre[model.column[e]]))
    for k in range(model.products):
        product = &model.product[k]
        first = product.weight
        if product.right >= 0:
            first = times(product.weight, model.at_centre[product.right])
            add_slope(model, times(product.weight, model.at_centre[product.left]), product.right)
        add_slope(model, first, product.left)
        accumulate(&constant, first, model.at_centre[product.left])
    model.plain_constant = constant
    add_shifts(model)


cdef void move_ends(QpModel* model, const double* lower, const double* upper) noexcept nogil:
    cdef int j
    for j in range(model.variables):
        model.ends[2 * j], model.ends[2 * j + 1] = lower[j], upper[j]
    add_shifts(model)


cdef void add_shifts(QpModel* model) noexcept nogil:
    cdef Ball first, second, constant = model.plain_constant
    cdef int j
    for j in range(model.variables):
        model.slope[j] = model.plain_slope[j]
        if model.shift[j] != 0:
            first = minus(exact(model.centre[j]), exact(model.ends[2 * j]))
            second = minus(exact(model.centre[j]), exact(model.ends[2 * j + 1]))
            accumulate(&model.slope[j], exact(model.shift[j]), plus(first, second))
            accumulate(&constant, exact(model.shift[j]), times(first, second))
    model.constant = -above(constant.radius - constant.mid) if finite(constant.radius) else -INFINITY
