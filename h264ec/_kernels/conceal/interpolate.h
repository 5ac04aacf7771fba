/* The weighted average of a hole's four borders. */
#pragma once

#include "conceal/canvas.h"

/* Uses the neighbours whose state is at least `trust`, and gives grey when there is none. */
void interpolate_macroblock(Canvas *canvas, int mb_x, int mb_y, int trust);
