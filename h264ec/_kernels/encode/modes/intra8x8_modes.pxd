# Chooses the mode and the levels of each Intra 8x8 block in turn, and reconstructs it in the picture.

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int16_t, uint8_t
from libc.string cimport memcpy

from h264ec._kernels.bitstream.macroblock_writer cimport MacroblockSyntax
from h264ec._kernels.core cimport HAS_TOP_RIGHT, MB_I4X4, Dsp, imin, store16
from h264ec._kernels.dsp.encode_dsp cimport INTRA4X4_MODES, MB_STRIDE
from h264ec._kernels.encode.modes.analysis cimport Analysis, Candidate, cost_to_beat
from h264ec._kernels.encode.modes.bit_costs cimport block_mode_cost
from h264ec._kernels.encode.modes.intra4x4_modes cimport (
    FULL_SHARE, HEAD_START, ModeRanking, next_mode, rank_modes, remainder_of, top_right_is_dirty, usable_modes,
)
from h264ec._kernels.encode.modes.levels cimport clear_residual
from h264ec._kernels.encode.modes.levels_8x8 cimport code_block_8x8, keep_block_8x8
from h264ec._kernels.encode.samples.cost cimport COST_OF_ERROR, WORST_COST, Cost
from h264ec._kernels.encode.samples.intra8x8 cimport (
    add_scanned_8x8, error_8x8, predict_intra8x8, quadrant_neighbours, satd_8x8,
)
from h264ec._kernels.encode.samples.trellis cimport Result8x8
from h264ec._kernels.picture.intra cimport I4_DC, I4_H, I4_HU
from h264ec._kernels.picture.neighbours cimport CELL, ModeCache, load_mode_cache, predict_intra4x4_mode


cdef inline Cost code_intra8x8_block(const Analysis *analysis, ModeCache *cache, int mb_flags,
                                     int quadrant) noexcept nogil:
    cdef Candidate *trial = analysis.trial
    cdef const Dsp *dsp = analysis.setup.dsp
    cdef int x = 2 * (quadrant & 1), y = quadrant & 2, flags = quadrant_neighbours(mb_flags, x, y)
    cdef int mode, row, best_mode = I4_DC, predicted = predict_intra4x4_mode(cache, CELL(x, y))
    cdef ptrdiff_t stride = analysis.samples.luma_stride
    cdef uint8_t *at = analysis.samples.luma + 4 * (y * stride + x)
    cdef const uint8_t *source = &analysis.source.samples[4 * (MB_STRIDE * y + x)]
    cdef int16_t *kept = trial.syntax.residual.levels[4 * quadrant]
    cdef int16_t levels[64]
    cdef int satd[INTRA4X4_MODES]
    cdef ModeRanking ranking
    cdef Result8x8 result, best = Result8x8(cost=WORST_COST, nonzero=0)
    cdef unsigned modes = usable_modes(flags)
    # The filter of 8.3.2.2.1 carries the samples above and right into the row above.
    if quadrant == 1 and flags & HAS_TOP_RIGHT and top_right_is_dirty(analysis):
        modes = 1U << I4_H | 1U << I4_HU
    for mode in range(INTRA4X4_MODES):
        satd[mode] = 0
        if modes >> mode & 1:
            predict_intra8x8(dsp, at, stride, mode, flags)
            satd[mode] = satd_8x8(dsp, source, at, stride)
    rank_modes(analysis, &ranking, satd, modes, predicted)
    for _ in range(analysis.effort.intra_trials):
        mode = next_mode(analysis, &ranking)
        if mode < 0:
            break
        predict_intra8x8(dsp, at, stride, mode, flags)
        result = code_block_8x8(analysis, levels, at, stride, quadrant, trial.syntax.cbp,
                                analysis.effort.final_quantiser, intra=True)
        result.cost += <Cost>error_8x8(dsp, source, at, stride) * COST_OF_ERROR
        result.cost += block_mode_cost(analysis, remainder_of(mode, predicted))
        if result.cost < best.cost:
            best, best_mode = result, mode
            memcpy(kept, levels, sizeof(levels))
    predict_intra8x8(dsp, at, stride, best_mode, flags)
    if best.nonzero:
        keep_block_8x8(&trial.syntax, quadrant, best.nonzero)
        add_scanned_8x8(dsp, at, stride, kept, best.nonzero, analysis.qp)
    for row in range(y, y + 2):
        store16(&cache.mode[CELL(x, row)], 0x0101 * best_mode)
        store16(&trial.intra4x4_mode[4 * row + x], 0x0101 * best_mode)
    trial.syntax.rem_intra4x4_pred_mode[4 * quadrant] = remainder_of(best_mode, predicted)
    return best.cost


cdef inline Cost code_intra8x8_luma(const Analysis *analysis, int mb_flags) noexcept nogil:
    """Codes the trial's luma and returns its cost, or WORST_COST once it is unlikely to be the best."""
    cdef MacroblockSyntax *syntax = &analysis.trial.syntax
    cdef ModeCache cache
    cdef Cost cost = 0, share = cost_to_beat(analysis) // FULL_SHARE
    cdef int quadrant
    load_mode_cache(&cache, &analysis.near, analysis.task.constrained_intra)
    clear_residual(analysis, syntax)
    syntax.type, syntax.transform_8x8 = MB_I4X4, True
    for quadrant in range(4):
        cost += code_intra8x8_block(analysis, &cache, mb_flags, quadrant)
        if cost > share * imin(4 * quadrant + 4 + HEAD_START, FULL_SHARE):
            return WORST_COST
    return cost
