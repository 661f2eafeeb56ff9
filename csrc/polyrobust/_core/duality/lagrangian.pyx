"""The Lagrangian bound at a point c with multipliers y, which needs no LP.

At a feasible point the objective is at least  objective + the sum of y * (row - its side).  That sum gets a minorant
that touches it at c, and the least value of the minorant is the bound. It is exact if c is a KKT point at which the
Lagrangian is convex: in a convex program, or in a quadratic one whose semidefinite relaxation is tight.

A row that holds a sum of positive terms T below one positive term M is convex in the logarithms once it is divided
by M. There its tangent is

    the sum of T(c) * (1 + log(T / T(c)) - log(M / M(c)))  <=  M(c).

The first pass uses this where the sum is a constant, as in x * y >= 1. The second uses it for every row that it can,
which is exact for a geometric program.

Each definition gets the multiplier that leaves its column without a slope, from the last to the first.
"""

from libc.math cimport INFINITY
from libc.string cimport memset

from polyrobust._core.base.arena cimport doubles_of
from polyrobust._core.base.clock cimport must_stop
from polyrobust._core.base.interval cimport add, around, exactly, interval, magnitude, multiply
from polyrobust._core.base.rounding cimport clamp, finite, greatest, sum_below
from polyrobust._core.duality.least_value cimport least_value, prepare_minimizer
from polyrobust._core.duality.minorant cimport (
    add_application, add_logarithm, add_monomial, allocate_minorant, atom_at_centre, clear_minorant, has_logarithm,
    is_zero,
)
from polyrobust._core.functions.rule cimport mirrored
from polyrobust._core.model.program cimport LoadedProgram, definition_of

cdef int TERM_WORK = 10, FACTOR_WORK = 40

cdef enum:  # what a row's greater side may be beside one of its terms
    NO_TERM = -1
    CONSTANT_TERM = -2
    OWN_COLUMN = -3


cdef struct Row:
    # Stands for  multiplier * (the function's terms + constant - the column `own`) <= 0.
    int function
    Interval multiplier
    Interval constant
    int own  # the column that the function defines, or -1


cdef int prepare_lagrangian(Lagrangian* lagrangian, Arena arena, const Program* program) except -1:
    cdef int k, stage, stages = 1 + program.columns - program.variables
    allocate_minorant(&lagrangian.minorant, arena, program)
    prepare_minimizer(&lagrangian.minimizer, arena, &lagrangian.minorant)
    lagrangian.weight = <Interval*>arena.take(program.monomials, sizeof(Interval))
    lagrangian.head = arena.ints(<Py_ssize_t>stages + program.monomials)
    lagrangian.next = lagrangian.head + stages
    memset(lagrangian.head, -1, stages * sizeof(int))
    for k in range(program.monomials):
        stage = max(1 + program.factor_column[program.factor_start[k + 1] - 1] - program.variables, 0)
        lagrangian.next[k], lagrangian.head[stage] = lagrangian.head[stage], k
    return 0


cdef inline Interval weight_of(const Program* program, const Row* row, int term) noexcept nogil:
    return multiply(row.multiplier, around(program.term_coefficient[term], program.term_radius[term]))


cdef inline void add_column(Minorant* minorant, int column, Interval weight) noexcept nogil:
    minorant.value = sum_below(minorant.value, multiply(weight, exactly(minorant.centre[column])).lo)
    minorant.slope[column] = add(minorant.slope[column], weight)


cdef void add_terms(Lagrangian* lagrangian, const Row* row) noexcept nogil:
    """All but the row's own column. The monomials only collect their weights."""
    cdef Minorant* minorant = &lagrangian.minorant
    cdef const Program* program = minorant.program
    cdef int k, monomial
    minorant.value = sum_below(minorant.value, multiply(row.multiplier, row.constant).lo)
    for k in range(program.term_start[row.function], program.term_start[row.function + 1]):
        monomial = program.term_atom[k] - program.columns
        if monomial < 0:
            add_column(minorant, program.term_atom[k], weight_of(program, row, k))
        else:
            lagrangian.weight[monomial] = add(lagrangian.weight[monomial], weight_of(program, row, k))


cdef int greater_side(const Minorant* minorant, const Row* row) noexcept nogil:
    """The one term with a negative weight, if there is just one and all have logarithms."""
    cdef const Program* program = minorant.program
    cdef Interval weight = multiply(row.multiplier, row.constant)
    cdef int k, greater = NO_TERM
    if weight.lo < 0:
        if weight.hi >= 0:
            return NO_TERM
        greater = CONSTANT_TERM
    if row.own >= 0:
        if not has_logarithm(minorant, row.own, True) or (row.multiplier.lo > 0 and greater != NO_TERM):
            return NO_TERM
        greater = OWN_COLUMN if row.multiplier.lo > 0 else greater
    for k in range(program.term_start[row.function], program.term_start[row.function + 1]):
        weight = weight_of(program, row, k)
        if not has_logarithm(minorant, program.term_atom[k], weight.lo < 0):
            return NO_TERM
        if weight.lo < 0:
            if weight.hi >= 0 or greater != NO_TERM:
                return NO_TERM
            greater = k
    return greater


cdef Interval add_in_logarithms(Minorant* minorant, int atom, Interval weight, bint is_greater) noexcept nogil:
    """Adds the tangent of a positive term and returns its value, or only the value of a row's greater side."""
    cdef Interval value = multiply(weight, atom_at_centre(minorant, atom))
    minorant.value = sum_below(minorant.value, value.lo)
    if is_greater:
        return exactly(0)
    add_logarithm(minorant, atom, value)
    return value


cdef bint add_row_in_logarithms(Minorant* minorant, const Row* row) noexcept nogil:
    """False, with nothing added, if the row does not have the form for it."""
    cdef const Program* program = minorant.program
    cdef int k, greater = greater_side(minorant, row)
    if greater == NO_TERM:
        return False
    cdef Interval lesser = multiply(row.multiplier, row.constant)
    minorant.value = sum_below(minorant.value, lesser.lo)
    for k in range(program.term_start[row.function], program.term_start[row.function + 1]):
        lesser = add(
            lesser, add_in_logarithms(minorant, program.term_atom[k], weight_of(program, row, k), k == greater))
    if row.own >= 0:
        lesser = add(lesser, add_in_logarithms(minorant, row.own, mirrored(row.multiplier), greater == OWN_COLUMN))
    if greater != CONSTANT_TERM:
        add_logarithm(minorant, row.own if greater == OWN_COLUMN else program.term_atom[greater], mirrored(lesser))
    return True


cdef bint keeps_monomial_up(const Program* program, const Row* row) noexcept nogil:
    cdef int term = program.term_start[row.function]
    return (program.term_start[row.function + 1] == term + 1 and program.term_atom[term] >= program.columns
            and weight_of(program, row, term).hi < 0)


cdef inline Row row_of(const Program* program, int function, Interval multiplier, double side, int own) noexcept nogil:
    cdef Row row
    row.function, row.own = function, own
    row.multiplier = multiplier
    row.constant = add(around(program.constant[function], program.constant_radius[function]), exactly(-side))
    return row


cdef void add_row(Lagrangian* lagrangian, int function, double multiplier) noexcept nogil:
    cdef const Program* program = lagrangian.minorant.program
    cdef double side = program.row_upper[function] if multiplier > 0 else program.row_lower[function]
    if multiplier == 0 or not finite(multiplier * side):
        return
    cdef Row row = row_of(program, function, exactly(multiplier), side, -1)
    if not ((lagrangian.is_geometric or keeps_monomial_up(program, &row))
            and add_row_in_logarithms(&lagrangian.minorant, &row)):
        add_terms(lagrangian, &row)


cdef void add_monomials(Lagrangian* lagrangian, int stage) noexcept nogil:
    cdef Minorant* minorant = &lagrangian.minorant
    cdef int atom, monomial = lagrangian.head[stage]
    cdef Interval weight
    while monomial >= 0:
        weight, atom = lagrangian.weight[monomial], minorant.program.columns + monomial
        if lagrangian.is_geometric and weight.lo > 0 and has_logarithm(minorant, atom, False):
            add_in_logarithms(minorant, atom, weight, False)
        elif not is_zero(weight):
            add_monomial(minorant, monomial, weight)
        monomial = lagrangian.next[monomial]


cdef void add_definition(Lagrangian* lagrangian, int column, double pressure) noexcept nogil:
    """`pressure` is the multiplier of the column's bounds: the slope that it is left with is its negative."""
    cdef Minorant* minorant = &lagrangian.minorant
    cdef const Program* program = minorant.program
    cdef double logarithm = minorant.log_slope[column].lo / minorant.centre[column]
    cdef double moved = pressure if is_zero(minorant.log_slope[column]) else pressure + logarithm
    cdef Interval multiplier = add(minorant.slope[column], exactly(moved))
    cdef Row row = row_of(program, definition_of(program, column), multiplier, 0, column)
    if is_zero(row.multiplier) or not (finite(moved) and finite(magnitude(row.multiplier))):
        return
    if program.applied[column]:
        if not add_application(minorant, column, row.multiplier):
            return
    elif lagrangian.is_geometric and (row.multiplier.lo > 0 or row.multiplier.hi < 0) and add_row_in_logarithms(
            minorant, &row):
        return
    else:
        add_terms(lagrangian, &row)
    # The true multiplier is the true slope plus `moved`, so this is exact, as a column without bounds needs.
    minorant.value = sum_below(minorant.value, multiply(row.multiplier, exactly(-minorant.centre[column])).lo)
    minorant.slope[column] = exactly(-moved)


cdef void build_minorant(Lagrangian* lagrangian, const double* multiplier) noexcept nogil:
    cdef const Program* program = lagrangian.minorant.program
    cdef Row objective = row_of(program, 0, exactly(1), 0, -1)
    cdef int k
    clear_minorant(&lagrangian.minorant)
    memset(lagrangian.weight, 0, program.monomials * sizeof(Interval))
    add_terms(lagrangian, &objective)
    for k in range(1, 1 + program.rows):
        add_row(lagrangian, k, multiplier[k])
    for k in range(program.columns - 1, program.variables - 1, -1):
        add_monomials(lagrangian, 1 + k - program.variables)
        add_definition(lagrangian, k, multiplier[definition_of(program, k)])
    add_monomials(lagrangian, 0)
    lagrangian.work += (TERM_WORK * <long long>program.term_start[program.functions]
                        + FACTOR_WORK * <long long>program.factor_start[program.monomials])


cdef double bound_by_multipliers(Lagrangian* lagrangian, const double* lower, const double* upper, const double* point,
                                 const double* multiplier, double known, double wanted, Clock* clock) noexcept nogil:
    cdef Minorant* minorant = &lagrangian.minorant
    cdef double bound = -INFINITY
    cdef int j, positive = 0
    for j in range(minorant.program.columns):
        minorant.box[j] = interval(lower[j], upper[j])
        minorant.centre[j] = clamp(point[j], lower[j], upper[j])
        positive += has_logarithm(minorant, j, False)
        if not finite(minorant.centre[j]):
            return bound
    for j in range(1 + (2 * positive > minorant.program.columns)):
        if bound > wanted or must_stop(clock):
            break
        lagrangian.is_geometric = j == 1
        build_minorant(lagrangian, multiplier)
        if minorant.value > greatest(known, bound):
            bound = greatest(bound, least_value(&lagrangian.minimizer, greatest(known, bound), wanted, clock))
    lagrangian.work += lagrangian.minimizer.work
    lagrangian.minimizer.work = 0
    return bound


def lagrangian_bound(LoadedProgram loaded not None, lower, upper, point, multiplier, double known, double wanted):
    """`bound_by_multipliers` on arrays."""
    cdef Arena arena = Arena()
    cdef const Program* program = &loaded.program
    cdef Lagrangian* lagrangian = <Lagrangian*>arena.take(1, sizeof(Lagrangian))
    cdef int columns = program.columns
    prepare_lagrangian(lagrangian, arena, program)
    return bound_by_multipliers(
        lagrangian, doubles_of(lower, columns), doubles_of(upper, columns), doubles_of(point, columns),
        doubles_of(multiplier, definition_of(program, columns)), known, wanted, NULL)
