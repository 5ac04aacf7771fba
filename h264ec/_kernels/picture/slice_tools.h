/* What reconstruction needs of a slice that is too large for its macroblocks' records. */
#pragma once

#include "dsp/dsp.h"

/* weightScale (8.5.9), in the order of the levels. Indexed by intra [0] or inter [1], then by plane. */
typedef struct { uint8_t of_4x4[2][3][16], of_8x8[2][64]; } ScalingMatrices;

/* pred_weight_table (7.3.3.2). In a B slice, list 1's ref_idx count from LIST_1. */
typedef struct {
    uint32_t weighted_refs[3]; /* by plane; bit n: ref_idx n has a weight that changes samples */
    Weight of[32][3];          /* by ref_idx and plane */
} WeightTable;

typedef struct {
    ScalingMatrices scaling;
    WeightTable weights;
} SliceTools;
