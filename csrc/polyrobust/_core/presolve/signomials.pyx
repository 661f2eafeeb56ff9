"""Builds signomials: interns monomials, merges terms, and shares equal intermediates."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdlib cimport qsort
from libc.string cimport memcpy

from polyrobust._core.base.ball cimport (
    bits_of, exact, excludes_zero, is_exactly, is_whole, lower_end, negated, plus, same, scramble, times, upper_end,
)
from polyrobust._core.base.interval cimport add, interval, multiply, power
from polyrobust._core.base.rounding cimport EPS, INTEGER_LIMIT, finite, greatest, least
from polyrobust._core.functions.codes cimport ABS
from polyrobust._core.functions.elementary cimport function_range
from polyrobust._core.model.definitions cimport extreme_range
from polyrobust._core.model.program cimport LEAST_OF

from polyrobust._errors import ModelError

cdef enum:
    FIRST_BLOCK = 16384  # bytes
    LARGEST_BLOCK = 1 << 20
    MEMORY_LIMIT = 2000000000
    SHORT_LIST = 16  # up to this length, insertion sort beats qsort


cdef struct PowerRecord:
    Factor factor
    Column* base  # the factor's column, or the copy of it that takes this power


@cython.final
cdef class Algebra(Arena):
    def __init__(self, expected_monomials):
        self.open_table(&self.monomials, expected_monomials)
        self.open_table(&self.intermediates, 0)
        self.open_table(&self.fractional_powers, 0)
        self.one = new_monomial(self, NULL, 0)

    cdef void* allocate(self, size_t size) except NULL:
        """Zeroed memory that lives as long as the algebra."""
        size = (max(size, <size_t>1) + 7) & ~<size_t>7
        if size > self.spare_bytes:
            if self.nbytes + size > MEMORY_LIMIT:
                raise ModelError(
                    f"The model is too large: writing out its terms takes over {MEMORY_LIMIT // 10**9} GB. "
                    "Give long sums that many rows share a variable of their own."
                )
            self.spare_bytes = max(size, <size_t>min(FIRST_BLOCK + self.nbytes // 4, LARGEST_BLOCK))
            self.spare = <char*>self.take(self.spare_bytes, 1)
        self.spare += size
        self.spare_bytes -= size
        return self.spare - size

    cdef void* enlarge(self, void* items, int* capacity, size_t size) except NULL:
        """A copy of a full array with more room."""
        cdef void* larger = self.allocate((2 * <size_t>capacity[0] + 32) * size)
        if capacity[0] > 0:
            memcpy(larger, items, capacity[0] * size)
        capacity[0] = 2 * capacity[0] + 32
        return larger

    cdef int open_table(self, Table* table, size_t expected) except -1:
        cdef size_t size = 32
        while size < 2 * expected:
            size *= 2
        table.entries = <Entry*>self.allocate(size * sizeof(Entry))
        table.mask = size - 1
        table.count = 0
        return 0

    cdef int insert(self, Table* table, uint64_t key, void* item) except -1:
        cdef Table old = table[0]
        cdef size_t i
        if 2 * old.count > old.mask:
            self.open_table(table, 2 * old.count)
            for i in range(old.mask + 1):
                if old.entries[i].item != NULL:
                    place_entry(table, old.entries[i].key, old.entries[i].item)
        place_entry(table, key, item)
        return 0

    cdef Column* new_column(self, double lower, double upper, bint integer) except NULL:
        cdef Column* column = <Column*>self.allocate(sizeof(Column))
        cdef Factor factor = factor_of(column, exact(1))
        if self.column_count == self.column_capacity:
            self.columns = <Column**>self.enlarge(self.columns, &self.column_capacity, sizeof(Column*))
        self.columns[self.column_count] = column
        column.index = self.column_count
        self.column_count += 1
        column.lower, column.upper, column.integer = lower, upper, integer
        column.slot = column.place = -1
        column.monomial = new_monomial(self, &factor, 1)
        return column

    cdef int push_factor(self, Column* column, Ball exponent) except -1:
        cdef Ball total
        cdef Factor factor
        cdef Sum alone
        column = base_for(self, column, exponent)
        while column.slot >= 0:
            total = plus(self.open_factors[column.slot].power, exponent)
            if is_admissible_power(total) and base_for(self, column, total) == column:
                self.open_factors[column.slot].power = total
                return 0
            # x**0.1 * x**0.9 is not quite x, so the second factor gets a column of its own.
            factor = factor_of(column, exponent)
            self.single_term(intern(self, &factor, 1), exact(1), &alone)
            column, exponent = self.intermediate(alone, NULL), exact(1)
        if self.open_factor_count == self.open_factor_capacity:
            self.open_factors = <Factor*>self.enlarge(
                self.open_factors, &self.open_factor_capacity, sizeof(Factor))
        column.slot = self.open_factor_count
        self.open_factors[column.slot] = factor_of(column, exponent)
        self.open_factor_count += 1
        return 0

    cdef int push_monomial(self, const Monomial* monomial) except -1:
        cdef int i
        for i in range(monomial.count):
            self.push_factor(monomial.factors[i].column, monomial.factors[i].power)
        return 0

    cdef Monomial* close_monomial(self) except NULL:
        cdef Factor factor
        cdef int i, count = 0
        for i in range(self.open_factor_count):
            factor = self.open_factors[i]
            factor.column.slot = -1
            if factor.power.mid == 0:
                continue
            # This holds for a negative power too, whose base is marked nonzero.
            if factor.column.integer and factor.column.lower >= 0 and factor.column.upper <= 1:
                factor.power = exact(1)
            self.open_factors[count] = factor
            count += 1
        self.open_factor_count = 0
        sort_factors(self.open_factors, count)
        return intern(self, self.open_factors, count)

    cdef int push_term(self, Monomial* monomial, Ball coefficient) except -1:
        cdef SumTerm* term
        if monomial.slot >= 0:
            term = &self.open_terms[monomial.slot]
            term.coefficient = plus(term.coefficient, coefficient)
            return 0
        if self.open_term_count == self.open_term_capacity:
            self.open_terms = <SumTerm*>self.enlarge(self.open_terms, &self.open_term_capacity, sizeof(SumTerm))
        monomial.slot = self.open_term_count
        self.open_terms[monomial.slot] = term_of(monomial, coefficient)
        self.open_term_count += 1
        return 0

    cdef int push_sum(self, Sum addend, Ball weight) except -1:
        cdef int i
        for i in range(addend.count):
            self.push_term(addend.terms[i].monomial, times(addend.terms[i].coefficient, weight))
        return 0

    cdef int close_sum(self, Sum* result) except -1:
        cdef SumTerm term
        cdef int i
        result.terms = <SumTerm*>self.allocate(self.open_term_count * sizeof(SumTerm))
        result.count = 0
        for i in range(self.open_term_count):
            term = self.open_terms[i]
            term.monomial.slot = -1
            if not is_exactly(term.coefficient, 0):
                require_finite(term.coefficient)
                result.terms[result.count] = term
                result.count += 1
        self.open_term_count = 0
        return 0

    cdef int single_term(self, Monomial* monomial, Ball coefficient, Sum* result) except -1:
        require_finite(coefficient)
        result.terms = <SumTerm*>self.allocate(sizeof(SumTerm))
        result.terms[0] = term_of(monomial, coefficient)
        result.count = not is_exactly(coefficient, 0)
        return 0

    cdef Column* find_intermediate(self, Sum formula, double* sign) noexcept:
        return find_definition(self, 0, formula, sign)

    cdef Column* intermediate(self, Sum formula, double* sign) except NULL:
        cdef Column* column = find_definition(self, 0, formula, sign)
        if column != NULL:
            return column
        if sign != NULL:
            sign[0] = 1
        return define(self, 0, formula)

    cdef Column* application(self, int applied, Sum operands) except NULL:
        cdef Column* column = find_definition(self, applied, operands, NULL)
        self.has_functions = True
        return column if column != NULL else define(self, applied, operands)

    cdef const Interval* known_ranges(self) except NULL:
        cdef Column* column
        cdef Interval values
        while self.range_capacity <= self.column_count:
            self.ranges = <Interval*>self.enlarge(self.ranges, &self.range_capacity, sizeof(Interval))
        while self.ranged < self.column_count:
            column = self.columns[self.ranged]
            self.ranges[self.ranged] = interval(column.lower, column.upper)
            if self.ranged >= self.variable_count:
                values = range_of_definition(column, self.ranges)
                values = interval(greatest(values.lo, column.lower), least(values.hi, column.upper))
                if values.lo <= values.hi:
                    self.ranges[self.ranged] = values
            self.ranged += 1
        return self.ranges


cdef Column* find_definition(Algebra algebra, int applied, Sum formula, double* sign) noexcept:
    cdef uint64_t key = key_up_to_sign(formula)
    cdef size_t probes = 0
    cdef Column* column = <Column*>next_match(&algebra.intermediates, key, &probes)
    sort_terms(formula)
    while column != NULL:
        if column.applied == applied and equal_sums(column.formula, formula, False):
            if sign != NULL:
                sign[0] = 1
            return column
        if column.applied == applied and sign != NULL and equal_sums(column.formula, formula, True):
            sign[0] = -1
            return column
        column = <Column*>next_match(&algebra.intermediates, key, &probes)
    return NULL


cdef Column* define(Algebra algebra, int applied, Sum formula) except NULL:
    cdef Column* column = algebra.new_column(-INFINITY, INFINITY,
                                             (applied <= 0 or applied == ABS) and is_integer_valued(formula))
    column.defined, column.applied, column.formula = True, applied, formula
    algebra.insert(&algebra.intermediates, key_up_to_sign(formula), column)
    return column


cdef inline Column* base_for(Algebra algebra, Column* column, Ball exponent) except NULL:
    """The column that takes this power."""
    return column if is_whole(2 * exponent.mid) else base_for_fraction(algebra, column, exponent)


cdef Column* base_for_fraction(Algebra algebra, Column* column, Ball exponent) except NULL:
    """A Program holds an exponent as one double, so of two that round alike and may differ, as in (x**0.1)**3
    and x**0.30000000000000004, the second gets a copy of the column.
    """
    cdef uint64_t key = scramble(bits_of(exponent.mid) + column.index)
    cdef size_t probes = 0
    cdef Column* base = column
    cdef PowerRecord* record = <PowerRecord*>next_match(&algebra.fractional_powers, key, &probes)
    while record != NULL:
        if record.factor.column == column and same(record.factor.power, exponent):
            return record.base
        if record.factor.column == column and record.factor.power.mid == exponent.mid:
            base = NULL
        record = <PowerRecord*>next_match(&algebra.fractional_powers, key, &probes)
    if base == NULL:
        base = algebra.new_column(0, INFINITY, False)
        base.defined, base.nonzero = True, exponent.mid < 0
        algebra.single_term(column.monomial, exact(1), &base.formula)
    record = <PowerRecord*>algebra.allocate(sizeof(PowerRecord))
    record.factor, record.base = factor_of(column, exponent), base
    algebra.insert(&algebra.fractional_powers, key, record)
    return base


cdef bint is_admissible_power(Ball exponent) noexcept:
    if is_whole(2 * exponent.mid):
        return exponent.radius == 0 and fabs(exponent.mid) <= INTEGER_LIMIT
    return excludes_zero(exponent) and exponent.radius <= 4 * EPS * greatest(1, fabs(exponent.mid))


cdef void sort_terms(Sum signomial) noexcept:
    cdef int i
    for i in range(1, signomial.count):
        if signomial.terms[i - 1].monomial.index > signomial.terms[i].monomial.index:
            qsort(signomial.terms, signomial.count, sizeof(SumTerm), compare_terms)
            return


cdef Interval range_of(Sum signomial, const Interval* ranges) noexcept:
    cdef Interval product, base
    cdef Interval total = interval(0, 0)
    cdef SumTerm term
    cdef Factor factor
    cdef int i, k
    for i in range(signomial.count):
        term = signomial.terms[i]
        product = interval(lower_end(term.coefficient), upper_end(term.coefficient))
        for k in range(term.monomial.count):
            factor = term.monomial.factors[k]
            base = ranges[factor.column.index]
            product = multiply(product, base if factor.power.mid == 1 else power(base, factor.power.mid))
        total = add(total, product)
    return total


cdef Interval range_of_definition(const Column* column, const Interval* ranges) noexcept:
    if column.applied == 0:
        return range_of(column.formula, ranges)
    cdef const SumTerm* operands = column.formula.terms
    cdef Interval values = ranges[operands[0].monomial.factors[0].column.index]
    cdef int i
    for i in range(1, column.formula.count):
        values = extreme_range(column.applied == LEAST_OF, values, ranges[operands[i].monomial.factors[0].column.index])
    return function_range(column.applied, values) if column.applied > 0 else values


cdef inline Factor factor_of(Column* column, Ball exponent) noexcept:
    cdef Factor factor
    factor.column = column
    factor.power = exponent
    return factor


cdef inline int require_finite(Ball coefficient) except -1:
    if not finite(fabs(coefficient.mid) + coefficient.radius):
        raise ModelError(
            "A coefficient overflows when the model's numbers are multiplied or added: it passes 1.8e308. "
            "Rescale the variables or the rows."
        )
    return 0


cdef inline void place_entry(Table* table, uint64_t key, void* item) noexcept:
    cdef size_t i = key & table.mask
    while table.entries[i].item != NULL:
        i = (i + 1) & table.mask
    table.entries[i] = Entry(key, item)
    table.count += 1


cdef Monomial* new_monomial(Algebra algebra, const Factor* factors, int count) except NULL:
    cdef Monomial* monomial = <Monomial*>algebra.allocate(sizeof(Monomial) + count * sizeof(Factor))
    cdef int i
    monomial[0] = Monomial(algebra.monomial_count, count, <Factor*>(monomial + 1), -1, -1)
    algebra.monomial_count += 1
    for i in range(count):
        monomial.factors[i] = factors[i]
    return monomial


cdef Monomial* intern(Algebra algebra, const Factor* factors, int count) except NULL:
    cdef uint64_t key = 0
    cdef size_t probes = 0
    cdef int i
    if count == 0:
        return algebra.one
    if count == 1 and factors[0].power.mid == 1:
        return factors[0].column.monomial
    for i in range(count):
        key = scramble(key + factors[i].column.index + bits_of(factors[i].power.mid) + factors[i].power.trace)
    cdef Monomial* monomial = <Monomial*>next_match(&algebra.monomials, key, &probes)
    while monomial != NULL:
        if monomial.count == count and equal_factors(monomial.factors, factors, count):
            return monomial
        monomial = <Monomial*>next_match(&algebra.monomials, key, &probes)
    monomial = new_monomial(algebra, factors, count)
    algebra.insert(&algebra.monomials, key, monomial)
    return monomial


cdef inline bint equal_factors(const Factor* a, const Factor* b, int count) noexcept:
    cdef int i
    for i in range(count):
        if a[i].column != b[i].column or not same(a[i].power, b[i].power):
            return False
    return True


cdef bint equal_sums(Sum a, Sum b, bint opposite) noexcept:
    """Whether a is b, or with `opposite` is -b. Both are sorted."""
    cdef Ball coefficient
    cdef int i
    if a.count != b.count:
        return False
    for i in range(a.count):
        coefficient = negated(b.terms[i].coefficient) if opposite else b.terms[i].coefficient
        if a.terms[i].monomial != b.terms[i].monomial or not same(a.terms[i].coefficient, coefficient):
            return False
    return True


cdef uint64_t key_up_to_sign(Sum signomial) noexcept:
    """A hash that ignores the order of the terms and the sign of the whole."""
    cdef uint64_t key = 0
    cdef uint64_t part
    cdef SumTerm term
    cdef int i
    for i in range(signomial.count):
        term = signomial.terms[i]
        part = scramble(bits_of(fabs(term.coefficient.mid)) + term.monomial.index)
        if term.coefficient.mid != 0:
            key += part if term.coefficient.mid > 0 else -part
    return scramble(min(key, -key))


cdef bint is_integer_valued(Sum signomial) noexcept:
    cdef SumTerm term
    cdef Factor factor
    cdef int i, k
    for i in range(signomial.count):
        term = signomial.terms[i]
        if term.coefficient.radius != 0 or not is_whole(term.coefficient.mid):
            return False
        for k in range(term.monomial.count):
            factor = term.monomial.factors[k]
            if not (factor.column.integer and factor.power.mid > 0 and is_whole(factor.power.mid)):
                return False
    return True


cdef void sort_factors(Factor* factors, int count) noexcept:
    cdef Factor factor
    cdef int i, k
    if count > SHORT_LIST:
        qsort(factors, count, sizeof(Factor), compare_factors)
        return
    for i in range(1, count):
        factor = factors[i]
        k = i
        while k > 0 and factors[k - 1].column.index > factor.column.index:
            factors[k] = factors[k - 1]
            k -= 1
        factors[k] = factor


cdef int compare_factors(const void* a, const void* b) noexcept nogil:
    return (<const Factor*>a).column.index - (<const Factor*>b).column.index


cdef int compare_terms(const void* a, const void* b) noexcept nogil:
    return (<const SumTerm*>a).monomial.index - (<const SumTerm*>b).monomial.index
