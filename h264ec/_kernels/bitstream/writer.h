/* Writes bits and Exp-Golomb codes (7.2, 9.1). The buffer needs 8 bytes of slack. */
#pragma once

#include "common.h"

/* The bytes before `next` are whole; `*next` holds the `pending` bits that follow, padded with zeros. */
typedef struct {
    uint8_t *start, *next;
    uint64_t recent;
    unsigned pending;
} BitWriter;

INLINE BitWriter start_writing(uint8_t *buffer) { return (BitWriter){.start = buffer, .next = buffer}; }
INLINE int64_t bits_written(const BitWriter *writer) { return 8 * (writer->next - writer->start) + writer->pending; }

/* Up to 56 bits at a time. */
INLINE void put_bits(BitWriter *writer, uint64_t value, unsigned count)
{
    writer->recent = writer->recent << count | value;
    unsigned pending = writer->pending + count;
    store64(writer->next, __builtin_bswap64(writer->recent << (63 - pending) << 1));
    writer->next += pending >> 3;
    writer->pending = pending & 7;
}

INLINE int highest_bit(unsigned value) { return 31 ^ __builtin_clz(value); }
INLINE unsigned signed_code(int value) { return value > 0 ? 2 * value - 1 : -2 * value; }
INLINE int ue_length(unsigned value) { return 2 * highest_bit(value + 1) + 1; }
INLINE int se_length(int value) { return 2 * highest_bit(2 * abs(value) + 1) + 1; }
INLINE int te_length(unsigned value, int choices) { return choices > 2 ? ue_length(value) : choices - 1; }

INLINE void put_ue(BitWriter *writer, unsigned value) { put_bits(writer, value + 1, ue_length(value)); }
INLINE void put_se(BitWriter *writer, int value) { put_ue(writer, signed_code(value)); }
INLINE void align_with_zeros(BitWriter *writer) { put_bits(writer, 0, -writer->pending & 7); }

/* Whether an odd number of ones has been written from bit `position` on. */
INLINE bool odd_ones_since(const BitWriter *writer, int64_t position)
{
    const uint8_t *byte = writer->start + (position >> 3);
    unsigned folded = *byte & 0xFF >> (position & 7);
    while (byte < writer->next)
        folded ^= *++byte;
    return __builtin_parity(folded);
}
