"""The conflict of an LP that is empty or above the cutoff: the sum of its rows times their multipliers, and of
"objective <= cutoff" in the second case, is one row that the box refutes.

Rounding goes into that row's radii. A tangent of a convex curve is taken anew for the base's box. Any other row of
an envelope holds only within its operands' bounds, so the conflict needs those too.
"""

from libc.math cimport fabs

from polyrobust._core.base.interval cimport Interval
from polyrobust._core.base.rounding cimport EPS, TINY, clamp, finite, sum_above
from polyrobust._core.conflicts.analysis cimport need_refutation, need_side
from polyrobust._core.lifting.envelopes cimport CONVEX, Line, line_below, shape_of
from polyrobust._core.lifting.graph cimport FUNCTION, POWER, Graph, Operation
from polyrobust._core.lp.problem cimport Lp
from polyrobust._core.relax.mccormick cimport Envelope, Relaxation


cdef int prepare_dual_proof(DualProof* proof, Arena arena, Bounder* bounder, Analysis* analysis) except -1:
    cdef const Relaxation* relaxation = &bounder.relaxation
    cdef int k, i, first = bounder.graph.relations
    proof.bounder, proof.analysis = bounder, analysis
    proof.term = <Term*>arena.take(bounder.graph.quantities, sizeof(Term))
    proof.envelope_of = arena.ints(relaxation.fixed_rows - first)
    for k in range(relaxation.envelopes):
        for i in range(relaxation.envelope[k].rows):
            proof.envelope_of[relaxation.envelope[k].first_row + i - first] = k
    return 0


cdef inline void subtract_entry(DualProof* proof, double y, int q, double value, double radius) noexcept nogil:
    proof.term[q].coefficient -= y * value
    proof.term[q].radius += proof.rounding * fabs(y * value) + fabs(y) * radius + TINY


cdef inline void subtract_side(DualProof* proof, double y, double side) noexcept nogil:
    proof.side -= y * side
    proof.side_error += proof.rounding * fabs(y * side) + TINY


cdef void subtract_row(DualProof* proof, double y, int row, double side) noexcept nogil:
    cdef Lp* lp = &proof.bounder.relaxation.lp
    cdef int k
    subtract_side(proof, y, side)
    for k in range(lp.row_start[row], lp.row_start[row + 1]):
        if lp.entry_value[k] != 0 or lp.entry_radius[k] != 0:
            subtract_entry(proof, y, lp.entry_column[k], lp.entry_value[k], lp.entry_radius[k])
    lp.work += 4 * (lp.row_start[row + 1] - lp.row_start[row])


cdef bint subtract_tangent(DualProof* proof, double y, const Envelope* envelope, int row) noexcept nogil:
    """False if the row is no tangent of a curve that is convex on all of the base."""
    cdef const Graph* graph = proof.bounder.graph
    cdef const Operation* operation = &graph.operation[envelope.operation]
    cdef Interval x = proof.analysis.base[operation.a]
    if not (y > 0 and envelope.first_touch >= 0 and (operation.kind == POWER or operation.kind == FUNCTION)
            and shape_of(operation, envelope.sign, x) == CONVEX):
        return False
    cdef double touch = proof.bounder.relaxation.touch[envelope.first_touch + row - envelope.first_row]
    cdef Line line = line_below(operation, envelope.sign, x, clamp(touch, envelope.a.lo, envelope.a.hi),
                                graph.quantity[operation.a].integer)
    proof.bounder.propagator.work += 100
    if not finite(line.intercept):
        return False
    subtract_side(proof, y, line.intercept)
    subtract_entry(proof, y, operation.result, envelope.sign, 0)
    subtract_entry(proof, y, operation.a, -line.slope, 0)
    return True


cdef inline bint need_range(Analysis* analysis, int q, Interval x) noexcept nogil:
    return need_side(analysis, 2 * q, x.lo) and need_side(analysis, 2 * q + 1, -x.hi)


cdef bint subtract_line(DualProof* proof, double y, int row, double side) noexcept nogil:
    """False if the trail does not show that the row holds."""
    cdef const Bounder* bounder = proof.bounder
    cdef const Graph* graph = bounder.graph
    cdef const Envelope* envelope
    cdef const Operation* operation
    if row >= bounder.relaxation.fixed_rows:
        if bounder.lazy.name[row - bounder.relaxation.fixed_rows] < bounder.lazy.recipes:  # holds only in this box
            return False
    elif row >= graph.relations:
        envelope = &bounder.relaxation.envelope[proof.envelope_of[row - graph.relations]]
        operation = &graph.operation[envelope.operation]
        if subtract_tangent(proof, y, envelope, row):
            return True
        if not (need_range(proof.analysis, operation.a, envelope.a)
                and need_range(proof.analysis, operation.b, envelope.b)):
            return False
    subtract_row(proof, y, row, side)
    return True


cdef bint need_dual_proof(DualProof* proof) noexcept nogil:
    cdef const Bounder* bounder = proof.bounder
    cdef const Lp* lp = &bounder.relaxation.lp
    cdef double y, side
    cdef int row, q, count = 0, terms = 4 + lp.row_start[1]
    for row in range(lp.rows):
        terms += 2 * (lp.multiplier[row] != 0)
    proof.rounding, proof.side, proof.side_error = terms * EPS, 0, 0
    for q in range(lp.columns):
        proof.term[q] = Term(q, 0, 0)
    if bounder.relaxation.bound > bounder.propagator.cutoff:
        subtract_row(proof, -1, 0, bounder.graph.relation[0].upper)
    for row in range(1, lp.rows):
        y = lp.multiplier[row]
        if y != 0:
            side = lp.lower[lp.columns + row] if y > 0 else lp.upper[lp.columns + row]
            if finite(side) and not subtract_line(proof, y, row, side):
                return False
    for q in range(lp.columns):
        if proof.term[q].radius != 0:
            proof.term[count] = Term(q, proof.term[q].coefficient, proof.term[q].radius * (1 + proof.rounding))
            count += 1
    return need_refutation(proof.analysis, proof.term, count, sum_above(proof.side, 2 * proof.side_error))
