# What the threads of one search share: the open boxes, the incumbent and the limits.

from polyrobust._core.program cimport Program
from polyrobust._core.queue cimport Box, Heap, Pool


cdef extern from *:
    """
    #include <sched.h>
    static inline void pr_lock(int* lock) {
        for (int spins = 1; __atomic_exchange_n(lock, 1, __ATOMIC_ACQUIRE); spins++)
            if (spins % 256 == 0) sched_yield();
    }
    static inline void pr_unlock(int* lock) { __atomic_store_n(lock, 0, __ATOMIC_RELEASE); }
    """
    void lock "pr_lock"(int* lock) noexcept nogil
    void unlock "pr_unlock"(int* lock) noexcept nogil


cdef enum Halt:  # polyrobust._halt.Halt holds the same codes
    RUNNING, EXHAUSTED, ONLY_FRAGILE, TIME, NODES, MEMORY, PRECISION, STOPPED, UNBOUNDED, TRANSCENDED


cdef enum:
    HISTORY_HEAD = 4  # a history line is the value, the bound, the node and the time, then the point


cdef struct Bounds:
    double all_points
    double with_margin


cdef struct Tree:
    int lock  # guards everything below that changes while the search runs
    const Program* program
    int threads
    bint eager
    double* margin
    bint strict  # points must be strictly inside the rows that carry a margin
    double rel_gap
    double abs_gap
    double step  # the objective takes only multiples of this; 0 if not known to
    double gamma  # no point above this is wanted
    bint first_only  # Procedure (*, gamma): stop at the first point
    bint stop_without_margin  # halt with ONLY_FRAGILE at once if no point has the margin
    double started
    double deadline
    long long node_limit
    double memory_limit

    Pool pool
    Heap open
    Heap fragile  # boxes whose points below the cutoff all lack the margin
    Box* stack  # taken first; used only near the memory limit
    Box** held  # [threads], the box in each one's hand
    double* root  # lower and upper corner, for relative widths

    double value  # the incumbent's, or infinity
    double cutoff
    double* history
    Py_ssize_t incumbents
    Py_ssize_t history_capacity

    # Boxes too narrow to split keep their bounds and their hull here.
    Bounds stuck
    double* stuck_hull
    long long stuck_count

    unsigned char* thin  # [1 + rows], the rows for which some box lacked the margin
    long long nodes
    long long fragile_nodes
    double known_bound  # as of the last time that it was worked out
    int halt


cdef inline bint is_fragile(const Tree* tree, double margin_bound) noexcept nogil:
    return margin_bound > tree.cutoff or margin_bound > 1e308


# The caller of these holds the lock, or is the only thread.
cdef Box* next_box(Tree* tree) noexcept nogil
cdef bint make_room(Tree* tree) noexcept nogil
cdef void file_box(Tree* tree, Box* box, double key) noexcept nogil
cdef void file_stuck(Tree* tree, Box* box) noexcept nogil
cdef void record_incumbent(Tree* tree, double value, const double* user_point) noexcept nogil
cdef Bounds least_bounds(Tree* tree) noexcept nogil
cdef void widen_hull(double* hull, const double* corners, int columns) noexcept nogil

ctypedef void (*Visitor)(Box* box, void* context) noexcept nogil
cdef void visit_boxes(Tree* tree, Visitor visit, void* context) noexcept nogil
