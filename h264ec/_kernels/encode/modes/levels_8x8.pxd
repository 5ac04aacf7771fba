# Chooses luma levels under the 8x8 transform, which comes only with CABAC.

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int16_t, uint8_t, uint64_t

from h264ec._kernels.bitstream.cabac_residual cimport LUMA_8X8
from h264ec._kernels.bitstream.macroblock_writer cimport MacroblockSyntax
from h264ec._kernels.core cimport store16, store64
from h264ec._kernels.dsp.encode_dsp cimport MB_STRIDE
from h264ec._kernels.encode.modes.analysis cimport Analysis
from h264ec._kernels.encode.modes.bit_costs cimport block_prices, quadrant_flag_cost
from h264ec._kernels.encode.samples.cost cimport COST_OF_ERROR, Cost
from h264ec._kernels.encode.samples.intra8x8 cimport error_8x8
from h264ec._kernels.encode.samples.quantise cimport SHAPE_WHOLE, BlockRules, Quantiser8x8, energy_8x8
from h264ec._kernels.encode.samples.trellis cimport Result8x8, quantise_8x8
from h264ec._kernels.picture.neighbours cimport CACHE_STRIDE, block_cell


cdef inline Result8x8 code_block_8x8(const Analysis *analysis, int16_t *levels, const uint8_t *prediction,
                                     ptrdiff_t stride, int quadrant, int cbp, int method, bint intra) noexcept nogil:
    """`prediction` is the block's own, and `cbp` has the quadrants before it. The cost leaves out the pattern."""
    cdef const Quantiser8x8 *quantiser = &analysis.setup.quantisers_8x8[analysis.qp][method][intra]
    cdef const uint8_t *source = &analysis.source.samples[4 * (quadrant & 2) * MB_STRIDE + 8 * (quadrant & 1)]
    cdef BlockRules rules = BlockRules(quantiser=&quantiser.parts[0], bit_cost=analysis.bit_cost, shape=SHAPE_WHOLE,
                                       constraint=NULL, prices=block_prices(analysis, LUMA_8X8))
    cdef int16_t coefficients[64]
    cdef uint64_t large = analysis.setup.kernels.transform_block_8x8(coefficients, source, prediction, stride,
                                                                     quantiser.limits)
    cdef Result8x8 result = quantise_8x8(&rules, levels, coefficients, large)
    if not result.nonzero or result.cost + quadrant_flag_cost(analysis, cbp, quadrant) >= 0:
        return Result8x8(cost=0, nonzero=0)
    # This transform rounds, so its energy is not quite the samples'. At a low QP the gap outweighs the bits.
    result.cost += energy_8x8(quantiser, coefficients)
    result.cost -= <Cost>error_8x8(analysis.setup.dsp, source, prediction, stride) * COST_OF_ERROR
    return result


cdef inline void keep_block_8x8(MacroblockSyntax *syntax, int quadrant, uint64_t nonzero) noexcept nogil:
    """To its neighbours, each of the four 4x4 blocks is coded."""
    cdef int cell = block_cell[4 * quadrant]
    syntax.cbp |= 1 << quadrant
    store64(&syntax.residual.nonzero[4 * quadrant], nonzero)
    store16(&syntax.counts.count[cell], 0x0101)
    store16(&syntax.counts.count[cell + CACHE_STRIDE], 0x0101)


cdef inline Cost code_inter_luma_8x8(const Analysis *analysis, MacroblockSyntax *syntax, const uint8_t *prediction,
                                     int method) noexcept nogil:
    """Starts from a clear residual, and returns what the levels add to the candidate's cost."""
    cdef Result8x8 result
    cdef Cost total = 0
    cdef int quadrant
    for quadrant in range(4):
        result = code_block_8x8(analysis, syntax.residual.levels[4 * quadrant],
                                prediction + 4 * (quadrant & 2) * MB_STRIDE + 8 * (quadrant & 1), MB_STRIDE, quadrant,
                                syntax.cbp, method, intra=False)
        if result.nonzero:
            keep_block_8x8(syntax, quadrant, result.nonzero)
            total += result.cost
    syntax.transform_8x8 = syntax.cbp != 0
    return total
