cimport cython
from libc.stdint cimport int64_t

from h264ec._kernels.picture.buffer cimport PictureBuffer

cpdef enum:
    FRAME_STEP = 2  # of the order count. A stream that takes longer steps leaves room for pictures in between.


@cython.final
cdef class OutputOrder:
    cdef list waiting  # for pictures that may come earlier in output order
    cdef list due
    cdef bint is_screened  # frames go to `released` first, so that those of lost pictures can be put between them
    cdef list released
    cdef int frame_steps  # how many frames in a row have followed the last by FRAME_STEP, gaps aside
    cdef int64_t last_poc
    cdef bint has_last_poc

    cdef int enqueue(self, PictureBuffer buffer, int depth, bint may_guess) except -1
    cdef bint replace(self, PictureBuffer buffer) except -1
    cdef int release_waiting(self) except -1
    cdef int64_t first_missing_poc(self, int64_t step) except? -1
    cdef list take_finished(self)
