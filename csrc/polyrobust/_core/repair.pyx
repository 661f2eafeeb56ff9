"""Newton steps to a point just inside the inequalities, with margins that start at rounding level."""

from libc.math cimport INFINITY, fabs

from polyrobust._core.acceptor cimport Acceptor, accept_point
from polyrobust._core.derivatives cimport evaluate
from polyrobust._core.interval cimport EPS, greatest, least
from polyrobust._core.local cimport (
    Local, apply_step, linearize, load_constraints, miss_of, reset_targets, solve_step)
from polyrobust._core.verifier cimport HOLDS, NO_BETTER, Verdict


cdef double FIRST_MARGIN = 4 * EPS
cdef double MARGIN_GROWTH = 32
cdef double LARGEST_MARGIN = 1e-8
cdef int MOST_NEWTON_STEPS = 6


cdef void aim_inside(Local* local, double margin) noexcept nogil:
    cdef double inset
    cdef int function
    for function in range(1, local.evaluator.count):
        local.lower[function] = local.evaluator.lower[function]
        local.upper[function] = local.evaluator.upper[function]
        if local.reach[function] > 0:
            inset = least(margin * (local.size[function] + EPS * local.norm[function]),
                          0.25 * (local.upper[function] - local.lower[function]))
            local.lower[function] += inset
            local.upper[function] -= inset


cdef bint project(Local* local, double margin) noexcept nogil:
    cdef double miss, worst
    cdef int function, _
    for _ in range(MOST_NEWTON_STEPS):
        if not (evaluate(local.evaluator, local.x) and linearize(local)):
            return False
        aim_inside(local, margin)
        worst = 0
        for function in range(1, local.evaluator.count):
            miss = miss_of(local, function, local.value[function])
            if miss > 0.5 * margin * local.size[function]:
                worst = greatest(worst, miss / local.norm[function])
        if worst == 0:
            break
        load_constraints(local, least(1, 1e4 * worst))
        local.qp.penalty = local.qp.penalty_cap = 1
        local.qp.tolerance = 1e-6 * worst
        if not solve_step(local):
            return False
        apply_step(local, local.x)
    return True


cdef bint repair(Local* local, Acceptor* acceptor) noexcept nogil:
    cdef double margin = FIRST_MARGIN
    cdef Verdict verdict
    if accept_point(acceptor, local.x, local.free_count == 0) == HOLDS:
        return True
    reset_targets(local)
    while local.free_count and margin <= LARGEST_MARGIN and project(local, margin):
        verdict = accept_point(acceptor, local.x, margin > FIRST_MARGIN)
        if verdict == HOLDS or verdict == NO_BETTER:
            return verdict == HOLDS
        margin *= MARGIN_GROWTH
    return False
