/* Codes inter candidates on trial. */
#pragma once

#include "encode/analysis.h"

/* Fills analysis->skip; its cost is WORST_COST where the rules forbid it. Returns whether it is so good that nothing
 * else need be tried. */
bool try_skip(Analysis *analysis);

/* Offers the best motions, and returns the lowest search cost. */
int try_inter_modes(Analysis *analysis);
