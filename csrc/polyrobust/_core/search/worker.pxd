# One thread's part in a search.

from polyrobust._core.base.clock cimport Clock
from polyrobust._core.duality.kkt_bound cimport KktBound
from polyrobust._core.heuristics.finder cimport Finder
from polyrobust._core.node.strategy cimport Method, Node
from polyrobust._core.search.tree cimport Tree


cdef struct Worker:
    Tree* tree
    int index
    Method* method
    Finder* finder
    KktBound kkt_bound
    Node node
    Clock clock
    bint (*interrupted)(void* owner) noexcept nogil  # asks Python about signals; NULL on other threads
    void* owner

    double* best  # [variables], the best point that this thread has found
    double* margin  # [1 + rows], the tree's, but 0 for the rows that vanish on a face of this box
    int near_misses  # the boxes that gave a point which only just misses an equality
    bint rests_on_near_miss  # this box is one, and only such a point could close it
    int dive_length  # children taken in a row, without a look at the heap
    double incumbent  # the tree's value, as of the last time that this thread held the lock
    # What the local solver and the repairs have cost. Each gets a share of `node.work`, which failures lower.
    long long descent_work
    long long repair_work
    int fruitless_descents


cdef void reset_worker(Worker* worker) noexcept nogil
# Explores boxes until the search halts, the time `until` or `node_count` is reached,
# or, with `pause_on_incumbent`, a better point is found.
cdef void work(Worker* worker, double until, long long node_count, bint pause_on_incumbent) noexcept nogil
