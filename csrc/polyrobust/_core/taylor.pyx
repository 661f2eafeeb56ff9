"""Keeps a Program's polynomials centred on the current box, with a bound on all the rounding in that."""

from libc.math cimport fabs, floor, pow
from libc.string cimport memset

from polyrobust._core.interval cimport EPS, greatest
from polyrobust._core.kernels cimport (
    LANE_VARIABLES, LANES, LEAF_VARIABLES, MAX_DEGREE, chosen_kernels, padded,
)
from polyrobust._core.monomials cimport number_monomials, times

cdef enum:
    MAX_TERMS = 60000
    MAX_CELLS = 2000000  # terms times functions
    MAX_SHIFTS = 256  # before the table is loaded afresh

cdef double HEADROOM = 4  # how far a centre may travel between loads, in units of its variable's magnitude
cdef double NEGLIGIBLE = 1e-4  # an error above this share of a function's unit is worth a fresh load
cdef double LARGEST_FACTOR = 1e90  # for coefficients and monomials, so that nothing overflows
cdef double SMALLEST_SCALE = 1e-200  # for a monomial of the radii, so that it does not underflow
cdef double UNDERFLOW = 1e-150  # covers every underflow, however the factors above magnify it


cdef int table_degree(const Program* program) noexcept nogil:
    cdef int k, j
    cdef double power, total, degree = 2, terms = 1
    if program.columns != program.variables or not 0 < program.variables <= MAX_VARIABLES:
        return 0
    for k in range(program.monomials):
        total = 0
        for j in range(program.factor_start[k], program.factor_start[k + 1]):
            power = program.factor_power[j]
            if power < 0 or power != floor(power):
                return 0
            total += power
        degree = greatest(degree, total)
    if degree > MAX_DEGREE:
        return 0
    for k in range(1, <int>degree + 1):
        terms = terms * (program.variables + k) / k
    if terms > MAX_TERMS or terms * (1 + program.rows) > MAX_CELLS:
        return 0
    return <int>degree if is_moderate(program, degree) else 0


cdef bint is_moderate(const Program* program, double degree) noexcept nogil:
    cdef int k
    cdef double limit = pow(LARGEST_FACTOR, 1 / degree) / HEADROOM
    for k in range(program.variables):
        if not (fabs(program.lower[k]) <= limit and fabs(program.upper[k]) <= limit):
            return False
    for k in range(1 + program.rows):
        if not fabs(program.constant[k]) + program.constant_radius[k] <= LARGEST_FACTOR:
            return False
    for k in range(program.term_start[1 + program.rows]):
        if not fabs(program.term_coefficient[k]) + program.term_radius[k] <= LARGEST_FACTOR:
            return False
    return True


cdef int build_taylor(Taylor* taylor, Arena arena, const Program* program) except -1:
    cdef int i, f, n = program.variables, degree = table_degree(program)
    cdef double size
    cdef Expansion* expansion
    if degree == 0:
        raise ValueError("the re-centred bound needs a polynomial program of modest size on a finite box")
    taylor.program = program
    taylor.kernels = chosen_kernels()
    taylor.functions = 1 + program.rows
    taylor.least_radius = pow(SMALLEST_SCALE, 1.0 / degree)
    number_monomials(&taylor.terms, arena, n, degree, False)
    number_monomials(&taylor.subsets, arena, max(n, <int>(LANE_VARIABLES + LEAF_VARIABLES)), degree, True)
    place_atoms(taylor, arena)
    place_functions(taylor, arena)
    cdef unsigned char* powers = tabulate_powers(&taylor.terms, arena)
    plan_shifts(taylor, arena, powers)
    plan_folding(taylor, arena, powers)
    for i in range(n):
        size = greatest(-program.lower[i], program.upper[i])
        taylor.loose_reach[i] = HEADROOM * (size + taylor.least_radius)
    evaluate_monomials(taylor, taylor.loose_reach)
    for f in range(taylor.functions):
        expansion = &taylor.expansions[f]
        measure(taylor, f, &expansion.loose_size, &expansion.loose_doubt)
    taylor.shifts = MAX_SHIFTS
    return 0


cdef int place_atoms(Taylor* taylor, Arena arena) except -1:
    cdef const Program* program = taylor.program
    cdef int k, j, term
    taylor.atom_term = arena.ints(program.atoms)
    for j in range(program.columns):
        taylor.atom_term[j] = 1 + j
    for k in range(program.monomials):
        term = 0
        for j in range(program.factor_start[k], program.factor_start[k + 1]):
            for _ in range(<int>program.factor_power[j]):
                term = times(&taylor.terms, term, program.factor_column[j])
        taylor.atom_term[program.columns + k] = term
    return 0


cdef bint is_linear(const Program* program, int f) noexcept nogil:
    cdef int end = program.term_start[f + 1]
    return end == program.term_start[f] or program.term_atom[end - 1] < program.columns


cdef int place_functions(Taylor* taylor, Arena arena) except -1:
    cdef int f, lanes = 0, n = taylor.terms.variables, stride = padded(taylor.subsets.count)
    cdef Expansion* expansion
    for f in range(taylor.functions):
        lanes += not is_linear(taylor.program, f)
    taylor.groups = (lanes + LANES - 1) // LANES
    taylor.table = arena.doubles(taylor.groups * (taylor.terms.count + 1) * LANES)
    taylor.rows = <float*>arena.take(taylor.groups * LANES * stride, sizeof(float))
    taylor.scale = arena.doubles(taylor.terms.count + 1)
    taylor.expansions = <Expansion*>arena.take(taylor.functions, sizeof(Expansion))
    lanes = 0
    for f in range(taylor.functions):
        expansion = &taylor.expansions[f]
        expansion.middle = arena.doubles(2 * n)
        expansion.spread = expansion.middle + n
        if is_linear(taylor.program, f):
            expansion.lane = -1
            expansion.length = padded(1 + n)
            expansion.multilinear = <float*>arena.take(expansion.length, sizeof(float))
        else:
            expansion.lane = lanes
            expansion.length = stride
            expansion.multilinear = taylor.rows + lanes * stride
            lanes += 1
    return 0


cdef unsigned char* tabulate_powers(const Monomials* terms, Arena arena) except NULL:
    """The exponents, [terms][variables]."""
    cdef int term, i, n = terms.variables
    cdef unsigned char* powers = arena.flags(terms.count * n)
    for term in range(1, terms.count):
        for i in range(n):
            powers[term * n + i] = powers[terms.parent[term] * n + i]
        powers[term * n + terms.last[term]] += 1
    return powers


cdef int plan_shifts(Taylor* taylor, Arena arena, const unsigned char* powers) except -1:
    """For each term without variable i, the steps of Horner's scheme on its multiples by powers of i."""
    cdef const Monomials* terms = &taylor.terms
    cdef int chain[MAX_DEGREE + 1]
    cdef int i, e, term, k, done, length, n = terms.variables
    taylor.shift_count = terms.count * terms.degree // (n + 1)
    taylor.shift_pairs = arena.ints(2 * n * taylor.shift_count)
    cdef int* pair = taylor.shift_pairs
    for i in range(n):
        for e in range(terms.degree):
            length = terms.degree - e
            for term in range(terms.start[e], terms.start[e + 1]):
                if powers[term * n + i]:
                    continue
                chain[0] = term
                for k in range(length):
                    chain[k + 1] = times(terms, chain[k], i)
                for done in range(length):
                    for k in range(length, done, -1):
                        pair[0] = chain[k - 1]
                        pair[1] = chain[k]
                        pair += 2
    return 0


cdef int plan_folding(Taylor* taylor, Arena arena, const unsigned char* powers) except -1:
    """A term gives up the square of its first repeated variable, after all that pass into it have done so."""
    cdef const Monomials* terms = &taylor.terms
    cdef Folding* folding = &taylor.folding
    cdef int i, reduced, count = 0, n = terms.variables
    cdef int* start = arena.ints(n + 1)
    cdef int* pairs = arena.ints(2 * terms.count)
    folding.receivers = terms.start[terms.degree - 1]
    cdef unsigned char* repeats_earlier = arena.flags(folding.receivers)
    for i in range(n):
        for reduced in range(folding.receivers - 1, -1, -1):
            if not repeats_earlier[reduced]:
                pairs[2 * count] = times(terms, times(terms, reduced, i), i)
                pairs[2 * count + 1] = reduced
                count += 1
            repeats_earlier[reduced] |= powers[reduced * n + i] > 1
        start[i + 1] = count
    folding.variables = n
    folding.start = start
    folding.pairs = pairs
    folding.carried = arena.doubles(folding.receivers * LANES)
    folding.multilinear = arena.doubles(padded(taylor.subsets.count) * LANES)
    folding.curvature = arena.doubles(2 * n * LANES)
    folding.norm = arena.doubles(LANES)
    return match_subsets(taylor, arena)


cdef int match_subsets(Taylor* taylor, Arena arena) except -1:
    """Subsets with a padding variable get the spare term past the table's last, which stays 0."""
    cdef const Monomials* subsets = &taylor.subsets
    cdef int s, parent
    cdef int* subset_term = arena.ints(subsets.count)
    for s in range(1, subsets.count):
        parent = subset_term[subsets.parent[s]]
        if subsets.last[s] < taylor.terms.variables:
            subset_term[s] = times(&taylor.terms, parent, subsets.last[s])
        else:
            subset_term[s] = taylor.terms.count
    taylor.folding.subsets = subsets.count
    taylor.folding.subset_term = subset_term
    return 0


cdef inline double* table_of(const Taylor* taylor, int group) noexcept nogil:
    return taylor.table + group * (taylor.terms.count + 1) * LANES


cdef void evaluate_monomials(Taylor* taylor, const double* point) noexcept nogil:
    cdef const Monomials* terms = &taylor.terms
    taylor.kernels.monomials(taylor.scale, point, terms.within, terms.variables, terms.degree)


cdef void measure(const Taylor* taylor, int f, double* size, double* doubt) noexcept nogil:
    """Sums a function's magnitudes, and its radii, over the monomials last evaluated."""
    cdef const Program* program = taylor.program
    cdef int k
    cdef double monomial, magnitudes = fabs(program.constant[f]), radii = program.constant_radius[f]
    for k in range(program.term_start[f], program.term_start[f + 1]):
        monomial = taylor.scale[taylor.atom_term[program.term_atom[k]]]
        magnitudes += fabs(program.term_coefficient[k]) * monomial
        radii += program.term_radius[k] * monomial
    size[0] = magnitudes
    doubt[0] = radii


cdef inline double rounding_error(const Taylor* taylor, double size, double doubt) noexcept nogil:
    """Each coefficient is a sum of products of the original ones with the steps and the radii, so its error
    is at most the roundings on any one path, times the same sum of magnitudes. Over all coefficients those
    sums make `size`, the polynomial of magnitudes at travel + radius. A shift rounds twice a degree; scaling
    and folding round less than (variables + 2) times a degree, and the spread of z_i repeats a magnitude at
    most degree / 2 times."""
    cdef int degree = taylor.terms.degree
    cdef double roundings = degree * (taylor.shifts + degree * (taylor.terms.variables + 2))
    return roundings * EPS * size + (1 + 1e-9) * doubt + UNDERFLOW


cdef void load_table(Taylor* taylor) noexcept nogil:
    """Puts the Program's own coefficients in the table, which centres it on the origin."""
    cdef const Program* program = taylor.program
    cdef int f, k, lane
    cdef double* column
    memset(taylor.table, 0, taylor.groups * (taylor.terms.count + 1) * LANES * sizeof(double))
    for f in range(taylor.functions):
        lane = taylor.expansions[f].lane
        if lane >= 0:
            column = table_of(taylor, lane // LANES) + lane % LANES
            column[0] = program.constant[f]
            for k in range(program.term_start[f], program.term_start[f + 1]):
                column[taylor.atom_term[program.term_atom[k]] * LANES] += program.term_coefficient[k]
    taylor.shifts = 0
    for k in range(program.variables):
        taylor.centre[k] = taylor.travel[k] = 0


cdef bint is_within_reach(const Taylor* taylor, const double* lower, const double* upper) noexcept nogil:
    cdef int i
    cdef double travel
    for i in range(taylor.terms.variables):
        travel = taylor.travel[i] + fabs(0.5 * (lower[i] + upper[i]) - taylor.centre[i])
        if travel + 0.5 * (upper[i] - lower[i]) + taylor.least_radius > 0.99 * taylor.loose_reach[i]:
            return False
    return taylor.shifts < MAX_SHIFTS


cdef void recentre(Taylor* taylor, const double* lower, const double* upper) noexcept nogil:
    cdef int i, group
    cdef double centre, step, radius
    for i in range(taylor.terms.variables):
        centre = 0.5 * (lower[i] + upper[i])
        step = centre - taylor.centre[i]
        if step != 0:
            for group in range(taylor.groups):
                taylor.kernels.shift(table_of(taylor, group), taylor.shift_pairs + 2 * i * taylor.shift_count,
                                     taylor.shift_count, step)
            taylor.centre[i] = centre
            taylor.travel[i] += fabs(step)
            taylor.shifts += 1
        # The table's true centre is the exact sum of the steps, each of which was rounded once.
        radius = greatest(upper[i] - centre, centre - lower[i])
        taylor.drift[i] = 4 * EPS * (taylor.travel[i] + radius) + 0.5 * taylor.least_radius
        taylor.radius[i] = radius + 2 * taylor.drift[i]


cdef inline double unit_above(double norm) noexcept nogil:
    return (1 + 1e-9) * norm + UNDERFLOW


cdef void fold_group(Taylor* taylor, int group) noexcept nogil:
    cdef const Folding* folding = &taylor.folding
    cdef int f, i, lane, stride = padded(folding.subsets)
    cdef double factor[LANES]
    cdef Expansion* expansion
    taylor.kernels.fold(folding, table_of(taylor, group), taylor.scale)
    for lane in range(LANES):
        factor[lane] = 1 / unit_above(folding.norm[lane])
    for f in range(taylor.functions):
        expansion = &taylor.expansions[f]
        lane = expansion.lane - group * LANES
        if not 0 <= lane < LANES:
            continue
        expansion.constant = folding.multilinear[lane]
        expansion.unit = unit_above(folding.norm[lane])
        folding.multilinear[lane] = 0
        for i in range(folding.variables):
            expansion.middle[i] = folding.curvature[2 * i * LANES + lane] * factor[lane]
            expansion.spread[i] = folding.curvature[(2 * i + 1) * LANES + lane] * factor[lane]
    taylor.kernels.narrow(taylor.rows + group * LANES * stride, stride, folding.multilinear, factor)


cdef void expand_linear(Taylor* taylor, int f) noexcept nogil:
    cdef const Program* program = taylor.program
    cdef Expansion* expansion = &taylor.expansions[f]
    cdef int k, i
    cdef double coefficient, reach, factor, norm = 0, constant = program.constant[f]
    cdef double size = fabs(constant), doubt = program.constant_radius[f]
    for k in range(program.term_start[f], program.term_start[f + 1]):
        i = program.term_atom[k]
        coefficient = program.term_coefficient[k]
        reach = taylor.travel[i] + taylor.radius[i]
        constant += coefficient * taylor.centre[i]
        norm += fabs(coefficient) * taylor.radius[i]
        size += fabs(coefficient) * reach
        doubt += program.term_radius[k] * reach
    expansion.constant = constant
    expansion.unit = unit_above(norm)
    expansion.error = (program.variables + 4) * EPS * size + (1 + 1e-9) * doubt + UNDERFLOW
    factor = 1 / expansion.unit
    for k in range(program.term_start[f], program.term_start[f + 1]):
        i = program.term_atom[k]
        coefficient = program.term_coefficient[k] * taylor.radius[i] * factor
        expansion.multilinear[1 + i] = <float>((coefficient + 1024) - 1024)  # as the kernels round


cdef void expand_about(Taylor* taylor, const double* lower, const double* upper) noexcept nogil:
    cdef int group, f
    recentre(taylor, lower, upper)
    evaluate_monomials(taylor, taylor.radius)
    for group in range(taylor.groups):
        fold_group(taylor, group)
    for f in range(taylor.functions):
        if taylor.expansions[f].lane < 0:
            expand_linear(taylor, f)


cdef bint set_loose_errors(Taylor* taylor) noexcept nogil:
    """Returns whether they are all negligible."""
    cdef int f
    cdef bint negligible = True
    cdef Expansion* expansion
    for f in range(taylor.functions):
        expansion = &taylor.expansions[f]
        if expansion.lane >= 0:
            expansion.error = rounding_error(taylor, expansion.loose_size, expansion.loose_doubt)
        negligible = negligible and expansion.error <= NEGLIGIBLE * expansion.unit
    return negligible


cdef void set_tight_errors(Taylor* taylor) noexcept nogil:
    cdef double reach[MAX_VARIABLES]
    cdef double size, doubt
    cdef int i, f
    for i in range(taylor.terms.variables):
        reach[i] = taylor.travel[i] + taylor.radius[i]
    evaluate_monomials(taylor, reach)
    for f in range(taylor.functions):
        if taylor.expansions[f].lane >= 0:
            measure(taylor, f, &size, &doubt)
            taylor.expansions[f].error = rounding_error(taylor, size, doubt)


cdef void expand(Taylor* taylor, const double* lower, const double* upper) noexcept nogil:
    cdef bint fresh = not is_within_reach(taylor, lower, upper)
    if fresh:
        load_table(taylor)
    expand_about(taylor, lower, upper)
    if set_loose_errors(taylor):
        return
    if not fresh:
        load_table(taylor)
        expand_about(taylor, lower, upper)
    set_tight_errors(taylor)
