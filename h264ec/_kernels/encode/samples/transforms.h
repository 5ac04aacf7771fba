/* The forward transforms of DC coefficients, and the way from scan order back to raster order. */
#pragma once

#include "bitstream/code_tables.h"

INLINE void hadamard_four(int *values, int step)
{
    int a = values[0] + values[step], b = values[0] - values[step];
    int c = values[2 * step] + values[3 * step], d = values[2 * step] - values[3 * step];
    values[0] = a + c, values[step] = a - c, values[2 * step] = b - d, values[3 * step] = b + d;
}

INLINE void hadamard_4x4(int values[16])
{
    for (int i = 0; i < 4; i++)
        hadamard_four(values + i, 4);
    for (int i = 0; i < 4; i++)
        hadamard_four(values + 4 * i, 1);
}

INLINE unsigned find_large(const int16_t *coefficients, int count, int limit)
{
    unsigned large = 0;
    for (int index = 0; index < count; index++)
        large |= (unsigned)(abs(coefficients[index]) > limit) << index;
    return large;
}

/* Both take blocks of 16 coefficients in coding order, and give scan order. Bit n of the result is set where the
 * magnitude of dc[n] exceeds `limit`. */
INLINE unsigned transform_luma_dc(int16_t dc[16], const int16_t *blocks, int limit)
{
    int values[16];
    for (int block = 0; block < 16; block++)
        values[block_raster[block]] = blocks[16 * block];
    hadamard_4x4(values);
    for (int index = 0; index < 16; index++)
        dc[index] = (int16_t)(values[zigzag[index]] / 2);
    return find_large(dc, 16, limit);
}

INLINE unsigned transform_chroma_dc(int16_t dc[4], const int16_t *blocks, int limit)
{
    int a = blocks[0] + blocks[16], b = blocks[0] - blocks[16];
    int c = blocks[32] + blocks[48], d = blocks[32] - blocks[48];
    dc[0] = (int16_t)(a + c), dc[1] = (int16_t)(b + d), dc[2] = (int16_t)(a - c), dc[3] = (int16_t)(b - d);
    return find_large(dc, 4, limit);
}

/* Writes a block's levels in raster order over zeros, and returns the sum of their magnitudes. */
INLINE int unscan_levels(int16_t raster[16], const int16_t levels[16], unsigned nonzero)
{
    int sum = 0;
    for (; nonzero; nonzero &= nonzero - 1) {
        int index = __builtin_ctz(nonzero);
        raster[zigzag[index]] = levels[index];
        sum += abs(levels[index]);
    }
    return sum;
}

/* The same for an 8x8 transform block, which goes column by column. */
INLINE int unscan_levels_8x8(int16_t columns[64], const int16_t *levels, uint64_t nonzero)
{
    int sum = 0;
    for (; nonzero; nonzero &= nonzero - 1) {
        int index = __builtin_ctzll(nonzero);
        sum += abs(columns[zigzag_8x8[index]] = levels[index]);
    }
    return sum;
}
