"""Large neighbourhood search: frees some integers of the best point, and fixes the others.

A dive then searches the small problem that is left. One kind of neighbourhood is induced by the relaxation
(RINS, by Danna, Rothberg and Le Pape), one grows through the rows around a random integer, and one is random.
Each kind's size adapts, so that about half of its dives come to an end within their node limit.
"""

from libc.math cimport fabs
from libc.string cimport memset

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.base.random cimport next_share
from polyrobust._core.base.rounding cimport clamp
from polyrobust._core.heuristics.diving cimport Diver
from polyrobust._core.model.atoms cimport factors_of
from polyrobust._core.model.incremental cimport Mover
from polyrobust._core.model.program cimport Program, defined_by


cdef double FIRST_SHARE = 0.3
cdef double LEAST_SHARE = 0.01
cdef double LARGEST_SHARE = 0.9
cdef double GROWTH = 1.15
cdef double LONG_ROW = 0.5  # a row with more terms than this share of the integers connects nothing
cdef int SHORT_ROW = 8  # plus this many
cdef double AGREEMENT = 0.05  # a relaxed value this close to the best point's agrees with it


cdef int allocate_neighbourhoods(Neighbourhoods* choice, Arena arena, const Mover* mover) except -1:
    cdef const Program* program = mover.evaluator.program
    cdef int j
    choice.mover = mover
    choice.queue = arena.ints(program.columns)
    choice.is_reached = arena.flags(program.columns + mover.evaluator.count)
    choice.integer = arena.ints(program.variables)
    choice.is_free = arena.flags(program.variables)
    for j in range(program.variables):
        choice.integer[choice.integers] = j
        choice.integers += program.integer[j] != 0
    return 0


cdef void forget_neighbourhoods(Neighbourhoods* choice) noexcept nogil:
    cdef int kind
    choice.seed = 1
    for kind in range(<int>KINDS):
        choice.share[kind] = FIRST_SHARE


cdef inline int any_integer(Neighbourhoods* choice) noexcept nogil:
    return choice.integer[<int>(next_share(&choice.seed) * choice.integers)]


cdef inline void set_free(Neighbourhoods* choice, int j) noexcept nogil:
    if choice.wanted > 0 and not choice.is_free[j]:
        choice.is_free[j] = True
        choice.wanted -= 1


cdef void reach_column(Neighbourhoods* choice, int column) noexcept nogil:
    cdef const Program* program = choice.mover.evaluator.program
    if not choice.is_reached[column]:
        choice.is_reached[column] = True
        choice.queue[choice.reached] = column
        choice.reached += 1
        if column < program.variables and program.integer[column]:
            set_free(choice, column)


cdef void follow_atom(Neighbourhoods* choice, int atom) noexcept nogil:
    """Reaches the columns of the rows and definitions that an atom is in."""
    cdef const Mover* mover = choice.mover
    cdef const Program* program = mover.evaluator.program
    cdef const int* columns
    cdef const double* powers
    cdef int use, function, k, i
    for use in range(mover.use_start[atom], mover.use_start[atom + 1]):
        function = mover.use_function[use]
        if function == 0 or choice.is_reached[program.columns + function]:
            continue
        choice.is_reached[program.columns + function] = True
        if program.term_start[function + 1] - program.term_start[function] > LONG_ROW * choice.integers + SHORT_ROW:
            continue
        for k in range(program.term_start[function], program.term_start[function + 1]):
            for i in range(factors_of(program, k, &columns, &powers)):
                reach_column(choice, columns[i])
        if function > program.rows:
            reach_column(choice, defined_by(program, function))


cdef void grow_connected(Neighbourhoods* choice) noexcept nogil:
    """Breadth first, but for some shuffling, and from a new integer whenever a component runs out."""
    cdef const Mover* mover = choice.mover
    cdef const Program* program = mover.evaluator.program
    cdef int column, k, other, done = 0, seeds = choice.integers
    memset(choice.is_reached, 0, program.columns + mover.evaluator.count)
    choice.reached = 0
    while choice.wanted > 0 and seeds > 0:
        if done == choice.reached:
            seeds -= 1
            reach_column(choice, any_integer(choice))
            continue
        other = done + <int>(next_share(&choice.seed) ** 4 * (choice.reached - done))
        column, choice.queue[other] = choice.queue[other], choice.queue[done]
        done += 1
        follow_atom(choice, column)
        for k in range(mover.holder_start[column], mover.holder_start[column + 1]):
            follow_atom(choice, program.columns + mover.holder[k])


cdef void fix_outside(Neighbourhoods* choice, Kind kind, Diver* diver, const double* best,
                      const double* relaxed) noexcept nogil:
    cdef const Program* program = diver.program
    cdef int j, k, _, first = <int>(next_share(&choice.seed) * choice.integers)
    memset(choice.is_free, 0, program.variables)
    choice.wanted = 2 + <int>(choice.share[<int>kind] * choice.integers)
    if kind == CONNECTED:
        grow_connected(choice)
    for k in range(choice.integers if kind == INDUCED else 0):
        j = choice.integer[(first + k) % choice.integers]
        if fabs(best[j] - relaxed[j]) > AGREEMENT:
            set_free(choice, j)
    for _ in range(4 * choice.integers if choice.wanted else 0):
        set_free(choice, any_integer(choice))
    for k in range(choice.integers):
        j = choice.integer[k]
        if not choice.is_free[j] and diver.lower[j] <= best[j] <= diver.upper[j]:
            diver.lower[j] = diver.upper[j] = best[j]
    diver.node.work += 10 * program.variables + program.term_start[1 + program.rows]


cdef void resize(Neighbourhoods* choice, Kind kind, bint was_exhausted) noexcept nogil:
    cdef double share = choice.share[<int>kind]
    choice.share[<int>kind] = clamp(share * GROWTH if was_exhausted else share / GROWTH, LEAST_SHARE, LARGEST_SHARE)
