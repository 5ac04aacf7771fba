/* residual_block_cavlc (7.3.5.3.2, 9.2). The including file defines TRACE. */
#pragma once

#include "bitstream/bit_reader.h"
#include "bitstream/cavlc_lookup.h"

enum { BLOCK_INVALID = -1 };

INLINE TokenEntry read_coeff_token(BitReader *reader, int table)
{
    uint64_t bits = peek_bits(reader);
    int zeros = __builtin_clzll(bits | 1ull << (63 - TOKEN_MAX_ZEROS));
    TokenEntry token = cavlc_lookup.coeff_token[table][zeros][bits << zeros << 1 >> (64 - TOKEN_SUFFIX_BITS)];
    reader->position += token.length;
    TRACE(reader, "coeff_token", token.total_coeff);
    return token;
}

/* 9.2.2.1. Gives levels from the highest frequency down. */
INLINE bool read_levels(BitReader *reader, int16_t *values, int total, int trailing_ones, int max_prefix)
{
    uint64_t signs = peek_bits(reader);
    for (int i = 0; i < 3; i++)
        values[i] = (int16_t)((int64_t)(signs << i) >> 63 | 1);
    for (int i = 0; i < trailing_ones; i++) {
        reader->position++;
        TRACE(reader, "trailing_ones_sign_flag", values[i] < 0);
    }
    int suffix_length = total > 10 && trailing_ones < 3, bias = trailing_ones < 3 ? 2 : 0;
    for (int i = trailing_ones; i < total; i++, bias = 0) {
        uint64_t bits = peek_bits(reader);
        int prefix = __builtin_clzll(bits | 1), size = suffix_length, code = (prefix << suffix_length) + bias;
        if (RARELY(prefix >= 14)) {
            if (prefix > max_prefix)
                return false;
            size = prefix > 14 ? prefix - 3 : suffix_length ? suffix_length : 4;
            if (prefix > 14)
                code = (15 << suffix_length) + (suffix_length ? 0 : 15) + (1 << size) - 4096 + bias;
        }
        code += (int)(bits >> (63 - prefix - size)) - (1 << size);
        reader->position += prefix + 1 + size;
        /* Odd codes are negative. A branch on that would be a coin toss. */
        values[i] = (int16_t)(((code >> 1) ^ -(code & 1)) + (~code & 1));
        TRACE(reader, "level", values[i]);
        suffix_length += !suffix_length;
        suffix_length += (code >= 3 << suffix_length) & (suffix_length < 6);
    }
    return true;
}

INLINE int read_total_zeros(BitReader *reader, int total, int capacity)
{
    uint64_t bits = peek_bits(reader);
    int entry = capacity == 4 ? cavlc_lookup.total_zeros[ZEROS_ROW_CHROMA_DC + total - 1][bits >> (64 - ZEROS_BITS)]
                : total == 1  ? cavlc_lookup.first_total_zeros[bits >> (64 - FIRST_ZEROS_BITS)]
                              : cavlc_lookup.total_zeros[total - 1][bits >> (64 - ZEROS_BITS)];
    reader->position += entry & 15;
    TRACE(reader, "total_zeros", entry >> 4);
    return entry ? entry >> 4 : 16;
}

/* `bits` are the reader's next. With no zeros left it reads nothing and gives 0. */
INLINE int read_run_before(BitReader *reader, uint64_t *bits, int zeros_left)
{
    int entry = cavlc_lookup.run_before[zeros_left][*bits >> (64 - RUN_BITS)];
    int run = entry >> 4, length = entry & 15;
    if (RARELY(entry == LONG_RUN)) {
        length = __builtin_clzll(*bits | 1ull << 48) + 1;
        run = length + 3;
    }
    reader->position += length;
    *bits <<= length;
    if (length)
        TRACE(reader, "run_before", run);
    return run;
}

INLINE int read_any_block(BitReader *reader, int16_t *levels, const uint8_t *scan, int table, int capacity,
                          int max_prefix)
{
    TokenEntry token = read_coeff_token(reader, table);
    int total = token.total_coeff;
    if (!total)
        return token.length ? 0 : BLOCK_INVALID;
    int16_t values[16];
    if (RARELY(total > capacity || !read_levels(reader, values, total, token.trailing_ones, max_prefix)))
        return BLOCK_INVALID;
    int zeros_left = total < capacity ? read_total_zeros(reader, total, capacity) : 0;
    int index = total + zeros_left - 1;
    if (RARELY(index >= capacity))
        return BLOCK_INVALID;
    levels[scan[index]] = values[0];
    uint64_t bits = peek_bits(reader); /* enough for all the runs */
    for (int i = 1; i < total; i++) {
        int run = read_run_before(reader, &bits, zeros_left);
        if (RARELY(run > zeros_left))
            return BLOCK_INVALID;
        zeros_left -= run;
        index -= run + 1;
        levels[scan[index]] = values[i];
    }
    return total;
}

/* Stores the nonzero levels of a block of 4, 15 or 16 into zeroed `levels`; returns TotalCoeff or BLOCK_INVALID. */
INLINE int read_block(BitReader *reader, int16_t *levels, int table, int capacity, int max_prefix)
{
    static const uint8_t chroma_dc_scan[4] = {0, 1, 2, 3};
    const uint8_t *scan = capacity == 4 ? chroma_dc_scan : zigzag + 16 - capacity;
#if !defined(TRACES_EVERY_ELEMENT)
    size_t bits = peek_bits(reader) >> (64 - SHORT_BLOCK_BITS), entry = cavlc_lookup.short_block[table][bits];
    const int8_t *packed = cavlc_lookup.short_levels[table][bits];
    if (entry && (packed[0] & 15) < capacity) {
        reader->position += entry & 15;
        for (int i = 0; i < 3; i++)
            levels[scan[packed[i] & 15]] = packed[i] >> 4;
        return (int)(entry >> 4);
    }
#endif
    return read_any_block(reader, levels, scan, table, capacity, max_prefix);
}
