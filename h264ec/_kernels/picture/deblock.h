/* The deblocking filter (8.7), driven by the records alone. */
#pragma once

#include "dsp/dsp.h"
#include "picture/picture.h"

/* Changes macroblock row mb_y and the three sample rows above it, so run it only once the row below has made its
 * intra predictions. A record of type MB_NONE is read as intra or as 16 separate vectors, as its ref says. */
void deblock_row(const Dsp *dsp, Picture *picture, int mb_y);
