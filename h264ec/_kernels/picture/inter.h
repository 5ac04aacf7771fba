/* Inter prediction of one block (8.4.2.2), for any vector however far outside the picture. */
#pragma once

#include "dsp/dsp.h"
#include "picture/picture.h"

INLINE int width_index(int width) { return width == 16 ? WIDTH_16 : width == 8 ? WIDTH_8 : WIDTH_4; }

/* Position and size count luma samples in both functions; sizes are 4, 8 or 16. */
INLINE void predict_luma(const Dsp *dsp, uint8_t *dst, ptrdiff_t stride, const Picture *reference, int x, int y,
                         int width, int height, Mv mv)
{
    int from_x = iclamp(x + (mv.x >> 2), -20, 16 * reference->width_mbs + 2);
    int from_y = iclamp(y + (mv.y >> 2), -20, 16 * reference->height_mbs + 2);
    dsp->mc_luma[width_index(width)][4 * (mv.y & 3) + (mv.x & 3)](dst, stride, luma_at(reference, from_x, from_y),
                                                                  reference->luma_stride, height);
}

INLINE void predict_chroma(const Dsp *dsp, uint8_t *dst_cb, uint8_t *dst_cr, ptrdiff_t stride,
                           const Picture *reference, int x, int y, int width, int height, Mv mv)
{
    int from_x = iclamp((x >> 1) + (mv.x >> 3), -10, 8 * reference->width_mbs);
    int from_y = iclamp((y >> 1) + (mv.y >> 3), -10, 8 * reference->height_mbs);
    dsp->mc_chroma[width_index(width)](dst_cb, dst_cr, stride, chroma_at(reference, 1, from_x, from_y),
                                       chroma_at(reference, 2, from_x, from_y), reference->chroma_stride, height >> 1,
                                       mv.x & 7, mv.y & 7);
}
