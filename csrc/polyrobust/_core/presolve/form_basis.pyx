"""Writes many linear forms of a few variables in terms of some of themselves.

A box on a, b and c says little about a + b x + c x**2, since the three are strongly correlated in any good fit. A
box on its values at three x that are far apart bounds it well at every other x. Such a basis is found by exchange
steps, until no coefficient is much above 1, which makes its determinant nearly the largest.
"""

from libc.math cimport fabs

from polyrobust._core.base.ball cimport exact, minus, over, times

cdef double WORTH_EXCHANGING = 1.2
cdef double LARGEST_RADIUS = 1e-9  # relative to a pivot, or to a form's largest coefficient
cdef double LARGEST = 1e30

cdef enum:
    SWEEPS = 4


cdef int largest_in_column(const Form* forms, int count, int j) noexcept:
    cdef double largest = 0
    cdef int i, best = -1
    for i in range(count):
        if forms[i].is_candidate and fabs(forms[i].coefficient[j].mid) > largest \
                and forms[i].coefficient[j].radius < LARGEST_RADIUS * fabs(forms[i].coefficient[j].mid):
            best, largest = i, fabs(forms[i].coefficient[j].mid)
    return best


cdef void exchange(Form* forms, int count, int size, int entering, int j) noexcept:
    cdef Form pivot = forms[entering]
    cdef Ball share
    cdef int i, k
    for i in range(count):
        share = exact(1) if i == entering else over(forms[i].coefficient[j], pivot.coefficient[j])
        for k in range(size):
            forms[i].coefficient[k] = minus(forms[i].coefficient[k], times(share, pivot.coefficient[k]))
        forms[i].coefficient[j] = share


cdef bint is_accurate(const Form* form, int size) noexcept:
    cdef double length = 0, radius = 0
    cdef int j
    for j in range(size):
        length += fabs(form.coefficient[j].mid)
        radius += form.coefficient[j].radius
    return radius <= LARGEST_RADIUS * length < LARGEST


cdef bint change_basis(Form* forms, int count, int size, int* chosen) noexcept:
    cdef int i, j, _sweep
    for j in range(size):
        chosen[j] = -1
    for _sweep in range(SWEEPS):
        for j in range(size):
            i = largest_in_column(forms, count, j)
            if i >= 0 and (chosen[j] < 0 or fabs(forms[i].coefficient[j].mid) > WORTH_EXCHANGING):
                exchange(forms, count, size, i, j)
                chosen[j] = i
    for i in range(count):
        if not is_accurate(&forms[i], size):
            return False
    return True
