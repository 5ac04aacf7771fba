/* Powers and logarithms of 2 to within 1%, which is enough to choose a QP. Unlike the C library's, they inline and
 * are the same everywhere. A parabola joins the whole powers. */
#pragma once

#include "common.h"

typedef union { float value; int32_t bits; } FloatBits;
static const float BULGE = 0.345f;

/* `x` is positive. */
INLINE float rough_log2(float x)
{
    int32_t bits = (FloatBits){x}.bits;
    float fraction = (float)(bits & 0x7FFFFF) * 0x1p-23f;
    return (float)((bits >> 23) - 127) + fraction + BULGE * fraction * (1 - fraction);
}

/* `x` lies between -126 and 127. */
INLINE float rough_exp2(float x)
{
    int whole = (int)(x + 127);
    float fraction = x - (float)(whole - 127);
    return (FloatBits){.bits = whole << 23}.value * (1 + fraction - BULGE * fraction * (1 - fraction));
}
