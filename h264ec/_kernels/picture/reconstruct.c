#include "picture/reconstruct.h"

#include "picture/inter.h"
#include "picture/intra.h"
#include "picture/residual.h"

typedef struct {
    const Dsp *dsp;
    const Samples *to;
    const Picture *picture;
    const Macroblock *mb;
    int x, y; /* of the macroblock, in luma samples */
} InterJob;

INLINE void predict_partition(const InterJob *job, int x, int y, int width, int height)
{
    const Samples *to = job->to;
    const Picture *reference = job->picture->references[job->mb->slot[(y >> 3) * 2 + (x >> 3)]];
    Mv mv = job->mb->mv[y + (x >> 2)];
    ptrdiff_t chroma = (y >> 1) * to->chroma_stride + (x >> 1);
    predict_luma(job->dsp, to->luma + y * to->luma_stride + x, to->luma_stride, reference, job->x + x, job->y + y,
                 width, height, mv);
    predict_chroma(job->dsp, to->cb + chroma, to->cr + chroma, to->chroma_stride, reference, job->x + x, job->y + y,
                   width, height, mv);
}

/* Goes by the vectors, not by sub_mb_type, so equal neighbours merge. */
static void predict_quadrant(const InterJob *job, int x, int y)
{
    const Mv *mv = &job->mb->mv[y + (x >> 2)];
    int width = mv[0].packed == mv[1].packed && mv[4].packed == mv[5].packed ? 8 : 4;
    int height = load64(mv) == load64(mv + 4) ? 8 : 4;
    for (int row = 0; row < 8; row += height)
        for (int column = 0; column < 8; column += width)
            predict_partition(job, x + column, y + row, width, height);
}

INLINE void predict_inter(const InterJob *job)
{
    switch (job->mb->type) {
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
        for (int quadrant = 0; quadrant < 4; quadrant++)
            predict_quadrant(job, 8 * (quadrant & 1), 8 * (quadrant >> 1));
    }
}

void predict_inter_macroblock(const Dsp *dsp, const Samples *to, const Picture *picture, const Macroblock *mb,
                              int mb_x, int mb_y)
{
    predict_inter(&(InterJob){dsp, to, picture, mb, 16 * mb_x, 16 * mb_y});
}

static const int16_t *reconstruct_intra4x4(const Dsp *dsp, uint8_t *luma, ptrdiff_t stride, const Macroblock *mb,
                                           const int16_t *levels)
{
#pragma GCC unroll 16
    for (int index = 0; index < 16; index++) {
        int x = (index >> 1 & 2) | (index & 1), y = (index >> 2 & 2) | (index >> 1 & 1);
        uint8_t *dst = luma + 4 * y * stride + 4 * x;
        predict_intra4x4(dsp, dst, stride, mb->intra4x4_mode[4 * y + x], block_neighbours(mb->intra_neighbours, x, y));
        if (mb->coded_blocks >> (4 * y + x) & 1)
            dsp->add_residual_4x4(dst, stride, levels, level_scale[mb->qp]);
        levels += 16 * (mb->cbp >> (index >> 2) & 1);
    }
    return levels;
}

static const int16_t *reconstruct_intra(const Dsp *dsp, const Samples *to, const Macroblock *mb, const int16_t *levels)
{
    predict_intra_chroma(dsp, to->cb, to->chroma_stride, mb->chroma_mode, mb->intra_neighbours);
    predict_intra_chroma(dsp, to->cr, to->chroma_stride, mb->chroma_mode, mb->intra_neighbours);
    if (mb->type == MB_I4X4)
        return reconstruct_intra4x4(dsp, to->luma, to->luma_stride, mb, levels);
    predict_intra16x16(dsp, to->luma, to->luma_stride, mb->intra16x16_mode, mb->intra_neighbours);
    return add_intra16x16_residual(dsp, to->luma, to->luma_stride, levels, mb->cbp, mb->qp);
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

INLINE void reconstruct(const Dsp *dsp, const Picture *picture, const Macroblock *mb, int mb_x, int mb_y,
                        const int16_t *levels)
{
    Samples to = macroblock_samples(picture, mb_x, mb_y);
    if (!is_intra(mb)) {
        predict_inter(&(InterJob){dsp, &to, picture, mb, 16 * mb_x, 16 * mb_y});
        if (!mb->cbp)
            return;
        levels = add_inter_luma_residual(dsp, to.luma, to.luma_stride, levels, mb->cbp, mb->qp);
    } else if (mb->type == MB_PCM) {
        copy_pcm(&to, (const uint8_t *)levels);
        return;
    } else {
        levels = reconstruct_intra(dsp, &to, mb, levels);
    }
    add_chroma_residual(dsp, to.cb, to.cr, to.chroma_stride, levels, mb->cbp, chroma_qp(mb->qp, mb->chroma_qp_offset));
}

void reconstruct_macroblock(const Dsp *dsp, Picture *picture, int mb_x, int mb_y, const int16_t *levels)
{
    reconstruct(dsp, picture, picture->mbs + mb_y * picture->width_mbs + mb_x, mb_x, mb_y, levels);
}

/* A row of macroblocks is one run of memory in each plane. This fetches column mb_x's share of the run from luma
 * row `y` into the second-level cache. */
INLINE void prefetch_share(const Picture *picture, int mb_x, int y)
{
    for (int line = 0; line < 4; line++)
        __builtin_prefetch(luma_at(picture, 256 * mb_x + 64 * line, y), 0, 2);
    for (int plane = 1; plane < 3; plane++)
        __builtin_prefetch(chroma_at(picture, plane, 64 * mb_x, y / 2), 0, 2);
}

void reconstruct_row(const Dsp *dsp, Picture *picture, int mb_y, const int16_t *level_buffer)
{
    const Macroblock *mb = picture->mbs + mb_y * picture->width_mbs;
    const Picture *reference = likely_reference(picture);
    int next_y = 16 * imin(mb_y + 1, picture->height_mbs - 1);
    for (int mb_x = 0; mb_x < picture->width_mbs; mb_x++, mb++) {
        prefetch_share(picture, mb_x, next_y);
        prefetch_share(reference, mb_x, next_y + 8);
        if (mb->type == MB_NONE)
            continue;
        /* Another core may have parsed these. */
        prefetch_ahead(mb, 16 * sizeof *mb, sizeof *mb);
        prefetch_ahead(level_buffer + mb->levels, 1024, 256);
        reconstruct(dsp, picture, mb, mb_x, mb_y, level_buffer + mb->levels);
    }
}
