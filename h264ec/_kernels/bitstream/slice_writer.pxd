# Puts macroblocks into slices (7.3.2.8, 7.3.4), and slices into escaped NAL units (7.3.1).

from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport free, malloc, realloc
from libc.string cimport memcpy, memset

from h264ec._kernels.bitstream.bit_writer cimport (
    BitWriter, align_with_zeros, bits_written, odd_ones_since, put_bits, put_ue, start_writing,
)
from h264ec._kernels.bitstream.cabac_encoder cimport (
    ArithmeticEncoder, ContextSet, bits_encoded, encode_continuation, encode_termination, reset_contexts,
    start_encoding,
)
from h264ec._kernels.bitstream.cabac_macroblock_writer cimport BinSink, encode_macroblock, put_skip_flag
from h264ec._kernels.bitstream.macroblock_writer cimport (
    MAX_MACROBLOCK_BITS, MacroblockSyntax, has_qp_delta, qp_delta_between, write_macroblock,
)
from h264ec._kernels.bitstream.slice_header_writer cimport (
    MAX_HEADER_BYTES, HeaderFields, context_table, nal_header, write_slice_header,
)
from h264ec._kernels.bitstream.written_slice cimport SlicePlace, WrittenSlice
from h264ec._kernels.core cimport MB_SKIP, RARELY, Macroblock, parity32
from h264ec._kernels.picture.neighbours cimport Neighbours


cdef enum:
    MOST_ENDING_BYTES = 6  # the last byte's bits, the longest mb_skip_run and the stop bit
    SPARE_BYTES = 8192  # holds any macroblock, even one of CABAC's least likely bins alone
    TERMINATION_BITS = 16  # the most that the end of the arithmetic code adds to the last macroblock
    # 7.4.2.10: a picture may have 32 bins for each 3 bytes, and RawMbBits / 32 for each macroblock.
    BINS_PER_WORD = 32
    ZERO_WORD_BYTES = 3  # a cabac_zero_word with its escape
    BINS_PER_MACROBLOCK = 8 * 384 // 32


# The slice being written. A copy of it can undo later macroblocks; with CABAC, the slice must then be closed.
ctypedef struct OpenSlice:
    BitWriter bits  # with CABAC, it follows the bytes that the engine has stored
    ArithmeticEncoder engine
    bint follows_qp_delta
    int first_mb, mb_count, qp, previous_qp, skip_run
    int64_t parity_start  # where the bits that the next macroblock's parity covers begin
    const uint8_t *scanned  # the bytes before this need `escapes` escapes, and end in `zeros` zeros
    int escapes, zeros


ctypedef struct SliceWriter:
    const HeaderFields *header
    OpenSlice open
    uint8_t *payload  # of the open slice, not yet escaped
    uint8_t *units
    size_t size, capacity  # of `units`
    WrittenSlice *slices
    int slice_count
    bint out_of_memory
    int width_mbs, height_mbs
    # The rest is for CABAC.
    bint has_oversized  # a macroblock broke MAX_MACROBLOCK_BITS and was left out, so the slices are of no use
    int64_t spare_thirds  # of bins: what the picture may still have, over those that further bytes allow
    ContextSet contexts


cdef inline bint slice_writer_allocate(SliceWriter *writer, int width_mbs, int height_mbs) noexcept nogil:
    """Returns false when memory runs out; it must be released even then."""
    cdef size_t mb_count = width_mbs * height_mbs
    cdef size_t macroblock_bytes = MAX_MACROBLOCK_BITS // 8 + 1  # with its share of mb_skip_run
    memset(writer, 0, sizeof(SliceWriter))
    writer.width_mbs, writer.height_mbs = width_mbs, height_mbs
    writer.payload = <uint8_t *>malloc(MAX_HEADER_BYTES + mb_count * macroblock_bytes + SPARE_BYTES)
    writer.slices = <WrittenSlice *>malloc(mb_count * sizeof(WrittenSlice))
    return writer.payload != NULL and writer.slices != NULL


cdef inline void slice_writer_release(SliceWriter *writer) noexcept nogil:
    free(writer.payload)
    free(writer.units)
    free(writer.slices)


cdef inline void slice_writer_reset(SliceWriter *writer, const HeaderFields *header) noexcept nogil:
    writer.header = header
    writer.size = writer.slice_count = writer.open.mb_count = 0
    writer.out_of_memory = writer.has_oversized = False
    if header.is_cabac:
        writer.spare_thirds = <int64_t>ZERO_WORD_BYTES * BINS_PER_MACROBLOCK * writer.width_mbs * writer.height_mbs
        memset(&writer.contexts.tally, 0, sizeof(writer.contexts.tally))


cdef inline void open_slice(SliceWriter *writer, int first_mb, int qp) noexcept nogil:
    close_slice(writer)
    memset(&writer.open, 0, sizeof(OpenSlice))
    writer.open.bits, writer.open.scanned = start_writing(writer.payload), writer.payload
    writer.open.first_mb, writer.open.qp, writer.open.previous_qp = first_mb, qp, qp
    write_slice_header(&writer.open.bits, writer.header, first_mb, qp)
    if writer.header.is_cabac:
        while writer.open.bits.pending:
            put_bits(&writer.open.bits, 1, 1)  # cabac_alignment_one_bit
        start_encoding(&writer.open.engine, writer.open.bits.next)
        reset_contexts(&writer.contexts, context_table(writer.header), qp)


cdef inline SlicePlace next_place(const SliceWriter *writer) noexcept nogil:
    cdef const OpenSlice *current = &writer.open
    cdef bint odd_run = writer.header.reference_count != 0 and parity32(current.skip_run + 1)
    return SlicePlace(first_mb=current.first_mb, previous_qp=current.previous_qp,
                      odd_prefix=odd_ones_since(&current.bits, current.parity_start) != odd_run)


cdef inline void append_with_cabac(SliceWriter *writer, Macroblock *mb, const MacroblockSyntax *syntax) noexcept nogil:
    """The records to the left and above give the contexts."""
    cdef OpenSlice *current = &writer.open
    cdef ArithmeticEncoder engine = current.engine
    cdef Neighbours near = Neighbours(NULL, NULL, NULL, NULL)
    cdef BinSink sink = BinSink(prices=NULL, total=0, engine=&engine, contexts=&writer.contexts, near=&near)
    cdef int qp_delta = 0
    if current.mb_count:
        encode_continuation(&engine)  # the last macroblock's end_of_slice_flag
        near.left = mb - 1 if (current.first_mb + current.mb_count) % writer.width_mbs else NULL
        near.top = mb - writer.width_mbs if current.mb_count >= writer.width_mbs else NULL
    if mb.type == MB_SKIP:
        put_skip_flag(&sink, True)
    else:
        if has_qp_delta(syntax):
            qp_delta, current.previous_qp = qp_delta_between(current.previous_qp, mb.qp), mb.qp
        encode_macroblock(&sink, syntax, writer.header.reference_count, qp_delta, current.follows_qp_delta)
    mb.bit_position = bits_encoded(&current.engine, writer.payload)
    mb.bits, mb.qp = bits_encoded(&engine, writer.payload) - mb.bit_position, current.previous_qp
    current.mb_count, current.follows_qp_delta = current.mb_count + 1, qp_delta != 0
    if RARELY(mb.bits + TERMINATION_BITS > MAX_MACROBLOCK_BITS):
        writer.has_oversized = True
    else:
        current.engine, current.bits.next = engine, engine.next


cdef inline void append_macroblock(SliceWriter *writer, Macroblock *mb, const MacroblockSyntax *syntax) noexcept nogil:
    """Also completes the record: its bits, and the QP that a macroblock without mb_qp_delta takes over.

    `syntax` is not read for MB_SKIP.
    """
    if RARELY(writer.header.is_cabac):
        append_with_cabac(writer, mb, syntax)
        return
    cdef OpenSlice *current = &writer.open
    cdef int reference_count = writer.header.reference_count
    cdef int64_t start = bits_written(&current.bits)
    current.mb_count += 1
    mb.bit_position = start
    if mb.type == MB_SKIP:
        current.skip_run += 1
    else:
        if reference_count:
            put_ue(&current.bits, current.skip_run)
        write_macroblock(&current.bits, syntax, reference_count, qp_delta_between(current.previous_qp, mb.qp))
        current.skip_run = 0
        if has_qp_delta(syntax):
            current.previous_qp = mb.qp
        current.parity_start = bits_written(&current.bits)
        mb.bits = current.parity_start - start
    mb.qp = current.previous_qp


cdef inline void put_ending(const SliceWriter *writer, OpenSlice *current) noexcept nogil:
    if writer.header.is_cabac:
        encode_termination(&current.engine)
        current.bits.next = current.engine.next
        return
    if current.skip_run:
        put_ue(&current.bits, current.skip_run)
    put_bits(&current.bits, 1, 1)  # rbsp_stop_one_bit
    align_with_zeros(&current.bits)


cdef inline bint needs_escape(int *zeros, uint8_t byte) noexcept nogil:
    """7.4.1: whether an emulation_prevention_three_byte goes before this byte. Updates the run of zeros."""
    cdef bint escape = zeros[0] == 2 and byte <= 3
    zeros[0] = 0 if byte else 1 if escape else zeros[0] + 1
    return escape


cdef inline void count_escapes(OpenSlice *current) noexcept nogil:
    while current.scanned < current.bits.next:
        current.escapes += needs_escape(&current.zeros, current.scanned[0])
        current.scanned += 1


cdef inline size_t zero_word_bytes(const SliceWriter *writer, int64_t bins, int64_t size) noexcept nogil:
    """What a unit of this size needs at its end to keep the picture so far within its limit of bins (9.3.4.6)."""
    cdef int64_t lacking = ZERO_WORD_BYTES * bins - BINS_PER_WORD * size - writer.spare_thirds
    if not writer.header.is_cabac or lacking <= 0:
        return 0
    return ((lacking - 1) // (BINS_PER_WORD * ZERO_WORD_BYTES) + 1) * ZERO_WORD_BYTES


cdef inline size_t closed_size(SliceWriter *writer) noexcept nogil:
    """The size of the unit if the slice were closed now."""
    count_escapes(&writer.open)
    cdef OpenSlice closed = writer.open
    put_ending(writer, &closed)
    count_escapes(&closed)
    put_bits(&writer.open.bits, 0, 0)  # clears the ending out of the last byte
    cdef size_t size = 1 + (closed.bits.next - closed.bits.start) + closed.escapes
    return size + zero_word_bytes(writer, closed.engine.bins, size)


cdef inline bint fits_in(SliceWriter *writer, size_t limit) noexcept nogil:
    """Whether closed_size is within the limit. At most every third byte is an escape, so a bound serves CAVLC."""
    cdef size_t most_bytes = writer.open.bits.next - writer.open.bits.start + MOST_ENDING_BYTES
    return (most_bytes * 3 // 2 < limit and not writer.header.is_cabac) or closed_size(writer) <= limit


cdef inline bint reserve_unit(SliceWriter *writer, size_t more) noexcept nogil:
    if writer.size + more <= writer.capacity:
        return True
    cdef size_t capacity = 2 * (writer.size + more)
    cdef uint8_t *units = <uint8_t *>realloc(writer.units, capacity)
    if not units:
        writer.out_of_memory = True
        return False
    writer.units, writer.capacity = units, capacity
    return True


cdef inline size_t write_unit(uint8_t *unit, uint8_t header, const uint8_t *payload, size_t length) noexcept nogil:
    cdef size_t index, size = 1
    cdef int zeros = 0
    unit[0] = header
    for index in range(length):
        if RARELY(needs_escape(&zeros, payload[index])):
            unit[size] = 3
            size += 1
        unit[size] = payload[index]
        size += 1
    return size


cdef inline void close_slice(SliceWriter *writer) noexcept nogil:
    """Closes the open slice, if there is one."""
    cdef OpenSlice *current = &writer.open
    if not current.mb_count:
        return
    put_ending(writer, current)
    cdef size_t size, length = current.bits.next - current.bits.start
    if reserve_unit(writer, 2 + length * 3 // 2 + zero_word_bytes(writer, current.engine.bins, 0)):
        size = write_unit(writer.units + writer.size, nal_header(writer.header), writer.payload, length)
        while zero_word_bytes(writer, current.engine.bins, size):
            memcpy(writer.units + writer.size + size, b"\0\0\3", ZERO_WORD_BYTES)
            size += ZERO_WORD_BYTES
        writer.spare_thirds += BINS_PER_WORD * <int64_t>size - ZERO_WORD_BYTES * current.engine.bins
        writer.slices[writer.slice_count] = WrittenSlice(
            offset=writer.size, size=size, first_mb=current.first_mb, mb_count=current.mb_count, qp=current.qp)
        writer.slice_count += 1
        writer.size += size
    current.mb_count = 0
