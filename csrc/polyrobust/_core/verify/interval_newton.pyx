"""Krawczyk's interval Newton test, which proves that equations have a solution in a box.

For F(x) = 0 on the box X = c +- r, and any matrix C, let

    K = |C F(c)| + |I - C F'(X)| r.

If K < r in every entry, then X holds exactly one solution. C is the inverse of F' at c, taken one row at a time
from the factors in tight_rows, so nothing dense is stored. An inequality that is tight at c joins as the equation
that it keeps its value. The variables that no row has chosen stay where they are.
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from polyrobust._core.base.arena cimport Arena, doubles_of, flags_of
from polyrobust._core.base.ball cimport literal_radius
from polyrobust._core.base.interval cimport Interval, add, around, magnitude
from polyrobust._core.base.rounding cimport EPS, TINY, UNDERFLOW
from polyrobust._core.model.tape cimport Tape, view_tape
from polyrobust._core.verify.box_gradients cimport Gradients, allocate_gradients, enclose_box, sweep_back
from polyrobust._core.verify.tight_rows cimport (
    SOLVED, WANTED, TightRows, allocate_tight_rows, choose_pivots, choose_units, linearize_rows,
    row_of_inverse,
)

cdef double FIRST_RADIUS = 1e-7  # in the variables' units
cdef double INFLATION = 4  # a failed test is tried again on this many times K
cdef double DEFLATION = 1e-3  # or, if K is wild, on this share of the radius
cdef double MOST_WORK = 3e7  # entries that one test may visit
cdef int TRIES = 4


@cython.final
cdef class IntervalNewton(Arena):
    cdef object arrays
    cdef Tape tape
    cdef Gradients gradients
    cdef TightRows system
    cdef double* radius  # [variables]
    # By step of the elimination.
    cdef double* residual
    cdef double* doubt  # in the residual, and later also in the row's slopes, times the radii
    cdef double* miss  # |F(c)| is at most this
    cdef double* reach  # K
    cdef double* product  # one row of C F'

    def __init__(self, tape):
        self.arrays = tape
        view_tape(&self.tape, tape)
        allocate_gradients(&self.gradients, self, &self.tape)
        allocate_tight_rows(&self.system, self, &self.gradients)
        self.radius = self.doubles(self.tape.variables + 5 * self.tape.rows)
        self.residual = self.radius + self.tape.variables
        self.doubt, self.miss = self.residual + self.tape.rows, self.residual + 2 * self.tape.rows
        self.reach, self.product = self.residual + 3 * self.tape.rows, self.residual + 4 * self.tape.rows

    def prove_feasible(self, x, inexact):
        """For a point that is feasible but for the equalities flagged in `inexact`, which is by function.

        Returns how far the objective may be from its value at x at a truly feasible point, or None.
        """
        cdef const double* centre = doubles_of(x, self.tape.variables)
        cdef const unsigned char* missing = flags_of(inexact, self.tape.rows + 1)
        cdef TightRows* system = &self.system
        cdef int row, step, j
        if float(inexact.sum()) ** 2 > MOST_WORK:  # each of them would be a step of the elimination
            return None
        choose_units(system, centre)
        if not linearize_rows(system, centre):
            return None
        for row in range(1, self.tape.rows + 1):
            system.standing[row] = WANTED if missing[row] else system.standing[row]
        if not self.factorize():
            return None
        for step in range(system.rank):
            self.radius[system.pivot_column[step]] = FIRST_RADIUS * system.unit[system.pivot_column[step]]
        if any([missing[row] and system.standing[row] == WANTED for row in range(1, self.tape.rows + 1)]):
            return None
        for _ in range(TRIES):
            if self.contracts(centre) and self.keeps_the_rest():
                return self.change_of(0)
            for step in range(system.rank):
                j = system.pivot_column[step]
                self.radius[j] = INFLATION * self.reach[step] if self.reach[step] < system.unit[j] else (
                    DEFLATION * self.radius[j])
        return None

    cdef bint factorize(self) noexcept:
        """Also encloses F(c), while the gradients still hold the values at the centre."""
        cdef TightRows* system = &self.system
        cdef Interval miss
        cdef double side
        cdef int step, row
        memset(self.radius, 0, self.tape.variables * sizeof(double))
        if not choose_pivots(system):
            return False
        for step in range(system.rank):
            row = system.pivot_row[step]
            side = self.tape.row_lower[row]
            miss = add(self.gradients.value[self.tape.root[row]], around(-side, literal_radius(side)))
            self.residual[step] = self.miss[step] = 0
            if side == self.tape.row_upper[row]:
                self.residual[step] = 0.5 * (miss.lo + miss.hi)
                self.miss[step] = magnitude(miss)
        return <double>system.rank * (system.rank + system.bounds[2 * system.rank]) <= MOST_WORK

    cdef bint enclose_jacobian(self, const double* centre) noexcept:
        """Overwrites the system's Jacobian, now by step, with the middle of F'(X) in each `lo`."""
        cdef TightRows* system = &self.system
        cdef Gradients* gradients = &self.gradients
        cdef double middle, rounding = (system.rank + 8) * EPS
        cdef Interval slope
        cdef int step, k, j, count = 0
        if not enclose_box(gradients, centre, self.radius):
            return False
        for step in range(system.rank):
            sweep_back(gradients, system.pivot_row[step])
            if count + gradients.count > system.capacity:
                return False
            system.start[step] = count
            self.doubt[step] = (self.miss[step] - fabs(self.residual[step])) + rounding * self.miss[step]
            for k in range(gradients.count):
                j, slope = gradients.column[k], gradients.slope[k]
                if self.radius[j] > 0:
                    middle = 0.5 * (slope.lo + slope.hi)
                    system.column[count], system.slope[count].lo = system.step_of[j], middle
                    self.doubt[step] += (0.5 * (slope.hi - slope.lo) + rounding * magnitude(slope)) * self.radius[j]
                    self.doubt[step] += TINY
                    count += 1
        system.start[system.rank] = count
        return True

    cdef bint contracts(self, const double* centre) noexcept:
        """Whether K < r."""
        cdef TightRows* system = &self.system
        cdef double factor, shift, total
        cdef bint inside = self.enclose_jacobian(centre)
        cdef int i, step, k
        if not inside:
            for i in range(system.rank):
                self.reach[i] = INFINITY
            return False
        for i in range(system.rank):
            row_of_inverse(system, i)
            shift = total = 0
            for step in range(system.rank):
                factor = system.vector[step]
                if factor != 0:
                    shift += factor * self.residual[step]
                    total += fabs(factor) * self.doubt[step]
                    for k in range(system.start[step], system.start[step + 1]):
                        self.product[system.column[k]] += factor * system.slope[k].lo
            self.product[i] -= 1
            for step in range(system.rank):
                total += fabs(self.product[step]) * self.radius[system.pivot_column[step]]
                self.product[step] = 0
            self.reach[i] = (fabs(shift) + total) * (1 + (4 * system.rank + 16) * EPS) + UNDERFLOW
            inside &= self.reach[i] < self.radius[system.pivot_column[i]]
        return inside

    cdef double change_of(self, int function) noexcept:
        """How much the function can change on the box, but for rounding; 0 only if it cannot."""
        cdef Gradients* gradients = &self.gradients
        cdef double total = 0
        cdef int k
        if gradients.varies[self.tape.root[function]]:
            sweep_back(gradients, function)
            for k in range(gradients.count):
                if self.radius[gradients.column[k]] > 0:
                    total += magnitude(gradients.slope[k]) * self.radius[gradients.column[k]] + TINY
        return total if total < INFINITY else INFINITY

    cdef bint keeps_the_rest(self) noexcept:
        """Whether the whole box meets the bounds, and the rows that are not among the equations."""
        cdef const Tape* tape = &self.tape
        cdef int j, row
        for j in range(tape.variables):
            if self.radius[j] > 0 and not is_inside(self.gradients.value[j], tape.lower[j], tape.upper[j]):
                return False
        for row in range(1, tape.rows + 1):
            if self.system.standing[row] != SOLVED and not (
                    is_inside(self.gradients.value[tape.root[row]], tape.row_lower[row], tape.row_upper[row])
                    or self.change_of(row) == 0):
                return False
        return True


cdef inline bint is_inside(Interval values, double lower, double upper) noexcept nogil:
    """A double that is strictly inside a side is so in both readings."""
    return lower < values.lo and values.hi < upper
