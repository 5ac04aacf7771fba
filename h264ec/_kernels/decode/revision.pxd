cimport cython

from h264ec._kernels.conceal.canvas cimport ConcealTask
from h264ec._kernels.conceal.concealer cimport Concealer
from h264ec._kernels.core cimport Picture


@cython.final
cdef class Revision:
    cdef Concealer concealer
    cdef ConcealTask task
    cdef tuple buffers

    cdef int run(self, const Picture *following, bytes erased) except -1


cdef Revision plan_revision(Concealer concealer, const ConcealTask *task, tuple buffers)
