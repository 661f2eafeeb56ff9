"""Verification on the user's tape: enclosures first, exact arithmetic for the few rows that they leave open.

One reading of the numbers, as doubles or as shortest decimals, has to serve the whole point. An inequality has no
tolerance. An equality may miss by what rounding explains, to first order: a few EPS times the sum of
|slope * value| over its continuous variables and over those of its numbers that may have been rounded.
"""

from cpython.ref cimport PyObject
from libc.math cimport INFINITY, fabs, nextafter

from polyrobust._core.base.arena cimport Arena, array_of, doubles_of
from polyrobust._core.base.double_double cimport WideBall, ball, ball_sum, given, inflated, is_known, negated, spread
from polyrobust._core.base.rounding cimport EPS, UNDERFLOW, finite, greatest, least
from polyrobust._core.model.program cimport ROBUST, Program
from polyrobust._core.model.tape cimport Tape, view_tape
from polyrobust._core.model.widening cimport is_whole_row, mark_whole_nodes, widening
from polyrobust._core.verify.box_gradients cimport allocate_gradients, enclose_box, sweep_back
from polyrobust._core.verify.point_values cimport enclose_point
from polyrobust._core.verify.tight_rows cimport allocate_tight_rows
from polyrobust._core.verify.vanishing_rows cimport find_faces, mark_spared

from polyrobust._exact.judge import READINGS, ExactJudge

cdef double EXPLAINED = 4 * EPS  # of the sizes of a row's variables and rounded numbers
cdef double FORCED = 1.9 * EPS  # of its variables' alone: under four units in the last place of each
# Of its terms. At a multiple root the slopes vanish, and doubles cannot steer Newton's method closer than this.
cdef double SINGULAR = 1e-4 * EPS
cdef double VAGUE = 1e-8  # a value less certain than this, relatively, is worked out exactly
cdef double POLISHABLE = 1e-6  # of the row's size
cdef double HAIRLINE = 1e-8  # the same, below which the bounds may never refute a miss

cdef enum:
    LOWER_SIDE = 1
    UPPER_SIDE = 2
    NEAR_MISS = 256  # in rounding errors
    OPERAND_WORK = 20
    EXACT_CALL_WORK = 80000
    EXACT_OPERAND_WORK = 1500
    FREE_EXACT_WORK = 20000000  # what refusals may cost before they are held to a share of all work
    EXACT_SHARE = 2  # that share is one part in this many


cdef inline Verdict decide(double excess, double doubt, bint strict) noexcept nogil:
    if excess < -doubt or (excess == 0 and doubt == 0 and not strict):
        return HOLDS
    return FAILS if excess > doubt or (strict and excess == doubt) else DOUBTFUL


cdef inline void judge_side(Verifier* verifier, Ruling* ruling, WideBall body, double limit, int side) noexcept nogil:
    """Worsens the ruling's verdicts by those on body <= limit + allowance."""
    cdef Verdict in_doubles = DOUBTFUL, in_decimals = DOUBTFUL
    cdef bint strict = ruling.strict_sides & side
    if limit == INFINITY:
        return
    cdef WideBall excess = ball_sum(body, given(-limit))
    if ruling.allowance:
        excess = ball_sum(excess, ball(-ruling.allowance, 0, 0, 0))
    if is_known(excess):
        in_doubles = decide(excess.head, spread(excess), strict)
        # A point that is strictly inside in one reading only is not worth exact arithmetic.
        in_decimals = FAILS if strict and in_doubles == FAILS else decide(
            excess.head, inflated(spread(excess) + excess.drift), strict)
        if in_doubles != HOLDS:
            verifier.shortfall = excess.head
            verifier.near_miss |= excess.head <= NEAR_MISS * (spread(excess) + excess.drift + EPS * fabs(limit))
    ruling.verdict[DOUBLES] = max(ruling.verdict[DOUBLES], in_doubles)
    ruling.verdict[DECIMALS] = max(ruling.verdict[DECIMALS], in_decimals)


cdef void judge_row(Verifier* verifier, int row) noexcept nogil:
    cdef Ruling* ruling = &verifier.rulings[row]
    cdef WideBall body = verifier.nodes[verifier.tape.root[row]]
    ruling.verdict[DOUBLES] = HOLDS if is_known(body) else DOUBTFUL
    ruling.verdict[DECIMALS] = HOLDS if is_known(body) and finite(body.drift) else DOUBTFUL
    judge_side(verifier, ruling, body, verifier.tape.row_upper[row], UPPER_SIDE)
    judge_side(verifier, ruling, negated(body), -verifier.tape.row_lower[row], LOWER_SIDE)


cdef void judge_equality(Verifier* verifier, int row, const double* x, bint* has_gradients) noexcept nogil:
    cdef Gradients* gradients = &verifier.gradients
    cdef Ruling* ruling = &verifier.rulings[row]
    cdef WideBall miss = miss_of(verifier, row)
    cdef double size = 0, explained = 0, side = verifier.tape.row_lower[row]
    ruling.allowance = verifier.eq_tol if verifier.widened else 0
    if miss.head != 0 or spread(miss) != 0 or miss.drift != 0:
        if not has_gradients[0]:
            has_gradients[0] = True
            enclose_box(gradients, x, NULL)
        sweep_back(gradients, row)
        size = gradients.variables_size + gradients.numbers_size + (fabs(side) if given(side).drift else 0)
        explained = EXPLAINED * size + SINGULAR * gradients.terms_size
        explained += 2 * miss.radius if UNDERFLOW < miss.radius < INFINITY else 0
        ruling.allowance = greatest(ruling.allowance, least(explained, verifier.eq_tol))
        ruling.allowance = greatest(ruling.allowance, least(FORCED * gradients.least_variables_size, 1e300))
        size += gradients.terms_size + fabs(side)
        verifier.can_polish &= fabs(miss.head) <= greatest(POLISHABLE * size, verifier.eq_tol)
        verifier.within_eq_tol &= inflated(fabs(miss.head) + spread(miss)) <= greatest(
            ruling.allowance, widening(verifier.eq_tol, size))
    judge_row(verifier, row)
    if ruling.verdict[DOUBLES] == FAILS and fabs(miss.head) > explained:
        ruling.verdict[DECIMALS] = FAILS  # Newton's method is the cheaper way on
    if ruling.verdict[DOUBLES] == FAILS:
        verifier.is_hairline &= gradients.count > 0 and fabs(miss.head) <= HAIRLINE * size


cdef inline double rounded_up(WideBall a) noexcept nogil:
    if a.radius <= -a.tail:
        return a.head
    return nextafter(a.head + greatest(spread(a), 0), INFINITY) if a.radius > fabs(a.tail) else (
        nextafter(a.head, INFINITY))


cdef void choose_strict_sides(Verifier* verifier, const double* x, bint strict) noexcept nogil:
    cdef const Program* program = verifier.faces.program
    cdef int j, row
    for row in range(1, verifier.tape.rows + 1):
        verifier.rulings[row].strict_sides = verifier.rulings[row].margin_sides if strict else 0
    if not (strict and verifier.faces.any):
        return
    for j in range(verifier.tape.variables):
        if 0 <= program.source[j] < program.variables:
            verifier.on_program[program.source[j]] = x[j]
    for row in range(1, 1 + program.rows * mark_spared(&verifier.faces, verifier.on_program, verifier.on_program)):
        if verifier.faces.spared[row] and program.row_source[row] > 0:
            verifier.rulings[program.row_source[row]].strict_sides = 0


cdef inline bint count_in(Verifier* verifier, Verdict* worst, int row) noexcept nogil:
    """False once the point fails in both readings."""
    worst[DOUBLES] = max(worst[DOUBLES], verifier.rulings[row].verdict[DOUBLES])
    worst[DECIMALS] = max(worst[DECIMALS], verifier.rulings[row].verdict[DECIMALS])
    if worst[DOUBLES] != FAILS or worst[DECIMALS] != FAILS:
        return True
    verifier.failed_row = verifier.failed_row or row
    return False


cdef bint is_noise(Verifier* verifier) noexcept nogil:
    """Whether the point is so far out that the objective may owe its value to the misses that rounding forces."""
    cdef int row
    for row in range(1, verifier.tape.rows + 1):
        if verifier.rulings[row].allowance > verifier.eq_tol and fabs(miss_of(verifier, row).head) > verifier.eq_tol:
            sweep_back(&verifier.gradients, 0)
            return FORCED * verifier.gradients.variables_size > POLISHABLE * (1 + fabs(verifier.value))
    return False


cdef bint enclose(Verifier* verifier, const double* x) noexcept nogil:
    """One point often comes several times in a row: as found, after a descent that stays there, and for its grade."""
    cdef int j
    for j in range(verifier.tape.variables):
        verifier.is_enclosed &= verifier.nodes[j].head == x[j]
    if not verifier.is_enclosed:
        verifier.is_enclosed = enclose_point(&verifier.tape, x, verifier.nodes)
    return verifier.is_enclosed


cdef Verdict screen_point(Verifier* verifier, const double* x, double threshold, bint strict) noexcept nogil:
    cdef const Tape* tape = &verifier.tape
    cdef Verdict[2] worst = [HOLDS, HOLDS]
    cdef bint has_gradients = False
    cdef int row
    verifier.failed_row, verifier.shortfall, verifier.reading = 0, INFINITY, DOUBLES
    verifier.can_polish = verifier.within_eq_tol = False
    verifier.work += OPERAND_WORK * (tape.start[tape.nodes] + tape.rows)
    if not enclose(verifier, x):
        return FAILS
    cdef WideBall objective = verifier.nodes[tape.root[0]]
    verifier.value = rounded_up(negated(objective) if tape.maximize else objective)
    judge_row(verifier, 0)
    if not (finite(verifier.value) and spread(objective) <= VAGUE * (1 + fabs(objective.head))):
        verifier.rulings[0].verdict[DOUBLES] = DOUBTFUL
    elif not verifier.value < threshold:
        return NO_BETTER
    if not objective.drift <= EXPLAINED * fabs(objective.head):
        verifier.rulings[0].verdict[DECIMALS] = DOUBTFUL
    count_in(verifier, worst, 0)
    choose_strict_sides(verifier, x, strict)
    for row in range(1, tape.rows + 1):
        if not has_allowance(verifier, row):
            judge_row(verifier, row)
            if not count_in(verifier, worst, row):
                return FAILS
    verifier.is_hairline = True
    verifier.can_polish, verifier.within_eq_tol = True, worst[DOUBLES] == HOLDS
    for row in range(1, 1 + tape.rows * verifier.has_equalities):
        if has_allowance(verifier, row):
            judge_equality(verifier, row, x, &has_gradients)
            if not (count_in(verifier, worst, row) or verifier.can_polish):
                break
    if has_gradients and not verifier.failed_row and is_noise(verifier):
        verifier.can_polish = False
        return FAILS
    verifier.work, verifier.gradients.work = verifier.work + verifier.gradients.work, 0
    return HOLDS if worst[DOUBLES] == HOLDS else FAILS if verifier.failed_row else DOUBTFUL


cdef bint settle_point(Verifier* verifier, const double* x, double threshold, long long total_work) noexcept nogil:
    if verifier.exact_work > FREE_EXACT_WORK + total_work // EXACT_SHARE:
        return False
    with gil:
        return (<TapeJudge>verifier.judge).settle(x, threshold)


cdef bint refute_point(Verifier* verifier, const double* x, double cutoff) noexcept nogil:
    """Enclosures pick the rows for exact arithmetic, and leave out most that a NaN may have reached."""
    cdef const Tape* tape = &verifier.tape
    cdef bint enclosed = enclose(verifier, x), partial = False, worthwhile = not enclosed
    cdef bint has_gradients = False
    cdef int j, row, blamed = verifier.failed_row
    cdef Ruling* ruling
    verifier.work += OPERAND_WORK * (tape.start[tape.nodes] + tape.rows)
    for j in range(tape.variables):
        partial |= not finite(x[j])
    choose_strict_sides(verifier, x, False)
    for row in range(1, tape.rows + 1):
        ruling = &verifier.rulings[row]
        if not enclosed:
            ruling.verdict[DOUBLES] = DOUBTFUL
        elif partial and not is_known(verifier.nodes[tape.root[row]]):
            ruling.verdict[DOUBLES] = DOUBTFUL if row == blamed and ruling.is_whole else HOLDS  # signs may tell
        elif has_allowance(verifier, row):
            judge_equality(verifier, row, x, &has_gradients)
        else:
            judge_row(verifier, row)
        worthwhile |= ruling.verdict[DOUBLES] != HOLDS
    if partial and not worthwhile:
        return False
    with gil:
        return (<TapeJudge>verifier.judge).refute(x, cutoff)


cdef class TapeJudge(Arena):
    """Owns a Verifier. `error` keeps what the exact judge raised, since the core cannot pass it on."""

    def __init__(self, tape, double eq_tol):
        cdef Verifier* verifier = &self.verifier
        cdef int row
        self.tape, self.may_refute = tape, True
        view_tape(&verifier.tape, tape)
        verifier.eq_tol, verifier.near.value = eq_tol, INFINITY
        verifier.judge = <PyObject*>self
        verifier.nodes = <WideBall*>self.take(verifier.tape.nodes, sizeof(WideBall))
        verifier.rulings = <Ruling*>self.take(verifier.tape.rows + 1, sizeof(Ruling))
        verifier.signs = self.ints(verifier.tape.variables)
        cdef unsigned char* whole = self.flags(verifier.tape.nodes)
        mark_whole_nodes(&verifier.tape, whole)
        for row in range(1, verifier.tape.rows + 1):
            verifier.rulings[row].is_whole = is_whole_row(&verifier.tape, whole, row)
            verifier.has_equalities |= has_allowance(verifier, row)
        if verifier.has_equalities:
            allocate_gradients(&verifier.gradients, self, &verifier.tape)
            allocate_tight_rows(&verifier.system, self, &verifier.gradients)
            verifier.near.point = self.doubles(2 * verifier.tape.variables)

    cdef int mark_strict_sides(self, const Program* program) except -1:
        """Only the sides that presolve kept carry a margin."""
        cdef Verifier* verifier = &self.verifier
        cdef int row, source
        for row in range(1, program.rows + 1):
            source = program.row_source[row]
            if program.row_kind[row] != ROBUST or source <= 0:
                continue
            if verifier.tape.row_lower[source] < verifier.tape.row_upper[source]:
                verifier.rulings[source].margin_sides |= (
                    LOWER_SIDE * finite(program.row_lower[row]) + UPPER_SIDE * finite(program.row_upper[row]))
        verifier.on_program = self.doubles(program.variables)
        return find_faces(&verifier.faces, self, program)

    def set_rules(self, *, bint widened, bint spare_faces, bint may_refute=True):
        """Whether equalities may use all of eq_tol, a row loses its margin where it vanishes, and boxes are refuted."""
        self.may_refute = may_refute
        self.verifier.widened = widened
        self.verifier.faces.any &= spare_faces

    @property
    def spares_faces(self):
        return self.verifier.faces.any

    def near_miss(self):
        """The value and the point of the best NearMiss, or None."""
        cdef const NearMiss* near = &self.verifier.near
        return (near.value, array_of(near.point, self.verifier.tape.variables)) if near.value < INFINITY else None

    cdef int move_exact_judge(self, const double* x) except -1:
        cdef int j
        if self.exact is None:
            self.exact = ExactJudge(self.tape)
        self.exact.move_to([x[j] for j in range(self.verifier.tape.variables)])
        return 0

    cdef long long charge_exact_work(self) except -1:
        cdef long long work = EXACT_CALL_WORK + EXACT_OPERAND_WORK * self.exact.operations
        self.verifier.work += work
        return work

    cdef bint refute(self, const double* x, double cutoff) noexcept:
        cdef const Verifier* verifier = &self.verifier
        cdef int row, j
        if self.error is not None or not self.may_refute:
            return False
        try:
            self.move_exact_judge(x)
            rows = [row for row in range(1, 1 + verifier.tape.rows) if verifier.rulings[row].verdict[DOUBLES] != HOLDS]
            signs = [verifier.signs[j] for j in range(verifier.tape.variables)]
            refuted = self.exact.refutes(rows, cutoff, verifier.eq_tol * verifier.widened, signs)
            self.charge_exact_work()
            return refuted
        except BaseException as error:
            self.error = error
            return False

    cdef bint holds_exactly(self, int reading, double threshold) except -1:
        cdef Verifier* verifier = &self.verifier
        cdef const Ruling* ruling
        cdef double value = verifier.value
        cdef int row
        for row in range(1, verifier.tape.rows + 1):
            if verifier.rulings[row].verdict[reading] == FAILS:
                return False
        if verifier.rulings[0].verdict[reading] == DOUBTFUL:
            value = self.exact.value_rounded_up(READINGS[reading])
            if verifier.rulings[0].verdict[DOUBLES] == HOLDS and fabs(value - verifier.value) <= (
                    EXPLAINED * fabs(verifier.value)):
                value = verifier.value  # so that it is the same as the user's own evaluation
        if not value < threshold:
            return False
        for row in range(1, verifier.tape.rows + 1):
            ruling = &verifier.rulings[row]
            if ruling.verdict[reading] == DOUBTFUL and self.exact.judge(
                    row, READINGS[reading], ruling.allowance, bool(ruling.strict_sides & LOWER_SIDE),
                    bool(ruling.strict_sides & UPPER_SIDE)).verdict != "holds":
                verifier.failed_row = row
                return False
        verifier.value, verifier.reading = value, reading
        return True

    cdef bint settle(self, const double* x, double threshold) noexcept:
        if self.error is not None:
            return False
        try:
            self.move_exact_judge(x)
            accepted = self.holds_exactly(DOUBLES, threshold) or self.holds_exactly(DECIMALS, threshold)
            work = self.charge_exact_work()
            self.verifier.exact_work += 0 if accepted else work
            return accepted
        except BaseException as error:
            self.error = error
            return False

    def screen(self, x):
        """The verdict of the enclosures alone (None if in doubt), and the objective rounded up."""
        cdef const double* point = doubles_of(x, self.verifier.tape.variables)
        cdef Verdict verdict = screen_point(&self.verifier, point, INFINITY, False)
        return None if verdict == DOUBTFUL else verdict == HOLDS, self.verifier.value
