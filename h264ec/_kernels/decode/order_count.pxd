# Picture order counts (8.2.1).

from libc.stdint cimport int64_t

from h264ec._kernels.bitstream.slice_header cimport BOTTOM_FIELD, FRAME_PICTURE, SliceHeader, SliceParameters


ctypedef struct OrderCount:
    int64_t previous_msb, previous_lsb, frame_num_offset
    int previous_frame_num
    int64_t current  # the last picture's count while it is decoded, which is before any reset


cdef inline void restart_order_count(OrderCount *state) noexcept:
    state[0] = OrderCount(0, 0, 0, 0, 0)


cdef inline int64_t expected_count(object sps, int64_t frame_index, bint is_reference) except? -1:
    """8.2.1.2"""
    cdef tuple offsets = sps.offset_for_ref_frame
    cdef int64_t expected = 0 if is_reference else sps.offset_for_non_ref_pic
    frame_index -= 1 if is_reference else 2
    if offsets and frame_index >= 0:
        expected += frame_index // len(offsets) * <int64_t>sum(offsets)
        expected += <int64_t>sum(offsets[:frame_index % len(offsets) + 1])
    return expected


cdef inline int64_t next_order_count(OrderCount *state, const SliceHeader *header, const SliceParameters *parameters,
                                     object sps) except? -1:
    """The count of the next picture in decoding order; 0 for one with memory_management_control_operation 5."""
    cdef int64_t top, bottom, msb, half = 1 << (parameters.log2_max_pic_order_cnt_lsb - 1)
    cdef int lsb = header.key.pic_order_cnt_lsb, frame_num = header.key.frame_num
    if header.key.is_idr:
        restart_order_count(state)
    if frame_num < state.previous_frame_num:
        state.frame_num_offset += 1 << parameters.log2_max_frame_num
    state.previous_frame_num = frame_num

    if parameters.pic_order_cnt_type == 0:
        msb = state.previous_msb + 2 * half * ((state.previous_lsb - lsb >= half) - (lsb - state.previous_lsb > half))
        if header.key.is_reference:
            state.previous_msb, state.previous_lsb = msb, lsb
        top = bottom = msb + lsb
    elif parameters.pic_order_cnt_type == 1:
        top = expected_count(sps, state.frame_num_offset + frame_num, header.key.is_reference)
        top += header.key.delta_pic_order_cnt[0]
        bottom = top + <int64_t>sps.offset_for_top_to_bottom_field
    else:
        top = bottom = 2 * (state.frame_num_offset + frame_num) - (not header.key.is_reference)
    bottom += header.key.delta_pic_order_cnt[1]
    # A field has only its own count.
    if header.key.structure != FRAME_PICTURE:
        top = bottom = bottom if header.key.structure == BOTTOM_FIELD else top

    if header.marking.has_reset:
        restart_order_count(state)
        state.previous_lsb = top - min(top, bottom)
    state.current = min(top, bottom)
    return 0 if header.marking.has_reset else state.current
