/* Where a macroblock's samples lie in a picture. */
#pragma once

#include "dsp/dsp.h"
#include "picture/picture.h"

INLINE Samples macroblock_samples(const Picture *picture, int mb_x, int mb_y)
{
    return (Samples){luma_at(picture, 16 * mb_x, 16 * mb_y), chroma_at(picture, 1, 8 * mb_x, 8 * mb_y),
                     chroma_at(picture, 2, 8 * mb_x, 8 * mb_y), picture->luma_stride, picture->chroma_stride};
}

INLINE void step_right(Samples *samples) { samples->luma += 16, samples->cb += 8, samples->cr += 8; }

INLINE void copy_samples(Samples to, Samples from)
{
    for (int y = 0; y < 16; y++)
        memcpy(to.luma + y * to.luma_stride, from.luma + y * from.luma_stride, 16);
    for (int y = 0; y < 8; y++) {
        memcpy(to.cb + y * to.chroma_stride, from.cb + y * from.chroma_stride, 8);
        memcpy(to.cr + y * to.chroma_stride, from.cr + y * from.chroma_stride, 8);
    }
}

enum { MACROBLOCKS_AHEAD = 8 };

/* For a loop over macroblocks in raster order: fetches a share of the samples that lie a few macroblocks on. */
INLINE void prefetch_samples_ahead(const Picture *picture, int mb_x, int mb_y)
{
    mb_x += MACROBLOCKS_AHEAD;
    if (mb_x >= picture->width_mbs)
        mb_x -= picture->width_mbs, mb_y = imin(mb_y + 1, picture->height_mbs - 1);
    for (int line = 0; line < 4; line++)
        __builtin_prefetch(luma_at(picture, 16 * mb_x, 16 * mb_y + 4 * (mb_x & 3) + line));
    for (int plane = 1; plane < 3; plane++)
        __builtin_prefetch(chroma_at(picture, plane, 8 * mb_x, 8 * mb_y + (mb_x & 7)));
}
