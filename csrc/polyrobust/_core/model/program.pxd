# The nonzeros of polyrobust._ir.program.Program, which documents the form.

from polyrobust._core.base.arena cimport Arena


cdef enum RowKind:
    PLAIN, ROBUST, EQUALITY, PINNED


cdef enum:  # what `applied` may hold beside 0 and the code of a function
    LEAST_OF = -1
    GREATEST_OF = -2


cdef struct Program:
    int variables  # the columns that are searched; the others are intermediates
    int columns
    int monomials
    int atoms  # the columns, then the monomials: atom columns + k is monomial k
    int rows
    int functions  # the objective, the rows, the definitions, and those that give back removed variables
    int user_variables
    bint has_functions  # whether any `applied` is not 0

    # Monomial k has the factors factor_start[k] .. factor_start[k + 1], by increasing column.
    int* factor_start
    int* factor_column
    double* factor_power

    # Function f has the terms term_start[f] .. term_start[f + 1], by increasing atom.
    int* term_start
    int* term_atom
    double* term_coefficient
    double* term_radius
    const double* constant  # [functions]
    const double* constant_radius

    const double* row_lower  # [1 + rows]
    const double* row_upper
    const int* row_kind
    const int* row_source  # the tape's function, or -1
    const double* lower  # [columns]
    const double* upper
    const unsigned char* integer
    const unsigned char* nonzero  # the model is undefined where the column is 0
    const int* applied  # what is applied to the columns of the definition; 0 if they are summed
    const int* source  # [user_variables], a column, or minus the function that gives the variable back
    const int* side


cdef inline int definition_of(const Program* program, int column) noexcept nogil:
    """The function that defines an intermediate column."""
    return 1 + program.rows + column - program.variables


cdef inline int defined_by(const Program* program, int function) noexcept nogil:
    """The column, or -1 for the objective and the rows."""
    return program.variables + function - program.rows - 1 if function > program.rows else -1


cdef inline int argument_of(const Program* program, int column) noexcept nogil:
    """The column that a function is applied to."""
    return program.term_atom[program.term_start[definition_of(program, column)]]


cdef class LoadedProgram(Arena):
    cdef Program program
    cdef readonly object arrays
