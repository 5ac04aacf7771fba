/* The motion of B macroblocks (8.4.1), from what the parser wrote down and from the co-located picture. */
#pragma once

#include "picture/picture.h"

/* What follows from the order counts of a picture and its references. Indexed by the slots of list 0 and list 1. */
typedef struct {
    int16_t scale[MAX_SLOTS][MAX_SLOTS];  /* DistScaleFactor (8.4.1.2.3) */
    int16_t weight[MAX_SLOTS][MAX_SLOTS]; /* the implicit w1 (8.4.2.3.1) */
    uint32_t long_term_slots;
} OrderScales;

/* `ahead` has each reference's order count less the picture's. */
void derive_order_scales(OrderScales *scales, const int64_t *ahead, int count, uint32_t long_term_slots);

typedef struct {
    Picture *picture;
    const OrderScales *scales;
    const int8_t *slots;    /* of both lists; negative where a list has no picture */
    uint32_t weighted_refs; /* explicitly */
    bool is_spatial, has_8x8_inference, has_implicit_weights;
    /* Results, which grow with each macroblock. */
    int lowest_mv;
    bool lacks_reference;
} BSlice;

/* For up to `count` macroblocks of a slice from `address` on, whose earlier ones have their motion. It may be repeated.
 * `next_address` is NULL for raster order. Nobody may be writing the co-located picture's motion. */
void derive_b_vectors(BSlice *slice, int address, int count, const int32_t *next_address);
