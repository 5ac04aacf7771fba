#define TRACE(reader, name, value) ((void)0)
#include "bitstream/cavlc_reader.h"

CavlcLookup cavlc_lookup;

static void index_codes(uint8_t *entries, int bits, const uint8_t lengths[16], const uint8_t codes[16])
{
    for (int value = 0; value < 16; value++) {
        int spare = bits - lengths[value];
        if (lengths[value] && spare >= 0)
            memset(entries + (codes[value] << spare), value << 4 | lengths[value], (size_t)1 << spare);
    }
}

static TokenEntry match_token(int table, uint32_t bits)
{
    for (int ones = 0; ones < 4; ones++)
        for (int total = ones; total <= 16; total++) {
            int length = coeff_token_length[table][ones][total];
            if (length && bits >> (32 - length) == coeff_token_code[table][ones][total])
                return (TokenEntry){(uint8_t)length, (uint8_t)ones, (uint8_t)total, 0};
        }
    return (TokenEntry){0};
}

/* What the general reader makes of these bits, if it needs no more of them. */
static int match_short_block(int8_t packed[3], int table, unsigned bits)
{
    static const uint8_t in_order[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    bits <<= 16 - SHORT_BLOCK_BITS;
    uint8_t data[2 + READER_PADDING] = {(uint8_t)(bits >> 8), (uint8_t)bits};
    BitReader reader = {data, 0};
    int16_t levels[16] = {0};
    int total = read_any_block(&reader, levels, in_order, table, table == TOKEN_TABLE_CHROMA_DC ? 4 : 16, 15);
    if (total < 0 || total > 3 || reader.position > SHORT_BLOCK_BITS)
        return 0;
    for (int index = 15, found = 0; index >= 0; index--) {
        if (abs(levels[index]) > 7)
            return 0;
        if (levels[index]) {
            memset(packed + found, 16 * levels[index] + index, 3 - found);
            found++;
        }
    }
    return total << 4 | (int)reader.position;
}

static void index_short_blocks(int table)
{
    for (unsigned bits = 0; bits < 1 << SHORT_BLOCK_BITS;) {
        int8_t levels[3] = {0};
        int entry = match_short_block(levels, table, bits);
        for (int copies = entry ? 1 << (SHORT_BLOCK_BITS - (entry & 15)) : 1; copies; copies--, bits++) {
            cavlc_lookup.short_block[table][bits] = (uint8_t)entry;
            memcpy(cavlc_lookup.short_levels[table][bits], levels, sizeof levels);
        }
    }
}

__attribute__((constructor)) static void derive_cavlc_lookup(void)
{
    for (int table = 0; table < TOKEN_TABLES; table++)
        for (int zeros = 0; zeros <= TOKEN_MAX_ZEROS; zeros++)
            for (uint32_t suffix = 0; suffix < 1 << TOKEN_SUFFIX_BITS; suffix++) {
                uint32_t bits = (1u << 31 | suffix << (31 - TOKEN_SUFFIX_BITS)) >> zeros;
                cavlc_lookup.coeff_token[table][zeros][suffix] = match_token(table, bits);
            }
    index_codes(cavlc_lookup.first_total_zeros, FIRST_ZEROS_BITS, total_zeros_length[0], total_zeros_code[0]);
    for (int row = 1; row < ZEROS_ROWS; row++)
        index_codes(cavlc_lookup.total_zeros[row], ZEROS_BITS, total_zeros_length[row], total_zeros_code[row]);
    for (int zeros_left = 1; zeros_left < 16; zeros_left++) {
        int row = imin(zeros_left, 7) - 1;
        memset(cavlc_lookup.run_before[zeros_left], LONG_RUN, 1 << RUN_BITS);
        index_codes(cavlc_lookup.run_before[zeros_left], RUN_BITS, run_before_length[row], run_before_code[row]);
    }
    for (int table = 0; table < TOKEN_TABLES; table++)
        index_short_blocks(table);
}
