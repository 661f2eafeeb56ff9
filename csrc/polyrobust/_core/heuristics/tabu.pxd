from polyrobust._core.base.arena cimport Arena
from polyrobust._core.base.clock cimport Clock
from polyrobust._core.model.incremental cimport Mover


cdef struct TabuWalk:
    long long count  # of the walks so far
    Mover* mover
    double* x  # [variables]
    double* weight  # [functions]: of the objective, and of each constraint's violation
    double* miss  # [functions], at x
    int* barred_until  # [2 * variables], by variable and direction
    int violated
    double record  # the least objective of a feasible point on this walk
    unsigned int seed


cdef int allocate_walk(TabuWalk* walk, Arena arena, Mover* mover) except -1

# Walks from `point` and leaves the best feasible point there. Returns its objective, or infinity if none.
cdef double walk_from(TabuWalk* walk, double* point, Clock* clock) noexcept nogil
