# Chooses the lifted strategy's split, among the fractional integers and the operands of violated operations.

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.base.clock cimport Clock
from polyrobust._core.conflicts.learning cimport Learner
from polyrobust._core.node.pseudocost cimport Pseudocosts
from polyrobust._core.node.strategy cimport Node
from polyrobust._core.relax.node_lp cimport Bounder
from polyrobust._core.relax.warm_start cimport Warm
from polyrobust._core.strategies.lifted.violation_scores cimport Blame


cdef struct Split:
    int column
    double value
    double[2] expected  # for the lower and the upper child: the distance or error that the gain is measured by
    double score
    bint upper_first


cdef struct Brancher:
    Bounder* bounder
    Learner* learner
    int columns
    Blame blame  # how much of the relaxation's error each column causes
    Split* candidate  # [columns]
    int candidates
    bint blame_competes  # an integer in a violated product may go before a fractional one
    bint fractional  # the candidates are integers at fractional values
    Pseudocosts[2] costs  # of the splits by error, and of those at a fraction
    Split chosen
    long long probe_work  # spent on strong branching


cdef enum Choice:
    CHOSEN, NARROWED, EMPTIED


cdef int prepare_brancher(Brancher* brancher, Arena arena, Bounder* bounder, Learner* learner) except -1
cdef void forget_records(Brancher* brancher) noexcept nogil
# From the measured violations. True if the LP's point is nearly feasible.
cdef bint gather_candidates(Brancher* brancher) noexcept nogil
# Sets `chosen`, with the column -1 if there is no candidate. Probing may narrow or empty the box instead.
cdef Choice choose_split(Brancher* brancher, Clock* clock, bint may_narrow) noexcept nogil
cdef void learn_from_child(Brancher* brancher, const Node* node, const Warm* parent, double bound) noexcept nogil
