"""When the search asks for the Lagrangian bound at the local solver's best KKT point, and where it then applies.

It is worked out on the root box, for each new point, and once more when the root has been tightened. Every box
inside that one inherits it.
"""

from libc.math cimport INFINITY
from libc.string cimport memcpy

from polyrobust._core.base.rounding cimport finite
from polyrobust._core.duality.lagrangian cimport bound_by_multipliers, prepare_lagrangian

cdef double MOST_TANGLED = 4  # monomials for each column, beyond which the minorant is costly and too weak


cdef int count_tangled(const Program* program) noexcept:
    """The monomials in several columns, other than plain products of two."""
    cdef int k, first, factors, count = 0
    for k in range(program.monomials):
        first = program.factor_start[k]
        factors = program.factor_start[k + 1] - first
        count += factors > 2 or (
            factors == 2 and (program.factor_power[first] != 1 or program.factor_power[first + 1] != 1))
    return count


cdef int prepare_kkt_bound(KktBound* self, Arena arena, const Program* program, const KktPoint* point) except -1:
    cdef int j
    for j in range(program.variables):
        if program.integer[j]:
            return 0
    if count_tangled(program) > MOST_TANGLED * program.columns:
        return 0
    prepare_lagrangian(&self.lagrangian, arena, program)
    self.point, self.box, self.epoch = point, arena.doubles(2 * <Py_ssize_t>program.columns), -1
    return 0


cdef bint lies_in_box(const KktBound* self, const Node* node, int columns) noexcept nogil:
    cdef int j
    for j in range(columns):
        if node.lower[j] < self.box[j] or node.upper[j] > self.box[columns + j]:
            return False
    return True


cdef void work_out(KktBound* self, const Node* node, int columns) noexcept nogil:
    self.changes, self.is_below_root = self.point.changes, node.depth > 0
    memcpy(self.box, node.root if node.depth > 0 else node.lower, columns * sizeof(double))
    memcpy(self.box + columns, node.root + columns if node.depth > 0 else node.upper, columns * sizeof(double))
    self.bound = bound_by_multipliers(&self.lagrangian, self.box, self.box + columns, self.point.columns,
                                      self.point.multiplier, node.bound, node.cutoff, node.clock)


cdef bint bound_by_kkt_point(KktBound* self, Node* node) noexcept nogil:
    if self.point == NULL or self.point.changes == 0 or not finite(node.cutoff):
        return True
    cdef int columns = self.lagrangian.minorant.program.columns
    if node.epoch != self.epoch:
        self.epoch, self.changes, self.bound = node.epoch, 0, -INFINITY
    if self.changes != self.point.changes or (node.depth > 0 and not self.is_below_root):
        work_out(self, node, columns)
    if self.bound > node.bound and lies_in_box(self, node, columns):
        node.bound = self.bound
    return node.bound <= node.cutoff
