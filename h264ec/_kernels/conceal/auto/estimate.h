/* Motion for received macroblocks that have none. */
#pragma once

#include "conceal/auto/field.h"

/* Searches the previous picture for an intra macroblock, and sets `now` and `novelty` in its cells. */
void estimate_motion(Field *field, int mb_x, int mb_y);
