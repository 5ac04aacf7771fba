/* One prediction of the parts of a macroblock, and its explicit weights. Positions and sizes count luma samples. */
#pragma once

#include "picture/inter.h"

typedef struct {
    const Dsp *dsp;
    const Samples *to;
    const Picture *picture;
    const Mv *mvs;        /* by block */
    const uint8_t *slots; /* by quadrant */
    int x, y; /* of the macroblock, in luma samples */
} InterJob;

INLINE void predict_partition(const InterJob *job, int x, int y, int width, int height)
{
    const Samples *to = job->to;
    const Picture *reference = job->picture->references[job->slots[(y >> 3) * 2 + (x >> 3)]];
    Mv mv = job->mvs[y + (x >> 2)];
    ptrdiff_t chroma = (y >> 1) * to->chroma_stride + (x >> 1);
    predict_luma(job->dsp, to->luma + y * to->luma_stride + x, to->luma_stride, reference, job->x + x, job->y + y,
                 width, height, mv);
    predict_chroma(job->dsp, to->cb + chroma, to->cr + chroma, to->chroma_stride, reference, job->x + x, job->y + y,
                   width, height, mv);
}

/* Goes by the vectors, not by sub_mb_type, so equal neighbours merge. */
static void predict_sub_partitions(const InterJob *job, int x, int y)
{
    const Mv *mv = job->mvs + y + (x >> 2);
    int width = mv[0].packed == mv[1].packed && mv[4].packed == mv[5].packed ? 8 : 4;
    int height = load64(mv) == load64(mv + 4) ? 8 : 4;
    for (int row = 0; row < 8; row += height)
        for (int column = 0; column < 8; column += width)
            predict_partition(job, x + column, y + row, width, height);
}

INLINE void predict_quadrant(const InterJob *job, int x, int y)
{
    const Mv *mv = job->mvs + y + (x >> 2);
    if ((mv[0].packed == mv[1].packed) & (load64(mv) == load64(mv + 4)))
        predict_partition(job, x, y, 8, 8);
    else
        predict_sub_partitions(job, x, y);
}

INLINE Samples quadrant_samples(const Samples *of, int quadrant)
{
    int x = 4 * (quadrant & 1), y = 2 * (quadrant & 2);
    ptrdiff_t chroma = y * of->chroma_stride + x;
    return (Samples){of->luma + 2 * (y * of->luma_stride + x), of->cb + chroma, of->cr + chroma, of->luma_stride,
                     of->chroma_stride};
}

/* `width` is the WIDTH_* of luma. */
INLINE void weight_square(const Dsp *dsp, Samples to, int width, const WeightTable *weights, int ref)
{
    if (weights->weighted_refs[0] >> ref & 1)
        dsp->apply_weight[width](to.luma, to.luma_stride, weights->of[ref][0]);
    if (weights->weighted_refs[1] >> ref & 1)
        dsp->apply_weight[width + 1](to.cb, to.chroma_stride, weights->of[ref][1]);
    if (weights->weighted_refs[2] >> ref & 1)
        dsp->apply_weight[width + 1](to.cr, to.chroma_stride, weights->of[ref][2]);
}
