"""Bound tightening by linear programs."""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from polyrobust._core.bounder cimport work_of
from polyrobust._core.certificate cimport certify_bound
from polyrobust._core.clock cimport must_stop
from polyrobust._core.interval cimport Interval, clamp, finite, least
from polyrobust._core.lp cimport Lp, set_sides
from polyrobust._core.propagation cimport narrow, propagate
from polyrobust._core.simplex cimport solve_primal
from polyrobust._core.tune cimport TUNE
from polyrobust._core.warm cimport restore_basis, take_snapshot

cdef enum:
    SPARE_PIVOTS = 30  # plus one for each column


cdef int next_target(Bounder* bounder, unsigned char* wanted) noexcept nogil:
    """Strikes off the sides that the LP's point reaches, and returns the nearest other one, or -1."""
    cdef const Lp* lp = &bounder.relaxation.lp
    cdef const Interval* bounds = bounder.propagator.bounds
    cdef double distance, nearest = INFINITY
    cdef int side, j, chosen = -1
    for side in range(2 * lp.columns):
        if wanted[side]:
            j = side >> 1
            distance = bounds[j].hi - lp.value[j] if side & 1 else lp.value[j] - bounds[j].lo
            if distance <= (0.999 if bounder.graph.quantity[j].integer and False else TUNE("FILTER", 0.05) * lp.unit[j]):
                wanted[side] = False
            elif least(distance / lp.unit[j], 1e9) < nearest:
                chosen, nearest = side, least(distance / lp.unit[j], 1e9)
    bounder.relaxation.lp.work += 4 * lp.columns
    return chosen


cdef bint push_sides(Bounder* bounder, unsigned char* wanted, long long budget) noexcept nogil:
    cdef Lp* lp = &bounder.relaxation.lp
    cdef long long last = work_of(bounder) + budget
    cdef double bound, gain = TUNE("CREDIT", 0.3)
    cdef int j, side = next_target(bounder, wanted)
    while side >= 0 and gain > 0 and lp.factored and work_of(bounder) < last and not must_stop(lp.clock):
        j = side >> 1
        wanted[side] = False
        lp.cost[j] = -1 if side & 1 else 1
        solve_primal(lp, SPARE_PIVOTS + lp.columns)
        bound = certify_bound(lp)
        lp.cost[j] = 0
        if finite(bound):
            gain += clamp((bound + lp.upper[j] if side & 1 else bound - lp.lower[j]) / lp.unit[j], 0, 1)
        gain -= TUNE("PRICE", 0.015)
        if not (narrow(&bounder.propagator, j, -INFINITY, -bound) if side & 1 else
                narrow(&bounder.propagator, j, bound, INFINITY)):
            return False
        if TUNE("OBBTPROP", 1) and not propagate(&bounder.propagator):
            return False
        side = next_target(bounder, wanted)
    return True


cdef bint tighten_to_extremes(Bounder* bounder, long long budget) noexcept nogil:
    cdef Lp* lp = &bounder.relaxation.lp
    cdef size_t size = lp.columns * sizeof(double)
    cdef unsigned char* wanted = <unsigned char*>(bounder.scratch + 2 * lp.columns)
    cdef int j
    for j in range(lp.columns):
        wanted[2 * j] = wanted[2 * j + 1] = bounder.nonconvex[j] and lp.lower[j] < lp.upper[j]
    take_snapshot(&bounder.snapshot, &bounder.lazy)
    memcpy(bounder.scratch, lp.cost, size)
    memcpy(bounder.scratch + lp.columns, lp.cost_radius, size)
    memset(lp.cost, 0, size)
    memset(lp.cost_radius, 0, size)
    set_sides(lp, 0, -INFINITY, bounder.graph.relation[0].upper)
    cdef bint still_open = push_sides(bounder, wanted, budget)
    set_sides(lp, 0, -INFINITY, INFINITY)
    memcpy(lp.cost, bounder.scratch, size)
    memcpy(lp.cost_radius, bounder.scratch + lp.columns, size)
    restore_basis(&bounder.snapshot, &bounder.lazy)
    return still_open and propagate(&bounder.propagator)
