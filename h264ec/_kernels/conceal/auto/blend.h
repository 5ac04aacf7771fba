/* The second stage: mixes each block's likely hypotheses in a window, and cross-fades the windows. Luma only. */
#pragma once

#include "conceal/auto/hypotheses.h"

/* A window is an 8x8 block and MARGIN samples around it. */
enum { WINDOW = 16, MARGIN = 4, SUM_ROWS = 64 };

/* Windows add up in a ring of SUM_ROWS rows, in 256ths. */
INLINE ptrdiff_t sum_stride(const Picture *picture) { return 16 * picture->width_mbs + 2 * WINDOW; }
INLINE size_t blend_bytes(const Picture *picture) { return SUM_ROWS * sizeof(uint16_t) * sum_stride(picture); }

/* `choices` lists the MISSING macroblocks in raster order. */
void blend_holes(const Canvas *canvas, const Choice *choices, int count, uint8_t *memory);
void blend_holes_avx2(const Canvas *canvas, const Choice *choices, int count, uint8_t *memory);
