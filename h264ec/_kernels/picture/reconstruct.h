/* From a macroblock record and its levels to samples, before deblocking. */
#pragma once

#include "dsp/dsp.h"
#include "picture/picture.h"

/* Reads the record at (mb_x, mb_y), its intra neighbours' samples and its references, whose borders are extended. */
void reconstruct_macroblock(const Dsp *dsp, Picture *picture, int mb_x, int mb_y, const int16_t *levels);

/* The same for a whole row, skipping MB_NONE. `level_buffer` is what Macroblock.levels counts into. */
void reconstruct_row(const Dsp *dsp, Picture *picture, int mb_y, const int16_t *level_buffer);
