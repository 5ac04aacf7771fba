/* Inter prediction of a macroblock of a B slice (8.4.2), with its weights. */
#pragma once

#include "dsp/dsp.h"
#include "picture/picture.h"

/* `mb` is one of the picture's records, and has its motion. */
void predict_b_macroblock(const Dsp *dsp, const Samples *to, const Picture *picture, const Macroblock *mb, int mb_x,
                          int mb_y);
