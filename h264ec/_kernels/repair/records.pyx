"""Marking macroblocks as lost, and copying pictures."""

from libc.string cimport memcpy, memset

from h264ec._kernels.core cimport (
    REASON_LOST_SLICE, STATUS_CONCEALED, macroblock_count, mark_intra, picture_copy_records, picture_copy_row,
    picture_copy_samples
)


cdef void lose_record(Macroblock *mb, int reason) noexcept nogil:
    memset(mb, 0, sizeof(Macroblock))
    mark_intra(mb)
    mb.status, mb.reason = STATUS_CONCEALED, reason


cdef void lose_free_records(Picture *picture, const uint8_t *reasons) noexcept nogil:
    cdef int address
    for address in range(macroblock_count(picture)):
        if not picture.mbs[address].slice:
            lose_record(picture.mbs + address, reasons[address] if reasons else REASON_LOST_SLICE)


cdef bint has_only_intact_records(const Picture *picture) noexcept nogil:
    cdef int address
    for address in range(macroblock_count(picture)):
        if picture.mbs[address].status:
            return False
    return True


cdef bint has_holes(const Picture *picture) noexcept nogil:
    cdef int address
    for address in range(macroblock_count(picture)):
        if picture.mbs[address].status == STATUS_CONCEALED:
            return True
    return False


cdef void share_references(Picture *to, const Picture *source) noexcept nogil:
    memcpy(to.references, source.references, sizeof(to.references))
    memcpy(to.distance, source.distance, sizeof(to.distance))
    memcpy(to.reference_numbers, source.reference_numbers, sizeof(to.reference_numbers))
    to.reference_count = source.reference_count


cdef int holes_in_row(const Picture *picture, int mb_y) noexcept nogil:
    cdef int mb_x, holes = 0
    for mb_x in range(picture.width_mbs if mb_y < picture.height_mbs else 0):
        holes += picture.mbs[mb_y * picture.width_mbs + mb_x].status == STATUS_CONCEALED
    return holes


cdef void copy_around_holes(Picture *to, const Picture *source) noexcept nogil:
    """All records, and the samples that concealment reads: those received in the rows that have or touch a hole."""
    cdef int mb_y, width = source.width_mbs, above = 0, own = holes_in_row(source, 0), below
    for mb_y in range(source.height_mbs):
        below = holes_in_row(source, mb_y + 1)
        if above + own + below and own < width:
            picture_copy_row(to, source, mb_y)
        else:
            picture_copy_records(to, source, mb_y * width, width)
        above, own = own, below
    share_references(to, source)


cdef PictureBuffer buffer_like(PictureBuffer source):
    """One that is described as `source` is. Its samples and records are undefined."""
    cdef PictureBuffer copy = source.pool.take()
    copy.format, copy.timestamp, copy.detections = source.format, source.timestamp, source.detections
    copy.crop_left, copy.crop_top, copy.coded_bytes = source.crop_left, source.crop_top, source.coded_bytes
    copy.frame_num, copy.poc, copy.decode_index = source.frame_num, source.poc, source.decode_index
    copy.is_idr, copy.is_intact, copy.causes = source.is_idr, source.is_intact, source.causes
    share_references(&copy.picture, &source.picture)
    if source.picture.b_motion:
        copy.add_b_motion()
    return copy


cdef PictureBuffer copy_of(PictureBuffer source):
    cdef PictureBuffer copy = buffer_like(source)
    picture_copy_samples(&copy.picture, &source.picture)
    picture_copy_records(&copy.picture, &source.picture, 0, macroblock_count(&source.picture))
    return copy
