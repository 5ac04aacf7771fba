/* Adds a macroblock's residual to its prediction (8.5). Levels are laid out as macroblock.h says, and the luma
 * functions return the first level that they did not use. */
#pragma once

#include "dsp/dsp.h"
#include "picture/scaling.h"

INLINE uint8_t *quadrant_at(uint8_t *dst, ptrdiff_t stride, int quadrant)
{
    return dst + 8 * (quadrant >> 1) * stride + 8 * (quadrant & 1);
}

INLINE const int16_t *add_inter_luma_residual(const Dsp *dsp, uint8_t *dst, ptrdiff_t stride, const int16_t *levels,
                                              int cbp, int qp)
{
    for (unsigned coded = cbp & 15; coded; coded &= coded - 1, levels += 64)
        dsp->add_residual_8x8(quadrant_at(dst, stride, __builtin_ctz(coded)), stride, levels, level_scale[qp], NULL);
    return levels;
}

INLINE const int16_t *add_intra16x16_residual(const Dsp *dsp, uint8_t *dst, ptrdiff_t stride, const int16_t *levels,
                                              int cbp, int qp)
{
    int16_t dc[16];
    scale_luma_dc(dc, levels, qp);
    levels += 16;
    for (int quadrant = 0; quadrant < 4; quadrant++) {
        uint8_t *at = quadrant_at(dst, stride, quadrant);
        if (cbp >> quadrant & 1) {
            dsp->add_residual_8x8(at, stride, levels, level_scale[qp], dc + 4 * quadrant);
            levels += 64;
        } else {
            dsp->add_dc_8x8(at, stride, dc + 4 * quadrant);
        }
    }
    return levels;
}

/* `qp` is QPC. */
INLINE void add_chroma_residual(const Dsp *dsp, uint8_t *cb, uint8_t *cr, ptrdiff_t stride, const int16_t *levels,
                                int cbp, int qp)
{
    if (cbp < 16)
        return;
    int16_t dc[8];
    scale_chroma_dc(dc, levels, qp);
    scale_chroma_dc(dc + 4, levels + 4, qp);
    if (cbp >= 32) {
        dsp->add_residual_8x8(cb, stride, levels + 16, level_scale[qp], dc);
        dsp->add_residual_8x8(cr, stride, levels + 80, level_scale[qp], dc + 4);
    } else {
        dsp->add_dc_8x8(cb, stride, dc);
        dsp->add_dc_8x8(cr, stride, dc + 4);
    }
}
