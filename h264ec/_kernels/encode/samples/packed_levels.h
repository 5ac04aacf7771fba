/* Lays out a macroblock's levels as reconstruction reads them (macroblock.h), and checks that they are legal. */
#pragma once

#include "bitstream/residual_blocks.h"
#include "picture/residual.h"

typedef struct { int16_t levels[MAX_MACROBLOCK_LEVELS] ALIGNED(32); } PackedLevels;

/* How luma is transformed. */
enum { LUMA_BY_4X4, LUMA_WITH_DC_BLOCK, LUMA_BY_8X8 };

/* Returns false if the inverse transform would overflow 16 bits, which 8.5.12 forbids. */
bool pack_levels(PackedLevels *packed, const Residual *residual, int transform, int cbp, int qp, int chroma_qp);

INLINE void add_inter_residual(const Dsp *dsp, const Samples *to, const PackedLevels *packed, int transform, int cbp,
                               int qp, int chroma_qp)
{
    const int16_t *chroma =
        RARELY(transform == LUMA_BY_8X8)
            ? add_inter_8x8_residual(dsp, to->luma, to->luma_stride, packed->levels, cbp, flat(qp))
            : add_inter_luma_residual(dsp, to->luma, to->luma_stride, packed->levels, cbp, flat(qp));
    add_chroma_residual(dsp, to, chroma, cbp, flat(chroma_qp), flat(chroma_qp));
}
