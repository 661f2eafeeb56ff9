"""Each round hashes a column's colour together with those of the monomials and the functions that it is in.

An exchange may negate an intermediate, as it turns x - y into y - x, and likewise an equality. So the sign of a
coefficient counts only in the objective or a one-sided row, and only if no intermediate can flip its term.
"""

from libc.math cimport fabs
from libc.string cimport memcpy, memset

from polyrobust._core.base.ball cimport bits_of, scramble
from polyrobust._core.base.rounding cimport finite
from polyrobust._core.model.program cimport defined_by, definition_of

cdef enum:
    ROUNDS = 10


cdef inline uint64_t size_label(double x) noexcept nogil:
    return scramble(bits_of(fabs(x)) + 1)


cdef bint may_flip(const Program* program, int atom) noexcept nogil:
    cdef int k, monomial = atom - program.columns
    if monomial < 0:
        return atom >= program.variables
    for k in range(program.factor_start[monomial], program.factor_start[monomial + 1]):
        if program.factor_column[k] >= program.variables and program.factor_power[k] % 2 != 0:
            return True
    return False


cdef void label_function(Refiner* refiner, int f) noexcept nogil:
    cdef const Program* program = refiner.program
    cdef int k, side = f == 0
    refiner.row_label[f] = size_label(program.constant[f]) + side
    if 0 < f <= program.rows:
        side = <int>finite(program.row_upper[f]) - <int>finite(program.row_lower[f])
        refiner.row_label[f] += scramble(size_label(program.row_lower[f]) + size_label(program.row_upper[f]))
    for k in range(program.term_start[f], program.term_start[f + 1]):
        refiner.label[k] = size_label(program.term_coefficient[k]) + (
            side * program.term_coefficient[k] > 0 and not may_flip(program, program.term_atom[k]))


cdef int prepare_refiner(Refiner* refiner, Arena arena, const Program* program, uint64_t* colour) except -1:
    cdef int j, f, slots = 4
    refiner.program, refiner.functions, refiner.work = program, definition_of(program, program.columns), 0
    while slots < 2 * program.columns:
        slots *= 2
    refiner.mask = slots - 1
    refiner.label = <uint64_t*>arena.take(program.term_start[refiner.functions], sizeof(uint64_t))
    refiner.row_label = <uint64_t*>arena.take(refiner.functions + 2 * program.atoms + slots, sizeof(uint64_t))
    refiner.of_atom = refiner.row_label + refiner.functions
    refiner.echo = refiner.of_atom + program.atoms
    refiner.key = refiner.echo + program.atoms
    refiner.members = arena.ints(slots)
    for f in range(refiner.functions):
        label_function(refiner, f)
    for j in range(program.columns):
        if j < program.variables:
            colour[j] = scramble(bits_of(program.lower[j] + 0.0) + 1) + bits_of(program.upper[j] + 0.0)
        else:
            colour[j] = size_label(program.lower[j]) + size_label(program.upper[j]) + 2 * program.applied[j]
        colour[j] = scramble(colour[j] + program.integer[j])
    return 0


cdef void refine_once(Refiner* refiner, uint64_t* colour) noexcept nogil:
    cdef const Program* program = refiner.program
    cdef uint64_t* of_atom = refiner.of_atom
    cdef uint64_t* echo = refiner.echo
    cdef uint64_t total
    cdef int f, k, m, defined
    memcpy(of_atom, colour, program.columns * sizeof(uint64_t))
    memset(echo, 0, program.atoms * sizeof(uint64_t))
    for m in range(program.monomials):
        total = 0
        for k in range(program.factor_start[m], program.factor_start[m + 1]):
            total += scramble(colour[program.factor_column[k]] + bits_of(program.factor_power[k]))
        of_atom[program.columns + m] = total
    for f in range(refiner.functions):
        defined = defined_by(program, f)
        total = refiner.row_label[f] + (colour[defined] if defined >= 0 else 0)
        for k in range(program.term_start[f], program.term_start[f + 1]):
            total += scramble(of_atom[program.term_atom[k]] + refiner.label[k])
        for k in range(program.term_start[f], program.term_start[f + 1]):
            echo[program.term_atom[k]] += scramble(total + refiner.label[k])
        if defined >= 0:
            echo[defined] += scramble(total)
    for m in range(program.monomials):
        total = echo[program.columns + m] + of_atom[program.columns + m]
        for k in range(program.factor_start[m], program.factor_start[m + 1] if echo[program.columns + m] else 0):
            echo[program.factor_column[k]] += scramble(total + bits_of(program.factor_power[k]))
    for k in range(program.columns):
        colour[k] = scramble(colour[k] + echo[k])
    refiner.work += (2 * (program.term_start[refiner.functions] + program.factor_start[program.monomials])
                     + 4 * program.columns + refiner.functions)


cdef int count_classes(Refiner* refiner, const uint64_t* colour, int first, int end) noexcept nogil:
    cdef int j, slot, classes = 0
    for j in range(first, end):
        slot = slot_of(refiner, colour[j])
        classes += refiner.members[slot] == 0
        refiner.key[slot] = colour[j]
        refiner.members[slot] += 1
    return classes


cdef bint refine_colours(Refiner* refiner, uint64_t* colour) noexcept nogil:
    cdef const Program* program = refiner.program
    cdef int classes, before = 0
    for _ in range(ROUNDS):
        refine_once(refiner, colour)
        memset(refiner.members, 0, (refiner.mask + 1) * sizeof(int))
        classes = count_classes(refiner, colour, 0, program.variables)
        if classes == program.variables:
            return False
        classes += count_classes(refiner, colour, program.variables, program.columns)
        if classes == before:
            break
        before = classes
    return True


cdef bint single_out(Refiner* refiner, uint64_t* colour, int variable) noexcept nogil:
    colour[variable] = scramble(colour[variable] + 1)
    return refine_colours(refiner, colour)
