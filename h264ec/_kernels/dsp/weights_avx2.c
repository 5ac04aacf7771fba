/* Weighted prediction, a row to each lane. */
#if defined(__x86_64__)
#include "dsp/lanes_avx2.h"
#include "dsp/weights_tmpl.h"

INLINE Bytes load_rows(const uint8_t *from, ptrdiff_t stride, int size)
{
    return BLEND32(load_repeated(from, size), load_repeated(from + stride, size), 0xF0);
}

INLINE void apply_weight(uint8_t *dst, ptrdiff_t stride, Weight weight, int size)
{
    for (int y = 0; y < size; y += 2, dst += 2 * stride) {
        Bytes rows = load_rows(dst, stride, size);
        Words left = WEIGHTED(widen_low(rows), weight);
        store_lanes(dst, dst + stride, pack_pixels(left, size == 16 ? WEIGHTED(widen_high(rows), weight) : left), size);
    }
}

INLINE void apply_weight_pair(uint8_t *dst, ptrdiff_t stride, const uint8_t *last, ptrdiff_t last_stride, Weight w0,
                              Weight w1, int size)
{
    for (int y = 0; y < size; y += 2, dst += 2 * stride, last += 2 * last_stride) {
        Bytes a = load_rows(dst, stride, size), b = load_rows(last, last_stride, size);
        Words left = WEIGHTED_PAIR(widen_low(a), widen_low(b), w0, w1);
        Words right = size == 16 ? WEIGHTED_PAIR(widen_high(a), widen_high(b), w0, w1) : left;
        store_lanes(dst, dst + stride, pack_pixels(left, right), size);
    }
}

INLINE void blend(uint8_t *dst, ptrdiff_t stride, const uint8_t *last, ptrdiff_t last_stride, int weight, int size)
{
    /* 128 is no signed byte, but the weight beside it is even too. */
    int halve = weight == 128 || weight == -64;
    Bytes factors = weights((64 - weight) >> halve, weight >> halve);
    UNROLLED for (int y = 0; y < size; y += 2, dst += 2 * stride, last += 2 * last_stride) {
        Bytes a = load_rows(dst, stride, size), b = load_rows(last, last_stride, size);
        Words left = round_shift(weigh_pairs(zip8_low(a, b), factors), 6 - halve);
        Words right = size == 16 ? round_shift(weigh_pairs(zip8_high(a, b), factors), 6 - halve) : left;
        bool is_mean = __builtin_constant_p(weight) && weight == EQUAL_WEIGHT;
        store_lanes(dst, dst + stride, is_mean ? mean_up(a, b) : pack_pixels(left, right), size);
    }
}

DEFINE_WEIGHTS(init_weights_avx2)
#endif
