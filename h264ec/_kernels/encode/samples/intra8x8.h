/* The samples of one Intra 8x8 block while its mode is chosen. `at` is the block's place in the picture. */
#pragma once

#include "dsp/encode_dsp.h"
#include "encode/samples/transforms.h"
#include "picture/intra.h"
#include "picture/residual.h"

INLINE int satd_8x8(const Dsp *dsp, const uint8_t *source, const uint8_t *at, ptrdiff_t stride)
{
    return dsp->satd[SIZE_8X8](source, MB_STRIDE, at, stride);
}

INLINE int error_8x8(const Dsp *dsp, const uint8_t *source, const uint8_t *at, ptrdiff_t stride)
{
    return dsp->ssd[SIZE_8X8](source, MB_STRIDE, at, stride);
}

/* `levels` are in scan order. */
INLINE void add_scanned_8x8(const Dsp *dsp, uint8_t *at, ptrdiff_t stride, const int16_t levels[64], uint64_t nonzero,
                            int qp)
{
    int16_t columns[64] ALIGNED(32) = {0};
    unscan_levels_8x8(columns, levels, nonzero);
    add_8x8(dsp, at, stride, columns, flat(qp));
}
