/* Fractional sample interpolation, mostly in strips of eight columns. */
#include "dsp/mc_tmpl.h"

#if defined(HAVE_VECTOR_LEVEL)
#include "dsp/lanes_vector.h"

INLINE Words six_taps(const Words tap[6]) { return tap[0] + tap[5] + 5 * (4 * (tap[2] + tap[3]) - tap[1] - tap[4]); }

/* Sums are far enough from the limits of 16 bits to round by addition. */
INLINE Bytes to_samples(Words sums, int shift)
{
    Words rounded = (sums + (int16_t)(1 << (shift - 1))) >> shift;
    return pack_pixels(rounded, rounded);
}

INLINE Words horizontal_sums(const uint8_t *src)
{
    Words taps[6];
    UNROLLED for (int i = 0; i < 6; i++)
        taps[i] = load_widened(src + i - 2, 8);
    return six_taps(taps);
}

INLINE void slide(Words window[6], Words next)
{
    UNROLLED for (int i = 0; i < 5; i++)
        window[i] = window[i + 1];
    window[5] = next;
}

INLINE void luma_strip(uint8_t *dst, ptrdiff_t dst_stride, const uint8_t *src, ptrdiff_t stride, int width, int height,
                       int fx, int fy)
{
    Words rows[6] = {0}, sums[6] = {0};
    UNROLLED for (int y = -2; y < 3; y++) {
        slide(rows, load_widened(src + y * stride + (fx == 3), 8));
        slide(sums, horizontal_sums(src + y * stride));
    }
    for (; height; height--, src += stride, dst += dst_stride) {
        slide(rows, load_widened(src + 3 * stride + (fx == 3), 8));
        slide(sums, horizontal_sums(src + 3 * stride));
        Bytes samples, down = to_samples(six_taps(rows), 5);
        if ((fx == 2 && fy) || (fy == 2 && fx)) {
            samples = to_samples(centre_sum(sums[0] + sums[5], sums[1] + sums[4], sums[2] + sums[3]), 6);
            if (fx != fy)
                samples = mean_up(samples, fx == 2 ? to_samples(sums[2 + (fy == 3)], 5) : down);
        } else {
            Bytes whole = load_piece(src + (fx == 3) + (fy == 3) * stride, 8);
            Bytes across = fx ? to_samples(horizontal_sums(src + (fy == 3) * stride), 5) : whole;
            samples = fx == 2 ? across : fy == 2 ? down : mean_up(across, fy ? down : whole);
        }
        store_piece(dst, samples, width, 0);
    }
}

/* Sixteen half samples of a row. The even and the odd ones share their taps, moved by one. */
INLINE Bytes wide_half_samples(const uint8_t *src)
{
    Words taps[7];
    UNROLLED for (int i = 0; i < 7; i++) {
        UnsignedWords pairs = (UnsignedWords)load_piece(src + (i == 6 ? 3 : (i & ~1) - 2), 16);
        taps[i] = (Words)(i % 2 || i == 6 ? pairs >> 8 : pairs & 255);
    }
    Words even = (six_taps(taps) + 16) >> 5, odd = (six_taps(taps + 1) + 16) >> 5;
    return pack_pixels(zip16_low(even, odd), zip16_high(even, odd));
}

/* For the fractions that do not need the centre half sample. */
INLINE void wide_luma(uint8_t *dst, ptrdiff_t dst_stride, const uint8_t *src, ptrdiff_t stride, int height, int fx,
                      int fy)
{
    Words left[6] = {0}, right[6] = {0};
    UNROLLED for (int y = -2; y < 3; y++) {
        Bytes row = load_piece(src + y * stride + (fx == 3), 16);
        slide(left, widen_low(row)), slide(right, widen_high(row));
    }
    for (; height; height--, src += stride, dst += dst_stride) {
        Bytes row = load_piece(src + 3 * stride + (fx == 3), 16);
        slide(left, widen_low(row)), slide(right, widen_high(row));
        Bytes down = pack_pixels((six_taps(left) + 16) >> 5, (six_taps(right) + 16) >> 5);
        Bytes whole = load_piece(src + (fx == 3) + (fy == 3) * stride, 16);
        Bytes across = fx ? wide_half_samples(src + (fy == 3) * stride) : whole;
        store_piece(dst, fx == 2 ? across : fy == 2 ? down : mean_up(across, fy ? down : whole), 16, 0);
    }
}

INLINE void mc_luma(uint8_t *dst, ptrdiff_t dst_stride, const uint8_t *src, ptrdiff_t src_stride, int width, int height,
                    int fx, int fy)
{
    if (!fx && !fy) {
        copy_block(dst, dst_stride, src, src_stride, width, height, 4);
        return;
    }
    if (width == 16 && !((fx == 2 && fy) || (fy == 2 && fx))) {
        wide_luma(dst, dst_stride, src, src_stride, height, fx, fy);
        return;
    }
#pragma GCC unroll 1
    for (int x = 0; x < width; x += 8)
        luma_strip(dst + x, dst_stride, src + x, src_stride, imin(width, 8), height, fx, fy);
}

INLINE Words blend(Words first, Words second, int eighths) { return 8 * first + (int16_t)eighths * (second - first); }

INLINE Words blend_across(const uint8_t *src, int fx)
{
    return blend(load_widened(src, 8), load_widened(src + 1, 8), fx);
}

INLINE void mc_chroma(uint8_t *dst_cb, uint8_t *dst_cr, ptrdiff_t dst_stride, const uint8_t *src_cb,
                      const uint8_t *src_cr, ptrdiff_t src_stride, int width, int height, int fx, int fy)
{
    if (!(fx | fy)) {
        copy_block(dst_cb, dst_stride, src_cb, src_stride, width, height, 2);
        copy_block(dst_cr, dst_stride, src_cr, src_stride, width, height, 2);
        return;
    }
    Words cb = blend_across(src_cb, fx), cr = blend_across(src_cr, fx);
    for (; height; height--, dst_cb += dst_stride, dst_cr += dst_stride) {
        Words next_cb = blend_across(src_cb += src_stride, fx), next_cr = blend_across(src_cr += src_stride, fx);
        Bytes samples = pack_pixels((blend(cb, next_cb, fy) + 32) >> 6, (blend(cr, next_cr, fy) + 32) >> 6);
        store_piece(dst_cb, samples, width, 0);
        store_piece(dst_cr, samples, width, 8 / width);
        cb = next_cb, cr = next_cr;
    }
}

DEFINE_MC(init_mc_vector)
#endif
