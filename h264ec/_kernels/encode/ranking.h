/* The motions that are worth coding on trial, by rising search cost. Under PARITY_MVD, all have an even sum. */
#pragma once

#include "encode/analysis.h"

enum { MAX_RANKED = 12 };

typedef struct {
    Motion store[MAX_RANKED], *motions[MAX_RANKED];
    int count, capacity;
    int margin; /* above the first */
    int limit; /* a motion must cost less than this to enter */
} Ranking;

INLINE void start_ranking(Ranking *ranking, int capacity, int margin)
{
    ranking->count = 0, ranking->capacity = capacity, ranking->margin = margin, ranking->limit = WORST_SEARCH_COST;
}

INLINE bool breaks_parity(const Analysis *analysis, const Motion *motion)
{
    return motion->odd && analysis->task->parity == PARITY_MVD;
}

/* Enters the motions that differ from this one by a quarter sample in one vector, by a split or by a reference. */
void rank_variants(Analysis *analysis, Ranking *ranking, const Motion *motion);

/* Enters the motion or, if its sum must be even and is not, its nearest variants whose sum is. */
void rank_motion(Analysis *analysis, Ranking *ranking, const Motion *motion);
