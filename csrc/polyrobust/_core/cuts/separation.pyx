"""Decides when each family of cuts is separated.

Cuts from structure hold for the whole model and are quick to find, so every box gets them. Probing and rounding cuts
depend on the box's bounds, so only the root does.
"""

from polyrobust._core.base.clock cimport must_stop
from polyrobust._core.base.rounding cimport finite
from polyrobust._core.cuts.aggregation cimport prepare_aggregator, round_aggregated_rows
from polyrobust._core.cuts.cones cimport prepare_cones, separate_cones
from polyrobust._core.cuts.load_hulls cimport forget_subsets, prepare_hulls, separate_hulls
from polyrobust._core.cuts.minors cimport prepare_minors, separate_minors
from polyrobust._core.cuts.mir cimport add_rounding_cuts, has_fraction, prepare_rounder
from polyrobust._core.cuts.odd_cycles cimport prepare_odd_cycles, separate_odd_cycles
from polyrobust._core.cuts.perspective cimport prepare_perspectives, separate_perspectives
from polyrobust._core.cuts.probing cimport prepare_prober, probe_binaries
from polyrobust._core.lifting.graph cimport Quantity
from polyrobust._core.lp.problem cimport Lp, index_columns
from polyrobust._core.relax.cut_pool cimport drop_cuts_since, load_violated_rows, unload_slack_rows
from polyrobust._core.relax.node_lp cimport gap_of, solve_box, solve_in_rounds

# Shares of the gap: a round that gains less has stalled, and cuts that together gain less are dropped.
cdef double LEAST_STRUCTURE_GAIN = 0.1
cdef double LEAST_ROUND_GAIN = 0.01
cdef double LEAST_GAIN = 0.05
cdef double NOISE = 1e3  # a gap within this multiple of the bound's rounding error cannot tell whether cuts pay

cdef enum:
    PIVOTS_PER_COLUMN = 2  # for the root's further rounds
    SPARE_PIVOTS = 200
    ROUNDS = 10
    STALLS = 2
    RESOLVE_ROUNDS = 3
    STALLS_AMONG_EDGES = 15


cdef void separate(void* state) noexcept nogil:
    cdef Separators* separators = <Separators*>state
    cdef int k
    if separators.bounder.lazy.next_serial == 0:  # a new search must not depend on those before it
        separators.cycles.next_source = 0
        forget_subsets(&separators.hulls)
        for k in range(separators.perspectives.count):
            separators.perspectives.switched[k].touch = 0
    if separators.cycles.vertices:
        separate_odd_cycles(&separators.cycles, &separators.bounder.lazy)
    separate_minors(&separators.minors, &separators.bounder.lazy)
    separate_cones(&separators.cones, &separators.bounder.lazy)
    separate_perspectives(&separators.perspectives, &separators.bounder.lazy)
    separate_hulls(&separators.hulls)


cdef inline bint is_mostly_edges(const Separators* separators) noexcept nogil:
    """Such an LP is very degenerate, and rounding cuts only slow it."""
    cdef const OddCycles* cycles = &separators.cycles
    return cycles.vertices > 0 and cycles.start[cycles.vertices] > separators.bounder.graph.quantities


cdef int prepare_separators(Separators* separators, Arena arena, Bounder* bounder) except -1:
    separators.bounder = bounder
    prepare_rounder(&separators.rounder, arena, bounder)
    prepare_aggregator(&separators.aggregator, arena, &separators.rounder)
    prepare_prober(&separators.prober, arena, bounder)
    prepare_minors(&separators.minors, arena, bounder.graph)
    prepare_cones(&separators.cones, arena, bounder.graph)
    prepare_odd_cycles(&separators.cycles, arena, bounder.graph)
    prepare_perspectives(&separators.perspectives, arena, &bounder.propagator)
    prepare_hulls(&separators.hulls, arena, bounder, &separators.perspectives)
    if (separators.cycles.vertices or separators.perspectives.count or separators.cones.count
            or separators.minors.count or separators.hulls.count):
        bounder.lazy.separate, bounder.lazy.separators = separate, separators
    if is_mostly_edges(separators):
        bounder.relaxation.lp.patience = STALLS_AMONG_EDGES
    return 0


cdef bint has_integer_products(const Bounder* bounder) noexcept nogil:
    """As in cutting stock. The gap then lies in their envelopes, and cuts on binaries only mislead the branching."""
    cdef const Quantity* quantity = bounder.graph.quantity
    cdef int j
    for j in range(bounder.graph.program.variables):
        if bounder.nonconvex[j] and quantity[j].integer and quantity[j].domain.hi - quantity[j].domain.lo > 1:
            return True
    return False


cdef bint cut_fractions(Separators* separators) noexcept nogil:
    cdef Bounder* bounder = separators.bounder
    cdef double before, first = bounder.relaxation.bound, gap = gap_of(bounder)
    cdef bint has_gap = gap > NOISE * (bounder.relaxation.lp.objective + bounder.graph.offset.lo - first)
    cdef bint is_big_m = has_gap and not has_integer_products(bounder)
    cdef unsigned int known = bounder.lazy.next_serial, earlier
    cdef int _round, stalls = 0
    for _round in range(ROUNDS if finite(first) else 0):
        before, earlier = bounder.relaxation.bound, bounder.lazy.next_serial
        if stalls >= STALLS or not has_fraction(bounder):
            break
        if not solve_box(bounder):
            return False
        if not bounder.relaxation.solved:
            break
        if is_big_m and not probe_binaries(&separators.prober):
            return False
        if is_big_m and stalls == 0:
            round_aggregated_rows(&separators.aggregator)
        add_rounding_cuts(&separators.rounder)
        if bounder.lazy.next_serial == earlier and not (is_big_m and separators.prober.has_fixed):
            break
        unload_slack_rows(&bounder.lazy)
        load_violated_rows(&bounder.lazy)
        index_columns(&bounder.relaxation.lp)
        if not solve_in_rounds(bounder, RESOLVE_ROUNDS):
            return False
        stalls += bounder.relaxation.bound - before <= LEAST_ROUND_GAIN * gap
    if bounder.lazy.next_serial == known:
        return True
    drop_cuts_since(&bounder.lazy, known, bounder.relaxation.bound - first <= LEAST_GAIN * gap)
    bounder.lazy.lasting = bounder.lazy.next_serial
    return solve_in_rounds(bounder, 1)


cdef bint cut_root(Separators* separators) noexcept nogil:
    cdef Bounder* bounder = separators.bounder
    cdef const Lp* lp = &bounder.relaxation.lp
    cdef long long last_pivot = lp.pivots + SPARE_PIVOTS + PIVOTS_PER_COLUMN * lp.columns
    cdef double before, gap
    while bounder.lazy.separate != NULL and lp.pivots < last_pivot and not must_stop(lp.clock):
        before, gap = bounder.relaxation.bound, gap_of(bounder)
        last_pivot -= 1  # so that rounds without a pivot end too
        if not solve_in_rounds(bounder, 2):
            return False
        if not bounder.relaxation.bound - before > LEAST_STRUCTURE_GAIN * gap:
            break
    return is_mostly_edges(separators) or cut_fractions(separators)
