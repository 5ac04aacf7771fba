/* Spatial concealment across holes of any size, for what no earlier picture shows. */
#pragma once

#include "conceal/auto/field.h"

/* Mixes `share` (of FULL_NOVELTY) of an interpolation between the nearest received samples into a macroblock.
 * At least one of its gaps must be set. */
void bridge_macroblock(const Field *field, int mb_x, int mb_y, int share);
void bridge_macroblock_avx2(const Field *field, int mb_x, int mb_y, int share);
