"""Finds the rows and definitions that hold a squared distance (x1 - x2)**2 + (y1 - y2)**2 + ..., or an inner product.

A square may be that of an intermediate, or multiplied out. Variables that are subtracted from each other lie on one
axis. The first axis numbers the points, and a variable on another belongs to the point that all its rows share.
"""

from libc.math cimport fabs
from libc.string cimport memset

from polyrobust._core.base.rounding cimport finite, greatest, sum_above
from polyrobust._core.model.program cimport definition_of

cdef enum:
    FEWEST_PAIRS = FEWEST_POINTS * (FEWEST_POINTS - 1) // 2
    LONGEST_FUNCTION = 3 * MOST_AXES + 8
    UNSEEN = -2


cdef struct Difference:
    int[2] end  # variables
    int[3] term  # all the same, unless the square is multiplied out
    double weight  # of the square; -2 * weight is the coefficient of a lone product
    bint is_lone_product


cdef struct Reading:
    int count
    Difference[MOST_AXES] difference


cdef int term_of_square(const Program* program, int f, int column) noexcept:
    cdef int k
    for k in range(program.term_start[f], program.term_start[f + 1]):
        if squared_column(program, program.term_atom[k]) == column:
            return k
    return -1


cdef bint read_square(const Program* program, int k, Difference* found) noexcept:
    """Whether term k is the square of an intermediate x - y."""
    cdef int column = squared_column(program, program.term_atom[k])
    if column < program.variables or program.applied[column]:
        return False
    cdef int f = definition_of(program, column), first = program.term_start[f]
    if (program.term_start[f + 1] - first != 2 or program.term_atom[first + 1] >= program.variables
            or program.constant[f] != 0 or program.constant_radius[f] != 0
            or fabs(program.term_coefficient[first]) != 1
            or program.term_coefficient[first + 1] != -program.term_coefficient[first]
            or program.term_radius[first] != 0 or program.term_radius[first + 1] != 0):
        return False
    found.end[0], found.end[1] = program.term_atom[first], program.term_atom[first + 1]
    found.term[0] = found.term[1] = found.term[2] = k
    found.weight, found.is_lone_product = program.term_coefficient[k], False
    return True


cdef bint read_product(const Program* program, int f, int k, Difference* found) noexcept:
    """Whether term k is a product of two variables, alone or in a square that is multiplied out."""
    cdef int i, square, monomial = program.term_atom[k] - program.columns
    if monomial < 0 or program.term_radius[k] != 0 or not 1e-100 < fabs(program.term_coefficient[k]) < 1e100:
        return False
    cdef int first = program.factor_start[monomial]
    if (program.factor_start[monomial + 1] - first != 2 or program.factor_column[first + 1] >= program.variables
            or program.factor_power[first] != 1 or program.factor_power[first + 1] != 1):
        return False
    found.weight, found.is_lone_product, found.term[2] = -0.5 * program.term_coefficient[k], False, k
    for i in range(2):
        found.end[i] = program.factor_column[first + i]
        found.term[i] = square = term_of_square(program, f, found.end[i])
        if square < 0 or program.term_coefficient[square] != found.weight or program.term_radius[square] != 0:
            found.is_lone_product = True
    if found.is_lone_product:
        found.term[0] = found.term[1] = k
    return True


cdef bint read_function(const Program* program, int f, Reading* reading) noexcept:
    """Whether it has like differences on two axes or more, and a side that keeps them from being small."""
    cdef Difference found
    cdef const Difference* first = reading.difference
    cdef int k
    reading.count = 0
    if not 2 <= program.term_start[f + 1] - program.term_start[f] <= LONGEST_FUNCTION:
        return False
    for k in range(program.term_start[f], program.term_start[f + 1]):
        if not (read_square(program, k, &found) or read_product(program, f, k, &found)):
            continue
        if reading.count == MOST_AXES or (reading.count and not are_alike(first, &found)):
            return False
        reading.difference[reading.count] = found
        reading.count += 1
    return reading.count >= 2 and (
        f > program.rows or finite(program.row_lower[f] if first.weight > 0 else program.row_upper[f]))


cdef inline bint are_alike(const Difference* a, const Difference* b) noexcept:
    if a.is_lone_product or b.is_lone_product:
        return a.is_lone_product == b.is_lone_product and a.weight == b.weight
    return (a.weight > 0) == (b.weight > 0)


cdef bint may_have_points(const Program* program) noexcept:
    cdef Reading reading
    cdef int f, count = 0
    if program.variables < 2 * FEWEST_POINTS or program.monomials < 2 * FEWEST_PAIRS:
        return False
    for f in range(1, definition_of(program, program.columns)):
        count += read_function(program, f, &reading)
        if count == FEWEST_PAIRS:
            return True
    return False


cdef inline int root_of(int* parent, int j) noexcept:
    while parent[j] != j:
        parent[j] = parent[parent[j]]
        j = parent[j]
    return j


cdef int gather_functions(Points* points, int* functions, int* parent) noexcept:
    """Lists those with as many differences as the first, and joins the ends of each difference."""
    cdef const Program* program = points.program
    cdef Reading reading
    cdef int f, k, root, count = 0
    for k in range(program.variables):
        parent[k] = k
    for f in range(1, definition_of(program, program.columns)):
        if read_function(program, f, &reading) and (count == 0 or reading.count == points.axes):
            points.axes, functions[count] = reading.count, f
            count += 1
            for k in range(reading.count):
                root = root_of(parent, reading.difference[k].end[0])
                parent[root_of(parent, reading.difference[k].end[1])] = root
    return count


cdef void assign_axes(Points* points, int f, int* parent) noexcept:
    """They are those of the function f. Also numbers the points."""
    cdef Reading reading
    cdef int j, axis
    read_function(points.program, f, &reading)
    points.count = 0
    for j in range(points.program.variables):
        points.axis_of[j] = points.point_of[j] = -1
        for axis in range(points.axes):
            if root_of(parent, j) == root_of(parent, reading.difference[axis].end[0]):
                points.axis_of[j] = axis
        if points.axis_of[j] == 0:
            points.point_of[j] = points.count
            points.count += 1


cdef const Difference* on_first_axis(const Points* points, const Reading* reading) noexcept:
    """NULL unless there is one difference on each axis."""
    cdef const Difference* first = NULL
    cdef int k, axis, seen = 0
    for k in range(reading.count):
        axis = points.axis_of[reading.difference[k].end[0]]
        if axis < 0 or seen >> axis & 1:
            return NULL
        seen |= 1 << axis
        if axis == 0:
            first = &reading.difference[k]
    return first


cdef void narrow_owners(Points* points, const Reading* reading, int* owners) noexcept:
    """owners[2 j] and owners[2 j + 1] are the points that variable j may still belong to."""
    cdef const Difference* first = on_first_axis(points, reading)
    cdef int k, i, j
    if first == NULL:
        return
    cdef int p = points.point_of[first.end[0]], q = points.point_of[first.end[1]]
    for k in range(2 * reading.count):
        j = reading.difference[k // 2].end[k % 2]
        if owners[2 * j] == UNSEEN:
            owners[2 * j], owners[2 * j + 1] = p, q
        for i in range(2 * j, 2 * j + 2):
            if owners[i] != p and owners[i] != q:
                owners[i] = -1


cdef bint assign_coordinates(Points* points, const int* owners) noexcept:
    cdef int j, place, filled = 0
    memset(points.coordinate, 0xFF, points.count * points.axes * sizeof(int))
    for j in range(points.program.variables):
        if points.axis_of[j] > 0:
            points.point_of[j] = max(-1, owners[2 * j], owners[2 * j + 1])
        if points.point_of[j] >= 0:
            place = points.point_of[j] * points.axes + points.axis_of[j]
            if points.coordinate[place] >= 0:
                return False
            points.coordinate[place] = j
            filled += 1
    return filled == points.count * points.axes


cdef void add_pair(Points* points, int f, const Reading* reading) noexcept:
    """Only if each difference is between the same two points. The bounds rest on this test alone."""
    cdef const Difference* difference = on_first_axis(points, reading)
    cdef Pair* pair = &points.pair[points.pairs]
    cdef int k, i, p, q
    if difference == NULL:
        return
    pair.point[0], pair.point[1] = points.point_of[difference.end[0]], points.point_of[difference.end[1]]
    pair.function, pair.sign, pair.weight = f, 1 if difference.weight > 0 else -1, 0
    pair.is_inner_product = difference.is_lone_product
    for k in range(reading.count):
        difference = &reading.difference[k]
        p, q = points.point_of[difference.end[0]], points.point_of[difference.end[1]]
        if min(p, q) != pair.point[0] or max(p, q) != pair.point[1]:
            return
        pair.weight = greatest(
            pair.weight, sum_above(fabs(difference.weight), points.program.term_radius[difference.term[2]]))
    for k in range(reading.count):
        for i in range(3):
            points.marked[reading.difference[k].term[i]] = True
    points.pairs += 1


cdef bint find_points(Points* points, Arena arena, const Program* program) except -1:
    cdef Reading reading
    cdef int k, n = program.variables
    cdef int* functions = arena.ints(program.functions)
    cdef int* scratch = arena.ints(2 * n)
    points.program, points.pairs = program, 0
    cdef int count = gather_functions(points, functions, scratch)
    if count < FEWEST_PAIRS:
        return False
    points.point_of, points.axis_of = arena.ints(n), arena.ints(n)
    assign_axes(points, functions[0], scratch)
    if not FEWEST_POINTS <= points.count <= MOST_POINTS:
        return False
    for k in range(2 * n):
        scratch[k] = UNSEEN
    for k in range(count):
        read_function(program, functions[k], &reading)
        narrow_owners(points, &reading, scratch)
    points.coordinate = arena.ints(points.count * points.axes)
    if not assign_coordinates(points, scratch):
        return False
    points.marked = arena.flags(program.term_start[program.functions])
    points.pair = <Pair*>arena.take(count, sizeof(Pair))
    for k in range(count):
        read_function(program, functions[k], &reading)
        add_pair(points, functions[k], &reading)
    return 2 * points.pairs >= points.count * (points.count - 1)
