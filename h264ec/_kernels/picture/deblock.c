#include "picture/deblock.h"

#include "picture/samples.h"
#include "picture/scaling.h"

/* Tables 8-16 and 8-17. They go on past 51, and negative indices wrap to zeros at the end, in place of clipping. */
static const EdgeLimits limits_by_index_a[128] = {
    [16] =
    {{0, 0, 0, 0}, 4}, {{0, 0, 0, 1}, 4}, {{0, 0, 0, 1}, 5}, {{0, 0, 0, 1}, 6},
    {{0, 0, 0, 1}, 7}, {{0, 0, 1, 1}, 8}, {{0, 0, 1, 1}, 9}, {{0, 1, 1, 1}, 10},
    {{0, 1, 1, 1}, 12}, {{0, 1, 1, 1}, 13}, {{0, 1, 1, 1}, 15}, {{0, 1, 1, 2}, 17},
    {{0, 1, 1, 2}, 20}, {{0, 1, 1, 2}, 22}, {{0, 1, 1, 2}, 25}, {{0, 1, 2, 3}, 28},
    {{0, 1, 2, 3}, 32}, {{0, 2, 2, 3}, 36}, {{0, 2, 2, 4}, 40}, {{0, 2, 3, 4}, 45},
    {{0, 2, 3, 4}, 50}, {{0, 3, 3, 5}, 56}, {{0, 3, 4, 6}, 63}, {{0, 3, 4, 6}, 71},
    {{0, 4, 5, 7}, 80}, {{0, 4, 5, 8}, 90}, {{0, 4, 6, 9}, 101}, {{0, 5, 7, 10}, 113},
    {{0, 6, 8, 11}, 127}, {{0, 6, 8, 13}, 144}, {{0, 7, 10, 14}, 162}, {{0, 8, 11, 16}, 182},
    {{0, 9, 12, 18}, 203}, {{0, 10, 13, 20}, 226}, {{0, 11, 15, 23}, 255}, [51 ... 63] = {{0, 13, 17, 25}, 255},
};
static const uint8_t beta_by_index_b[128] = {
    [16] = 2, 2, 2, 3, 3, 3, 3, 4, 4, 4, 6, 6, 7, 7, 8, 8, 9, 9,
    10, 10, 11, 11, 12, 12, 13, 13, 14, 14, 15, 15, 16, 16, 17, 17, 18, [51 ... 63] = 18,
};

INLINE int table_index(int qp, int offset) { return (qp + offset) & 127; }
INLINE int filter_qp(const Macroblock *mb) { return mb->type == MB_PCM ? 0 : mb->qp; }

INLINE void set_limits(EdgeLimits *limits, const Macroblock *mb, int qp_p, int qp_q)
{
    int qp = (qp_p + qp_q + 1) >> 1;
    /* One store, because the kernel's load would stall on two. */
    store64(limits, load64(&limits_by_index_a[table_index(qp, mb->alpha_offset)]) |
                        (uint64_t)beta_by_index_b[table_index(qp, mb->beta_offset)] << 8 * offsetof(EdgeLimits, beta));
}

INLINE void set_edge_limits(EdgeLimits limits[2], const Macroblock *mb, const Macroblock *neighbour, int chroma_plane)
{
    int qp_p = filter_qp(neighbour), qp_q = filter_qp(mb), offset = mb->chroma_qp_offset[chroma_plane];
    set_limits(&limits[0], mb, qp_p, qp_q);
    set_limits(&limits[1], mb, chroma_qp(qp_p, offset), chroma_qp(qp_q, offset));
}

INLINE void set_filter_limits(FilterLimits *limits, const Macroblock *mb, const Macroblock *left, const Macroblock *top,
                              int chroma_plane)
{
    set_edge_limits(limits->of[EDGE_LEFT], mb, left ? left : mb, chroma_plane);
    set_edge_limits(limits->of[EDGE_TOP], mb, top ? top : mb, chroma_plane);
    set_edge_limits(limits->of[EDGE_INNER], mb, mb, chroma_plane);
}

/* The kernel has one set of limits for chroma. Few streams give Cr a QP of its own, and they take a pass for each. */
static __attribute__((noinline)) void deblock_planes_apart(const Dsp *dsp, Samples samples, const Strengths *strengths,
                                                           unsigned edges, const Macroblock *mb,
                                                           const Macroblock *left, const Macroblock *top)
{
    uint8_t *planes[2] = {samples.cb, samples.cr};
    for (int plane = 0; plane < 2; plane++) {
        FilterLimits limits;
        set_filter_limits(&limits, mb, left, top, plane);
        for (int edge = 0; plane && edge <= EDGE_INNER; edge++)
            limits.of[edge][0].alpha = 0; /* luma is done */
        samples.cb = samples.cr = planes[plane];
        dsp->deblock(&samples, strengths, &limits, edges);
    }
}

/* The edges that the filter may touch, as edge_strengths numbers them. */
INLINE unsigned filtered_edges(const Macroblock *mb)
{
    return !(mb->filter & FILTER_INNER) ? 0x11 : mb->tools & TOOL_TRANSFORM_8X8 ? 0x55 : 0xFF;
}

_Static_assert(offsetof(Macroblock, chroma_qp_offset) == offsetof(Macroblock, alpha_offset) + 2, "one load for all");

/* All that a macroblock's limits depend on. */
INLINE uint64_t limits_key(const Macroblock *mb, const Macroblock *left, const Macroblock *top)
{
    uint32_t qps = filter_qp(mb) | filter_qp(left ? left : mb) << 8 | filter_qp(top ? top : mb) << 16;
    return (uint64_t)qps << 32 | load32(&mb->alpha_offset);
}

/* A macroblock of another type of slice, in a picture with B slices, has its only prediction as its last. */
static const BMotion *as_b_motion(BMotion *motion, const Macroblock *mb)
{
    memcpy(motion->mv, block_mvs(mb), MV_BYTES);
    store32(motion->slot, packed_slots(mb));
    store32(motion->is_paired, 0);
    return motion;
}

INLINE unsigned b_picture_strengths(const Dsp *dsp, Strengths *strengths, const Picture *picture, const Macroblock *mb,
                                    const Macroblock *left, const Macroblock *top)
{
    if (is_intra(mb))
        return dsp->edge_strengths(strengths, mb, left, top);
    const Macroblock *mbs[3] = {mb, left ? left : mb, top ? top : mb};
    const BMotion *motions[3];
    BMotion spare[3];
    for (int i = 0; i < 3; i++)
        motions[i] = USUALLY(is_b_type(mbs[i])) ? b_motion_of(picture, mbs[i]) : as_b_motion(&spare[i], mbs[i]);
    return dsp->b_edge_strengths(strengths, mb, left, top, motions);
}

INLINE void deblock_macroblocks(const Dsp *dsp, Picture *picture, int mb_y, bool has_b_slices)
{
    int width = picture->width_mbs;
    const Macroblock *mb = picture->mbs + mb_y * width;
    Samples samples = macroblock_samples(picture, 0, mb_y);
    FilterLimits limits;
    uint64_t key = UINT64_MAX;
    for (int mb_x = 0; mb_x < width; mb_x++, mb++, step_right(&samples)) {
        if (!mb->filter)
            continue;
        const Macroblock *left = mb->filter & FILTER_LEFT && mb_x ? mb - 1 : NULL;
        const Macroblock *top = mb->filter & FILTER_TOP && mb_y ? mb - width : NULL;
        Strengths strengths;
        unsigned edges = has_b_slices ? b_picture_strengths(dsp, &strengths, picture, mb, left, top)
                                      : dsp->edge_strengths(&strengths, mb, left, top);
        edges &= filtered_edges(mb);
        if (!edges)
            continue;
        if (limits_key(mb, left, top) != key) {
            if (RARELY(mb->chroma_qp_offset[0] != mb->chroma_qp_offset[1])) {
                deblock_planes_apart(dsp, samples, &strengths, edges, mb, left, top);
                continue;
            }
            key = limits_key(mb, left, top);
            set_filter_limits(&limits, mb, left, top, 0);
        }
        dsp->deblock(&samples, &strengths, &limits, edges);
    }
}

void deblock_row(const Dsp *dsp, Picture *picture, int mb_y)
{
    if (picture->b_motion)
        deblock_macroblocks(dsp, picture, mb_y, true);
    else
        deblock_macroblocks(dsp, picture, mb_y, false);
}
