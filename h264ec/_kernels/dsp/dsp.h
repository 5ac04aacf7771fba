/* The table of pixel kernels. Every SIMD version gives the reference's result on any input. */
#pragma once

#include "b_motion.h"

enum { SIMD_NONE, SIMD_VECTOR, SIMD_AVX2 };
enum { WIDTH_16, WIDTH_8, WIDTH_4 };
enum { SIZE_16X16, SIZE_16X8, SIZE_8X16, SIZE_8X8, SIZE_8X4, SIZE_4X8, SIZE_4X4, SIZE_COUNT };

/* The standard's prediction modes, then the forms that DC takes when neighbours are missing. */
enum { I4_V, I4_H, I4_DC, I4_DDL, I4_DDR, I4_VR, I4_HD, I4_VL, I4_HU, I4_DC_LEFT, I4_DC_TOP, I4_DC_128, I4_COUNT };
enum { I16_V, I16_H, I16_DC, I16_PLANE, I16_DC_LEFT, I16_DC_TOP, I16_DC_128, I16_COUNT };
enum { CHROMA_DC, CHROMA_H, CHROMA_V, CHROMA_PLANE, CHROMA_DC_LEFT, CHROMA_DC_TOP, CHROMA_DC_128, CHROMA_COUNT };

typedef void McLuma(uint8_t *dst, ptrdiff_t dst_stride, const uint8_t *src, ptrdiff_t src_stride, int height);
typedef void McChroma(uint8_t *dst_cb, uint8_t *dst_cr, ptrdiff_t dst_stride, const uint8_t *src_cb,
                      const uint8_t *src_cr, ptrdiff_t src_stride, int height, int fraction_x, int fraction_y);
typedef int BlockCost(const uint8_t *a, ptrdiff_t a_stride, const uint8_t *b, ptrdiff_t b_stride);
typedef void AddRows(uint8_t *dst, const uint8_t *rows, const uint8_t *factors, int count, int size);

/* bS (8.7.2.1) of the vertical [0] and horizontal [1] luma edges of a macroblock, four segments to an edge. */
typedef struct { uint8_t bs[2][4][4] ALIGNED(32); } Strengths;

/* alpha, beta and tC0 (8.7.2.2). tc0 is indexed by bS, and is 0 for bS 0. */
typedef struct { uint8_t tc0[4], alpha, beta, unused[2]; } EdgeLimits;
enum { EDGE_LEFT, EDGE_TOP, EDGE_INNER };
/* Indexed by EDGE_*, then luma [0] or chroma [1]. */
typedef struct { EdgeLimits of[3][2] ALIGNED(16); } FilterLimits;

/* An explicit weight (8.4.2.3.2): a sample times scale, shifted down with rounding, plus offset. */
typedef struct { int16_t scale; int8_t offset; uint8_t shift; } Weight;

/* One macroblock's samples. */
typedef struct {
    uint8_t *luma, *cb, *cr;
    ptrdiff_t luma_stride, chroma_stride;
} Samples;

/* How far the step across an edge differs from the slopes on its two sides, summed along it. */
typedef struct { int luma, chroma; } Mismatch;

typedef struct {
    int32_t brightness[4]; /* the sum of each 8x8 block */
    /* Differences between adjacent samples, at the inner edges of 4x4 blocks and two samples before each. */
    int across_blocks, inside_blocks;
} Texture;

typedef struct Dsp {
    int level;

    /* 8.4.2.2. Indexed by luma width, then by 4 * yFrac + xFrac. Chroma heights count chroma rows. */
    McLuma *mc_luma[3][16];
    McChroma *mc_chroma[3];
    /* 8.4.2.3. In place, on a square. Indexed by its width. */
    void (*apply_weight[3])(uint8_t *dst, ptrdiff_t stride, Weight weight);
    /* The same for two predictions, with one shift. dst has the first, and gets the result. */
    void (*apply_weight_pair[3])(uint8_t *dst, ptrdiff_t stride, const uint8_t *last, ptrdiff_t last_stride,
                                 Weight first_weight, Weight last_weight);
    /* Default and implicit weights, on a square of luma 16 or 8 wide and its chroma. `weight` is the share of `last`,
     * in 64ths, from -64 to 128. */
    void (*blend[2])(const Samples *to, const Samples *last, int weight);

    /* 8.3. In place: the neighbours are the samples above and left of dst. */
    void (*intra4x4[I4_COUNT])(uint8_t *dst, ptrdiff_t stride, const uint8_t top_right[4]);
    void (*intra8x8[I4_COUNT])(uint8_t *dst, ptrdiff_t stride, int neighbours); /* HAS_* */
    void (*intra16x16[I16_COUNT])(uint8_t *dst, ptrdiff_t stride);
    void (*intra_chroma[CHROMA_COUNT])(uint8_t *dst, ptrdiff_t stride);

    /* 8.5.12. Scale, transform and add to dst, in wrapping 16-bit arithmetic. An 8x8 is four blocks in raster
     * order; dc, unless NULL, holds their DC values, already scaled. */
    void (*add_residual_4x4)(uint8_t *dst, ptrdiff_t stride, const int16_t levels[16], const int16_t scale[16]);
    void (*add_residual_8x8)(uint8_t *dst, ptrdiff_t stride, const int16_t levels[64], const int16_t scale[16],
                             const int16_t *dc);
    void (*add_dc_8x8)(uint8_t *dst, ptrdiff_t stride, const int16_t dc[4]);
    /* 8.5.13. The same for one 8x8 transform block, given column by column. Both its halves use `scale`. */
    void (*add_transform_8x8)(uint8_t *dst, ptrdiff_t stride, const int16_t levels[64], const int16_t scale[32]);

    /* 8.7. A NULL neighbour means that the edge is not filtered. edge_strengths returns bit 4 * direction + edge for
     * each edge with some bS above 0, which is what deblock takes as `edges`. bS 4 covers a whole outer edge.
     * Where cb and cr are the same plane, it is filtered once. */
    unsigned (*edge_strengths)(Strengths *strengths, const Macroblock *mb, const Macroblock *left,
                               const Macroblock *top);
    /* For an inter macroblock of a picture with B slices. `motions` are of mb, left and top, and none is NULL. */
    unsigned (*b_edge_strengths)(Strengths *strengths, const Macroblock *mb, const Macroblock *left,
                                 const Macroblock *top, const BMotion *const motions[3]);
    void (*deblock)(const Samples *samples, const Strengths *strengths, const FilterLimits *limits, unsigned edges);

    /* satd is half the sum of the absolute 4x4 Hadamard coefficients. */
    BlockCost *sad[SIZE_COUNT], *satd[SIZE_COUNT], *ssd[SIZE_COUNT];

    /* At a macroblock's EDGE_LEFT or EDGE_TOP, from two samples on each side. */
    Mismatch (*edge_mismatch[2])(const Samples *samples);
    /* Of a macroblock's luma. It may load the column to the left. */
    void (*measure_texture)(Texture *texture, const uint8_t *luma, ptrdiff_t stride);
    /* The SSD of each 8x8 block of luma, Cb and Cr, between two macroblocks with the same strides. */
    void (*block_errors)(int32_t errors[6], const Samples *a, const Samples *b);

    /* Adds to dst each of `count` consecutive rows times its factor, in GF(256). size is a multiple of GALOIS_BLOCK. */
    AddRows *add_rows;
} Dsp;

/* The highest SIMD_* level that this CPU runs. */
int dsp_best_level(void);
void dsp_init(Dsp *dsp, int level);
