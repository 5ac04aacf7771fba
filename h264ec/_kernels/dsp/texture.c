/* The measures by which repair tells a wrongly decoded macroblock. */
#include "dsp/families.h"

/* `across` steps over the edge, and `along` to its next place. */
INLINE int mismatch_along(const uint8_t *sample, ptrdiff_t across, ptrdiff_t along, int length)
{
    int sum = 0;
    for (int index = 0; index < length; index++, sample += along)
        sum += abs(3 * (sample[0] - sample[-across]) - (sample[across] - sample[-2 * across]));
    return sum;
}

static Mismatch left_mismatch(const Samples *at)
{
    ptrdiff_t stride = at->chroma_stride;
    return (Mismatch){mismatch_along(at->luma, 1, at->luma_stride, 16),
                      mismatch_along(at->cb, 1, stride, 8) + mismatch_along(at->cr, 1, stride, 8)};
}

static Mismatch top_mismatch(const Samples *at)
{
    ptrdiff_t stride = at->chroma_stride;
    return (Mismatch){mismatch_along(at->luma, at->luma_stride, 1, 16),
                      mismatch_along(at->cb, stride, 1, 8) + mismatch_along(at->cr, stride, 1, 8)};
}

static void measure_texture(Texture *texture, const uint8_t *luma, ptrdiff_t stride)
{
    *texture = (Texture){0};
    for (int y = 0; y < 16; y++)
        for (int x = 0; x < 16; x++)
            texture->brightness[(y >> 3) * 2 + (x >> 3)] += luma[y * stride + x];
    for (int edge = 2; edge <= 12; edge += 2)
        for (int index = 0; index < 16; index++) {
            const uint8_t *beside = luma + index * stride + edge, *below = luma + edge * stride + index;
            *(edge % 4 ? &texture->inside_blocks : &texture->across_blocks) +=
                abs(beside[0] - beside[-1]) + abs(below[0] - below[-stride]);
        }
}

INLINE int ssd_8x8(const uint8_t *a, const uint8_t *b, ptrdiff_t stride)
{
    int sum = 0;
    for (int y = 0; y < 8; y++, a += stride, b += stride)
        for (int x = 0; x < 8; x++)
            sum += (a[x] - b[x]) * (a[x] - b[x]);
    return sum;
}

static void block_errors(int32_t errors[6], const Samples *a, const Samples *b)
{
    for (int block = 0; block < 4; block++) {
        ptrdiff_t offset = 8 * (block >> 1) * a->luma_stride + 8 * (block & 1);
        errors[block] = ssd_8x8(a->luma + offset, b->luma + offset, a->luma_stride);
    }
    errors[4] = ssd_8x8(a->cb, b->cb, a->chroma_stride);
    errors[5] = ssd_8x8(a->cr, b->cr, a->chroma_stride);
}

void init_texture(Dsp *dsp)
{
    dsp->edge_mismatch[EDGE_LEFT] = left_mismatch, dsp->edge_mismatch[EDGE_TOP] = top_mismatch;
    dsp->measure_texture = measure_texture;
    dsp->block_errors = block_errors;
}
