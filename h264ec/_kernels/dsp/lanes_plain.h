/* The operations of lanes_vector.h that take an instruction of their own, element by element, for a CPU with neither
 * SSE2 nor NEON. No SIMD level uses them: they serve code that is written only with vectors. */
#pragma once

#define EACH(Result, name, Operand, element)                   \
    INLINE Result name(Operand a, Operand b)                   \
    {                                                          \
        Result result = {0};                                   \
        for (size_t i = 0; i < 16 / sizeof result[0]; i++)     \
            result[i] = element;                               \
        return result;                                         \
    }

EACH(Bytes, add_saturated, Bytes, imin(a[i] + b[i], 255))
EACH(Bytes, sub_saturated, Bytes, imax(a[i] - b[i], 0))
EACH(Bytes, mean_up, Bytes, (a[i] + b[i] + 1) >> 1)
EACH(Bytes, min_bytes, Bytes, imin(a[i], b[i]))
EACH(Bytes, max_bytes, Bytes, imax(a[i], b[i]))
EACH(Words, add_saturated_words, Words, iclamp(a[i] + b[i], INT16_MIN, INT16_MAX))
EACH(Words, sub_saturated_words, Words, iclamp(a[i] - b[i], INT16_MIN, INT16_MAX))
EACH(Words, max_words, Words, imax(a[i], b[i]))
EACH(Bytes, pack_pixels, Words, clip_pixel(i < 8 ? a[i % 8] : b[i % 8]))
EACH(Bytes, pack_signed, Words, iclamp(i < 8 ? a[i % 8] : b[i % 8], INT8_MIN, INT8_MAX))
EACH(Words, summed_distances, Bytes, abs(a[2 * i] - b[2 * i]) + abs(a[2 * i + 1] - b[2 * i + 1]))
EACH(Ints, summed_products, Words, a[2 * i] * b[2 * i] + a[2 * i + 1] * b[2 * i + 1])
#undef EACH
