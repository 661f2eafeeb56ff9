"""Conflict analysis with lazy explanations.

A conflict needs some changes of the trail. From the last one backwards, each is replaced by the changes that its
reason needs, until only bounds on integers and imposed bounds are left, and only one of them comes after the last
imposed bound (the first unique implication point). Those are the nogood.

A row  sum of a_j x_j <= b  seldom needs its bounds in full. What its least value exceeds b by is spent on putting
the cheapest of them back to the base's, and the rest on asking less of the others.
"""

from libc.math cimport INFINITY, ceil, fabs
from libc.string cimport memset

from polyrobust._core.base.interval cimport interval
from polyrobust._core.base.rounding cimport TINY, above, below, greatest
from polyrobust._core.conflicts.nogoods cimport Nogood, opposite_of, side_of
from polyrobust._core.lifting.fbbt cimport FIRST_NOGOOD, NO_REASON, Change, Trail, implied_by
from polyrobust._core.lifting.graph cimport Graph, Operation, Relation, has_two_operands
from polyrobust._core.linalg.linear_propagation cimport Activity, add_term, finish_activity, is_vague, start_activity

cdef double FADING = 0.99  # of the activities, at each conflict
cdef double SPENT = 0.999  # the share of a surplus that is spent, which leaves room for the rounding of the spending

cdef enum:
    NO_TARGET = -1


cdef int prepare_analysis(Analysis* analysis, Arena arena, Nogoods* nogoods, const Interval* base) except -1:
    cdef const Graph* graph = nogoods.propagator.graph
    cdef int k, longest = graph.quantities
    for k in range(graph.relations):
        longest = max(longest, graph.relation[k].end - graph.relation[k].start)
    analysis.nogoods, analysis.base = nogoods, base
    analysis.needed = arena.doubles(nogoods.trail.room)
    analysis.lean = <Lean*>arena.take(longest, sizeof(Lean))
    analysis.premise = <Premise*>arena.take(2 * graph.quantities, sizeof(Premise))
    analysis.activity = arena.doubles(2 * graph.quantities)
    return 0


cdef void start_analysis(Analysis* analysis) noexcept nogil:
    cdef int at
    for at in range(analysis.nogoods.trail.room):
        analysis.needed[at] = -INFINITY
    memset(analysis.activity, 0, 2 * analysis.nogoods.propagator.graph.quantities * sizeof(double))
    analysis.bump = 1


cdef inline int change_before(const Trail* trail, int side, int end) noexcept nogil:
    cdef int at = trail.latest[side]
    while at >= end:
        at = trail.change[at].earlier
    return at


cdef inline double value_at(const Analysis* analysis, int side, int at) noexcept nogil:
    return analysis.nogoods.trail.change[at].value if at >= 0 else side_of(analysis.base, side)


cdef inline Interval range_before(const Analysis* analysis, int q, int end) noexcept nogil:
    cdef const Trail* trail = &analysis.nogoods.trail
    return interval(value_at(analysis, 2 * q, change_before(trail, 2 * q, end)),
                    -value_at(analysis, 2 * q + 1, change_before(trail, 2 * q + 1, end)))


cdef inline bint is_integer(const Analysis* analysis, int side) noexcept nogil:
    return analysis.nogoods.propagator.graph.quantity[side >> 1].integer


cdef inline void need(Analysis* analysis, int at, double value) noexcept nogil:
    """Of the change `at`, which gives that value, or of the first earlier one that does."""
    cdef const Change* change = analysis.nogoods.trail.change
    if at < 0 or side_of(analysis.base, change[at].side) >= value:
        return
    while change[at].earlier >= 0 and change[change[at].earlier].value >= value:
        at = change[at].earlier
    if analysis.needed[at] == -INFINITY:
        analysis.open += 1
        analysis.late += at >= analysis.level
    if is_integer(analysis, change[at].side):
        value = ceil(value)
    analysis.needed[at] = greatest(analysis.needed[at], value)


cdef inline void need_in_full(Analysis* analysis, int side, int end) noexcept nogil:
    cdef int at = change_before(&analysis.nogoods.trail, side, end)
    need(analysis, at, value_at(analysis, side, at))


cdef inline bint need_before(Analysis* analysis, int side, double value, int end) noexcept nogil:
    cdef int at = change_before(&analysis.nogoods.trail, side, end)
    if not value_at(analysis, side, at) >= value:
        return False
    need(analysis, at, value)
    return True


cdef bint need_side(Analysis* analysis, int side, double value) noexcept nogil:
    return need_before(analysis, side, value, analysis.nogoods.trail.size)


cdef void spend(Analysis* analysis, int count, double surplus) noexcept nogil:
    """The leans are sorted by their losses."""
    cdef const Change* change = analysis.nogoods.trail.change
    cdef const Lean* lean = analysis.lean
    cdef double value, eased
    cdef int k, first = 0, continuous = 0
    while first < count and lean[first].loss < surplus:
        surplus = below(surplus - lean[first].loss)
        first += 1
    for k in range(first, count):
        continuous += not is_integer(analysis, change[lean[k].change].side)
    for k in range(first, count):
        value = change[lean[k].change].value
        if surplus > 0 and not is_integer(analysis, change[lean[k].change].side):
            eased = above(value - surplus / continuous / lean[k].slope)
            value = eased if -INFINITY < eased < value else value
        need(analysis, lean[k].change, value)


cdef bint need_row(Analysis* analysis, const Term* term, int count, double sign, double side, int end,
                   int target, double value) noexcept nogil:
    """For sign * the terms <= side to be refuted by the changes before `end`, or to raise `target` to `value`.

    False, with nothing marked, if that cannot be shown.
    """
    cdef const Trail* trail = &analysis.nogoods.trail
    cdef Activity activity = start_activity(side)
    cdef Lean lean
    cdef double a, bound
    cdef int k, i, own, leans = 0
    analysis.nogoods.propagator.work += 12 * count + 20
    for k in range(count):
        a = sign * term[k].coefficient
        own = 2 * term[k].quantity + (a < 0)
        if is_vague(a, term[k].radius) or a == 0:
            add_term(&activity, a, term[k].radius, analysis.base[term[k].quantity])
            continue
        if own ^ 1 == target:  # the row is refuted where the target falls short
            bound, lean.change = opposite_of(analysis.nogoods.propagator.graph, target, value), -1
        else:
            lean.change = change_before(trail, own, end)
            bound = value_at(analysis, own, lean.change)
        add_term(&activity, fabs(a), term[k].radius, interval(bound, bound))
        if lean.change >= 0:
            lean.slope = fabs(a) + term[k].radius
            lean.loss = lean.slope * (bound - side_of(analysis.base, own)) + TINY
            i = leans
            while i > 0 and analysis.lean[i - 1].loss > lean.loss:
                analysis.lean[i] = analysis.lean[i - 1]
                i -= 1
            analysis.lean[i] = lean
            leans += 1
    finish_activity(&activity, count)
    if activity.infinite or not activity.slack < 0:
        return False
    spend(analysis, leans, -SPENT * activity.slack)
    return True


cdef bint need_refutation(Analysis* analysis, const Term* term, int count, double side) noexcept nogil:
    return need_row(analysis, term, count, 1, side, analysis.nogoods.trail.size, NO_TARGET, 0)


cdef void explain_by_relation(Analysis* analysis, const Relation* relation, int at, double value) noexcept nogil:
    """Where rounding hides the surplus, the change is trusted, with all the bounds that it was made from."""
    cdef const Term* term = analysis.nogoods.propagator.graph.term + relation.start
    cdef int k, target = analysis.nogoods.trail.change[at].side, count = relation.end - relation.start, found = 0
    cdef double sign = 0
    for k in range(count):
        if term[k].quantity == target >> 1:
            found += 1
            sign = 1 if (term[k].coefficient > 0) == (target & 1) else -1
    if need_row(analysis, term, count, sign, relation.upper if sign > 0 else -relation.lower, at, target, value):
        return
    for k in range(count):
        if found > 1 or is_vague(term[k].coefficient, term[k].radius):
            need_in_full(analysis, 2 * term[k].quantity, at)
            need_in_full(analysis, 2 * term[k].quantity + 1, at)
        elif term[k].quantity != target >> 1:
            need_in_full(analysis, 2 * term[k].quantity + (sign * term[k].coefficient < 0), at)


cdef bint operation_shows(const Graph* graph, const Operation* operation, const Interval* ranges, int target,
                          double value) noexcept nogil:
    """That `target` is at least `value`; with no target, that the ranges hold no point."""
    cdef int role = 0 if target == NO_TARGET or target >> 1 == operation.result else 1 + (target >> 1 != operation.a)
    cdef Interval implied = implied_by(graph, operation, role, ranges)
    if target == NO_TARGET:
        return implied.lo > ranges[0].hi or implied.hi < ranges[0].lo
    return (-implied.hi if target & 1 else implied.lo) >= value


cdef bint need_operation(Analysis* analysis, const Operation* operation, int end, int target,
                         double value) noexcept nogil:
    """Puts each bound back to the base's that the result does not depend on. A change is trusted, a conflict not."""
    cdef const Graph* graph = analysis.nogoods.propagator.graph
    cdef int[3] quantity = [operation.result, operation.a, operation.b]
    cdef Interval[3] ranges
    cdef double* ends = <double*>ranges
    cdef double kept
    cdef int k, side
    for k in range(3):
        ranges[k] = range_before(analysis, quantity[k], end)
    if target == NO_TARGET and not operation_shows(graph, operation, ranges, target, value):
        return False
    for k in range(6 if has_two_operands(operation) else 4):
        side, kept = 2 * quantity[k >> 1] + (k & 1), ends[k]
        ends[k] = analysis.base[side >> 1].hi if k & 1 else analysis.base[side >> 1].lo
        analysis.nogoods.propagator.work += 50 * (ends[k] != kept)
        if ends[k] != kept and not operation_shows(graph, operation, ranges, target, value):
            ends[k] = kept
            need_in_full(analysis, side, end)
    return True


cdef bint need_nogood(Analysis* analysis, int index, int end, int target) noexcept nogil:
    cdef Nogood* nogood = &analysis.nogoods.nogood[index]
    cdef const Premise* premise = analysis.nogoods.premise
    cdef int k
    nogood.use += 1
    analysis.nogoods.propagator.work += 8 * (nogood[1].start - nogood.start)
    for k in range(nogood.start, nogood[1].start):
        if premise[k].side ^ 1 != target and not need_before(analysis, premise[k].side, premise[k].value, end):
            return False
    return True


cdef bint need_conflict(Analysis* analysis, int reason) noexcept nogil:
    cdef const Graph* graph = analysis.nogoods.propagator.graph
    cdef int end = analysis.nogoods.trail.size
    if reason <= FIRST_NOGOOD:
        return need_nogood(analysis, FIRST_NOGOOD - reason, end, NO_TARGET)
    if graph.step[reason] >= 0:
        return need_operation(analysis, &graph.operation[graph.step[reason]], end, NO_TARGET, 0)
    cdef const Relation* relation = &graph.relation[~graph.step[reason]]
    cdef const Term* term = graph.term + relation.start
    cdef int count = relation.end - relation.start
    return (need_row(analysis, term, count, 1, relation.upper, end, NO_TARGET, 0)
            or need_row(analysis, term, count, -1, -relation.lower, end, NO_TARGET, 0))


cdef bint explain(Analysis* analysis, int at, double value) noexcept nogil:
    cdef const Graph* graph = analysis.nogoods.propagator.graph
    cdef const Change* change = &analysis.nogoods.trail.change[at]
    if change.reason <= FIRST_NOGOOD:
        return need_nogood(analysis, FIRST_NOGOOD - change.reason, at, change.side)
    if graph.step[change.reason] >= 0:
        return need_operation(analysis, &graph.operation[graph.step[change.reason]], at, change.side, value)
    explain_by_relation(analysis, &graph.relation[~graph.step[change.reason]], at, value)
    return True


cdef void drop_needs(Analysis* analysis) noexcept nogil:
    cdef int at
    for at in range(analysis.nogoods.trail.size if analysis.open else 0):
        analysis.needed[at] = -INFINITY
    analysis.open = 0


cdef void find_level(Analysis* analysis, int at) noexcept nogil:
    """The last imposed bound up to `at`, which is the last change that is needed."""
    analysis.late = 0
    while True:
        analysis.late += analysis.needed[at] > -INFINITY
        if at == 0 or analysis.nogoods.trail.change[at].reason == NO_REASON:
            break
        at -= 1
    analysis.level = at


cdef bint is_covered(Analysis* analysis, int at) noexcept nogil:
    """Whether the change comes from a nogood whose other premises are needed anyway."""
    cdef const Trail* trail = &analysis.nogoods.trail
    if trail.change[at].reason > FIRST_NOGOOD:
        return False
    cdef const Nogood* nogood = &analysis.nogoods.nogood[FIRST_NOGOOD - trail.change[at].reason]
    cdef const Premise* premise = analysis.nogoods.premise
    cdef int k, other
    for k in range(nogood.start, nogood[1].start):
        other = change_before(trail, premise[k].side, at)
        if other >= 0 and premise[k].side ^ 1 != trail.change[at].side and analysis.needed[other] < premise[k].value:
            return False
    return True


cdef void keep(Analysis* analysis, int side, double value) noexcept nogil:
    """A later change of the same side says more."""
    cdef int k
    for k in range(analysis.premises):
        if analysis.premise[k].side == side:
            return
    analysis.premise[analysis.premises] = Premise(value, side)
    analysis.premises += 1


cdef void fade_activity(Analysis* analysis) noexcept nogil:
    cdef int side
    analysis.bump /= FADING
    if analysis.bump > 1e100:
        for side in range(2 * analysis.nogoods.propagator.graph.quantities):
            analysis.activity[side] /= analysis.bump
        analysis.bump = 1


cdef bint resolve(Analysis* analysis) noexcept nogil:
    cdef const Trail* trail = &analysis.nogoods.trail
    cdef const Change* change
    cdef double value
    cdef int at = trail.size
    analysis.premises, analysis.level = 0, trail.size
    fade_activity(analysis)
    while analysis.open > 0:
        at -= 1
        value, change = analysis.needed[at], &trail.change[at]
        if value == -INFINITY:
            continue
        if analysis.premises == 0 and at < analysis.level:
            find_level(analysis, at)
        analysis.needed[at] = -INFINITY
        analysis.open -= 1
        analysis.late -= 1
        analysis.activity[change.side] += analysis.bump
        if change.reason == NO_REASON or (is_integer(analysis, change.side) and not is_covered(analysis, at)
                                          and (analysis.premises > 0 or analysis.late == 0)):
            keep(analysis, change.side, value)
        elif not explain(analysis, at, value):
            return False
    analysis.nogoods.propagator.work += trail.size - at
    return True
