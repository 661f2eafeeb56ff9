# The inverse of a sparse square matrix A, as the factors A = L D V and a list of later changes:
#
#     inverse = (L D V)^-1 + the sum over the updates of u w'
#
# L and V are unit triangular. An update may add or remove a row and a column, so the factors and the updates
# speak of *slots*, which never move, while the caller speaks of positions in the matrix as it is now.
# Slot k < order is the k-th pivot's row or column, and slot order + i is the one that update i brought in.
# lu_solves.pxd has the solves and the updates.

from libc.stdint cimport uint64_t

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.base.clock cimport Clock


cdef struct LuEntry:
    # A solve subtracts value * x[source] from x[target].
    int source
    int target
    double value


cdef struct Span:
    int first
    int end


cdef struct Triangle:
    # A factor or its transpose. Its entries are applied from the last to the first.
    LuEntry* entry
    int count
    Span* span  # [order], the entries of each source that has any
    uint64_t* is_source  # a bit for each of those


cdef struct Link:
    # One nonzero of an update's vector.
    double value
    int slot
    int update
    int next  # an earlier update's nonzero in the same slot, or -1


cdef struct Axis:
    # The rows, with the vectors w, or the columns, with the vectors u.
    int* slot  # [positions]
    int* position  # [slots], or -1
    # A right side on this axis is divided by D, and then passes through these two, which are scaled to suit.
    Triangle rising
    Triangle falling

    # An update's vector is either a list of links or, if it has many nonzeros, a full array.
    int* head  # [slots], the last link in each, or -1
    Link* link
    int* start  # update i has the links start[i] .. start[i + 1]
    double* full  # [fulls][slots]
    int* full_update  # [fulls], which update each belongs to
    int fulls


cdef struct SparseLu:
    # What to factor, which need not be square. Row i has the entries start[i] .. start[i + 1].
    int height
    int width
    int* start
    int* index
    double* value
    double* unit  # [width], by which a column's entries are multiplied when pivots are compared
    double* floor  # [height], the least such product that is a pivot

    int order  # the number of pivots
    int* pivot_row  # [order]
    int* pivot_column
    double* reciprocal  # of D
    LuEntry* entry  # [room]: L from the front by rows, and V from the back by rows
    LuEntry* by_column  # [room]: the same entries by columns
    int room
    int lower_end
    int upper_start

    int updates
    int most_updates
    int slots  # the room for them, a multiple of four
    Axis rows
    Axis columns
    int link_room
    int full_room  # in numbers
    long long factor_work  # what the factors cost, and what the updates have added to the solves since
    long long update_work
    int generation  # counts the factorizations

    double* work  # [slots], zero between uses, like the next
    uint64_t* marks  # a bit for each slot
    double* product  # [updates], scratch
    int* integers  # scratch for the factorization


# For at most this many rows, columns and entries.
cdef int allocate_lu(SparseLu* lu, Arena arena, int height, int width, int entries) except -1

# Factors as large a nonsingular square part as it finds, or as time and room allow. Position k is then pivot k.
cdef void factor_lu(SparseLu* lu, Clock* clock) noexcept nogil


cdef inline void mark(uint64_t* bits, int k) noexcept nogil:
    bits[k >> 6] |= (<uint64_t>1) << (k & 63)


cdef inline bint is_worn(const SparseLu* lu, int size) noexcept nogil:
    """Whether another update may not fit, or the updates have cost as much as new factors would."""
    return (lu.updates == lu.most_updates or lu.update_work > lu.factor_work
            or max(lu.rows.start[lu.updates], lu.columns.start[lu.updates]) + size + 2 > lu.link_room)
