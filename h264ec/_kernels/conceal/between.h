/* Concealment from both sides, for a picture that has a reference before it and one after it in output order. */
#pragma once

#include "conceal/canvas.h"

INLINE bool lies_between(const Picture *picture) { return nearest_slot(picture, 1) >= 0 && nearest_slot(picture, -1) >= 0; }

/* Fills every MISSING macroblock. `spans` has room for a vector for each macroblock. */
void conceal_between(Canvas *canvas, const ConcealTask *task, Mv *spans);
