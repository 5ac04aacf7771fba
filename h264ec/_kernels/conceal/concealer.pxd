from libc.stdint cimport uint8_t

from h264ec._kernels.conceal.canvas cimport Canvas, ConcealTask, Method


cdef class Concealer:
    cdef object function
    cdef Method method  # NULL for auto
    cdef int variant
    cdef bint needs_previous
    cdef uint8_t *scratch
    cdef size_t scratch_bytes

    cdef int conceal(self, ConcealTask *task) except -1
    cdef int choose(self, str name) except -1
    cdef int reserve(self, size_t size) except -1
