cimport cython

from h264ec._kernels.picture.buffer cimport PictureBuffer


@cython.final
cdef class Timeline:
    cdef object last  # the latest timestamp that is no estimate; None unless it is a whole number
    cdef int since_last  # pictures
    cdef object first_step, second_step, third_step  # the last rises from one picture to the next; 0 at first
    cdef list estimated  # the frames since then that have an estimate, and that the caller has not seen
    cdef object overdue  # the timestamp of the frame that is being made before any of its slices has come
    cdef object shown  # that of the last such frame, until a later picture comes

    cdef object step(self)
    cdef bint fits(self, timestamp, int skipped) except -1
    cdef bint admit(self, PictureBuffer buffer, bint is_estimated, bint is_in_order) except -1
    cdef int take(self, timestamp, bint is_in_order) except -1
    cdef int spread_before(self, timestamp) except -1
