from polyrobust._core.graph cimport GraphBuilder
from polyrobust._core.program cimport Program


cdef class Lifter(GraphBuilder):
    cdef int* quantity_of  # [atoms]; -1 for a monomial that no relation holds

    cdef int lift(self, const Program* program) except -1
