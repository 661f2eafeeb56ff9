# Saved states of the relaxation: a compact one that a box carries, and a full one to return to after a probe.

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.base.interval cimport Interval
from polyrobust._core.relax.cut_pool cimport Lazy
from polyrobust._core.relax.mccormick cimport Envelope


cdef struct Warm:
    # The tangents' points, the names of the binding lazy rows, and two bits for each line's place follow.
    unsigned long long stamp  # tells which thread saved it and when; 0 if nothing is saved
    double bound  # the parent's
    double split
    float[2] expected  # what the split was scored by, for each child
    int column
    int lazy_rows


cdef struct Snapshot:
    # Copies of the propagator's, the relaxation's and the LP's fields of the same names.
    Interval* bounds
    double* point
    Envelope* envelope
    float* touch
    double* entry_value
    double* sides  # of the envelopes' rows, the lower ones first
    double* unit
    double* inverse
    int* kernel  # its columns and rows, and then their slots in the sparse factors
    unsigned char* place
    int order
    int review_order
    int updates
    int generation  # of the sparse factors, which are not copied: the updates since are undone
    long long update_work
    bint is_sparse
    bint factored
    double bound
    bint solved


cdef int warm_bytes(const Lazy* lazy) noexcept nogil
cdef void save_warm(const Lazy* lazy, Warm* warm) noexcept nogil
cdef void load_warm(Lazy* lazy, const Warm* warm) noexcept nogil

cdef int prepare_snapshot(Snapshot* snapshot, Arena arena, const Lazy* lazy) except -1
# The LP's rows must be the same ones at both times.
cdef void take_snapshot(Snapshot* snapshot, const Lazy* lazy) noexcept nogil
cdef void restore_basis(const Snapshot* snapshot, Lazy* lazy) noexcept nogil
cdef void restore_snapshot(Snapshot* snapshot, Lazy* lazy) noexcept nogil  # the bounds too
