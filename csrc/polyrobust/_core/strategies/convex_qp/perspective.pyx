"""The perspective bound as a convex QP (Frangioni, Furini and Gentile; Wu, Sun, Li and Zheng).

Let x be 0 unless the binary z is 1, and let the objective stay convex without a part d x**2. For any p, the term

    d p (1 - z) (2 x - p z)

vanishes at feasible points, and turns that part into d (x - p z)**2 + 2 d p x - d p**2 z, which is convex too.
Where x = p z it equals the perspective d x**2 / z. That happens at a fractional z if d p**2 is the price of z: its
cost, plus a toll for rows such as a limit on cardinality. The toll is chosen for the highest bound at the root.

No proof rests on d or p. The Hessian that results is proved convex like any other.
"""

from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memset

from polyrobust._core.base.arena import seconds_left

from polyrobust._core.base.ball cimport Ball, exact, excludes_zero
from polyrobust._core.base.rounding cimport clamp, finite, greatest, least
from polyrobust._core.linalg.cholesky cimport factorise, invert
from polyrobust._core.model.program cimport Program
from polyrobust._core.strategies.convex_qp.convexity cimport verify_convexity
from polyrobust._core.strategies.convex_qp.dual_active_set cimport SOLVED, follow_centre, solve_qp, start_cold
from polyrobust._core.strategies.convex_qp.model cimport add_product, expand_at_centre, expand_hessian

cdef double LEAST_PART = 0.02  # of a variable's own square, that is worth its terms
cdef double KEPT_BACK = 0.02  # of the parts, so that the Hessian stays definite
cdef double TOLL_STEP = 1.1
cdef double SETTLED = 0.02  # of the gain so far, if another toll promises no more

cdef enum:
    FEWEST_SWITCHES = 4
    BISECTIONS = 6
    TRIALS = 6  # tolls for which the root is solved
    TOLLS = 200  # that are rated at each of those solutions


cdef struct Switch:
    int x
    int z
    double lower  # of x where z is 1
    double upper
    double cost  # of z
    double part  # d


cdef struct Perspective:
    QpModel* model
    ActiveSet* qp
    Switch* switch
    int count
    int products  # of the model without these terms


cdef inline bint is_curved(const QpModel* model, int j) noexcept:
    return model.doubt[j * (model.variables + 1)] != 0


cdef bint read_switch(const QpModel* model, int row, Switch* switch) noexcept:
    """Whether the row ties a curved x >= 0 to a binary. `upper` is finite only if it makes x 0 where that is 0."""
    cdef const Program* program = model.program
    cdef int first = model.start[model.row_form[row]]
    if model.start[model.row_form[row] + 1] - first != 2:
        return False
    cdef int own = first + is_curved(model, model.column[first + 1]), other = 2 * first + 1 - own
    cdef int x = model.column[own], z = model.column[other]
    cdef Ball slope = model.entry[own]
    if not (is_curved(model, x) and program.lower[x] == 0 and excludes_zero(slope) and not is_curved(model, z)
            and program.integer[z] and program.lower[z] == 0 and program.upper[z] == 1):
        return False
    cdef double ratio = -model.entry[other].mid / slope.mid
    cdef double above = model.row_upper[row] if slope.mid > 0 else -model.row_lower[row]
    cdef double below = model.row_lower[row] if slope.mid > 0 else -model.row_upper[row]
    switch.x, switch.z = x, z
    switch.lower = ratio if below == 0 else 0
    switch.upper = least(ratio, program.upper[x]) if above == 0 else INFINITY
    return ratio > 0


cdef int find_switches(Perspective* self, Arena arena) except -1:
    """A binary that switches several variables is left out, since its price does not say how they share it."""
    cdef const QpModel* model = self.model
    cdef int* place = arena.ints(2 * model.variables)  # of an x among the switches, plus 1
    cdef int* served = place + model.variables  # by a z
    cdef Switch found
    cdef int row, k, count = 0
    self.switch = <Switch*>arena.take(model.variables, sizeof(Switch))
    for row in range(model.rows):
        if read_switch(model, row, &found) and finite(found.upper) and not place[found.x]:
            self.switch[count] = found
            count += 1
            place[found.x] = count
            served[found.z] += 1
    for row in range(model.rows):
        if read_switch(model, row, &found) and place[found.x] and self.switch[place[found.x] - 1].z == found.z:
            self.switch[place[found.x] - 1].lower = greatest(self.switch[place[found.x] - 1].lower, found.lower)
    for k in range(count):
        if served[self.switch[k].z] == 1:
            self.switch[self.count] = self.switch[k]
            self.count += 1
    return 0


cdef int choose_parts(Perspective* self, Arena arena) except -1:
    """Alone, a variable could give up the reciprocal of its entry in the inverse Hessian. All get one share of that."""
    cdef const QpModel* model = self.model
    cdef int a, b, i, j, k, count = self.count, size = model.curved, n = model.variables
    cdef double share, fitting = 0, failing = 1
    cdef double* matrix = arena.doubles((4 * size + 1) * size)
    cdef double* factor = matrix + size * size
    cdef double* inverse = factor + size * size
    cdef double* diagonal = inverse + 2 * size * size
    cdef int* place = arena.ints(n)
    for a in range(size):
        i, place[model.curved_variable[a]] = model.curved_variable[a], a
        for b in range(size):
            j = model.curved_variable[b]
            matrix[a * size + b] = model.hessian[i * n + j] * model.scale[i] * model.scale[j]
    self.count = 0
    if not factorise(factor, matrix, NULL, size):
        return 0
    invert(inverse, factor, inverse + size * size, size)
    for _ in range(BISECTIONS):
        share = 0.5 * (fitting + failing)
        for k in range(count):
            a = place[self.switch[k].x]
            diagonal[a] = -share / inverse[a * size + a]
        fitting, failing = (share, failing) if factorise(factor, matrix, diagonal, size) else (fitting, share)
    for k in range(count):
        i, a = self.switch[k].x, place[self.switch[k].x]
        share = (1 - KEPT_BACK) * fitting / inverse[a * size + a]
        if share > LEAST_PART * matrix[a * size + a]:
            self.switch[k].part = 0.5 * share / (model.scale[i] * model.scale[i])
            self.switch[k].cost = model.slope[self.switch[k].z].mid
            self.switch[self.count] = self.switch[k]
            self.count += 1
    return 0


cdef inline double breakpoint_of(const Switch* switch, double toll) noexcept:
    """p"""
    return clamp(sqrt(greatest(switch.cost + toll, 0) / switch.part), switch.lower, switch.upper)


cdef bint set_terms(Perspective* self, double toll, int count) noexcept:
    """For the first `count` switches, in place of any earlier terms. False on overflow."""
    cdef QpModel* model = self.model
    cdef const Switch* switch
    cdef double p
    cdef int k
    model.products = self.products
    for k in range(self.count):
        switch = &self.switch[k]
        p = breakpoint_of(switch, toll) if k < count else 0
        model.shift[switch.z] = switch.part * p * p
        if p > 0:
            add_product(model, exact(-2 * switch.part * p), switch.x, switch.z)
            add_product(model, exact(2 * switch.part * p), switch.x, -1)
    expand_at_centre(model)
    return expand_hessian(model)


cdef double solve_root(Perspective* self) noexcept:
    cdef const Program* program = self.model.program
    follow_centre(self.qp)
    start_cold(self.qp)
    return self.qp.value if solve_qp(self.qp, program.lower, program.upper, INFINITY, NULL) == SOLVED else -INFINITY


cdef double terms_at_solution(const Perspective* self, double toll) noexcept:
    cdef const Switch* switch
    cdef double p, z, total = 0
    cdef int k
    for k in range(self.count):
        switch = &self.switch[k]
        p, z = breakpoint_of(switch, toll), self.qp.point[switch.z]
        total += switch.part * p * (1 - z) * (2 * self.qp.point[switch.x] - p * z)
    return total


cdef double best_reply(const Perspective* self) noexcept:
    """The toll that is best if the solution stays where it is. The root's best toll lies in its direction."""
    cdef double value, toll = 0, best = 0, most = terms_at_solution(self, 0)
    cdef int k
    for k in range(self.count):
        toll = greatest(toll, self.switch[k].part * self.switch[k].upper ** 2 - self.switch[k].cost)
    for _ in range(TOLLS):
        value = terms_at_solution(self, toll)
        if value > most:
            best, most = toll, value
        toll /= TOLL_STEP
    return best


cdef double choose_toll(Perspective* self, double plain) except -2:
    """Negative if none beats the plain bound."""
    cdef double value, reply, toll = 0, too_low = 0, too_high = INFINITY, best = -1, highest = plain
    for _ in range(TRIALS):
        value = solve_root(self) if seconds_left() > 0 and set_terms(self, toll, self.count) else -INFINITY
        if not finite(value):
            break
        if value > highest + 1e-9 * fabs(highest):
            best, highest = toll, value
        reply = best_reply(self)
        if value + terms_at_solution(self, reply) - terms_at_solution(self, toll) <= highest + SETTLED * (
                highest - plain):
            break
        too_low, too_high = (toll, too_high) if reply > toll else (too_low, toll)
        toll = reply if too_low < reply < too_high else sqrt(greatest(too_low, 0.01 * too_high) * too_high)
    return best


cdef int add_perspective(QpModel* model, ActiveSet* qp, Arena arena) except -1:
    cdef Perspective self = Perspective(model, qp, NULL, 0, model.products)
    if model.follows_box or model.rows < FEWEST_SWITCHES:
        return 0
    find_switches(&self, arena)
    if self.count >= FEWEST_SWITCHES:
        expand_at_centre(model)
        choose_parts(&self, arena)
    cdef double plain = solve_root(&self) if self.count >= FEWEST_SWITCHES else -INFINITY
    if not finite(plain):
        return 0
    cdef double toll = choose_toll(&self, plain)
    if toll >= 0 and set_terms(&self, toll, self.count) and verify_convexity(model, arena):
        return 0
    memset(model.curvature, 0, model.variables * sizeof(double))
    set_terms(&self, 0, 0)
    return verify_convexity(model, arena)
