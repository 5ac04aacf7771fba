/* Weighted prediction, a row at a time. */
#include "dsp/weights_tmpl.h"

#if defined(HAVE_VECTOR_LEVEL)
#include "dsp/lanes_vector.h"

INLINE void apply_weight(uint8_t *dst, ptrdiff_t stride, Weight weight, int size)
{
    for (int y = 0; y < size; y++, dst += stride) {
        Bytes row = load_piece(dst, size);
        Words left = WEIGHTED(widen_low(row), weight);
        store_piece(dst, pack_pixels(left, size == 16 ? WEIGHTED(widen_high(row), weight) : left), size, 0);
    }
}

INLINE void apply_weight_pair(uint8_t *dst, ptrdiff_t stride, const uint8_t *last, ptrdiff_t last_stride, Weight w0,
                              Weight w1, int size)
{
    for (int y = 0; y < size; y++, dst += stride, last += last_stride) {
        Bytes a = load_piece(dst, size), b = load_piece(last, size);
        Words left = WEIGHTED_PAIR(widen_low(a), widen_low(b), w0, w1);
        Words right = size == 16 ? WEIGHTED_PAIR(widen_high(a), widen_high(b), w0, w1) : left;
        store_piece(dst, pack_pixels(left, right), size, 0);
    }
}

INLINE Words blended(Words a, Words b, int weight)
{
    return (a * (int16_t)(64 - weight) + b * (int16_t)weight + 32) >> 6;
}

INLINE void blend(uint8_t *dst, ptrdiff_t stride, const uint8_t *last, ptrdiff_t last_stride, int weight, int size)
{
    for (int y = 0; y < size; y++, dst += stride, last += last_stride) {
        Bytes a = load_piece(dst, size), b = load_piece(last, size);
        Words left = blended(widen_low(a), widen_low(b), weight);
        Words right = size == 16 ? blended(widen_high(a), widen_high(b), weight) : left;
        store_piece(dst, weight == EQUAL_WEIGHT ? mean_up(a, b) : pack_pixels(left, right), size, 0);
    }
}

DEFINE_WEIGHTS(init_weights_vector)
#endif
