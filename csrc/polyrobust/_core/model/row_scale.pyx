"""The natural size of each function, which the default margin follows."""

from libc.math cimport fabs, pow

from polyrobust._core.base.arena cimport Arena, array_of
from polyrobust._core.base.interval cimport Interval
from polyrobust._core.base.rounding cimport clamp, finite, greatest, least
from polyrobust._core.functions.codes cimport ABS
from polyrobust._core.model.definitions cimport applied_value, fill_ranges
from polyrobust._core.model.program cimport ROBUST, LoadedProgram, Program, definition_of

cdef double LARGEST_SIZE = 1e100


cdef double size_of(const Program* program, const double* sizes, int function) noexcept nogil:
    cdef double size, base, total = fabs(program.constant[function])
    cdef int k, i, monomial
    for k in range(program.term_start[function], program.term_start[function + 1]):
        monomial = program.term_atom[k] - program.columns
        size = fabs(program.term_coefficient[k])
        if monomial < 0:
            size *= sizes[program.term_atom[k]]
        else:
            for i in range(program.factor_start[monomial], program.factor_start[monomial + 1]):
                base = sizes[program.factor_column[i]]
                size = least(size if base == 1 else size * pow(base, program.factor_power[i]), LARGEST_SIZE)
        total += size
    return total


cdef inline double size_nearest_one(double lo, double hi) noexcept nogil:
    return clamp(1, greatest(greatest(lo, -hi), 0), greatest(-lo, hi))


def robust_row_sizes(LoadedProgram loaded):
    """For each row that carries a margin, the sum of its terms' sizes; 0 for the others.

    Each variable counts as the size nearest to 1 that its bounds allow, so the result is proportional to
    the row and does not grow with a needlessly wide box. So does the value of a function such as exp, which
    has no units.
    """
    cdef const Program* program = &loaded.program
    cdef Arena arena = Arena()
    cdef double* sizes = arena.doubles(program.columns)
    cdef double* result = arena.doubles(1 + program.rows)
    cdef Interval* ranges = NULL
    cdef double lo
    cdef int j
    if program.has_functions:
        ranges = <Interval*>arena.take(program.columns, sizeof(Interval))
        fill_ranges(program, ranges)
    for j in range(program.columns):
        if j < program.variables:
            sizes[j] = size_nearest_one(program.lower[j], program.upper[j])
        elif program.applied[j] == 0:
            sizes[j] = size_of(program, sizes, definition_of(program, j))
        elif program.applied[j] < 0 or program.applied[j] == ABS:
            sizes[j] = applied_value(program, j, sizes)
        else:
            sizes[j] = least(size_nearest_one(ranges[j].lo, ranges[j].hi), LARGEST_SIZE)
    for j in range(1, 1 + program.rows):
        if program.row_kind[j] == ROBUST:
            lo = least(fabs(program.row_lower[j]), fabs(program.row_upper[j]))
            result[j] = size_of(program, sizes, j) + (lo if finite(lo) else 0)
    return array_of(result, 1 + program.rows)
