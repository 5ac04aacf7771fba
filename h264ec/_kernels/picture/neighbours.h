/* Prediction of syntax from neighbouring blocks: vectors (8.4.1), Intra 4x4 modes (8.3.1.1) and nC (9.2.1). */
#pragma once

#include "macroblock.h"

/* A neighbour outside the picture or the slice is NULL. */
typedef struct { const Macroblock *left, *top, *top_right, *top_left; } Neighbours;

INLINE Neighbours find_neighbours(const Macroblock *mb, int mb_x, int mb_y, int width_mbs, uint32_t slice)
{
    Neighbours found = {0};
    if (mb_x > 0 && mb[-1].slice == slice)
        found.left = mb - 1;
    if (mb_y > 0) {
        const Macroblock *top = mb - width_mbs;
        if (top->slice == slice)
            found.top = top;
        if (mb_x + 1 < width_mbs && top[1].slice == slice)
            found.top_right = top + 1;
        if (mb_x > 0 && top[-1].slice == slice)
            found.top_left = top - 1;
    }
    return found;
}

INLINE bool serves_intra(const Macroblock *mb, bool constrained) { return mb && (!constrained || is_intra(mb)); }

INLINE int intra_neighbour_flags(const Neighbours *near, bool constrained)
{
    return HAS_LEFT * serves_intra(near->left, constrained) | HAS_TOP * serves_intra(near->top, constrained) |
           HAS_TOP_RIGHT * serves_intra(near->top_right, constrained) |
           HAS_TOP_LEFT * serves_intra(near->top_left, constrained);
}

/* The FILTER_* flags that disable_deblocking_filter_idc asks for. */
INLINE int filter_flags(const Neighbours *near, int mb_x, int mb_y, int disable_idc)
{
    if (disable_idc == 0)
        return FILTER_INNER | FILTER_LEFT * (mb_x > 0) | FILTER_TOP * (mb_y > 0);
    return disable_idc == 1 ? 0 : FILTER_INNER | FILTER_LEFT * !!near->left | FILTER_TOP * !!near->top;
}

/* Caches hold a macroblock's 4x4 blocks with a rim of neighbours, 8 cells to a row: left is -1 and above is -8. */
enum { CACHE_STRIDE = 8, CACHE_CELLS = 6 * CACHE_STRIDE };
#define CELL(x, y) (CACHE_STRIDE * ((y) + 1) + 4 + (x))

enum { REF_UNAVAILABLE = REF_INTRA - 1 };

typedef struct {
    Mv mv[CACHE_CELLS] ALIGNED(16);
    int8_t ref[CACHE_CELLS];
} MotionCache;

typedef struct { Mv mv; int ref; } BlockMotion;

INLINE BlockMotion block_motion(const Macroblock *mb, int block)
{
    if (!mb)
        return (BlockMotion){.ref = REF_UNAVAILABLE};
    int ref = quadrant_ref(mb, quadrant_of_block(block));
    return (BlockMotion){{.packed = ref < 0 ? 0 : block_mv(mb, block).packed}, ref};
}

INLINE void cache_block(MotionCache *cache, int cell, BlockMotion motion)
{
    cache->mv[cell] = motion.mv;
    cache->ref[cell] = (int8_t)motion.ref;
}

INLINE void load_motion_cache(MotionCache *cache, const Neighbours *near)
{
    for (int i = 0; i < 4; i++) {
        cache_block(cache, CELL(i, -1), block_motion(near->top, 12 + i));
        cache_block(cache, CELL(-1, i), block_motion(near->left, 4 * i + 3));
    }
    cache_block(cache, CELL(-1, -1), block_motion(near->top_left, 15));
    cache_block(cache, CELL(4, -1), block_motion(near->top_right, 12));
}

/* Positions and sizes count 4x4 blocks. */
INLINE void cache_partition(MotionCache *cache, int x, int y, int width, int height, Mv mv, int ref)
{
    for (int row = y; row < y + height; row++)
        for (int column = x; column < x + width; column++)
            cache_block(cache, CELL(column, row), (BlockMotion){mv, ref});
}

INLINE Mv median_prediction(BlockMotion a, BlockMotion b, BlockMotion c, int ref)
{
    int matches = (a.ref == ref) | (b.ref == ref) << 1 | (c.ref == ref) << 2;
    Mv mv = {{(int16_t)median3(a.mv.x, b.mv.x, c.mv.x), (int16_t)median3(a.mv.y, b.mv.y, c.mv.y)}};
    mv.packed = matches == 2 ? b.mv.packed : mv.packed;
    mv.packed = matches == 4 ? c.mv.packed : mv.packed;
    bool only_left = (b.ref == REF_UNAVAILABLE) & (c.ref == REF_UNAVAILABLE);
    mv.packed = (matches == 1) | only_left ? a.mv.packed : mv.packed;
    return mv;
}

INLINE BlockMotion cached_block(const MotionCache *cache, int cell)
{
    return (BlockMotion){cache->mv[cell], cache->ref[cell]};
}

/* Reads only the cells of partitions that come earlier in decoding order, so stale cells do no harm. */
INLINE Mv predict_mv(const MotionCache *cache, int x, int y, int width, int height, int ref)
{
    const unsigned top_right_comes_later = 0xA8A0; /* bit 4y + x: the block above and right of (x, y) */
    int cell = CELL(x, y), corner = cell - CACHE_STRIDE + width;
    if (top_right_comes_later >> (4 * y + x + width - 1) & 1 || cache->ref[corner] == REF_UNAVAILABLE)
        corner = cell - CACHE_STRIDE - 1;
    BlockMotion a = cached_block(cache, cell - 1), b = cached_block(cache, cell - CACHE_STRIDE);
    BlockMotion c = cached_block(cache, corner);
    if (width * height == 8) {
        BlockMotion preferred = width == 4 ? (y ? a : b) : (x ? c : a);
        if (preferred.ref == ref)
            return preferred.mv;
    }
    return median_prediction(a, b, c, ref);
}

INLINE Mv predict_mv_16x16(const Neighbours *near, int ref)
{
    BlockMotion c = near->top_right ? block_motion(near->top_right, 12) : block_motion(near->top_left, 15);
    return median_prediction(block_motion(near->left, 3), block_motion(near->top, 12), c, ref);
}

INLINE Mv predict_skip_mv(const Neighbours *near)
{
    if (!near->left || !near->top)
        return (Mv){.packed = 0};
    BlockMotion a = block_motion(near->left, 3), b = block_motion(near->top, 12);
    if (!(a.ref | a.mv.packed) || !(b.ref | b.mv.packed))
        return (Mv){.packed = 0};
    return predict_mv_16x16(near, 0);
}

enum { INTRA4X4_DC = 2 };

/* -1 marks a neighbour that forces the DC prediction. */
typedef struct { int8_t mode[CACHE_CELLS]; } ModeCache;

INLINE int8_t neighbour_mode(const Macroblock *mb, int block, bool constrained)
{
    return !serves_intra(mb, constrained) ? -1 : is_intra_nxn(mb) ? (int8_t)mb->intra4x4_mode[block] : INTRA4X4_DC;
}

INLINE void load_mode_cache(ModeCache *cache, const Neighbours *near, bool constrained)
{
    for (int i = 0; i < 4; i++) {
        cache->mode[CELL(i, -1)] = neighbour_mode(near->top, 12 + i, constrained);
        cache->mode[CELL(-1, i)] = neighbour_mode(near->left, 4 * i + 3, constrained);
    }
}

INLINE int predict_intra4x4_mode(const ModeCache *cache, int cell)
{
    int mode = imin(cache->mode[cell - 1], cache->mode[cell - CACHE_STRIDE]);
    return mode < 0 ? INTRA4X4_DC : mode;
}

/* total_coeff of luma at CELL(x, y), and of Cb (plane 0) and Cr (plane 1) at CHROMA_CELL. */
#define CHROMA_CELL(plane, x, y) (CACHE_STRIDE * ((y) + 6) + 2 + 4 * (plane) + (x))
enum { COUNT_UNAVAILABLE = 64 };
typedef struct { uint8_t count[8 * CACHE_STRIDE] ALIGNED(16); } CountCache;

/* Where each block lies in a CountCache: luma in coding order, then Cb and Cr. */
static const uint8_t block_cell[24] = {
    CELL(0, 0), CELL(1, 0), CELL(0, 1), CELL(1, 1), CELL(2, 0), CELL(3, 0), CELL(2, 1), CELL(3, 1),
    CELL(0, 2), CELL(1, 2), CELL(0, 3), CELL(1, 3), CELL(2, 2), CELL(3, 2), CELL(2, 3), CELL(3, 3),
    CHROMA_CELL(0, 0, 0), CHROMA_CELL(0, 1, 0), CHROMA_CELL(0, 0, 1), CHROMA_CELL(0, 1, 1),
    CHROMA_CELL(1, 0, 0), CHROMA_CELL(1, 1, 0), CHROMA_CELL(1, 0, 1), CHROMA_CELL(1, 1, 1),
};

/* The macroblock's own cells start at 0. */
INLINE void load_count_cache(CountCache *cache, const Neighbours *near)
{
    static const uint8_t unavailable[24] = {[0 ... 23] = COUNT_UNAVAILABLE};
    const uint8_t *left = near->left ? near->left->total_coeff : unavailable;
    const uint8_t *top = near->top ? near->top->total_coeff : unavailable;
    memset(cache, 0, sizeof *cache);
    memcpy(&cache->count[CELL(0, -1)], top + 12, 4);
    for (int y = 0; y < 4; y++)
        cache->count[CELL(-1, y)] = left[4 * y + 3];
    for (int plane = 0; plane < 2; plane++) {
        memcpy(&cache->count[CHROMA_CELL(plane, 0, -1)], top + 18 + 4 * plane, 2);
        cache->count[CHROMA_CELL(plane, -1, 0)] = left[17 + 4 * plane];
        cache->count[CHROMA_CELL(plane, -1, 1)] = left[19 + 4 * plane];
    }
}

INLINE int predict_count(const CountCache *cache, int cell)
{
    int sum = cache->count[cell - 1] + cache->count[cell - CACHE_STRIDE];
    return (sum < COUNT_UNAVAILABLE ? (sum + 1) >> 1 : sum) & 31;
}
