/* Chooses the levels of one residual block at CABAC's prices. */
#pragma once

#include "encode/samples/quantise.h"

enum { ESCAPED_LEVEL = 15 }; /* the magnitude at which the suffix starts */

/* For one ctxBlockCat, in units of PRICE_OF_BIT. */
struct BlockPrices {
    int32_t coded[4][2];    /* coded_block_flag, by ctxIdxInc; 0 for an 8x8 block */
    int32_t as_last[64];    /* by scan index: the significance map of a block with this level alone */
    int32_t as_earlier[64]; /* what the map grows by with another level before the last */
    int32_t level[LEVEL_STATES][ESCAPED_LEVEL + 1]; /* by magnitude: the prefix and the sign */
};

/* As quantise_block, with the ctxIdxInc of coded_block_flag as its context. The count is 0 or 1. */
BlockResult quantise_cabac_block(const BlockRules *rules, int16_t levels[16], const int16_t coefficients[16],
                                 unsigned large, int context);

typedef struct {
    Cost cost;
    uint64_t nonzero;
} Result8x8;

/* `coefficients` and `large` are as transform_block_8x8 gives them, and the levels come in scan order. The rules'
 * quantiser is the first part of a Quantiser8x8. An empty block costs 0. */
Result8x8 quantise_8x8(const BlockRules *rules, int16_t levels[64], const int16_t coefficients[64], uint64_t large);
