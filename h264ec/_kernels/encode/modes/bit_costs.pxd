# What syntax elements cost in bits. Mode decision asks here, and knows no code lengths itself.
#
# These are CAVLC's. Another entropy coder adds its branch to each function, and finds its state in `analysis`. Coded
# residual blocks are priced in C, by samples/block_prices.h, under the context that `block_context` gives.

from h264ec._kernels.bitstream.bit_writer cimport se_length, te_length, ue_length
from h264ec._kernels.bitstream.code_tables cimport coeff_token_length, token_table_of_count
from h264ec._kernels.bitstream.macroblock_writer cimport MacroblockSyntax, has_qp_delta, header_bits, token_table
from h264ec._kernels.core cimport MB_P16X16, Mv
from h264ec._kernels.dsp.encode_dsp cimport mvd_bits
from h264ec._kernels.encode.modes.analysis cimport Analysis, qp_delta_of
from h264ec._kernels.picture.neighbours cimport block_cell, predict_count


cdef inline int macroblock_header_bits(const Analysis *analysis, const MacroblockSyntax *syntax) noexcept nogil:
    """mb_skip_run, mb_type, coded_block_pattern and mb_qp_delta"""
    cdef int references = analysis.task.header.reference_count
    cdef int bits = (references > 0) + header_bits(syntax, references)
    if has_qp_delta(syntax):
        bits += se_length(qp_delta_of(analysis))
    return bits


cdef inline int inter_type_bits(const Analysis *analysis, int mb_type) noexcept nogil:
    return ue_length(mb_type - MB_P16X16)


cdef inline int sub_type_bits(const Analysis *analysis, int sub_type) noexcept nogil:
    return ue_length(sub_type)


cdef inline int ref_bits(const Analysis *analysis, int ref) noexcept nogil:
    return te_length(ref, analysis.task.header.reference_count)


cdef inline int vector_difference_bits(const Analysis *analysis, Mv mvd) noexcept nogil:
    return mvd_bits(mvd.x, mvd.y)


cdef inline int bits_between(Mv mv, Mv predicted) noexcept nogil:
    """What the motion search charges for a vector, under any entropy coder."""
    return mvd_bits(mv.x - predicted.x, mv.y - predicted.y)


cdef inline int intra16x16_type_bits(const Analysis *analysis, int mode) noexcept nogil:
    """For ranking the modes: mb_type as in an I slice, with no levels."""
    return ue_length(mode + 1)


cdef inline int intra4x4_mode_bits(const Analysis *analysis, bint is_predicted) noexcept nogil:
    return 1 if is_predicted else 4


cdef inline int chroma_mode_bits(const Analysis *analysis, int mode) noexcept nogil:
    return ue_length(mode)


cdef inline int block_context(const Analysis *analysis, const MacroblockSyntax *syntax, int block) noexcept nogil:
    """What a residual block's price takes from its neighbours."""
    return token_table(syntax, block)


cdef inline int ac_block_context(const Analysis *analysis, const MacroblockSyntax *syntax, int block) noexcept nogil:
    """The same, and faster, for any block but those of DC levels."""
    return token_table_of_count[predict_count(&syntax.counts, block_cell[block])]


cdef inline int empty_block_bits(const Analysis *analysis, int context) noexcept nogil:
    return coeff_token_length[context][0][0]
