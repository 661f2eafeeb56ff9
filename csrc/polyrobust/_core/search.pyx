"""A search as Python drives it: set up, run in slices, inspected between them."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, floor, fmod, nextafter
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from numpy import empty

from polyrobust._core.arena cimport Arena, array_of, doubles_of
from polyrobust._core.clock cimport now
from polyrobust._core.finder cimport Finder, PointFinder, descend_from, repair_point, verify_point
from polyrobust._core.interval cimport least
from polyrobust._core.program cimport LoadedProgram, Program
from polyrobust._core.queue cimport Box, close_pool, lower_of, open_pool, pop, release_box, reserve, take_box
from polyrobust._core.strategy cimport Strategy
from polyrobust._core.tree cimport (
    HISTORY_HEAD,
    RUNNING,
    STOPPED,
    Bounds,
    Tree,
    file_box,
    least_bounds,
    lock,
    record_incumbent,
    unlock,
    visit_boxes,
)
from polyrobust._core.worker cimport Worker, reset_worker, work

cdef enum:
    FIRST_HISTORY_LINES = 16
    BOX_HEAD = 3  # a box as a row of an array: its bound, its margin bound, its depth, then both corners


cdef struct Export:
    double* rows
    int columns
    double cutoff
    Py_ssize_t count


cdef class Search(Arena):
    """Only `run` and `stop` may be called while another thread is inside `run`."""

    cdef Tree tree
    cdef Worker* workers
    cdef object owned
    cdef public object error  # what a signal handler raised while the search ran

    def __init__(self, LoadedProgram loaded, strategies, finders):
        cdef Tree* tree = &self.tree
        cdef const Program* program = &loaded.program
        cdef Worker* worker
        cdef int i
        self.owned = (loaded, tuple(strategies), tuple(finders))
        tree.program = program
        tree.threads = len(strategies)
        tree.margin = self.doubles(1 + program.rows)
        tree.thin = self.flags(1 + program.rows)
        tree.root = self.doubles(2 * program.columns)
        tree.stuck_hull = self.doubles(2 * program.columns)
        tree.held = <Box**>self.take(tree.threads, sizeof(Box*))
        tree.step = objective_step(program)
        tree.history_capacity = FIRST_HISTORY_LINES
        tree.history = <double*>malloc(
            FIRST_HISTORY_LINES * (HISTORY_HEAD + program.user_variables) * sizeof(double))
        if tree.history == NULL:
            raise MemoryError
        # Two workers apart, so that no two share a cache line.
        self.workers = <Worker*>self.take(2 * tree.threads, sizeof(Worker))
        for i in range(tree.threads):
            worker = &self.workers[2 * i]
            worker.tree = tree
            worker.index = i
            worker.method = &(<Strategy?>strategies[i]).method
            worker.finder = &(<PointFinder?>finders[i]).finder
            worker.node.point = self.doubles(program.variables)
            worker.best = self.doubles(program.variables)
        self.workers.interrupted = interrupted
        self.workers.owner = <void*>self
        tree.eager = self.workers.method.eager
        open_pool(&tree.pool, program.columns, self.workers.method.warm_bytes)

    def __dealloc__(self):
        close_pool(&self.tree.pool)
        free(self.tree.open.entries)
        free(self.tree.fragile.entries)
        free(self.tree.history)

    def reset(self, double rel_gap, double abs_gap, double gamma=INFINITY, bint first_only=False,
              double elapsed=0):
        """Forgets all boxes, points, margins and limits. The clock starts `elapsed` seconds ago."""
        cdef Tree* tree = &self.tree
        cdef int i
        self.discard_boxes()
        tree.rel_gap = rel_gap
        tree.abs_gap = abs_gap
        tree.gamma = tree.cutoff = gamma
        tree.first_only = first_only
        tree.started = now() - elapsed
        tree.value = tree.stuck.all_points = tree.stuck.with_margin = INFINITY
        tree.known_bound = -INFINITY
        tree.incumbents = tree.stuck_count = tree.nodes = tree.fragile_nodes = 0
        tree.strict = tree.stop_without_margin = False
        self.error = None
        self.set_limits(INFINITY, INFINITY, INFINITY)
        memset(tree.margin, 0, (1 + tree.program.rows) * sizeof(double))
        memset(tree.thin, 0, 1 + tree.program.rows)
        memcpy(tree.root, tree.program.lower, tree.pool.columns * sizeof(double))
        memcpy(tree.root + tree.pool.columns, tree.program.upper, tree.pool.columns * sizeof(double))
        for i in range(tree.threads):
            reset_worker(&self.workers[2 * i])

    def set_limits(self, double seconds, double nodes, double nbytes):
        """The limits count from the start of the search. A halted search may go on under the new ones."""
        self.tree.deadline = self.tree.started + seconds
        self.tree.node_limit = <long long>least(nodes, 9e18)
        self.tree.memory_limit = nbytes
        self.tree.halt = RUNNING

    def set_margins(self, margins, bint stop_without_margin):
        """`margins` has one entry for the objective and one for each row."""
        cdef int i, count = 1 + self.tree.program.rows
        memcpy(self.tree.margin, doubles_of(margins, count), count * sizeof(double))
        self.tree.strict = False
        for i in range(count):
            self.tree.strict |= self.tree.margin[i] > 0
        self.tree.stop_without_margin = stop_without_margin

    def drop_margins(self):
        """Goes on as classical global optimization: the fragile boxes become ordinary ones."""
        cdef Tree* tree = &self.tree
        cdef Box* box
        if not reserve(&tree.open, tree.fragile.size):
            raise MemoryError
        memset(tree.margin, 0, (1 + tree.program.rows) * sizeof(double))
        tree.strict = tree.stop_without_margin = False
        visit_boxes(tree, forget_margin, NULL)
        while tree.fragile.size > 0:
            box = pop(&tree.fragile)
            file_box(tree, box, box.bound)
        if tree.stuck_count > 0:
            self.queue_box(tree.stuck_hull, tree.stuck_hull + tree.pool.columns, tree.stuck.all_points,
                           tree.stuck.all_points, 1)
        tree.stuck.all_points = tree.stuck.with_margin = INFINITY
        tree.stuck_count = tree.fragile_nodes = 0
        tree.halt = RUNNING

    cdef int queue_box(self, const double* lower, const double* upper, double bound, double margin_bound,
                       int depth) except -1:
        cdef Tree* tree = &self.tree
        cdef int j, columns = tree.pool.columns
        for j in range(columns):
            if not lower[j] <= upper[j]:
                return 0
        if not reserve(&tree.open, 1) or not reserve(&tree.fragile, 1):
            raise MemoryError
        cdef Box* box = take_box(&tree.pool)
        if box == NULL:
            raise MemoryError
        memset(box, 0, tree.pool.box_bytes)
        memcpy(lower_of(box), lower, columns * sizeof(double))
        memcpy(lower_of(box) + columns, upper, columns * sizeof(double))
        box.bound = bound
        box.margin_bound = margin_bound
        box.depth = depth
        file_box(tree, box, -INFINITY if tree.eager else bound)
        return 0

    def add_root(self, lower, upper):
        cdef int columns = self.tree.pool.columns
        self.queue_box(doubles_of(lower, columns), doubles_of(upper, columns), -INFINITY, -INFINITY, 0)

    def add_boxes(self, boxes):
        """Queues boxes in the form that `open_boxes` gives."""
        cdef int columns = self.tree.pool.columns
        cdef double* row = doubles_of(boxes, len(boxes) * (BOX_HEAD + 2 * columns))
        for _ in range(len(boxes)):
            self.queue_box(row + BOX_HEAD, row + BOX_HEAD + columns, row[0], row[1], <int>row[2])
            row += BOX_HEAD + 2 * columns

    def open_boxes(self):
        """A row for each box still open: bound, margin bound, depth, lower corner, upper corner."""
        cdef int width = BOX_HEAD + 2 * self.tree.pool.columns
        boxes = empty((self.tree.pool.in_use, width))
        cdef Export export = Export(doubles_of(boxes, 0), self.tree.pool.columns, self.tree.cutoff, 0)
        visit_boxes(&self.tree, export_box, &export)
        return boxes[:export.count]

    def stuck_box(self):
        """The hull of the boxes too narrow to split, as a row like those of `open_boxes`; or None."""
        cdef Tree* tree = &self.tree
        if tree.stuck_count == 0 or tree.stuck.all_points > tree.cutoff:
            return None
        row = empty(BOX_HEAD + 2 * tree.pool.columns)
        row[:BOX_HEAD] = tree.stuck.all_points, tree.stuck.with_margin, 1
        row[BOX_HEAD:] = array_of(tree.stuck_hull, 2 * tree.pool.columns)
        return row

    def discard_boxes(self):
        cdef Tree* tree = &self.tree
        cdef Box* box
        cdef int i
        while tree.stack != NULL:
            box = tree.stack
            tree.stack = box.next
            release_box(&tree.pool, box)
        visit_boxes(tree, release_visited, tree)
        tree.open.size = tree.fragile.size = 0
        for i in range(tree.threads):
            tree.held[i] = NULL

    def offer(self, guess, bint may_move):
        """Verifies a point in the Program's variables, or with `may_move` a feasible one near it.

        Returns the verified point in the user's variables, or None. It becomes the incumbent if it is the best.
        """
        cdef Tree* tree = &self.tree
        cdef Finder* finder = self.workers.finder
        cdef const double* point = doubles_of(guess, tree.program.variables)
        cdef bint found
        finder.threshold = nextafter(tree.gamma, INFINITY)
        finder.strict = tree.strict
        self.workers.clock.due = -INFINITY
        with nogil:
            found = (repair_point(finder, point) or descend_from(finder, point)) if may_move \
                else verify_point(finder, point)
        if not found:
            return None
        record_incumbent(tree, finder.value, finder.user_point)
        return array_of(finder.user_point, tree.program.user_variables)

    def run(self, int thread, double seconds, double nodes=INFINITY, bint pause_on_incumbent=False):
        """One slice of one thread's work. Thread 0 is the caller's own, and also looks out for signals."""
        if not 0 <= thread < self.tree.threads:
            raise IndexError(thread)
        with nogil:
            work(&self.workers[2 * thread], now() + seconds, <long long>least(nodes, 9e18), pause_on_incumbent)

    def stop(self):
        with nogil:
            lock(&self.tree.lock)
            if self.tree.halt == RUNNING:
                self.tree.halt = STOPPED
            unlock(&self.tree.lock)

    def bounds(self):
        """The bound for the points that have the margin, and the one for all feasible points."""
        cdef Bounds bounds = least_bounds(&self.tree)
        return bounds.with_margin, bounds.all_points

    def history(self):
        """A row for each incumbent: value, bound, node, seconds, then the point in the user's variables."""
        cdef int width = HISTORY_HEAD + self.tree.program.user_variables
        return array_of(self.tree.history, self.tree.incumbents * width).reshape(-1, width)

    def thin_rows(self):
        return [i for i in range(1, 1 + self.tree.program.rows) if self.tree.thin[i]]

    @property
    def halt(self):
        return self.tree.halt

    @property
    def nodes(self):
        return self.tree.nodes

    @property
    def open_count(self):
        return self.tree.pool.in_use

    @property
    def value(self):
        return self.tree.value

    @property
    def cutoff(self):
        return self.tree.cutoff

    @property
    def seconds(self):
        return now() - self.tree.started


cdef bint interrupted(void* owner) noexcept nogil:
    with gil:
        try:
            PyErr_CheckSignals()
        except BaseException as error:
            (<Search>owner).error = error
            return True
    return False


cdef void forget_margin(Box* box, void* _context) noexcept nogil:
    box.margin_bound = box.bound
    box.bounded = False


cdef void release_visited(Box* box, void* tree) noexcept nogil:
    release_box(&(<Tree*>tree).pool, box)


cdef void export_box(Box* box, void* context) noexcept nogil:
    cdef Export* export = <Export*>context
    cdef double* row = export.rows + export.count * (BOX_HEAD + 2 * export.columns)
    if box.bound <= export.cutoff:
        row[0] = box.bound
        row[1] = box.margin_bound
        row[2] = box.depth
        memcpy(row + BOX_HEAD, lower_of(box), 2 * export.columns * sizeof(double))
        export.count += 1


cdef bint is_integral(const Program* program, int atom) noexcept nogil:
    cdef int i
    if atom < program.columns:
        return program.integer[atom]
    for i in range(program.factor_start[atom - program.columns], program.factor_start[atom - program.columns + 1]):
        if not program.integer[program.factor_column[i]] or program.factor_power[i] < 0 \
                or program.factor_power[i] != floor(program.factor_power[i]):
            return False
    return True


cdef double objective_step(const Program* program) noexcept nogil:
    """The greatest integer that divides every value of the objective, or 0."""
    cdef double step = abs(program.constant[0]), other
    cdef int k
    if program.constant_radius[0] != 0 or step != floor(step):
        return 0
    for k in range(program.term_start[0], program.term_start[1]):
        other = abs(program.term_coefficient[k])
        if program.term_radius[k] != 0 or other != floor(other) or not is_integral(program, program.term_atom[k]):
            return 0
        while other > 0:
            step, other = other, fmod(step, other)
    return step
