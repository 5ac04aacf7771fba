from libc.stdint cimport uint8_t

from h264ec._kernels.conceal.auto.stages cimport Chooser
from h264ec._kernels.conceal.canvas cimport ConcealTask, Method
from h264ec._kernels.core cimport Picture


cdef class Concealer:
    cdef readonly bint revises
    cdef bint has_function
    cdef object function, trial_owner
    cdef Chooser chooser
    cdef Method method
    cdef uint8_t *scratch
    cdef size_t scratch_bytes

    cdef int conceal(self, ConcealTask *task) except -1
    cdef size_t canvas_start(self, const Picture *picture) noexcept nogil
    cdef bint has_room_for(self, const Picture *picture) noexcept
    cdef int reserve(self, const Picture *picture) except -1
    cdef void fill(self, const ConcealTask *task) noexcept nogil
    cdef void revise(self, const ConcealTask *task) noexcept nogil
    cdef int revise_by_function(self, ConcealTask *task) except -1
