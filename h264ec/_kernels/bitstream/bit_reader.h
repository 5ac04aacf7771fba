/* Reading bits and Exp-Golomb codes (9.1). */
#pragma once

#include "common.h"

/* Reads are not bounds-checked: this many zero bytes follow the data. Zeros soon fail as any variable-length code,
 * so a parser that stops at its first error stays inside them. */
enum { READER_PADDING = 64 };
/* What read_ue gives for 32 or more leading zeros; read_se then gives INT32_MIN. */
#define INVALID_CODE UINT32_MAX

typedef struct {
    const uint8_t *data;
    size_t position;
} BitReader;

/* The next 57 bits or more, at the top of the word. */
INLINE uint64_t peek_bits(const BitReader *reader)
{
    return __builtin_bswap64(load64(reader->data + (reader->position >> 3))) << (reader->position & 7);
}

/* 0 to 32 bits. */
INLINE uint32_t read_bits(BitReader *reader, int count)
{
    uint32_t value = (uint32_t)(peek_bits(reader) >> 1 >> (63 - count));
    reader->position += count;
    return value;
}

INLINE bool read_flag(BitReader *reader) { return read_bits(reader, 1); }

INLINE uint32_t read_ue(BitReader *reader)
{
    uint64_t bits = peek_bits(reader);
    int zeros = __builtin_clzll(bits | 1);
    if (RARELY(zeros > 27)) {
        if (zeros > 31)
            return INVALID_CODE;
        reader->position += zeros;
        return read_bits(reader, zeros + 1) - 1;
    }
    reader->position += 2 * zeros + 1;
    return (uint32_t)(bits >> (63 - 2 * zeros)) - 1;
}

INLINE int32_t read_se(BitReader *reader)
{
    uint32_t code = read_ue(reader), magnitude = (code >> 1) + (code & 1), negate = (code & 1) - 1;
    return (int32_t)((magnitude ^ negate) - negate);
}

/* Whether bits [start, end) hold an odd number of ones. */
INLINE bool has_odd_ones(const uint8_t *data, size_t start, size_t end)
{
    BitReader reader = {data, start};
    uint32_t folded = 0;
    while (end - reader.position > 32)
        folded ^= read_bits(&reader, 32);
    return __builtin_parity(folded ^ read_bits(&reader, (int)(end - reader.position)));
}
