# The master problem of a proximal bundle method: the weights on its columns, summing to 1, that minimize
#
#     cost . weight + sum over rows of stiffness / 2 * distance(offset + entries . weight, [lower, upper])^2.
#
# A row's multiplier is its stiffness times its signed distance. No proof rests on the answer.

from polyrobust._core.arena cimport Arena


cdef enum:
    MAX_COLUMNS = 24


cdef struct Penalty:
    double entries[MAX_COLUMNS]
    double offset
    double stiffness  # 0 leaves the row out
    double lower
    double upper
    double multiplier  # out

    double value  # offset + entries . weight
    double target  # the point of [lower, upper] that the distance is measured to
    int held  # -1 or 1 while the target is held at that end, else 0


cdef struct Bundle:
    int columns
    double cost[MAX_COLUMNS]
    double weight[MAX_COLUMNS]  # in: a mixture to start from; out: the best
    int rows
    Penalty* penalties

    double gram[MAX_COLUMNS][MAX_COLUMNS]  # the Hessian, over the rows that are held
    double gradient[MAX_COLUMNS]
    double direction[MAX_COLUMNS]
    int support[MAX_COLUMNS]
    int supported


cdef int build_bundle(Bundle* bundle, Arena arena, int rows) except -1
cdef void mix_columns(Bundle* bundle) noexcept nogil
cdef void drop_column(Bundle* bundle, int column) noexcept nogil  # the last one takes its place
