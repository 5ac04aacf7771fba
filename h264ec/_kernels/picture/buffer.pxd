cimport cython
from libc.stdint cimport int64_t

from h264ec._kernels.core cimport Picture


@cython.final
cdef class PicturePool:
    cdef readonly int width_mbs, height_mbs
    cdef Picture spare[8]
    cdef int spare_count

    cdef PictureBuffer take(self)


@cython.final
cdef class PictureBuffer:
    cdef Picture picture
    cdef PicturePool pool
    cdef public object format, timestamp, syntax
    cdef public list detections
    cdef public int crop_left, crop_top, frame_num, healed_slices
    cdef public int64_t poc, decode_index, coded_bytes
    cdef int64_t latest_loss  # in a stream with redundant slices: 1 + the decode_index of its last concealed ancestor
    cdef bint has_guessed_order  # it was made up, so its poc may not be the sender's
    # Only repair/damage writes these.
    cdef public int causes  # of its damage; 0 when there is none
    cdef bint has_own_damage
    cdef bytes unrefreshed  # by macroblock, during a refresh
    cdef public bint is_idr, is_intact, is_writable

    cdef int add_b_motion(self) except -1
    cdef object plane(self, int index, int left, int top, int width, int height)
