# What syntax elements cost. Mode decision asks here, and knows no code lengths itself.
#
# Candidates are compared by the `_cost` functions: CAVLC's code lengths, or the prices of CABAC's bins where
# `analysis.prices` has them. The `_bits` functions only rank what is worth coding on trial, and are CAVLC's for both.
# Coded residual blocks are priced in C, under the context that `block_context` gives.

from libc.stdint cimport uint16_t

from h264ec._kernels.bitstream.bit_writer cimport se_length, te_length, ue_length
from h264ec._kernels.bitstream.cabac_macroblock_writer cimport (
    BinSink, put_block_mode, put_chroma_mode, put_inter_prediction, put_residual_header, put_skip_flag, put_type,
    quadrant_context,
)
from h264ec._kernels.bitstream.cabac_residual_writer cimport coded_block_increment
from h264ec._kernels.bitstream.code_tables cimport coeff_token_length, token_table_of_count
from h264ec._kernels.bitstream.macroblock_writer cimport MacroblockSyntax, has_qp_delta, header_bits, token_table
from h264ec._kernels.bitstream.residual_blocks cimport PRICE_OF_BIT
from h264ec._kernels.core cimport MB_P16X16, RARELY, Mv
from h264ec._kernels.dsp.encode_dsp cimport mvd_bits
from h264ec._kernels.encode.modes.analysis cimport Analysis, Candidate, qp_delta_of
from h264ec._kernels.encode.samples.cost cimport Cost
from h264ec._kernels.encode.samples.quantise cimport BlockPrices, BlockRules
from h264ec._kernels.picture.neighbours cimport block_cell, predict_count


cdef inline bint uses_cabac(const Analysis *analysis) noexcept nogil:
    """Marked as rare so that its code stays out of Baseline's loops."""
    return RARELY(analysis.prices != NULL)


cdef inline BinSink price_counter(const Analysis *analysis) noexcept nogil:
    return BinSink(prices=&analysis.prices.bins[0][0], total=0, engine=NULL, contexts=NULL, near=&analysis.near)


cdef inline Cost cost_of_price(const Analysis *analysis, int price) noexcept nogil:
    return analysis.bit_cost * price // PRICE_OF_BIT


cdef inline Cost cabac_header_cost(const Analysis *analysis, const MacroblockSyntax *syntax) noexcept nogil:
    cdef BinSink counter = price_counter(analysis)
    put_type(&counter, syntax, analysis.task.header.reference_count)
    put_residual_header(&counter, syntax, qp_delta_of(analysis), follows_qp_delta=False)
    return cost_of_price(analysis, counter.total)


cdef inline Cost header_cost(const Analysis *analysis, const MacroblockSyntax *syntax) noexcept nogil:
    """Not being skipped, mb_type, transform_size_8x8_flag, coded_block_pattern and mb_qp_delta"""
    if uses_cabac(analysis):
        return cabac_header_cost(analysis, syntax)
    cdef int references = analysis.task.header.reference_count
    cdef int bits = (references > 0) + header_bits(syntax, references)
    if has_qp_delta(syntax):
        bits += se_length(qp_delta_of(analysis))
    return analysis.bit_cost * bits


cdef inline Cost skip_cost(const Analysis *analysis) noexcept nogil:
    if not uses_cabac(analysis):
        return analysis.bit_cost // 2  # its share of mb_skip_run
    cdef BinSink counter = price_counter(analysis)
    put_skip_flag(&counter, True)
    return cost_of_price(analysis, counter.total)


cdef inline Cost motion_cost(const Analysis *analysis, const Candidate *candidate) noexcept nogil:
    """mb_pred or sub_mb_pred"""
    if not uses_cabac(analysis):
        return analysis.bit_cost * candidate.motion.bits
    cdef BinSink counter = price_counter(analysis)
    put_inter_prediction(&counter, &candidate.syntax, analysis.task.header.reference_count)
    return cost_of_price(analysis, counter.total)


cdef inline Cost block_mode_cost(const Analysis *analysis, int remainder) noexcept nogil:
    """Of Intra 4x4 or 8x8; -1 for the predicted mode."""
    if not uses_cabac(analysis):
        return analysis.bit_cost * intra4x4_mode_bits(analysis, remainder < 0)
    cdef BinSink counter = price_counter(analysis)
    put_block_mode(&counter, remainder)
    return cost_of_price(analysis, counter.total)


cdef inline Cost chroma_mode_cost(const Analysis *analysis, int mode) noexcept nogil:
    if not uses_cabac(analysis):
        return analysis.bit_cost * chroma_mode_bits(analysis, mode)
    cdef BinSink counter = price_counter(analysis)
    put_chroma_mode(&counter, mode)
    return cost_of_price(analysis, counter.total)


cdef inline Cost quadrant_flag_cost(const Analysis *analysis, int cbp, int quadrant) noexcept nogil:
    """What a quadrant's bit in coded_block_pattern costs when set, over when clear. CAVLC has no such price."""
    if not uses_cabac(analysis):
        return 0
    cdef const uint16_t *prices = &analysis.prices.bins[quadrant_context(&analysis.near, cbp, quadrant)][0]
    return cost_of_price(analysis, <int>prices[1] - prices[0])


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


cdef inline const BlockPrices *block_prices(const Analysis *analysis, int category) noexcept nogil:
    """For a ctxBlockCat; NULL under CAVLC."""
    if uses_cabac(analysis):
        return &analysis.prices.blocks[category]
    return NULL


cdef inline int block_context(const Analysis *analysis, const MacroblockSyntax *syntax, int block) noexcept nogil:
    """What a residual block's price takes from its neighbours."""
    if uses_cabac(analysis):
        return coded_block_increment(syntax, &analysis.near, block)
    return token_table(syntax, block)


cdef inline int ac_block_context(const Analysis *analysis, const MacroblockSyntax *syntax, int block) noexcept nogil:
    """The same, and faster, for any block but those of DC levels."""
    if uses_cabac(analysis):
        return coded_block_increment(syntax, &analysis.near, block)
    return token_table_of_count[predict_count(&syntax.counts, block_cell[block])]


cdef inline Cost empty_block_cost(const BlockRules *rules, int context) noexcept nogil:
    if RARELY(rules.prices != NULL):
        return rules.bit_cost * rules.prices.coded[context][0] // PRICE_OF_BIT
    return rules.bit_cost * coeff_token_length[context][0][0]
