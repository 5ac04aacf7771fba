# Turns macroblock_layer (7.3.5) into bins (9.3.2) and their contexts (9.3.3.1), to write them or to add up their
# prices. The PPS has transform_8x8_mode_flag. A reference_count of 0 means an I slice.

from libc.stdint cimport uint16_t
from libc.stdlib cimport abs
from libc.string cimport memcpy

from h264ec._kernels.bitstream.cabac_encoder cimport (
    ArithmeticEncoder, ContextSet, encode_bypass, encode_continuation, encode_decision, encode_escape,
    encode_termination, escape_length, start_encoding,
)
from h264ec._kernels.bitstream.cabac_macroblock cimport (
    CTX_CHROMA_MODE, CTX_CHROMA_PATTERN, CTX_I_MB_TYPE, CTX_LUMA_PATTERN, CTX_MODE_IS_PREDICTED, CTX_MODE_REMAINDER,
    CTX_P_INTRA_MB_TYPE, CTX_P_MB_TYPE, CTX_QP_DELTA, CTX_SKIP, CTX_TRANSFORM_SIZE, has_chroma_mode, pattern_of,
)
from h264ec._kernels.bitstream.cabac_motion cimport (
    CTX_MVD_X, CTX_MVD_Y, CTX_REF_IDX, CTX_SUB_MB_TYPE, MAX_MVD_SIZE, MVD_PREFIX,
)
from h264ec._kernels.bitstream.cabac_residual_writer cimport encode_residual
from h264ec._kernels.bitstream.cabac_tables cimport CONTEXT_8X8
from h264ec._kernels.bitstream.macroblock_writer cimport MacroblockSyntax, has_qp_delta, pcm_samples
from h264ec._kernels.bitstream.residual_blocks cimport PRICE_OF_BIT
from h264ec._kernels.core cimport (
    MB_I4X4, MB_I16X16, MB_P8X8, MB_P8X16, MB_P16X8, MB_P16X16, MB_PCM, MB_SKIP, PCM_BYTES, SUB_4X4, SUB_4X8, SUB_8X4,
    SUB_8X8, TOOL_TRANSFORM_8X8, Macroblock, imin, is_intra_nxn, quadrant_ref,
)
from h264ec._kernels.picture.neighbours cimport Neighbours


ctypedef struct BinSink:
    const uint16_t *prices  # by 2 * context + value, to add to `total`; or NULL to write
    int total
    ArithmeticEncoder *engine
    ContextSet *contexts
    const Neighbours *near


# The sizes of vector differences, as cabac_motion.pxd defines them.
ctypedef struct MvdSizes:
    uint16_t around[16]  # for each difference, the sum of those to its left and above
    uint16_t right[4]  # of the last partition so far in each row,
    uint16_t bottom[4]  # and in each column


cdef inline void put_bin(BinSink *sink, int context, bint value) noexcept nogil:
    if sink.prices:
        sink.total += sink.prices[2 * context + value]
    else:
        encode_decision(sink.engine, sink.contexts, context, value)


cdef inline void put_unary(BinSink *sink, int value, int first, int second, int later) noexcept nogil:
    """Takes the contexts of its bins."""
    cdef int index
    for index in range(value + 1):
        put_bin(sink, first if index == 0 else second if index == 1 else later, index < value)


cdef inline bint is_sent(const Macroblock *neighbour) noexcept nogil:
    return neighbour != NULL and neighbour.type != MB_SKIP


cdef inline void put_skip_flag(BinSink *sink, bint is_skipped) noexcept nogil:
    put_bin(sink, CTX_SKIP + is_sent(sink.near.left) + is_sent(sink.near.top), is_skipped)


cdef inline bint has_transform_8x8(const Macroblock *neighbour) noexcept nogil:
    return neighbour != NULL and neighbour.tools & TOOL_TRANSFORM_8X8 != 0


cdef inline void put_transform_size(BinSink *sink, bint is_8x8) noexcept nogil:
    cdef int increment = has_transform_8x8(sink.near.left) + has_transform_8x8(sink.near.top)
    put_bin(sink, CONTEXT_8X8(CTX_TRANSFORM_SIZE) + increment, is_8x8)


cdef inline bint is_not_nxn(const Macroblock *neighbour) noexcept nogil:
    return neighbour != NULL and not is_intra_nxn(neighbour)


cdef inline void put_intra_type(BinSink *sink, const MacroblockSyntax *syntax, bint is_i_slice) noexcept nogil:
    """Table 9-36, and transform_size_8x8_flag after I_NxN. I_PCM lacks its last bin, which ends the arithmetic code."""
    cdef int increment = is_not_nxn(sink.near.left) + is_not_nxn(sink.near.top)
    cdef int rest = CTX_I_MB_TYPE + 3 if is_i_slice else CTX_P_INTRA_MB_TYPE + 1
    put_bin(sink, CTX_I_MB_TYPE + increment if is_i_slice else CTX_P_INTRA_MB_TYPE, syntax.type != MB_I4X4)
    if syntax.type == MB_I4X4:
        put_transform_size(sink, syntax.transform_8x8)
    if syntax.type != MB_I16X16:
        return
    if not sink.prices:
        encode_continuation(sink.engine)
    put_bin(sink, rest, syntax.cbp & 15 != 0)
    put_bin(sink, rest + 1, syntax.cbp >= 16)
    if syntax.cbp >= 16:
        put_bin(sink, rest + 1 + is_i_slice, syntax.cbp >= 32)
    put_bin(sink, rest + 2 + is_i_slice, syntax.intra16x16_mode >> 1)
    put_bin(sink, rest + 2 + 2 * is_i_slice, syntax.intra16x16_mode & 1)


cdef inline void put_type(BinSink *sink, const MacroblockSyntax *syntax, int reference_count) noexcept nogil:
    """mb_skip_flag and mb_type (Table 9-37) of a macroblock that is not skipped."""
    cdef bint is_halved = syntax.type in (MB_P16X8, MB_P8X16)
    if reference_count:
        put_skip_flag(sink, False)
        put_bin(sink, CTX_P_MB_TYPE, syntax.type < MB_P16X16)
    if syntax.type < MB_P16X16:
        put_intra_type(sink, syntax, reference_count == 0)
    else:
        put_bin(sink, CTX_P_MB_TYPE + 1, is_halved)
        put_bin(sink, CTX_P_MB_TYPE + 2 + is_halved, syntax.type in (MB_P16X8, MB_P8X8))


# Intra prediction

cdef inline void put_block_mode(BinSink *sink, int remainder) noexcept nogil:
    """Of a 4x4 or 8x8 block; -1 for the predicted mode."""
    cdef int bit
    put_bin(sink, CTX_MODE_IS_PREDICTED, remainder < 0)
    for bit in range(0 if remainder < 0 else 3):
        put_bin(sink, CTX_MODE_REMAINDER, remainder >> bit & 1)


cdef inline void put_chroma_mode(BinSink *sink, int mode) noexcept nogil:
    cdef int index, increment = has_chroma_mode(sink.near.left) + has_chroma_mode(sink.near.top)
    for index in range(imin(mode + 1, 3)):
        put_bin(sink, CTX_CHROMA_MODE + (3 if index else increment), index < mode)


# Inter prediction

cdef inline void note_size(MvdSizes *sizes, const MacroblockSyntax *syntax, int index, int x, int y, int width,
                           int height) noexcept nogil:
    cdef int i, size = imin(abs(syntax.mvd[index].x), MAX_MVD_SIZE) | imin(abs(syntax.mvd[index].y), MAX_MVD_SIZE) << 8
    sizes.around[index] = sizes.right[y] + sizes.bottom[x]
    for i in range(height):
        sizes.right[y + i] = size
    for i in range(width):
        sizes.bottom[x + i] = size


cdef inline void derive_mvd_sizes(MvdSizes *sizes, const MacroblockSyntax *syntax,
                                  const Neighbours *near) noexcept nogil:
    cdef int i, quadrant, block, sub_type, index = 0
    for i in range(4):
        sizes.right[i] = near.left.right_mvd_sizes[i] if near.left else 0
        sizes.bottom[i] = near.top.bottom_mvd_sizes[i] if near.top else 0
    if syntax.type == MB_P16X16:
        note_size(sizes, syntax, 0, 0, 0, 4, 4)
    for i in range(2 if syntax.type == MB_P16X8 else 0):
        note_size(sizes, syntax, i, 0, 2 * i, 4, 2)
    for i in range(2 if syntax.type == MB_P8X16 else 0):
        note_size(sizes, syntax, i, 2 * i, 0, 2, 4)
    for quadrant in range(4 if syntax.type == MB_P8X8 else 0):
        sub_type = syntax.sub_types >> 2 * quadrant & 3
        for block in range(4):
            if (block & 1 and not sub_type & SUB_4X8) or (block & 2 and not sub_type & SUB_8X4):
                continue
            note_size(sizes, syntax, index, 2 * (quadrant & 1) + (block & 1), (quadrant & 2) + (block >> 1),
                      1 if sub_type & SUB_4X8 else 2, 1 if sub_type & SUB_8X4 else 2)
            index += 1


cdef inline void put_mvd_component(BinSink *sink, int value, int first_context, int size_around) noexcept nogil:
    cdef int step, magnitude = abs(value)
    put_bin(sink, first_context + (size_around > 2) + (size_around > 32), magnitude != 0)
    if not magnitude:
        return
    for step in range(1, imin(magnitude + 1, MVD_PREFIX)):
        put_bin(sink, first_context + imin(step + 2, 6), step < magnitude)
    if sink.prices:
        sink.total += PRICE_OF_BIT * (1 + (escape_length(magnitude - MVD_PREFIX, 3) if magnitude >= MVD_PREFIX else 0))
        return
    if magnitude >= MVD_PREFIX:
        encode_escape(sink.engine, magnitude - MVD_PREFIX, 3)
    encode_bypass(sink.engine, value < 0, 1)


cdef inline void put_sub_type(BinSink *sink, int sub_type) noexcept nogil:
    """Table 9-38"""
    put_bin(sink, CTX_SUB_MB_TYPE, sub_type == SUB_8X8)
    if sub_type != SUB_8X8:
        put_bin(sink, CTX_SUB_MB_TYPE + 1, sub_type != SUB_8X4)
    if sub_type > SUB_8X4:
        put_bin(sink, CTX_SUB_MB_TYPE + 2, sub_type != SUB_4X4)


cdef inline bint is_further(const MacroblockSyntax *syntax, const Macroblock *neighbour, int quadrant,
                            int side) noexcept nogil:
    """Whether ref_idx is above 0 to the left of a quadrant (side 1) or above it (side 2)."""
    if quadrant & side:
        return syntax.ref[quadrant ^ side] > 0
    return neighbour != NULL and quadrant_ref(neighbour, quadrant ^ side) > 0


cdef inline void put_inter_prediction(BinSink *sink, const MacroblockSyntax *syntax,
                                      int reference_count) noexcept nogil:
    """7.3.5.1 and 7.3.5.2"""
    cdef MvdSizes sizes
    cdef int i, increment
    # Partitions start at the quadrants whose index has no other bits than these.
    cdef int splits = syntax.type - MB_P16X16 if syntax.type in (MB_P16X16, MB_P8X8) else 1 + (syntax.type == MB_P16X8)
    for i in range(4 if syntax.type == MB_P8X8 else 0):
        put_sub_type(sink, syntax.sub_types >> 2 * i & 3)
    for i in range(splits + 1 if reference_count > 1 else 0):
        if not i & ~splits:
            increment = is_further(syntax, sink.near.left, i, 1) + 2 * is_further(syntax, sink.near.top, i, 2)
            put_unary(sink, syntax.ref[i], CTX_REF_IDX + increment, CTX_REF_IDX + 4, CTX_REF_IDX + 5)
    derive_mvd_sizes(&sizes, syntax, sink.near)
    for i in range(syntax.mvd_count):
        put_mvd_component(sink, syntax.mvd[i].x, CTX_MVD_X, sizes.around[i] & 255)
        put_mvd_component(sink, syntax.mvd[i].y, CTX_MVD_Y, sizes.around[i] >> 8)


# What precedes the residual

cdef inline int quadrant_context(const Neighbours *near, int cbp, int quadrant) noexcept nogil:
    """9.3.3.1.1.4. It reads only the bits of `cbp` before the quadrant's own."""
    cdef int left = cbp if quadrant & 1 else pattern_of(near.left), top = cbp if quadrant & 2 else pattern_of(near.top)
    return CTX_LUMA_PATTERN + 3 - (left >> (quadrant ^ 1) & 1) - 2 * (top >> (quadrant ^ 2) & 1)


cdef inline void put_pattern(BinSink *sink, int cbp) noexcept nogil:
    cdef int quadrant, left = pattern_of(sink.near.left) >> 4, top = pattern_of(sink.near.top) >> 4
    for quadrant in range(4):
        put_bin(sink, quadrant_context(sink.near, cbp, quadrant), cbp >> quadrant & 1)
    put_bin(sink, CTX_CHROMA_PATTERN + (left > 0) + 2 * (top > 0), cbp >= 16)
    if cbp >= 16:
        put_bin(sink, CTX_CHROMA_PATTERN + 4 + (left > 1) + 2 * (top > 1), cbp >= 32)


cdef inline void put_residual_header(BinSink *sink, const MacroblockSyntax *syntax, int qp_delta,
                                     bint follows_qp_delta) noexcept nogil:
    """coded_block_pattern, an inter macroblock's transform_size_8x8_flag, and mb_qp_delta"""
    if syntax.type != MB_I16X16:
        put_pattern(sink, syntax.cbp)
    if syntax.type >= MB_P16X16 and syntax.cbp & 15 and not syntax.sub_types:
        put_transform_size(sink, syntax.transform_8x8)
    if has_qp_delta(syntax):
        put_unary(sink, 2 * abs(qp_delta) - (qp_delta > 0), CTX_QP_DELTA + follows_qp_delta, CTX_QP_DELTA + 2,
                  CTX_QP_DELTA + 3)


cdef inline void encode_macroblock(BinSink *sink, const MacroblockSyntax *syntax, int reference_count, int qp_delta,
                                   bint follows_qp_delta) noexcept nogil:
    """Writes one that is not skipped."""
    cdef int block
    put_type(sink, syntax, reference_count)
    if syntax.type == MB_PCM:
        encode_termination(sink.engine)
        memcpy(sink.engine.next, pcm_samples(syntax), PCM_BYTES)
        start_encoding(sink.engine, sink.engine.next + PCM_BYTES)
        return
    if syntax.type >= MB_P16X16:
        put_inter_prediction(sink, syntax, reference_count)
    else:
        for block in range(16 if syntax.type == MB_I4X4 else 0):
            if not (syntax.transform_8x8 and block & 3):
                put_block_mode(sink, syntax.rem_intra4x4_pred_mode[block])
        put_chroma_mode(sink, syntax.chroma_mode)
    put_residual_header(sink, syntax, qp_delta, follows_qp_delta)
    encode_residual(sink.engine, sink.contexts, syntax, sink.near)
