"""Shows that n points on a sphere in d dimensions cannot have all their cosines at most s.

Let G_k be the Gegenbauer polynomials of the sphere, with G_k(1) = 1. The sum of G_k over all n**2 cosines lies between
0 and n**2 (Schoenberg). If f = sum f_k G_k is at most 0 on [-1, s], its sum over the cosines is at most n f(1). So

    f(1) >= n (f_0 + sum of the negative f_k).

Levenshtein's polynomials f(t) = (t - s) (t + 1)**e K(t)**2, with e = 0 or 1, have that sign whatever K is. So K is
worked out in plain floats, and only f_k needs intervals. The bound is exact for simplices, cross-polytopes, regular
polygons and the icosahedron, among others.
"""

from libc.math cimport INFINITY, sqrt
from libc.string cimport memcpy, memset

from polyrobust._core.base.interval cimport Interval, add, exactly, interval, multiply, power
from polyrobust._core.base.rounding cimport above, below, finite, greatest, least, sum_above, sum_below, times_below
from polyrobust._core.model.program cimport Program
from polyrobust._core.strategies.packing.points cimport squared_column
from polyrobust._core.strategies.packing.sizes cimport aim_sizes, least_square, prepare_sizes, room_for_marked

cdef enum:
    KERNEL_TERMS = 8
    TERMS = 2 * KERNEL_TERMS + 1
    WORK_PER_POLYNOMIAL = 5000


cdef struct Series:
    int degree
    Interval[TERMS] coefficient  # of the G_k


cdef void multiply_and_add(Series* f, int dimension, double factor, const Series* g) noexcept nogil:
    """f becomes t f + factor g, by (2 k + d - 2) t G_k = (k + d - 2) G_(k+1) + k G_(k-1). g is of no higher degree."""
    cdef Series result
    cdef Interval* c = result.coefficient
    cdef double up, down
    cdef int k
    result.degree = f.degree + 1
    for k in range(result.degree + 1):
        c[k] = multiply(exactly(factor), g.coefficient[k]) if k <= g.degree else exactly(0)
    c[1] = add(c[1], f.coefficient[0])
    for k in range(1, f.degree + 1):
        up, down = (k + dimension - 2.0) / (2 * k + dimension - 2), k / (2.0 * k + dimension - 2)
        c[k + 1] = add(c[k + 1], multiply(f.coefficient[k], interval(below(up), above(up))))
        c[k - 1] = add(c[k - 1], multiply(f.coefficient[k], interval(below(down), above(down))))
    f[0] = result


cdef void multiply_by_kernel(Series* f, int dimension, const double* kernel, int degree) noexcept nogil:
    """By Horner's rule."""
    cdef Series g = f[0]
    cdef int k
    for k in range(f.degree + 1):
        f.coefficient[k] = multiply(exactly(kernel[degree]), g.coefficient[k])
    for k in range(degree - 1, -1, -1):
        multiply_and_add(f, dimension, kernel[k], &g)


cdef bint kernel_refutes(int count, int dimension, double s, int e, const double* kernel, int degree) noexcept nogil:
    cdef Series f
    cdef int k
    f.degree, f.coefficient[0] = 0, exactly(1)
    for _ in range(2):
        multiply_by_kernel(&f, dimension, kernel, degree)
    for k in range(1 + e):
        multiply_and_add(&f, dimension, 1 if k else -s, &f)
    cdef double at_one = f.coefficient[0].hi, mean = f.coefficient[0].lo
    for k in range(1, f.degree + 1):
        at_one, mean = sum_above(at_one, f.coefficient[k].hi), sum_below(mean, least(0, f.coefficient[k].lo))
    return finite(at_one) and at_one < times_below(count, mean)


cdef bint levenshtein_refutes(int count, int dimension, double s, int e) noexcept nogil:
    """K(t) = sum p_i(s) p_i(t), where the p_i are orthonormal for the weight (1 - t)**a (1 + t)**b."""
    cdef double[KERNEL_TERMS + 1] kernel, p, earlier, later
    cdef double a = 0.5 * (dimension - 1), b = a - 1 + e, at_s, m, diagonal, link, earlier_link = 0
    cdef int i, k
    for k in range(KERNEL_TERMS + 1):
        kernel[k] = earlier[k] = later[k] = 0
        p[k] = k == 0
    for i in range(KERNEL_TERMS):
        at_s = 0
        for k in range(i, -1, -1):
            at_s = at_s * s + p[k]
        for k in range(i + 1):
            kernel[k] += at_s * p[k]
        if kernel_refutes(count, dimension, s, e, kernel, i):
            return True
        m = 2 * i + a + b + 2
        diagonal = (b - a) / m * (1 if i == 0 else (a + b) / (m - 2))
        link = 2 / m * sqrt((i + 1) * (i + 1 + a) * (i + 1 + b) * (i + 1 + a + b) / (m * m - 1))
        for k in range(i + 2):
            later[k] = ((p[k - 1] if k else 0) - diagonal * p[k] - earlier_link * earlier[k]) / link
        memcpy(earlier, p, sizeof(p))
        memcpy(p, later, sizeof(p))
        earlier_link = link
    return False


cdef int point_measured_by(const Points* points, int row) noexcept:
    """The point whose coordinates' squares, with one exact coefficient, are all the row's terms; or -1."""
    cdef const Program* program = points.program
    cdef int k, column, point = -1, first = program.term_start[row]
    if program.term_start[row + 1] - first != points.axes or not finite(
            program.row_upper[row] - program.row_lower[row]):
        return -1
    for k in range(first, first + points.axes):
        column = squared_column(program, program.term_atom[k])
        if (not 0 <= column < program.variables or (k > first and points.point_of[column] != point)
                or program.term_coefficient[k] != program.term_coefficient[first] or program.term_radius[k] != 0):
            return -1
        point = points.point_of[column]
    return point


cdef bint find_sphere(Sphere* sphere, Arena arena, Points* points) except -1:
    cdef const Program* program = points.program
    cdef int p, row
    sphere.row, sphere.weight = arena.ints(points.count), arena.doubles(points.count)
    for row in range(1, 1 + program.rows):
        p = point_measured_by(points, row)
        if p >= 0:
            sphere.row[p], sphere.weight[p] = row, program.term_coefficient[program.term_start[row]]
    for p in range(points.count):
        if sphere.row[p] == 0:
            return False
    for p in range(points.count):
        memset(points.marked + program.term_start[sphere.row[p]], True, points.axes)
    sphere.square = arena.doubles(points.count * points.count)
    prepare_sizes(&sphere.sizes, arena, points)
    return True


cdef double least_over_pairs(Sphere* sphere, double least_length) noexcept nogil:
    cdef const Points* points = sphere.sizes.points
    cdef double square = INFINITY
    cdef int k, p, n = points.count
    memset(sphere.square, 0, n * n * sizeof(double))
    for k in range(points.pairs):
        p = points.pair[k].point[0] * n + points.pair[k].point[1]
        sphere.square[p] = greatest(least_square(&sphere.sizes, k, least_length), sphere.square[p])
    for p in range(n):
        for k in range(p + 1, n):
            square = least(square, sphere.square[p * n + k])
    return square


cdef bint refute_on_sphere(Sphere* sphere, double target) noexcept nogil:
    """The cosine of p and q is (|p|**2 + |q|**2 - |p - q|**2) / (2 |p| |q|)."""
    cdef const Points* points = sphere.sizes.points
    cdef Interval own, length = interval(INFINITY, -INFINITY)  # squared
    cdef int p
    if not aim_sizes(&sphere.sizes, target):
        return True
    for p in range(points.count):
        own = multiply(room_for_marked(&sphere.sizes, sphere.row[p]), power(exactly(sphere.weight[p]), -1))
        length = interval(least(length.lo, own.lo), greatest(length.hi, own.hi))
    if not 1e-100 < length.lo <= length.hi < 1e100:
        return False
    cdef double product = sum_above(length.hi, -0.5 * least_over_pairs(sphere, length.lo))
    cdef double s = greatest(-1, above(product / (length.lo if product > 0 else length.hi)))
    sphere.sizes.work += 2 * KERNEL_TERMS * WORK_PER_POLYNOMIAL
    return s < 1 and (levenshtein_refutes(points.count, points.axes, s, 0)
                      or levenshtein_refutes(points.count, points.axes, s, 1))
