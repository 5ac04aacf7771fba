/* What the versions of weighted prediction share. */
#pragma once

#include "dsp/families.h"

INLINE int16_t rounding(Weight weight) { return (int16_t)(1 << weight.shift >> 1); }

/* For samples in vectors of 16-bit elements, which hold every step, as scale is within 128 of 0. */
#define WEIGHTED(samples, weight) \
    ((((samples) * weight.scale + rounding(weight)) >> weight.shift) + (int16_t)weight.offset)

/* Each product takes half of the rounding, and the two are halved as they are added, so 16 bits hold that too. */
#define HALF_SUM(a, b) (((a) & (b)) + (((a) ^ (b)) >> 1))
#define WEIGHTED_PAIR(a, b, w0, w1) \
    ((HALF_SUM((a) * w0.scale + (int16_t)(rounding(w0) + !w0.shift), (b) * w1.scale + rounding(w0)) >> w0.shift) + \
     (int16_t)((w0.offset + w1.offset + 1) >> 1))

#define WEIGHT_KERNELS(size) \
    static void weight_##size(uint8_t *dst, ptrdiff_t stride, Weight weight) \
    { \
        apply_weight(dst, stride, weight, size); \
    } \
    static void pair_##size(uint8_t *dst, ptrdiff_t stride, const uint8_t *last, ptrdiff_t last_stride, Weight w0, \
                            Weight w1) \
    { \
        apply_weight_pair(dst, stride, last, last_stride, w0, w1, size); \
    }

#define BLEND_PLANES(to, last, weight, size) \
    (blend(to.luma, to.luma_stride, last.luma, last.luma_stride, weight, size), \
     blend(to.cb, to.chroma_stride, last.cb, last.chroma_stride, weight, size / 2), \
     blend(to.cr, to.chroma_stride, last.cr, last.chroma_stride, weight, size / 2))

#define BLEND_KERNEL(size) \
    static void blend_##size(const Samples *to, const Samples *last, int weight) \
    { \
        Samples a = *to, b = *last; \
        if (weight == EQUAL_WEIGHT) \
            BLEND_PLANES(a, b, EQUAL_WEIGHT, size); \
        else \
            BLEND_PLANES(a, b, weight, size); \
    }

/* Turns a file's generic `apply_weight`, `apply_weight_pair` and `blend` into a kernel for each size. */
#define DEFINE_WEIGHTS(init) \
    WEIGHT_KERNELS(16) WEIGHT_KERNELS(8) WEIGHT_KERNELS(4) BLEND_KERNEL(16) BLEND_KERNEL(8) \
    void init(Dsp *dsp) \
    { \
        dsp->blend[WIDTH_16] = blend_16; \
        dsp->blend[WIDTH_8] = blend_8; \
        dsp->apply_weight_pair[WIDTH_16] = pair_16; \
        dsp->apply_weight_pair[WIDTH_8] = pair_8; \
        dsp->apply_weight_pair[WIDTH_4] = pair_4; \
        dsp->apply_weight[WIDTH_16] = weight_16; \
        dsp->apply_weight[WIDTH_8] = weight_8; \
        dsp->apply_weight[WIDTH_4] = weight_4; \
    }
