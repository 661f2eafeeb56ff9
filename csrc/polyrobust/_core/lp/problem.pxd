# A linear program: minimize cost . x with bounds on the columns and on sparse rows.
#
# Columns and rows are numbered together, the columns first, and both are called *lines*. A basis *holds* as many
# lines at a bound as there are columns (they are nonbasic), and these determine the others. The *kernel* is the
# square matrix of the held rows and the basic columns, which is all of the basis that needs inverting.

from polyrobust._core.base.arena cimport Arena
from polyrobust._core.base.clock cimport Clock
from polyrobust._core.linalg.sparse_lu cimport SparseLu


cdef enum:
    LEAST_SPARSE_ORDER = 64  # a smaller kernel always has an explicit inverse


cdef enum Place:
    BASIC, AT_LOWER, AT_UPPER, AT_ZERO  # a basic row is one that is not held at a side


cdef struct Lp:
    int columns
    int rows
    int row_capacity
    int entry_capacity
    int first_triple  # the rows first_triple .. last_triple have three entries each
    int last_triple

    # Row i has the entries row_start[i] .. row_start[i + 1]. It holds for some coefficients within the radii.
    int* row_start
    int* entry_column
    double* entry_value
    double* entry_radius
    # The same entries by column, which `index_columns` builds.
    int* column_start
    int* column_row
    int* column_entry

    double* cost  # [columns]
    double* cost_radius
    double* lower  # [lines]
    double* upper
    unsigned char* place  # a Place
    double* value  # at the basic solution
    double* dual  # cost = the sum of dual * line over the lines that are not basic
    double* unit  # the size of a change that matters
    double* size  # [columns], what a very wide column's unit is a multiple of
    double* usual_unit  # [columns], the unit before any narrowing: rounding stays in proportion to it
    double* tolerance  # by how much a line may be outside its bounds
    double* gate  # the tolerance of a basic line, and infinity for a held one
    double* weight  # what pricing divides a squared violation by
    int* score  # how well each line would do as the next one to hold; 0 if it is not violated
    int* top_score  # the best in each block of lines, or -1 if that has to be found again

    # The kernel has either an explicit inverse or, when it is large and sparse, LU factors.
    int order
    int stride  # the room in a vector over the kernel
    bint is_sparse
    SparseLu lu
    double* inverse  # [basic column][held row]
    int inverse_capacity  # the largest order that it has room for
    int inverse_stride
    int review_order  # at which the explicit inverse has grown enough to choose again
    int* kernel_column  # [order]
    int* kernel_row  # as a line
    int* position  # [lines], in the kernel, or -1
    int updates  # since the kernel was factored
    bint factored  # the kernel matches `place`
    unsigned char* altered  # [rows], coefficients changed since the kernel was brought up to date

    # The last line that was expressed in the held lines: the sum of term_slope * term_line.
    int* term_line  # [columns]
    double* term_slope
    int terms
    int* rho_support  # the positions of the rows among those
    double* rho  # [order], their slopes by position. Only the explicit inverse sets the others to 0
    int rho_count

    # The last direction of movement.
    double* direction  # [lines]
    int* touched  # the lines where it may not be zero, unless `touches_all`; then those are the first so many
    int touched_count
    bint touches_all
    int* moved  # the positions of the basic columns that move
    double* change  # [order], by how much
    int moved_count

    double* alpha  # [columns], scratch that is zero between uses
    double* sides  # [order], scratch
    int* candidates  # [lines], scratch for the ratio tests, like the next three
    double* slopes
    double* ratios
    double* limits
    double* multiplier  # [rows], what the last solve offers as a proof
    double* reduced  # [columns], as the certificate worked them out
    double* reduced_error
    double objective  # at `value`; an estimate, not a proof
    int patience  # the pivots that may leave the duals as they were, before those are perturbed
    int pivot_cap  # if positive, no dual solve takes more pivots
    long long pivots
    long long work  # a rough count of operations
    Clock* clock
    void* cancellation  # the workspace of lp/cancellation.pxd, or NULL


cdef int allocate_lp(Lp* lp, Arena arena, int columns, int rows, int entries) except -1
cdef void index_columns(Lp* lp) noexcept nogil
cdef void clear_basis(Lp* lp) noexcept nogil


cdef inline double noise_share() noexcept nogil:
    """In units, an entry of a solve's result that is this small is rounding, and is dropped."""
    return 1e-13


cdef inline int open_row(Lp* lp, double lower, double upper) noexcept nogil:
    """Appends an empty row, which `append_entry` fills. The caller has checked the capacities."""
    cdef int line = lp.columns + lp.rows
    lp.lower[line] = lower
    lp.upper[line] = upper
    lp.place[line] = BASIC
    lp.position[line] = -1
    lp.altered[lp.rows] = False
    lp.rows += 1
    lp.row_start[lp.rows] = lp.row_start[lp.rows - 1]
    return lp.rows - 1


cdef inline void append_entry(Lp* lp, int column, double value, double radius) noexcept nogil:
    cdef int k = lp.row_start[lp.rows]
    lp.entry_column[k] = column
    lp.entry_value[k] = value
    lp.entry_radius[k] = radius
    lp.row_start[lp.rows] = k + 1


cdef inline void set_entry(Lp* lp, int row, int offset, double value, double radius) noexcept nogil:
    cdef int k = lp.row_start[row] + offset
    lp.altered[row] |= lp.entry_value[k] != value
    lp.entry_value[k] = value
    lp.entry_radius[k] = radius


cdef inline void set_sides(Lp* lp, int row, double lower, double upper) noexcept nogil:
    lp.lower[lp.columns + row] = lower
    lp.upper[lp.columns + row] = upper
