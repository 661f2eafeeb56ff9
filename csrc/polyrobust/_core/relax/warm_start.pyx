"""Saves and restores the node LP's basis, so that a child or a probe starts where its parent ended."""

from libc.string cimport memcpy, memset

from polyrobust._core.linalg.lu_solves cimport undo_updates
from polyrobust._core.lp.basis cimport factor_kernel
from polyrobust._core.lp.problem cimport AT_UPPER, BASIC, Lp, clear_basis, index_columns
from polyrobust._core.relax.cut_pool cimport lasting_name, load_row, present_name, unload_all
from polyrobust._core.relax.mccormick cimport Relaxation, load_touches, spread_touches

cdef enum:
    USUAL_LAZY_ROWS = 128  # that a box remembers, unless cuts are separated in every box


cdef inline int lazy_room(const Lazy* lazy) noexcept nogil:
    cdef int room = min(lazy.row_room, lazy.relaxation.lp.columns)
    return room if lazy.separate != NULL else min(room, <int>USUAL_LAZY_ROWS)


cdef inline unsigned int* names_in(const Lazy* lazy, const Warm* warm) noexcept nogil:
    return <unsigned int*>(<float*>(warm + 1) + lazy.relaxation.touches)


cdef int warm_bytes(const Lazy* lazy) noexcept nogil:
    cdef const Relaxation* relaxation = lazy.relaxation
    cdef int size = (sizeof(Warm) + relaxation.touches * sizeof(float) + lazy_room(lazy) * sizeof(int)
                     + (relaxation.lp.columns + relaxation.fixed_rows + 3) // 4)
    return (size + 7) // 8 * 8


cdef void save_warm(const Lazy* lazy, Warm* warm) noexcept nogil:
    cdef const Relaxation* relaxation = lazy.relaxation
    cdef const Lp* lp = &relaxation.lp
    cdef unsigned int* names = names_in(lazy, warm)
    cdef unsigned char* places = <unsigned char*>(names + lazy_room(lazy))
    cdef int i, lines = lp.columns + relaxation.fixed_rows
    memcpy(warm + 1, relaxation.touch, relaxation.touches * sizeof(float))
    memset(places, 0, (lines + 3) // 4)
    for i in range(lines):
        places[i >> 2] |= lp.place[i] << 2 * (i & 3)
    warm.lazy_rows = 0
    for i in range(lp.rows - relaxation.fixed_rows):
        if lp.place[lines + i] != BASIC and warm.lazy_rows < lazy_room(lazy):
            names[warm.lazy_rows] = lasting_name(lazy, lazy.name[i])
            warm.lazy_rows += 1


cdef void load_warm(Lazy* lazy, const Warm* warm) noexcept nogil:
    cdef Relaxation* relaxation = lazy.relaxation
    cdef Lp* lp = &relaxation.lp
    cdef const unsigned int* names = names_in(lazy, warm)
    cdef const unsigned char* places = <const unsigned char*>(names + lazy_room(lazy))
    cdef int i
    cdef bint had_lazy_rows = lp.rows > relaxation.fixed_rows
    unload_all(lazy)
    if warm.stamp == 0:
        clear_basis(lp)
        spread_touches(relaxation)
    else:
        load_touches(relaxation, <const float*>(warm + 1))
        for i in range(lp.columns + lp.rows):
            lp.place[i] = places[i >> 2] >> 2 * (i & 3) & 3
        for i in range(warm.lazy_rows):
            if load_row(lazy, present_name(lazy, names[i])):
                lp.place[lp.columns + lp.rows - 1] = AT_UPPER
    if had_lazy_rows or lp.rows > relaxation.fixed_rows:
        index_columns(lp)


cdef int prepare_snapshot(Snapshot* snapshot, Arena arena, const Lazy* lazy) except -1:
    cdef const Lp* lp = &lazy.relaxation.lp
    snapshot.bounds = <Interval*>arena.take(lp.columns, sizeof(Interval))
    snapshot.point = arena.doubles(lp.columns)
    snapshot.envelope = <Envelope*>arena.take(lazy.relaxation.envelopes, sizeof(Envelope))
    snapshot.touch = <float*>arena.take(lazy.relaxation.touches, sizeof(float))
    snapshot.entry_value = arena.doubles(lp.entry_capacity)
    snapshot.sides = arena.doubles(2 * (lp.last_triple - lp.first_triple))
    snapshot.unit = arena.doubles(lp.columns + lp.row_capacity)
    snapshot.inverse = arena.doubles(lp.inverse_capacity * lp.inverse_capacity)
    snapshot.kernel = arena.ints(4 * lp.stride)
    snapshot.place = arena.flags(lp.columns + lp.row_capacity)
    return 0


cdef void save_basis(Snapshot* snapshot, Lp* lp) noexcept nogil:
    cdef Py_ssize_t c
    memcpy(snapshot.place, lp.place, lp.columns + lp.rows)
    memcpy(snapshot.kernel, lp.kernel_column, lp.order * sizeof(int))
    memcpy(snapshot.kernel + lp.order, lp.kernel_row, lp.order * sizeof(int))
    if lp.is_sparse:
        memcpy(snapshot.kernel + 2 * lp.order, lp.lu.columns.slot, lp.order * sizeof(int))
        memcpy(snapshot.kernel + 3 * lp.order, lp.lu.rows.slot, lp.order * sizeof(int))
    else:
        for c in range(lp.order):
            memcpy(snapshot.inverse + c * lp.order, lp.inverse + c * lp.inverse_stride, lp.order * sizeof(double))
        lp.work += lp.order * lp.order >> 2
    snapshot.order, snapshot.updates, snapshot.factored = lp.order, lp.updates, lp.factored
    snapshot.is_sparse, snapshot.generation, snapshot.review_order = lp.is_sparse, lp.lu.generation, lp.review_order
    snapshot.update_work = lp.lu.update_work


cdef void take_snapshot(Snapshot* snapshot, const Lazy* lazy) noexcept nogil:
    cdef Relaxation* relaxation = lazy.relaxation
    cdef Lp* lp = &relaxation.lp
    cdef int first = lp.columns + lp.first_triple, triples = lp.last_triple - lp.first_triple
    memcpy(snapshot.bounds, relaxation.propagator.bounds, lp.columns * sizeof(Interval))
    memcpy(snapshot.point, relaxation.point, lp.columns * sizeof(double))
    memcpy(snapshot.envelope, relaxation.envelope, relaxation.envelopes * sizeof(Envelope))
    memcpy(snapshot.touch, relaxation.touch, relaxation.touches * sizeof(float))
    memcpy(snapshot.entry_value, lp.entry_value, lp.row_start[lp.rows] * sizeof(double))
    memcpy(snapshot.sides, lp.lower + first, triples * sizeof(double))
    memcpy(snapshot.sides + triples, lp.upper + first, triples * sizeof(double))
    memcpy(snapshot.unit, lp.unit, (lp.columns + lp.rows) * sizeof(double))
    snapshot.bound, snapshot.solved = relaxation.bound, relaxation.solved
    save_basis(snapshot, lp)


cdef void restore_basis(const Snapshot* snapshot, Lazy* lazy) noexcept nogil:
    cdef Relaxation* relaxation = lazy.relaxation
    cdef Lp* lp = &relaxation.lp
    cdef Py_ssize_t c
    lp.order, lp.updates, lp.factored = snapshot.order, snapshot.updates, snapshot.factored
    lp.is_sparse, lp.review_order = snapshot.is_sparse, snapshot.review_order
    if lp.is_sparse and lp.lu.generation != snapshot.generation:
        lp.factored = False
    relaxation.bound, relaxation.solved = snapshot.bound, snapshot.solved
    memcpy(relaxation.point, snapshot.point, lp.columns * sizeof(double))
    memcpy(lp.place, snapshot.place, lp.columns + lp.rows)
    memcpy(lp.kernel_column, snapshot.kernel, lp.order * sizeof(int))
    memcpy(lp.kernel_row, snapshot.kernel + lp.order, lp.order * sizeof(int))
    memset(lp.position, 0xFF, (lp.columns + lp.rows) * sizeof(int))
    for c in range(lp.order if lp.factored else 0):
        lp.position[lp.kernel_column[c]] = lp.position[lp.kernel_row[c]] = <int>c
    if lp.factored and lp.is_sparse:
        memcpy(lp.lu.columns.slot, snapshot.kernel + 2 * lp.order, lp.order * sizeof(int))
        memcpy(lp.lu.rows.slot, snapshot.kernel + 3 * lp.order, lp.order * sizeof(int))
        undo_updates(&lp.lu, lp.updates, lp.order)
        lp.lu.update_work = snapshot.update_work
    elif lp.factored:
        for c in range(lp.order):
            memcpy(lp.inverse + c * lp.inverse_stride, snapshot.inverse + c * lp.order, lp.order * sizeof(double))
        lp.work += lp.order * lp.order >> 2


cdef void restore_snapshot(Snapshot* snapshot, Lazy* lazy) noexcept nogil:
    """The box has to be followed again before the next solve. Factors that were lost are made once, and kept."""
    cdef Relaxation* relaxation = lazy.relaxation
    cdef Lp* lp = &relaxation.lp
    cdef int first = lp.columns + lp.first_triple, triples = lp.last_triple - lp.first_triple
    restore_basis(snapshot, lazy)
    memcpy(relaxation.propagator.bounds, snapshot.bounds, lp.columns * sizeof(Interval))
    memcpy(relaxation.envelope, snapshot.envelope, relaxation.envelopes * sizeof(Envelope))
    memcpy(relaxation.touch, snapshot.touch, relaxation.touches * sizeof(float))
    memcpy(lp.entry_value, snapshot.entry_value, lp.row_start[lp.rows] * sizeof(double))
    memcpy(lp.lower + first, snapshot.sides, triples * sizeof(double))
    memcpy(lp.upper + first, snapshot.sides + triples, triples * sizeof(double))
    memset(lp.altered, 0, lp.rows)
    if snapshot.factored and not lp.factored:
        memcpy(lp.unit, snapshot.unit, (lp.columns + lp.rows) * sizeof(double))
        factor_kernel(lp)
        save_basis(snapshot, lp)
