"""Redundant slices stand in for lost macroblocks, and for those that are predicted from a loss which they bypass."""

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport INT64_MAX, int16_t, int64_t
from libc.string cimport memcpy

from h264ec._kernels.bitstream.slice_data cimport SliceParse, address_after
from h264ec._kernels.bitstream.slice_header cimport SLICE_I
from h264ec._kernels.core cimport (
    MB_NONE, REASON_DAMAGED_REFERENCE, SIZE_16X16, STATUS_CONCEALED, STATUS_REDUNDANT, Dsp, Macroblock, Picture,
    chroma_at, is_b_type, level_count, luma_at, reconstruct_macroblock, slots_read
)
from h264ec._kernels.decode.coded_slice cimport Slice
from h264ec._kernels.picture.buffer cimport PictureBuffer
from h264ec._kernels.repair.detection cimport detection_of
from h264ec._kernels.repair.records cimport share_references


cdef int64_t latest_loss_in(Dpb dpb, int slot) except -1:
    if not 0 <= slot < len(dpb.attached):
        return INT64_MAX
    cdef PictureBuffer reference = dpb.attached[slot]
    return reference.latest_loss if reference.picture.has_damage else 0


cdef int note_latest_loss(Dpb dpb, ParsedPicture parsed) except -1:
    """For a picture whose inherited damage has been marked."""
    cdef const Macroblock *mb
    cdef int address, slot
    cdef unsigned slots = 0
    parsed.buffer.latest_loss = 0
    for address in range(parsed.macroblocks):
        mb = parsed.mbs + address
        if mb.status == STATUS_CONCEALED:
            parsed.buffer.latest_loss = parsed.buffer.decode_index + 1
            return 0
        if mb.damage:
            slots |= slots_read(parsed.picture, mb)
    for slot in range(len(dpb.attached)):
        if slots >> slot & 1:
            parsed.buffer.latest_loss = max(parsed.buffer.latest_loss, latest_loss_in(dpb, slot))
    return 0


cdef int64_t latest_loss_behind(Dpb dpb, Slice piece) except -1:
    cdef int64_t latest = 0
    cdef int index
    for index in range(piece.header.num_ref_idx_active if piece.header.slice_type != SLICE_I else 0):
        latest = max(latest, latest_loss_in(dpb, piece.slots[index]))
    return latest


cdef set sounder_copies(Dpb dpb, AccessUnit au):
    """The ids of the redundant slices whose references predate a loss that the primary slices depend on."""
    cdef Slice piece
    cdef int64_t primary_loss = 0
    cdef set ids = set()
    if not au.parameters.c.redundant_pic_cnt_present:
        return ids
    for piece in au.slices:
        if piece.is_placed:
            primary_loss = max(primary_loss, latest_loss_behind(dpb, piece))
    for piece in au.slices:
        if piece.header.redundant_pic_cnt and au.agrees(piece) and latest_loss_behind(dpb, piece) < primary_loss:
            ids.add(piece.id)
    return ids


cdef int quantisation_noise(int qp) noexcept nogil:
    """A macroblock's squared luma error at a twelfth of the squared step for each sample."""
    cdef int[3] at_lowest_qps = [135, 171, 215]  # in 16ths; the squared step doubles every three
    return at_lowest_qps[qp % 3] << qp // 3 >> 4


cdef bint has_drifted(const Dsp *dsp, ParsedPicture parsed, ParsedPicture copy, int address) noexcept:
    """Whether a primary macroblock differs from its copy by more than the copy's coarser QP explains."""
    cdef const Macroblock *mb = parsed.mbs + address
    cdef int x = 16 * (address % parsed.picture.width_mbs), y = 16 * (address // parsed.picture.width_mbs)
    cdef ptrdiff_t stride = parsed.picture.luma_stride
    if not mb.damage or mb.status == STATUS_REDUNDANT:
        return False
    return (dsp.ssd[SIZE_16X16](luma_at(parsed.picture, x, y), stride, luma_at(copy.picture, x, y), stride)
            > quantisation_noise(copy.mbs[address].qp))


cdef void copy_macroblock_samples(Picture *to, const Picture *source, int mb_x, int mb_y) noexcept nogil:
    cdef int y, plane
    for y in range(16 * mb_y, 16 * mb_y + 16):
        memcpy(luma_at(to, 16 * mb_x, y), luma_at(source, 16 * mb_x, y), 16)
    for plane in range(1, 3):
        for y in range(8 * mb_y, 8 * mb_y + 8):
            memcpy(chroma_at(to, plane, 8 * mb_x, y), chroma_at(source, plane, 8 * mb_x, y), 8)


cdef int take_macroblock(ParsedPicture parsed, ParsedPicture source, int address) except -1:
    cdef Macroblock *mb = parsed.mbs + address
    cdef bint is_hole = mb.type == MB_NONE
    cdef int reason = mb.reason if is_hole else REASON_DAMAGED_REFERENCE, width = parsed.picture.width_mbs
    copy_macroblock_samples(parsed.picture, source.picture, address % width, address // width)
    mb[0] = source.mbs[address]
    if is_b_type(mb):
        parsed.buffer.add_b_motion()
        parsed.picture.b_motion[address] = source.picture.b_motion[address]
    memcpy(parsed.levels.data + parsed.levels_used, source.levels.data + mb.levels, level_count(mb) * sizeof(int16_t))
    mb.status, mb.reason, mb.levels = STATUS_REDUNDANT, reason, parsed.levels_used
    parsed.levels_used += level_count(mb)
    parsed.covered += is_hole
    return 0


cdef bint use_redundant_slice(PictureDecoder decoder, ParsedPicture parsed, Slice piece, bint is_sounder) except -1:
    """False when the slice is damaged. It is reconstructed whole, as its intra prediction needs."""
    cdef ParsedPicture scratch = decoder.allocator.scratch(piece.parameters)
    cdef SliceParse parse
    cdef int address = piece.header.first_mb, width = parsed.picture.width_mbs
    share_references(scratch.picture, parsed.picture)
    scratch.begin(piece, &parse)
    scratch.attempt(piece, &parse)
    cdef bint is_usable = piece.is_clean() or piece.is_truncated
    if is_usable:
        decoder.dpb.assign_slots(scratch, piece)
        for _ in range(piece.outcome.count):
            if not decoder.renderer.is_parse_only:
                reconstruct_macroblock(decoder.renderer.dsp, scratch.picture, address % width, address // width,
                                       scratch.levels.data + scratch.mbs[address].levels)
            if parsed.mbs[address].type == MB_NONE or (
                    is_sounder and has_drifted(decoder.renderer.dsp, parsed, scratch, address)):
                take_macroblock(parsed, scratch, address)
            address = address_after(parse.next_address, address)
    scratch.wipe(&parse, piece.header.first_mb, parse.cursor.address)
    return is_usable


cdef list use_redundant_slices(PictureDecoder decoder, AccessUnit au, ParsedPicture parsed, set sounder):
    """Takes them by rising redundant_pic_cnt, and returns the detections of damaged ones.

    Those in `sounder` also replace macroblocks that are marked with inherited damage.
    """
    cdef Slice piece
    cdef list order = [], detections = []
    for piece in au.slices:
        if piece.header.redundant_pic_cnt and au.agrees(piece) and not piece.is_placed:
            order.append((piece.header.redundant_pic_cnt, piece.id))
    order.sort()
    if sounder:
        # The levels of the macroblocks that are replaced stay in the buffer.
        parsed.levels.reserve(2 * parsed.macroblocks, parsed.levels_used)
    for _, number in order:
        if parsed.covered == parsed.macroblocks and number not in sounder:
            continue
        piece = au.slices[number - 1]
        if not use_redundant_slice(decoder, parsed, piece, number in sounder):
            detections.append(detection_of(piece))
    return detections
