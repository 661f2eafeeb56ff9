"""The log transform of Remark 3. It makes a posynomial's relaxation exact, given enough tangents."""

from libc.math cimport fabs, floor

from polyrobust._core.graph cimport BOTH, LOG, Graph
from polyrobust._core.interval cimport EPS, greatest
from polyrobust._core.program cimport Program
from polyrobust._core.tune cimport TUNE

cdef enum:
    LONGEST_CHAIN = 5  # factors up to which a monomial keeps its products in the LP as well


cdef bint is_positive(Lifter lifter, int monomial) noexcept:
    cdef const Program* program = lifter.graph.program
    cdef int k, result = lifter.quantity_of[program.columns + monomial]
    if result < 0 or lifter.graph.quantity[result].need == 0:
        return False
    for k in range(program.factor_start[monomial], program.factor_start[monomial + 1]):
        if not lifter.graph.quantity[program.factor_column[k]].domain.lo > 0:
            return False
    return True


cdef bint is_beyond_quadratic(const Program* program, int monomial) noexcept:
    cdef int start = program.factor_start[monomial], count = program.factor_start[monomial + 1] - start
    return count > 2 or (count == 2 and (program.factor_power[start] != 1 or program.factor_power[start + 1] != 1))


cdef int add_logarithm(Lifter lifter, int quantity, int need, double power) except -1:
    """`need` is the monomial's."""
    cdef int result = lifter.operate(LOG, quantity, quantity, 0)
    lifter.graph.quantity[result].need |= need if power > 0 or need == BOTH else BOTH - need
    return lifter.add_term(result, power, 0 if power == floor(power) else 4 * EPS * greatest(1, fabs(power)))


cdef int add_logarithms(Lifter lifter) except -1:
    cdef Graph* graph = &lifter.graph
    cdef const Program* program = graph.program
    cdef int monomial, k, result, need, start, end
    cdef bint worthwhile = False
    for monomial in range(program.monomials):
        worthwhile = worthwhile or (is_beyond_quadratic(program, monomial) and is_positive(lifter, monomial))
    for monomial in range(program.monomials if worthwhile and TUNE("LOGS", 1) else 0):
        start, end = program.factor_start[monomial], program.factor_start[monomial + 1]
        if not is_positive(lifter, monomial):
            continue
        result = lifter.quantity_of[program.columns + monomial]
        need = graph.quantity[result].need
        for k in range(start, end):
            add_logarithm(lifter, program.factor_column[k], need, program.factor_power[k])
        add_logarithm(lifter, result, need, -1)
        lifter.close_relation(0, 0, 0)
        graph.quantity[result].by_logarithm = end - start > LONGEST_CHAIN
    return 0
