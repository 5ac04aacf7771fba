#include "encode/decide.h"

#include <math.h>

#include "encode/commit.h"
#include "encode/inter_modes.h"
#include "encode/intra_modes.h"
#include "encode/levels.h"
#include "encode/motion_search.h"
#include "encode/offer.h"
#include "encode/prefetch.h"
#include "picture/scaling.h"

void start_analysis(Analysis *analysis, const Setup *setup)
{
    analysis->setup = setup, analysis->task = setup->task, analysis->effort = &setup->effort;
    analysis->best = &analysis->candidates[0], analysis->trial = &analysis->candidates[1];
    analysis->skip = &analysis->candidates[2];
    analysis->qp = -1;
}

INLINE void load_plane(uint8_t *to, const CodingTask *task, int plane, int mb_x, int mb_y)
{
    int size = plane ? 8 : 16, width = task->width >> !!plane, height = task->height >> !!plane;
    int left = size * mb_x, top = size * mb_y;
    ptrdiff_t stride = task->source_stride[plane];
    const uint8_t *from = task->source[plane];
    if (USUALLY(left + size <= width && top + size <= height)) {
        from += top * stride + left;
        for (int y = 0; y < size; y++)
            memcpy(to + MB_STRIDE * y, from + y * stride, size);
        return;
    }
    for (int y = 0; y < size; y++) {
        const uint8_t *row = from + imin(top + y, height - 1) * stride;
        for (int x = 0; x < size; x++)
            to[MB_STRIDE * y + x] = row[imin(left + x, width - 1)];
    }
}

INLINE const Macroblock *if_in_slice(const Analysis *analysis, bool inside_picture, int address)
{
    const uint8_t *groups = analysis->task->slice_groups;
    bool available = inside_picture && address >= analysis->place.first_mb &&
                     (!groups || groups[address] == groups[analysis->address]);
    return available ? &analysis->task->picture->mbs[address] : NULL;
}

/* Goes by addresses, since records outside the slice may be left over from any other picture. */
INLINE void locate_neighbours(Analysis *analysis, int width_mbs)
{
    int address = analysis->address, above = address - width_mbs;
    analysis->near = (Neighbours){
        .left = if_in_slice(analysis, analysis->mb_x > 0, address - 1),
        .top = if_in_slice(analysis, true, above),
        .top_right = if_in_slice(analysis, analysis->mb_x + 1 < width_mbs, above + 1),
        .top_left = if_in_slice(analysis, analysis->mb_x > 0, above - 1),
    };
}

static void set_quality(Analysis *analysis, int qp)
{
    const CodingTask *task = analysis->task;
    /* Below the usual value, as later pictures inherit what a bit buys; most of all from an intra picture. */
    double lambda = analysis->setup->lambdas[qp] * (task->reference_count ? 0.8 : 0.3);
    if (task->weights)
        lambda /= fmin(fmax(task->weights[analysis->address], 1.0 / 64), 64);
    analysis->qp = qp;
    analysis->chroma_qp = chroma_qp(qp, task->chroma_qp_offset);
    analysis->lambda = (Cost)(lambda * COST_OF_ERROR) + 1;
    analysis->search_lambda = (int)(15 * sqrt(lambda)) + 1;
}

/* Vectors stay inside the half-sample planes and the level's range (Table A-1). */
static void bound_vectors(Analysis *analysis)
{
    const Picture *picture = analysis->task->picture;
    int x = 16 * analysis->mb_x, y = 16 * analysis->mb_y, horizontal = 2048, vertical = analysis->task->max_vertical_mv;
    analysis->lowest =
        (Mv){{(int16_t)(4 * imax(-HALF_BORDER - x, -horizontal)), (int16_t)(4 * imax(-HALF_BORDER - y, -vertical))}};
    analysis->highest = (Mv){{(int16_t)(4 * imin(16 * picture->width_mbs + 2 - x, horizontal - 1)),
                              (int16_t)(4 * imin(16 * picture->height_mbs + 2 - y, vertical - 1))}};
}

INLINE void enter_macroblock(Analysis *analysis, int address, SlicePlace place)
{
    const CodingTask *task = analysis->task;
    int width_mbs = task->picture->width_mbs, qp = planned_qp(task, address);
    analysis->address = address, analysis->mb_x = address % width_mbs, analysis->mb_y = address / width_mbs;
    analysis->place = place;
    analysis->rules = task->rules ? task->rules[address] : 0;
    analysis->samples = macroblock_samples(task->picture, analysis->mb_x, analysis->mb_y);
    analysis->best->cost = analysis->skip->cost = WORST_COST;
    load_plane(analysis->source, task, 0, analysis->mb_x, analysis->mb_y);
    load_plane(analysis->source + CB_START, task, 1, analysis->mb_x, analysis->mb_y);
    load_plane(analysis->source + CR_START, task, 2, analysis->mb_x, analysis->mb_y);
    prefetch_source_and_target(analysis);
    locate_neighbours(analysis, width_mbs);
    load_count_cache(&analysis->counts, &analysis->near);
    if (qp != analysis->qp || task->weights)
        set_quality(analysis, qp);
}

static Candidate *as_pcm(Analysis *analysis)
{
    MacroblockSyntax *syntax = &analysis->trial->syntax;
    syntax->type = MB_PCM, syntax->cbp = 0;
    memcpy(syntax->pcm_samples, analysis->source, 256);
    for (int row = 0; row < 16; row++)
        memcpy(syntax->pcm_samples + 256 + 8 * row, analysis->source + CB_START + MB_STRIDE * (row & 7) + (row & 8), 8);
    if (analysis->task->parity == PARITY_FULL && has_odd_ones(analysis, syntax))
        syntax->pcm_samples[PCM_BYTES - 1] ^= 1;
    return analysis->trial;
}

static Candidate *as_skip(Analysis *analysis)
{
    MacroblockSyntax *syntax = &analysis->skip->syntax;
    syntax->type = MB_SKIP, syntax->cbp = 0, syntax->sub_types = 0;
    memset(syntax->ref, 0, sizeof syntax->ref);
    return analysis->skip;
}

/* A candidate that beats I_PCM has fewer bits than this, give or take one a block, and so keeps the limit of A.3.1. */
enum { PCM_BITS = 8 * PCM_BYTES + 16 };
_Static_assert(PCM_BITS + 2 * BLOCK_COUNT < MAX_MACROBLOCK_BITS, "I_PCM must take over below the limit");

enum { HEAVY_INHERITANCE_BITS = 30 };

static Candidate *choose(Analysis *analysis)
{
    int inter_cost = WORST_SEARCH_COST;
    if (analysis->task->reference_count && !(analysis->rules & RULE_INTRA)) {
        if (try_skip(analysis))
            return as_skip(analysis);
        bound_vectors(analysis);
        inter_cost = try_inter_modes(analysis);
        /* Search costs understate inherited error, so with much of it intra modes are always coded on trial. */
        if (inherited_cost(analysis, &analysis->skip->motion.parts[0]) > analysis->lambda * HEAVY_INHERITANCE_BITS)
            inter_cost = WORST_SEARCH_COST;
    }
    try_intra_modes(analysis, inter_cost);
    if (cost_to_beat(analysis) > analysis->lambda * PCM_BITS)
        return as_pcm(analysis);
    return analysis->skip->cost <= analysis->best->cost ? as_skip(analysis) : analysis->best;
}

const MacroblockSyntax *decide_macroblock(Analysis *analysis, int address, SlicePlace place, uint32_t *distortion)
{
    enter_macroblock(analysis, address, place);
    const Candidate *winner = choose(analysis);
    if (!commit_candidate(analysis, winner))
        commit_candidate(analysis, winner = as_pcm(analysis));
    *distortion = (uint32_t)(luma_error(analysis, &analysis->samples) + chroma_error(analysis, &analysis->samples));
    return &winner->syntax;
}
