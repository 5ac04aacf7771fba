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
