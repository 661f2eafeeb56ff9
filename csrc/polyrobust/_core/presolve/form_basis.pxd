from polyrobust._core.base.ball cimport Ball


cdef enum:
    MOST_PARAMETERS = 8


cdef struct Form:  # a linear function of a few variables, or of a basis that has replaced them
    Ball[MOST_PARAMETERS] coefficient
    Ball constant
    bint is_candidate  # for the basis


# Rewrites the forms in a basis of their own. `chosen[j]` becomes the form whose linear part has replaced variable j,
# or -1. False if rounding has spoilt them, in which case they are of no use.
cdef bint change_basis(Form* forms, int count, int size, int* chosen) noexcept
