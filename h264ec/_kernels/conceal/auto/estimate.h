/* Motion for received macroblocks that have none. */
#pragma once

#include "conceal/auto/field.h"

/* Searches the previous picture for an intra macroblock, and notes its vectors and its novelty. */
void estimate_motion(Field *field, int mb_x, int mb_y);
