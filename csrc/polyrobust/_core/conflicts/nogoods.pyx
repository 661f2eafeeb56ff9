"""Keeps nogoods and propagates them: once the box meets all premises of one but the last, that one is denied.

Each nogood watches two premises that the box does not meet, and is looked at only when one of them comes true
(Moskewicz et al., Chaff). So widening the box costs nothing.
"""

from libc.math cimport INFINITY
from libc.string cimport memmove, memset

from polyrobust._core.lifting.fbbt cimport FIRST_NOGOOD, NO_REASON, Change, clear_queue, impose, propagate

cdef double FADING = 0.5  # of a nogood's use, at each thinning

cdef enum:
    MOST_NOGOODS = 4000
    USUAL_PREMISES = 20
    CHANGES_PER_QUANTITY = 30
    SPARE_NOGOODS = 200  # that one dive may learn
    GRADES = 64


cdef int prepare_nogoods(Nogoods* nogoods, Arena arena, Propagator* propagator) except -1:
    cdef int sides = 2 * propagator.graph.quantities
    cdef Trail* trail = &nogoods.trail
    nogoods.propagator = propagator
    nogoods.nogood = <Nogood*>arena.take(MOST_NOGOODS + 1, sizeof(Nogood))
    nogoods.premise = <Premise*>arena.take(MOST_NOGOODS * USUAL_PREMISES, sizeof(Premise))
    nogoods.first = arena.ints(sides)
    trail.room = CHANGES_PER_QUANTITY * propagator.graph.quantities
    trail.change = <Change*>arena.take(trail.room, sizeof(Change))
    trail.latest = arena.ints(sides)
    trail.follow, trail.follower = follow, nogoods
    memset(trail.latest, 0xFF, sides * sizeof(int))
    forget_nogoods(nogoods)
    return 0


cdef void forget_nogoods(Nogoods* nogoods) noexcept nogil:
    nogoods.count = nogoods.fresh = 0
    memset(nogoods.first, 0xFF, 2 * nogoods.propagator.graph.quantities * sizeof(int))


cdef void undo_changes(Nogoods* nogoods, int size) noexcept nogil:
    cdef Trail* trail = &nogoods.trail
    while trail.size > size:
        trail.size -= 1
        trail.latest[trail.change[trail.size].side] = trail.change[trail.size].earlier
    trail.followed = min(trail.followed, size)
    trail.conflict = NO_REASON


cdef bint impose_side(Propagator* propagator, int side, double value) noexcept nogil:
    return impose(propagator, side >> 1, -INFINITY if side & 1 else value, -value if side & 1 else INFINITY)


cdef bint deny(Propagator* propagator, Premise premise) noexcept nogil:
    return impose_side(propagator, premise.side ^ 1, opposite_of(propagator.graph, premise.side, premise.value))


cdef inline bint is_met(const Interval* bounds, const Premise* premise) noexcept nogil:
    return (<const double*>bounds)[premise.side] * (1 - 2 * (premise.side & 1)) >= premise.value


cdef inline bint is_missed(const Interval* bounds, const Premise* premise) noexcept nogil:
    return (<const double*>bounds)[premise.side ^ 1] * (1 - 2 * (premise.side & 1)) < premise.value


cdef inline void watch(Nogoods* nogoods, int index, int place) noexcept nogil:
    cdef int side = nogoods.premise[nogoods.nogood[index].start + place].side
    nogoods.nogood[index].next[place] = nogoods.first[side]
    nogoods.first[side] = 2 * index + place


cdef void store_nogood(Nogoods* nogoods, const Premise* premises, int count) noexcept nogil:
    cdef Nogood* nogood = &nogoods.nogood[nogoods.count]
    if nogoods.count == MOST_NOGOODS or nogood.start + count > MOST_NOGOODS * USUAL_PREMISES:
        return
    memmove(nogoods.premise + nogood.start, premises, count * sizeof(Premise))
    nogood[1].start, nogood.use = nogood.start + count, 1
    watch(nogoods, nogoods.count, 0)
    watch(nogoods, nogoods.count, 1)
    nogoods.count += 1


cdef inline bint conclude(Nogoods* nogoods, int index, const Premise* last) noexcept nogil:
    """All other premises of the nogood are met."""
    cdef Propagator* propagator = nogoods.propagator
    propagator.reason = FIRST_NOGOOD - index
    return not is_met(propagator.bounds, last) and deny(propagator, last[0])


cdef bint visit_watchers(Nogoods* nogoods, int side) noexcept nogil:
    cdef const Interval* bounds = nogoods.propagator.bounds
    cdef int* link = &nogoods.first[side]
    cdef Nogood* nogood
    cdef Premise* premise
    cdef int index, place, k, count
    while link[0] >= 0:
        index, place = link[0] >> 1, link[0] & 1
        nogood = &nogoods.nogood[index]
        premise = nogoods.premise + nogood.start
        nogoods.propagator.work += 10
        if is_met(bounds, &premise[place]) and not is_missed(bounds, &premise[1 - place]):
            k, count = 2, nogood[1].start - nogood.start
            while k < count and is_met(bounds, &premise[k]):
                k += 1
            if k < count:
                premise[place], premise[k] = premise[k], premise[place]
                link[0] = nogood.next[place]
                watch(nogoods, index, place)
                continue
            if not conclude(nogoods, index, &premise[1 - place]):
                return False
        link = &nogood.next[place]
    return True


cdef bint follow(void* follower) noexcept nogil:
    cdef Nogoods* nogoods = <Nogoods*>follower
    cdef Trail* trail = &nogoods.trail
    cdef int side
    while trail.followed < trail.size:
        side = trail.change[trail.followed].side
        trail.followed += 1
        if nogoods.first[side] >= 0 and not visit_watchers(nogoods, side):
            return False
    return True


cdef bint settle(Nogoods* nogoods, bint still_open) noexcept nogil:
    """After nogoods were applied outside the propagator's own loop."""
    if not still_open:
        nogoods.trail.conflict = nogoods.propagator.reason
        clear_queue(nogoods.propagator)
    nogoods.propagator.reason = NO_REASON
    return still_open


cdef bint follow_nogoods(Nogoods* nogoods) noexcept nogil:
    return settle(nogoods, follow(nogoods))


cdef bint apply_fresh(Nogoods* nogoods) noexcept nogil:
    cdef Propagator* propagator = nogoods.propagator
    cdef int index, k, last, unmet
    for index in range(nogoods.fresh, nogoods.count):
        unmet, last = 0, nogoods.nogood[index].start
        for k in range(nogoods.nogood[index].start, nogoods.nogood[index + 1].start):
            if not is_met(propagator.bounds, &nogoods.premise[k]):
                unmet, last = unmet + 1, k
        if unmet <= 1 and not settle(nogoods, conclude(nogoods, index, &nogoods.premise[last])):
            return False
    return propagate(propagator)


cdef inline int grade_of(int premises, float use) noexcept nogil:
    """Short nogoods and those in use have a low one."""
    return <int>min(2 * premises / (0.5 + use), <int>GRADES - 1)


cdef void thin_out(Nogoods* nogoods) noexcept nogil:
    """Keeps the better half."""
    cdef int[<int>GRADES] graded
    cdef Nogood* nogood = nogoods.nogood
    cdef int index, start, count = nogoods.count, worst = 0, places = count // 2
    cdef float use
    if max(count, nogood[count].start // USUAL_PREMISES) + SPARE_NOGOODS < MOST_NOGOODS:
        return
    memset(graded, 0, sizeof(graded))
    for index in range(count):
        graded[grade_of(nogood[index + 1].start - nogood[index].start, nogood[index].use)] += 1
    while graded[worst] < places:
        places -= graded[worst]
        worst += 1
    forget_nogoods(nogoods)
    cdef int skipped = graded[worst] - places, grade, end = 0
    for index in range(count):
        start, end, use = end, nogood[index + 1].start, nogood[index].use
        grade = grade_of(end - start, use)
        skipped -= grade == worst
        if grade < worst or (grade == worst and skipped < 0):
            store_nogood(nogoods, nogoods.premise + start, end - start)
            nogood[nogoods.count - 1].use = FADING * use
    nogoods.fresh = nogoods.count
