/* The measures of repair. The lanes hold a macroblock's upper and lower half, or luma and chroma. */
#if defined(__x86_64__)
#include "dsp/families.h"
#include "dsp/lanes_avx2.h"

typedef int32_t Ints __attribute__((vector_size(32)));

INLINE Ints multiply_pairs(Words a, Words b) { return (Ints)_mm256_madd_epi16((__m256i)a, (__m256i)b); }
INLINE Ints add_pairs(Ints a, Ints b) { return (Ints)_mm256_hadd_epi32((__m256i)a, (__m256i)b); }
/* Of each eight bytes, in every other element. */
INLINE Ints sad_of_eights(Bytes a, Bytes b) { return (Ints)_mm256_sad_epu8((__m256i)a, (__m256i)b); }

INLINE Mismatch sums_of_lanes(Ints values)
{
    values = add_pairs(values, values);
    values = add_pairs(values, values);
    return (Mismatch){values[0], values[4]};
}

INLINE Bytes load_chroma(const uint8_t *cb, const uint8_t *cr)
{
    return BLEND32(load_repeated(cb, 8), load_repeated(cr, 8), 0xCC);
}

static Mismatch top_mismatch(const Samples *at)
{
    Bytes rows[4];
    UNROLLED for (int y = -2; y < 2; y++)
        rows[y + 2] = BLEND32(load_repeated(at->luma + y * at->luma_stride, 16),
                              load_chroma(at->cb + y * at->chroma_stride, at->cr + y * at->chroma_stride), 0xF0);
    Words low = weigh_pairs(zip8_low(rows[0], rows[1]), weights(1, -3)) +
                weigh_pairs(zip8_low(rows[2], rows[3]), weights(3, -1));
    Words high = weigh_pairs(zip8_high(rows[0], rows[1]), weights(1, -3)) +
                 weigh_pairs(zip8_high(rows[2], rows[3]), weights(3, -1));
    return sums_of_lanes(multiply_pairs(abs_words(low) + abs_words(high), (Words){0} + 1));
}

/* The four samples around the left edge, in four rows. */
INLINE Bytes load_across_edge(const uint8_t *sample, ptrdiff_t stride)
{
    Bytes upper = BLEND32(load_repeated(sample - 2, 4), load_repeated(sample + stride - 2, 4), 0x22);
    Bytes lower = BLEND32(load_repeated(sample + 2 * stride - 2, 4), load_repeated(sample + 3 * stride - 2, 4), 0x88);
    return BLEND32(upper, lower, 0xCC);
}

static Mismatch left_mismatch(const Samples *at)
{
    Bytes taps = BOTH_LANES(1, -3, 3, -1, 1, -3, 3, -1, 1, -3, 3, -1, 1, -3, 3, -1);
    Ints sums = {0};
    UNROLLED for (int y = 0; y < 16; y += 4) {
        const uint8_t *chroma = (y < 8 ? at->cb : at->cr) + (y & 7) * at->chroma_stride;
        Bytes rows = BLEND32(load_across_edge(at->luma + y * at->luma_stride, at->luma_stride),
                             load_across_edge(chroma, at->chroma_stride), 0xF0);
        sums += (Ints)_mm256_abs_epi32((__m256i)multiply_pairs(weigh_pairs(rows, taps), (Words){0} + 1));
    }
    return sums_of_lanes(sums);
}

static void measure_texture(Texture *texture, const uint8_t *luma, ptrdiff_t stride)
{
    /* Block edges go to the first eight bytes, and the places between them to the last. 128 picks a zero. */
    const Bytes after = BOTH_LANES(4, 8, 12, 128, 128, 128, 128, 128, 2, 6, 10, 128, 128, 128, 128, 128);
    const Bytes before = BOTH_LANES(3, 7, 11, 128, 128, 128, 128, 128, 1, 5, 9, 128, 128, 128, 128, 128);
    Bytes rows[8];
    Ints brightness = {0}, columns = {0};
    UNROLLED for (int y = 0; y < 8; y++) {
        rows[y] = load_lanes(luma + y * stride, luma + (y + 8) * stride);
        brightness += sad_of_eights(rows[y], splat(0));
        columns += sad_of_eights(shuffle(rows[y], after), shuffle(rows[y], before));
    }
    Ints sixth = sad_of_eights(rows[6], rows[5]), eighth = sad_of_eights(load_repeated(luma + 8 * stride, 16), rows[7]);
    Ints inside = sad_of_eights(rows[2], rows[1]) + (Ints)BLEND32(sixth, splat(0), 0xF0);
    Ints across = sad_of_eights(rows[4], rows[3]) + (Ints)BLEND32(eighth, splat(0), 0xF0);
    Ints steps = columns + (Ints)zip64_low((Words)across, (Words)inside) +
                 (Ints)zip64_high((Words)across, (Words)inside);
    *texture = (Texture){{brightness[0], brightness[2], brightness[4], brightness[6]},
                         steps[0] + steps[4], steps[2] + steps[6]};
}

INLINE void add_squares(Ints sums[2], Bytes a, Bytes b)
{
    Words left = widen_low(distance(a, b)), right = widen_high(distance(a, b));
    sums[0] += multiply_pairs(left, left), sums[1] += multiply_pairs(right, right);
}

INLINE Bytes load_chroma_halves(const Samples *at, ptrdiff_t upper, ptrdiff_t lower)
{
    return BLEND32(load_chroma(at->cb + upper, at->cr + upper), load_chroma(at->cb + lower, at->cr + lower), 0xF0);
}

static void block_errors(int32_t errors[6], const Samples *a, const Samples *b)
{
    Ints luma[2] = {0}, chroma[2] = {0};
    ptrdiff_t stride = a->luma_stride, chroma_stride = a->chroma_stride;
    for (ptrdiff_t row = 0; row < 8 * stride; row += stride)
        add_squares(luma, load_lanes(a->luma + row, a->luma + row + 8 * stride),
                    load_lanes(b->luma + row, b->luma + row + 8 * stride));
    for (ptrdiff_t row = 0; row < 4 * chroma_stride; row += chroma_stride)
        add_squares(chroma, load_chroma_halves(a, row, row + 4 * chroma_stride),
                    load_chroma_halves(b, row, row + 4 * chroma_stride));
    Ints sums = add_pairs(add_pairs(luma[0], luma[1]), add_pairs(chroma[0], chroma[1]));
    errors[0] = sums[0], errors[1] = sums[1], errors[2] = sums[4], errors[3] = sums[5];
    errors[4] = sums[2] + sums[6], errors[5] = sums[3] + sums[7];
}

void init_texture_avx2(Dsp *dsp)
{
    dsp->edge_mismatch[EDGE_LEFT] = left_mismatch, dsp->edge_mismatch[EDGE_TOP] = top_mismatch;
    dsp->measure_texture = measure_texture;
    dsp->block_errors = block_errors;
}
#endif
