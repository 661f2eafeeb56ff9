"""Indexes the nonzeros of a Program's dense arrays."""

from polyrobust._core.arena cimport doubles_of, flags_of, ints_of


cdef class LoadedProgram(Arena):
    """A Program as the core reads it. It never changes, so threads share one."""

    def __init__(self, arrays):
        cdef Program* p = &self.program
        self.arrays = arrays
        p.variables = arrays.variables
        p.rows = arrays.rows
        p.monomials, p.columns = arrays.exponents.shape
        p.atoms = p.columns + p.monomials
        p.functions = len(arrays.constant)
        p.user_variables = len(arrays.source)
        p.constant = doubles_of(arrays.constant, p.functions)
        p.constant_radius = doubles_of(arrays.constant_radius, p.functions)
        p.row_lower = doubles_of(arrays.row_lower, p.rows + 1)
        p.row_upper = doubles_of(arrays.row_upper, p.rows + 1)
        p.row_kind = ints_of(arrays.row_kind, p.rows + 1)
        p.row_source = ints_of(arrays.row_source, p.rows + 1)
        p.lower = doubles_of(arrays.lower, p.columns)
        p.upper = doubles_of(arrays.upper, p.columns)
        p.integer = flags_of(arrays.integer, p.columns)
        p.nonzero = flags_of(arrays.nonzero, p.columns)
        p.source = ints_of(arrays.source, p.user_variables)
        p.side = ints_of(arrays.side, p.user_variables)
        index_factors(self, doubles_of(arrays.exponents, <Py_ssize_t>p.monomials * p.columns))
        index_terms(self, doubles_of(arrays.coefficients, <Py_ssize_t>p.functions * p.atoms),
                    doubles_of(arrays.radii, <Py_ssize_t>p.functions * p.atoms))


cdef int index_factors(LoadedProgram loaded, const double* exponents) except -1:
    cdef Program* p = &loaded.program
    cdef Py_ssize_t cell
    cdef int k, j, count = 0
    for cell in range(<Py_ssize_t>p.monomials * p.columns):
        count += exponents[cell] != 0
    p.factor_start = loaded.ints(p.monomials + 1)
    p.factor_column = loaded.ints(count)
    p.factor_power = loaded.doubles(count)
    count = 0
    for k in range(p.monomials):
        for j in range(p.columns):
            if exponents[j] != 0:
                p.factor_column[count] = j
                p.factor_power[count] = exponents[j]
                count += 1
        p.factor_start[k + 1] = count
        exponents += p.columns
    return 0


cdef int index_terms(LoadedProgram loaded, const double* coefficients, const double* radii) except -1:
    cdef Program* p = &loaded.program
    cdef Py_ssize_t cell
    cdef int f, atom, count = 0
    for cell in range(<Py_ssize_t>p.functions * p.atoms):
        count += (coefficients[cell] != 0) | (radii[cell] != 0)
    p.term_start = loaded.ints(p.functions + 1)
    p.term_atom = loaded.ints(count)
    p.term_coefficient = loaded.doubles(count)
    p.term_radius = loaded.doubles(count)
    count = 0
    for f in range(p.functions):
        for atom in range(p.atoms):
            if coefficients[atom] != 0 or radii[atom] != 0:
                p.term_atom[count] = atom
                p.term_coefficient[count] = coefficients[atom]
                p.term_radius[count] = radii[atom]
                count += 1
        p.term_start[f + 1] = count
        coefficients += p.atoms
        radii += p.atoms
    return 0
