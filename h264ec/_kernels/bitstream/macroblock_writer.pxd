# Writes macroblock_layer (7.3.5) with CAVLC. A reference_count of 0 means an I slice.

from libc.stdint cimport int8_t, uint8_t

from h264ec._kernels.bitstream.bit_writer cimport (
    BitWriter, align_with_zeros, put_bits, put_se, put_te, put_ue, ue_length,
)
from h264ec._kernels.bitstream.cavlc_writer cimport put_block
from h264ec._kernels.bitstream.code_tables cimport TOKEN_TABLE_CHROMA_DC, code_of_cbp, token_table_of_count
from h264ec._kernels.bitstream.mb_types cimport I_NXN, I_PCM, INTER_TYPES, P_8X8REF0
from h264ec._kernels.bitstream.residual_blocks cimport BLOCK_CHROMA_AC, BLOCK_CHROMA_DC, BLOCK_LUMA_DC, Residual
from h264ec._kernels.core cimport (
    MB_I4X4, MB_I16X16, MB_P8X8, MB_P8X16, MB_P16X8, MB_P16X16, MB_PCM, PCM_BYTES, Mv, load32, trailing_zeros32,
)
from h264ec._kernels.picture.neighbours cimport CountCache, block_cell, predict_count


cdef enum:
    MAX_MACROBLOCK_BITS = 3200  # A.3.1
    MACROBLOCK_BUFFER_BYTES = 2048  # holds any macroblock, even one beyond that limit


ctypedef struct MacroblockSyntax:
    uint8_t type, sub_types, cbp, intra16x16_mode, chroma_mode, mvd_count
    uint8_t transform_8x8  # transform_size_8x8_flag, which makes MB_I4X4 Intra 8x8; only with CABAC
    int8_t ref[4]
    Mv mvd[16]
    int8_t rem_intra4x4_pred_mode[16]  # in coding order; -1 for the predicted mode
    CountCache counts
    Residual residual


cdef inline uint8_t *pcm_samples(const MacroblockSyntax *syntax) noexcept nogil:
    """I_PCM keeps its samples in place of the levels."""
    return <uint8_t *>syntax.residual.levels


cdef inline bint has_qp_delta(const MacroblockSyntax *syntax) noexcept nogil:
    return syntax.cbp != 0 or syntax.type == MB_I16X16


cdef inline int qp_delta_between(int previous, int qp) noexcept nogil:
    """7.4.5: QP wraps around, and mb_qp_delta lies in -26..25."""
    return (qp - previous + 26 + 52) % 52 - 26


cdef inline int token_table(const MacroblockSyntax *syntax, int block) noexcept nogil:
    """9.2.1"""
    if block >= BLOCK_CHROMA_DC:
        return TOKEN_TABLE_CHROMA_DC
    return token_table_of_count[predict_count(&syntax.counts, block_cell[0 if block == BLOCK_LUMA_DC else block])]


cdef inline int mb_type_of(const MacroblockSyntax *syntax, int reference_count) noexcept nogil:
    cdef int first_intra = INTER_TYPES if reference_count else 0
    if syntax.type == MB_I4X4:
        return first_intra + I_NXN
    if syntax.type == MB_I16X16:
        return first_intra + 1 + syntax.intra16x16_mode + 4 * (syntax.cbp >> 4) + (12 if syntax.cbp & 15 else 0)
    if syntax.type == MB_PCM:
        return first_intra + I_PCM
    if syntax.type == MB_P8X8 and reference_count > 1 and not load32(syntax.ref):
        return P_8X8REF0
    return syntax.type - MB_P16X16


cdef inline int cbp_code(const MacroblockSyntax *syntax) noexcept nogil:
    return code_of_cbp[syntax.type != MB_I4X4][syntax.cbp]


cdef inline int header_bits(const MacroblockSyntax *syntax, int reference_count) noexcept nogil:
    """mb_type and coded_block_pattern"""
    cdef int bits = ue_length(mb_type_of(syntax, reference_count))
    if syntax.type == MB_I16X16 or syntax.type == MB_PCM:
        return bits
    return bits + ue_length(cbp_code(syntax))


cdef inline void put_blocks(BitWriter *shared, const MacroblockSyntax *syntax, int first, int count,
                            int max_count) noexcept nogil:
    cdef BitWriter writer = shared[0]  # a copy stays in registers, as stores of bytes cannot touch it
    cdef int block, start = max_count == 15
    for block in range(first, first + count):
        put_block(&writer, &syntax.residual.levels[block][start], syntax.residual.nonzero[block] >> start,
                  token_table(syntax, block), max_count)
    shared[0] = writer


cdef inline void put_residual(BitWriter *writer, const MacroblockSyntax *syntax) noexcept nogil:
    """7.3.5.3"""
    cdef bint separate_dc = syntax.type == MB_I16X16
    cdef unsigned quadrants = syntax.cbp & 15
    if separate_dc:
        put_blocks(writer, syntax, BLOCK_LUMA_DC, 1, 16)
    while quadrants:
        put_blocks(writer, syntax, 4 * trailing_zeros32(quadrants), 4, 16 - separate_dc)
        quadrants &= quadrants - 1
    if syntax.cbp >= 16:
        put_blocks(writer, syntax, BLOCK_CHROMA_DC, 2, 4)
    if syntax.cbp >= 32:
        put_blocks(writer, syntax, BLOCK_CHROMA_AC, 8, 15)


cdef inline void put_motion(BitWriter *writer, const MacroblockSyntax *syntax, int reference_count) noexcept nogil:
    """7.3.5.1 and 7.3.5.2"""
    cdef int i
    if syntax.type == MB_P8X8:
        for i in range(4):
            put_ue(writer, syntax.sub_types >> 2 * i & 3)
        if load32(syntax.ref):  # or else it is P_8x8ref0
            for i in range(4):
                put_te(writer, syntax.ref[i], reference_count)
    else:
        put_te(writer, syntax.ref[0], reference_count)
        if syntax.type == MB_P16X8 or syntax.type == MB_P8X16:
            put_te(writer, syntax.ref[3], reference_count)
    for i in range(syntax.mvd_count):
        put_se(writer, syntax.mvd[i].x)
        put_se(writer, syntax.mvd[i].y)


cdef inline void put_intra_modes(BitWriter *writer, const MacroblockSyntax *syntax) noexcept nogil:
    """7.3.5.1"""
    cdef int block, remainder
    if syntax.type == MB_I4X4:
        for block in range(16):
            remainder = syntax.rem_intra4x4_pred_mode[block]
            put_bits(writer, 1 if remainder < 0 else remainder, 1 if remainder < 0 else 4)
    put_ue(writer, syntax.chroma_mode)


cdef inline void write_macroblock(BitWriter *writer, const MacroblockSyntax *syntax, int reference_count,
                                  int qp_delta) noexcept nogil:
    cdef int i
    put_ue(writer, mb_type_of(syntax, reference_count))
    if syntax.type == MB_PCM:
        align_with_zeros(writer)
        for i in range(PCM_BYTES):
            put_bits(writer, pcm_samples(syntax)[i], 8)
        return
    if syntax.type >= MB_P16X16:
        put_motion(writer, syntax, reference_count)
    else:
        put_intra_modes(writer, syntax)
    if syntax.type != MB_I16X16:
        put_ue(writer, cbp_code(syntax))
    if has_qp_delta(syntax):
        put_se(writer, qp_delta)
        put_residual(writer, syntax)
