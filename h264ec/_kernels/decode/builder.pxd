cimport cython
from libc.stdint cimport int64_t

from h264ec._kernels.decode.draft cimport Draft
from h264ec._kernels.decode.judge cimport Judge
from h264ec._kernels.decode.output cimport Output
from h264ec._kernels.decode.parameters cimport Parameters
from h264ec._kernels.decode.rescue cimport Rescuer
from h264ec._kernels.decode.sources cimport Sources
from h264ec._kernels.decode.timeline cimport Gap, Timeline
from h264ec._kernels.decode.workspace cimport Supplies, Workspace
from h264ec._kernels.picture.buffer cimport PictureBuffer
from h264ec._kernels.picture.order_count cimport OrderCounter


@cython.final
cdef class Builder:
    cdef Supplies supplies
    cdef Timeline timeline
    cdef Judge judge
    cdef Sources sources
    cdef OrderCounter order
    cdef Rescuer rescuer
    cdef Output output

    cdef object erase
    cdef bint propagates, is_parse_only, keeps_syntax
    cdef int max_reorder, max_gap_frames, max_gap_macroblocks

    cdef Parameters parameters  # of the last picture
    cdef int64_t decode_index, macroblock_total
    cdef list made_up  # the last frames made for the current run of lost pictures
    cdef int made_up_count
    cdef int gap_credit  # macroblocks that may still be made up
    cdef list stray_detections
    cdef bint ends_with_unread_picture
    cdef int recovery_frame_num  # the picture at which inherited damage ends; -1 for none

    cdef int build(self, Draft draft) except -1
    cdef int discard(self, Draft draft) except -1
    cdef int lose_picture(self) except -1
    cdef int finish(self) except -1
    cdef bint bridge_gap(self, Draft draft) except -1
    cdef int make_up_frames(self, int count) except -1
    cdef int make_up_frame(self) except -1
    cdef int fill_frame_nums(self, Gap gap, int end) except -1
    cdef PictureBuffer decode(self, Draft draft)
    cdef int follow_damage(self, Draft draft) except -1
    cdef int describe(self, PictureBuffer buffer, int frame_num, int64_t poc) except -1
    cdef int emit(self, PictureBuffer buffer, bint starts_run) except -1
