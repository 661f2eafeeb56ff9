"""Rows and columns of the simplex tableau, from solves with the kernel, and the upkeep of the kernel.

A small or dense kernel has an `explicit_inverse`, and any other the LU factors of `sparse_kernel`. A product with
the LP's matrix lists the entries that it reaches while those are few, so that a pivot costs what it touches.
"""

from libc.math cimport fabs
from libc.string cimport memcpy, memset

from polyrobust._core.base.rounding cimport greatest
from polyrobust._core.linalg.lu_solves cimport solve_full
from polyrobust._core.lp.explicit_inverse cimport (
    exchange_explicit, express_explicit, invert_kernel, solve_explicit, trace_explicit,
)
from polyrobust._core.lp.problem cimport AT_LOWER, BASIC, noise_share
from polyrobust._core.lp.sparse_kernel cimport (
    exchange_sparse, express_sparse, factor_sparse, gather_kernel, trace_sparse,
)

cdef double LEAST_FACTOR_PIVOT = 1e-8
cdef double REACHED = 1e-150  # added to a sum, so that one that cancels does not look untouched
# Of an entry, relative to one in a plain pass: where the lines that it reaches are listed, and by columns.
cdef double LISTING_COST = 3, SPREADING_COST = 1.5

cdef enum:
    UPDATES_BEFORE_FACTORING = 150
    FEW_ALTERED = 6  # rows that are swapped into sparse factors for less than new factors cost
    COLUMN_WORK = 4  # of starting on a column, in entries


cdef inline void express_in_rows(Lp* lp, int line) noexcept nogil:
    if lp.is_sparse:
        express_sparse(lp, line)
    else:
        express_explicit(lp, line)


cdef inline int add_row(Lp* lp, int line, double factor, int* reached, int count) noexcept nogil:
    """Adds a multiple of a row to alpha, and lists the columns that are new there unless `reached` is NULL."""
    cdef const int* column = lp.entry_column
    cdef const double* value = lp.entry_value
    cdef double* alpha = lp.alpha
    cdef double before
    cdef int j, k
    for k in range(lp.row_start[line - lp.columns], lp.row_start[line - lp.columns + 1]):
        j = column[k]
        before = alpha[j]
        if reached == NULL:
            alpha[j] = before + factor * value[k]
        else:
            alpha[j] = before + (factor * value[k]) + REACHED
            reached[count] = j
            count += not fabs(before) > 0
    return count


cdef inline int add_rows(Lp* lp, int line, int* reached) noexcept nogil:
    cdef int s, count = add_row(lp, line, 1, reached, 0) if line >= lp.columns else 0
    for s in range(lp.rho_count):
        count = add_row(lp, lp.term_line[s], -lp.term_slope[s], reached, count)
    return count


cdef inline int length_of(const Lp* lp, int line) noexcept nogil:
    return lp.row_start[line - lp.columns + 1] - lp.row_start[line - lp.columns]


cdef void express_line(Lp* lp, int line) noexcept nogil:
    cdef const unsigned char* place = lp.place
    cdef int* term_line = lp.term_line
    cdef double* term_slope = lp.term_slope
    cdef double* alpha = lp.alpha
    cdef double slope
    cdef int j, s, entries = length_of(lp, line) if line >= lp.columns else 0
    express_in_rows(lp, line)
    cdef int terms = lp.rho_count
    for s in range(terms):
        term_line[s], term_slope[s] = lp.kernel_row[lp.rho_support[s]], lp.rho[lp.rho_support[s]]
        entries += length_of(lp, term_line[s])
    if entries < lp.columns:
        for s in range(add_rows(lp, line, lp.candidates)):
            j = lp.candidates[s]
            slope, alpha[j] = alpha[j], 0
            term_line[terms], term_slope[terms] = j, slope
            terms += (place[j] != BASIC) & (fabs(slope) > 1e3 * REACHED)
        lp.work += 5 * entries
    else:
        add_rows(lp, line, NULL)
        for j in range(lp.columns):
            slope = alpha[j]
            term_line[terms], term_slope[terms] = j, slope
            terms += (place[j] != BASIC) & (fabs(slope) > 0)
        memset(alpha, 0, lp.columns * sizeof(double))
        lp.work += 2 * (entries + lp.columns)
    lp.terms = terms


cdef inline void trace_columns(Lp* lp, const int* lines, const double* steps, int count) noexcept nogil:
    """The part of `trace_steps` that an update of the inverse needs: the basic columns."""
    cdef double size = 0
    cdef int s
    for s in range(count):
        size = greatest(size, fabs(steps[s]) / lp.unit[lines[s]])
    if lp.is_sparse:
        trace_sparse(lp, lines, steps, count, noise_share() * size)
    else:
        trace_explicit(lp, lines, steps, count, noise_share() * size)


cdef inline void multiply_long_rows(Lp* lp, double* x, int first, int last) noexcept nogil:
    cdef const int* column = lp.entry_column
    cdef const double* value = lp.entry_value
    cdef double total
    cdef int row, k
    for row in range(first, last):
        total = 0
        for k in range(lp.row_start[row], lp.row_start[row + 1]):
            total += value[k] * x[column[k]]
        x[lp.columns + row] = total


cdef void multiply_rows(Lp* lp, double* x) noexcept nogil:
    """Fills in the rows' entries of a vector over the lines."""
    cdef const int* column = lp.entry_column + lp.row_start[lp.first_triple]
    cdef const double* value = lp.entry_value + lp.row_start[lp.first_triple]
    cdef Py_ssize_t line
    multiply_long_rows(lp, x, 0, lp.first_triple)
    for line in range(lp.columns + lp.first_triple, lp.columns + lp.last_triple):
        x[line] = value[0] * x[column[0]] + value[1] * x[column[1]] + value[2] * x[column[2]]
        value += 3
        column += 3
    multiply_long_rows(lp, x, lp.last_triple, lp.rows)
    lp.work += lp.row_start[lp.rows]


cdef inline void spread_columns(Lp* lp, int count, bint lists_rows) noexcept nogil:
    """Works out the rows' direction from that of the first touched columns."""
    cdef const int* column_row = lp.column_row
    cdef const int* column_entry = lp.column_entry
    cdef const double* value = lp.entry_value
    cdef double* direction = lp.direction
    cdef int* touched = lp.touched
    cdef double change, before
    cdef int j, k, s, line, listed = count, columns = lp.columns
    for s in range(count):
        j = touched[s]
        change = direction[j]
        for k in range(lp.column_start[j], lp.column_start[j + 1]):
            line = columns + column_row[k]
            before = direction[line]
            if lists_rows:
                direction[line] = before + change * value[column_entry[k]] + REACHED
                touched[listed] = line
                listed += not fabs(before) > 0
            else:
                direction[line] = before + change * value[column_entry[k]]
    lp.touched_count = listed


cdef inline void clear_direction(Lp* lp) noexcept nogil:
    cdef int s
    if lp.touches_all:
        memset(lp.direction, 0, lp.touched_count * sizeof(double))
    for s in range(0 if lp.touches_all else lp.touched_count):
        lp.direction[lp.touched[s]] = 0


cdef void trace_steps(Lp* lp, const int* lines, const double* steps, int count) noexcept nogil:
    cdef int* touched = lp.touched
    cdef int j, s, entries = 0
    clear_direction(lp)
    trace_columns(lp, lines, steps, count)
    cdef int listed = lp.moved_count
    for s in range(listed):
        j = touched[s] = lp.kernel_column[lp.moved[s]]
        lp.direction[j] = lp.change[lp.moved[s]]
        entries += lp.column_start[j + 1] - lp.column_start[j]
    for s in range(count):
        j = lines[s]
        if j < lp.columns:
            touched[listed], lp.direction[j] = j, steps[s]
            listed += 1
            entries += lp.column_start[j + 1] - lp.column_start[j]
    lp.touches_all = LISTING_COST * (listed + entries) >= lp.columns + lp.rows
    if not lp.touches_all:
        spread_columns(lp, listed, True)
        lp.work += 3 * (entries + COLUMN_WORK * listed)
        return
    if SPREADING_COST * (entries + COLUMN_WORK * listed) < lp.row_start[lp.rows]:
        spread_columns(lp, listed, False)
        lp.work += 2 * (entries + COLUMN_WORK * listed)
    else:
        multiply_rows(lp, lp.direction)
    lp.touched_count = lp.columns + lp.rows


cdef void exchange(Lp* lp, int held, int released, double pivot) noexcept nogil:
    lp.updates += 1
    if lp.is_sparse:
        exchange_sparse(lp, held, released, pivot)
    else:
        exchange_explicit(lp, held, released, pivot)


cdef bint factor_kernel(Lp* lp) noexcept nogil:
    cdef int line
    cdef bint unchanged = True
    lp.is_sparse = gather_kernel(lp, LEAST_FACTOR_PIVOT)
    if lp.is_sparse:
        factor_sparse(lp)
    else:
        invert_kernel(lp, LEAST_FACTOR_PIVOT)
    for line in range(lp.columns + lp.rows):
        if (lp.position[line] < 0) & ((lp.place[line] == BASIC) == (line < lp.columns)):
            lp.place[line] = AT_LOWER if line < lp.columns else BASIC
            unchanged = False
    lp.updates = 0
    lp.factored = True
    return unchanged


cdef bint replace_altered(Lp* lp) noexcept nogil:
    """Swaps each altered row for its new self, if they are few and the swaps are stable."""
    cdef int r, line, count = 0
    cdef double step = 1
    for r in range(lp.order):
        count += lp.altered[lp.kernel_row[r] - lp.columns]
    if 3 * count > lp.order or (lp.is_sparse and count > FEW_ALTERED):
        return False
    for r in range(lp.order if count else 0):
        line = lp.kernel_row[r]
        if lp.altered[line - lp.columns]:
            lp.rho[r] = 0
            express_in_rows(lp, line)
            if not 1e-3 < fabs(lp.rho[r]) < 1e3:
                return False
            trace_columns(lp, &line, &step, 1)
            exchange(lp, line, line, lp.rho[r])
            if kernel_is_worn(lp):
                return False
    return True


cdef void refresh_kernel(Lp* lp) noexcept nogil:
    if (not lp.factored or lp.updates > UPDATES_BEFORE_FACTORING + lp.order or kernel_is_worn(lp)
            or not replace_altered(lp)):
        factor_kernel(lp)
    memset(lp.altered, 0, lp.rows)


cdef void solve_kernel(Lp* lp, double* x) noexcept nogil:
    if lp.is_sparse:
        solve_full(&lp.lu, False, x, lp.order, &lp.work)
    else:
        solve_explicit(lp, False, x)


cdef void solve_transposed(Lp* lp, double* x) noexcept nogil:
    if lp.is_sparse:
        solve_full(&lp.lu, True, x, lp.order, &lp.work)
    else:
        solve_explicit(lp, True, x)


cdef void compute_values(Lp* lp) noexcept nogil:
    cdef int r, c, k, row
    cdef double total
    cdef double* value = lp.value
    cdef double* sides = lp.sides
    for c in range(lp.order):
        value[lp.kernel_column[c]] = 0
    for r in range(lp.order):
        row = lp.kernel_row[r] - lp.columns
        total = value[lp.kernel_row[r]]
        for k in range(lp.row_start[row], lp.row_start[row + 1]):
            total -= lp.entry_value[k] * value[lp.entry_column[k]]
        sides[r] = total
    solve_kernel(lp, sides)
    for c in range(lp.order):
        value[lp.kernel_column[c]] = sides[c]
    multiply_rows(lp, value)
    lp.work += 6 * lp.order


cdef void compute_duals(Lp* lp) noexcept nogil:
    cdef int c, r, k, row
    for c in range(lp.order):
        lp.sides[c] = lp.cost[lp.kernel_column[c]]
    solve_transposed(lp, lp.sides)
    memcpy(lp.dual, lp.cost, lp.columns * sizeof(double))
    memset(lp.dual + lp.columns, 0, lp.rows * sizeof(double))
    for r in range(lp.order):
        if lp.sides[r] != 0:
            lp.dual[lp.kernel_row[r]] = lp.sides[r]
            row = lp.kernel_row[r] - lp.columns
            for k in range(lp.row_start[row], lp.row_start[row + 1]):
                lp.dual[lp.entry_column[k]] -= lp.sides[r] * lp.entry_value[k]
    for c in range(lp.order):
        lp.dual[lp.kernel_column[c]] = 0
