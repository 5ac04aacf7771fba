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

/* The motion of the lowest true cost so far, had there been no parity to keep. */
typedef struct {
    Motion motion;
    Cost cost;
} Ideal;

/* Returns whether the motion is the new ideal. */
static bool try_motion(Analysis *analysis, Ideal *ideal, const Motion *motion)
{
    Cost cost = code_motion(analysis, motion);
    if (!breaks_parity(analysis, motion))
        offer_trial(analysis);
    if (cost >= ideal->cost)
        return false;
    copy_motion(&ideal->motion, motion);
    ideal->cost = cost;
    return true;
}

static bool step_to(Analysis *analysis, Ideal *ideal, int index, const Partition *moved)
{
    Motion motion;
    copy_motion(&motion, &ideal->motion);
    motion.parts[index] = *moved;
    derive_differences(analysis, &motion);
    return try_motion(analysis, ideal, &motion);
}

static bool step_partition(Analysis *analysis, Ideal *ideal, int index)
{
    Partition part = ideal->motion.parts[index];
    Mv mvd = ideal->motion.mvd[index], predicted = predicted_mv_of(&ideal->motion, index);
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
        moved |= step_to(analysis, ideal, index, &part);
    }
    return moved;
}

/* Walks over neighbouring vectors by true cost. The walk may pass through odd sums, and offers the even ones. */
static void refine_by_cost(Analysis *analysis, Ideal *ideal)
{
    int count = ideal->motion.count, unmoved = 0;
    for (int visit = 0; visit < analysis->effort->refine_passes * count && unmoved < count; visit++)
        unmoved = step_partition(analysis, ideal, visit % count) ? 0 : unmoved + 1;
}

static void try_ranked(Analysis *analysis, Ideal *ideal, const Ranking *ranking)
{
    for (int i = 0; i < ranking->count && ranking->motions[i]->cost <= ranking->limit; i++)
        try_motion(analysis, ideal, ranking->motions[i]);
}

enum { VARIANT_MARGIN = 32, TOLERABLE_BITS = 2 };

/* Where parity has kept the ideal from winning as it is, one of its variants or rivals may cost less. */
static void try_variants(Analysis *analysis, Ideal *ideal, const Motion *rivals, int count)
{
    Ranking ranking;
    start_ranking(&ranking, MAX_RANKED, VARIANT_MARGIN);
    rank_variants(analysis, &ranking, &ideal->motion);
    try_ranked(analysis, ideal, &ranking);
    if (analysis->task->parity != PARITY_FULL || analysis->best->cost < ideal->cost + TOLERABLE_BITS * analysis->lambda)
        return;
    start_ranking(&ranking, MAX_RANKED, VARIANT_MARGIN);
    for (int i = 0; i < count; i++) {
        if (rivals[i].type == ideal->motion.type && rivals[i].cost == ideal->motion.cost)
            continue;
        rank_motion(analysis, &ranking, &rivals[i]);
        rank_variants(analysis, &ranking, &rivals[i]);
    }
    try_ranked(analysis, ideal, &ranking);
}

/* A winner that owes its place to parity has not had its own vectors refined. */
static void polish_winner(Analysis *analysis)
{
    Ideal winner = {.cost = analysis->best->cost};
    if (winner.cost == WORST_COST)
        return;
    copy_motion(&winner.motion, &analysis->best->motion);
    Ranking ranking;
    start_ranking(&ranking, MAX_RANKED, VARIANT_MARGIN);
    rank_variants(analysis, &ranking, &winner.motion);
    refine_by_cost(analysis, &winner);
    try_ranked(analysis, &winner, &ranking);
}

int try_inter_modes(Analysis *analysis)
{
    const Effort *effort = analysis->effort;
    Motion motions[MAX_MOTIONS];
    int count = search_motions(analysis, motions), first = 0;
    if (!count)
        return WORST_SEARCH_COST;
    for (int i = 1; i < count; i++)
        first = motions[i].cost < motions[first].cost ? i : first;
    Ranking ranking;
    start_ranking(&ranking, effort->trials, effort->trial_margin);
    rank_motion(analysis, &ranking, &motions[first]);
    for (int i = 0; i < count; i++)
        if (i != first)
            rank_motion(analysis, &ranking, &motions[i]);

    Ideal ideal;
    ideal.cost = WORST_COST;
    if (effort->refine_passes && breaks_parity(analysis, &motions[first]))
        try_motion(analysis, &ideal, &motions[first]);
    try_ranked(analysis, &ideal, &ranking);
    if (ideal.cost == WORST_COST)
        return WORST_SEARCH_COST;
    refine_by_cost(analysis, &ideal);
    if (ideal.cost < cost_to_beat(analysis))
        try_variants(analysis, &ideal, motions, count);
    if (effort->refine_passes && ideal.cost + TOLERABLE_BITS * analysis->lambda < cost_to_beat(analysis))
        polish_winner(analysis);
    if (decision_quantiser(analysis) != effort->final_quantiser && analysis->best->cost < WORST_COST)
        choose_residual(analysis, analysis->best, effort->final_quantiser);
    return motions[first].cost;
}
