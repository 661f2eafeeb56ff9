"""From a Program to its lifted form: each monomial becomes a chain of products of powers."""

from libc.math cimport INFINITY

from polyrobust._core.graph cimport POWER, Graph, Relation
from polyrobust._core.interval cimport Interval, add, around, finite, interval, sum_above, sum_below
from polyrobust._core.program cimport definition_of
from polyrobust._core.squares cimport Squares

cdef enum:
    LONGEST_SEARCHED = 8  # factors up to which a chain looks for products that exist already


cdef int lift_monomial(Lifter lifter, int monomial, int* factors) except -1:
    cdef const Program* program = lifter.graph.program
    cdef int i, j, k, column, first, second, count = 0
    for k in range(program.factor_start[monomial], program.factor_start[monomial + 1]):
        column = program.factor_column[k]
        factors[count] = (column if program.factor_power[k] == 1 else
                          lifter.operate(POWER, column, column, program.factor_power[k]))
        count += 1
    while count > 1:
        first, second = count - 2, count - 1
        for i in range(count if count <= LONGEST_SEARCHED else 0):
            for j in range(i + 1, count):
                if lifter.find_product(factors[i], factors[j]) >= 0:
                    first, second = i, j
        factors[first] = lifter.product(factors[first], factors[second])
        count -= 1
        for k in range(second, count):
            factors[k] = factors[k + 1]
    return factors[0]


cdef int lift_atoms(Lifter lifter, int function, const unsigned char* replaced, int* factors) except -1:
    """Shorter monomials first, so that the longer ones can build on them."""
    cdef const Program* program = lifter.graph.program
    cdef int k, monomial, length
    for length in range(2, 5):
        for k in range(program.term_start[function], program.term_start[function + 1]):
            monomial = program.term_atom[k] - program.columns
            if lifter.quantity_of[program.term_atom[k]] < 0 and not replaced[k] and (
                    length == 4 or program.factor_start[monomial + 1] - program.factor_start[monomial] <= length):
                lifter.quantity_of[program.term_atom[k]] = lift_monomial(lifter, monomial, factors)
    return 0


cdef Interval add_function(Lifter lifter, Squares squares, int function, int sign, int* factors) except *:
    """Adds the terms and returns the constant. With a sign, sign * their sum may fall short of the function's."""
    cdef const Program* program = lifter.graph.program
    cdef Interval constant = around(program.constant[function], program.constant_radius[function])
    cdef int k
    squares.replace_convex_blocks(function, sign)
    lift_atoms(lifter, function, squares.replaced, factors)
    for k in range(program.term_start[function], program.term_start[function + 1]):
        if not squares.replaced[k]:
            lifter.add_term(lifter.quantity_of[program.term_atom[k]], program.term_coefficient[k],
                            program.term_radius[k])
    for k in range(squares.count):
        lifter.add_term(squares.terms[k].quantity, sign * squares.terms[k].coefficient, squares.terms[k].radius)
    if squares.constant != 0:
        constant = add(constant, interval(sign * squares.constant, sign * squares.constant))
    return constant


cdef class Lifter(GraphBuilder):
    cdef int lift(self, const Program* program) except -1:
        cdef Graph* graph = &self.graph
        cdef Interval constant
        cdef Relation objective
        cdef double lower, upper
        cdef int j, row
        cdef int* factors = self.ints(program.columns)
        graph.program = program
        self.quantity_of = self.ints(program.atoms)
        for j in range(program.atoms):
            self.quantity_of[j] = j if j < program.columns else -1
        for j in range(program.columns):
            self.add_quantity(interval(program.lower[j], program.upper[j]), program.integer[j], program.nonzero[j])
        graph.one = self.add_quantity(interval(1, 1), True, True)
        cdef Squares squares = Squares(self)
        self.close_relation(-INFINITY, INFINITY, 0)  # keeps the objective's place
        graph.steps = 0
        for j in range(program.variables, program.columns):
            self.close_definition(j, add_function(self, squares, definition_of(program, j), 0, factors))
        for row in range(1, 1 + program.rows):
            lower, upper = program.row_lower[row], program.row_upper[row]
            constant = add_function(self, squares, row, <int>finite(upper) - <int>finite(lower), factors)
            self.close_relation(sum_below(lower, -constant.hi), sum_above(upper, -constant.lo), row)
        graph.offset = add_function(self, squares, 0, 1, factors)
        j = self.close_relation(-INFINITY, INFINITY, 0)
        objective = graph.relation[j]
        graph.relation[0] = objective
        graph.relations -= 1
        graph.step[graph.steps - 1] = ~0
        graph.model_steps = graph.steps
        return 0
