# distutils: extra_compile_args = -Og
"""Bytes after the end of a slice, such as padding or a vendor's header for the next frame. They are not damage."""

from libc.stdint cimport int32_t

from h264ec._kernels.bitstream.slice_data cimport NO_STOP, address_after, parse_slice_data
from h264ec._kernels.core cimport REASON_SLICE_END
from h264ec._kernels.decode.link_findings cimport note_trailing_bytes
from h264ec._kernels.decode.parsed_picture cimport ParsedPicture


cdef uint32_t stop_bit_at(Slice piece, const SliceParse *parse, int reason) noexcept nogil:
    """Where rbsp_trailing_bits follow the last macroblock before address_limit, in a parse that ran into it."""
    cdef uint32_t position = parse.failed_position
    if parse.parameters.has_cabac:
        return parse.stop_bit if reason == REASON_SLICE_END or parse.is_truncated else NO_STOP
    if reason != REASON_SLICE_END or parse.failed_address != parse.address_limit:
        return NO_STOP
    if parse.cursor.address == parse.address_limit:
        position = parse.cursor.position
    if position >> 3 >= piece.size or (piece.data[position >> 3] << (position & 7)) & 0xFF != STOP_BYTE:
        return NO_STOP
    return position


cdef uint32_t find_early_stop(AccessUnit au, Slice piece) except? 0:
    """The stop bit of a slice that fills its place, up to the next slice or its slice group's end, and goes on."""
    cdef ParsedPicture scratch = au.allocator.scratch(piece.parameters)
    cdef SliceParse parse
    scratch.begin(piece, &parse)
    cdef const int32_t *scan = parse.next_address
    cdef int end = address_after(scan, piece.header.first_mb)
    while end < scratch.macroblocks and end not in au.by_start:
        end = address_after(scan, end)
    parse.address_limit = end
    cdef int reason = parse_slice_data(&parse, ~0u)
    scratch.wipe(&parse, piece.header.first_mb, end - 1)
    return stop_bit_at(piece, &parse, reason)


cdef bint ends_in_padding(Slice piece, size_t start) noexcept:
    """Whether the bytes from `start` on are all alike."""
    cdef size_t index
    for index in range(start, piece.size):
        if piece.data[index] != piece.data[piece.size - 1]:
            return False
    return start + MIN_PADDING_BYTES <= piece.size


cdef int cut_trailing_bytes(AccessUnit au, History history) except -1:
    """Ends slices at their true stop bits, where a flipped bit is no likely cause of what follows them.

    About one damaged slice in thirty looks like this too. So a lone case is left to repair, which asks the samples.
    """
    cdef Slice piece
    cdef uint32_t stop
    cdef list found = []
    cdef bint is_padded = False, is_habit = history.has_trailing_bytes()
    if history.is_noisy() and not is_habit:
        return 0
    for piece in au.by_start.values():
        if au.agrees(piece) and not (piece.fails_checksum or piece.is_verified):
            stop = find_early_stop(au, piece)
            if stop != NO_STOP:
                found.append((piece, stop))
                is_padded |= piece.is_truncated or ends_in_padding(piece, stop // 8 + 1)
    if not found or not (is_habit or is_padded or len(found) > 1):
        return 0
    for piece, stop in found:
        if not piece.is_truncated:
            note_trailing_bytes(&history.link)
        piece.end_at(stop)
    return au.place_again()
