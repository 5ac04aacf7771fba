# Which record each macroblock of a slice gets (7.4.4), whatever the entropy coding.

from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memcpy, memset

from h264ec._kernels.bitstream.slice_data cimport SliceCursor, SliceParse
from h264ec._kernels.core cimport MV_BYTES, RARELY, Macroblock, level_count, prefetch_to_write
from h264ec._kernels.picture.neighbours cimport Neighbours, filter_flags, find_neighbours


cdef enum:
    RECORDS_AHEAD = 16  # far enough for a prefetch to arrive during a run of skipped macroblocks

# A macroblock's address with its column and row, which saves a division at each step.
ctypedef struct Place:
    int address, x, y


cdef inline Place place_of(const SliceParse *parse, int address) noexcept nogil:
    return Place(address, address % parse.parameters.width_mbs, address // parse.parameters.width_mbs)


cdef inline void advance(const SliceParse *parse, Place *place) noexcept nogil:
    """NextMbAddress (8.2.2)."""
    if RARELY(parse.next_address != NULL):
        place[0] = place_of(parse, parse.next_address[place.address])
        return
    place.address += 1
    place.x += 1
    if place.x == parse.parameters.width_mbs:
        place.x = 0
        place.y += 1


cdef inline Macroblock *claim_record(const SliceParse *parse, const Place *place, const SliceCursor *cursor,
                                     Neighbours *near) noexcept nogil:
    """Starts the record at `place` and finds its neighbours, or returns NULL when the slice may not go there.

    The slice-wide fields are set, the vectors are stale, and the rest is 0.
    """
    cdef Macroblock *mb = parse.mbs + place.address
    if RARELY(place.address >= parse.address_limit) or RARELY(mb.slice != 0 and mb.slice != parse.id):
        return NULL
    prefetch_to_write(mb, RECORDS_AHEAD * sizeof(Macroblock), sizeof(Macroblock))
    near[0] = find_neighbours(mb, place.x, place.y, parse.parameters.width_mbs, parse.id)
    memset(<uint8_t *>mb + MV_BYTES, 0, sizeof(Macroblock) - MV_BYTES)
    mb.qp = cursor.qp
    mb.filter = filter_flags(near, place.x, place.y, parse.header.disable_deblocking_filter_idc)
    mb.alpha_offset = parse.header.alpha_offset
    mb.beta_offset = parse.header.beta_offset
    memcpy(mb.chroma_qp_offset, parse.parameters.chroma_qp_offset, sizeof(mb.chroma_qp_offset))
    mb.tools = parse.parameters.tools
    mb.slice = parse.id
    mb.levels = cursor.levels
    mb.bit_position = cursor.position
    return mb


cdef inline void accept_record(const SliceParse *parse, Place *place, SliceCursor *cursor, Macroblock *mb,
                               uint32_t end) noexcept nogil:
    """Moves past a coded macroblock whose bits stop at `end`."""
    mb.bits = end - cursor.position
    cursor.qp = mb.qp
    cursor.levels += level_count(mb)
    cursor.count += 1
    advance(parse, place)
