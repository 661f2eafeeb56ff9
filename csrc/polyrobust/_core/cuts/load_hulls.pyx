"""Fenchel cuts for a convex cost of a sum of binaries, which give the bound of a Dantzig-Wolfe decomposition.

Tangents let fractions of items make up any load, while whole items reach only some. For any prices p,

    cost >= sum(p b) + the least of (cost - p) over the subsets of the items, for the level that is chosen.

A small LP finds the prices that cut deepest, from the subsets seen so far, and subset_search.pyx supplies those that
refute them. Only its bound is part of the proof.
"""

from libc.math cimport INFINITY

from polyrobust._core.base.clock cimport must_stop
from polyrobust._core.base.rounding cimport below, clamp, greatest, least, sum_above
from polyrobust._core.cuts.loads cimport MOST_ITEMS, MOST_LEVELS, Level, cost_at, find_loads, line_near
from polyrobust._core.cuts.subset_search cimport KEPT_SUBSETS, least_excess
from polyrobust._core.functions.rule cimport Line
from polyrobust._core.lp.problem cimport BASIC, allocate_lp, append_entry, clear_basis, index_columns, open_row
from polyrobust._core.lp.simplex cimport SOLVED, measure_lines, measure_row, solve_dual
from polyrobust._core.relax.cut_pool cimport Lazy, add_to_cut, finish_cut
from polyrobust._core.relax.node_lp cimport gap_of, work_of

cdef double WHOLE = 1e-4
cdef double LEAST_GAIN = 0.1  # of the gap, that the cuts on all loads together have to promise
cdef double TOLERANCE = 0.2  # of that gain
cdef double INWARDS = 0.1  # the cut is deepest at a point this far towards the centre, which prices the unused items
cdef double REACH = 1  # of a price from the tangent's, in bends
cdef double WORK_SHARE = 0.6  # of all work, beyond the free amount
cdef double FREE_WORK = 2e7

cdef enum:
    ROWS_PER_COLUMN = 4
    TURNS_PER_COLUMN = 2


cdef struct Query:
    # The LP's point as one load sees it.
    double share[<int>MOST_ITEMS + <int>MOST_LEVELS]  # of each item, and then of each level
    double carried
    double cost
    Line tangent  # the prices' LP is in differences from it
    double bend  # and in this unit: what the tangent misses one item away
    double least_gain  # in the cost


cdef int prepare_hulls(LoadHulls* hulls, Arena arena, Bounder* bounder, const Perspectives* perspectives) except -1:
    cdef Load* loads = NULL
    cdef int k, columns
    hulls.bounder, hulls.count = bounder, find_loads(&loads, arena, &bounder.propagator, perspectives)
    if hulls.count:
        hulls.hull = <Hull*>arena.take(hulls.count, sizeof(Hull))
    for k in range(hulls.count):
        columns = loads[k].items + loads[k].levels
        hulls.hull[k].load = &loads[k]
        hulls.hull[k].subset = <Subset*>arena.take(ROWS_PER_COLUMN * columns, sizeof(Subset))
        allocate_lp(&hulls.hull[k].lp, arena, columns, ROWS_PER_COLUMN * columns, ROWS_PER_COLUMN * columns * columns)
    return 0


cdef void forget_subsets(LoadHulls* hulls) noexcept nogil:
    cdef int k
    hulls.work = 0
    for k in range(hulls.count):
        hulls.hull[k].lp.rows = 0
        clear_basis(&hulls.hull[k].lp)


cdef double worth_of(const Lp* lp, int column, int sign) noexcept nogil:
    """What the objective gains when sign * the column is pushed up by 1."""
    cdef double worth = greatest(sign * lp.cost[column], 0)
    cdef int k
    for k in range(lp.column_start[column], lp.column_start[column + 1]):
        worth += greatest(-sign * lp.dual[lp.columns + lp.column_row[k]] * lp.entry_value[lp.column_entry[k]], 0)
    return worth


cdef bint read_point(Query* query, const Load* load, const double* point) noexcept nogil:
    """False if its items are whole, since tangents are then exact."""
    cdef double* level_share = query.share + load.items
    cdef double heaviest = 0, fraction = 0
    cdef int i, main = 0
    query.carried, query.cost = 0, load.sign * point[load.cost]
    for i in range(load.items):
        query.share[i] = clamp(1 - point[load.binary[i]] if load.flipped >> i & 1 else point[load.binary[i]], 0, 1)
        query.carried += query.share[i] * load.weight[i]
        fraction = greatest(fraction, least(query.share[i], 1 - query.share[i]))
        heaviest = greatest(heaviest, load.weight[i])
    level_share[0] = 1
    for i in range(1, load.levels):
        level_share[i] = clamp(point[load.level[i].curve.binary], 0, level_share[0])
        level_share[0] -= level_share[i]
        main = i if main == 0 or level_share[i] > level_share[main] else main
    if fraction < WHOLE or (main > 0 and level_share[main] < WHOLE):
        return False
    cdef const Level* level = &load.level[main]
    cdef double at = least(query.carried / (1 - level_share[0]) if main else query.carried, level.range.hi)
    query.tangent = line_near(load, level, at)
    at += -heaviest if query.tangent.slope > 0 else heaviest
    query.bend = cost_at(load, level, at) - query.tangent.intercept - query.tangent.slope * at
    return 0 < query.bend < INFINITY


cdef inline double side_of(const Query* query, const Subset* subset) noexcept nogil:
    return (subset.cost - query.tangent.intercept - query.tangent.slope * subset.carried) / query.bend


cdef void add_subset(Hull* hull, const Query* query, unsigned long long items, int level) noexcept nogil:
    cdef const Load* load = hull.load
    cdef int i, row = open_row(&hull.lp, -INFINITY, INFINITY)
    cdef double carried = 0
    for i in range(load.items):
        if items >> i & 1:
            append_entry(&hull.lp, i, 1, 0)
            carried += load.weight[i]
    append_entry(&hull.lp, load.items + level, 1, 0)
    hull.subset[row] = Subset(items, level, carried, cost_at(load, &load.level[level], carried))
    hull.lp.upper[hull.lp.columns + row] = side_of(query, &hull.subset[row])
    measure_row(&hull.lp, row)


cdef void drop_old_subsets(Hull* hull, const Query* query) noexcept nogil:
    """The slack ones in the older half."""
    cdef Lp* lp = &hull.lp
    cdef int row, rows = lp.rows
    cdef unsigned char place
    lp.rows, lp.factored = 0, False
    for row in range(rows):
        place = lp.place[lp.columns + row]
        if place != BASIC or 2 * row > rows:
            add_subset(hull, query, hull.subset[row].items, hull.subset[row].level)
            lp.place[lp.columns + lp.rows - 1] = place


cdef void pose_query(Hull* hull, const Query* query) noexcept nogil:
    cdef const Load* load = hull.load
    cdef Lp* lp = &hull.lp
    cdef double total = 0
    cdef int j
    for j in range(load.items):
        total += load.weight[j]
    for j in range(load.items):
        lp.cost[j] = -(1 - INWARDS) * query.share[j] - INWARDS * query.carried / total
        lp.lower[j], lp.upper[j] = -REACH, REACH
    for j in range(load.items, lp.columns):
        lp.cost[j], lp.lower[j], lp.upper[j] = -query.share[j], -INFINITY, REACH * load.items
    for j in range(lp.rows):
        lp.upper[lp.columns + j] = side_of(query, &hull.subset[j])
    index_columns(lp)
    measure_lines(lp)


cdef void store_hull_cut(Lazy* lazy, const Load* load, const double* price, const double* constant) noexcept nogil:
    cdef double side = -constant[0]
    cdef int i
    for i in range(load.items):
        add_to_cut(lazy, load.binary[i], -price[i] if load.flipped >> i & 1 else price[i])
        side = sum_above(side, -price[i] if load.flipped >> i & 1 else 0)
    for i in range(1, load.levels):
        add_to_cut(lazy, load.level[i].curve.binary, below(constant[i] - constant[0]))
    add_to_cut(lazy, load.cost, -load.sign)
    finish_cut(lazy, side)


cdef double gain_with(const Hull* hull, const Query* query, const double* price, const double* constant) noexcept nogil:
    cdef double gain = -query.cost
    cdef int j, items = hull.load.items
    for j in range(hull.lp.columns):
        gain += query.share[j] * (price[j] if j < items else constant[j - items])
    return gain


cdef bint refute_prices(Hull* hull, SubsetSearch* search, const Query* query, const double* price,
                        double* constant) noexcept nogil:
    """Lowers the constants of the levels in use to proved ones. True if that took subsets which the LP lacked."""
    cdef const Load* load = hull.load
    cdef double hoped, tolerance = TOLERANCE * query.least_gain
    cdef bint is_refuted = False
    cdef int k, s
    for k in range(load.levels):
        if query.share[load.items + k] < WHOLE:
            continue
        hoped = constant[k]
        constant[k] = least_excess(search, load, &load.level[k], price, hoped, tolerance)
        if search.best < hoped - tolerance:
            is_refuted = True
            if hull.lp.rows + KEPT_SUBSETS > hull.lp.row_capacity:
                drop_old_subsets(hull, query)
            for s in range(min(search.found, <int>KEPT_SUBSETS)):
                add_subset(hull, query, search.subset[s], k)
    return is_refuted


cdef void cut_hull(Hull* hull, SubsetSearch* search, const Query* query, Lazy* lazy) noexcept nogil:
    cdef const Load* load = hull.load
    cdef Lp* lp = &hull.lp
    cdef double[MOST_ITEMS] price
    cdef double[MOST_LEVELS] constant
    cdef double highest = -INFINITY
    cdef int j
    pose_query(hull, query)
    for _ in range(TURNS_PER_COLUMN * lp.columns):
        if solve_dual(lp, INFINITY, 4 * lp.row_capacity) != SOLVED:
            clear_basis(lp)
            return
        for j in range(load.items):
            price[j] = query.tangent.slope * load.weight[j] + query.bend * lp.value[j]
        for j in range(load.levels):
            constant[j] = query.tangent.intercept + query.bend * lp.value[load.items + j]
        if not gain_with(hull, query, price, constant) > query.least_gain:
            return
        if not refute_prices(hull, search, query, price, constant):
            break
        index_columns(lp)
    for j in range(load.levels):
        if query.share[load.items + j] >= WHOLE:
            highest = greatest(highest, constant[j] + REACH * load.items * query.bend)
    for j in range(load.levels):
        if query.share[load.items + j] < WHOLE:
            constant[j] = least_excess(search, load, &load.level[j], price, highest, query.least_gain)
    if query.least_gain < gain_with(hull, query, price, constant) < INFINITY:
        store_hull_cut(lazy, load, price, constant)


cdef void separate_hulls(LoadHulls* hulls) noexcept nogil:
    cdef Bounder* bounder = hulls.bounder
    cdef Lp* lp = &bounder.relaxation.lp
    cdef Hull* hull
    cdef Query query
    cdef double worth
    cdef int k
    if hulls.work > WORK_SHARE * work_of(bounder) + FREE_WORK:
        return
    for k in range(hulls.count):
        hull = &hulls.hull[k]
        worth = worth_of(lp, hull.load.cost, hull.load.sign)
        if worth > 0 and read_point(&query, hull.load, bounder.relaxation.point) and not must_stop(lp.clock):
            query.least_gain = LEAST_GAIN * gap_of(bounder) / (worth * hulls.count)
            hull.lp.work = hulls.search.work = 0
            if query.bend > query.least_gain:
                cut_hull(hull, &hulls.search, &query, &bounder.lazy)
            hulls.work += hull.lp.work + hulls.search.work
            lp.work += hull.lp.work + hulls.search.work
