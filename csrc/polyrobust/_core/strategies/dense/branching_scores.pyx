"""Shares out the error of a re-centred bound among the variables.

A variable scores the magnitudes of the Lagrangian's products that it is in, plus its curvature, since those are what
halving its range shrinks.
"""

from libc.math cimport fabs

from polyrobust._core.base.rounding cimport greatest
from polyrobust._core.strategies.dense.kernels cimport MAX_VARIABLES
from polyrobust._core.strategies.dense.lagrangian cimport Side, may_bind
from polyrobust._core.strategies.dense.monomials cimport Monomials
from polyrobust._core.strategies.dense.taylor cimport Expansion

cdef double DEGREE_DISCOUNT = 0.5  # for each factor of a product past the second
cdef double CURVATURE_WEIGHT = 0.3  # against the products
cdef double SLOPE_WEIGHT = 1e-3  # a slope adds only to the rounding, but in the end that is all there is


cdef void sum_couplings(Lagrangian* lagrangian, const float* coefficients, double* coupling) noexcept nogil:
    """For each variable, the magnitudes of the products that hold it. Each passes its own to its parent."""
    cdef const Monomials* subsets = &lagrangian.taylor.subsets
    cdef float* total = lagrangian.signs
    cdef float* run
    cdef float* parents
    cdef float share, discount = <float>DEGREE_DISCOUNT
    cdef double weight = DEGREE_DISCOUNT ** (subsets.degree - 2)
    cdef int e, i, s, length, n = subsets.variables
    for s in range(subsets.count):
        total[s] = <float>fabs(coefficients[s])
    for i in range(n):
        coupling[i] = total[1 + i] = 0
    for e in range(subsets.degree, 1, -1):
        run, parents = total + subsets.start[e], total + subsets.start[e - 1]
        for i in range(1, n):
            length = subsets.within[(e - 1) * n + i - 1]
            share = 0
            for s in range(length):
                parents[s] += discount * run[s]
                share += run[s]
            coupling[i] += share * weight
            run += length
        weight /= DEGREE_DISCOUNT
    for i in range(n):
        coupling[i] += total[1 + i] / discount


cdef double blame_lagrangian(Lagrangian* lagrangian, double* blame) noexcept nogil:
    cdef double coupling[MAX_VARIABLES]
    cdef double depth, total = 0
    cdef int f, i
    sum_couplings(lagrangian, lagrangian.cube.coefficients, coupling)
    for i in range(lagrangian.variables):
        depth = 1 - lagrangian.mean[i] * lagrangian.mean[i]
        blame[i] = (1 + depth) * (coupling[i] + CURVATURE_WEIGHT * lagrangian.best.curvature[i])
        for f in range(lagrangian.functions):
            blame[i] += SLOPE_WEIGHT * fabs(
                lagrangian.best.multiplier[f] * lagrangian.taylor.expansions[f].multilinear[1 + i])
        total += blame[i]
    return total


cdef void evaluate_at_mean(Lagrangian* lagrangian) noexcept nogil:
    cdef const Monomials* subsets = &lagrangian.taylor.subsets
    cdef float* value = lagrangian.signs
    cdef int s
    value[0] = 1
    for s in range(1, subsets.count):
        value[s] = value[subsets.parent[s]] * <float>lagrangian.mean[subsets.last[s]]


cdef double violation(Lagrangian* lagrangian, int f) noexcept nogil:
    cdef const Expansion* expansion = &lagrangian.taylor.expansions[f]
    cdef const Side* side = &lagrangian.sides[f]
    cdef double depth, doubt = side.margin
    cdef double value = lagrangian.cube.kernels.dot(expansion.multilinear, lagrangian.signs, expansion.length)
    cdef int i
    for i in range(lagrangian.variables):
        depth = 1 - lagrangian.mean[i] * lagrangian.mean[i]
        value -= depth * expansion.middle[i]
        doubt += depth * expansion.spread[i]
    return greatest(value - side.upper, side.lower - value) + doubt


cdef void blame_rows(Lagrangian* lagrangian, double* blame) noexcept nogil:
    cdef const Expansion* expansion
    cdef double coupling[MAX_VARIABLES]
    cdef double* violations = lagrangian.trial.multiplier  # free between bounds
    cdef int f, i
    evaluate_at_mean(lagrangian)
    for f in range(1, lagrangian.functions):
        violations[f] = 0
        if lagrangian.taylor.expansions[f].lane >= 0 and may_bind(&lagrangian.sides[f]):
            violations[f] = violation(lagrangian, f)
    for f in range(1, lagrangian.functions):
        if violations[f] > 0:
            expansion = &lagrangian.taylor.expansions[f]
            sum_couplings(lagrangian, expansion.multilinear, coupling)
            for i in range(lagrangian.variables):
                blame[i] += violations[f] * (coupling[i] + fabs(expansion.middle[i]) + expansion.spread[i])
