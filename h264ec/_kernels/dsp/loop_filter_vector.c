/* Deblocking, one edge at a time: 16 lines of luma, or 8 each of Cb and Cr. */
#include "dsp/families.h"

#if defined(HAVE_VECTOR_LEVEL)
#include "dsp/lanes_vector.h"
#include "dsp/loop_filter_tmpl.h"

INLINE LineLimits line_limits(const uint8_t bs[4], const EdgeLimits *limits, bool luma)
{
    Bytes segments = load_piece(bs, 4), doubled = zip8_low(segments, segments), tc0 = {0};
    Bytes line_bs = luma ? zip8_low(doubled, doubled) : (Bytes)zip64_low((Words)doubled, (Words)doubled);
    UNROLLED for (uint8_t strength = 1; strength < 4; strength++)
        tc0 |= (Bytes)(line_bs == strength) & limits->tc0[strength];
    return (LineLimits){~is_zero(line_bs) & limits->alpha, splat(limits->beta), tc0};
}

/* Transposes `count` columns. Lines 0 to 7 start at `first`, and 8 to 15 at `second`. */
INLINE void load_columns(Bytes *v, const uint8_t *first, const uint8_t *second, ptrdiff_t stride, int count)
{
    Bytes lines[8];
    UNROLLED for (int y = 0; y < 8; y++)
        lines[y] = zip8_low(load_piece(first + y * stride, count), load_piece(second + y * stride, count));
    riffle(lines, 8, 3);
    UNROLLED for (int x = 0; x < count; x++)
        v[x] = lines[x];
}

INLINE void store_columns(uint8_t *first, uint8_t *second, ptrdiff_t stride, Bytes *v, int count)
{
    int per_vector = 16 / count;
    riffle(v, count, count == 8 ? 3 : 2);
    UNROLLED for (int y = 0; y < 16; y++)
        store_piece((y < 8 ? first : second) + (y & 7) * stride, v[y / per_vector], count, y % per_vector);
}

INLINE void filter_chroma_columns(uint8_t *cb, uint8_t *cr, ptrdiff_t stride, const uint8_t bs[4],
                                  const EdgeLimits *limits)
{
    Bytes v[8] = {0};
    load_columns(v + 2, cb - 2, cr - 2, stride, 4);
    filter_edge(v + 4, line_limits(bs, limits, false), splat(0), bs[0] == 4);
    store_columns(cb - 2, cr - 2, stride, v + 2, 4);
}

/* Only the strong filter changes more than two columns on each side. */
INLINE void filter_luma_columns(uint8_t *at, ptrdiff_t stride, const uint8_t bs[4], const EdgeLimits *limits,
                                bool strong)
{
    Bytes v[8];
    int reach = strong ? 4 : 2;
    load_columns(v, at - 4, at - 4 + 8 * stride, stride, 8);
    filter_edge(v + 4, line_limits(bs, limits, true), splat(255), strong);
    store_columns(at - reach, at - reach + 8 * stride, stride, v + 4 - reach, 2 * reach);
}

INLINE void filter_luma_rows(uint8_t *at, ptrdiff_t stride, const uint8_t bs[4], const EdgeLimits *limits, bool strong)
{
    Bytes rows[8], *q = rows + 4;
    UNROLLED for (int y = -4; y < 4; y++)
        q[y] = load_piece(at + y * stride, 16);
    filter_edge(q, line_limits(bs, limits, true), splat(255), strong);
    UNROLLED for (int y = -2 - strong; y < 2 + strong; y++)
        store_piece(at + y * stride, q[y], 16, 0);
}

INLINE void filter_chroma_rows(uint8_t *cb, uint8_t *cr, ptrdiff_t stride, const uint8_t bs[4],
                               const EdgeLimits *limits)
{
    Bytes rows[8] = {0}, *q = rows + 4;
    UNROLLED for (int y = -2; y < 2; y++)
        q[y] = load_halves(cb + y * stride, cr + y * stride);
    filter_edge(q, line_limits(bs, limits, false), splat(0), bs[0] == 4);
    UNROLLED for (int y = -1; y < 1; y++) {
        store_piece(cb + y * stride, q[y], 8, 0);
        store_piece(cr + y * stride, q[y], 8, 1);
    }
}

static void deblock(const Samples *samples, const Strengths *strengths, const FilterLimits *limits, unsigned edges)
{
    Samples at = *samples;
    for (unsigned rest = edges & 15; rest; rest &= rest - 1) {
        int edge = __builtin_ctz(rest);
        const uint8_t *bs = strengths->bs[0][edge];
        const EdgeLimits *of = limits->of[edge ? EDGE_INNER : EDGE_LEFT];
        if (bs[0] == 4)
            filter_luma_columns(at.luma + 4 * edge, at.luma_stride, bs, &of[0], true);
        else
            filter_luma_columns(at.luma + 4 * edge, at.luma_stride, bs, &of[0], false);
        if (edge % 2 == 0)
            filter_chroma_columns(at.cb + 2 * edge, at.cr + 2 * edge, at.chroma_stride, bs, &of[1]);
    }
    for (unsigned rest = edges >> 4; rest; rest &= rest - 1) {
        int edge = __builtin_ctz(rest);
        const uint8_t *bs = strengths->bs[1][edge];
        const EdgeLimits *of = limits->of[edge ? EDGE_INNER : EDGE_TOP];
        ptrdiff_t chroma = 2 * edge * at.chroma_stride;
        if (bs[0] == 4)
            filter_luma_rows(at.luma, at.luma_stride, bs, &of[0], true);
        else
            filter_luma_rows(at.luma + 4 * edge * at.luma_stride, at.luma_stride, bs, &of[0], false);
        if (edge % 2 == 0)
            filter_chroma_rows(at.cb + chroma, at.cr + chroma, at.chroma_stride, bs, &of[1]);
    }
}

void init_loop_filter_vector(Dsp *dsp) { dsp->deblock = deblock; }
#endif
