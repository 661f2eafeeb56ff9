"""Memory for workspaces, and checked access to NumPy's."""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_FORMAT, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport uintptr_t
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memcpy, strchr

from numpy import empty

cdef enum:
    ALIGNMENT = 64


cdef class Arena:
    def __dealloc__(self):
        cdef Py_ssize_t i
        for i in range(self.count):
            free(self.blocks[i])
        free(self.blocks)

    cdef void* take(self, Py_ssize_t count, size_t size) except NULL:
        cdef void* block
        if count < 0 or <double>count * size > 1e15:
            raise MemoryError
        if self.count == self.capacity:
            block = realloc(self.blocks, (2 * self.capacity + 64) * sizeof(void*))
            if block == NULL:
                raise MemoryError
            self.blocks = <void**>block
            self.capacity = 2 * self.capacity + 64
        block = calloc(count * size + ALIGNMENT, 1)
        if block == NULL:
            raise MemoryError
        self.blocks[self.count] = block
        self.count += 1
        self.nbytes += count * size + ALIGNMENT
        return <void*>((<uintptr_t>block + ALIGNMENT - 1) & ~<uintptr_t>(ALIGNMENT - 1))

    cdef double* doubles(self, Py_ssize_t count) except NULL:
        return <double*>self.take(count, sizeof(double))

    cdef int* ints(self, Py_ssize_t count) except NULL:
        return <int*>self.take(count, sizeof(int))

    cdef unsigned char* flags(self, Py_ssize_t count) except NULL:
        return <unsigned char*>self.take(count, 1)


cdef void* data_of(object array, Py_ssize_t count, Py_ssize_t size, const char* codes) except? NULL:
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)
    cdef void* data = view.buf
    cdef bint fits = view.itemsize == size and view.len >= count * size
    fits = fits and strchr(codes, view.format[0]) != NULL
    PyBuffer_Release(&view)
    if not fits:
        raise ValueError(f"expected a contiguous array of {count} items of type {chr(codes[0])!r}")
    return data


cdef double* doubles_of(object array, Py_ssize_t count) except? NULL:
    return <double*>data_of(array, count, sizeof(double), b"d")


cdef int* ints_of(object array, Py_ssize_t count) except? NULL:
    return <int*>data_of(array, count, sizeof(int), b"il")


cdef unsigned char* flags_of(object array, Py_ssize_t count) except? NULL:
    return <unsigned char*>data_of(array, count, 1, b"B?")


cdef object array_of(const double* values, Py_ssize_t count):
    array = empty(count)
    memcpy(doubles_of(array, count), values, count * sizeof(double))
    return array
