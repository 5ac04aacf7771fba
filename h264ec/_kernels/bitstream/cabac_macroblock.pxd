# macroblock_layer (7.3.5) as CABAC codes it: binarisations (9.3.2) and the choice of contexts (9.3.3.1).
# macroblock_semantics.pxd gives each element its meaning.

from libc.stdint cimport int16_t

from h264ec._kernels.bitstream.cabac_b_motion cimport read_b_prediction, read_b_type
from h264ec._kernels.bitstream.cabac_engine cimport (
    CabacReader, noted, read_bin, read_terminate, start_engine, window_position
)
from h264ec._kernels.bitstream.cabac_motion cimport read_inter_prediction
from h264ec._kernels.bitstream.cabac_residual cimport read_residual
from h264ec._kernels.bitstream.cabac_tables cimport CONTEXT_8X8, WINDOW_BITS
from h264ec._kernels.bitstream.macroblock_semantics cimport (
    apply_qp_delta, check_intra4x4_modes, may_choose_transform, set_chroma_mode, set_intra4x4_mode, set_intra_type,
    set_pcm, set_transform_8x8, spread_intra8x8_mode, start_intra
)
from h264ec._kernels.bitstream.mb_types cimport B_INTER_TYPES, I_NXN, I_PCM, INTER_TYPES
from h264ec._kernels.bitstream.slice_data cimport SliceParse
from h264ec._kernels.bitstream.slice_header cimport SLICE_B, SLICE_I, SLICE_P
from h264ec._kernels.core cimport (
    MB_B_SKIP, MB_I4X4, MB_I8X8, MB_I16X16, MB_PCM, MB_SKIP, PCM_BYTES, RARELY, REASON_NONE, REASON_SLICE_END,
    REASON_SYNTAX, TOOL_TRANSFORM_8X8, Macroblock, is_intra, is_intra_nxn
)
from h264ec._kernels.picture.neighbours cimport ModeCache, Neighbours, load_mode_cache


# ctxIdxOffset (Table 9-34).
cdef enum:
    CTX_I_MB_TYPE = 3
    CTX_SKIP = 11
    CTX_P_MB_TYPE = 14
    CTX_P_INTRA_MB_TYPE = 17
    CTX_B_SKIP = 24
    CTX_B_INTRA_MB_TYPE = 32
    CTX_QP_DELTA = 60
    CTX_CHROMA_MODE = 64
    CTX_MODE_IS_PREDICTED = 68
    CTX_MODE_REMAINDER = 69
    CTX_LUMA_PATTERN = 73
    CTX_CHROMA_PATTERN = 77
    CTX_TRANSFORM_SIZE = 399

cdef enum:
    MAX_QP_DELTA_CODE = 52


cdef inline bint read_skip_flag(CabacReader *reader, const Neighbours *near, bint is_b_slice) noexcept nogil:
    cdef int skipped = MB_B_SKIP if is_b_slice else MB_SKIP
    cdef int increment = (near.left != NULL and near.left.type != skipped) + (
        near.top != NULL and near.top.type != skipped)
    return noted(reader, "mb_skip_flag", read_bin(reader, (CTX_B_SKIP if is_b_slice else CTX_SKIP) + increment))


cdef inline int read_intra_type(CabacReader *reader, const Neighbours *near, int slice_type) noexcept nogil:
    """Table 9-36. Outside I slices, the two bins of the chroma pattern share a context, as do those of the mode."""
    cdef bint is_i_slice = slice_type == SLICE_I
    cdef int first = CTX_B_INTRA_MB_TYPE if slice_type == SLICE_B else CTX_P_INTRA_MB_TYPE, rest = first + 1, mb_type
    if is_i_slice:
        first = CTX_I_MB_TYPE + (near.left != NULL and not is_intra_nxn(near.left)) + (
            near.top != NULL and not is_intra_nxn(near.top))
        rest = CTX_I_MB_TYPE + 3
    if not read_bin(reader, first):
        return I_NXN
    if read_terminate(reader):
        return I_PCM
    mb_type = 1 + 12 * read_bin(reader, rest)
    if read_bin(reader, rest + 1):
        mb_type += 4 + 4 * read_bin(reader, rest + 1 + is_i_slice)
    mb_type += 2 * read_bin(reader, rest + 2 + is_i_slice)
    return mb_type + read_bin(reader, rest + 2 + 2 * is_i_slice)


cdef inline int read_inter_type(CabacReader *reader) noexcept nogil:
    """Table 9-37, after its first bin."""
    cdef int is_halved = read_bin(reader, CTX_P_MB_TYPE + 1)
    cdef int last = read_bin(reader, CTX_P_MB_TYPE + 2 + is_halved)
    return 2 - last if is_halved else 3 * last


cdef inline void read_transform_size(CabacReader *reader, Macroblock *mb, const Neighbours *near) noexcept nogil:
    cdef int increment = (near.left != NULL and near.left.tools & TOOL_TRANSFORM_8X8 != 0) + (
        near.top != NULL and near.top.tools & TOOL_TRANSFORM_8X8 != 0)
    set_transform_8x8(mb, noted(reader, "transform_size_8x8_flag",
                                read_bin(reader, CONTEXT_8X8(CTX_TRANSFORM_SIZE) + increment)))


# Intra prediction

cdef inline int read_pcm(CabacReader *reader, const SliceParse *parse, Macroblock *mb, int16_t *levels) noexcept nogil:
    """The alignment bits go unchecked, as x264 sets one of them."""
    cdef size_t start = (window_position(reader) + WINDOW_BITS + 7) // 8
    if 8 * (start + PCM_BYTES) > parse.end_bit:
        return REASON_SLICE_END
    set_pcm(mb, levels, reader.data + start)
    mb.coded_chroma_blocks = mb.coded_dc_blocks = 0xFF
    if not start_engine(reader, 8 * (start + PCM_BYTES)):
        return REASON_SYNTAX
    noted(reader, "pcm_samples", PCM_BYTES)
    return REASON_NONE


cdef inline void read_block_modes(CabacReader *reader, Macroblock *mb, const Neighbours *near,
                                  bint constrained) noexcept nogil:
    cdef ModeCache cache
    cdef int index = 0, x, y, bit, remainder, mode
    cdef bint is_predicted, is_8x8 = mb.type == MB_I8X8
    load_mode_cache(&cache, near, constrained)
    while index < 16:
        x, y = (index >> 1 & 2) | (index & 1), (index >> 2 & 2) | (index >> 1 & 1)
        is_predicted, remainder = read_bin(reader, CTX_MODE_IS_PREDICTED), 0
        if not is_predicted:
            for bit in range(3):
                remainder |= read_bin(reader, CTX_MODE_REMAINDER) << bit
        mode = set_intra4x4_mode(mb, &cache, x, y, is_predicted, remainder)
        if is_8x8:
            spread_intra8x8_mode(mb, &cache, x, y, noted(reader, "intra8x8_pred_mode", mode))
        else:
            noted(reader, "intra4x4_pred_mode", mode)
        index += 4 if is_8x8 else 1


cdef inline bint has_chroma_mode(const Macroblock *neighbour) noexcept nogil:
    return neighbour != NULL and is_intra(neighbour) and neighbour.chroma_mode != 0


cdef inline int read_chroma_mode(CabacReader *reader, const Neighbours *near) noexcept nogil:
    cdef int mode = 0, increment = has_chroma_mode(near.left) + has_chroma_mode(near.top)
    while mode < 3 and read_bin(reader, CTX_CHROMA_MODE + increment):
        mode, increment = mode + 1, 3
    return noted(reader, "intra_chroma_pred_mode", mode)


cdef inline int read_intra_prediction(CabacReader *reader, const SliceParse *parse, Macroblock *mb,
                                      const Neighbours *near, int mb_type) noexcept nogil:
    cdef int reason = set_intra_type(mb, near, mb_type, parse.parameters.constrained_intra_pred)
    if mb.type == MB_I4X4:
        if parse.parameters.transform_8x8_mode:
            read_transform_size(reader, mb, near)
        read_block_modes(reader, mb, near, parse.parameters.constrained_intra_pred)
        reason = check_intra4x4_modes(mb)
    if RARELY(reason):
        return reason
    return set_chroma_mode(mb, read_chroma_mode(reader, near))


# What precedes the residual

cdef inline int pattern_of(const Macroblock *neighbour) noexcept nogil:
    """9.3.3.1.1.4: the pattern that gives the same contexts as a missing or an I_PCM neighbour."""
    return 15 if neighbour == NULL else 47 if neighbour.type == MB_PCM else neighbour.cbp


cdef inline int read_pattern(CabacReader *reader, const Neighbours *near) noexcept nogil:
    cdef int left = pattern_of(near.left), top = pattern_of(near.top)
    cdef int cbp = read_bin(reader, CTX_LUMA_PATTERN + 3 - (left >> 1 & 1) - (top >> 1 & 2))
    cbp |= read_bin(reader, CTX_LUMA_PATTERN + 3 - cbp - (top >> 2 & 2)) << 1
    cbp |= read_bin(reader, CTX_LUMA_PATTERN + 3 - (left >> 3 & 1) - (cbp << 1 & 2)) << 2
    cbp |= read_bin(reader, CTX_LUMA_PATTERN + 3 - (cbp >> 2) - (cbp & 2)) << 3
    if read_bin(reader, CTX_CHROMA_PATTERN + (left >= 16) + 2 * (top >= 16)):
        cbp |= 16 << read_bin(reader, CTX_CHROMA_PATTERN + 4 + (left >= 32) + 2 * (top >= 32))
    return noted(reader, "coded_block_pattern", cbp)


cdef inline int read_qp_delta(CabacReader *reader, bint follows_qp_delta) noexcept nogil:
    cdef int code = 0, increment = follows_qp_delta
    while code <= MAX_QP_DELTA_CODE and read_bin(reader, CTX_QP_DELTA + increment):
        increment = 3 if code else 2
        code += 1
    return noted(reader, "mb_qp_delta", (code + 1) >> 1 if code & 1 else -(code >> 1))


cdef inline int read_macroblock(CabacReader *reader, SliceParse *parse, Macroblock *mb, const Neighbours *near,
                                int16_t *levels, bint follows_qp_delta) noexcept nogil:
    """Fills a record that claim_record started, and returns a REASON_*."""
    cdef int reason, slice_type = parse.header.slice_type
    cdef int mb_type = read_b_type(reader, near) if slice_type == SLICE_B else B_INTER_TYPES
    if mb_type < B_INTER_TYPES:
        reason = read_b_prediction(reader, parse, mb, near, noted(reader, "mb_type", mb_type))
    elif slice_type == SLICE_P and not read_bin(reader, CTX_P_MB_TYPE):
        reason = read_inter_prediction(reader, parse, mb, near, noted(reader, "mb_type", read_inter_type(reader)))
    else:
        mb_type = read_intra_type(reader, near, slice_type)
        noted(reader, "mb_type",
              mb_type + INTER_TYPES * (slice_type == SLICE_P) + B_INTER_TYPES * (slice_type == SLICE_B))
        start_intra(mb)
        if RARELY(mb_type == I_PCM):
            return read_pcm(reader, parse, mb, levels)
        reason = read_intra_prediction(reader, parse, mb, near, mb_type)
    if RARELY(reason):
        return reason
    if mb.type != MB_I16X16:
        mb.cbp = read_pattern(reader, near)
        if not mb.cbp:
            return REASON_NONE
        if may_choose_transform(parse, mb):
            read_transform_size(reader, mb, near)
    reason = apply_qp_delta(mb, read_qp_delta(reader, follows_qp_delta))
    if RARELY(reason):
        return reason
    return REASON_NONE if read_residual(reader, mb, near, levels) else REASON_SYNTAX
