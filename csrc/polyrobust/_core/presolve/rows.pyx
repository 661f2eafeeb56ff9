"""Presolve steps on whole rows: constant rows go, rows of one variable become bounds, parallel rows merge.

The last resort for a model without a true solution, which widens its equalities, is here too.
"""

from libc.math cimport INFINITY, ceil, fabs, floor, pow
from libc.stdint cimport uint64_t

from polyrobust._core.base.ball cimport (
    Ball, bits_of, derive, exact, excludes_zero, lower_end, minus, over, plus, rounded, same, scramble, times,
    upper_end,
)
from polyrobust._core.base.rounding cimport clamp, finite, greatest, least
from polyrobust._core.model.program cimport EQUALITY, PINNED, ROBUST
from polyrobust._core.model.widening cimport is_whole_row, mark_whole_nodes, widening
from polyrobust._core.presolve.signomials cimport Column, Factor, Sum, Table, is_linear, next_match, sort_terms
from polyrobust._core.presolve.working_model cimport Draft, Row, less_constant

cdef enum:
    MERGE_PARTNERS = 4  # a row is compared with at most this many that are parallel to it


def widen_equalities(Draft draft not None, double eq_tol):
    cdef unsigned char* whole = <unsigned char*>draft.algebra.allocate(draft.tape.nodes)
    cdef double* sizes = <double*>draft.algebra.allocate(draft.algebra.column_count * sizeof(double))
    cdef Column* column
    cdef Row* row
    cdef Ball slack
    cdef int i
    mark_whole_nodes(&draft.tape, whole)
    for i in range(draft.algebra.column_count):  # each variable counts as the size nearest to 1 that it can have
        column = draft.algebra.columns[i]
        sizes[i] = size_of(column.formula, sizes) if column.defined else clamp(
            1, greatest(greatest(column.lower, -column.upper), 0), greatest(-column.lower, column.upper))
    for i in range(1, draft.tape.rows + 1):
        row = &draft.rows[i]
        if row.kind == EQUALITY and not is_whole_row(&draft.tape, whole, i):
            slack = exact(widening(eq_tol, size_of(row.body, sizes) + fabs(row.constant.mid) + fabs(row.lower.mid)))
            row.lower, row.upper = minus(row.lower, slack), plus(row.upper, slack)


cdef double size_of(Sum signomial, const double* sizes) noexcept:
    cdef const Factor* factor
    cdef double size, total = 0
    cdef int i, k
    for i in range(signomial.count):
        size = fabs(signomial.terms[i].coefficient.mid)
        for k in range(signomial.terms[i].monomial.count):
            factor = &signomial.terms[i].monomial.factors[k]
            size *= pow(sizes[factor.column.index], factor.power.mid)
        total += size
    return total if finite(total) else 1


def absorb_simple_rows(Draft draft not None):
    """Drops constant rows that hold, and turns rows of one variable into bounds.

    Returns whether that has tightened a bound.
    """
    cdef Row* row
    cdef bint tightened = False
    cdef int i
    for i in range(1, draft.tape.rows + 1):
        row = &draft.rows[i]
        if row.lower.mid == -INFINITY and row.upper.mid == INFINITY:
            row.dropped = True
        elif row.body.count == 0:
            row.dropped = (upper_end(less_constant(row, row.lower)) <= 0
                           and lower_end(less_constant(row, row.upper)) >= 0)
        elif row.body.count == 1 and is_linear(row.body.terms[0].monomial):
            row.dropped = bound_variable(row, &tightened)
    return tightened


cdef bint bound_variable(const Row* row, bint* tightened) noexcept:
    """Tightens the bounds of the row's one column. Returns whether they now imply the row."""
    cdef Column* column = row.body.terms[0].monomial.factors[0].column
    cdef Ball coefficient = row.body.terms[0].coefficient
    if column.defined or not excludes_zero(coefficient):
        return False
    cdef Ball lower = divide_bound(less_constant(row, row.lower), coefficient)
    cdef Ball upper = divide_bound(less_constant(row, row.upper), coefficient)
    if not finite(lower.radius + upper.radius):
        return False
    if coefficient.mid < 0:
        lower, upper = upper, lower
    cdef double low = ceil(lower_end(lower)) if column.integer else lower_end(lower)
    cdef double high = floor(upper_end(upper)) if column.integer else upper_end(upper)
    tightened[0] |= low > column.lower or high < column.upper
    column.lower, column.upper = greatest(column.lower, low), least(column.upper, high)
    return upper_end(lower) <= column.lower <= column.upper <= lower_end(upper)


cdef inline Ball divide_bound(Ball bound, Ball divisor) noexcept:
    return over(bound, divisor) if bound.radius != 0 or finite(bound.mid) else exact(bound.mid / divisor.mid)


cdef inline Ball scale_bound(Ball bound, double factor) noexcept:
    if bound.radius != 0 or finite(bound.mid):
        return times(bound, exact(factor))
    return exact(bound.mid * factor)


def merge_parallel_rows(Draft draft not None):
    """Joins rows whose bodies differ by an exact factor. Equalities join only equalities."""
    cdef Table table
    cdef int i
    draft.algebra.open_table(&table, draft.tape.rows)
    for i in range(1, draft.tape.rows + 1):
        if not draft.rows[i].dropped and draft.rows[i].body.count > 0:
            merge_or_enter(draft, &table, &draft.rows[i])


cdef int merge_or_enter(Draft draft, Table* table, Row* row) except -1:
    """Merges the row with one in the table, whose items point to pointers to rows, or else enters it."""
    cdef uint64_t key = key_up_to_scale(row.body) + (row.kind == EQUALITY)
    cdef uint64_t fresh = scramble(row - draft.rows)
    cdef size_t probes = 0
    cdef Row** kept
    for _ in range(MERGE_PARTNERS):
        kept = <Row**>next_match(table, key, &probes)
        if kept == NULL:
            kept = <Row**>draft.algebra.allocate(sizeof(Row*))
            kept[0] = row
            return draft.algebra.insert(table, key, kept)
        sort_terms(row.body)
        sort_terms(kept[0].body)
        if merge_into(kept[0], row, fresh):
            row.dropped = True
            break
        if merge_into(row, kept[0], fresh):
            kept[0].dropped = True
            kept[0] = row
            break
    return 0


cdef uint64_t key_up_to_scale(Sum body) noexcept:
    """A hash that ignores the order of the terms and an exact common factor."""
    cdef uint64_t key = 0
    cdef int i, first = 0
    for i in range(body.count):
        if body.terms[i].monomial.index < body.terms[first].monomial.index:
            first = i
    for i in range(body.count):
        key += scramble(body.terms[i].monomial.index
                        + bits_of(body.terms[i].coefficient.mid / body.terms[first].coefficient.mid))
    return key


cdef bint encloses_multiple(Sum body, Sum other, double factor) noexcept:
    """Whether each coefficient of `body` encloses that of factor * other."""
    cdef Ball mine, theirs, scaled
    cdef int i
    if body.count != other.count or factor == 0 or not finite(factor):
        return False
    for i in range(body.count):
        mine, theirs = body.terms[i].coefficient, other.terms[i].coefficient
        scaled = times(exact(theirs.mid), exact(factor))
        if body.terms[i].monomial != other.terms[i].monomial or scaled.radius != 0 or scaled.mid != mine.mid:
            return False
        if upper_end(times(exact(theirs.radius), exact(fabs(factor)))) > mine.radius:
            return False
    return True


cdef bint merge_into(Row* row, const Row* other, uint64_t fresh) noexcept:
    """Makes `row` stand for both rows, if it can.

    The two bodies may be different reals within one enclosure. If one is above the joint lower bound and the
    other below the upper, then some coefficients between theirs meet both bounds. Those are new reals, and get new
    traces from `fresh`: with its old one, such a coefficient would later cancel exactly against a copy of itself.
    """
    cdef double factor = row.body.terms[0].coefficient.mid / other.body.terms[0].coefficient.mid
    # The row of larger scale survives: a tolerance is stricter there.
    if (row.kind == EQUALITY) != (other.kind == EQUALITY) or fabs(factor) < 1:
        return False
    if not encloses_multiple(row.body, other.body, factor):
        return False
    cdef Ball lower = scale_bound(less_constant(other, other.lower if factor > 0 else other.upper), factor)
    cdef Ball upper = scale_bound(less_constant(other, other.upper if factor > 0 else other.lower), factor)
    cdef Ball own_lower = less_constant(row, row.lower)
    cdef Ball own_upper = less_constant(row, row.upper)
    if not finite(lower.radius + upper.radius + own_lower.radius + own_upper.radius):
        return False
    cdef Ball* coefficient
    cdef int i
    cdef bint implied = own_lower.mid >= lower.mid and own_upper.mid <= upper.mid
    if own_lower.mid >= lower.mid:
        lower = own_lower
    if own_upper.mid <= upper.mid:
        upper = own_upper
    if lower_end(lower) > upper_end(upper):
        return False
    if upper_end(lower) >= lower_end(upper):
        lower = upper = hull(lower, upper, fresh)
        row.kind = EQUALITY if row.kind == EQUALITY else PINNED
    elif row.kind != other.kind or (row.kind == ROBUST and not (implied and fabs(factor) == 1)):
        return False  # a margin is in its own row's units, and is verified on that row
    row.lower, row.upper, row.constant = lower, upper, exact(0)
    for i in range(row.body.count):
        coefficient = &row.body.terms[i].coefficient
        if coefficient.radius != 0 and not same(coefficient[0], times(other.body.terms[i].coefficient, exact(factor))):
            coefficient.trace = derive(fresh + 1 + i)
    return True


cdef Ball hull(Ball a, Ball b, uint64_t fresh) noexcept:
    return a if same(a, b) else rounded(a.mid, fabs(a.mid - b.mid) + greatest(a.radius, b.radius), fresh)
