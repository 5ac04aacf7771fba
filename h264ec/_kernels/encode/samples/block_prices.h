/* What a residual block costs in bits, by CAVLC's real code lengths. Its context is its table of coeff_token.
 * quantise.c alone includes this, and asks only for build_prices, price, empty_price and nonzero_count. */
#pragma once

#include "encode/samples/quantise.h"

/* For each set of nonzero positions: their number, and the bits of total_zeros and run_before. Chroma DC comes last.
 * These tables are constant once built. */
enum { CHROMA_DC_PATTERNS = 1 << 16 };
static struct { uint8_t count, bits; } patterns[CHROMA_DC_PATTERNS + 16];
/* coeff_token and the levels of a block that holds only ones; at most one bit too many. */
static uint8_t bits_of_ones[TOKEN_TABLES][17];

/* A pattern's runs are its highest run and the runs of the pattern without its highest position. */
static void build_prices(void)
{
    for (unsigned nonzero = 1; nonzero < CHROMA_DC_PATTERNS; nonzero++) {
        int last = highest_bit(nonzero);
        unsigned rest = nonzero ^ 1u << last;
        int count = patterns[rest].count + 1, zeros = last + 1 - count;
        patterns[nonzero].count = (uint8_t)count;
        if (rest && zeros)
            patterns[nonzero].bits =
                patterns[rest].bits + run_before_length[imin(zeros, 7) - 1][last - highest_bit(rest) - 1];
    }
    for (unsigned nonzero = 1; nonzero < CHROMA_DC_PATTERNS; nonzero++) {
        int count = patterns[nonzero].count, zeros = highest_bit(nonzero) + 1 - count;
        if (nonzero < 16) {
            patterns[CHROMA_DC_PATTERNS + nonzero] = patterns[nonzero];
            if (count < 4)
                patterns[CHROMA_DC_PATTERNS + nonzero].bits +=
                    total_zeros_length[ZEROS_ROW_CHROMA_DC + count - 1][zeros];
        }
        if (count < 16)
            patterns[nonzero].bits += total_zeros_length[count - 1][zeros];
    }
    for (int table = 0; table < TOKEN_TABLES; table++)
        for (int count = 0; count <= 16; count++)
            bits_of_ones[table][count] =
                (uint8_t)(coeff_token_length[table][imin(count, 3)][count] + 2 * count - imin(count, 3));
}

INLINE unsigned pattern_of(unsigned nonzero, int shape)
{
    return (nonzero >> (shape & SHAPE_AC)) + (shape & SHAPE_CHROMA_DC) * (CHROMA_DC_PATTERNS / SHAPE_CHROMA_DC);
}

INLINE int level_bits(int code, int suffix_length)
{
    int prefix = code >> suffix_length;
    if (USUALLY(prefix < 14))
        return prefix + 1 + suffix_length;
    return suffix_length ? (prefix == 14 ? 15 + suffix_length : 28) : code < 30 ? 19 : 28;
}

/* coeff_token and the levels, where `big` marks magnitudes above 1. */
static int bits_of_levels(const int16_t levels[16], unsigned nonzero, unsigned big, int table)
{
    int count = patterns[nonzero].count, ones = imin(patterns[nonzero >> highest_bit(big)].count - 1, 3);
    int bits = coeff_token_length[table][ones][count] + ones;
    for (int i = 0; i < 3; i++)
        nonzero ^= (unsigned)(i < ones) << highest_bit(nonzero);
    int suffix_length = (count > 10) & (ones < 3), known = ones < 3 ? 4 : 2;
    do {
        int index = highest_bit(nonzero), level = levels[index];
        bits += level_bits(2 * abs(level) - known + (level < 0), suffix_length);
        suffix_length = next_suffix_length(suffix_length, abs(level));
        known = 2;
        nonzero ^= 1u << index;
    } while (nonzero);
    return bits;
}

INLINE int price(const int16_t levels[16], unsigned nonzero, unsigned big, int table, int shape)
{
    unsigned pattern = pattern_of(nonzero, shape);
    return patterns[pattern].bits +
           (big ? bits_of_levels(levels, nonzero, big, table) : bits_of_ones[table][patterns[pattern].count]);
}

INLINE int empty_price(int table) { return coeff_token_length[table][0][0]; }
INLINE int nonzero_count(unsigned nonzero) { return patterns[nonzero].count; }
