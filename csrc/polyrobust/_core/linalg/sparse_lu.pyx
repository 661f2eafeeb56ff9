"""Sparse LU factors, row by row.

The next pivot is in a column that only one row is left in, or else in the row with the fewest columns left. That
finds the triangular part, which is most of a simplex basis, with no arithmetic and no fill. Among a row's large
entries, the pivot is the one whose column is in the fewest rows.
"""

from libc.math cimport fabs
from libc.string cimport memset

from polyrobust._core.base.clock cimport must_stop
from polyrobust._core.base.platform cimport lowest_bit
from polyrobust._core.base.rounding cimport greatest

cdef double THRESHOLD = 0.1  # a pivot is at least this share of its row's largest entry
cdef double CANCELLED = 1e-6  # in multiples of the row's floor, an entry that is only rounding

cdef enum:
    FILL_PER_ROW = 30  # room in the factors beyond the matrix's own entries
    LINKS_PER_ROW = 8
    SPARE_LINKS = 8000
    USUAL_UPDATES = 100  # between two factorizations, plus one for every so many pivots
    PIVOTS_PER_UPDATE = 32
    FULL_VECTORS = 64  # on each axis, if they fit into so many numbers
    FULL_NUMBERS = 200000
    WORK_BETWEEN_CLOCKS = 200000
    DONE = -1


cdef struct Ordering:
    # The pattern by columns.
    int* column_start
    int* column_row
    int* rows_left  # [width], that have an entry there and are not yet eliminated
    int* step  # [width], the pivot in each column, or -1
    int* singleton  # a stack of columns with one row left
    int singletons
    # The rows that are left are in doubly linked lists, one for each count of columns without a pivot.
    int* columns_left  # [height], or DONE
    int* first  # [width + 1]
    int* next
    int* previous
    int shortest  # no list before this one has a row
    int* upper_end  # [pivots + 1]; row k of V is the entries upper_end[k + 1] .. upper_end[k]
    int* open_column  # the row at hand's nonzeros in columns without a pivot
    int* listed_for  # [width], the last row for which a column was among those
    int open_columns


cdef inline int updates_for(int order) noexcept nogil:
    return USUAL_UPDATES + order // PIVOTS_PER_UPDATE


cdef inline int slots_for(int order) noexcept nogil:
    return order + updates_for(order) + 3 & ~3


cdef int allocate_triangle(Triangle* triangle, Arena arena, int order) except -1:
    triangle.span = <Span*>arena.take(order, sizeof(Span))
    triangle.is_source = <uint64_t*>arena.take(order // 64 + 1, sizeof(uint64_t))
    return 0


cdef int allocate_axis(Axis* axis, Arena arena, const SparseLu* lu, int order) except -1:
    axis.slot = arena.ints(order)
    axis.position = arena.ints(slots_for(order))
    allocate_triangle(&axis.rising, arena, order)
    allocate_triangle(&axis.falling, arena, order)
    axis.head = arena.ints(slots_for(order))
    axis.link = <Link*>arena.take(lu.link_room, sizeof(Link))
    axis.start = arena.ints(updates_for(order) + 1)
    axis.full = arena.doubles(lu.full_room)
    axis.full_update = arena.ints(updates_for(order))
    return 0


cdef int allocate_lu(SparseLu* lu, Arena arena, int height, int width, int entries) except -1:
    cdef int order = min(height, width)
    lu.start = arena.ints(height + 1)
    lu.index = arena.ints(entries + height + 1)
    lu.value = arena.doubles(entries + height + 1)
    lu.unit = arena.doubles(width)
    lu.floor = arena.doubles(height)
    lu.pivot_row = arena.ints(order)
    lu.pivot_column = arena.ints(order)
    lu.reciprocal = arena.doubles(order)
    lu.room = <int>min(<double>order * width, entries + <double>FILL_PER_ROW * order, 1e9) + 2 * width
    lu.entry = <LuEntry*>arena.take(lu.room, sizeof(LuEntry))
    lu.by_column = <LuEntry*>arena.take(lu.room, sizeof(LuEntry))
    lu.link_room = LINKS_PER_ROW * order + SPARE_LINKS
    lu.full_room = <int>min(<double>FULL_VECTORS * slots_for(order), <double>FULL_NUMBERS)
    allocate_axis(&lu.rows, arena, lu, order)
    allocate_axis(&lu.columns, arena, lu, order)
    lu.work = arena.doubles(slots_for(width))
    lu.marks = <uint64_t*>arena.take(slots_for(order) // 64 + 1, sizeof(uint64_t))
    lu.product = arena.doubles(updates_for(order))
    lu.integers = arena.ints(8 * <Py_ssize_t>width + 3 * <Py_ssize_t>height + entries + 8)
    return 0


cdef inline void enlist(Ordering* ordering, int row) noexcept nogil:
    cdef int count = ordering.columns_left[row]
    cdef int other = ordering.first[count]
    ordering.next[row], ordering.previous[row], ordering.first[count] = other, -1, row
    if other >= 0:
        ordering.previous[other] = row
    ordering.shortest = min(ordering.shortest, count)


cdef inline void delist(Ordering* ordering, int row) noexcept nogil:
    cdef int before = ordering.previous[row], after = ordering.next[row]
    if before >= 0:
        ordering.next[before] = after
    else:
        ordering.first[ordering.columns_left[row]] = after
    if after >= 0:
        ordering.previous[after] = before


cdef void start_ordering(Ordering* ordering, SparseLu* lu) noexcept nogil:
    cdef int i, j, k, width = lu.width
    ordering.step = lu.integers
    ordering.listed_for = ordering.step + width
    ordering.first = ordering.listed_for + width
    ordering.rows_left = ordering.first + width + 1
    ordering.column_start = ordering.rows_left + width
    ordering.singleton = ordering.column_start + width + 1
    ordering.upper_end = ordering.singleton + width + 1
    ordering.open_column = ordering.upper_end + width + 1
    ordering.columns_left = ordering.open_column + width + 1
    ordering.next = ordering.columns_left + lu.height
    ordering.previous = ordering.next + lu.height
    ordering.column_row = ordering.previous + lu.height
    memset(ordering.step, 0xFF, (3 * width + 1) * sizeof(int))
    memset(ordering.rows_left, 0, width * sizeof(int))
    for k in range(lu.start[lu.height]):
        ordering.rows_left[lu.index[k]] += 1
    ordering.singletons = ordering.shortest = k = 0
    for j in range(width):
        k += ordering.rows_left[j]
        ordering.column_start[j] = k
        ordering.singleton[ordering.singletons] = j
        ordering.singletons += ordering.rows_left[j] == 1
    ordering.column_start[width] = k
    for i in range(lu.height):
        for k in range(lu.start[i], lu.start[i + 1]):
            ordering.column_start[lu.index[k]] -= 1
            ordering.column_row[ordering.column_start[lu.index[k]]] = i
        ordering.columns_left[i] = lu.start[i + 1] - lu.start[i]
        enlist(ordering, i)
    ordering.upper_end[0] = lu.room


cdef int take_row(Ordering* ordering, const SparseLu* lu) noexcept nogil:
    cdef int j, k, row = -1
    while row < 0 and ordering.singletons > 0:
        ordering.singletons -= 1
        j = ordering.singleton[ordering.singletons]
        if ordering.step[j] < 0 and ordering.rows_left[j] == 1:
            k = ordering.column_start[j]
            while ordering.columns_left[ordering.column_row[k]] == DONE:
                k += 1
            row = ordering.column_row[k]
    if row < 0:
        while ordering.first[ordering.shortest] < 0:
            ordering.shortest += 1
        row = ordering.first[ordering.shortest]
    delist(ordering, row)
    ordering.columns_left[row] = DONE
    for k in range(lu.start[row], lu.start[row + 1]):
        j = lu.index[k]
        ordering.rows_left[j] -= 1
        ordering.singleton[ordering.singletons] = j
        ordering.singletons += ordering.rows_left[j] == 1
    return row


cdef inline void touch(Ordering* ordering, SparseLu* lu, int row, int column) noexcept nogil:
    cdef int step = ordering.step[column]
    if step >= 0:
        mark(lu.marks, step)
    elif ordering.listed_for[column] != row:
        ordering.listed_for[column] = row
        ordering.open_column[ordering.open_columns] = column
        ordering.open_columns += 1


cdef void reduce_row(Ordering* ordering, SparseLu* lu, int row) noexcept nogil:
    """Subtracts earlier rows of D V, which gives a row of L D. What remains is in `work`, in the open columns."""
    cdef int j, k, step, word = lu.order
    cdef double x, noise = CANCELLED * lu.floor[row]
    ordering.open_columns = 0
    for k in range(lu.start[row], lu.start[row + 1]):
        j = lu.index[k]
        lu.work[j] = lu.value[k]
        touch(ordering, lu, row, j)
        word = <int>min(<unsigned int>word, <unsigned int>ordering.step[j])
    for word in range(word >> 6, (lu.order + 63) >> 6):
        while lu.marks[word]:
            step = 64 * word + lowest_bit(lu.marks[word])
            lu.marks[word] &= lu.marks[word] - 1
            j = lu.pivot_column[step]
            x, lu.work[j] = lu.work[j], 0
            if not fabs(x) * lu.unit[j] > noise:
                continue
            lu.entry[lu.lower_end] = LuEntry(lu.order, step, x)
            lu.lower_end += 1
            x *= lu.reciprocal[step]
            for k in range(ordering.upper_end[step + 1], ordering.upper_end[step]):
                lu.work[lu.entry[k].target] -= x * lu.entry[k].value
                touch(ordering, lu, row, lu.entry[k].target)
            lu.factor_work += 10 + 4 * (ordering.upper_end[step] - ordering.upper_end[step + 1])


cdef int choose_pivot(const Ordering* ordering, const SparseLu* lu, int row, bint is_original) noexcept nogil:
    """An original entry whose column no other row has may be small, since it eliminates nothing."""
    cdef int j, s, fewest = lu.height, chosen = -1
    cdef double size, best = 0, largest = 0
    for s in range(ordering.open_columns):
        j = ordering.open_column[s]
        largest = greatest(largest, fabs(lu.work[j]) * lu.unit[j])
    for s in range(ordering.open_columns):
        j = ordering.open_column[s]
        size = fabs(lu.work[j]) * lu.unit[j]
        if size > lu.floor[row] and (size >= THRESHOLD * largest or (is_original and ordering.rows_left[j] == 0)):
            if ordering.rows_left[j] < fewest or (ordering.rows_left[j] == fewest and size > best):
                chosen, fewest, best = j, ordering.rows_left[j], size
    return chosen


cdef void accept_pivot(Ordering* ordering, SparseLu* lu, int row, int column) noexcept nogil:
    cdef int j, k, other
    cdef double reciprocal = 1 / lu.work[column], noise = CANCELLED * lu.floor[row]
    for k in range(ordering.open_columns):
        j = ordering.open_column[k]
        if j != column and fabs(lu.work[j]) * lu.unit[j] > noise:
            lu.upper_start -= 1
            lu.entry[lu.upper_start] = LuEntry(lu.order, j, lu.work[j])
    lu.pivot_row[lu.order], lu.pivot_column[lu.order], lu.reciprocal[lu.order] = row, column, reciprocal
    ordering.step[column] = lu.order
    lu.order += 1
    ordering.upper_end[lu.order] = lu.upper_start
    if ordering.rows_left[column] == 0:
        return
    for k in range(ordering.column_start[column], ordering.column_start[column + 1]):
        other = ordering.column_row[k]
        if ordering.columns_left[other] != DONE:
            delist(ordering, other)
            ordering.columns_left[other] -= 1
            enlist(ordering, other)


cdef void clear_axis(Axis* axis, const SparseLu* lu) noexcept nogil:
    cdef int k
    for k in range(lu.order):
        axis.slot[k] = axis.position[k] = k
    memset(axis.head, 0xFF, lu.slots * sizeof(int))
    axis.start[0] = axis.fulls = 0


cdef void index_sources(Triangle* triangle, LuEntry* entry, int count, int order) noexcept nogil:
    cdef int k
    triangle.entry, triangle.count = entry, count
    memset(triangle.is_source, 0, (order // 64 + 1) * sizeof(uint64_t))
    for k in range(count):
        triangle.span[entry[k].source].end = k + 1
        triangle.span[entry[count - 1 - k].source].first = count - 1 - k
        mark(triangle.is_source, entry[k].source)


cdef void arrange_factor(SparseLu* lu, int first, int end, bint is_lower) noexcept nogil:
    """Sorts a copy of L by falling columns or of V by rising ones, and moves D to the front of both solves."""
    cdef LuEntry* entry = lu.entry
    cdef LuEntry* copy = lu.by_column
    cdef const double* reciprocal = lu.reciprocal
    cdef int flip = -is_lower
    cdef int* place = lu.integers + (lu.order & flip)
    cdef int k, row, column, count, total = first
    cdef double value
    memset(lu.integers, 0, lu.order * sizeof(int))
    for k in range(first, end):
        place[entry[k].target ^ flip] += 1
    for k in range(lu.order):
        count, lu.integers[k] = lu.integers[k], total
        total += count
    for k in range(first, end):
        row, column, value = entry[k].source, entry[k].target, entry[k].value
        copy[place[column ^ flip]] = LuEntry(column, row, value * reciprocal[row])
        place[column ^ flip] += 1
        entry[k].value = value * reciprocal[column]
    index_sources(&lu.rows.rising if is_lower else &lu.rows.falling, copy + first, end - first, lu.order)
    index_sources(&lu.columns.falling if is_lower else &lu.columns.rising, entry + first, end - first, lu.order)


cdef void factor_lu(SparseLu* lu, Clock* clock) noexcept nogil:
    cdef Ordering ordering
    cdef int k, row, column, lower_end, kept = lu.room
    cdef long long next_look = WORK_BETWEEN_CLOCKS
    cdef bint has_filled = False
    lu.order = lu.lower_end = lu.updates = 0
    lu.upper_start = lu.room
    lu.factor_work = lu.update_work = 0
    lu.generation += 1
    start_ordering(&ordering, lu)
    for _ in range(lu.height):
        if lu.lower_end + lu.width > lu.upper_start or (lu.factor_work > next_look and must_stop(clock)):
            break
        if lu.factor_work > next_look:
            next_look = lu.factor_work + WORK_BETWEEN_CLOCKS
        row, lower_end = take_row(&ordering, lu), lu.lower_end
        reduce_row(&ordering, lu, row)
        column = choose_pivot(&ordering, lu, row, not has_filled)
        if column >= 0:
            has_filled |= ordering.rows_left[column] > 0 and ordering.open_columns > 1
            accept_pivot(&ordering, lu, row, column)
        else:
            lu.lower_end = lower_end
        for k in range(ordering.open_columns):
            lu.work[ordering.open_column[k]] = 0
    for k in range(lu.room - 1, lu.upper_start - 1, -1):
        column = ordering.step[lu.entry[k].target]
        if column >= 0:
            kept -= 1
            lu.entry[kept] = LuEntry(lu.entry[k].source, column, lu.entry[k].value)
    lu.upper_start = kept
    arrange_factor(lu, 0, lu.lower_end, True)
    arrange_factor(lu, kept, lu.room, False)
    lu.factor_work += 60 * lu.height + 20 * lu.start[lu.height]
    lu.most_updates, lu.slots = updates_for(lu.order), slots_for(lu.order)
    clear_axis(&lu.rows, lu)
    clear_axis(&lu.columns, lu)
