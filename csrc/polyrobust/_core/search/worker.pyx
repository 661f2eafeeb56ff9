"""The branch-reduce-and-bound loop, Section 6 of Tuy's paper, whose step numbers the comments use.

It takes a box, has the strategy reduce and bound it, looks for a point, and splits what is left. A box is closed
once its bound exceeds the cutoff gamma, which is the best value so far less the gap.
"""

from libc.math cimport INFINITY, fabs, nextafter
from libc.string cimport memcpy

from polyrobust._core.base.platform cimport lock, now, sleep_microseconds, unlock
from polyrobust._core.base.rounding cimport greatest, least
from polyrobust._core.duality.kkt_bound cimport bound_by_kkt_point
from polyrobust._core.heuristics.finder cimport (
    excursion_is_due, make_excursion, refute_box, repair_point, reset_finder, search_from, verify_point,
)
from polyrobust._core.model.program cimport Program
from polyrobust._core.node.bisection cimport NARROWEST, can_split, middle, relative_width, split_near
from polyrobust._core.search.box_queue cimport Box, lower_of, release_box, take_box
from polyrobust._core.search.tree cimport (
    MEMORY, NODES, RUNNING, STOPPED, TIME, UNBOUNDED, UNBOUNDED_BELOW, file_box, file_stuck, gap_at, halt_for,
    is_fragile, make_room, next_box, record_incumbent, seems_unbounded,
)
from polyrobust._core.verify.vanishing_rows cimport Faces, mark_spared, move_onto_faces
from polyrobust._core.verify.verifier cimport NearMiss

cdef double POLL_SECONDS = 0.02
# The shares of the search's work that go to the local solver, at first and in the long run, and to repairs.
cdef double FIRST_DESCENT_SHARE = 1.0
cdef double LAST_DESCENT_SHARE = 0.02
cdef double REPAIR_SHARE = 0.1
cdef double GOLDEN_RATIO = 1.618033988749895

cdef enum:
    IDLE_MICROSECONDS = 30
    DIVE_LENGTH = 30  # plus twice the variables
    SLOW_ROOT_SIZE = 1000  # with this many monomials or variables, the first point is sought before the first bound
    NEAR_MISS_PATIENCE = 1000  # boxes with a near miss that are split in the hope of refuting it
    ROUNDS_PER_BOX = 3  # how often a box is bounded again because it gave a new incumbent


cdef enum Outcome:
    CLOSED, SPLIT, REQUEUE, STUCK, UNFINISHED


cdef bint ring(Clock* clock) noexcept nogil:
    cdef Worker* worker = <Worker*>clock.owner
    cdef Tree* tree = worker.tree
    cdef bint interrupted = worker.interrupted != NULL and worker.interrupted(worker.owner)
    cdef double time = now()
    lock(&tree.lock)
    if tree.halt == RUNNING and (interrupted or time >= tree.deadline):
        tree.halt = STOPPED if interrupted else TIME
    cdef bint halted = tree.halt != RUNNING
    unlock(&tree.lock)
    clock.due = -INFINITY if halted else least(tree.deadline, time + POLL_SECONDS)
    return halted


cdef void reset_worker(Worker* worker) noexcept nogil:
    worker.clock.ring = ring
    worker.clock.owner = worker
    worker.node.clock = &worker.clock
    worker.node.margin = worker.tree.margin
    worker.node.root = worker.tree.root
    worker.node.best = NULL
    worker.node.work = 0
    worker.node.epoch += 1
    worker.finder.clock = &worker.clock
    reset_finder(worker.finder)
    worker.finder.acceptor.verifier.near.value = INFINITY
    worker.dive_length = worker.fruitless_descents = worker.near_misses = 0
    worker.descent_work = worker.repair_work = 0


cdef void work(Worker* worker, double until, long long node_count, bint pause_on_incumbent) noexcept nogil:
    cdef Tree* tree = worker.tree
    cdef Box* box
    cdef Outcome outcome
    cdef double time = now()
    worker.clock.due = least(tree.deadline, time + POLL_SECONDS)
    lock(&tree.lock)
    cdef Py_ssize_t incumbents = tree.incumbents
    while tree.halt == RUNNING and not tree.pausing:
        box = claim_box(worker, time)
        if box == NULL and tree.halt != RUNNING:
            break
        unlock(&tree.lock)
        if box == NULL:
            sleep_microseconds(IDLE_MICROSECONDS)
        else:
            choose_margins(worker)
            outcome = explore_eagerly(worker, box) if tree.eager else explore(worker)
        time = now()
        lock(&tree.lock)
        if box != NULL:
            settle(worker, box, outcome)
        if time >= until or tree.nodes >= node_count or (pause_on_incumbent and tree.incumbents > incumbents):
            break
    unlock(&tree.lock)


cdef Box* claim_box(Worker* worker, double time) noexcept nogil:
    """Step 4. A box stays in `held` until it is settled, so that a pause loses nothing and changes nothing."""
    cdef Tree* tree = worker.tree
    cdef Node* node = &worker.node
    if tree.held[worker.index] == NULL:
        tree.held[worker.index] = next_box(tree)
        worker.dive_length = 0
    cdef Box* box = tree.held[worker.index]
    if box == NULL:
        return NULL
    if tree.value < UNBOUNDED_BELOW and seems_unbounded(tree):
        tree.halt = UNBOUNDED
        return NULL
    if time >= tree.deadline or (tree.nodes >= tree.node_limit and not box.bounded):
        tree.halt = TIME if time >= tree.deadline else NODES
        return NULL
    tree.nodes += not box.bounded
    worker.incumbent = tree.value
    node.lower = lower_of(box)
    node.upper = node.lower + tree.pool.columns
    node.warm = node.upper + tree.pool.columns
    node.depth = box.depth
    node.cutoff = tree.cutoff
    node.bound = box.bound
    node.margin_bound = box.margin_bound
    node.priority = box.bound
    node.thin_row = 0
    node.has_point = node.point_is_promising = node.upper_first = worker.rests_on_near_miss = False
    node.split_column = -1
    return box


cdef inline void choose_margins(Worker* worker) noexcept nogil:
    cdef Faces* faces = &worker.finder.acceptor.verifier.faces
    cdef int row
    worker.node.margin = worker.tree.margin
    if faces.any and worker.tree.strict and mark_spared(faces, worker.node.lower, worker.node.upper):
        worker.node.margin = worker.margin
        for row in range(1, 1 + worker.tree.program.rows):
            worker.margin[row] = 0 if faces.spared[row] else worker.tree.margin[row]


cdef void note_near_miss(Worker* worker) noexcept nogil:
    """Such a point closes no box. But where splitting does not refute it, the rest of the search should go on."""
    cdef NearMiss* near = &worker.finder.acceptor.verifier.near
    if near.just_seen and fabs(near.latest - worker.node.bound) <= gap_at(worker.tree, near.latest):
        worker.near_misses += 1
        worker.rests_on_near_miss = worker.near_misses > NEAR_MISS_PATIENCE


cdef inline bint is_halted(const Worker* worker) noexcept nogil:
    return worker.clock.due == -INFINITY


cdef inline bint reduce_cheaply(Worker* worker) noexcept nogil:
    cdef Method* method = worker.method
    return method.reduce(method.state, &worker.node) and bound_by_kkt_point(&worker.kkt_bound, &worker.node)


cdef inline bint reduce_and_bound(Worker* worker) noexcept nogil:
    """Step 1."""
    cdef Method* method = worker.method
    cdef Node* node = &worker.node
    return reduce_cheaply(worker) and method.bound(method.state, node) and node.bound <= node.cutoff


cdef Outcome explore(Worker* worker) noexcept nogil:
    cdef Method* method = worker.method
    cdef Node* node = &worker.node
    cdef int _round
    if node.depth == 0 and max(worker.tree.program.monomials, worker.tree.program.variables) >= SLOW_ROOT_SIZE:
        seek_from_centre(worker)
        if is_halted(worker):  # merely loading so large a relaxation would make the stop late
            return UNFINISHED if reduce_cheaply(worker) else CLOSED
    for _round in range(ROUNDS_PER_BOX):
        if not reduce_and_bound(worker):
            return CLOSED
        if not seek_incumbent(worker):
            break
        if node.bound > node.cutoff:
            return CLOSED
    if excursion_is_due(worker.finder, node) and aim_finder(worker):
        if make_excursion(worker.finder, method, node):
            publish(worker)
        if not reduce_and_bound(worker):  # the method's state is that of the excursion's last box
            return CLOSED
    if method.refine != NULL and not (method.refine(method.state, node) and node.bound <= node.cutoff):
        return CLOSED
    return choose_split(worker)


cdef Outcome explore_eagerly(Worker* worker, Box* box) noexcept nogil:
    cdef Node* node = &worker.node
    if not box.bounded:
        return REQUEUE if reduce_and_bound(worker) else CLOSED
    if worker.method.seek != NULL:
        worker.method.seek(worker.method.state, node)
    if node.has_point and aim_finder(worker) and verify_point(worker.finder, node.point):
        publish(worker)
    note_near_miss(worker)
    if node.margin == worker.margin and node.bound <= node.cutoff and aim_finder(worker):
        seek_on_faces(worker)
    return CLOSED if node.bound > node.cutoff else choose_split(worker)


cdef void seek_on_faces(Worker* worker) noexcept nogil:
    """No diagonal leads to the points that the margin spares."""
    cdef Node* node = &worker.node
    guess_centre(worker.tree.program, node)
    move_onto_faces(&worker.finder.acceptor.verifier.faces, node.lower, node.upper, node.point)
    if verify_point(worker.finder, node.point):
        publish(worker)


cdef bint aim_finder(Worker* worker) noexcept nogil:
    """False for a box without the margin while there is no incumbent: it is searched only to empty it.

    False too where a point would only be further out towards an objective without a bound.
    """
    if worker.incumbent < UNBOUNDED_BELOW and worker.node.bound == -INFINITY:
        return False
    worker.finder.threshold = least(worker.incumbent, nextafter(worker.tree.gamma, INFINITY))
    worker.finder.gap = worker.incumbent - worker.node.cutoff
    worker.finder.strict = worker.tree.strict
    worker.finder.acceptor.verifier.near.just_seen = False
    return worker.incumbent < INFINITY or worker.node.margin_bound < INFINITY


cdef void publish(Worker* worker) noexcept nogil:
    cdef Tree* tree = worker.tree
    lock(&tree.lock)
    record_incumbent(tree, worker.finder.value, worker.finder.user_point)
    worker.incumbent = worker.finder.threshold = tree.value
    worker.node.cutoff = tree.cutoff
    unlock(&tree.lock)
    memcpy(worker.best, worker.finder.point, tree.program.variables * sizeof(double))
    worker.node.best = worker.best


cdef bint seek_incumbent(Worker* worker) noexcept nogil:
    """Step 6, by local search from the method's guess. True if gamma fell by more than a hair."""
    cdef Node* node = &worker.node
    cdef Finder* finder = worker.finder
    cdef double cutoff = node.cutoff
    cdef long long before = finder.work
    if worker.method.seek != NULL:
        worker.method.seek(worker.method.state, node)
    if not aim_finder(worker):
        return False
    if not node.has_point:
        guess_centre(worker.tree.program, node)
    cdef bint repaired = False
    if node.point_is_promising or worker.repair_work <= REPAIR_SHARE * node.work:
        repaired = repair_point(finder, node.point)
        worker.repair_work += finder.work - before
        if repaired:
            publish(worker)
        else:
            note_near_miss(worker)
    if node.bound <= node.cutoff and ((repaired and finder.value < cutoff) or descent_is_due(worker)):
        before = finder.work
        worker.fruitless_descents += 1
        if search_from(finder, node.point):
            publish(worker)
        worker.descent_work += finder.work - before
    if worker.incumbent < cutoff:
        worker.fruitless_descents = 0
    return worker.incumbent < cutoff


cdef void seek_from_centre(Worker* worker) noexcept nogil:
    """Remark 4 wants a point at any stop, also at one that comes before the root is bounded."""
    cdef Node* node = &worker.node
    cdef long long before = worker.finder.work
    cdef int j
    guess_centre(worker.tree.program, node)
    cdef bint is_feasible = aim_finder(worker) and verify_point(worker.finder, node.point)
    if is_feasible:
        publish(worker)
    worker.finder.announce, worker.finder.listener = take_early_point, worker
    cdef bint found = is_feasible and search_from(worker.finder, node.point)
    if not found:  # the very centre is often a stationary point
        for j in range(worker.tree.program.variables):
            if node.upper[j] - node.lower[j] < INFINITY:
                node.point[j] += 0.5 * (node.upper[j] - node.lower[j]) * ((j + 1) * GOLDEN_RATIO % 1 - 0.5)
        found = search_from(worker.finder, node.point)
    if found:
        publish(worker)
    worker.finder.announce = NULL
    worker.descent_work += worker.finder.work - before


cdef bint take_early_point(void* listener) noexcept nogil:
    """A time limit may end the descent, so it leaves a point and a bound as it goes. False once they meet."""
    cdef Worker* worker = <Worker*>listener
    publish(worker)
    return reduce_cheaply(worker)


cdef inline bint descent_is_due(Worker* worker) noexcept nogil:
    cdef double share = FIRST_DESCENT_SHARE
    if worker.incumbent < INFINITY:
        share = greatest(LAST_DESCENT_SHARE, share / (1 + worker.fruitless_descents))
    if worker.node.point_is_promising:
        share = FIRST_DESCENT_SHARE
    return worker.descent_work <= share * worker.node.work


cdef void guess_centre(const Program* program, Node* node) noexcept nogil:
    cdef int j
    for j in range(program.variables):
        node.point[j] = middle(node.lower[j], node.upper[j])


cdef Outcome choose_split(Worker* worker) noexcept nogil:
    """Step 7: the method's split, or else the standard bisection."""
    cdef const Program* program = worker.tree.program
    cdef Node* node = &worker.node
    cdef double* root = worker.tree.root
    cdef double width, widest = -1
    if is_halted(worker):
        return UNFINISHED
    if worker.finder.near_miss and refute_box(worker.finder, node.lower, node.upper, node.cutoff):
        return CLOSED
    if worker.rests_on_near_miss:
        return STUCK
    worker.method.branch(worker.method.state, node)
    cdef int j = node.split_column
    if j < 0 or not can_split(node.lower[j], node.upper[j], program.integer[j]):
        node.split_column = -1
        node.split_value = INFINITY
        for j in range(program.variables):
            if can_split(node.lower[j], node.upper[j], program.integer[j]):
                width = relative_width(node.lower[j], node.upper[j], root[j], root[program.columns + j])
                if width > widest:
                    widest = width
                    node.split_column = j
    j = node.split_column
    if j < 0:
        return try_last_point(worker)
    node.split_value = split_near(node.split_value, node.lower[j], node.upper[j], program.integer[j])
    return SPLIT


cdef Outcome try_last_point(Worker* worker) noexcept nogil:
    """A box that is a single point, or nearly, gets one more look before it is given up.

    Its bound may date from before it was narrowed, and no child will renew it.
    """
    cdef Node* node = &worker.node
    cdef const Program* program = worker.tree.program
    cdef Finder* finder = worker.finder
    cdef int j
    cdef bint single = True
    guess_centre(program, node)
    for j in range(program.variables):
        single = single and node.lower[j] == node.upper[j] and program.integer[j]
    if aim_finder(worker):
        if (not single and repair_point(finder, node.point)) or verify_point(finder, node.point):
            publish(worker)
    if not reduce_and_bound(worker) or refute_box(finder, node.lower, node.upper, node.cutoff):
        return CLOSED
    return STUCK


cdef void settle(Worker* worker, Box* box, Outcome outcome) noexcept nogil:
    """Step 2: files what is left of the box."""
    cdef Tree* tree = worker.tree
    cdef Node* node = &worker.node
    tree.thin[node.thin_row] = True
    if outcome == CLOSED:
        tree.held[worker.index] = NULL
        release_box(&tree.pool, box)
        return
    box.bound = node.bound
    box.margin_bound = greatest(node.margin_bound, node.bound)
    if box.depth == 0:
        memcpy(tree.root, node.lower, 2 * tree.pool.columns * sizeof(double))
    if outcome == UNFINISHED or not make_room(tree):
        return
    if outcome == SPLIT:
        split_box(worker, box)
        return
    tree.held[worker.index] = NULL
    if outcome == STUCK:
        file_stuck(tree, box)
    else:
        box.bounded = True
        file_box(tree, box, node.priority)


cdef void split_box(Worker* worker, Box* box) noexcept nogil:
    cdef Tree* tree = worker.tree
    cdef Node* node = &worker.node
    cdef Box* sibling = take_box(&tree.pool)
    if sibling == NULL:
        halt_for(tree, MEMORY)
        return
    box.depth += 1
    box.bounded = False
    memcpy(sibling, box, tree.pool.box_bytes)
    cdef int j = node.split_column
    cdef bint stepped = tree.program.integer[j] and abs(node.split_value) < 1 / NARROWEST
    lower_of(sibling if node.upper_first else box)[tree.pool.columns + j] = node.split_value
    lower_of(box if node.upper_first else sibling)[j] = node.split_value + stepped
    file_box(tree, sibling, -INFINITY if tree.eager else box.bound)
    worker.dive_length += 1
    if is_fragile(tree, box.margin_bound) or not (tree.eager or dive_goes_on(worker)):
        tree.held[worker.index] = NULL
        file_box(tree, box, box.bound)


cdef inline bint dive_goes_on(Worker* worker) noexcept nogil:
    return worker.dive_length < DIVE_LENGTH + 2 * worker.tree.program.variables
