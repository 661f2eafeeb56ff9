"""The LP bound of one box, by cutting planes, and bound tightening by reduced costs.

Each round solves the LP, then moves tangents to its point and loads the pooled rows that the point violates.
The rounds end when one promises or gains little of the gap to the cutoff. A column with reduced cost r > 0 is
then at most its lower bound + (cutoff - bound) / r, and likewise for r < 0.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from polyrobust._core.base.clock cimport must_stop
from polyrobust._core.base.rounding cimport UNDERFLOW, above, below, finite, greatest
from polyrobust._core.lifting.envelopes cimport CONVEX, shape_of
from polyrobust._core.lifting.fbbt cimport narrow, propagate
from polyrobust._core.lifting.graph cimport PRODUCT, Operation, Quantity, is_binary
from polyrobust._core.lifting.norms cimport plane_below_norm
from polyrobust._core.lp.cancellation cimport is_wide, prepare_cancellation
from polyrobust._core.lp.problem cimport Lp, index_columns
from polyrobust._core.relax.column_scaling cimport guess_sizes
from polyrobust._core.relax.cut_pool cimport (
    drop_slack_cuts, follow_lazy_rows, load_row, load_violated_rows, prepare_lazy, store_cut,
)
from polyrobust._core.relax.mccormick cimport (
    Envelope, build_relaxation, follow_box, measure_violations, move_tangent, solve_relaxation,
)
from polyrobust._core.relax.tangent_slack cimport tighten_by_tangents
from polyrobust._core.relax.warm_start cimport prepare_snapshot

cdef double WORTHWHILE = 0.05  # the share of the gap that a round has to promise, and then to gain
cdef double ASSUMED_GAP = 0.15  # relative, while there is no incumbent
cdef double LEAST_CUT = 1e-8  # in the unit of the quantity that a tangent bounds

cdef enum:
    SPARE_PIVOTS = 200  # plus a few for each line
    EXTENSION = 5


cdef void mark_nonconvex(Bounder* bounder) noexcept:
    cdef const Quantity* quantity = bounder.graph.quantity
    cdef const Envelope* envelope
    cdef const Operation* operation
    cdef int k
    for k in range(bounder.relaxation.envelopes):
        envelope = &bounder.relaxation.envelope[k]
        operation = &bounder.graph.operation[envelope.operation]
        if envelope.squares != NULL:
            continue
        if operation.kind == PRODUCT or shape_of(operation, envelope.sign, quantity[operation.a].domain) != CONVEX:
            bounder.nonconvex[operation.a] = not is_binary(&quantity[operation.a])
            bounder.nonconvex[operation.b] = not is_binary(&quantity[operation.b])


cdef int prepare_bounder(Bounder* bounder, Arena arena) except -1:
    cdef Graph* graph = bounder.propagator.graph
    bounder.graph = graph
    prepare_lazy(&bounder.lazy, arena, &bounder.relaxation, graph)
    build_relaxation(&bounder.relaxation, arena, &bounder.propagator, bounder.lazy.row_room,
                     bounder.lazy.entry_room)
    prepare_snapshot(&bounder.snapshot, arena, &bounder.lazy)
    bounder.root = <Interval*>arena.take(graph.quantities, sizeof(Interval))
    bounder.sides = <Interval*>arena.take(1 + graph.program.rows, sizeof(Interval))
    bounder.nonconvex = arena.flags(graph.quantities)
    bounder.best = arena.doubles(graph.quantities)
    bounder.scratch = arena.doubles(3 * graph.quantities)
    bounder.tail_scratch = arena.doubles(2 * graph.program.columns)
    guess_sizes(graph, bounder.relaxation.lp.size, bounder.scratch)
    mark_nonconvex(bounder)
    cdef int q, wide = 0
    for q in range(graph.quantities):
        wide += is_wide(graph.quantity[q].domain.lo, graph.quantity[q].domain.hi)
    prepare_cancellation(&bounder.relaxation.lp, arena, wide)
    return 0


cdef double gap_of(const Bounder* bounder) noexcept nogil:
    cdef double gap = bounder.graph.relation[0].upper - bounder.relaxation.lp.objective
    return gap if finite(gap) else ASSUMED_GAP * fabs(bounder.relaxation.lp.objective + bounder.graph.offset.lo)


cdef bint cut_norm(Bounder* bounder, const Envelope* envelope, const double* point) noexcept nogil:
    cdef Lazy* lazy = &bounder.lazy
    cdef double* dense = bounder.scratch
    memset(dense, 0, bounder.graph.quantities * sizeof(double))
    cdef double side = -plane_below_norm(bounder.graph, envelope.squares, point, dense)
    dense[bounder.graph.operation[envelope.operation].result] = -1
    bounder.relaxation.lp.work += 2 * bounder.graph.quantities
    if not store_cut(lazy, dense, side):
        drop_slack_cuts(lazy)
        return False
    return load_row(lazy, lazy.recipes + lazy.cuts - 1)


cdef void touch_best(Bounder* bounder) noexcept nogil:
    cdef Envelope* envelope
    cdef int k
    cdef bint has_cuts = False
    follow_box(&bounder.relaxation)
    for k in range(bounder.relaxation.envelopes):
        envelope = &bounder.relaxation.envelope[k]
        if envelope.first_touch >= 0:
            move_tangent(&bounder.relaxation, envelope,
                         bounder.best[bounder.graph.operation[envelope.operation].a], -INFINITY)
        elif envelope.squares != NULL and cut_norm(bounder, envelope, bounder.best):
            has_cuts = True
    if has_cuts:
        index_columns(&bounder.relaxation.lp)


cdef inline bint solve(Bounder* bounder) noexcept nogil:
    """An unfinished solve normally still gives a bound. With free columns it gives none, so it goes on."""
    cdef Relaxation* relaxation = &bounder.relaxation
    cdef int limit = SPARE_PIVOTS + 2 * (relaxation.lp.columns + relaxation.lp.rows)
    cdef long long last = relaxation.lp.pivots + limit
    cdef bint still_open = solve_relaxation(relaxation, limit)
    if still_open and relaxation.bound == -INFINITY and relaxation.lp.pivots >= last:
        still_open = solve_relaxation(relaxation, EXTENSION * limit)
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
    cdef int k, moved = 0, cut_off = 0
    for k in range(relaxation.envelopes):
        envelope = &relaxation.envelope[k]
        operation = &bounder.graph.operation[envelope.operation]
        if not envelope.violation > LEAST_CUT * relaxation.lp.unit[operation.result]:
            continue
        if envelope.squares != NULL:
            cut_off += cut_norm(bounder, envelope, relaxation.point)
        elif envelope.first_touch >= 0:
            moved += move_tangent(relaxation, envelope, relaxation.point[operation.a], 0.1 * envelope.violation)
    if cut_off:
        index_columns(&relaxation.lp)
    return moved + cut_off


cdef double promised_gain(const Bounder* bounder) noexcept nogil:
    cdef const Envelope* envelope
    cdef double gain = 0
    cdef int k
    for k in range(bounder.relaxation.envelopes):
        envelope = &bounder.relaxation.envelope[k]
        if envelope.first_touch >= 0 or envelope.squares != NULL:
            gain += envelope.violation * envelope.weight
    return gain


cdef bint solve_in_rounds(Bounder* bounder, int rounds) noexcept nogil:
    cdef Relaxation* relaxation = &bounder.relaxation
    cdef double gain = 0, gap, before
    cdef int turn, added
    cdef bint stalled = False
    if not solve_box(bounder):
        return False
    for turn in range(rounds + 1):
        measure_violations(relaxation)
        if turn == rounds or not relaxation.solved or stalled or must_stop(relaxation.lp.clock):
            break
        before = relaxation.lp.objective
        gap = gap_of(bounder)
        gain = promised_gain(bounder)
        added = move_tangents(bounder) if gain > WORTHWHILE * gap or gain == 0 else 0
        if added + load_violated_rows(&bounder.lazy) == 0:
            break
        if not solve(bounder):
            return False
        stalled = relaxation.lp.objective - before <= WORTHWHILE * gap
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
        reach = above(room / slope) + UNDERFLOW
        if not (narrow(&bounder.propagator, j, -INFINITY, above(lp.lower[j] + reach)) if lp.reduced[j] > 0 else
                narrow(&bounder.propagator, j, below(lp.upper[j] - reach), INFINITY)):
            return False
    return tighten_by_tangents(&bounder.relaxation, room) and propagate(&bounder.propagator)
