# A model on its way from Tape to Program.

from polyrobust._core.algebra cimport Algebra, Sum
from polyrobust._core.ball cimport Ball
from polyrobust._core.program cimport RowKind
from polyrobust._core.tape cimport Tape


cdef struct Row:  # lower <= body + constant <= upper
    Sum body  # without a constant term
    Ball constant
    Ball lower
    Ball upper
    RowKind kind
    bint dropped


cdef class Draft:
    cdef Algebra algebra  # its first columns are the user's variables
    cdef object arrays
    cdef Tape tape
    cdef Row* rows  # beside the tape's functions; row 0 is the objective, to be minimized

    cdef bint is_fixed(self, int variable) noexcept
    cdef int close_row(self, Row* row) except -1
