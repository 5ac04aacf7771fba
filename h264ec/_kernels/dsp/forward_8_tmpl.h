/* One pass of the forward 8x8 transform, for a `Value` of one or more 16-bit elements. 8.5.13 inverts it. */
#pragma once

#define DEFINE_FORWARD_EIGHT(Value) \
    INLINE void forward_eight(Value v[8]) \
    { \
        Value s0 = v[0] + v[7], s1 = v[1] + v[6], s2 = v[2] + v[5], s3 = v[3] + v[4]; \
        Value d0 = v[0] - v[7], d1 = v[1] - v[6], d2 = v[2] - v[5], d3 = v[3] - v[4]; \
        Value outer = s0 + s3, inner = s1 + s2, wide = s0 - s3, narrow = s1 - s2; \
        Value p = d1 + d2 + d0 + (d0 >> 1), q = d0 - d3 - d2 - (d2 >> 1); \
        Value r = d0 + d3 - d1 - (d1 >> 1), t = d1 - d2 + d3 + (d3 >> 1); \
        v[0] = outer + inner, v[2] = wide + (narrow >> 1), v[4] = outer - inner, v[6] = (wide >> 1) - narrow; \
        v[1] = p + (t >> 2), v[3] = q + (r >> 2), v[5] = r - (q >> 2), v[7] = (p >> 2) - t; \
    }
