#include "picture/reconstruct.h"

#include "picture/b_prediction.h"
#include "picture/intra.h"
#include "picture/partitions.h"
#include "picture/residual.h"

/* A picture of up to so many macroblocks stays in the second-level cache with its reference. */
enum { CACHED_MACROBLOCKS = 200 };

static void predict_quadrants(const InterJob *job)
{
    for (int y = 0; y < 16; y += 8)
        for (int x = 0; x < 16; x += 8)
            predict_quadrant(job, x, y);
}

INLINE void predict_inter(const Dsp *dsp, const Samples *to, const Picture *picture, const Macroblock *mb, int mb_x,
                          int mb_y)
{
    const InterJob *job = &(InterJob){dsp, to, picture, block_mvs(mb), quadrant_slots(mb), 16 * mb_x, 16 * mb_y};
    switch (mb->type) {
    case MB_SKIP:
    case MB_P16X16:
        predict_partition(job, 0, 0, 16, 16);
        break;
    case MB_P16X8:
        predict_partition(job, 0, 0, 16, 8);
        predict_partition(job, 0, 8, 16, 8);
        break;
    case MB_P8X16:
        predict_partition(job, 0, 0, 8, 16);
        predict_partition(job, 8, 0, 8, 16);
        break;
    default:
        predict_quadrants(job);
    }
}

void predict_inter_macroblock(const Dsp *dsp, const Samples *to, const Picture *picture, const Macroblock *mb,
                              int mb_x, int mb_y)
{
    predict_inter(dsp, to, picture, mb, mb_x, mb_y);
}

/* 8.4.2.3. Weights go by ref_idx, since one picture may stand twice in the list with different ones. */
static void weight_prediction(const Dsp *dsp, const Samples *to, const Macroblock *mb, const WeightTable *weights)
{
    bool has_one_ref = packed_refs(mb) == quadrant_ref(mb, 0) * 0x01010101u;
    for (int quadrant = 0; quadrant < (has_one_ref ? 1 : 4); quadrant++)
        weight_square(dsp, quadrant_samples(to, quadrant), has_one_ref ? WIDTH_16 : WIDTH_8, weights,
                      quadrant_ref(mb, quadrant));
}

INLINE Scaling scaling_of(const Picture *picture, const Macroblock *mb, int plane)
{
    int qp = plane ? chroma_qp(mb->qp, mb->chroma_qp_offset[plane - 1]) : mb->qp;
    if (USUALLY(!(mb->tools & TOOL_SCALING)))
        return flat(qp);
    const ScalingMatrices *matrices = &picture->slice_tools[mb->slice].scaling;
    bool is_8x8 = !plane && mb->tools & TOOL_TRANSFORM_8X8;
    return (Scaling){qp, is_8x8 ? matrices->of_8x8[!is_intra(mb)] : matrices->of_4x4[!is_intra(mb)][plane]};
}

static const int16_t *reconstruct_intra4x4(const Dsp *dsp, uint8_t *luma, ptrdiff_t stride, const Macroblock *mb,
                                           const int16_t *levels, Scaling scaling)
{
#pragma GCC unroll 16
    for (int index = 0; index < 16; index++) {
        int x = (index >> 1 & 2) | (index & 1), y = (index >> 2 & 2) | (index >> 1 & 1);
        uint8_t *dst = luma + 4 * y * stride + 4 * x;
        predict_intra4x4(dsp, dst, stride, mb->intra4x4_mode[4 * y + x], block_neighbours(mb->intra_neighbours, x, y));
        if (mb->coded_blocks >> (4 * y + x) & 1)
            add_4x4(dsp, dst, stride, levels, scaling);
        levels += 16 * (mb->cbp >> (index >> 2) & 1);
    }
    return levels;
}

static const int16_t *reconstruct_intra8x8(const Dsp *dsp, uint8_t *luma, ptrdiff_t stride, const Macroblock *mb,
                                           const int16_t *levels, Scaling scaling)
{
#pragma GCC unroll 4
    for (int quadrant = 0; quadrant < 4; quadrant++) {
        int x = 2 * (quadrant & 1), y = quadrant & 2, flags = quadrant_neighbours(mb->intra_neighbours, x, y);
        uint8_t *dst = quadrant_at(luma, stride, quadrant);
        predict_intra8x8(dsp, dst, stride, mb->intra4x4_mode[4 * y + x], flags);
        if (mb->cbp >> quadrant & 1) {
            add_8x8(dsp, dst, stride, levels, scaling);
            levels += 64;
        }
    }
    return levels;
}

static const int16_t *reconstruct_intra(const Dsp *dsp, const Samples *to, const Macroblock *mb, const int16_t *levels,
                                        Scaling scaling)
{
    predict_intra_chroma(dsp, to->cb, to->chroma_stride, mb->chroma_mode, mb->intra_neighbours);
    predict_intra_chroma(dsp, to->cr, to->chroma_stride, mb->chroma_mode, mb->intra_neighbours);
    if (mb->type == MB_I4X4)
        return reconstruct_intra4x4(dsp, to->luma, to->luma_stride, mb, levels, scaling);
    if (mb->type == MB_I8X8)
        return reconstruct_intra8x8(dsp, to->luma, to->luma_stride, mb, levels, scaling);
    predict_intra16x16(dsp, to->luma, to->luma_stride, mb->intra16x16_mode, mb->intra_neighbours);
    return add_intra16x16_residual(dsp, to->luma, to->luma_stride, levels, mb->cbp, scaling);
}

static void copy_pcm(const Samples *to, const uint8_t *bytes)
{
    for (int y = 0; y < 16; y++)
        memcpy(to->luma + y * to->luma_stride, bytes + 16 * y, 16);
    for (int y = 0; y < 8; y++) {
        memcpy(to->cb + y * to->chroma_stride, bytes + 256 + 8 * y, 8);
        memcpy(to->cr + y * to->chroma_stride, bytes + 320 + 8 * y, 8);
    }
}

INLINE void reconstruct(const Dsp *dsp, const Samples *to, const Picture *picture, const Macroblock *mb, int mb_x,
                        int mb_y, const int16_t *levels)
{
    if (!is_intra(mb)) {
        if (is_b_type(mb)) {
            predict_b_macroblock(dsp, to, picture, mb, mb_x, mb_y);
        } else {
            predict_inter(dsp, to, picture, mb, mb_x, mb_y);
            if (RARELY(mb->tools & TOOL_WEIGHTS))
                weight_prediction(dsp, to, mb, &picture->slice_tools[mb->slice].weights);
        }
        if (!mb->cbp)
            return;
        Scaling luma = scaling_of(picture, mb, 0);
        levels = mb->tools & TOOL_TRANSFORM_8X8
                     ? add_inter_8x8_residual(dsp, to->luma, to->luma_stride, levels, mb->cbp, luma)
                     : add_inter_luma_residual(dsp, to->luma, to->luma_stride, levels, mb->cbp, luma);
    } else if (mb->type == MB_PCM) {
        copy_pcm(to, (const uint8_t *)levels);
        return;
    } else {
        levels = reconstruct_intra(dsp, to, mb, levels, scaling_of(picture, mb, 0));
    }
    if (mb->cbp >= 16)
        add_chroma_residual(dsp, to, levels, mb->cbp, scaling_of(picture, mb, 1), scaling_of(picture, mb, 2));
}

void reconstruct_macroblock(const Dsp *dsp, Picture *picture, int mb_x, int mb_y, const int16_t *levels)
{
    Samples to = macroblock_samples(picture, mb_x, mb_y);
    reconstruct(dsp, &to, picture, picture->mbs + mb_y * picture->width_mbs + mb_x, mb_x, mb_y, levels);
}

/* The three planes from luma row `y` on. A row of macroblocks is one run of memory in each. */
typedef struct { const uint8_t *luma, *cb, *cr; } Runs;

INLINE Runs runs_from(const Picture *picture, int y)
{
    return (Runs){luma_at(picture, 0, y), chroma_at(picture, 1, 0, y / 2), chroma_at(picture, 2, 0, y / 2)};
}

/* Fetches column mb_x's share of the runs into the second-level cache. */
INLINE void prefetch_share(Runs runs, ptrdiff_t mb_x)
{
    for (int line = 0; line < 4; line++)
        __builtin_prefetch(runs.luma + 256 * mb_x + 64 * line, 0, 2);
    __builtin_prefetch(runs.cb + 64 * mb_x, 0, 2);
    __builtin_prefetch(runs.cr + 64 * mb_x, 0, 2);
}

/* What a picture with B slices mostly reads on one side. */
INLINE const Picture *nearest_reference(const Picture *picture, int sign)
{
    int slot = nearest_slot(picture, sign);
    return slot < 0 ? likely_reference(picture) : picture->references[slot];
}

INLINE void reconstruct_macroblocks(const Dsp *dsp, Picture *picture, int mb_y, int first_x, int end_x,
                                    const int16_t *level_buffer, bool has_b_slices)
{
    const Macroblock *mb = picture->mbs + mb_y * picture->width_mbs + first_x;
    int next_y = 16 * imin(mb_y + 1, picture->height_mbs - 1);
    Runs written = runs_from(picture, next_y);
    Runs read = runs_from(has_b_slices ? nearest_reference(picture, 1) : likely_reference(picture), next_y + 8);
    Runs later = has_b_slices ? runs_from(nearest_reference(picture, -1), next_y + 8) : read;
    bool is_large = macroblock_count(picture) > CACHED_MACROBLOCKS;
    Samples to = macroblock_samples(picture, first_x, mb_y);
    for (int mb_x = first_x; mb_x < end_x; mb_x++, mb++, step_right(&to)) {
        if (is_large) {
            prefetch_share(written, mb_x);
            prefetch_share(read, mb_x);
            if (has_b_slices)
                prefetch_share(later, mb_x);
        }
        if (mb->type == MB_NONE)
            continue;
        /* Another core may have parsed these. */
        prefetch_ahead(mb, 16 * sizeof *mb, sizeof *mb);
        prefetch_ahead(level_buffer + mb->levels, 1024, 256);
        reconstruct(dsp, &to, picture, mb, mb_x, mb_y, level_buffer + mb->levels);
    }
}

void reconstruct_span(const Dsp *dsp, Picture *picture, int mb_y, int first_x, int end_x, const int16_t *level_buffer)
{
    if (picture->b_motion)
        reconstruct_macroblocks(dsp, picture, mb_y, first_x, end_x, level_buffer, true);
    else
        reconstruct_macroblocks(dsp, picture, mb_y, first_x, end_x, level_buffer, false);
}
