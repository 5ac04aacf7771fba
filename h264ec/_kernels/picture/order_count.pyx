"""Picture order counts (8.2.1), for frames."""

cimport cython


cdef int64_t expected_count(object sps, int64_t frame_index, bint is_reference) except? -1:
    """8.2.1.2"""
    cdef tuple offsets = sps.offset_for_ref_frame
    cdef int64_t expected = 0 if is_reference else sps.offset_for_non_ref_pic
    frame_index -= 1 if is_reference else 2
    if offsets and frame_index >= 0:
        expected += frame_index // len(offsets) * <int64_t>sum(offsets)
        expected += <int64_t>sum(offsets[:frame_index % len(offsets) + 1])
    return expected


@cython.final
cdef class OrderCounter:
    cdef void restart(self) noexcept:
        self.previous_msb = self.previous_lsb = self.frame_num_offset = self.previous_frame_num = 0

    cdef int64_t count(self, const SliceHeader *header, const SliceParameters *parameters, object sps) except? -1:
        """The count of the next picture in decoding order; 0 for one with memory_management_control_operation 5."""
        cdef int64_t top, bottom, msb, half = 1 << (parameters.log2_max_pic_order_cnt_lsb - 1)
        cdef int lsb = header.key.pic_order_cnt_lsb, frame_num = header.key.frame_num
        if header.key.is_idr:
            self.restart()
        if frame_num < self.previous_frame_num:
            self.frame_num_offset += 1 << parameters.log2_max_frame_num
        self.previous_frame_num = frame_num

        if parameters.pic_order_cnt_type == 0:
            msb = self.previous_msb + 2 * half * ((self.previous_lsb - lsb >= half) - (lsb - self.previous_lsb > half))
            if header.key.is_reference:
                self.previous_msb, self.previous_lsb = msb, lsb
            top = bottom = msb + lsb
        elif parameters.pic_order_cnt_type == 1:
            top = expected_count(sps, self.frame_num_offset + frame_num, header.key.is_reference)
            top += header.key.delta_pic_order_cnt[0]
            bottom = top + <int64_t>sps.offset_for_top_to_bottom_field
        else:
            top = bottom = 2 * (self.frame_num_offset + frame_num) - (not header.key.is_reference)
        bottom += header.key.delta_pic_order_cnt[1]

        if not header.marking.has_reset:
            return min(top, bottom)
        self.restart()
        self.previous_lsb = top - min(top, bottom)
        return 0
