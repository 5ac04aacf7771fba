/* Compiler vectors. Every lane is computed alone and in a fixed order, so results do not depend on the CPU. */
#pragma once

#include "common.h"

/* Every function that passes these is inlined, so their calling convention never matters. */
#pragma GCC diagnostic ignored "-Wpsabi"

typedef float Floats __attribute__((vector_size(32), aligned(4)));
typedef int32_t Ints __attribute__((vector_size(32), aligned(4)));
typedef int32_t FourInts __attribute__((vector_size(16)));
typedef int16_t Shorts __attribute__((vector_size(32), aligned(2)));
typedef uint16_t Words __attribute__((vector_size(32), aligned(2)));
typedef uint8_t Bytes __attribute__((vector_size(16), aligned(1)));

#ifdef __AVX2__
#include <immintrin.h>
INLINE Words widen(Bytes bytes) { return (Words)_mm256_cvtepu8_epi16((__m128i)bytes); }
INLINE Floats larger(Floats a, Floats b) { return (Floats)_mm256_max_ps((__m256)a, (__m256)b); }
INLINE Shorts magnitude(Shorts a) { return (Shorts)_mm256_abs_epi16((__m256i)a); }
INLINE bool any(Ints mask) { return _mm256_movemask_ps((__m256)mask); }
#else
INLINE Words widen(Bytes bytes) { return __builtin_convertvector(bytes, Words); }
INLINE Shorts magnitude(Shorts a) { return (a ^ a >> 15) - (a >> 15); }

INLINE Floats larger(Floats a, Floats b)
{
    for (int lane = 0; lane < 8; lane++)
        a[lane] = a[lane] > b[lane] ? a[lane] : b[lane];
    return a;
}

INLINE bool any(Ints mask) { return mask[0] | mask[1] | mask[2] | mask[3] | mask[4] | mask[5] | mask[6] | mask[7]; }
#endif

INLINE Floats floats_of(float value) { return (Floats){value, value, value, value, value, value, value, value}; }
INLINE Ints ints_of(int32_t value) { return (Ints){0} + value; }
INLINE Floats to_floats(Ints value) { return __builtin_convertvector(value, Floats); }
INLINE Ints first_lanes(int count) { return (Ints){0, 1, 2, 3, 4, 5, 6, 7} < count; }
INLINE Floats keep(Floats value, Ints mask) { return (Floats)((Ints)value & mask); }

#define SWAP_HALVES(v) __builtin_shufflevector(v, v, 4, 5, 6, 7, 0, 1, 2, 3)
#define SWAP_PAIRS(v) __builtin_shufflevector(v, v, 2, 3, 0, 1, 6, 7, 4, 5)
#define SWAP_NEIGHBOURS(v) __builtin_shufflevector(v, v, 1, 0, 3, 2, 5, 4, 7, 6)

/* Both give their result in every lane. */
INLINE Floats largest(Floats value)
{
    value = larger(value, SWAP_HALVES(value));
    value = larger(value, SWAP_PAIRS(value));
    return larger(value, SWAP_NEIGHBOURS(value));
}

INLINE Floats total(Floats value)
{
    value += SWAP_HALVES(value);
    value += SWAP_PAIRS(value);
    return value + SWAP_NEIGHBOURS(value);
}

/* log2(1 + value) and 2^value, linear between whole powers. */
INLINE Floats rough_logs(Floats value) { return to_floats((Ints)(value + 1.0f) - (127 << 23)) * 0x1p-23f; }
INLINE float rough_log(float value) { return rough_logs(floats_of(value))[0]; }

INLINE Floats rough_powers(Floats value)
{
    return (Floats)(__builtin_convertvector(larger(value, floats_of(-60)) * 0x1p23f, Ints) + (127 << 23));
}
