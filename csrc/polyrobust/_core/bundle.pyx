"""A primal active-set method for the bundle's small quadratic program."""

from libc.math cimport fabs

from polyrobust._core.interval cimport clamp, greatest

cdef double TOLERANCE = 1e-7  # on reduced costs; the costs are of order 1
cdef double REGULARIZATION = 1e-10  # makes a flat direction a long step, which some bound then stops


cdef int build_bundle(Bundle* bundle, Arena arena, int rows) except -1:
    bundle.rows = rows
    bundle.penalties = <Penalty*>arena.take(rows, sizeof(Penalty))
    return 0


cdef void drop_column(Bundle* bundle, int column) noexcept nogil:
    cdef int j, last = bundle.columns - 1
    bundle.cost[column] = bundle.cost[last]
    bundle.weight[column] = bundle.weight[last]
    for j in range(bundle.rows):
        bundle.penalties[j].entries[column] = bundle.penalties[j].entries[last]
    bundle.columns = last


cdef void mix_columns(Bundle* bundle) noexcept nogil:
    cdef int j
    cdef Penalty* row
    start(bundle)
    for _ in range(3 * bundle.columns + 10):
        find_direction(bundle)
        if advance(bundle) and not release(bundle):
            break
    for j in range(bundle.rows):
        row = &bundle.penalties[j]
        row.multiplier = row.stiffness * (row.value - clamp(row.value, row.lower, row.upper))


cdef inline double mixed(const Bundle* bundle, const Penalty* row, const double* weight) noexcept nogil:
    cdef int s
    cdef double total = 0
    for s in range(bundle.supported):
        total += row.entries[bundle.support[s]] * weight[bundle.support[s]]
    return total


cdef void start(Bundle* bundle) noexcept nogil:
    cdef int a, b, j
    cdef double total = 0
    cdef Penalty* row
    bundle.supported = 0
    for a in range(bundle.columns):
        if bundle.weight[a] > 0:
            total += bundle.weight[a]
            bundle.support[bundle.supported] = a
            bundle.supported += 1
        else:
            bundle.weight[a] = 0
    if bundle.supported == 0:
        bundle.support[0] = 0
        bundle.weight[0] = total = bundle.supported = 1
    for a in range(bundle.columns):
        bundle.weight[a] /= total
        bundle.gradient[a] = bundle.cost[a]
        for b in range(bundle.columns):
            bundle.gram[a][b] = 0
    for j in range(bundle.rows):
        row = &bundle.penalties[j]
        row.held = 0
        if row.stiffness == 0:
            row.value = 0
            continue
        row.value = row.offset + mixed(bundle, row, bundle.weight)
        row.target = clamp(row.value, row.lower, row.upper)
        if row.target == row.upper or row.target == row.lower:
            hold(bundle, row, 1 if row.target == row.upper else -1)


cdef void hold(Bundle* bundle, Penalty* row, int end) noexcept nogil:
    """Adds the row's share to the Hessian and the gradient, or with `end` 0 takes it out."""
    cdef double stiffness = row.stiffness if end else -row.stiffness
    cdef double factor, pull = stiffness * (row.value - row.target)
    cdef double change[MAX_COLUMNS]
    cdef int a, b, columns = bundle.columns
    row.held = end
    # The weights sum to 1, so only differences between columns matter, and those are often 0.
    for a in range(columns):
        change[a] = row.entries[a] - row.entries[0]
    for a in range(1, columns):
        if change[a] != 0:
            bundle.gradient[a] += pull * change[a]
            factor = stiffness * change[a]
            for b in range(columns):
                bundle.gram[a][b] += factor * change[b]


cdef void find_direction(Bundle* bundle) noexcept nogil:
    """Newton's step within the support, whose first column takes up the others' changes."""
    cdef double system[MAX_COLUMNS][MAX_COLUMNS]
    cdef double step[MAX_COLUMNS]
    cdef double factor
    cdef const int* support = bundle.support
    cdef const double* base = bundle.gram[support[0]]
    cdef const double* line
    cdef int a, b, c, size = bundle.supported
    cdef double smallest_pivot = 1
    for a in range(1, size):
        line = bundle.gram[support[a]]
        step[a] = bundle.gradient[support[0]] - bundle.gradient[support[a]]
        for b in range(a, size):
            system[a][b] = line[support[b]] - line[support[0]] - base[support[b]] + base[support[0]]
        smallest_pivot = greatest(smallest_pivot, system[a][a])
    smallest_pivot *= REGULARIZATION
    for a in range(1, size):
        system[a][a] = 1 / greatest(system[a][a], smallest_pivot)
        for b in range(a + 1, size):
            factor = system[a][b] * system[a][a]
            step[b] -= factor * step[a]
            for c in range(b, size):
                system[b][c] -= factor * system[a][c]
    bundle.direction[support[0]] = 0
    for a in range(size - 1, 0, -1):
        for b in range(a + 1, size):
            step[a] -= system[a][b] * step[b]
        step[a] *= system[a][a]
        bundle.direction[support[a]] = step[a]
        bundle.direction[support[0]] -= step[a]


cdef bint advance(Bundle* bundle) noexcept nogil:
    """Steps until a weight reaches 0 or a free target reaches an end. Returns whether the step was whole."""
    cdef int s, j, column, leaving = -1
    cdef double end, length = 1
    cdef Penalty* row
    cdef Penalty* blocking = NULL
    for s in range(bundle.supported):
        column = bundle.support[s]
        if bundle.weight[column] + length * bundle.direction[column] < 0:
            length = bundle.weight[column] / -bundle.direction[column]
            leaving = s
    for j in range(bundle.rows):
        row = &bundle.penalties[j]
        if row.stiffness == 0:
            continue
        row.multiplier = mixed(bundle, row, bundle.direction)  # the rate of change of its value, for now
        end = row.target + length * (row.value + row.multiplier - row.target)
        if not row.held and not row.lower <= end <= row.upper:
            length *= (clamp(end, row.lower, row.upper) - row.target) / (end - row.target)
            blocking = row
    move(bundle, length)
    if blocking != NULL:
        j = 1 if fabs(blocking.target - blocking.upper) < fabs(blocking.target - blocking.lower) else -1
        blocking.target = blocking.upper if j > 0 else blocking.lower
        hold(bundle, blocking, j)
    elif leaving >= 0:
        bundle.weight[bundle.support[leaving]] = 0
        bundle.supported -= 1
        bundle.support[leaving] = bundle.support[bundle.supported]
    return blocking == NULL and leaving < 0


cdef void move(Bundle* bundle, double length) noexcept nogil:
    cdef int s, j, a, column
    cdef double step
    cdef Penalty* row
    for s in range(bundle.supported):
        column = bundle.support[s]
        step = length * bundle.direction[column]
        bundle.weight[column] = greatest(bundle.weight[column] + step, 0)
        for a in range(bundle.columns):
            bundle.gradient[a] += step * bundle.gram[column][a]
    for j in range(bundle.rows):
        row = &bundle.penalties[j]
        if row.stiffness == 0:
            continue
        if not row.held:
            row.target += length * (row.value + row.multiplier - row.target)
            row.target = clamp(row.target, row.lower, row.upper)
        row.value += length * row.multiplier


cdef bint release(Bundle* bundle) noexcept nogil:
    """Frees the target or the weight that gains most by it. Returns false if none does."""
    cdef int a, j, entering = -1
    cdef double gain, best = TOLERANCE
    cdef double reference = bundle.gradient[bundle.support[0]]
    cdef unsigned int in_support = 0
    cdef Penalty* row
    cdef Penalty* freed = NULL
    for a in range(bundle.supported):
        in_support |= 1 << bundle.support[a]
    for a in range(bundle.columns):
        if not in_support >> a & 1 and reference - bundle.gradient[a] > best:
            best = reference - bundle.gradient[a]
            entering = a
    for j in range(bundle.rows):
        row = &bundle.penalties[j]
        if row.held and row.lower < row.upper:
            gain = row.held * row.stiffness * (row.target - row.value)
            if gain > best:
                best = gain
                freed = row
    if freed != NULL:
        hold(bundle, freed, 0)
    elif entering >= 0:
        bundle.support[bundle.supported] = entering
        bundle.supported += 1
    return freed != NULL or entering >= 0
