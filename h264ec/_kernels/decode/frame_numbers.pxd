from libc.stdint cimport int64_t

from h264ec._kernels.bitstream.slice_header cimport SliceHeader


# How the sender has numbered and marked its pictures so far.
ctypedef struct FrameNumbers:
    bint has_started, last_was_reference
    int next_frame_num  # what the next picture has when nothing is lost
    int after_idr_frame_num  # what it may have instead, after an IDR picture whose frame_num was not 0
    bint has_non_reference_pictures, has_adaptive_marking, repeats_idr_pic_id
    int last_idr_pic_code  # 0 unless the last picture was an IDR picture
    int64_t pictures_since_idr, idr_period  # lost ones included; the period is 0 until it has been seen


cdef void count_picture(FrameNumbers *numbers, const SliceHeader *header, int max_frame_num) noexcept
cdef void count_lost_pictures(FrameNumbers *numbers, int count) noexcept
cdef int skipped_frame_nums(const FrameNumbers *numbers, const SliceHeader *header, int max_frame_num) noexcept
