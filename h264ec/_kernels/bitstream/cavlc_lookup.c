#include "bitstream/cavlc_lookup.h"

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
    for (int row = 0; row < 7; row++)
        index_codes(cavlc_lookup.run_before[row], RUN_BITS, run_before_length[row], run_before_code[row]);
}
