/* Chooses the levels of one residual block, and prices them with CAVLC's real code lengths. */
#pragma once

#include "bitstream/write_macroblock.h"
#include "encode/effort.h"

/* Squared error plus lambda times bits. In this unit the error that a level removes is a whole number. */
typedef int64_t Cost;
enum { COST_OF_ERROR = 1 << 14 };
#define WORST_COST (INT64_MAX / 1024)

/* All by scan index. */
typedef struct {
    int16_t limits[16] ALIGNED(32); /* a coefficient no larger than this gets no level */
    int32_t reciprocal[16];         /* 2^24 / step */
    int32_t step[16];               /* in 64ths */
    int32_t weight[16];             /* see level_gain */
    int rounding;                   /* in 256ths of a step */
    bool lowers_levels;
} Quantiser;

/* `dc` is for the Hadamard transform of chroma DC, or half that of luma DC. */
typedef struct { Quantiser ac, dc; } QuantiserPair;
void make_quantisers(QuantiserPair *pair, int qp, int method, bool intra);

/* How much of the error a level of this magnitude removes; a negative one stands for the wrong sign. */
INLINE Cost level_gain(const Quantiser *quantiser, int index, int coefficient, int level)
{
    return (Cost)level * quantiser->weight[index] * (128 * abs(coefficient) - (Cost)level * quantiser->step[index]);
}

enum { SHAPE_WHOLE, SHAPE_AC, SHAPE_CHROMA_DC };

typedef struct {
    const Quantiser *quantiser;
    Cost lambda;
    int shape;
    int parity; /* PARITY_FEW or PARITY_RBW make the levels obey that rule */
} BlockRules;

/* `cost` is lambda times the block's bits, less the error that its levels remove. */
typedef struct {
    Cost cost;
    uint16_t nonzero, count;
} BlockResult;

/* Builds the tables that the functions below read. */
void prepare_block_prices(void);

/* `large` marks the coefficients above their limits; there must be one. */
BlockResult quantise_block(const BlockRules *rules, int16_t levels[16], const int16_t coefficients[16], unsigned large,
                           int table);

int block_bits(const int16_t levels[16], unsigned nonzero, int table, int shape);
INLINE int empty_block_bits(int table) { return coeff_token_length[table][0][0]; }
