"""Tabu search by moves of one integer. It may cross violated rows, whose weights grow until it returns,
so a swap is two moves in a row.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.base.clock cimport Clock, must_stop
from polyrobust._core.base.random cimport next_share
from polyrobust._core.base.rounding cimport EPS, finite, greatest
from polyrobust._core.model.derivatives cimport Evaluator, evaluate
from polyrobust._core.model.incremental cimport Mover, probe_move
from polyrobust._core.model.program cimport Program


cdef double DRIFT = 64 * EPS  # what a run of incremental updates adds to a function, relative to its size
cdef double WEIGHT_GROWTH = 1.5  # of a row, for each move that leaves it violated
cdef double OBJECTIVE_GROWTH = 1.2  # for each move that leaves no row violated
cdef double TENURE_SHARE = 0.25  # of the movable variables: how long a move may stay irreversible
cdef int LEAST_PATIENCE = 4  # moves without a record that end a walk, plus one for each movable variable
cdef int MOST_PATIENCE = 100
cdef int FIRST_PATIENCE = 10, PATIENCE_GROWTH = 5  # with each walk, so that they do not outlast a short search
cdef int LONGEST_WALK = 10  # in patiences
cdef double LONGEST_STEP = 1e9
cdef int CLOCK_PERIOD = 512  # in variables


cdef struct Move:
    int variable
    double step
    double merit  # the change in the weighted sum; infinity if the move is impossible
    bint sets_record


cdef int allocate_walk(TabuWalk* walk, Arena arena, Mover* mover) except -1:
    cdef const Evaluator* evaluator = mover.evaluator
    walk.mover = mover
    walk.x = arena.doubles(evaluator.program.variables)
    walk.weight = arena.doubles(evaluator.count)
    walk.miss = arena.doubles(evaluator.count)
    walk.barred_until = arena.ints(2 * evaluator.program.variables)
    return 0


cdef inline double miss_after(const Evaluator* evaluator, int function, double change) noexcept nogil:
    cdef double value = evaluator.value[function] + change
    cdef double miss = greatest(evaluator.lower[function] - value, value - evaluator.upper[function])
    return miss if miss > DRIFT * (evaluator.size[function] + fabs(change)) else 0


cdef inline bint beats_record(const TabuWalk* walk, double change) noexcept nogil:
    cdef const Evaluator* evaluator = walk.mover.evaluator
    return evaluator.value[0] + change + DRIFT * (evaluator.size[0] + fabs(change)) < walk.record


cdef inline bint may_take(const Program* program, int j, double value) noexcept nogil:
    return program.lower[j] <= value <= program.upper[j] and not (value == 0 and program.nonzero[j])


cdef inline bint is_out_of_time(int variable, Clock* clock) noexcept nogil:
    return variable % CLOCK_PERIOD == CLOCK_PERIOD - 1 and must_stop(clock)


cdef Move judge_move(TabuWalk* walk, int variable, double step) noexcept nogil:
    cdef Mover* mover = walk.mover
    cdef int function, k, violated = walk.violated
    cdef double miss, merit, total = 0
    probe_move(mover, variable, walk.x[variable] + step)
    merit = walk.weight[0] * mover.change[0]
    for k in range(mover.touched_count):
        function = mover.touched[k]
        total += mover.change[function]
        if function > 0:
            miss = miss_after(mover.evaluator, function, mover.change[function])
            merit += walk.weight[function] * (miss - walk.miss[function])
            violated += (miss > 0) - (walk.miss[function] > 0)
    if not finite(total + merit):
        return Move(variable, step, INFINITY, False)
    return Move(variable, step, merit, violated == 0 and beats_record(walk, mover.change[0]))


cdef inline bint is_better(Move move, Move other) noexcept nogil:
    return move.merit < other.merit if move.sets_record == other.sets_record else move.sets_record


cdef Move choose_move(TabuWalk* walk, int turn, Clock* clock) noexcept nogil:
    """The best unit move, doubled for as long as that gains. Only a record lifts a bar."""
    cdef const Program* program = walk.mover.evaluator.program
    cdef Move move, best = Move(-1, 0, INFINITY, False)
    cdef int j, up
    for j in range(program.variables):
        if is_out_of_time(j, clock):
            break
        for up in range(2):
            if program.integer[j] and may_take(program, j, walk.x[j] + 2 * up - 1):
                move = judge_move(walk, j, 2 * up - 1)
                if is_better(move, best) and (move.sets_record or walk.barred_until[2 * j + up] <= turn):
                    best = move
    while best.merit < 0 and fabs(best.step) < LONGEST_STEP:
        if not may_take(program, best.variable, walk.x[best.variable] + 2 * best.step):
            break
        move = judge_move(walk, best.variable, 2 * best.step)
        if not is_better(move, best):
            break
        best = move
    return best


cdef int set_first_weights(TabuWalk* walk, Clock* clock) noexcept nogil:
    """Measures each function by the most that a unit move changes it. Counts the movable variables."""
    cdef Mover* mover = walk.mover
    cdef const Evaluator* evaluator = mover.evaluator
    cdef const Program* program = evaluator.program
    cdef int function, j, k, movable = 0
    memset(walk.weight, 0, evaluator.count * sizeof(double))
    for j in range(program.variables):
        if is_out_of_time(j, clock):
            break
        if program.integer[j] and program.lower[j] < program.upper[j]:
            movable += 1
            probe_move(mover, j, walk.x[j] + (1 if walk.x[j] < program.upper[j] else -1))
            for k in range(mover.touched_count):
                function = mover.touched[k]
                if finite(mover.change[function]):
                    walk.weight[function] = greatest(walk.weight[function], fabs(mover.change[function]))
    for function in range(evaluator.count):
        walk.weight[function] = 1 / (walk.weight[function] or evaluator.size[function] or 1)
    return movable


cdef void weigh_rows(TabuWalk* walk) noexcept nogil:
    cdef Evaluator* evaluator = walk.mover.evaluator
    cdef int function
    walk.violated = 0
    for function in range(1, evaluator.count):
        walk.miss[function] = miss_after(evaluator, function, 0)
        if walk.miss[function] > 0:
            walk.violated += 1
            walk.weight[function] *= WEIGHT_GROWTH
    if walk.violated == 0:
        walk.weight[0] *= OBJECTIVE_GROWTH
    evaluator.work += evaluator.count + 2 * evaluator.program.variables


cdef double walk_from(TabuWalk* walk, double* point, Clock* clock) noexcept nogil:
    cdef Evaluator* evaluator = walk.mover.evaluator
    cdef size_t nbytes = evaluator.program.variables * sizeof(double)
    cdef int turn, movable, patience, last_record = 0
    cdef Move move
    walk.record = INFINITY
    memcpy(walk.x, point, nbytes)
    memset(walk.barred_until, 0, 2 * evaluator.program.variables * sizeof(int))
    if not evaluate(evaluator, walk.x):
        return INFINITY
    movable = set_first_weights(walk, clock)
    patience = min(LEAST_PATIENCE + movable, MOST_PATIENCE, FIRST_PATIENCE + PATIENCE_GROWTH * walk.count)
    walk.count += 1
    for turn in range(LONGEST_WALK * patience):
        weigh_rows(walk)
        if walk.violated == 0 and beats_record(walk, 0):
            walk.record, last_record = evaluator.value[0], turn
            memcpy(point, walk.x, nbytes)
        if turn - last_record >= patience or must_stop(clock):
            break
        move = choose_move(walk, turn, clock)
        if move.variable < 0:
            break
        walk.x[move.variable] += move.step
        walk.barred_until[2 * move.variable + (move.step < 0)] = (
            turn + 2 + <int>(next_share(&walk.seed) * (2 + TENURE_SHARE * movable)))
        if not evaluate(evaluator, walk.x):
            break
    return walk.record
