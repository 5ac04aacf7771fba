/* The encoder's kernels in plain C, with loops that compilers vectorise. */
#include "dsp/encode_dsp.h"
#include "dsp/forward_8_tmpl.h"
#include "dsp/scan.h"

INLINE int strip_satd(int16_t difference[4][16], int width)
{
    int16_t columns[4][16];
    for (int x = 0; x < width; x++) {
        int16_t a = difference[0][x] + difference[1][x], b = difference[0][x] - difference[1][x];
        int16_t c = difference[2][x] + difference[3][x], d = difference[2][x] - difference[3][x];
        columns[0][x] = a + c, columns[1][x] = a - c, columns[2][x] = b + d, columns[3][x] = b - d;
    }
    /* |p + q| + |p - q| is twice the larger of |p| and |q|, which saves the last stage. */
    int sum = 0;
    for (int y = 0; y < 4; y++)
        for (const int16_t *row = columns[y]; row < columns[y] + width; row += 4)
            sum += imax(abs(row[0] + row[1]), abs(row[2] + row[3])) + imax(abs(row[0] - row[1]), abs(row[2] - row[3]));
    return sum;
}

INLINE int mean_satd(const uint8_t *source, const uint8_t *a, const uint8_t *b, ptrdiff_t stride, int width, int height)
{
    int sum = 0;
    for (int top = 0; top < height; top += 4) {
        int16_t difference[4][16];
        for (int y = 0; y < 4; y++, source += MB_STRIDE, a += stride, b += stride)
            for (int x = 0; x < width; x++)
                difference[y][x] = source[x] - ((a[x] + b[x] + 1) >> 1);
        sum += strip_satd(difference, width);
    }
    return sum;
}

INLINE int block_sad(const uint8_t *source, const uint8_t *other, ptrdiff_t stride, int width, int height)
{
    int sum = 0;
    for (int y = 0; y < height; y++, source += MB_STRIDE, other += stride)
#pragma GCC unroll 1
        for (int x = 0; x < width; x++)
            sum += abs(source[x] - other[x]);
    return sum;
}

INLINE FourInts probe_four(const Probe *probe, FourMvs mvs, int width, int height, bool hadamard)
{
    FourInts costs = {0};
    for (int i = 0; i < 4; i++) {
        int x = mvs[2 * i], y = mvs[2 * i + 1];
        const uint8_t *const *pair = probe->planes->pair[4 * (y & 3) + (x & 3)];
        ptrdiff_t stride = probe->stride, at = probe->position + (y >> 2) * stride + (x >> 2);
        int bits = mvd_bits(x - probe->predicted[0], y - probe->predicted[1]);
        int error = hadamard ? mean_satd(probe->source, pair[0] + at, pair[1] + at, stride, width, height)
                             : block_sad(probe->source, pair[0] + at, stride, width, height);
        costs[i] = error + (bits * probe->lambda >> 4);
    }
    return costs;
}

EACH_BLOCK_SIZE(DEFINE_PROBES)

#define DEFINE_AVERAGE(width) \
    static void average_##width(uint8_t *restrict dst, const uint8_t *a, const uint8_t *b, ptrdiff_t stride, \
                                int height) \
    { \
        for (int y = 0; y < height; y++, dst += MB_STRIDE, a += stride, b += stride) \
            for (int x = 0; x < width; x++) \
                dst[x] = (uint8_t)((a[x] + b[x] + 1) >> 1); \
    }
DEFINE_AVERAGE(16)
DEFINE_AVERAGE(8)
DEFINE_AVERAGE(4)

INLINE void forward_four(int16_t *values, int step)
{
    int16_t a = values[0] + values[3 * step], b = values[step] + values[2 * step];
    int16_t c = values[step] - values[2 * step], d = values[0] - values[3 * step];
    values[0] = a + b, values[step] = 2 * d + c, values[2 * step] = a - b, values[3 * step] = d - 2 * c;
}

static unsigned transform_block(int16_t coefficients[16], const uint8_t *source, const uint8_t *prediction,
                                ptrdiff_t stride, const int16_t limits[16])
{
    int16_t block[16];
    for (int y = 0; y < 4; y++)
        for (int x = 0; x < 4; x++)
            block[4 * y + x] = source[MB_STRIDE * y + x] - prediction[stride * y + x];
    for (int x = 0; x < 4; x++)
        forward_four(block + x, 4);
    for (int y = 0; y < 4; y++)
        forward_four(block + 4 * y, 1);
    unsigned large = 0;
    for (int index = 0; index < 16; index++) {
        coefficients[index] = block[zigzag[index]];
        large |= (unsigned)(abs(block[zigzag[index]]) > limits[index]) << index;
    }
    return large;
}

static unsigned transform_4x4(int16_t coefficients[16], const uint8_t *source, const uint8_t prediction[16],
                              const int16_t limits[16])
{
    return transform_block(coefficients, source, prediction, 4, limits);
}

static uint64_t transform_8x8(int16_t coefficients[64], const uint8_t *source, const uint8_t *prediction,
                              ptrdiff_t stride, const int16_t limits[16])
{
    uint64_t large = 0;
    for (int block = 0; block < 4; block++) {
        int x = 4 * (block & 1), y = 2 * (block & 2);
        large |= (uint64_t)transform_block(coefficients + 16 * block, source + MB_STRIDE * y + x,
                                           prediction + stride * y + x, stride, limits) << 16 * block;
    }
    return large;
}

DEFINE_FORWARD_EIGHT(int16_t)

static uint64_t transform_block_8x8(int16_t coefficients[64], const uint8_t *source, const uint8_t *prediction,
                                    ptrdiff_t stride, const int16_t limits[64])
{
    int16_t column[8], rows[8][8];
    uint64_t large = 0;
    for (int x = 0; x < 8; x++) {
        for (int y = 0; y < 8; y++)
            column[y] = source[MB_STRIDE * y + x] - prediction[stride * y + x];
        forward_eight(column);
        for (int y = 0; y < 8; y++)
            rows[y][x] = column[y];
    }
    for (int y = 0; y < 8; y++) {
        forward_eight(rows[y]);
        for (int x = 0; x < 8; x++) {
            coefficients[8 * x + y] = rows[y][x];
            large |= (uint64_t)(abs(rows[y][x]) > limits[8 * x + y]) << (8 * x + y);
        }
    }
    return large;
}

static void try_intra4x4(Intra4x4Trials *trials, const uint8_t *source, uint64_t edge_low, uint64_t edge_high)
{
    uint8_t taps[48] = {0};
    store64(taps, edge_low);
    store64(taps + 8, edge_high);
    for (int n = 1; n < 14; n++) {
        taps[16 + n] = (uint8_t)((taps[n] + taps[n + 1] + 1) >> 1);
        taps[32 + n] = (uint8_t)((taps[n - 1] + 2 * taps[n] + taps[n + 1] + 2) >> 2);
    }
    for (int mode = 0; mode < INTRA4X4_MODES; mode++) {
        uint8_t *samples = trials->samples[mode];
        for (int i = 0; i < 16; i++)
            samples[i] = taps[intra4x4_taps[mode][i]];
        trials->satd[mode] = mean_satd(source, samples, samples, 4, 4, 4);
    }
}

static void block_errors(int32_t errors[16], const uint8_t *a, const uint8_t *b, ptrdiff_t stride)
{
    for (int strip = 0; strip < 4; strip++) {
        int32_t columns[16] = {0};
        for (int y = 0; y < 4; y++, a += stride, b += stride)
            for (int x = 0; x < 16; x++)
                columns[x] += (uint16_t)((a[x] - b[x]) * (a[x] - b[x]));
        for (int x = 0; x < 16; x += 4)
            *errors++ = columns[x] + columns[x + 1] + columns[x + 2] + columns[x + 3];
    }
}

static FourInts quadrant_variances(const uint8_t *luma, ptrdiff_t stride)
{
    FourInts variances;
    for (int quadrant = 0; quadrant < 4; quadrant++) {
        const uint8_t *row = luma + 8 * (quadrant & 1) + 4 * (quadrant & 2) * stride;
        int sum = 0, squares = 0;
        for (int y = 0; y < 8; y++, row += stride)
            for (int x = 0; x < 8; x++)
                sum += row[x], squares += row[x] * row[x];
        variances[quadrant] = 64 * squares - sum * sum;
    }
    return variances;
}

#define SIX_TAPS(at, step) \
    ((at)[-2 * (step)] + (at)[3 * (step)] - 5 * ((at)[-(step)] + (at)[2 * (step)]) + 20 * ((at)[0] + (at)[step]))

static void interpolate_row(uint8_t *restrict right, uint8_t *restrict below, uint8_t *restrict both,
                            const uint8_t *restrict source, ptrdiff_t stride, int width, int16_t *restrict scratch)
{
    for (int x = 0; x < width; x++) {
        scratch[x] = (int16_t)SIX_TAPS(source + x, stride);
        below[x] = clip_pixel((int16_t)(scratch[x] + 16) >> 5);
        right[x] = clip_pixel((int16_t)(SIX_TAPS(source + x, 1) + 16) >> 5);
    }
    for (int x = 2; x < width - 3; x++)
        both[x] = clip_pixel((SIX_TAPS(scratch + x, 1) + 512) >> 10);
}

void encode_dsp_init(EncodeDsp *dsp, int level)
{
    *dsp = (EncodeDsp){
        .average = {average_16, average_8, average_4},
        .transform_8x8 = transform_8x8,
        .transform_4x4 = transform_4x4,
        .transform_block_8x8 = transform_block_8x8,
        .try_intra4x4 = try_intra4x4,
        .block_errors = block_errors,
        .quadrant_variances = quadrant_variances,
        .interpolate_row = interpolate_row,
    };
    EACH_BLOCK_SIZE(SET_PROBES)
    if (level >= SIMD_VECTOR)
        encode_dsp_use_vector(dsp);
    if (level >= SIMD_AVX2)
        encode_dsp_use_avx2(dsp);
}
