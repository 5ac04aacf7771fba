/* The encoder's busiest kernels for SSE2 and NEON. */
#include "dsp/encode_dsp.h"
#include "dsp/families.h"

#if defined(HAVE_VECTOR_LEVEL)
#include "dsp/lanes_vector.h"

#include "dsp/forward_8_tmpl.h"
#include "dsp/forward_transform_tmpl.h"

INLINE int total(Words words)
{
    Ints ints = summed_products(words, (Words){0} + 1);
    return ints[0] + ints[1] + ints[2] + ints[3];
}

/* Eight samples: of one row, or four each of two rows that lie `apart`. */
INLINE Bytes load_eight(const uint8_t *row, ptrdiff_t apart, int width)
{
    return width > 4 ? load_piece(row, 8)
                     : (Bytes)zip32_low((Words)load_piece(row, 4), (Words)load_piece(row + apart, 4));
}

INLINE int mean_satd(const uint8_t *source, const uint8_t *a, const uint8_t *b, ptrdiff_t stride, int width, int height)
{
    Words sum = {0};
    int down = height - 4; /* a 4x4 block is counted twice */
    for (int top = 0; top < height; top += width == 4 ? 8 : 4) {
        for (int x = 0; x < width; x += 8) {
            Words v[4];
            UNROLLED for (int i = 0; i < 4; i++) {
                ptrdiff_t at = (top + i) * stride + x;
                v[i] = widen_low(load_eight(source + (top + i) * MB_STRIDE + x, down * MB_STRIDE, width)) -
                       widen_low(
                           mean_up(load_eight(a + at, down * stride, width), load_eight(b + at, down * stride, width)));
            }
            hadamard_4(v);
            transpose_4x4_pairs(v);
            sum += max_words(abs_words(v[0] + v[1]), abs_words(v[2] + v[3])) +
                   max_words(abs_words(v[0] - v[1]), abs_words(v[2] - v[3]));
        }
    }
    return total(sum) >> (width * height == 16);
}

INLINE Bytes load_rows(const uint8_t *row, ptrdiff_t stride, int width)
{
    if (width == 4)
        return (Bytes)zip64_low((Words)load_eight(row, stride, 4), (Words)load_eight(row + 2 * stride, stride, 4));
    return width == 8 ? load_halves(row, row + stride) : load_piece(row, 16);
}

INLINE int block_sad(const uint8_t *source, const uint8_t *other, ptrdiff_t stride, int width, int height)
{
    Words sum = {0};
    for (int y = 0; y < height; y += 16 / width)
        sum += summed_distances(load_rows(source + y * MB_STRIDE, MB_STRIDE, width),
                                load_rows(other + y * stride, stride, width));
    return total(sum);
}

#include "dsp/encode_probes_tmpl.h"

/* Returns a bit for each coefficient that exceeds its limit. */
INLINE unsigned store_sixteen(int16_t coefficients[16], Words early, Words late, const int16_t limits[16])
{
    const Words bits = {1, 2, 4, 8, 16, 32, 64, 128};
    store_piece(coefficients, (Bytes)early, 16, 0);
    store_piece(coefficients + 8, (Bytes)late, 16, 0);
    Words large = ((abs_words(early) > (Words)load_piece(limits, 16)) & bits) |
                  ((abs_words(late) > (Words)load_piece(limits + 8, 16)) & bits) << 8;
    return (uint16_t)total(large);
}

INLINE unsigned scan_block(int16_t coefficients[16], const Words columns[2], const int16_t limits[16])
{
    return store_sixteen(coefficients, PICK(Words, columns[0], columns[1], 0, 4, 1, 2, 5, 8, 12, 9),
                         PICK(Words, columns[0], columns[1], 6, 3, 7, 10, 13, 14, 11, 15), limits);
}

static uint64_t transform_8x8(int16_t coefficients[64], const uint8_t *source, const uint8_t *prediction,
                              ptrdiff_t stride, const int16_t limits[16])
{
    uint64_t large = 0;
    for (int top = 0; top < 8; top += 4) {
        Words rows[4], left[2], right[2];
        UNROLLED for (int y = 0; y < 4; y++) rows[y] =
            load_widened(source + MB_STRIDE * (top + y), 8) - load_widened(prediction + stride * (top + y), 8);
        transform_pairs(left, right, rows);
        large |= (uint64_t)(scan_block(coefficients + 8 * top, left, limits) |
                            scan_block(coefficients + 8 * top + 16, right, limits) << 16) << 8 * top;
    }
    return large;
}

DEFINE_FORWARD_EIGHT(Words)

INLINE void transpose_8x8(Words v[8])
{
    transpose_4x4_pairs(v);
    transpose_4x4_pairs(v + 4);
    UNROLLED for (int i = 0; i < 4; i++) {
        Words upper = v[i];
        v[i] = zip64_low(upper, v[i + 4]), v[i + 4] = zip64_high(upper, v[i + 4]);
    }
}

static uint64_t transform_block_8x8(int16_t coefficients[64], const uint8_t *source, const uint8_t *prediction,
                                    ptrdiff_t stride, const int16_t limits[64])
{
    Words v[8];
    uint64_t large = 0;
    UNROLLED for (int y = 0; y < 8; y++)
        v[y] = load_widened(source + MB_STRIDE * y, 8) - load_widened(prediction + stride * y, 8);
    forward_eight(v);
    transpose_8x8(v);
    forward_eight(v);
    UNROLLED for (int x = 0; x < 8; x += 2)
        large |= (uint64_t)store_sixteen(coefficients + 8 * x, v[x], v[x + 1], limits + 8 * x) << 8 * x;
    return large;
}

void encode_dsp_use_vector(EncodeDsp *dsp)
{
    EACH_BLOCK_SIZE(SET_PROBES)
    dsp->transform_8x8 = transform_8x8;
    dsp->transform_block_8x8 = transform_block_8x8;
}

#else
void encode_dsp_use_vector(EncodeDsp *dsp) { (void)dsp; }
#endif
