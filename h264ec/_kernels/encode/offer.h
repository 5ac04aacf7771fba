/* The contest between candidates. */
#pragma once

#include "encode/full_parity.h"

INLINE Cost cost_to_beat(const Analysis *analysis)
{
    return analysis->best->cost < analysis->skip->cost ? analysis->best->cost : analysis->skip->cost;
}

/* Full parity depends on every level, so no candidate may be quantised again after it has competed. */
INLINE int decision_quantiser(const Analysis *analysis)
{
    const Effort *effort = analysis->effort;
    return analysis->task->parity == PARITY_FULL ? effort->final_quantiser : effort->decision_quantiser;
}

/* Makes the trial the best candidate if it costs less, parity included. */
INLINE void offer_trial(Analysis *analysis)
{
    Candidate *trial = analysis->trial;
    if (trial->cost >= analysis->best->cost)
        return;
    if (analysis->task->parity == PARITY_FULL && !make_ones_even(analysis, trial, analysis->best->cost))
        return;
    analysis->trial = analysis->best;
    analysis->best = trial;
}
