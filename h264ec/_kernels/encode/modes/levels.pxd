# Chooses the residual of a candidate. Each `code_` function returns what its part adds to the candidate's cost.

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int16_t, uint8_t, uint16_t, uint64_t
from libc.string cimport memset

from h264ec._kernels.bitstream.cabac_residual cimport CHROMA_AC, CHROMA_DC, LUMA_4X4, LUMA_AC, LUMA_DC
from h264ec._kernels.bitstream.macroblock_writer cimport MacroblockSyntax
from h264ec._kernels.bitstream.residual_blocks cimport BLOCK_CHROMA_AC, BLOCK_CHROMA_DC, BLOCK_LUMA_DC, Residual
from h264ec._kernels.core cimport RARELY, store16, store64, trailing_zeros32
from h264ec._kernels.dsp.encode_dsp cimport MB_STRIDE
from h264ec._kernels.encode.modes.analysis cimport Analysis, Candidate, weigh_chroma
from h264ec._kernels.encode.modes.bit_costs cimport (
    ac_block_context, block_context, block_prices, empty_block_cost, quadrant_flag_cost, uses_cabac,
)
from h264ec._kernels.encode.modes.levels_8x8 cimport code_inter_luma_8x8
from h264ec._kernels.encode.samples.cost cimport Cost
from h264ec._kernels.encode.samples.macroblock_copy cimport CB_START, Samples, samples_of_copy
from h264ec._kernels.encode.samples.quantise cimport (
    SHAPE_AC, SHAPE_CHROMA_DC, SHAPE_WHOLE, BlockResult, BlockRules, Quantiser, QuantiserPair, quantise_block,
    transform_chroma_dc, transform_luma_dc,
)
from h264ec._kernels.encode.samples.trellis cimport quantise_cabac_block
from h264ec._kernels.picture.neighbours cimport CACHE_STRIDE, block_cell


# About what the header grows by when it announces such levels.
cdef enum:
    LUMA_AC_FLAG_BITS = 3  # in the mb_type of Intra 16x16
    CHROMA_AC_FLAG_BITS = 1
    INTER_CHROMA_FLAG_BITS = 2  # intra patterns with chroma are mostly no longer than those without


cdef inline void clear_residual(const Analysis *analysis, MacroblockSyntax *syntax) noexcept nogil:
    syntax.cbp = syntax.transform_8x8 = 0
    syntax.counts = analysis.counts
    memset(syntax.residual.nonzero, 0, sizeof(syntax.residual.nonzero))


cdef inline BlockResult choose_levels(const BlockRules *rules, int16_t *levels, const int16_t *coefficients,
                                      unsigned large, int context) noexcept nogil:
    if RARELY(rules.prices != NULL):
        return quantise_cabac_block(rules, levels, coefficients, large, context)
    return quantise_block(rules, levels, coefficients, large, context)


cdef inline BlockRules luma_rules(const Analysis *analysis, int method, bint intra) noexcept nogil:
    return BlockRules(quantiser=&analysis.setup.quantisers[analysis.qp][method][intra].ac, bit_cost=analysis.bit_cost,
                      shape=SHAPE_WHOLE, constraint=analysis.setup.luma_constraint,
                      prices=block_prices(analysis, LUMA_4X4))


cdef inline BlockRules free_rules(const Analysis *analysis, const Quantiser *quantiser, int shape,
                                  int category) noexcept nogil:
    """For the blocks that carry no parity."""
    return BlockRules(quantiser=quantiser, bit_cost=analysis.bit_cost, shape=shape, constraint=NULL,
                      prices=block_prices(analysis, category))


cdef inline void keep_block(MacroblockSyntax *syntax, int block, BlockResult result) noexcept nogil:
    """Records a block's levels in the masks and counts."""
    syntax.residual.nonzero[block] = result.nonzero
    syntax.counts.count[block_cell[block]] = result.count


cdef inline void drop_four_blocks(MacroblockSyntax *syntax, int first) noexcept nogil:
    store64(&syntax.residual.nonzero[first], 0)
    store16(&syntax.counts.count[block_cell[first]], 0)
    store16(&syntax.counts.count[block_cell[first] + CACHE_STRIDE], 0)


cdef inline Cost code_four_blocks(const Analysis *analysis, const BlockRules *rules, Candidate *candidate, int first,
                                  uint64_t large) noexcept nogil:
    """`large` has 16 bits for each block, as transform_8x8 gives them."""
    cdef MacroblockSyntax *syntax = &candidate.syntax
    cdef BlockResult result
    cdef Cost cost = 0
    cdef int i, block, context
    for i in range(4):
        block = first + i
        context = ac_block_context(analysis, syntax, block)
        if <uint16_t>large:
            result = choose_levels(rules, syntax.residual.levels[block], candidate.coefficients[block],
                                   <uint16_t>large, context)
            keep_block(syntax, block, result)
            cost += result.cost
        else:
            cost += empty_block_cost(rules, context)
        large >>= 16
    return cost


cdef inline uint64_t transform_quadrant(const Analysis *analysis, Candidate *candidate, const uint8_t *prediction,
                                        ptrdiff_t stride, int quadrant, const Quantiser *quantiser) noexcept nogil:
    cdef int x = 8 * (quadrant & 1), y = 4 * (quadrant & 2)
    return analysis.setup.kernels.transform_8x8(
        candidate.coefficients[4 * quadrant], &analysis.source.samples[MB_STRIDE * y + x], prediction + stride * y + x,
        stride, quantiser.limits)


cdef inline Cost code_inter_luma(const Analysis *analysis, Candidate *candidate, int method) noexcept nogil:
    cdef BlockRules rules = luma_rules(analysis, method, intra=False)
    cdef uint64_t large[4]
    cdef unsigned busy = 0
    cdef int quadrant
    cdef Cost cost, total = 0
    for quadrant in range(4):
        large[quadrant] = transform_quadrant(analysis, candidate, candidate.prediction.samples, MB_STRIDE, quadrant,
                                             rules.quantiser)
        busy |= (large[quadrant] != 0) << quadrant
    while busy:
        quadrant = trailing_zeros32(busy)
        busy &= busy - 1
        cost = code_four_blocks(analysis, &rules, candidate, 4 * quadrant, large[quadrant])
        if cost + quadrant_flag_cost(analysis, candidate.syntax.cbp, quadrant) < 0 and cost < 0:
            candidate.syntax.cbp |= 1 << quadrant
            total += cost
        else:
            drop_four_blocks(&candidate.syntax, 4 * quadrant)
    return total


cdef inline uint64_t without_dc(uint64_t large) noexcept nogil:
    return large & 0xFFFEFFFEFFFEFFFEULL


cdef inline Cost code_ac_blocks(const Analysis *analysis, const BlockRules *rules, Candidate *candidate, int first,
                                const uint64_t *large, int groups, int flag_bits) noexcept nogil:
    """AC blocks are coded all together or not at all. Returns 0 for the latter."""
    cdef Cost cost = 0
    cdef int group
    for group in range(groups):
        cost += code_four_blocks(analysis, rules, candidate, first + 4 * group, without_dc(large[group]))
    if cost + rules.bit_cost * flag_bits < 0:
        return cost
    for group in range(groups):
        drop_four_blocks(&candidate.syntax, first + 4 * group)
    return 0


cdef inline Cost code_dc_block(const Analysis *analysis, const BlockRules *rules, Candidate *candidate, int block,
                               unsigned large) noexcept nogil:
    cdef Residual *residual = &candidate.syntax.residual
    cdef int context = block_context(analysis, &candidate.syntax, block)
    if not large:
        return empty_block_cost(rules, context)
    cdef BlockResult result = choose_levels(rules, residual.levels[block], candidate.coefficients[block], large,
                                            context)
    residual.nonzero[block] = result.nonzero
    return result.cost


cdef inline Cost code_intra16x16_luma(const Analysis *analysis, Candidate *candidate, int method) noexcept nogil:
    """The prediction is in the picture."""
    cdef BlockRules ac = luma_rules(analysis, method, intra=True)
    cdef BlockRules dc = free_rules(analysis, &analysis.setup.quantisers[analysis.qp][method][1].dc, SHAPE_WHOLE,
                                    LUMA_DC)
    cdef uint64_t large[4]
    cdef int quadrant, dc_block = BLOCK_LUMA_DC
    cdef Cost cost = 0
    ac.shape, ac.prices = SHAPE_AC, block_prices(analysis, LUMA_AC)
    for quadrant in range(4):
        large[quadrant] = transform_quadrant(analysis, candidate, analysis.samples.luma, analysis.samples.luma_stride,
                                             quadrant, ac.quantiser)
    if without_dc(large[0] | large[1] | large[2] | large[3]):
        cost = code_ac_blocks(analysis, &ac, candidate, 0, large, 4, LUMA_AC_FLAG_BITS)
    if cost:
        candidate.syntax.cbp |= 15
    cdef unsigned large_dc = transform_luma_dc(candidate.coefficients[dc_block], candidate.coefficients[0],
                                               dc.quantiser.limits[0])
    return cost + code_dc_block(analysis, &dc, candidate, dc_block, large_dc)


cdef inline Cost code_chroma(const Analysis *analysis, Candidate *candidate, const Samples *prediction, int method,
                             bint intra) noexcept nogil:
    cdef const QuantiserPair *quantisers = &analysis.setup.quantisers[analysis.chroma_qp][method][intra]
    cdef MacroblockSyntax *syntax = &candidate.syntax
    cdef uint64_t large[2]
    cdef unsigned large_dc[2]
    cdef int plane
    for plane in range(2):
        large[plane] = analysis.setup.kernels.transform_8x8(
            candidate.coefficients[BLOCK_CHROMA_AC + 4 * plane], &analysis.source.samples[CB_START + 8 * plane],
            prediction.cr if plane else prediction.cb, prediction.chroma_stride, quantisers.ac.limits)
    for plane in range(2):
        large_dc[plane] = transform_chroma_dc(candidate.coefficients[BLOCK_CHROMA_DC + plane],
                                              candidate.coefficients[BLOCK_CHROMA_AC + 4 * plane],
                                              quantisers.dc.limits[0])
    cdef uint64_t large_ac = without_dc(large[0] | large[1])
    if not large_ac | large_dc[0] | large_dc[1]:
        return 0

    cdef BlockRules ac = free_rules(analysis, &quantisers.ac, SHAPE_AC, CHROMA_AC)
    cdef BlockRules dc = free_rules(analysis, &quantisers.dc, SHAPE_CHROMA_DC, CHROMA_DC)
    cdef Cost ac_cost = 0
    ac.bit_cost = dc.bit_cost = analysis.chroma_bit_cost
    if large_ac:
        ac_cost = code_ac_blocks(analysis, &ac, candidate, BLOCK_CHROMA_AC, large, 2, CHROMA_AC_FLAG_BITS)
    cdef Cost cost = ac_cost
    for plane in range(2):
        cost += code_dc_block(analysis, &dc, candidate, BLOCK_CHROMA_DC + plane, large_dc[plane])
    if cost + dc.bit_cost * (0 if intra else INTER_CHROMA_FLAG_BITS) < 0:
        syntax.cbp |= 32 if ac_cost else 16
        return weigh_chroma(analysis, cost)
    for plane in range(2):
        drop_four_blocks(syntax, BLOCK_CHROMA_AC + 4 * plane)
        syntax.residual.nonzero[BLOCK_CHROMA_DC + plane] = 0
    return 0


cdef inline bint has_inter_residual(const Analysis *analysis, Candidate *candidate) noexcept nogil:
    """Whether any level would pay for its bits. It stops at the first, and so leaves the candidate half coded."""
    cdef int method = analysis.effort.skip_quantiser
    cdef BlockRules rules = luma_rules(analysis, method, intra=False)
    cdef Samples samples = samples_of_copy(&candidate.prediction)
    cdef uint64_t large
    cdef int quadrant
    clear_residual(analysis, &candidate.syntax)
    if uses_cabac(analysis) and code_inter_luma_8x8(analysis, &candidate.syntax, samples.luma, method) < 0:
        return True
    for quadrant in range(4):
        large = transform_quadrant(analysis, candidate, samples.luma, MB_STRIDE, quadrant, rules.quantiser)
        if large:
            if code_four_blocks(analysis, &rules, candidate, 4 * quadrant, large) < 0:
                return True
            drop_four_blocks(&candidate.syntax, 4 * quadrant)
    return code_chroma(analysis, candidate, &samples, method, intra=False) != 0
