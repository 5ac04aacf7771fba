# The loop of slice_data (7.3.4) as CAVLC codes it. Functions return a REASON_*.

from libc.stdint cimport uint32_t

from h264ec._kernels.bitstream.bit_reader cimport BitReader, has_odd_ones
from h264ec._kernels.bitstream.cavlc_block cimport CavlcReader
from h264ec._kernels.bitstream.cavlc_lookup cimport CavlcLookup
from h264ec._kernels.bitstream.cavlc_macroblock cimport read_macroblock, read_unsigned
from h264ec._kernels.bitstream.element_trace cimport ElementTrace
from h264ec._kernels.bitstream.macroblock_semantics cimport set_skipped, use_skip_reference
from h264ec._kernels.bitstream.parity cimport PARITY_FULL
from h264ec._kernels.bitstream.slice_data cimport PARSE_PAUSED, SliceCursor, SliceParse
from h264ec._kernels.bitstream.slice_header cimport SLICE_I
from h264ec._kernels.bitstream.slice_semantics cimport Place, accept_record, advance, claim_record, place_of
from h264ec._kernels.core cimport RARELY, REASON_NONE, REASON_PARITY, REASON_SLICE_END, Macroblock
from h264ec._kernels.picture.neighbours cimport Neighbours


cdef enum:
    HEADER_START = 8  # the slice header follows the NAL header byte


cdef inline int skip_macroblocks(const CavlcReader *reader, SliceParse *parse, Place *place, SliceCursor *cursor,
                                 uint32_t run) noexcept nogil:
    cdef Neighbours near
    cdef Macroblock *mb = NULL
    if RARELY(reader.bits.position > parse.end_bit) or RARELY(run > <uint32_t>(parse.address_limit - place.address)):
        return REASON_SLICE_END
    cdef int reason = use_skip_reference(parse)
    if RARELY(reason):
        return reason
    cursor.count += run
    for _ in range(run):
        mb = claim_record(parse, place, cursor, &near)
        if RARELY(mb == NULL):
            return REASON_SLICE_END
        set_skipped(parse, mb, &near)
        advance(parse, place)
    # A run's bits count towards the coded macroblock after it, if there is one.
    if reader.bits.position == parse.end_bit:
        mb.bits = reader.bits.position - cursor.position
    return REASON_NONE


cdef inline int read_step(CavlcReader *reader, SliceParse *parse, Place *place, SliceCursor *cursor) noexcept nogil:
    """A skip run and the macroblock after it."""
    cdef Neighbours near
    cdef int reason
    cdef uint32_t parity_start = cursor.position if cursor.count else HEADER_START
    cdef uint32_t run = read_unsigned(reader, "mb_skip_run") if parse.header.slice_type != SLICE_I else 0
    if run:
        reason = skip_macroblocks(reader, parse, place, cursor, run)
        if reason or reader.bits.position == parse.end_bit:
            return reason
    cdef Macroblock *mb = claim_record(parse, place, cursor, &near)
    if RARELY(mb == NULL):
        return REASON_SLICE_END
    reason = read_macroblock(reader, parse, mb, &near, parse.levels + cursor.levels)
    if RARELY(reader.bits.position > parse.end_bit):
        return REASON_SLICE_END
    if RARELY(reason):
        return reason
    if parse.parity == PARITY_FULL and has_odd_ones(reader.bits.data, parity_start, reader.bits.position):
        return REASON_PARITY
    accept_record(parse, place, cursor, mb, reader.bits.position)
    return REASON_NONE


cdef inline int read_slice_data(SliceParse *parse, uint32_t pause_after, const CavlcLookup *lookup,
                                ElementTrace *trace) noexcept nogil:
    """As parse_slice_data."""
    cdef SliceCursor cursor = parse.cursor
    cdef CavlcReader reader = CavlcReader(
        BitReader(parse.data, cursor.position), lookup, parse.parameters.max_level_prefix, trace
    )
    cdef Place place = place_of(parse, cursor.address)
    cdef int reason
    while True:
        reason = read_step(&reader, parse, &place, &cursor)
        if RARELY(reason):
            parse.failed_address = place.address
            parse.failed_position = min(reader.bits.position, parse.end_bit)
            return reason
        cursor.position = reader.bits.position
        cursor.address = place.address
        parse.cursor = cursor
        if cursor.position == parse.end_bit:
            return REASON_NONE
        if cursor.position > pause_after:
            return PARSE_PAUSED
