"""Expands a polynomial around the measured value of its argument, in a fit with errors in its variables.

An *observation* x has the cost w d**2, where d = x - X is its error. Besides, it occurs in one function only, in a
polynomial whose coefficients are the fit's parameters. The products x a, x**2 b and x**3 c are then large and nearly
cancel, so their envelopes are useless. The same polynomial is

    p(X) + d p'(X) + d**2 (p''(X) / 2 + d (...)),

where each factor of d is small or varies little, and gets a column that can be split.
"""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy

from polyrobust._core.base.ball cimport Ball, exact, is_whole, minus, over, plus, times
from polyrobust._core.presolve.form_basis cimport MOST_PARAMETERS, Form, change_basis
from polyrobust._core.presolve.signomials cimport Algebra, Column, Factor, Monomial, Sum, SumTerm, is_linear
from polyrobust._core.presolve.working_model cimport Row

cdef double EXTREME = 1e9  # of the numbers that are multiplied here, and of their reciprocals

cdef enum:
    FEWEST_OBSERVATIONS = 3
    HIGHEST_DEGREE = 8


cdef struct Shift:  # a column as scale * variable + offset
    int variable  # -1 if it is no such column
    Ball scale
    Ball offset


cdef struct Observation:
    Column* error  # d; NULL for any other variable
    Sum* function  # that holds the polynomial
    Row* row  # whose body that is, or NULL
    int degree
    bint has_parameter
    bint is_ruled_out
    int first_form  # its Taylor coefficients are the forms from here on


cdef int recentre_observations(Draft draft) except -1:
    cdef Sum objective = draft.rows[0].body
    cdef int k, squares = 0
    for k in range(objective.count):
        squares += variable_of_error(objective.terms[k]) >= 0
    return Recentring(draft).run() if squares >= FEWEST_OBSERVATIONS and draft.algebra.column_count > squares else 0


cdef inline bint is_moderate(Ball number) noexcept:
    return 1 / EXTREME < fabs(number.mid) - number.radius and fabs(number.mid) + number.radius < EXTREME


cdef inline bint is_plain_variable(const Column* column) noexcept:
    return not (column.defined or column.integer)


cdef Shift shift_of(const Column* column) noexcept:
    cdef Shift shift
    cdef const SumTerm* terms = column.formula.terms
    shift.variable, shift.scale, shift.offset = column.index if is_plain_variable(column) else -1, exact(1), exact(0)
    if not column.defined or column.applied or column.formula.count != 2:
        return shift
    cdef int k = terms[0].monomial.count == 0
    if (terms[1 - k].monomial.count == 0 and is_linear(terms[k].monomial)
            and is_plain_variable(terms[k].monomial.factors[0].column)
            and is_moderate(terms[0].coefficient) and is_moderate(terms[1].coefficient)):
        shift.variable = terms[k].monomial.factors[0].column.index
        shift.scale, shift.offset = terms[k].coefficient, terms[1 - k].coefficient
    return shift


cdef int variable_of_error(SumTerm term) noexcept:
    """x if the term is w (x - X)**2 with w > 0; otherwise -1."""
    if term.monomial.count != 1 or term.monomial.factors[0].power.mid != 2 or term.coefficient.mid <= 0:
        return -1
    return shift_of(term.monomial.factors[0].column).variable


@cython.final
@cython.internal
cdef class Recentring:
    cdef Draft draft
    cdef Algebra algebra
    cdef int variables
    cdef Observation* observations  # [variables]
    cdef int parameters
    cdef Column* parameter[MOST_PARAMETERS]
    cdef Form* forms
    cdef int form_count
    cdef Sum[MOST_PARAMETERS] basis

    def __init__(self, Draft draft):
        self.draft, self.algebra, self.variables = draft, draft.algebra, draft.tape.variables
        self.observations = <Observation*>self.algebra.allocate(self.variables * sizeof(Observation))

    cdef int run(self) except -1:
        cdef int j
        self.survey_model()
        if not self.find_parameters():
            return 0
        self.algebra.known_ranges()  # while each formula still has only older columns
        self.forms = <Form*>self.algebra.allocate(self.form_count * sizeof(Form))
        for j in range(self.variables):
            if self.is_observation(j):
                self.expand(j)
        self.choose_basis()
        for j in range(self.variables):
            if self.is_observation(j):
                self.add_powers(&self.observations[j])
        return 0

    cdef inline bint is_observation(self, int variable) noexcept:
        return self.observations[variable].has_parameter and not self.observations[variable].is_ruled_out

    cdef void survey_model(self) noexcept:
        cdef Sum objective = self.draft.rows[0].body
        cdef Column* column
        cdef Row* row
        cdef int j, k
        for k in range(objective.count):
            j = variable_of_error(objective.terms[k])
            if j >= 0:
                self.observations[j].is_ruled_out |= self.observations[j].error != NULL
                self.observations[j].error = objective.terms[k].monomial.factors[0].column
        for k in range(objective.count):
            if variable_of_error(objective.terms[k]) < 0:
                self.survey_term(objective.terms[k], NULL, NULL)
        for j in range(1, self.draft.tape.rows + 1):
            row = &self.draft.rows[j]
            for k in range(0 if row.dropped else row.body.count):
                self.survey_term(row.body.terms[k], &row.body, row)
        for j in range(self.algebra.column_count):
            column = self.algebra.columns[j]
            for k in range(column.formula.count if column.defined and shift_of(column).variable < 0 else 0):
                self.survey_term(column.formula.terms[k], NULL if column.applied else &column.formula, NULL)

    cdef void survey_term(self, SumTerm term, Sum* function, Row* row) noexcept:
        """`function` is NULL where it cannot be rewritten."""
        cdef Observation* observation
        cdef Factor factor
        cdef int k, j, count = term.monomial.count
        for k in range(count):
            factor = term.monomial.factors[k]
            j = shift_of(factor.column).variable
            if j < 0 or self.observations[j].error == NULL:
                continue
            observation = &self.observations[j]
            if (function == NULL or (observation.function != NULL and observation.function != function)
                    or not (is_whole(factor.power.mid) and 0 < factor.power.mid <= HIGHEST_DEGREE)
                    or count > 2 or (count == 2 and not self.is_parameter(term.monomial.factors[1 - k]))
                    or not is_moderate(term.coefficient)):
                observation.is_ruled_out = True
                continue
            observation.function, observation.row = function, row
            observation.degree = max(observation.degree, <int>factor.power.mid)
            observation.has_parameter |= count == 2

    cdef inline bint is_parameter(self, Factor factor) noexcept:
        return (factor.power.mid == 1 and is_plain_variable(factor.column)
                and self.observations[factor.column.index].error == NULL)

    cdef int place_in(self, const Monomial* monomial, int variable) noexcept:
        """Of the factor that is the variable or a shift of it; or -1."""
        cdef int k
        for k in range(monomial.count):
            if shift_of(monomial.factors[k].column).variable == variable:
                return k
        return -1

    cdef int number_of(self, Column* parameter) noexcept:
        """Numbers it if it is new. -1 if there is no room."""
        cdef int p
        for p in range(self.parameters):
            if self.parameter[p] == parameter:
                return p
        if self.parameters == MOST_PARAMETERS:
            return -1
        self.parameter[self.parameters] = parameter
        self.parameters += 1
        return self.parameters - 1

    cdef bint find_parameters(self) noexcept:
        """False unless a few are shared by more observations, each with a short function."""
        cdef Observation* observation
        cdef const Monomial* monomial
        cdef int j, k, place, count = 0
        for j in range(self.variables):
            if not self.is_observation(j):
                continue
            observation = &self.observations[j]
            if observation.function.count > 2 * HIGHEST_DEGREE * MOST_PARAMETERS:
                return False
            for k in range(observation.function.count):
                monomial = observation.function.terms[k].monomial
                place = self.place_in(monomial, j)
                if place >= 0 and monomial.count == 2 and self.number_of(monomial.factors[1 - place].column) < 0:
                    return False
            observation.first_form = self.form_count
            self.form_count += observation.degree + 1
            count += 1
        return count >= FEWEST_OBSERVATIONS and count > self.parameters

    cdef int expand(self, int variable) except -1:
        """Moves the polynomial into its forms, and leaves only p(X) in the function."""
        cdef Observation* observation = &self.observations[variable]
        cdef Form* forms = self.forms + observation.first_form
        cdef SumTerm term
        cdef int k, place, p
        for k in range(observation.function.count):
            term = observation.function.terms[k]
            place = self.place_in(term.monomial, variable)
            if place < 0:
                self.algebra.push_term(term.monomial, term.coefficient)
                continue
            p = self.number_of(term.monomial.factors[1 - place].column) if term.monomial.count == 2 else -1
            add_binomial(forms, term.coefficient, term.monomial.factors[place], shift_of(observation.error), p)
        for k in range(self.parameters):
            self.algebra.push_term(self.parameter[k].monomial, forms[0].coefficient[k])
        self.algebra.push_term(self.algebra.one, forms[0].constant)
        forms[1].is_candidate = True
        if observation.row == NULL:
            return self.algebra.close_sum(observation.function)
        self.algebra.push_term(self.algebra.one, observation.row.constant)
        return self.draft.close_row(observation.row)

    cdef int choose_basis(self) except -1:
        cdef Form* changed = <Form*>self.algebra.allocate(self.form_count * sizeof(Form))
        cdef int[MOST_PARAMETERS] chosen
        cdef int j, p
        memcpy(changed, self.forms, self.form_count * sizeof(Form))
        cdef bint has_changed = change_basis(changed, self.form_count, self.parameters, chosen)
        for j in range(self.parameters):
            if not has_changed or chosen[j] < 0:
                self.algebra.single_term(self.parameter[j].monomial, exact(1), &self.basis[j])
                continue
            for p in range(self.parameters):
                self.algebra.push_term(self.parameter[p].monomial, self.forms[chosen[j]].coefficient[p])
            self.close_as_factor(&self.basis[j])
        if has_changed:
            self.forms = changed
        return 0

    cdef int close_as_factor(self, Sum* result) except -1:
        """Closes the open sum, and gives it a column if it has several terms besides a constant."""
        cdef int k, count = 0
        self.algebra.close_sum(result)
        for k in range(result.count):
            count += result.terms[k].monomial.count > 0
        if count > 1:
            self.algebra.single_term(self.algebra.intermediate(result[0], NULL).monomial, exact(1), result)
        return 0

    cdef int push_multiple(self, Column* error, double power, Sum factor) except -1:
        cdef int k
        for k in range(factor.count):
            self.algebra.push_monomial(factor.terms[k].monomial)
            self.algebra.push_factor(error, exact(power))
            self.algebra.push_term(self.algebra.close_monomial(), factor.terms[k].coefficient)
        return 0

    cdef int push_form(self, const Form* form) except -1:
        cdef int j
        for j in range(self.parameters):
            self.algebra.push_sum(self.basis[j], form.coefficient[j])
        return self.algebra.push_term(self.algebra.one, form.constant)

    cdef int add_powers(self, Observation* observation) except -1:
        cdef const Form* forms = self.forms + observation.first_form
        cdef Sum slope, rest = Sum(0, NULL)
        cdef int k
        for k in range(observation.degree, 1, -1):
            self.push_form(&forms[k])
            self.push_multiple(observation.error, 1, rest)
            self.close_as_factor(&rest)
        self.push_form(&forms[1])
        self.close_as_factor(&slope)
        self.algebra.push_sum(observation.function[0], exact(1))
        self.push_multiple(observation.error, 1, slope)
        self.push_multiple(observation.error, 2, rest)
        return self.algebra.close_sum(observation.function)


cdef void add_binomial(Form* forms, Ball coefficient, Factor factor, Shift error, int parameter) noexcept:
    """Adds coefficient * (scale * d + offset)**power, times the parameter unless that is -1."""
    cdef Shift own = shift_of(factor.column)
    cdef Ball scale = over(own.scale, error.scale)
    cdef Ball offset = minus(own.offset, times(scale, error.offset))
    cdef Ball[HIGHEST_DEGREE + 1] product
    cdef Ball* target
    cdef int k, degree
    product[0] = coefficient
    for degree in range(1, <int>factor.power.mid + 1):
        product[degree] = times(scale, product[degree - 1])
        for k in range(degree - 1, 0, -1):
            product[k] = plus(times(offset, product[k]), times(scale, product[k - 1]))
        product[0] = times(offset, product[0])
    for k in range(<int>factor.power.mid + 1):
        target = &forms[k].constant if parameter < 0 else &forms[k].coefficient[parameter]
        target[0] = plus(target[0], product[k])
