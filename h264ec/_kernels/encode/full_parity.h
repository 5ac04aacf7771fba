/* PARITY_FULL: makes the number of ones in a macroblock's bits even. */
#pragma once

#include "encode/analysis.h"

bool has_odd_ones(const Analysis *analysis, const MacroblockSyntax *syntax);

/* Changes the level that does it at the least cost, if one must change, and adds that to the candidate's cost.
 * Returns false if no change leaves the cost below `limit`. */
bool make_ones_even(const Analysis *analysis, Candidate *candidate, Cost limit);
