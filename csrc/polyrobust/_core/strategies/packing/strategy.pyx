"""A bound for points that have to keep apart in a rectangle or on a sphere, on top of another strategy.

It asks whether the points fit at all when the objective is at most some target, and ignores every other row. A "no"
bounds every box, so this drops no point by symmetry, though the question is answered without naming the points.

It takes turns with the other strategy's boxes. One attempt aims at the cutoff, which would end the search. If that
fails or takes long, a second climbs towards it through easier targets. A packing that turns up is offered as a point.
"""

from libc.math cimport INFINITY, fabs

from polyrobust._core.base.clock cimport must_stop
from polyrobust._core.base.rounding cimport finite, greatest, least
from polyrobust._core.model.program cimport LoadedProgram
from polyrobust._core.node.strategy cimport Method, Node, Strategy
from polyrobust._core.strategies.packing.active_areas cimport (
    ABANDONED, FITTING, REFUTED, UNDECIDED, AreaSearch, Verdict, allocate_areas, begin_areas, lower_target,
    search_areas,
)
from polyrobust._core.strategies.packing.delsarte cimport Sphere, find_sphere, refute_on_sphere
from polyrobust._core.strategies.packing.kinds cimport allocate_kinds
from polyrobust._core.strategies.packing.labelling cimport MOST_IN_PLANE, place_points
from polyrobust._core.strategies.packing.points cimport Points, find_points, may_have_points
from polyrobust._core.strategies.packing.rectangle cimport Rectangle, find_rectangle
from polyrobust._core.strategies.packing.sizes cimport prepare_sizes

# The work of the two attempts, relative to that of the other strategy.
cdef double CUTOFF_SHARE = 3
cdef double CLIMB_SHARE = 1
cdef double CLIMB_PATIENCE = 2e7  # the other's work before the climb begins
cdef double STRIDE = 0.3  # of the way from what is proved to what is out of reach
cdef double SHORTEST_STRIDE = 1e-3  # of the gap that would remain

cdef enum:
    SLICE = 200000  # of work, between two looks at the clock
    SLICES = 50  # for one box


cdef struct Attempt:
    AreaSearch areas
    double target
    Verdict verdict


cdef struct Packing:
    const Method* inner  # the other strategy
    Points points
    Rectangle rectangle
    Sphere sphere
    bint is_on_sphere

    int epoch
    Attempt at_cutoff
    Attempt climb
    double refuted  # every feasible point has an objective above this
    double weakest  # the least bound of a box that was split
    double out_of_reach  # the least target that was not refuted
    bint has_guess  # the packing at the cutoff is yet to be tried as a point


cdef void begin(Packing* self, Attempt* attempt, double target) noexcept nogil:
    attempt.target = target
    if not self.is_on_sphere:
        attempt.verdict = begin_areas(&attempt.areas, target)
    else:
        attempt.verdict = REFUTED if refute_on_sphere(&self.sphere, target) else ABANDONED
        attempt.areas.work += self.sphere.sizes.work
        self.sphere.sizes.work = 0


cdef void go_on(Packing* self, Attempt* attempt, Node* node, double allowance) noexcept nogil:
    for _ in range(SLICES):
        if attempt.verdict != UNDECIDED or attempt.areas.work >= allowance or must_stop(node.clock):
            break
        attempt.verdict = search_areas(&attempt.areas, <long long>least(attempt.areas.work + SLICE, allowance + 1))
    if attempt.verdict == REFUTED:
        self.refuted = greatest(self.refuted, attempt.target)
    elif attempt.verdict != UNDECIDED:
        self.out_of_reach = least(self.out_of_reach, attempt.target)


cdef void aim_at_cutoff(Packing* self, Node* node) noexcept nogil:
    cdef Attempt* attempt = &self.at_cutoff
    if attempt.verdict == REFUTED or (node.cutoff < attempt.target and (
            attempt.verdict == ABANDONED or attempt.target == INFINITY)):
        begin(self, attempt, node.cutoff)
    elif node.cutoff < attempt.target:
        attempt.target, attempt.verdict = node.cutoff, lower_target(&attempt.areas, node.cutoff)
    elif attempt.verdict != UNDECIDED:
        return
    go_on(self, attempt, node, CUTOFF_SHARE * node.work)
    self.has_guess = attempt.verdict == FITTING


cdef void climb(Packing* self, Node* node) noexcept nogil:
    cdef Attempt* attempt = &self.climb
    cdef double allowance = CLIMB_SHARE * (node.work - CLIMB_PATIENCE), low, high, target
    for _ in range(SLICES):
        low, high = greatest(self.refuted, self.weakest), least(self.out_of_reach, node.cutoff)
        if attempt.areas.work >= allowance or not finite(low - node.cutoff):
            return
        if attempt.verdict != UNDECIDED or not self.refuted < attempt.target < high:
            target = low + STRIDE * (high - low)
            if not (low < target < high and target - low > SHORTEST_STRIDE * fabs(node.cutoff - target)):
                return
            begin(self, attempt, target)
        go_on(self, attempt, node, allowance)
        if attempt.verdict == UNDECIDED:
            return


cdef void forget_attempts(Packing* self) noexcept nogil:
    self.refuted = self.at_cutoff.target = self.climb.target = -INFINITY
    self.at_cutoff.verdict = self.climb.verdict = REFUTED
    self.at_cutoff.areas.work = self.climb.areas.work = 0
    self.weakest = self.out_of_reach = INFINITY
    self.has_guess = False


cdef bint reduce(void* state, Node* node) noexcept nogil:
    cdef Packing* self = <Packing*>state
    if node.epoch != self.epoch:
        self.epoch = node.epoch
        forget_attempts(self)
    if self.refuted < node.cutoff:
        aim_at_cutoff(self, node)
    if self.refuted < node.cutoff:
        climb(self, node)
    if self.refuted >= node.cutoff > -INFINITY:
        return False
    node.bound = greatest(node.bound, self.refuted)
    return self.inner.reduce(self.inner.state, node)


cdef bint bound(void* state, Node* node) noexcept nogil:
    cdef Packing* self = <Packing*>state
    if not self.inner.bound(self.inner.state, node):
        return False
    if self.has_guess and node.has_point:
        self.has_guess, node.point_is_promising = False, True
        place_points(&self.at_cutoff.areas, node.point)
    return True


cdef bint refine(void* state, Node* node) noexcept nogil:
    cdef Packing* self = <Packing*>state
    return self.inner.refine(self.inner.state, node)


cdef void branch(void* state, Node* node) noexcept nogil:
    cdef Packing* self = <Packing*>state
    self.weakest = least(self.weakest, node.bound if finite(node.bound) else INFINITY)
    self.inner.branch(self.inner.state, node)


cdef class PackingStrategy(Strategy):
    cdef Packing state
    cdef LoadedProgram loaded
    cdef readonly Strategy inner


cdef bint prepare_plane(Packing* self, Strategy arena) except -1:
    cdef AreaSearch* areas
    cdef int k
    if self.points.axes != 2 or self.points.count > MOST_IN_PLANE or not find_rectangle(
            &self.rectangle, arena, &self.points):
        return False
    for k in range(2):
        areas = &self.climb.areas if k else &self.at_cutoff.areas
        prepare_sizes(&areas.kinds.sizes, arena, &self.points)
        allocate_kinds(&areas.kinds, arena, &self.rectangle)
        allocate_areas(areas, arena)
    return True


def with_packing_bound(LoadedProgram loaded not None, Strategy inner not None):
    """`inner` itself unless the Program keeps points apart. It has `refine`, and its `bound` sets the point."""
    if not may_have_points(&loaded.program):
        return inner
    cdef PackingStrategy strategy = PackingStrategy()
    cdef Packing* self = &strategy.state
    if not find_points(&self.points, strategy, &loaded.program):
        return inner
    self.is_on_sphere = find_sphere(&self.sphere, strategy, &self.points)
    if not (self.is_on_sphere or prepare_plane(self, strategy)):
        return inner
    strategy.loaded, strategy.inner = loaded, inner
    self.inner, self.epoch = &inner.method, -1
    strategy.method = Method(self, reduce, bound, NULL, refine, branch, inner.method.warm_bytes, False)
    return strategy
