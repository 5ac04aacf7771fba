#include "encode/intra_modes.h"

#include "encode/levels.h"
#include "encode/offer.h"
#include "picture/intra.h"
#include "picture/scaling.h"

typedef struct {
    Analysis *analysis;
    int flags;        /* HAS_* */
    int chroma_mode;  /* -1 until it is chosen and predicted */
    int chroma_error;
} Intra;

static void predict_chroma_planes(const Intra *intra, int mode)
{
    const Samples *samples = &intra->analysis->samples;
    predict_intra_chroma(intra->analysis->setup->dsp, samples->cb, samples->chroma_stride, mode, intra->flags);
    predict_intra_chroma(intra->analysis->setup->dsp, samples->cr, samples->chroma_stride, mode, intra->flags);
}

static void choose_chroma_mode(Intra *intra)
{
    const Analysis *analysis = intra->analysis;
    const Samples *samples = &analysis->samples;
    BlockCost *satd = analysis->setup->dsp->satd[SIZE_8X8];
    int lowest = WORST_SEARCH_COST;
    for (int mode = CHROMA_PLANE; mode >= CHROMA_DC; mode--) {
        if (!intra_chroma_allowed(mode, intra->flags))
            continue;
        predict_chroma_planes(intra, mode);
        int cost = satd(analysis->source + CB_START, MB_STRIDE, samples->cb, samples->chroma_stride) +
                   satd(analysis->source + CR_START, MB_STRIDE, samples->cr, samples->chroma_stride) +
                   search_cost_of(analysis, 2 * ue_length(mode));
        if (cost <= lowest)
            lowest = cost, intra->chroma_mode = mode;
    }
    if (intra->chroma_mode != CHROMA_DC)
        predict_chroma_planes(intra, intra->chroma_mode);
    intra->chroma_error = chroma_error(analysis, samples);
}

/* Adds chroma and the header to a trial whose luma is coded. */
static void finish_trial(Intra *intra, Cost luma_cost)
{
    Analysis *analysis = intra->analysis;
    Candidate *trial = analysis->trial;
    if (luma_cost >= cost_to_beat(analysis))
        return;
    if (intra->chroma_mode < 0)
        choose_chroma_mode(intra);
    trial->syntax.chroma_mode = (uint8_t)intra->chroma_mode;
    trial->cost = luma_cost + (Cost)intra->chroma_error * COST_OF_ERROR +
                  analysis->lambda * ue_length(intra->chroma_mode) +
                  code_chroma(analysis, trial, &analysis->samples, analysis->effort->final_quantiser, true);
    trial->cost += header_cost(analysis, &trial->syntax);
    offer_trial(analysis);
}

INLINE void predict_luma_16x16(const Intra *intra, int mode)
{
    const Analysis *analysis = intra->analysis;
    predict_intra16x16(analysis->setup->dsp, analysis->samples.luma, analysis->samples.luma_stride, mode, intra->flags);
}

/* Returns the lowest of the costs. */
static int rank_intra16x16(const Intra *intra, int costs[4])
{
    const Analysis *analysis = intra->analysis;
    int lowest = WORST_SEARCH_COST;
    for (int mode = 0; mode < 4; mode++) {
        costs[mode] = WORST_SEARCH_COST;
        if (!intra16x16_allowed(mode, intra->flags))
            continue;
        predict_luma_16x16(intra, mode);
        costs[mode] = search_cost_of(analysis, ue_length(mode + 1) + 4) +
                      analysis->setup->dsp->satd[SIZE_16X16](analysis->source, MB_STRIDE, analysis->samples.luma,
                                                             analysis->samples.luma_stride);
        lowest = imin(lowest, costs[mode]);
    }
    return lowest;
}

static void try_intra16x16(Intra *intra, int mode)
{
    Analysis *analysis = intra->analysis;
    MacroblockSyntax *syntax = &analysis->trial->syntax;
    syntax->type = MB_I16X16, syntax->intra16x16_mode = (uint8_t)mode;
    clear_residual(analysis, syntax);
    predict_luma_16x16(intra, mode);
    finish_trial(intra, (Cost)luma_error(analysis, &analysis->samples) * COST_OF_ERROR +
                            code_intra16x16_luma(analysis, analysis->trial, analysis->effort->final_quantiser));
}

/* Bit n: Intra 4x4 mode n may be used with these neighbours. */
INLINE unsigned usable_modes(int flags)
{
    unsigned modes = 0;
#pragma GCC unroll 9
    for (int mode = 0; mode < INTRA4X4_MODES; mode++)
        modes |= (unsigned)intra4x4_allowed(mode, flags) << mode;
    return modes;
}

INLINE void predict_all_modes(const Analysis *analysis, Intra4x4Trials *trials, const uint8_t *source,
                              const uint8_t *at, int flags)
{
    ptrdiff_t stride = analysis->samples.luma_stride;
    uint32_t left = 0, top = 0, corner = flags & HAS_TOP_LEFT ? at[-stride - 1] : 0;
    if (flags & HAS_LEFT)
        left = (uint32_t)at[-1] << 24 | at[stride - 1] << 16 | at[2 * stride - 1] << 8 | at[3 * stride - 1];
    if (flags & HAS_TOP)
        top = load32(at - stride);
    uint32_t top_right = flags & HAS_TOP_RIGHT ? load32(at - stride + 4) : (top >> 24) * 0x01010101;
    uint32_t pairs = (left & 0xFF00FF) + (left >> 8 & 0xFF00FF) + (top & 0xFF00FF) + (top >> 8 & 0xFF00FF);
    int sides = !!(flags & HAS_LEFT) + !!(flags & HAS_TOP);
    uint64_t dc = sides ? ((pairs & 0xFFFF) + (pairs >> 16) + 2 * sides) >> (sides + 1) : 128;
    analysis->setup->kernels.try_intra4x4(
        trials, source, (left & 0xFF) | (uint64_t)left << 8 | (uint64_t)corner << 40 | (uint64_t)top << 48,
        top >> 16 | (uint64_t)top_right << 16 | (uint64_t)(top_right >> 24) << 48 | dc << 56);
}

INLINE int error_4x4(const Analysis *analysis, const uint8_t *source, const uint8_t prediction[16])
{
    return analysis->setup->dsp->ssd[SIZE_4X4](source, MB_STRIDE, prediction, 4);
}

/* One Intra 4x4 block whose mode is being chosen. */
typedef struct {
    const uint8_t *source;
    int block, predicted_mode, mode;
    unsigned modes;
    Intra4x4Trials trials;
} SmallBlock;

/* Codes the modes of the lowest SATD, and leaves the best one's levels in the trial. */
INLINE BlockResult choose_block_mode(const Analysis *analysis, const BlockRules *rules, SmallBlock *small)
{
    Candidate *trial = analysis->trial;
    int ranks[INTRA4X4_MODES], surcharge = search_cost_of(analysis, 3); /* a mode other than the predicted one */
    int table = token_table(&trial->syntax, small->block);
    for (int mode = 0; mode < INTRA4X4_MODES; mode++)
        ranks[mode] = (small->modes >> mode & 1 ? small->trials.satd[mode] + (mode != small->predicted_mode) * surcharge
                                                : WORST_SEARCH_COST) << 4 | mode;
    BlockResult best = {.cost = WORST_COST};
    for (int attempt = 0, lowest = 0; attempt < analysis->effort->intra_trials; attempt++) {
        int rank = INT32_MAX;
        for (int mode = 0; mode < INTRA4X4_MODES; mode++)
            rank = imin(rank, ranks[mode]);
        lowest = attempt ? lowest : rank >> 4;
        if (!within(rank >> 4, lowest, analysis->effort->intra_mode_margin))
            break;
        int mode = rank & 15;
        ranks[mode] = INT32_MAX;
        int16_t coefficients[16], levels[16];
        const uint8_t *prediction = small->trials.samples[mode];
        unsigned large =
            analysis->setup->kernels.transform_4x4(coefficients, small->source, prediction, rules->quantiser->limits);
        BlockResult result = large ? quantise_block(rules, levels, coefficients, large, table)
                                   : (BlockResult){.cost = rules->lambda * empty_block_bits(table)};
        result.cost += (Cost)error_4x4(analysis, small->source, prediction) * COST_OF_ERROR +
                       rules->lambda * (mode == small->predicted_mode ? 1 : 4);
        if (result.cost < best.cost) {
            best = result, small->mode = mode;
            memcpy(trial->syntax.levels[small->block], levels, sizeof levels);
            memcpy(trial->coefficients[small->block], coefficients, sizeof coefficients);
        }
    }
    return best;
}

INLINE void reconstruct_block(const Analysis *analysis, const SmallBlock *small, uint8_t *at)
{
    const MacroblockSyntax *syntax = &analysis->trial->syntax;
    ptrdiff_t stride = analysis->samples.luma_stride;
    for (int y = 0; y < 4; y++)
        memcpy(at + y * stride, small->trials.samples[small->mode] + 4 * y, 4);
    if (syntax->nonzero[small->block]) {
        int16_t raster[16] ALIGNED(32) = {0};
        unscan_levels(raster, syntax->levels[small->block], syntax->nonzero[small->block]);
        analysis->setup->dsp->add_residual_4x4(at, stride, raster, level_scale[analysis->qp]);
    }
}

/* The samples above and right of a confined macroblock may not have been refreshed. */
INLINE bool top_right_is_dirty(const Analysis *analysis)
{
    return analysis->rules & RULE_CONFINED && analysis->near.top_right &&
           !(analysis->task->rules[analysis->address - analysis->task->picture->width_mbs + 1] & RULE_CONFINED);
}

INLINE Cost code_intra4x4_block(const Intra *intra, const BlockRules *rules, ModeCache *modes, int block)
{
    const Analysis *analysis = intra->analysis;
    Candidate *trial = analysis->trial;
    int x = block_raster[block] & 3, y = block_raster[block] >> 2, flags = block_neighbours(intra->flags, x, y);
    uint8_t *at = analysis->samples.luma + 4 * (y * analysis->samples.luma_stride + x);
    SmallBlock small;
    small.source = analysis->source + 4 * (MB_STRIDE * y + x), small.block = block, small.mode = I4_DC;
    small.predicted_mode = predict_intra4x4_mode(modes, CELL(x, y));
    small.modes = usable_modes(flags);
    if (block_raster[block] == 3 && top_right_is_dirty(analysis))
        small.modes &= ~(1u << I4_DDL | 1u << I4_VL);
    predict_all_modes(analysis, &small.trials, small.source, at, flags);
    BlockResult result = choose_block_mode(analysis, rules, &small);
    keep_block(&trial->syntax, block, result);
    reconstruct_block(analysis, &small, at);
    modes->mode[CELL(x, y)] = (int8_t)(trial->intra4x4_mode[4 * y + x] = (uint8_t)small.mode);
    trial->syntax.rem_intra4x4_pred_mode[block] =
        (int8_t)(small.mode == small.predicted_mode ? -1 : small.mode - (small.mode > small.predicted_mode));
    return result.cost;
}

static void try_intra4x4(Intra *intra)
{
    Analysis *analysis = intra->analysis;
    MacroblockSyntax *syntax = &analysis->trial->syntax;
    BlockRules rules = luma_rules(analysis, analysis->effort->final_quantiser, true);
    ModeCache modes;
    load_mode_cache(&modes, &analysis->near, analysis->task->constrained_intra);
    syntax->type = MB_I4X4;
    clear_residual(analysis, syntax);
    Cost cost = 0, rival = cost_to_beat(analysis);
    for (int block = 0; block < 16; block++) {
        cost += code_intra4x4_block(intra, &rules, &modes, block);
        /* Give up once well ahead of the rival's share for so many blocks. */
        if (cost > rival / 20 * imin(block + 7, 20))
            return;
        if (block % 4 < 3)
            continue;
        if (load64(&syntax->nonzero[block - 3]))
            syntax->cbp |= 1 << block / 4;
        else
            for (int empty = block - 3; empty <= block; empty++)
                cost -= rules.lambda * empty_block_bits(token_table(syntax, empty));
    }
    finish_trial(intra, cost);
}

enum { LEAST_INTRA4X4_BITS = 30 };

void try_intra_modes(Analysis *analysis, int inter_cost)
{
    const Effort *effort = analysis->effort;
    if (cost_to_beat(analysis) < analysis->lambda * effort->intra_bits)
        return;
    Intra intra = {analysis, intra_neighbour_flags(&analysis->near, analysis->task->constrained_intra),
                   .chroma_mode = -1};
    int costs[4], lowest = rank_intra16x16(&intra, costs);
    if (within(lowest, inter_cost, effort->intra16x16_margin))
        for (int mode = 0; mode < 4; mode++)
            if (within(costs[mode], lowest, effort->intra_mode_margin / 4))
                try_intra16x16(&intra, mode);
    if (within(lowest, inter_cost, effort->intra4x4_margin) &&
        cost_to_beat(analysis) > analysis->lambda * LEAST_INTRA4X4_BITS)
        try_intra4x4(&intra);
}
