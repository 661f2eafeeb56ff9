"""Interval propagation over the rows that hold no coordinate, with the objective at most a target.

It takes `maximize r` to a least radius, and `minimize w * h` to a height for each width.
"""

from libc.math cimport INFINITY

from polyrobust._core.base.interval cimport add, around, interval, multiply, power
from polyrobust._core.base.rounding cimport below, greatest, least, sum_below
from polyrobust._core.functions.rule cimport mirrored
from polyrobust._core.model.atoms cimport factors_of
from polyrobust._core.model.program cimport GREATEST_OF, LEAST_OF, Program, defined_by, definition_of
from polyrobust._core.strategies.packing.points cimport Pair

cdef enum:
    LONGEST_SUM = 8
    PASSES = 6
    WORK_PER_FACTOR = 60


cdef inline int applied_by(const Program* program, int f) noexcept nogil:
    return program.applied[defined_by(program, f)] if f > program.rows else 0


cdef bint is_about_sizes(const Points* points, int f) noexcept:
    cdef const Program* program = points.program
    cdef const int* columns
    cdef const double* powers
    cdef int k, i, column, applied = applied_by(program, f)
    if applied > 0 or (applied == 0 and program.term_start[f + 1] - program.term_start[f] > LONGEST_SUM):
        return False
    for k in range(program.term_start[f], program.term_start[f + 1]):
        for i in range(factors_of(program, k, &columns, &powers)):
            column = columns[i]
            if points.marked[k] or (column < program.variables and points.point_of[column] >= 0):
                return False
    return True


cdef int prepare_sizes(Sizes* sizes, Arena arena, const Points* points) except -1:
    cdef const Program* program = points.program
    cdef unsigned char* is_held = arena.flags(program.columns)
    cdef const int* columns
    cdef const double* powers
    cdef int f, k, i
    sizes.points, sizes.functions, sizes.columns = points, 0, 0
    sizes.function, sizes.column = arena.ints(program.functions), arena.ints(program.columns)
    sizes.bounds = <Interval*>arena.take(program.columns, sizeof(Interval))
    for f in range(definition_of(program, program.columns)):
        if not is_about_sizes(points, f):
            continue
        sizes.function[sizes.functions] = f
        sizes.functions += 1
        if f > program.rows:
            is_held[defined_by(program, f)] = True
        for k in range(program.term_start[f], program.term_start[f + 1]):
            for i in range(factors_of(program, k, &columns, &powers)):
                is_held[columns[i]] = True
    for k in range(program.columns):
        if is_held[k]:
            sizes.column[sizes.columns] = k
            sizes.columns += 1
    return 0


cdef Interval range_of_term(const Sizes* sizes, int k, int left_out) noexcept nogil:
    """Without the factor in the place `left_out`."""
    cdef const Program* program = sizes.points.program
    cdef Interval factor, product = around(program.term_coefficient[k], program.term_radius[k])
    cdef const int* columns
    cdef const double* powers
    cdef int i
    for i in range(factors_of(program, k, &columns, &powers)):
        if i == left_out:
            continue
        factor = sizes.bounds[columns[i]]
        if powers[i] != 1:
            factor = power(factor, powers[i])
        product = multiply(product, factor if factor.lo <= factor.hi else interval(-INFINITY, INFINITY))
    return product


cdef Interval sides_of(const Sizes* sizes, int f) noexcept nogil:
    """Of the sum of its terms."""
    cdef const Program* program = sizes.points.program
    cdef Interval sides = interval(-INFINITY, sizes.target)
    if f > 0:
        sides = sizes.bounds[defined_by(program, f)] if f > program.rows else interval(
            program.row_lower[f], program.row_upper[f])
    return add(sides, around(-program.constant[f], program.constant_radius[f]))


cdef inline bint cut_to(Interval* x, Interval allowed, bint* has_moved) noexcept nogil:
    has_moved[0] |= allowed.lo > x.lo or allowed.hi < x.hi
    x.lo, x.hi = greatest(allowed.lo, x.lo), least(allowed.hi, x.hi)
    return x.lo <= x.hi


cdef bint narrow_factors(Sizes* sizes, int k, Interval room, bint* has_moved) noexcept nogil:
    """Only through the powers whose inverses have exact exponents."""
    cdef const Program* program = sizes.points.program
    cdef Interval others, allowed
    cdef Interval* x
    cdef double p
    cdef const int* columns
    cdef const double* powers
    cdef int i
    for i in range(factors_of(program, k, &columns, &powers)):
        sizes.work += WORK_PER_FACTOR
        x, p = &sizes.bounds[columns[i]], powers[i]
        others = range_of_term(sizes, k, i)
        if others.lo <= 0 <= others.hi or not (p == 1 or p == 2 or (x.lo >= 0 and (p == 0.5 or p == -1))):
            continue
        allowed = multiply(room, power(others, -1))
        if p != 1:
            if allowed.hi < 0:
                return False
            allowed = power(interval(greatest(allowed.lo, 0), allowed.hi), 1 / p)
            allowed.lo = allowed.lo if x.lo >= 0 else -allowed.hi
        if not cut_to(x, allowed, has_moved):
            return False
    return True


cdef bint narrow_sum(Sizes* sizes, int f, bint* has_moved) noexcept nogil:
    cdef const Program* program = sizes.points.program
    cdef Interval[LONGEST_SUM] term
    cdef Interval room, sides = sides_of(sizes, f), total = around(program.constant[f], program.constant_radius[f])
    cdef int i, j, first = program.term_start[f], count = program.term_start[f + 1] - first
    for i in range(count):
        term[i] = range_of_term(sizes, first + i, -1)
        total = add(total, term[i])
    if f > program.rows and not cut_to(&sizes.bounds[defined_by(program, f)], total, has_moved):
        return False
    for i in range(count):
        room = sides
        for j in range(count):
            if j != i:
                room = add(room, mirrored(term[j]))
        if (room.lo > term[i].lo or room.hi < term[i].hi) and not narrow_factors(sizes, first + i, room, has_moved):
            return False
    return True


cdef bint narrow_extreme(Sizes* sizes, int f, bint* has_moved) noexcept nogil:
    """No operand is below their minimum, or above their maximum."""
    cdef const Program* program = sizes.points.program
    cdef Interval allowed = sizes.bounds[defined_by(program, f)]
    cdef int k
    if applied_by(program, f) != GREATEST_OF:
        allowed.hi = INFINITY
    if applied_by(program, f) != LEAST_OF:
        allowed.lo = -INFINITY
    for k in range(program.term_start[f], program.term_start[f + 1]):
        if not cut_to(&sizes.bounds[program.term_atom[k]], allowed, has_moved):
            return False
    return True


cdef bint narrow_sizes(Sizes* sizes) noexcept nogil:
    cdef bint has_moved
    cdef int i, f
    for _ in range(PASSES):
        has_moved = False
        sizes.work += WORK_PER_FACTOR * sizes.functions
        for i in range(sizes.functions):
            f = sizes.function[i]
            if not (narrow_extreme(sizes, f, &has_moved) if applied_by(sizes.points.program, f)
                    else narrow_sum(sizes, f, &has_moved)):
                return False
        if not has_moved:
            break
    return True


cdef bint aim_sizes(Sizes* sizes, double target) noexcept nogil:
    cdef const Program* program = sizes.points.program
    cdef int j
    sizes.target = target
    sizes.work += program.columns + WORK_PER_FACTOR * sizes.points.pairs
    for j in range(program.columns):
        sizes.bounds[j] = interval(program.lower[j], program.upper[j])
    return narrow_sizes(sizes)


cdef Interval room_for_marked(const Sizes* sizes, int f) noexcept nogil:
    cdef const Program* program = sizes.points.program
    cdef Interval room = sides_of(sizes, f)
    cdef int k
    for k in range(program.term_start[f], program.term_start[f + 1]):
        if not sizes.points.marked[k]:
            room = add(room, mirrored(range_of_term(sizes, k, -1)))
    return room


cdef double least_square(const Sizes* sizes, int index, double least_length) noexcept nogil:
    cdef const Pair* pair = &sizes.points.pair[index]
    cdef Interval room = room_for_marked(sizes, pair.function)
    cdef double square = below((room.lo if pair.sign > 0 else -room.hi) / pair.weight)
    if pair.is_inner_product:
        square = sum_below(square, 2 * least_length)
    return square if square > 1e-200 else 0
