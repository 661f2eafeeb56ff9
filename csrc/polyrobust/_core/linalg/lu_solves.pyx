"""Solves with sparse LU factors and their updates, at a cost that follows the nonzeros of the result.

A solve starts by visiting only the unknowns that are not zero, which it keeps as a set of bits. Once those have
become many, it runs through all remaining entries instead, in a loop that has no test in it.
"""

from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy, memset

from polyrobust._core.base.platform cimport lowest_bit
from polyrobust._core.linalg.dense_kernels cimport axpy
from polyrobust._core.linalg.sparse_lu cimport Link, LuEntry, Triangle, mark

cdef enum:
    VISIT_WORK = 12
    ENTRIES_PER_VISIT = 30  # a solve visits unknowns one by one until it has made one visit for this many entries
    FULL_SHARE = 6  # an update's vector is kept as an array if one entry in this many is not zero


cdef inline int highest_bit(uint64_t word) noexcept nogil:
    """Read off the exponent of a half that is not 0."""
    cdef int shift = 32 * (word >> 32 != 0)
    cdef double half = <double><int64_t>(word >> shift)
    memcpy(&word, &half, sizeof(double))
    return shift + <int>(word >> 52) - 1023


cdef inline double dot(const double* x, const double* y, int count) noexcept nogil:
    """Both have room for a multiple of four entries, and `y` has zeros there."""
    cdef double[4] total = [0, 0, 0, 0]
    cdef Py_ssize_t k, lane
    for k in range(0, count, 4):
        for lane in range(4):
            total[lane] += x[k + lane] * y[k + lane]
    return (total[0] + total[2]) + (total[1] + total[3])


cdef inline int apply_entries(const LuEntry* entry, int count, double* x) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count - 1, -1, -1):
        x[entry[k].target] -= entry[k].value * x[entry[k].source]
    return 2 * count


cdef inline int apply_triangle(SparseLu* lu, const Triangle* triangle, bint rising, int* visits) noexcept nogil:
    """Keeps `marks` up to date while there are visits left, and sets those below 0 otherwise. Returns the work."""
    cdef const LuEntry* entry = triangle.entry
    cdef double* x = lu.work
    cdef uint64_t* marks = lu.marks
    cdef uint64_t bits
    cdef double value
    cdef int i, k, word, bit, source, left = visits[0], words = (lu.order + 63) >> 6, work = words
    if left < 0:
        return apply_entries(entry, triangle.count, x)
    for i in range(words):
        word = i if rising else words - 1 - i
        bits = marks[word] & triangle.is_source[word]
        while bits:
            bit = lowest_bit(bits) if rising else highest_bit(bits)
            source = 64 * word + bit
            left -= 1
            if left < 0:
                visits[0] = left
                return work + apply_entries(entry, triangle.span[source].end, x)
            value = x[source]
            for k in range(triangle.span[source].first, triangle.span[source].end):
                x[entry[k].target] -= entry[k].value * value
                mark(marks, entry[k].target)
            work += VISIT_WORK + 3 * (triangle.span[source].end - triangle.span[source].first)
            bits = marks[word] & triangle.is_source[word] & (
                ~(<uint64_t>1) << bit if rising else ((<uint64_t>1) << bit) - 1)
    visits[0] = left
    return work


cdef inline int add_updates(SparseLu* lu, const Axis* axis, int* visits) noexcept nogil:
    """Adds each update's vector on this axis, times its entry of `product`. Returns the work."""
    cdef const Link* link = axis.link
    cdef double* x = lu.work
    cdef uint64_t* marks = lu.marks
    cdef double factor
    cdef int i, k, work = lu.updates
    for k in range(axis.fulls):
        i = axis.full_update[k]
        if lu.product[i] != 0:
            axpy(x, lu.product[i], axis.full + k * lu.slots, lu.order + i + 4 & ~3)
            work += 8 + (lu.order >> 2)
            visits[0] = -1
    for i in range(lu.updates if axis.start[lu.updates] else 0):
        factor = lu.product[i]
        if factor == 0:
            continue
        work += 4 + 2 * (axis.start[i + 1] - axis.start[i])
        if visits[0] < 0:
            for k in range(axis.start[i], axis.start[i + 1]):
                x[link[k].slot] += factor * link[k].value
        else:
            for k in range(axis.start[i], axis.start[i + 1]):
                x[link[k].slot] += factor * link[k].value
                mark(marks, link[k].slot)
    return work


cdef inline int load_listed(SparseLu* lu, const Axis* axis, int count) noexcept nogil:
    """Sets `work` to b / D, and `product` to b times each update's vector. Returns what the updates cost."""
    cdef const Link* link = axis.link
    cdef double* product = lu.product
    cdef double value
    cdef int i, k, slot, work = count * axis.fulls
    memset(product, 0, lu.updates * sizeof(double))
    for i in range(count):
        slot, value = axis.slot[lu.index[i]], lu.value[i]
        if slot < lu.order:
            lu.work[slot] += value * lu.reciprocal[slot]
            mark(lu.marks, slot)
        for k in range(axis.fulls):
            product[axis.full_update[k]] += axis.full[k * lu.slots + slot] * value
        k = axis.head[slot]
        while k >= 0:
            product[link[k].update] += link[k].value * value
            k = link[k].next
            work += 3
    return work


cdef inline int list_nonzeros(SparseLu* lu, const Axis* axis, bint are_marked) noexcept nogil:
    """Moves them out of `work`, without the slots that have left the matrix."""
    cdef const int* position = axis.position
    cdef int* index = lu.index
    cdef double* value = lu.value
    cdef double* x = lu.work
    cdef int word, slot, place, count = 0, slots = lu.order + lu.updates
    cdef uint64_t bits
    if not are_marked:
        for slot in range(slots):
            place = position[slot]
            memcpy(&bits, x + slot, sizeof(double))
            memcpy(value + count, &bits, sizeof(double))
            index[count] = place
            count += (bits << 1 != 0) & (place >= 0)
        memset(x, 0, (slots + 3 & ~3) * sizeof(double))
        memset(lu.marks, 0, (slots // 64 + 1) * sizeof(uint64_t))
        return count
    for word in range((slots + 63) >> 6):
        bits, lu.marks[word] = lu.marks[word], 0
        while bits:
            slot = 64 * word + lowest_bit(bits)
            bits &= bits - 1
            place = position[slot]
            index[count], value[count], x[slot] = place, x[slot], 0
            count += place >= 0
    return count


cdef int solve_listed(SparseLu* lu, bint transposed, int count, long long* work) noexcept nogil:
    cdef const Axis* source = &lu.columns if transposed else &lu.rows
    cdef const Axis* target = &lu.rows if transposed else &lu.columns
    cdef int visits = (lu.order + source.rising.count + source.falling.count) // ENTRIES_PER_VISIT - count
    cdef int update_work = load_listed(lu, source, count)
    work[0] += apply_triangle(lu, &source.rising, True, &visits)
    work[0] += apply_triangle(lu, &source.falling, False, &visits)
    update_work += add_updates(lu, target, &visits)
    count = list_nonzeros(lu, target, visits >= 0)
    lu.update_work += update_work
    work[0] += 40 + update_work + (2 * count if visits >= 0 else lu.order)
    return count


cdef void solve_full(SparseLu* lu, bint transposed, double* b, int size, long long* work) noexcept nogil:
    cdef const Axis* source = &lu.columns if transposed else &lu.rows
    cdef const Axis* target = &lu.rows if transposed else &lu.columns
    cdef const Link* link = source.link
    cdef const double* reciprocal = lu.reciprocal
    cdef double* x = lu.work
    cdef double total
    cdef int i, k, visits = -1, update_work = 2 * source.start[lu.updates] + source.fulls * (8 + (lu.order >> 2))
    for i in range(size):
        x[source.slot[i]] = b[i]
    for i in range(lu.updates):
        total = 0
        for k in range(source.start[i], source.start[i + 1]):
            total += link[k].value * x[link[k].slot]
        lu.product[i] = total
    for k in range(source.fulls):
        i = source.full_update[k]
        lu.product[i] = dot(x, source.full + k * lu.slots, lu.order + i + 1)
    for k in range(lu.order):
        x[k] *= reciprocal[k]
    memset(x + lu.order, 0, lu.updates * sizeof(double))
    work[0] += apply_entries(source.rising.entry, source.rising.count, x)
    work[0] += apply_entries(source.falling.entry, source.falling.count, x)
    update_work += add_updates(lu, target, &visits)
    for i in range(size):
        b[i] = x[target.slot[i]]
    memset(x, 0, (lu.order + lu.updates + 3 & ~3) * sizeof(double))
    lu.update_work += update_work
    work[0] += update_work + 2 * size


cdef void store_update(SparseLu* lu, Axis* axis, const int* position, int count, const double* value, double scale,
                       double own) noexcept nogil:
    cdef int s, slot, update = lu.updates, k = axis.start[update]
    cdef double* full = axis.full + axis.fulls * lu.slots
    cdef Link* link = axis.link
    cdef int* head = axis.head
    axis.position[lu.order + update] = -1
    if FULL_SHARE * count > lu.order and (axis.fulls + 1) * lu.slots <= lu.full_room:
        memset(full, 0, lu.slots * sizeof(double))
        for s in range(count):
            full[axis.slot[position[s]]] = scale * value[position[s]]
        full[lu.order + update] = own
        axis.full_update[axis.fulls] = update
        axis.fulls += 1
    else:
        for s in range(count):
            slot = axis.slot[position[s]]
            link[k] = Link(scale * value[position[s]], slot, update, head[slot])
            head[slot] = k
            k += 1
        if own != 0:
            link[k] = Link(own, lu.order + update, update, -1)
            head[lu.order + update] = k
            k += 1
    axis.start[update + 1] = k


cdef void undo_on_axis(const SparseLu* lu, Axis* axis, int kept, int size) noexcept nogil:
    cdef int k
    for k in range(axis.start[lu.updates] - 1, axis.start[kept] - 1, -1):
        axis.head[axis.link[k].slot] = axis.link[k].next
    while axis.fulls > 0 and axis.full_update[axis.fulls - 1] >= kept:
        axis.fulls -= 1
    memset(axis.position, 0xFF, (lu.order + kept) * sizeof(int))
    for k in range(size):
        axis.position[axis.slot[k]] = k


cdef void undo_updates(SparseLu* lu, int kept, int size) noexcept nogil:
    undo_on_axis(lu, &lu.rows, kept, size)
    undo_on_axis(lu, &lu.columns, kept, size)
    lu.updates = kept
