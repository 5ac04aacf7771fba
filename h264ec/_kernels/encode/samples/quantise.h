/* Chooses the levels of one residual block, at the prices of block_prices.h. */
#pragma once

#include "bitstream/code_tables.h"
#include "bitstream/residual_blocks.h"
#include "encode/samples/cost.h"

/* QUANTISE_PLAIN rounds with a dead zone. QUANTISE_SPARSE has a wider one for inter blocks, which leaves fewer to
 * price. QUANTISE_RDO starts from the nearest levels and lowers those that do not pay for their bits. Under CAVLC,
 * QUANTISE_QUICK does that only for the ones of sparse blocks. All drop a block that does not pay. */
enum { QUANTISE_PLAIN, QUANTISE_RDO, QUANTISE_SPARSE, QUANTISE_QUICK, QUANTISE_METHODS };

/* Which levels are lowered on trial, in a block that holds more than ones. */
typedef struct {
    uint8_t most_levels;   /* in the block */
    uint8_t most_saved[4]; /* by magnitude up to 3: no trial where the error costs this many bits. 0 is for a last 1. */
} Lowering;

/* All by scan index. */
typedef struct {
    int16_t limits[16] ALIGNED(32); /* a coefficient no larger than this gets no level */
    int32_t reciprocal[16];         /* 2^24 / step */
    int32_t step[16];               /* in 64ths */
    int32_t weight[16];             /* see level_gain */
    int rounding;                   /* in 256ths of a step */
    bool lowers_levels;
    Lowering lowering;
} Quantiser;

/* `dc` is for the Hadamard transform of chroma DC, or half that of luma DC. */
typedef struct { Quantiser ac, dc; } QuantiserPair;
void make_quantisers(QuantiserPair *pair, int qp, int method, bool intra);

typedef struct {
    int16_t limits[64] ALIGNED(32); /* column by column, as transform_block_8x8 takes them */
    int32_t energies[64];           /* likewise: the Cost of a coefficient of 1, times 2^16 */
    Quantiser parts[4];             /* 16 scan indices each */
} Quantiser8x8;
void make_quantiser_8x8(Quantiser8x8 *quantiser, int qp, int method, bool intra);

/* The error of a block without levels, as level_gain sees it. */
INLINE Cost energy_8x8(const Quantiser8x8 *quantiser, const int16_t coefficients[64])
{
    Cost sum = 0;
    for (int position = 0; position < 64; position++)
        sum += (Cost)(coefficients[position] * coefficients[position]) * quantiser->energies[position];
    return sum >> 16;
}

/* The magnitude, rounded as the dead zone asks. */
INLINE int level_of(const Quantiser *quantiser, int index, int coefficient)
{
    return ((int)((int64_t)abs(coefficient) * quantiser->reciprocal[index] >> 16) + quantiser->rounding) >> 8;
}

/* How much of the error a level of this magnitude removes; a negative one stands for the wrong sign. */
INLINE Cost level_gain(const Quantiser *quantiser, int index, int coefficient, int level)
{
    return (Cost)level * quantiser->weight[index] * (128 * abs(coefficient) - (Cost)level * quantiser->step[index]);
}

enum { SHAPE_WHOLE, SHAPE_AC, SHAPE_CHROMA_DC };

typedef struct BlockPrices BlockPrices;
typedef struct QuantisedBlock QuantisedBlock;
/* Makes levels obey a rule, through change_level. */
typedef void (*LevelConstraint)(QuantisedBlock *block);

typedef struct {
    const Quantiser *quantiser;
    Cost bit_cost;              /* lambda */
    int shape;
    LevelConstraint constraint; /* or NULL */
    const BlockPrices *prices;  /* CABAC's, for the functions of trellis.h; NULL for those below */
} BlockRules;

/* A block's levels while they are being chosen. */
struct QuantisedBlock {
    const BlockRules *rules;
    const int16_t *coefficients;
    int16_t *levels;
    unsigned nonzero, big;      /* the magnitudes above 0, and above 1 */
    int context, bits;
    Cost gain;
};

/* `cost` is lambda times the block's bits, less the error that its levels remove. */
typedef struct {
    Cost cost;
    uint16_t nonzero, count;
} BlockResult;

/* Builds the tables that the functions below read. */
void prepare_block_prices(void);

/* `large` marks the coefficients above their limits; there must be one. */
BlockResult quantise_block(const BlockRules *rules, int16_t levels[16], const int16_t coefficients[16], unsigned large,
                           int context);

/* Takes magnitudes, and returns what the block then costs. */
Cost change_level(QuantisedBlock *block, int index, int old_level, int new_level);

int block_bits(const int16_t levels[16], unsigned nonzero, int context, int shape);
