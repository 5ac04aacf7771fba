/* Finds the vector of one partition in one reference. */
#pragma once

#include "encode/analysis.h"

enum { MAX_SEEDS = 8 };

typedef struct {
    Mv seeds[MAX_SEEDS]; /* the first three are also tried at their exact fractions */
    int seed_count;      /* a multiple of 4; 0 to try only those three and refine the best */
    bool wide;           /* look far if nothing near matches */
    int give_up;         /* do not refine a match that costs more than this */
} SearchPlan;

/* Sets the partition's vector and error, given its place and reference, and returns its cost with the vector's
 * bits. Returns WORST_SEARCH_COST if it gives up, or if the reference may not be used. Partitions smaller than 8x8
 * stay near seeds[0]. */
int search_partition(const Analysis *analysis, Partition *part, Mv predicted, const SearchPlan *plan);

/* Moves each of four vectors into the allowed range, and returns their search costs. */
FourInts probe_partition(const Analysis *analysis, const Partition *part, Mv predicted, FourMvs *mvs);

/* The error that a partition inherits from the losses that its reference may have suffered. */
Cost inherited_cost(const Analysis *analysis, const Partition *part);

/* The largest x component that keeps a confined macroblock's partition inside the clean area. */
INLINE int clean_limit(const Analysis *analysis, const Partition *part)
{
    int clean_width = analysis->task->references[part->ref].clean_width, filter_reach = 3;
    if (!(analysis->rules & RULE_CONFINED) || clean_width >= 16 * analysis->task->picture->width_mbs)
        return INT16_MAX;
    return clean_width <= 0 ? INT16_MIN
                            : 4 * (clean_width - filter_reach - 16 * analysis->mb_x - 4 * (part->x + part->width));
}

INLINE FourMvs four_mvs(Mv a, Mv b, Mv c, Mv d)
{
    return (FourMvs)(FourInts){(int)a.packed, (int)b.packed, (int)c.packed, (int)d.packed};
}

INLINE FourMvs four_times(Mv mv) { return four_mvs(mv, mv, mv, mv); }
INLINE Mv one_of(FourMvs mvs, int index) { return (Mv){.packed = (uint32_t)((FourInts)mvs)[index]}; }
INLINE int mvd_bits(Mv mv, Mv predicted) { return se_length(mv.x - predicted.x) + se_length(mv.y - predicted.y); }

/* `cost` is what probe_partition gave for the vector. */
INLINE void move_partition(const Analysis *analysis, Partition *part, Mv mv, Mv predicted, int cost)
{
    part->mv = mv;
    part->error = cost - search_cost_of(analysis, mvd_bits(mv, predicted));
}

static const FourMvs CROSS = {0, -1, -1, 0, 1, 0, 0, 1}, CORNERS = {-1, -1, 1, -1, -1, 1, 1, 1};
