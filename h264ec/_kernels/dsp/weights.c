/* Reference for weighted prediction (8.4.2.3). */
#include "dsp/weights_tmpl.h"

INLINE void apply_weight(uint8_t *dst, ptrdiff_t stride, Weight weight, int size)
{
    for (int y = 0; y < size; y++, dst += stride)
        for (int x = 0; x < size; x++)
            dst[x] = clip_pixel(((dst[x] * weight.scale + rounding(weight)) >> weight.shift) + weight.offset);
}

INLINE void apply_weight_pair(uint8_t *dst, ptrdiff_t stride, const uint8_t *last, ptrdiff_t last_stride, Weight w0,
                              Weight w1, int size)
{
    for (int y = 0; y < size; y++, dst += stride, last += last_stride)
        for (int x = 0; x < size; x++)
            dst[x] = clip_pixel(((dst[x] * w0.scale + last[x] * w1.scale + (1 << w0.shift)) >> (w0.shift + 1)) +
                                ((w0.offset + w1.offset + 1) >> 1));
}

INLINE void blend(uint8_t *dst, ptrdiff_t stride, const uint8_t *last, ptrdiff_t last_stride, int weight, int size)
{
    for (int y = 0; y < size; y++, dst += stride, last += last_stride)
        for (int x = 0; x < size; x++)
            dst[x] = clip_pixel((dst[x] * (64 - weight) + last[x] * weight + 32) >> 6);
}

DEFINE_WEIGHTS(init_weights)
