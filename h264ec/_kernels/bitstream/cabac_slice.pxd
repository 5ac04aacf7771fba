# The loop of slice_data (7.3.4) as CABAC codes it. Functions return a REASON_*.

from libc.stdint cimport uint32_t

from h264ec._kernels.bitstream.cabac_engine cimport (
    WINDOW_SHIFT, CabacLookup, CabacReader, noted, read_terminate, resume_engine, start_contexts, start_engine,
    window_at, window_position
)
from h264ec._kernels.bitstream.cabac_macroblock cimport read_macroblock, read_skip_flag
from h264ec._kernels.bitstream.cabac_tables cimport WINDOW_BITS
from h264ec._kernels.bitstream.element_trace cimport ElementTrace
from h264ec._kernels.bitstream.macroblock_semantics cimport set_skipped, use_skip_reference
from h264ec._kernels.bitstream.slice_data cimport NO_STOP, PARSE_PAUSED, SliceCursor, SliceParse, address_after
from h264ec._kernels.bitstream.slice_header cimport SLICE_B, SLICE_I
from h264ec._kernels.bitstream.slice_semantics cimport Place, accept_record, claim_record, place_of
from h264ec._kernels.core cimport RARELY, REASON_NONE, REASON_SLICE_END, REASON_SYNTAX, Macroblock
from h264ec._kernels.picture.neighbours cimport Neighbours


cdef inline int check_end(const CabacReader *reader, SliceParse *parse, int address) noexcept nogil:
    """After end_of_slice_flag, the window's last bit is rbsp_stop_one_bit (9.3.3.2).

    The rest of its byte goes unchecked, as x264 sets a bit there.
    """
    cdef size_t stop_bit = window_position(reader) + WINDOW_BITS - 1
    if stop_bit + parse.is_truncated > parse.end_bit or not window_at(reader.data, stop_bit) >> (WINDOW_BITS - 1):
        return REASON_SLICE_END
    if address_after(parse.next_address, address) == parse.address_limit:
        parse.stop_bit = stop_bit
    return REASON_NONE if stop_bit >> 3 == parse.end_bit >> 3 or parse.is_truncated else REASON_SLICE_END


cdef inline int read_step(CabacReader *reader, SliceParse *parse, Place *place, SliceCursor *cursor) noexcept nogil:
    """One macroblock, and its end_of_slice_flag. Gives PARSE_PAUSED when another follows."""
    cdef Neighbours near
    cdef int reason
    cdef Macroblock *mb = claim_record(parse, place, cursor, &near)
    if RARELY(mb == NULL):
        return REASON_SLICE_END
    if parse.header.slice_type != SLICE_I and read_skip_flag(reader, &near, parse.header.slice_type == SLICE_B):
        reason = use_skip_reference(parse)
        set_skipped(parse, mb, &near)
    else:
        reason = read_macroblock(reader, parse, mb, &near, parse.levels + cursor.levels, cursor.follows_qp_delta)
    # The window may take in the stop bit, but no bit that did not arrive.
    if RARELY(window_position(reader) + WINDOW_BITS + parse.is_truncated > parse.end_bit + 1):
        return REASON_SLICE_END
    if RARELY(reason):
        return reason
    cdef bint is_last = noted(reader, "end_of_slice_flag", read_terminate(reader))
    if RARELY(is_last) and check_end(reader, parse, place.address):
        return REASON_SLICE_END
    cdef uint32_t end = parse.end_bit if is_last else window_position(reader)
    cursor.follows_qp_delta = mb.qp != cursor.qp
    accept_record(parse, place, cursor, mb, end)
    cursor.position = end
    return REASON_NONE if is_last else PARSE_PAUSED


cdef inline bint start_slice(CabacReader *reader, const SliceParse *parse) noexcept nogil:
    cdef int table = parse.header.cabac_init_idc + 1 if parse.header.slice_type != SLICE_I else 0
    start_contexts(reader, table, parse.header.qp)
    return start_engine(reader, parse.cursor.position)


cdef inline int read_slice_data(SliceParse *parse, uint32_t pause_after, const CabacLookup *lookup,
                                ElementTrace *trace) noexcept nogil:
    """As parse_slice_data."""
    cdef SliceCursor cursor = parse.cursor
    cdef CabacReader reader = CabacReader(0, 0, parse.data, 0, (parse.end_bit >> 3) + 1, &parse.cabac.contexts[0],
                                          lookup, trace)
    cdef Place place = place_of(parse, cursor.address)
    cdef int reason = PARSE_PAUSED
    parse.stop_bit = NO_STOP
    if cursor.count:
        resume_engine(&reader, cursor.position, parse.cabac.range, parse.cabac.offset)
    elif not start_slice(&reader, parse):
        reason = REASON_SYNTAX
    while reason == PARSE_PAUSED:
        reason = read_step(&reader, parse, &place, &cursor)
        if cursor.position > pause_after:
            break
    cursor.address = place.address
    parse.cursor = cursor
    parse.cabac.range, parse.cabac.offset = reader.range >> WINDOW_SHIFT, reader.offset >> WINDOW_SHIFT
    if reason > REASON_NONE:
        parse.failed_address = place.address
        parse.failed_position = min(window_position(&reader), parse.end_bit)
    return reason
