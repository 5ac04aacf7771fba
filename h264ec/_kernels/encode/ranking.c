#include "encode/ranking.h"

#include "encode/motion_search.h"
#include "encode/partitions.h"

static void enter(Ranking *ranking, const Motion *motion)
{
    if (motion->cost >= ranking->limit)
        return;
    int capacity = ranking->capacity, place = imin(ranking->count, capacity - 1);
    Motion *entry = ranking->count < capacity ? &ranking->store[ranking->count++] : ranking->motions[place];
    copy_motion(entry, motion);
    for (; place > 0 && ranking->motions[place - 1]->cost > motion->cost; place--)
        ranking->motions[place] = ranking->motions[place - 1];
    ranking->motions[place] = entry;
    ranking->limit = with_margin(ranking->motions[0]->cost, ranking->margin) + 1;
    if (ranking->count == capacity)
        ranking->limit = imin(ranking->limit, ranking->motions[capacity - 1]->cost);
}

static void enter_if_even(Analysis *analysis, Ranking *ranking, Motion *variant)
{
    derive_differences(analysis, variant);
    if (!breaks_parity(analysis, variant))
        enter(ranking, variant);
}

/* Moves one vector by a quarter sample. For the last one that always makes the sum even, as no other difference
 * depends on it. */
static void enter_nudges(Analysis *analysis, Ranking *ranking, const Motion *motion)
{
    Motion variant;
    copy_motion(&variant, motion);
    for (int index = motion->count - 1; index >= 0; index--) {
        const Partition *part = &motion->parts[index];
        Mv predicted = predicted_mv_of(motion, index);
        int others = motion->cost - part->error - search_cost_of(analysis, mvd_bits(part->mv, predicted));
        FourMvs mvs = four_times(part->mv) + CROSS;
        FourInts costs = probe_partition(analysis, part, predicted, &mvs);
        for (int i = 0; i < 4; i++) {
            if (others + costs[i] >= ranking->limit)
                continue;
            move_partition(analysis, &variant.parts[index], one_of(mvs, i), predicted, costs[i]);
            enter_if_even(analysis, ranking, &variant);
        }
        variant.parts[index] = *part;
    }
}

/* Gives one partition another reference, in which a still or steadily moving picture matches just as well. */
static void enter_other_references(Analysis *analysis, Ranking *ranking, const Motion *motion)
{
    const int *distances = analysis->setup->distances;
    Motion variant;
    copy_motion(&variant, motion);
    for (int index = 0; index < motion->count; index++) {
        const Partition *old = &motion->parts[index];
        Partition *part = &variant.parts[index];
        Mv predicted = predicted_mv_of(motion, index), still = {.packed = 0};
        for (int ref = 0; old->size <= SIZE_8X8 && ref < imin(analysis->task->reference_count, 3); ref++) {
            if (ref == old->ref)
                continue;
            part->ref = (int8_t)ref;
            FourMvs mvs = four_mvs(old->mv, scale_mv(old->mv, distances[ref], distances[old->ref]), predicted, still);
            FourInts costs = probe_partition(analysis, part, predicted, &mvs);
            int best = 0;
            for (int i = 1; i < 4; i++)
                best = costs[i] < costs[best] ? i : best;
            move_partition(analysis, part, one_of(mvs, best), predicted, costs[best]);
            if (costs[best] < WORST_SEARCH_COST && motion->cost + part->error - old->error < ranking->limit)
                enter_if_even(analysis, ranking, &variant);
        }
        *part = *old;
    }
}

/* Cuts a partition in two, side by side or one above the other. */
static void halve(Partition halves[2], Partition whole, bool side_by_side)
{
    static const uint8_t size_of[5][5] = {[1] = {[1] = SIZE_4X4, [2] = SIZE_4X8},
                                          [2] = {[1] = SIZE_8X4, [2] = SIZE_8X8, [4] = SIZE_8X16},
                                          [4] = {[2] = SIZE_16X8}};
    whole.width >>= side_by_side, whole.height >>= !side_by_side;
    whole.size = size_of[whole.width][whole.height];
    whole.error /= 2, whole.inherited /= 2;
    halves[0] = halves[1] = whole;
    halves[1].x += side_by_side ? whole.width : 0, halves[1].y += side_by_side ? 0 : whole.height;
}

static void split_into_quadrants(Motion *variant, const Motion *halves)
{
    bool wide = halves->type == MB_P16X8;
    for (int half = 0; half < 2; half++) {
        Partition pair[2];
        halve(pair, halves->parts[half], wide);
        variant->parts[half << wide] = pair[0], variant->parts[(half << wide) + (wide ? 1 : 2)] = pair[1];
    }
    variant->type = MB_P8X8, variant->sub_types = 0, variant->count = 4;
}

static void enter_sub_splits(Analysis *analysis, Ranking *ranking, const Motion *motion)
{
    for (int index = 0; index < motion->count && motion->count < analysis->setup->max_vectors; index++) {
        const Partition *part = &motion->parts[index];
        for (int sub_type = SUB_8X4; part->size == SIZE_8X8 && sub_type <= SUB_4X8; sub_type++) {
            Motion variant;
            copy_motion(&variant, motion);
            memcpy(&variant.parts[index + 2], part + 1, (motion->count - index - 1) * sizeof *part);
            halve(&variant.parts[index], *part, sub_type == SUB_4X8);
            variant.sub_types |= sub_type << (2 * part->y + part->x);
            variant.count++;
            enter_if_even(analysis, ranking, &variant);
        }
    }
}

/* The same vectors in smaller partitions have other predictions, and so other differences. That costs bits alone. */
static void enter_splits(Analysis *analysis, Ranking *ranking, const Motion *motion)
{
    Motion halves, quadrants;
    if (motion->type == MB_P8X8) {
        enter_sub_splits(analysis, ranking, motion);
        return;
    }
    for (int type = MB_P16X8; motion->type == MB_P16X16 && type <= MB_P8X16; type++) {
        halves.type = (uint8_t)type, halves.sub_types = 0, halves.count = 2;
        halve(halves.parts, motion->parts[0], type == MB_P8X16);
        enter_if_even(analysis, ranking, &halves);
    }
    split_into_quadrants(&quadrants, motion->type == MB_P16X16 ? &halves : motion);
    enter_if_even(analysis, ranking, &quadrants);
}

enum { LEAST_SPLIT_BITS = 4 };

void rank_variants(Analysis *analysis, Ranking *ranking, const Motion *motion)
{
    enter_nudges(analysis, ranking, motion);
    if (motion->cost + search_cost_of(analysis, LEAST_SPLIT_BITS) < ranking->limit)
        enter_splits(analysis, ranking, motion);
    /* Too slow for what it gains, unless the preset is a slow one or the scheme is. */
    if (analysis->effort->refine_passes || analysis->task->parity == PARITY_FULL)
        enter_other_references(analysis, ranking, motion);
}

void rank_motion(Analysis *analysis, Ranking *ranking, const Motion *motion)
{
    if (!breaks_parity(analysis, motion))
        enter(ranking, motion);
    else if (motion->cost < ranking->limit)
        rank_variants(analysis, ranking, motion);
}
