#include "quality/similarity.h"

#include <math.h>
#include <stdlib.h>

/* The longest run of squared differences that fits 32 bits, which vectorise far better than 64. */
enum { RUN_LENGTH = 1 << 15 };

uint64_t quality_squared_error(QualityPlane a, QualityPlane b, int width, int height)
{
    uint64_t total = 0;
    for (int y = 0; y < height; y++) {
        for (int start = 0; start < width; start += RUN_LENGTH) {
            const uint8_t *p = a.samples + y * a.stride + start, *q = b.samples + y * b.stride + start;
            int count = width - start < RUN_LENGTH ? width - start : RUN_LENGTH;
            int32_t sum = 0;
            for (int x = 0; x < count; x++) {
                int16_t difference = (int16_t)(p[x] - q[x]);
                sum += difference * difference;
            }
            total += (uint64_t)sum;
        }
    }
    return total;
}

enum { SUM_A, SUM_B, SUM_SQUARES, SUM_PRODUCTS, SUM_COUNT };

/* The sums of each 4x4 block in one row of blocks, stored as SUM_COUNT runs of `blocks` values. */
static void sum_blocks(int32_t *restrict sums, int32_t *restrict columns, QualityPlane a, QualityPlane b, int row,
                       int blocks)
{
    const uint8_t *p = a.samples + 4 * row * a.stride, *q = b.samples + 4 * row * b.stride;
    int width = 4 * blocks;
    for (int x = 0; x < width; x++) {
        uint16_t sum_a = 0, sum_b = 0;
        int32_t squares = 0, products = 0;
        for (int y = 0; y < 4; y++) {
            uint16_t u = p[y * a.stride + x], v = q[y * b.stride + x];
            sum_a += u;
            sum_b += v;
            squares += (uint16_t)(u * u) + (uint16_t)(v * v);
            products += (uint16_t)(u * v);
        }
        columns[SUM_A * width + x] = sum_a;
        columns[SUM_B * width + x] = sum_b;
        columns[SUM_SQUARES * width + x] = squares;
        columns[SUM_PRODUCTS * width + x] = products;
    }
    for (ptrdiff_t i = 0; i < SUM_COUNT * blocks; i++)
        sums[i] = columns[4 * i] + columns[4 * i + 1] + columns[4 * i + 2] + columns[4 * i + 3];
}

static inline int32_t window_sum(const int32_t *upper, const int32_t *lower, ptrdiff_t i)
{
    return upper[i] + upper[i + 1] + lower[i] + lower[i + 1];
}

/* Wang et al. 2004, equation 13, on sums of 64 samples. The constants are scaled as FFmpeg and x264 scale them. */
static double sum_windows(const int32_t *upper, const int32_t *lower, ptrdiff_t blocks)
{
    const int32_t c1 = (int32_t)(2.55 * 2.55 * 64 + 0.5), c2 = (int32_t)(7.65 * 7.65 * 64 * 63 + 0.5);
    double total = 0;
    for (ptrdiff_t x = 0; x + 1 < blocks; x++) {
        int32_t a = window_sum(upper, lower, SUM_A * blocks + x), b = window_sum(upper, lower, SUM_B * blocks + x);
        int32_t variances = 64 * window_sum(upper, lower, SUM_SQUARES * blocks + x) - a * a - b * b;
        int32_t covariance = 64 * window_sum(upper, lower, SUM_PRODUCTS * blocks + x) - a * b;
        total += (double)(2 * a * b + c1) * (2 * covariance + c2) / ((double)(a * a + b * b + c1) * (variances + c2));
    }
    return total;
}

double quality_ssim(QualityPlane a, QualityPlane b, int width, int height)
{
    int blocks = width / 4, rows = height / 4;
    size_t row_size = (size_t)SUM_COUNT * (size_t)blocks;
    int32_t *memory = malloc(6 * row_size * sizeof *memory);
    if (!memory)
        return NAN;
    int32_t *sums[2] = {memory, memory + row_size}, *columns = memory + 2 * row_size;
    double total = 0;
    for (int row = 0; row < rows; row++) {
        sum_blocks(sums[row & 1], columns, a, b, row, blocks);
        if (row)
            total += sum_windows(sums[0], sums[1], blocks);
    }
    free(memory);
    return total / ((double)(blocks - 1) * (rows - 1));
}
