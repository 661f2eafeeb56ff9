"""Rounds of solving and cutting on one box."""

from libc.math cimport INFINITY, fabs

from polyrobust._core.clock cimport must_stop
from polyrobust._core.graph cimport Operation
from polyrobust._core.interval cimport above, below, finite, greatest, least
from polyrobust._core.lazy cimport follow_lazy_rows, load_violated_rows
from polyrobust._core.lp cimport Lp
from polyrobust._core.propagation cimport narrow, propagate
from polyrobust._core.relaxation cimport Envelope, follow_box, measure_violations, move_tangent, solve_relaxation
from polyrobust._core.tune cimport TUNE, printf

cdef double LEAST_CUT = 1e-8  # in the unit of the quantity that a tangent bounds

cdef enum:
    SPARE_PIVOTS = 200  # plus a few for each line


cdef inline bint solve(Bounder* bounder) noexcept nogil:
    cdef Lp* lp = &bounder.relaxation.lp
    cdef bint still_open = solve_relaxation(&bounder.relaxation, SPARE_PIVOTS + 2 * (lp.columns + lp.rows))
    if TUNE("TRACE", 0) > 1:
        printf("    lp open %d solved %d bound %.9g obj %.9g pivots %lld rows %d order %d\n", still_open, bounder.relaxation.solved, bounder.relaxation.bound, lp.objective + bounder.graph.offset.lo, lp.pivots, lp.rows, lp.order)
    bounder.bound = greatest(bounder.bound, bounder.relaxation.bound)
    return still_open


cdef bint solve_box(Bounder* bounder) noexcept nogil:
    follow_lazy_rows(&bounder.lazy)
    follow_box(&bounder.relaxation)
    return solve(bounder)


cdef int move_tangents(Bounder* bounder) noexcept nogil:
    cdef Relaxation* relaxation = &bounder.relaxation
    cdef Envelope* envelope
    cdef const Operation* operation
    cdef int k, moved = 0
    for k in range(relaxation.envelopes):
        envelope = &relaxation.envelope[k]
        operation = &bounder.graph.operation[envelope.operation]
        if envelope.first_touch >= 0 and envelope.violation > LEAST_CUT * relaxation.lp.unit[operation.result] \
                and move_tangent(relaxation, envelope, relaxation.point[operation.a], 0.1 * envelope.violation):
            moved += 1
    return moved


cdef double promised_gain(const Bounder* bounder) noexcept nogil:
    cdef const Envelope* envelope
    cdef double gain = 0
    cdef int k
    for k in range(bounder.relaxation.envelopes):
        envelope = &bounder.relaxation.envelope[k]
        if envelope.first_touch >= 0:
            gain += envelope.violation * envelope.weight
    return gain


cdef bint solve_in_rounds(Bounder* bounder, int rounds) noexcept nogil:
    cdef Relaxation* relaxation = &bounder.relaxation
    cdef double gain = 0, gap, before
    cdef int turn, added, stalls = 0
    if not solve_box(bounder):
        return False
    for turn in range(rounds + 1):
        measure_violations(relaxation)
        if turn == rounds or not relaxation.solved or stalls >= TUNE("STALLS", 1) or must_stop(relaxation.lp.clock):
            break
        before = relaxation.lp.objective
        gap = bounder.graph.relation[0].upper - before
        gap = gap if finite(gap) else TUNE("NOGAP", 0.1) * fabs(before + bounder.graph.offset.lo)
        gain = promised_gain(bounder)
        added = move_tangents(bounder) if gain > TUNE("GAIN", 0.05) * gap or (gain == 0 and TUNE("ZERO", 1)) else 0
        if added + load_violated_rows(&bounder.lazy) == 0:
            break
        if not solve(bounder):
            return False
        stalls += relaxation.lp.objective - before <= TUNE("RISE", 0.05) * gap
    return True


cdef bint tighten_by_reduced_costs(Bounder* bounder) noexcept nogil:
    """Uses the reduced costs of the last certificate, which goes with the LP's own bounds."""
    cdef const Lp* lp = &bounder.relaxation.lp
    cdef double room = above(bounder.propagator.cutoff - bounder.relaxation.bound)
    cdef double slope, reach
    cdef int j
    for j in range(lp.columns if finite(room) else 0):
        slope = below(fabs(lp.reduced[j]) - lp.reduced_error[j])
        if not slope * (lp.upper[j] - lp.lower[j]) > room or not slope > 1e-100:
            continue
        reach = above(room / slope) + 1e-200
        if not (narrow(&bounder.propagator, j, -INFINITY, above(lp.lower[j] + reach)) if lp.reduced[j] > 0 else
                narrow(&bounder.propagator, j, below(lp.upper[j] - reach), INFINITY)):
            return False
    return propagate(&bounder.propagator)
