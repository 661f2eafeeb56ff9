"""A search as Python drives it: set up, run in slices, inspected between them."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, nextafter
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from numpy import empty

from polyrobust._core.base.arena cimport Arena, array_of, doubles_of
from polyrobust._core.base.platform cimport join_thread, lock, now, start_thread, unlock
from polyrobust._core.base.rounding cimport least
from polyrobust._core.duality.kkt_bound cimport prepare_kkt_bound
from polyrobust._core.heuristics.finder cimport Finder, PointFinder, descend_from, repair_point, verify_point
from polyrobust._core.model.objective_step cimport lattice_of_objective
from polyrobust._core.model.program cimport LoadedProgram, Program
from polyrobust._core.node.strategy cimport Strategy
from polyrobust._core.search.box_arrays cimport BOX_HEAD, export_rows, import_box, plain_width
from polyrobust._core.search.box_queue cimport (
    Box, Heap, close_pool, drop_ballast, lower_of, open_pool, pop, release_box, reserve,
)
from polyrobust._core.search.tree cimport (
    HISTORY_HEAD, MEMORY, RUNNING, STOPPED, Bounds, Halt, Walk, file_box, first_step, halt_for, is_fragile,
    least_bounds, recent_bounds, record_incumbent, walk_on, widen_hull,
)
from polyrobust._core.search.worker cimport reset_worker, work

# The rest of the memory limit is for the stack, the fragile boxes and a heap's next growth.
cdef double BEST_FIRST_SHARE = 0.75

cdef enum:
    FIRST_HISTORY_LINES = 16


@cython.no_gc_clear
cdef class Search(Arena):
    """One Python thread drives it. Its helpers run on between calls, until a method needs them to pause."""

    def __init__(self, LoadedProgram loaded not None, strategies, finders):
        cdef Tree* tree = &self.tree
        cdef const Program* program = &loaded.program
        cdef Worker* worker
        cdef int i
        self.owned = (loaded, tuple(strategies))
        self.finders = tuple(finders)
        tree.program = program
        tree.margin = self.doubles(1 + program.rows)
        tree.thin = self.flags(1 + program.rows)
        tree.root = self.doubles(2 * program.columns)
        tree.stuck_hull = self.doubles(2 * program.columns)
        tree.held = <Box**>self.take(len(strategies), sizeof(Box*))
        tree.threads = len(strategies)
        tree.lattice = lattice_of_objective(program)
        tree.history_capacity = FIRST_HISTORY_LINES
        tree.history = <double*>malloc(
            FIRST_HISTORY_LINES * (HISTORY_HEAD + program.user_variables) * sizeof(double))
        if tree.history == NULL:
            raise MemoryError
        self.seats = <Seat*>self.take(tree.threads, sizeof(Seat))
        for i in range(tree.threads):
            worker = &self.seats[i].worker
            worker.tree = tree
            worker.index = i
            worker.method = &(<Strategy?>strategies[i]).method
            worker.finder = &(<PointFinder?>finders[i]).finder
            worker.node.point = self.doubles(program.variables)
            worker.margin = self.doubles(1 + program.rows)
            worker.best = self.doubles(program.variables)
            if not worker.method.eager:
                prepare_kkt_bound(&worker.kkt_bound, self, program, worker.finder.kkt_point)
        worker = &self.seats.worker
        worker.interrupted = interrupted
        worker.owner = <void*>self
        tree.eager = worker.method.eager
        open_pool(&tree.pool, program.columns, worker.method.warm_bytes)

    def __dealloc__(self):
        self.helpers = join_helpers(&self.tree, self.seats, self.helpers)
        free_boxes(&self.tree)
        free(self.tree.loans)
        free(self.tree.history)

    def reset(self, double rel_gap, double abs_gap, double gamma=INFINITY, bint first_only=False,
              double elapsed=0):
        """Forgets all boxes, points, margins and limits. The clock starts `elapsed` seconds ago."""
        cdef Tree* tree = &self.tree
        cdef int i
        self.discard_boxes()
        tree.rel_gap = rel_gap
        tree.abs_gap = abs_gap
        tree.gamma = tree.cutoff = tree.sifted_cutoff = gamma
        tree.first_only = first_only
        tree.started = now() - elapsed
        tree.value = INFINITY
        tree.incumbents = tree.nodes = tree.fragile_nodes = tree.sifted_at = tree.known_at = 0
        tree.fragile_limit = -1
        tree.strict = tree.stop_without_margin = False
        self.error = None
        self.set_limits(INFINITY, INFINITY, INFINITY)
        memset(tree.margin, 0, (1 + tree.program.rows) * sizeof(double))
        memset(tree.thin, 0, 1 + tree.program.rows)
        memcpy(tree.root, tree.program.lower, tree.pool.columns * sizeof(double))
        memcpy(tree.root + tree.pool.columns, tree.program.upper, tree.pool.columns * sizeof(double))
        for i in range(tree.threads):
            reset_worker(&self.seats[i].worker)

    def set_limits(self, double seconds, double nodes, double nbytes):
        """The limits count from the start of the search. A halted search may go on under the new ones."""
        self.pause()
        self.tree.deadline = self.tree.started + seconds
        self.tree.node_limit = <long long>least(nodes, 9e18)
        self.tree.memory_limit = nbytes
        self.tree.crowded_bytes = BEST_FIRST_SHARE * nbytes
        self.tree.halt = RUNNING

    def set_margins(self, margins, bint stop_without_margin):
        """`margins` has one entry for the objective and one for each row."""
        cdef int i, count = 1 + self.tree.program.rows
        self.pause()
        memcpy(self.tree.margin, doubles_of(margins, count), count * sizeof(double))
        self.tree.strict = False
        for i in range(count):
            self.tree.strict |= self.tree.margin[i] > 0
        self.tree.stop_without_margin = stop_without_margin

    def drop_margins(self):
        """Goes on as classical global optimization: the fragile boxes become ordinary ones."""
        cdef Tree* tree = &self.tree
        cdef Walk walk = first_step()
        cdef Box* box
        self.pause()
        cdef Bounds stuck = tree.stuck
        tree.halt = MEMORY  # until nothing more can fail
        if not reserve(&tree.open, tree.fragile.size + 1):
            raise MemoryError
        if tree.stuck_count > 0:
            import_box(tree, tree.stuck_hull, stuck.all_points, stuck.all_points, 1)
        forget_stuck(tree)
        memset(tree.margin, 0, (1 + tree.program.rows) * sizeof(double))
        tree.strict = tree.stop_without_margin = False
        box = walk_on(tree, &walk)
        while box != NULL:
            box.margin_bound = box.bound
            box.bounded = False
            box = walk_on(tree, &walk)
        for _ in range(tree.fragile.size):
            box = pop(&tree.fragile)
            file_box(tree, box, -INFINITY if tree.eager else box.bound)
        tree.fragile_nodes = 0
        tree.halt = RUNNING

    def add_root(self, lower, upper):
        cdef int columns = self.tree.pool.columns
        self.pause()
        memcpy(self.tree.root, doubles_of(lower, columns), columns * sizeof(double))
        memcpy(self.tree.root + columns, doubles_of(upper, columns), columns * sizeof(double))
        import_box(&self.tree, self.tree.root, -INFINITY, -INFINITY, 0)

    def root(self):
        """Both corners of the first box, as far as it has been reduced."""
        self.pause()
        return array_of(self.tree.root, 2 * self.tree.pool.columns)

    def open_boxes(self):
        """A row for each box still open: see polyrobust._search.stop_reason.BOX_HEAD."""
        cdef Walk walk = first_step()
        self.pause()
        return export_rows(&self.tree, &walk, self.tree.pool.in_use, plain_width(&self.tree))

    def stuck_box(self):
        """The hull of the boxes too narrow to split, as a row like those of `open_boxes`; or None."""
        cdef Tree* tree = &self.tree
        self.pause()
        if not has_stuck(tree):
            return None
        row = empty(plain_width(tree))
        row[:BOX_HEAD] = tree.stuck.all_points, tree.stuck.with_margin, 1, -INFINITY
        row[BOX_HEAD:] = array_of(tree.stuck_hull, 2 * tree.pool.columns)
        return row

    def remaining(self):
        """Whether any box is left, stuck ones included, and whether one may hold a point with the margin."""
        cdef Tree* tree = &self.tree
        cdef Walk walk = first_step()
        self.pause()
        cdef bint some = has_stuck(tree)
        cdef bint robust = some and not is_fragile(tree, tree.stuck.with_margin)
        cdef Box* box = walk_on(tree, &walk)
        while box != NULL and not robust:
            some |= box.bound <= tree.cutoff
            robust = not is_fragile(tree, box.margin_bound)
            box = walk_on(tree, &walk)
        return some, robust

    def hull(self):
        """Both corners of the least box around all that are left. They cross if there is none."""
        cdef Tree* tree = &self.tree
        cdef int columns = tree.pool.columns
        cdef Walk walk = first_step()
        corners = empty(2 * columns)
        corners[:columns], corners[columns:] = INFINITY, -INFINITY
        cdef double* hull = doubles_of(corners, 2 * columns)
        self.pause()
        if has_stuck(tree):
            widen_hull(hull, tree.stuck_hull, columns)
        cdef Box* box = walk_on(tree, &walk)
        while box != NULL:
            if box.bound <= tree.cutoff:
                widen_hull(hull, lower_of(box), columns)
            box = walk_on(tree, &walk)
        return corners

    def discard_boxes(self):
        """Keeps their memory for the next ones."""
        cdef Tree* tree = &self.tree
        cdef Walk walk = first_step()
        self.pause()
        cdef Box* box = walk_on(tree, &walk)
        while box != NULL:
            release_box(&tree.pool, box)
            box = walk_on(tree, &walk)
        forget_boxes(tree)

    def close(self):
        """Discards the boxes and gives their memory back, whoever may still refer to the search."""
        self.pause()
        free_boxes(&self.tree)

    def offer(self, guess, bint may_move):
        """Verifies a point in the Program's variables, or with `may_move` a feasible one near it.

        Returns the verified point in the user's variables, or None. If it is the best, it is the incumbent.
        """
        cdef Tree* tree = &self.tree
        cdef Finder* finder = self.seats.worker.finder
        cdef const double* point = doubles_of(guess, tree.program.variables)
        cdef bint found
        finder.threshold = nextafter(tree.gamma, INFINITY)
        finder.strict = tree.strict
        self.seats.worker.clock.due = -INFINITY
        with nogil:
            found = (repair_point(finder, point) or descend_from(finder, point)) if may_move \
                else verify_point(finder, point)
            if found:
                lock(&tree.lock)
                record_incumbent(tree, finder.value, finder.user_point)
                unlock(&tree.lock)
        return array_of(finder.user_point, tree.program.user_variables) if found else None

    def run(self, double seconds, double nodes=INFINITY, bint pause_on_incumbent=False, bint alone=False):
        """A slice of the caller's own work, which also looks out for signals. The helpers start with it."""
        cdef long long node_count = <long long>least(nodes, 9e18)
        cdef Seat* seat
        if self.helpers > 0 and self.seats[1].node_count != node_count:
            self.pause()
        while not alone and self.helpers + 1 < self.tree.threads:
            seat = &self.seats[self.helpers + 1]
            seat.node_count = node_count
            if not start_thread(&seat.thread, help_out, seat):
                break  # fewer threads do the same work
            self.helpers += 1
        with nogil:
            work(&self.seats.worker, now() + seconds, node_count, pause_on_incumbent)
        if self.halt != RUNNING or self.nodes >= node_count:
            self.pause()
            if self.tree.halt == MEMORY:
                drop_ballast(&self.tree.pool)

    cpdef void pause(self) noexcept:
        """Waits until each helper has settled its box and returned."""
        self.helpers = join_helpers(&self.tree, self.seats, self.helpers)

    def stop(self, int reason=STOPPED):
        lock(&self.tree.lock)
        halt_for(&self.tree, <Halt>reason)
        unlock(&self.tree.lock)
        self.pause()
        drop_ballast(&self.tree.pool)

    def bounds(self):
        """The bound for the points that have the margin, and the one for all feasible points."""
        self.pause()
        cdef Bounds bounds = least_bounds(&self.tree)
        return bounds.with_margin, bounds.all_points

    def glance(self):
        """The point or None, its value, recent bounds, the nodes and the open boxes, all at one moment."""
        cdef Tree* tree = &self.tree
        cdef int variables = tree.program.user_variables
        point = empty(variables)
        cdef double* cells = doubles_of(point, variables)
        lock(&tree.lock)
        cdef Bounds bounds = recent_bounds(tree)
        cdef double value = tree.value
        cdef long long nodes = tree.nodes, boxes = tree.pool.in_use, incumbents = tree.incumbents
        if incumbents > 0:
            memcpy(cells, tree.history + incumbents * (HISTORY_HEAD + variables) - variables,
                   variables * sizeof(double))
        unlock(&tree.lock)
        return point if incumbents > 0 else None, value, bounds.with_margin, bounds.all_points, nodes, boxes

    def history(self):
        """A row for each incumbent: value, bound, node, seconds, then the point in the user's variables."""
        cdef int width = HISTORY_HEAD + self.tree.program.user_variables
        self.pause()
        return array_of(self.tree.history, self.tree.incumbents * width).reshape(-1, width)

    def thin_rows(self):
        self.pause()
        return [i for i in range(1, 1 + self.tree.program.rows) if self.tree.thin[i]]

    @property
    def halt(self):
        lock(&self.tree.lock)
        cdef int halt = self.tree.halt
        unlock(&self.tree.lock)
        return halt

    @property
    def nodes(self):
        lock(&self.tree.lock)
        cdef long long nodes = self.tree.nodes
        unlock(&self.tree.lock)
        return nodes

    @property
    def open_count(self):
        self.pause()
        return self.tree.pool.in_use

    @property
    def value(self):
        self.pause()
        return self.tree.value

    @property
    def cutoff(self):
        self.pause()
        return self.tree.cutoff

    @property
    def strict(self):
        return self.tree.strict

    @property
    def seconds(self):
        return now() - self.tree.started


cdef void* help_out(void* seat) noexcept nogil:
    work(&(<Seat*>seat).worker, INFINITY, (<Seat*>seat).node_count, False)
    return NULL


cdef int join_helpers(Tree* tree, Seat* seats, int helpers) noexcept:
    """Returns how many are left, which is none."""
    cdef int i
    if helpers > 0:
        with nogil:
            lock(&tree.lock)
            tree.pausing = True
            unlock(&tree.lock)
            for i in range(1, 1 + helpers):
                join_thread(seats[i].thread)
            tree.pausing = False
    return 0


cdef bint interrupted(void* owner) noexcept nogil:
    with gil:
        try:
            PyErr_CheckSignals()
            # A signal that comes during exact arithmetic ends up with the finder.
            return (<Search>owner).finders[0].error is not None
        except BaseException as error:
            (<Search>owner).error = error
            return True


cdef inline bint has_stuck(const Tree* tree) noexcept nogil:
    return tree.stuck_count > 0 and tree.stuck.all_points <= tree.cutoff


cdef void forget_stuck(Tree* tree) noexcept nogil:
    tree.stuck.all_points = tree.stuck.with_margin = INFINITY
    tree.stuck_count = tree.known_cost = 0


cdef void forget_boxes(Tree* tree) noexcept nogil:
    cdef int i
    tree.open.size = tree.fragile.size = 0
    tree.stack = NULL
    for i in range(tree.threads):
        tree.held[i] = NULL
    for i in range(tree.loan_slots):
        tree.loans[i] = NULL
    forget_stuck(tree)


cdef void free_boxes(Tree* tree) noexcept nogil:
    forget_boxes(tree)
    close_pool(&tree.pool)
    free(tree.open.entries)
    free(tree.fragile.entries)
    tree.open = tree.fragile = Heap(NULL, 0, 0)
