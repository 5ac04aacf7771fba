/* Codes intra candidates on trial, using the macroblock's place in the picture as scratch. */
#pragma once

#include "encode/analysis.h"

/* Offers the intra modes that have a chance against an inter mode of this search cost. */
void try_intra_modes(Analysis *analysis, int inter_cost);
