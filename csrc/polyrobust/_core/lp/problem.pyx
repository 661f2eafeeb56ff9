"""Storage for the node LP, in proportion to its nonzeros, and its index by columns."""

from libc.math cimport sqrt
from libc.string cimport memset

from polyrobust._core.linalg.sparse_lu cimport allocate_lu
from polyrobust._core.lp.simplex_loops cimport BLOCK

cdef enum:
    PATIENCE = 50  # plus one for each column; perturbing leads to other vertices, which can be worse to branch on
    LARGEST_INVERSE = 600  # its order
    INVERSE_PER_ENTRY = 20  # a kernel whose inverse would be larger than this is sparse


cdef int allocate_kernel(Lp* lp, Arena arena) except -1:
    cdef int order = min(lp.columns, lp.row_capacity)
    lp.stride = (order + 8) // 8 * 8
    lp.inverse_capacity = min(order, <int>LARGEST_INVERSE,
                              LEAST_SPARSE_ORDER + <int>sqrt(<double>INVERSE_PER_ENTRY * lp.entry_capacity))
    # An odd number of cache lines, so that a walk down a column does not hit one cache set.
    lp.inverse_stride = ((lp.inverse_capacity + 7) // 8 | 1) * 8
    lp.inverse = arena.doubles(lp.inverse_capacity * lp.inverse_stride)
    if order >= LEAST_SPARSE_ORDER:
        allocate_lu(&lp.lu, arena, lp.row_capacity, lp.columns, lp.entry_capacity)
    return 0


cdef int allocate_lp(Lp* lp, Arena arena, int columns, int rows, int entries) except -1:
    cdef int j, lines = columns + rows
    lp.columns = columns
    lp.rows = 0
    lp.patience = PATIENCE + columns
    lp.row_capacity = rows
    lp.entry_capacity = entries
    lp.row_start = arena.ints(rows + 1)
    lp.entry_column = arena.ints(entries)
    lp.entry_value = arena.doubles(entries)
    lp.entry_radius = arena.doubles(entries)
    lp.column_start = arena.ints(columns + 2)
    lp.column_row = arena.ints(entries)
    lp.column_entry = arena.ints(entries)
    lp.cost = arena.doubles(columns)
    lp.cost_radius = arena.doubles(columns)
    lp.lower = arena.doubles(lines)
    lp.upper = arena.doubles(lines)
    lp.place = arena.flags(lines)
    lp.value = arena.doubles(lines)
    lp.dual = arena.doubles(lines)
    lp.unit = arena.doubles(lines)
    lp.size = arena.doubles(columns)
    for j in range(columns):
        lp.size[j] = 1
    lp.usual_unit = arena.doubles(columns)
    lp.tolerance = arena.doubles(lines)
    lp.weight = arena.doubles(lines)
    allocate_kernel(lp, arena)
    lp.score = arena.ints(lines)
    lp.top_score = arena.ints(lines // BLOCK + 1)
    lp.kernel_column = arena.ints(lp.stride)
    lp.kernel_row = arena.ints(lp.stride)
    lp.position = arena.ints(lines)
    lp.altered = arena.flags(rows)
    lp.term_line = arena.ints(columns + 1)
    lp.term_slope = arena.doubles(columns + 1)
    lp.sides = arena.doubles(lp.stride)
    lp.rho = arena.doubles(lp.stride)
    lp.alpha = arena.doubles(columns)
    lp.rho_support = arena.ints(lp.stride + 1)
    lp.direction = arena.doubles(lines)
    lp.touched = arena.ints(lines + 1)
    lp.change = arena.doubles(lp.stride)
    lp.moved = arena.ints(lp.stride + 1)
    lp.gate = arena.doubles(lines)
    lp.candidates = arena.ints(lines + 1)
    lp.slopes = arena.doubles(lines + 1)
    lp.ratios = arena.doubles(lines + 1)
    lp.limits = arena.doubles(lines + 1)
    lp.multiplier = arena.doubles(rows)
    lp.reduced = arena.doubles(columns)
    lp.reduced_error = arena.doubles(columns)
    clear_basis(lp)
    return 0


cdef void index_columns(Lp* lp) noexcept nogil:
    cdef int i, j, k, slot
    memset(lp.column_start, 0, (lp.columns + 2) * sizeof(int))
    for k in range(lp.row_start[lp.rows]):
        lp.column_start[lp.entry_column[k] + 2] += 1
    for j in range(lp.columns):
        lp.column_start[j + 2] += lp.column_start[j + 1]
    for i in range(lp.rows):
        for k in range(lp.row_start[i], lp.row_start[i + 1]):
            slot = lp.column_start[lp.entry_column[k] + 1]
            lp.column_start[lp.entry_column[k] + 1] += 1
            lp.column_row[slot] = i
            lp.column_entry[slot] = k


cdef void clear_basis(Lp* lp) noexcept nogil:
    memset(lp.place, AT_LOWER, lp.columns)
    memset(lp.place + lp.columns, BASIC, lp.rows)
    lp.factored = False
