"""Lays a draft out as a Program: keeps what is used, orders the columns and lists the nonzeros."""

cimport cython
from libc.math cimport INFINITY
from libc.stdlib cimport qsort

from polyrobust._core.base.arena cimport doubles_of, flags_of, ints_of
from polyrobust._core.base.ball cimport Ball, exact, literal, lower_end, minus, upper_end
from polyrobust._core.base.interval cimport Interval
from polyrobust._core.base.rounding cimport clamp
from polyrobust._core.model.program cimport EQUALITY, PINNED, LoadedProgram
from polyrobust._core.presolve.applications cimport rewrite_product_of_ratios
from polyrobust._core.presolve.divisor_signs cimport settle_divisor_signs
from polyrobust._core.presolve.recentring cimport recentre_observations
from polyrobust._core.presolve.signomials cimport (
    Algebra, Column, Monomial, Sum, SumTerm, is_linear, range_of_definition, term_of,
)
from polyrobust._core.presolve.working_model cimport Draft, Row

from numpy import dtype, zeros

from polyrobust._core.base.arena import charge
from polyrobust._ir.program import Program

cdef object INT = dtype("int32")
cdef object FLAG = dtype("uint8")

cdef enum:
    UNSEEN = -1
    SEEN = -2


cdef struct Visit:  # how far the walk has come through a formula
    Column* column
    Sum formula
    int term
    int factor


cdef struct Cell:  # a factor or a term
    int place
    double value
    double radius


def lay_out(Draft draft not None, bint drop_unused):
    """The draft's Program, loaded. With `drop_unused`, a variable that is in no term gets a fixed value."""
    settle_divisor_signs(draft, drop_unused)
    if drop_unused:
        rewrite_product_of_ratios(draft.algebra, &draft.rows[0].body)
        recentre_observations(draft)
    cdef Layout layout = Layout(draft)
    layout.collect_used()
    if drop_unused:
        layout.fix_unused_variables()
    layout.place_columns()
    return layout.load()


cdef int compare_cells(const void* a, const void* b) noexcept nogil:
    return (<const Cell*>a).place - (<const Cell*>b).place


cdef void sort_cells(Cell* cells, int count) noexcept:
    cdef int i
    for i in range(1, count):
        if cells[i - 1].place > cells[i].place:
            qsort(cells, count, sizeof(Cell), compare_cells)
            return


@cython.final
@cython.internal
cdef class Layout:
    cdef Draft draft
    cdef Algebra algebra
    cdef Visit* stack
    cdef Column** intermediates  # each after those that it is made of
    cdef Monomial** monomials
    cdef int variable_count, intermediate_count, monomial_count, row_count, removed_count
    cdef Py_ssize_t columns, atoms, functions
    cdef Py_ssize_t factor_count
    cdef Sum* bodies  # [functions]
    cdef double* constant
    cdef double* constant_radius

    def __init__(self, Draft draft):
        self.draft = draft
        self.algebra = draft.algebra
        self.stack = <Visit*>self.algebra.allocate((self.algebra.column_count + 1) * sizeof(Visit))
        self.intermediates = <Column**>self.algebra.allocate(self.algebra.column_count * sizeof(Column*))
        self.monomials = <Monomial**>self.algebra.allocate(self.algebra.monomial_count * sizeof(Monomial*))

    cdef int collect_used(self) except -1:
        cdef Column* column
        cdef SumTerm alone
        cdef int i
        for i in range(self.draft.tape.rows + 1):
            if not self.draft.rows[i].dropped:
                self.row_count += i > 0
                self.collect(self.draft.rows[i].body)
        for i in range(self.algebra.column_count):
            column = self.algebra.columns[i]
            if column.removed:
                self.collect(column.formula)
            elif column.place == UNSEEN and self.restricts_domain(column):
                alone = term_of(column.monomial, exact(1))
                self.collect(Sum(1, &alone))
        return 0

    cdef bint restricts_domain(self, const Column* column) except -1:
        """Whether a column that is in no term has to stay."""
        if column.index < self.draft.tape.variables:
            return column.nonzero or column.defined
        if not (column.nonzero or column.lower > -INFINITY):
            return False
        cdef Interval values = range_of_definition(column, self.algebra.known_ranges())
        return not (column.lower <= values.lo <= values.hi <= column.upper
                    and (values.lo > 0 or values.hi < 0 or not column.nonzero))

    cdef void collect(self, Sum function) noexcept:
        """Lists the monomials and intermediates under a function, depth first."""
        cdef Visit* top = self.stack
        cdef Monomial* monomial
        cdef Column* column
        top[0] = Visit(NULL, function, 0, 0)
        while True:
            if top.term == top.formula.count:
                if top == self.stack:
                    return
                self.intermediates[self.intermediate_count] = top.column
                self.intermediate_count += 1
                top -= 1
                continue
            monomial = top.formula.terms[top.term].monomial
            if monomial.atom == UNSEEN and top.factor < monomial.count:
                column = monomial.factors[top.factor].column
                top.factor += 1
                if column.place == UNSEEN:
                    column.place = SEEN
                    if column.defined:
                        top += 1
                        top[0] = Visit(column, column.formula, 0, 0)
                continue
            if monomial.atom == UNSEEN and monomial.count > 0 and not is_linear(monomial):
                monomial.atom = SEEN
                self.monomials[self.monomial_count] = monomial
                self.monomial_count += 1
                self.factor_count += monomial.count
            top.term += 1
            top.factor = 0

    cdef int fix_unused_variables(self) except -1:
        cdef Column* column
        cdef double value
        cdef int j
        for j in range(self.draft.tape.variables):
            column = self.algebra.columns[j]
            if column.place != UNSEEN or column.removed:
                continue
            value = clamp(clamp(0, column.lower, column.upper), self.draft.tape.lower[j],
                          self.draft.tape.upper[j])
            if column.lower <= value <= column.upper:
                column.removed = True
                self.algebra.single_term(self.algebra.one, literal(value), &column.formula)
        return 0

    cdef void place_columns(self) noexcept:
        cdef Column* column
        cdef int j
        for j in range(self.draft.tape.variables):
            column = self.algebra.columns[j]
            if column.removed:
                self.removed_count += 1
            elif not column.defined:
                column.place = column.monomial.atom = self.variable_count
                self.variable_count += 1
        for j in range(self.intermediate_count):
            column = self.intermediates[j]
            column.place = column.monomial.atom = self.variable_count + j
        self.columns = self.variable_count + self.intermediate_count
        for j in range(self.monomial_count):
            self.monomials[j].atom = self.columns + j
        self.atoms = self.columns + self.monomial_count
        self.functions = 1 + self.row_count + self.intermediate_count + self.removed_count

    cdef LoadedProgram load(self):
        constant, constant_radius = zeros(self.functions), zeros(self.functions)
        self.constant = doubles_of(constant, self.functions)
        self.constant_radius = doubles_of(constant_radius, self.functions)
        self.bodies = <Sum*>self.algebra.allocate(self.functions * sizeof(Sum))
        rows, columns, sources = self.write_rows(), self.write_columns(), self.write_sources()
        return LoadedProgram(Program(self.variable_count, self.row_count, *self.write_factors(), *self.write_terms(),
                                     constant, constant_radius, *rows, *columns[:-1], *sources, columns[-1]))

    cdef tuple write_factors(self):
        arrays = zeros(self.monomial_count + 1, INT), zeros(self.factor_count, INT), zeros(self.factor_count)
        cdef int* start = ints_of(arrays[0], self.monomial_count + 1)
        cdef int* columns = ints_of(arrays[1], self.factor_count)
        cdef double* powers = doubles_of(arrays[2], self.factor_count)
        cdef Cell* cells = <Cell*>self.algebra.allocate(self.columns * sizeof(Cell))
        cdef Monomial* monomial
        cdef int i, k
        for i in range(self.monomial_count):
            monomial = self.monomials[i]
            for k in range(monomial.count):
                cells[k] = Cell(monomial.factors[k].column.place, monomial.factors[k].power.mid, 0)
            sort_cells(cells, monomial.count)
            for k in range(monomial.count):
                columns[start[i] + k], powers[start[i] + k] = cells[k].place, cells[k].value
            start[i + 1] = start[i] + monomial.count
        return arrays

    cdef tuple write_terms(self):
        cdef Py_ssize_t most = 0
        cdef int f, k, count
        for f in range(self.functions):
            most += self.bodies[f].count
        charge(most * sizeof(Cell))
        arrays = zeros(self.functions + 1, INT), zeros(most, INT), zeros(most), zeros(most)
        cdef int* start = ints_of(arrays[0], self.functions + 1)
        cdef int* atoms = ints_of(arrays[1], most)
        cdef double* coefficients = doubles_of(arrays[2], most)
        cdef double* radii = doubles_of(arrays[3], most)
        cdef Cell* cells = <Cell*>self.algebra.allocate(self.atoms * sizeof(Cell))
        cdef SumTerm term
        for f in range(self.functions):
            count = 0
            for k in range(self.bodies[f].count):
                term = self.bodies[f].terms[k]
                if term.monomial.count == 0:
                    self.write_constant(f, term.coefficient)
                else:
                    cells[count] = Cell(term.monomial.atom, term.coefficient.mid, term.coefficient.radius)
                    count += 1
            sort_cells(cells, count)
            for k in range(count):
                atoms[start[f] + k] = cells[k].place
                coefficients[start[f] + k], radii[start[f] + k] = cells[k].value, cells[k].radius
            start[f + 1] = start[f] + count
        most = start[self.functions]
        return arrays[0], arrays[1][:most], arrays[2][:most], arrays[3][:most]

    cdef void write_constant(self, Py_ssize_t function, Ball value) noexcept:
        self.constant[function] = value.mid
        self.constant_radius[function] = value.radius

    cdef tuple write_rows(self):
        cdef int i, place = 0, count = 1 + self.row_count
        arrays = zeros(count), zeros(count), zeros(count, INT), zeros(count, INT)
        cdef double* lower = doubles_of(arrays[0], count)
        cdef double* upper = doubles_of(arrays[1], count)
        cdef int* kind = ints_of(arrays[2], count)
        cdef int* source = ints_of(arrays[3], count)
        cdef Row* row
        cdef Ball doubt
        for i in range(self.draft.tape.rows + 1):
            row = &self.draft.rows[i]
            if row.dropped:
                continue
            self.bodies[place] = row.body
            kind[place], source[place] = row.kind, i
            if (row.kind == EQUALITY or row.kind == PINNED) and row.lower.mid == row.upper.mid:
                lower[place] = upper[place] = row.lower.mid
                doubt = row.lower if row.lower.radius > row.upper.radius else row.upper
                doubt.mid = 0
                self.write_constant(place, minus(row.constant, doubt))
            else:
                lower[place], upper[place] = lower_end(row.lower), upper_end(row.upper)
                self.write_constant(place, row.constant)
            place += 1
        return arrays

    cdef tuple write_columns(self):
        cdef Py_ssize_t count = self.columns
        arrays = zeros(count), zeros(count), zeros(count, FLAG), zeros(count, FLAG), zeros(count, INT)
        cdef double* lower = doubles_of(arrays[0], count)
        cdef double* upper = doubles_of(arrays[1], count)
        cdef unsigned char* integer = flags_of(arrays[2], count)
        cdef unsigned char* nonzero = flags_of(arrays[3], count)
        cdef int* applied = ints_of(arrays[4], count)
        cdef Column* column
        cdef int i, j
        for i in range(self.algebra.column_count):
            column = self.algebra.columns[i]
            j = column.place
            if j < 0:
                continue
            lower[j], upper[j] = column.lower, column.upper
            integer[j], nonzero[j], applied[j] = column.integer, column.nonzero, column.applied
            if column.integer and column.nonzero:
                lower[j] += column.lower == 0
                upper[j] -= column.upper == 0
            if column.defined:
                self.bodies[1 + self.row_count + j - self.variable_count] = column.formula
        return arrays

    cdef tuple write_sources(self):
        cdef int j, count = self.draft.tape.variables
        cdef int function = 1 + self.row_count + self.intermediate_count
        arrays = zeros(count, INT), zeros(count, INT)
        cdef int* source = ints_of(arrays[0], count)
        cdef int* side = ints_of(arrays[1], count)
        cdef Column* column
        for j in range(count):
            column = self.algebra.columns[j]
            source[j], side[j] = column.place, column.side
            if column.removed:
                source[j] = -function
                self.bodies[function] = column.formula
                function += 1
        return arrays
