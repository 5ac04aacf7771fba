/* The vectors that one lost 8x8 block may have had, and the evidence for each. */
#pragma once

#include "conceal/auto/field.h"

enum { LANES = 8, WINDOW = 16, MARGIN = 4 };

/* Estimates of the block's vector. "Near" is the side of its macroblock that the block lies on. */
enum {
    NEAR_ROW, FAR_ROW, NEAR_COLUMN, FAR_COLUMN, /* the nearest received block in each direction */
    BETWEEN_SIDES,                              /* those four, weighted by distance */
    PAST, NEXT,
    PAST_ADJUSTED, NEXT_ADJUSTED,               /* plus the change that the received blocks show */
    MIDWAY,                                     /* the mean of those two */
    MIDWAY_DRIFTED,                             /* the same with the whole picture's change */
    SMOOTHED,                                   /* the same from the 3 x 3 blocks around */
    STILL,
    ESTIMATE_COUNT,
};

/* Features of a hypothesis: its distance to each estimate, then these. */
enum {
    PAST_SUPPORT = ESTIMATE_COUNT, NEXT_SUPPORT, NEAR_SUPPORT, FAR_SUPPORT, /* how many vectors are close to it */
    THIN_MISMATCH, WIDE_MISMATCH, /* on the received samples in the window, over the best hypothesis's */
    CROWDING,                     /* how many other hypotheses are close to it */
    FEATURE_COUNT,
};

/* Features of the block. */
enum {
    CLOSENESS, /* one for each of the first four estimates */
    ROW_TRUST = CLOSENESS + SIDE_COUNT, PAST_TRUST, NEXT_TRUST, PAST_ERROR, NEXT_ERROR, PAST_SPREAD, TEXTURE,
    LEAST_MISMATCH, TOUCHES_RECEIVED, IS_INTRA_PICTURE, SPEED, HYPOTHESIS_COUNT,
    CONTEXT_COUNT,
};

/* A window is the block and MARGIN samples around it. Each quarter of it has weights of its own. */
typedef struct {
    uint8_t predictions[LANES][WINDOW * WINDOW];
    float features[FEATURE_COUNT][LANES];
    Mv vectors[LANES];
    float context[CONTEXT_COUNT];
    int count;
    int x, y; /* of the block, in cells */
    int is_revision;
} ALIGNED(32) Hypotheses;

enum { HIDDEN_COUNT = 24, QUARTERS = 4 };

/* One hidden layer, shared by the hypotheses, gives each a score for each quarter; a softmax makes them weights.
 * Quarters are ordered: near row and near column, near row, near column, neither. */
typedef struct {
    float from_features[HIDDEN_COUNT][FEATURE_COUNT];
    float from_context[CONTEXT_COUNT][HIDDEN_COUNT];
    float bias[HIDDEN_COUNT];
    float to_scores[HIDDEN_COUNT][QUARTERS];
} Network;

extern const Network fitted_network;
