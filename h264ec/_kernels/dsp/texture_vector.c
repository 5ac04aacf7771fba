/* The measures of repair, eight places at a time. */
#include "dsp/families.h"

#if defined(HAVE_VECTOR_LEVEL)
typedef uint8_t Line __attribute__((vector_size(16), aligned(1)));
typedef uint8_t HalfLine __attribute__((vector_size(8), aligned(1)));
typedef uint16_t Pairs __attribute__((vector_size(16)));
typedef int16_t Eight __attribute__((vector_size(16)));
typedef int32_t Four __attribute__((vector_size(16)));

INLINE Eight load_eight(const uint8_t *samples) { return __builtin_convertvector(*(const HalfLine *)samples, Eight); }

INLINE Eight magnitudes(Eight values) { return (values ^ values >> 15) - (values >> 15); }

/* For eight places on an edge: how far the step across it differs from the slopes on its two sides. `sample` is the
 * first one below it. */
INLINE Eight mismatch_above(const uint8_t *sample, ptrdiff_t stride)
{
    return magnitudes(3 * (load_eight(sample) - load_eight(sample - stride)) -
                      (load_eight(sample + stride) - load_eight(sample - 2 * stride)));
}

/* The same for the edge to the left of `sample`. */
INLINE Eight mismatch_beside(const uint8_t *sample, ptrdiff_t stride)
{
    const Eight even_taps = {1, 3, 1, 3, 1, 3, 1, 3}, odd_taps = {3, 1, 3, 1, 3, 1, 3, 1};
    Pairs halves[2];
    for (int half = 0; half < 2; half++, sample += 4 * stride) {
        Pairs rows = (Pairs)(Four){load32(sample - 2), load32(sample + stride - 2), load32(sample + 2 * stride - 2),
                                   load32(sample + 3 * stride - 2)};
        halves[half] = (Pairs)((Eight)(rows & 255) * even_taps - (Eight)(rows >> 8) * odd_taps);
    }
    /* Each row has two terms side by side. The first four rows' sums go to the even places, the others' to the odd. */
    typedef uint32_t Words __attribute__((vector_size(16)));
    Words upper = (Words)(halves[0] + (Pairs)((Words)halves[0] >> 16)) & 0xFFFF;
    Words lower = (Words)(halves[1] + (Pairs)((Words)halves[1] << 16)) & 0xFFFF0000;
    return magnitudes((Eight)(upper | lower));
}

INLINE int sum_of(Eight values)
{
    typedef uint64_t Two __attribute__((vector_size(16)));
    return (int)((((Two)values)[0] + ((Two)values)[1]) * 0x0001000100010001u >> 48);
}

static Mismatch left_mismatch(const Samples *at)
{
    ptrdiff_t stride = at->luma_stride, chroma_stride = at->chroma_stride;
    return (Mismatch){sum_of(mismatch_beside(at->luma, stride) + mismatch_beside(at->luma + 8 * stride, stride)),
                      sum_of(mismatch_beside(at->cb, chroma_stride) + mismatch_beside(at->cr, chroma_stride))};
}

static Mismatch top_mismatch(const Samples *at)
{
    ptrdiff_t stride = at->luma_stride, chroma_stride = at->chroma_stride;
    return (Mismatch){sum_of(mismatch_above(at->luma, stride) + mismatch_above(at->luma + 8, stride)),
                      sum_of(mismatch_above(at->cb, chroma_stride) + mismatch_above(at->cr, chroma_stride))};
}

/* One for each column. */
typedef struct { Pairs even, odd; } Sums;

INLINE void add_distances(Sums *sums, Line a, Line b)
{
    Line is_below = (Line)(a < b);
    Pairs distances = (Pairs)(((a - b) ^ is_below) - is_below);
    sums->even += distances & 255, sums->odd += distances >> 8;
}

static void measure_texture(Texture *texture, const uint8_t *luma, ptrdiff_t stride)
{
    Sums columns = {0}, rows[2] = {0};
    Pairs halves[2] = {0};
    _Pragma("GCC unroll 16") for (int y = 0; y < 16; y++) {
        Line line = *(const Line *)(luma + y * stride);
        halves[y >> 3] += ((Pairs)line & 255) + ((Pairs)line >> 8);
        add_distances(&columns, line, *(const Line *)(luma + y * stride - 1));
        if (y >= 2 && y < 14 && !(y & 1))
            add_distances(&rows[y >> 1 & 1], line, *(const Line *)(luma + (y - 1) * stride));
    }
    int steps[2];
    for (int kind = 0; kind < 2; kind++)
        steps[kind] = sum_of((Eight)(rows[kind].even + rows[kind].odd));
    for (int x = 1; x < 7; x++)
        steps[x & 1] += columns.even[x];
    *texture = (Texture){.across_blocks = steps[0], .inside_blocks = steps[1]};
    for (int x = 0; x < 16; x++)
        texture->brightness[x >> 2] += halves[x >> 3][x & 7];
}

void init_texture_vector(Dsp *dsp)
{
    dsp->edge_mismatch[EDGE_LEFT] = left_mismatch, dsp->edge_mismatch[EDGE_TOP] = top_mismatch;
    dsp->measure_texture = measure_texture;
}
#endif
