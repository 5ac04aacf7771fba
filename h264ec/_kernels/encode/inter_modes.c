#include "encode/inter_modes.h"

#include "encode/levels.h"
#include "encode/motion_search.h"
#include "encode/offer.h"
#include "encode/partitions.h"
#include "encode/prediction.h"
#include "encode/prefetch.h"
#include "encode/ranking.h"

INLINE Cost prediction_cost(const Analysis *analysis, Candidate *candidate)
{
    Samples samples = samples_of_copy(candidate->prediction);
    Cost cost = (Cost)(luma_error(analysis, &samples) + chroma_error(analysis, &samples)) * COST_OF_ERROR;
    for (int i = 0; analysis->task->references[0].propagated && i < candidate->motion.count; i++)
        cost += inherited_cost(analysis, &candidate->motion.parts[i]);
    return cost;
}

static void choose_residual(const Analysis *analysis, Candidate *candidate, int method)
{
    MacroblockSyntax *syntax = &candidate->syntax;
    Samples samples = samples_of_copy(candidate->prediction);
    clear_residual(analysis, syntax);
    Cost bare = header_cost(analysis, syntax);
    Cost coded =
        code_inter_luma(analysis, candidate, method) + code_chroma(analysis, candidate, &samples, method, false);
    coded += header_cost(analysis, syntax);
    if (syntax->cbp && coded >= bare)
        clear_residual(analysis, syntax);
    candidate->cost = candidate->bare_cost + (coded < bare ? coded : bare);
}

static void describe_motion(MacroblockSyntax *syntax, const Motion *motion)
{
    syntax->type = motion->type, syntax->sub_types = motion->sub_types, syntax->mvd_count = motion->count;
    memcpy(syntax->mvd, motion->mvd, sizeof syntax->mvd);
    for (const Partition *part = motion->parts; part < motion->parts + motion->count; part++) {
        int first = (part->y & 2) + (part->x >> 1), last = first + (part->height >> 2) * 2 + (part->width >> 2);
        syntax->ref[first] = syntax->ref[last] = part->ref;
    }
    if (motion->count == 1)
        memset(syntax->ref, motion->parts[0].ref, 4);
}

/* Codes analysis->trial with this motion, and returns its cost. */
static Cost code_motion(Analysis *analysis, const Motion *motion)
{
    Candidate *trial = analysis->trial;
    copy_motion(&trial->motion, motion);
    describe_motion(&trial->syntax, motion);
    for (int i = 0; i < motion->count; i++)
        predict_partition(analysis, trial->prediction, &motion->parts[i]);
    trial->bare_cost = prediction_cost(analysis, trial) + analysis->lambda * motion->bits;
    choose_residual(analysis, trial, decision_quantiser(analysis));
    return trial->cost;
}

bool try_skip(Analysis *analysis)
{
    const Effort *effort = analysis->effort;
    Candidate *skip = analysis->skip;
    Partition *part = &skip->motion.parts[0];
    *part = WHOLE_MACROBLOCK, part->mv = predict_skip_mv(&analysis->near);
    prefetch_reference(analysis, 0, part->mv);
    prefetch_records(analysis->task->references[0].picture, analysis->address + analysis->task->picture->width_mbs);
    skip->motion.count = 1;
    skip->cost = WORST_COST;
    if (RARELY(analysis->rules & RULE_CONFINED) && part->mv.x > clean_limit(analysis, part))
        return false;
    predict_partition(analysis, skip->prediction, part);
    Cost error = prediction_cost(analysis, skip);
    skip->cost = error + analysis->lambda / 2; /* its share of mb_skip_run */
    if (analysis->rules & RULE_SKIP || error < analysis->lambda * effort->sure_skip_bits)
        return true;
    if (error >= analysis->lambda * effort->likely_skip_bits)
        return false;
    if (inherited_cost(analysis, part) > analysis->lambda * effort->sure_skip_bits)
        return false;
    Samples samples = samples_of_copy(skip->prediction);
    clear_residual(analysis, &skip->syntax);
    return !code_inter_luma(analysis, skip, QUANTISE_PLAIN) &&
           !code_chroma(analysis, skip, &samples, QUANTISE_PLAIN, false);
}

/* A walk over neighbouring vectors by true cost. It may pass through odd sums, and offers the even ones on its way. */
typedef struct {
    Motion motion;
    Cost cost;
} Walk;

static bool step_to(Analysis *analysis, Walk *walk, int index, const Partition *moved)
{
    Motion motion;
    copy_motion(&motion, &walk->motion);
    motion.parts[index] = *moved;
    derive_differences(analysis, &motion);
    Cost cost = code_motion(analysis, &motion);
    if (!breaks_parity(analysis, &motion))
        offer_trial(analysis);
    if (cost >= walk->cost)
        return false;
    copy_motion(&walk->motion, &motion);
    walk->cost = cost;
    return true;
}

static bool step_partition(Analysis *analysis, Walk *walk, int index)
{
    Partition part = walk->motion.parts[index];
    Mv mvd = walk->motion.mvd[index], predicted = predicted_mv_of(&walk->motion, index);
    /* The eight neighbours, then the vector itself and its prediction. */
    FourMvs here = four_times(part.mv), mvs[3] = {here + CROSS, here + CORNERS, here};
    if (part.size <= SIZE_8X8 && imax(abs(mvd.x), abs(mvd.y)) > 1)
        mvs[2][2] = predicted.x, mvs[2][3] = predicted.y;
    FourInts costs[3];
    for (int group = 0; group < 3; group++)
        costs[group] = probe_partition(analysis, &part, predicted, &mvs[group]);
    int limit = with_margin(costs[2][0], analysis->effort->refine_margin);
    bool moved = false;
    for (int i = 0; i < 4 + 4 + 2; i++) {
        Mv mv = one_of(mvs[i >> 2], i & 3);
        if (costs[i >> 2][i & 3] > limit || mv.packed == one_of(here, 0).packed)
            continue;
        move_partition(analysis, &part, mv, predicted, costs[i >> 2][i & 3]);
        moved |= step_to(analysis, walk, index, &part);
    }
    return moved;
}

static void refine_by_cost(Analysis *analysis)
{
    Walk walk = {.cost = analysis->best->cost};
    copy_motion(&walk.motion, &analysis->best->motion);
    int count = walk.motion.count, unmoved = 0;
    for (int visit = 0; visit < analysis->effort->refine_passes * count && unmoved < count; visit++)
        unmoved = step_partition(analysis, &walk, visit % count) ? 0 : unmoved + 1;
}

static void offer_ranked(Analysis *analysis, const Ranking *ranking)
{
    for (int i = 0; i < ranking->count && ranking->motions[i]->cost <= ranking->limit; i++) {
        code_motion(analysis, ranking->motions[i]);
        offer_trial(analysis);
    }
}

enum { VARIANT_MARGIN = 32 };

/* Where full parity took a costly change of level, a change of vector or of mode may be cheaper. */
static void offer_variants(Analysis *analysis)
{
    Ranking ranking;
    start_ranking(&ranking, MAX_RANKED, VARIANT_MARGIN);
    rank_variants(analysis, &ranking, &analysis->best->motion);
    offer_ranked(analysis, &ranking);
}

int try_inter_modes(Analysis *analysis)
{
    const Effort *effort = analysis->effort;
    Motion motions[MAX_MOTIONS];
    Ranking ranking;
    int count = search_motions(analysis, motions), first = 0;
    if (!count)
        return WORST_SEARCH_COST;
    for (int i = 1; i < count; i++)
        first = motions[i].cost < motions[first].cost ? i : first;
    start_ranking(&ranking, effort->trials, effort->trial_margin);
    rank_motion(analysis, &ranking, &motions[first]);
    for (int i = 0; i < count; i++)
        if (i != first)
            rank_motion(analysis, &ranking, &motions[i]);
    offer_ranked(analysis, &ranking);
    if (analysis->best->cost == WORST_COST)
        return WORST_SEARCH_COST;
    if (analysis->task->parity == PARITY_FULL && analysis->best->parity_cost > 0)
        offer_variants(analysis);
    if (effort->refine_passes)
        refine_by_cost(analysis);
    if (decision_quantiser(analysis) != effort->final_quantiser)
        choose_residual(analysis, analysis->best, effort->final_quantiser);
    return motions[first].cost;
}
