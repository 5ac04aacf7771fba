/* Inter prediction into a copy of a macroblock, with luma from the half-sample planes. */
#pragma once

#include "encode/analysis.h"
#include "picture/inter.h"

/* A skipped macroblock's vector may point anywhere, so the position is clamped as predict_luma does. */
INLINE void predict_partition_luma(const Analysis *analysis, uint8_t *prediction, const Partition *part)
{
    const Picture *picture = analysis->task->picture;
    Mv mv = part->mv;
    int x = iclamp(16 * analysis->mb_x + 4 * part->x + (mv.x >> 2), -HALF_BORDER, 16 * picture->width_mbs + 2);
    int y = iclamp(16 * analysis->mb_y + 4 * part->y + (mv.y >> 2), -HALF_BORDER, 16 * picture->height_mbs + 2);
    ptrdiff_t stride = picture->luma_stride, from = y * stride + x;
    const uint8_t *const *pair = analysis->setup->planes[part->ref].pair[4 * (mv.y & 3) + (mv.x & 3)];
    analysis->setup->kernels.average[width_index(4 * part->width)](
        prediction + 4 * (MB_STRIDE * part->y + part->x), pair[0] + from, pair[1] + from, stride, 4 * part->height);
}

INLINE void predict_partition(const Analysis *analysis, uint8_t *prediction, const Partition *part)
{
    uint8_t *chroma = prediction + 2 * (MB_STRIDE * part->y + part->x);
    predict_partition_luma(analysis, prediction, part);
    predict_chroma(analysis->setup->dsp, chroma + CB_START, chroma + CR_START, MB_STRIDE,
                   analysis->task->references[part->ref].picture, 16 * analysis->mb_x + 4 * part->x,
                   16 * analysis->mb_y + 4 * part->y, 4 * part->width, 4 * part->height, part->mv);
}
