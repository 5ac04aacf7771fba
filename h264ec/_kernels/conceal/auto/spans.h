/* What a B picture tells of the lost picture that is shown after it: its vectors span the very motion that was lost. */
#pragma once

#include "conceal/auto/field.h"

/* Moves the next picture's vectors to where their blocks lie in this one, if that is such a B picture. The rows near
 * the holes are loaded. */
void project_spans(Field *field);
