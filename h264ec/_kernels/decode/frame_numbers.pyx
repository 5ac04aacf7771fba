"""Following frame_num and idr_pic_id (7.4.3) from picture to picture."""


cdef void count_picture(FrameNumbers *numbers, const SliceHeader *header, int max_frame_num) noexcept:
    if header.key.is_idr:
        numbers.repeats_idr_pic_id |= header.key.idr_pic_code == numbers.last_idr_pic_code
        numbers.idr_period = numbers.pictures_since_idr
        numbers.pictures_since_idr = 0
    numbers.pictures_since_idr += 1
    numbers.last_idr_pic_code = header.key.idr_pic_code
    numbers.after_idr_frame_num = header.idr_frame_num and (header.idr_frame_num + 1) % max_frame_num
    numbers.next_frame_num = 1 if header.marking.has_reset else header.key.frame_num + header.key.is_reference
    numbers.next_frame_num &= max_frame_num - 1
    numbers.has_non_reference_pictures |= not header.key.is_reference
    numbers.has_adaptive_marking |= header.marking.is_adaptive
    numbers.has_started, numbers.last_was_reference = True, header.key.is_reference


cdef void count_lost_pictures(FrameNumbers *numbers, int count) noexcept:
    numbers.pictures_since_idr += count


cdef int skipped_frame_nums(const FrameNumbers *numbers, const SliceHeader *header, int max_frame_num) noexcept:
    if header.key.is_idr or not numbers.has_started or 0 < header.key.frame_num == numbers.after_idr_frame_num:
        return 0
    return (header.key.frame_num - numbers.next_frame_num) & (max_frame_num - 1)
