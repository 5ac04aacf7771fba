# Chooses the mode and the levels of each Intra 4x4 block in turn, and reconstructs it in the picture.

from libc.limits cimport INT_MAX
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int16_t, uint8_t
from libc.string cimport memcpy

from h264ec._kernels.bitstream.code_tables cimport block_raster
from h264ec._kernels.bitstream.macroblock_writer cimport MacroblockSyntax
from h264ec._kernels.core cimport MB_I4X4, imin, load64
from h264ec._kernels.dsp.encode_dsp cimport INTRA4X4_MODES, MB_STRIDE, Intra4x4Trials
from h264ec._kernels.encode.modes.analysis cimport Analysis, Candidate, cost_to_beat
from h264ec._kernels.encode.modes.bit_costs cimport block_context, block_mode_cost, empty_block_cost, intra4x4_mode_bits
from h264ec._kernels.encode.modes.effort cimport within
from h264ec._kernels.encode.modes.levels cimport choose_levels, clear_residual, keep_block, luma_rules
from h264ec._kernels.encode.samples.cost cimport COST_OF_ERROR, WORST_COST, Cost
from h264ec._kernels.encode.samples.intra4x4 cimport error_4x4, predict_all_modes, reconstruct_4x4
from h264ec._kernels.encode.samples.motion_search cimport WORST_SEARCH_COST, search_cost_of
from h264ec._kernels.encode.samples.quantise cimport BlockResult, BlockRules
from h264ec._kernels.encode.task cimport RULE_CONFINED
from h264ec._kernels.picture.intra cimport I4_DC, I4_DDL, I4_VL, block_neighbours, intra4x4_allowed
from h264ec._kernels.picture.neighbours cimport CELL, ModeCache, load_mode_cache, predict_intra4x4_mode


# After n blocks, Intra 4x4 goes on only within (n + HEAD_START) / FULL_SHARE of the cost to beat: blocks differ, so
# the first ones may take well over their even share.
cdef enum:
    HEAD_START = 6
    FULL_SHARE = 20


# One block whose mode is being chosen.
ctypedef struct IntraBlock:
    const uint8_t *source
    int block, predicted_mode, mode
    unsigned modes  # a bit for each that may be used
    Intra4x4Trials trials


# The modes of a 4x4 or 8x8 block that are yet to be coded on trial.
ctypedef struct ModeRanking:
    int ranks[INTRA4X4_MODES]  # a search cost above the four bits of its mode
    int lowest  # the search cost of the first one taken


cdef inline unsigned usable_modes(int flags) noexcept nogil:
    cdef unsigned modes = 0
    cdef int mode
    for mode in range(INTRA4X4_MODES):
        modes |= intra4x4_allowed(mode, flags) << mode
    return modes


cdef inline int remainder_of(int mode, int predicted) noexcept nogil:
    return -1 if mode == predicted else mode - (mode > predicted)


cdef inline void rank_modes(const Analysis *analysis, ModeRanking *ranking, const int *satd, unsigned modes,
                            int predicted) noexcept nogil:
    cdef int extra_bits = intra4x4_mode_bits(analysis, False) - intra4x4_mode_bits(analysis, True)
    cdef int mode, cost, surcharge = search_cost_of(&analysis.search, extra_bits)
    ranking.lowest = WORST_SEARCH_COST
    for mode in range(INTRA4X4_MODES):
        cost = satd[mode] + (mode != predicted) * surcharge
        ranking.ranks[mode] = (cost if modes >> mode & 1 else WORST_SEARCH_COST) << 4 | mode


cdef inline int next_mode(const Analysis *analysis, ModeRanking *ranking) noexcept nogil:
    """Takes out the mode of the lowest search cost, or gives -1 if it is too far behind the first."""
    cdef int mode, rank = INT_MAX
    for mode in range(INTRA4X4_MODES):
        rank = imin(rank, ranking.ranks[mode])
    ranking.lowest = imin(ranking.lowest, rank >> 4)
    ranking.ranks[rank & 15] = INT_MAX
    return rank & 15 if within(rank >> 4, ranking.lowest, analysis.effort.intra_mode_margin) else -1


cdef inline BlockResult choose_block_mode(const Analysis *analysis, const BlockRules *rules,
                                          IntraBlock *current) noexcept nogil:
    """Codes the modes of the lowest SATD, and leaves the best one's levels in the trial."""
    cdef Candidate *trial = analysis.trial
    cdef ModeRanking ranking
    cdef int16_t coefficients[16]
    cdef int16_t levels[16]
    cdef const uint8_t *prediction
    cdef unsigned large
    cdef int mode, context = block_context(analysis, &trial.syntax, current.block)
    cdef BlockResult result, best = BlockResult(cost=WORST_COST, nonzero=0, count=0)
    rank_modes(analysis, &ranking, <const int *>current.trials.satd, current.modes, current.predicted_mode)
    for _ in range(analysis.effort.intra_trials):
        mode = next_mode(analysis, &ranking)
        if mode < 0:
            break
        prediction = current.trials.samples[mode]
        large = analysis.setup.kernels.transform_4x4(coefficients, current.source, prediction, rules.quantiser.limits)
        if large:
            result = choose_levels(rules, levels, coefficients, large, context)
        else:
            result = BlockResult(cost=empty_block_cost(rules, context), nonzero=0, count=0)
        result.cost += <Cost>error_4x4(analysis.setup.dsp, current.source, prediction) * COST_OF_ERROR
        result.cost += block_mode_cost(analysis, remainder_of(mode, current.predicted_mode))
        if result.cost < best.cost:
            best, current.mode = result, mode
            memcpy(trial.syntax.residual.levels[current.block], levels, sizeof(levels))
            memcpy(trial.coefficients[current.block], coefficients, sizeof(coefficients))
    return best


cdef inline bint top_right_is_dirty(const Analysis *analysis) noexcept nogil:
    """The samples above and right of a confined macroblock may not have been refreshed."""
    return (analysis.search.confined and analysis.near.top_right != NULL
            and not analysis.task.rules[analysis.address - analysis.search.width_mbs + 1] & RULE_CONFINED)


cdef inline Cost code_intra4x4_block(const Analysis *analysis, const BlockRules *rules, ModeCache *modes, int mb_flags,
                                     int block) noexcept nogil:
    cdef Candidate *trial = analysis.trial
    cdef int x = block_raster[block] & 3, y = block_raster[block] >> 2, flags = block_neighbours(mb_flags, x, y)
    cdef ptrdiff_t stride = analysis.samples.luma_stride
    cdef uint8_t *at = analysis.samples.luma + 4 * (y * stride + x)
    cdef IntraBlock current
    current.source = &analysis.source.samples[4 * (MB_STRIDE * y + x)]
    current.block, current.mode = block, I4_DC
    current.predicted_mode = predict_intra4x4_mode(modes, CELL(x, y))
    current.modes = usable_modes(flags)
    if block_raster[block] == 3 and top_right_is_dirty(analysis):
        current.modes &= ~(1U << I4_DDL | 1U << I4_VL)
    predict_all_modes(&analysis.setup.kernels, &current.trials, current.source, at, stride, flags)
    cdef BlockResult result = choose_block_mode(analysis, rules, &current)
    cdef int mode = current.mode
    keep_block(&trial.syntax, block, result)
    reconstruct_4x4(analysis.setup.dsp, at, stride, current.trials.samples[mode], trial.syntax.residual.levels[block],
                    result.nonzero, analysis.qp)
    modes.mode[CELL(x, y)] = trial.intra4x4_mode[4 * y + x] = mode
    trial.syntax.rem_intra4x4_pred_mode[block] = remainder_of(mode, current.predicted_mode)
    return result.cost


cdef inline Cost code_intra4x4_luma(const Analysis *analysis, int mb_flags) noexcept nogil:
    """Codes the trial's luma and returns its cost, or WORST_COST once it is unlikely to be the best."""
    cdef MacroblockSyntax *syntax = &analysis.trial.syntax
    cdef BlockRules rules = luma_rules(analysis, analysis.effort.final_quantiser, intra=True)
    cdef ModeCache modes
    cdef Cost cost = 0, share = cost_to_beat(analysis) // FULL_SHARE
    cdef int block, empty
    load_mode_cache(&modes, &analysis.near, analysis.task.constrained_intra)
    syntax.type = MB_I4X4
    clear_residual(analysis, syntax)
    for block in range(16):
        cost += code_intra4x4_block(analysis, &rules, &modes, mb_flags, block)
        if cost > share * imin(block + 1 + HEAD_START, FULL_SHARE):
            return WORST_COST
        if block % 4 < 3:
            continue
        if load64(&syntax.residual.nonzero[block - 3]):
            syntax.cbp |= 1 << block // 4
        else:  # an empty quadrant is not sent
            for empty in range(block - 3, block + 1):
                cost -= empty_block_cost(&rules, block_context(analysis, syntax, empty))
    return cost
