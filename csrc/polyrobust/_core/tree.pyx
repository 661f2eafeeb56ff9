"""The shared state of a search: which box comes next, the incumbent, and the bounds proved so far."""

from libc.math cimport INFINITY, ceil, fabs, floor
from libc.stdlib cimport realloc
from libc.string cimport memcpy

from polyrobust._core.clock cimport now
from polyrobust._core.interval cimport finite, greatest, least
from polyrobust._core.queue cimport Entry, lower_of, pop, push, release_box, reserve

# The cutoff keeps a little of the gap in hand, so that the reported gap is within the one asked for.
cdef double GAP_USED = 0.999
cdef double UNBOUNDED_BELOW = -1e20
# Past this share of the memory limit, new boxes go on the stack and the search is depth-first.
cdef double DEPTH_FIRST_SHARE = 0.9

cdef enum:
    FRAGILE_EFFORT = 4000  # nodes spent on boxes without the margin, or as many as all the others took
    STUCK_LIMIT = 2000  # boxes too narrow to split, after which more search is taken to be futile
    CHEAP_SCAN = 2000  # open boxes up to which each history line gets a fresh bound


cdef Box* next_box(Tree* tree) noexcept nogil:
    """The next box worth exploring; NULL if there is none now, with `halt` set if there never will be."""
    cdef Box* box
    while tree.stack != NULL or tree.open.size > 0:
        if tree.stack != NULL:
            box = tree.stack
            tree.stack = box.next
        else:
            box = pop(&tree.open)
        if box.bound > tree.cutoff:
            release_box(&tree.pool, box)
        elif is_fragile(tree, box.margin_bound) and reserve(&tree.fragile, 1 + 2 * tree.threads):
            push(&tree.fragile, box.bound, box)
        else:
            return box
    return next_fragile_box(tree)


cdef Box* next_fragile_box(Tree* tree) noexcept nogil:
    cdef int thread
    for thread in range(tree.threads):
        if tree.held[thread] != NULL:
            return NULL
    while tree.fragile.size > 0 and tree.fragile.entries[0].key > tree.cutoff:
        release_box(&tree.pool, pop(&tree.fragile))
    if tree.fragile.size == 0:
        tree.halt = EXHAUSTED
    elif (tree.fragile_nodes >= max(<long long>FRAGILE_EFFORT, tree.nodes - tree.fragile_nodes)
          or (tree.stop_without_margin and tree.value == INFINITY)):
        tree.halt = ONLY_FRAGILE
    else:
        tree.fragile_nodes += 1
        return pop(&tree.fragile)
    return NULL


cdef inline double bytes_in_use(const Tree* tree) noexcept nogil:
    return (<double>tree.pool.in_use * tree.pool.box_bytes
            + <double>(tree.open.capacity + tree.fragile.capacity) * sizeof(Entry))


cdef bint make_room(Tree* tree) noexcept nogil:
    """Makes sure that every thread can file two boxes; halts the search if not."""
    if (bytes_in_use(tree) > tree.memory_limit or not reserve(&tree.open, 2 * tree.threads)
            or not reserve(&tree.fragile, 2 * tree.threads)):
        tree.halt = MEMORY
        return False
    return True


cdef void file_box(Tree* tree, Box* box, double key) noexcept nogil:
    if is_fragile(tree, box.margin_bound):
        push(&tree.fragile, box.bound, box)
    elif bytes_in_use(tree) > DEPTH_FIRST_SHARE * tree.memory_limit:
        box.next = tree.stack
        tree.stack = box
    else:
        push(&tree.open, key, box)


cdef void widen_hull(double* hull, const double* corners, int columns) noexcept nogil:
    cdef int j
    for j in range(columns):
        hull[j] = least(hull[j], corners[j])
        hull[columns + j] = greatest(hull[columns + j], corners[columns + j])


cdef void file_stuck(Tree* tree, Box* box) noexcept nogil:
    if tree.stuck.all_points > tree.cutoff or tree.stuck_count == 0:
        tree.stuck_count = 0
        memcpy(tree.stuck_hull, lower_of(box), 2 * tree.pool.columns * sizeof(double))
    widen_hull(tree.stuck_hull, lower_of(box), tree.pool.columns)
    tree.stuck.all_points = least(tree.stuck.all_points, box.bound)
    tree.stuck.with_margin = least(tree.stuck.with_margin, box.margin_bound)
    tree.stuck_count += 1
    if tree.stuck_count > STUCK_LIMIT and not is_fragile(tree, box.margin_bound):
        tree.halt = PRECISION
    release_box(&tree.pool, box)


cdef void record_incumbent(Tree* tree, double value, const double* user_point) noexcept nogil:
    """Steps 0 and 6a: a better point becomes the incumbent, and gamma falls to a gap below it."""
    cdef int width = HISTORY_HEAD + tree.program.user_variables
    cdef double* line
    if not value < tree.value:
        return
    if tree.incumbents == tree.history_capacity:
        line = <double*>realloc(tree.history, 2 * tree.history_capacity * width * sizeof(double))
        if line == NULL:
            tree.incumbents -= 1  # out of memory: the new point takes the last line's place
        else:
            tree.history = line
            tree.history_capacity *= 2
    if tree.pool.in_use < CHEAP_SCAN:
        least_bounds(tree)
    line = tree.history + tree.incumbents * width
    line[0] = value
    line[1] = least(tree.known_bound, value)
    line[2] = tree.nodes
    line[3] = now() - tree.started
    memcpy(line + HISTORY_HEAD, user_point, tree.program.user_variables * sizeof(double))
    tree.incumbents += 1
    tree.value = value
    cdef double cutoff = value - GAP_USED * greatest(tree.abs_gap, tree.rel_gap * fabs(value))
    if tree.step > 0 and fabs(cutoff) < 1e15 * tree.step:
        cutoff = tree.step * (ceil(cutoff / tree.step) - 1)
    tree.cutoff = least(tree.cutoff, cutoff)
    if value < UNBOUNDED_BELOW:
        tree.halt = UNBOUNDED
    elif tree.first_only:
        tree.halt = TRANSCENDED


cdef void visit_boxes(Tree* tree, Visitor visit, void* context) noexcept nogil:
    cdef Py_ssize_t i
    cdef Box* box = tree.stack
    while box != NULL:
        visit(box, context)
        box = box.next
    for i in range(tree.open.size):
        visit(tree.open.entries[i].box, context)
    for i in range(tree.fragile.size):
        visit(tree.fragile.entries[i].box, context)
    for i in range(tree.threads):
        if tree.held[i] != NULL:
            visit(tree.held[i], context)


cdef void lower_bounds(Box* box, void* context) noexcept nogil:
    cdef Bounds* bounds = <Bounds*>context
    bounds.all_points = least(bounds.all_points, box.bound)
    bounds.with_margin = least(bounds.with_margin, box.margin_bound)


cdef Bounds least_bounds(Tree* tree) noexcept nogil:
    """Every point that the search has dropped lies above the cutoff; the others are in some box."""
    cdef Bounds bounds = tree.stuck
    cdef double dropped = tree.cutoff
    if tree.step > 0 and finite(dropped):
        dropped = tree.step * (floor(dropped / tree.step) + 1)
    visit_boxes(tree, lower_bounds, &bounds)
    bounds.all_points = dropped if bounds.all_points > tree.cutoff else bounds.all_points
    bounds.with_margin = dropped if bounds.with_margin > tree.cutoff else bounds.with_margin
    tree.known_bound = bounds.all_points
    return bounds
