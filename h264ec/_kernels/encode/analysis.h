/* The state that the parts of mode decision share while they work on one macroblock. */
#pragma once

#include "bitstream/parity.h"
#include "encode/coder.h"
#include "encode/quantise.h"
#include "picture/samples.h"

/* A copy of a macroblock: 16 rows of luma, then 8 rows of Cb beside Cr. */
enum { CB_START = 16 * MB_STRIDE, CR_START = CB_START + 8, MB_SAMPLES = 24 * MB_STRIDE };

/* Search costs are SATD plus the cost of the bits. */
enum { WORST_SEARCH_COST = 1 << 24 };

typedef struct {
    uint8_t x, y, width, height; /* in 4x4 blocks */
    uint8_t size;                /* SIZE_* */
    int8_t ref;
    Mv mv;
    int error;                   /* its search cost, without the bits */
    int inherited;               /* the part of that which comes from Reference.propagated */
} Partition;

typedef struct {
    uint8_t type, sub_types, count;
    bool odd;                    /* the vector differences have an odd sum */
    int bits;                    /* of sub_mb_pred or mb_pred */
    int cost;
    Mv mvd[16];
    Partition parts[16];
} Motion;

/* One way to code the macroblock. */
typedef struct {
    uint8_t prediction[MB_SAMPLES] ALIGNED(32); /* inter only */
    int16_t coefficients[BLOCK_COUNT][16];
    MacroblockSyntax syntax;
    Motion motion;
    uint8_t intra4x4_mode[16];
    Cost bare_cost;              /* inter only: of the prediction and its vectors, before any residual */
    Cost cost;
} Candidate;

/* What holds for a whole task. */
typedef struct {
    const Dsp *dsp;
    EncodeDsp kernels;
    Effort effort;
    QuantiserPair quantisers[52][2][2]; /* by QP, QUANTISE_* and whether intra */
    double lambdas[52];
    const CodingTask *task;
    QuarterPlanes planes[MAX_REFERENCES];
    int distances[MAX_REFERENCES];
    int max_vectors;             /* in one macroblock */
} Setup;

/* What comes before a macroblock in its slice; guessed unless the macroblocks are written one by one. */
typedef struct {
    int first_mb, previous_qp;
    bool odd_prefix;             /* for PARITY_FULL: the parity of the bits before mb_type */
} SlicePlace;

typedef struct {
    uint8_t source[MB_SAMPLES] ALIGNED(32);
    Candidate candidates[3], *best, *trial, *skip;
    const Setup *setup;
    const CodingTask *task;
    const Effort *effort;
    SlicePlace place;
    int address, mb_x, mb_y, qp, chroma_qp, rules;
    Cost lambda;
    int search_lambda;           /* the search cost of 16 bits */
    Samples samples;             /* where the macroblock goes in the picture */
    Neighbours near;
    CountCache counts;
    MotionCache motion;
    Mv lowest, highest;          /* bounds on vectors, in any reference */
} Analysis;

INLINE int search_cost_of(const Analysis *analysis, int bits) { return bits * analysis->search_lambda >> 4; }
INLINE bool above_bits(const Analysis *analysis, int cost, int bits)
{
    return 16LL * cost > (int64_t)bits * analysis->search_lambda;
}
INLINE bool within(int cost, int best, int margin) { return 64LL * cost <= (int64_t)best * (64 + margin); }
INLINE int with_margin(int cost, int margin) { return cost + (cost * margin >> 6); }
INLINE int qp_delta_of(const Analysis *analysis) { return qp_delta_between(analysis->place.previous_qp, analysis->qp); }

INLINE Samples samples_of_copy(uint8_t *copy)
{
    return (Samples){copy, copy + CB_START, copy + CR_START, MB_STRIDE, MB_STRIDE};
}

/* The squared error of some samples against the source. */
INLINE int luma_error(const Analysis *analysis, const Samples *samples)
{
    return analysis->setup->dsp->ssd[SIZE_16X16](analysis->source, MB_STRIDE, samples->luma, samples->luma_stride);
}

INLINE int chroma_error(const Analysis *analysis, const Samples *samples)
{
    BlockCost *const *ssd = analysis->setup->dsp->ssd;
    if (samples->cr == samples->cb + 8)
        return ssd[SIZE_16X8](analysis->source + CB_START, MB_STRIDE, samples->cb, MB_STRIDE);
    return ssd[SIZE_8X8](analysis->source + CB_START, MB_STRIDE, samples->cb, samples->chroma_stride) +
           ssd[SIZE_8X8](analysis->source + CR_START, MB_STRIDE, samples->cr, samples->chroma_stride);
}
