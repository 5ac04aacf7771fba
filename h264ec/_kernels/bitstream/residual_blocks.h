/* The levels of a macroblock that is being coded, block by block (7.3.5.3). */
#pragma once

#include "common.h"

/* Luma blocks in coding order, then these. */
enum { BLOCK_CHROMA_AC = 16, BLOCK_LUMA_DC = 24, BLOCK_CHROMA_DC = 25, BLOCK_COUNT = 27 };
/* The largest magnitude that level_prefix 15 reaches whatever suffixLength is. */
enum { MAX_LEVEL = 2063 };

/* An 8x8 transform block takes the place of its four 4x4 blocks in both arrays. */
typedef struct {
    uint16_t nonzero[BLOCK_COUNT + 1]; /* bit n: the level at scan index n is not 0; AC blocks start at index 1 */
    int16_t levels[BLOCK_COUNT][16];   /* in scan order, and undefined where `nonzero` has no bit */
} Residual;

/* The unit of CABAC's prices. */
enum { PRICE_OF_BIT = 256 };

/* What CABAC's contexts remember of a block's levels so far (9.3.3.1.3): states 0 to 3 count the magnitudes of 1 while
 * there is no larger one, and states 4 to 7 count the larger ones. */
enum { LEVEL_STATES = 8 };
INLINE int next_level_state(int state, int magnitude)
{
    return magnitude > 1 ? iclamp(state + 1, 4, LEVEL_STATES - 1) : state + (state < 3);
}
