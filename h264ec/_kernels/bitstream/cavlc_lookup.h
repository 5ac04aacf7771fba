/* Decoding tables for CAVLC, derived from the standard's when the library loads and constant from then on. */
#pragma once

#include "bitstream/code_tables.h"

/* A length of 0 marks bits that are no code. */
typedef struct { uint8_t length, trailing_ones, total_coeff, unused; } TokenEntry;

enum { TOKEN_MAX_ZEROS = 16, TOKEN_SUFFIX_BITS = 5, ZEROS_BITS = 6, FIRST_ZEROS_BITS = 9, RUN_BITS = 3 };
enum { LONG_RUN = 0xFF };

/* Most blocks have a short code and at most three small levels. Looking them up whole takes no branch on the data. */
enum { SHORT_BLOCK_BITS = 12 };

typedef struct {
    /* By leading zeros, then by the bits after the first one. */
    TokenEntry coeff_token[TOKEN_TABLES][TOKEN_MAX_ZEROS + 1][1 << TOKEN_SUFFIX_BITS];
    /* value << 4 | length, by the next bits. Only TotalCoeff 1 has long total_zeros codes. */
    uint8_t first_total_zeros[1 << FIRST_ZEROS_BITS];
    uint8_t total_zeros[ZEROS_ROWS][1 << ZEROS_BITS];
    uint8_t run_before[16][1 << RUN_BITS]; /* by zerosLeft */
    /* TotalCoeff << 4 | length, or 0 for any other block. The next block waits for this, so it is kept dense. */
    uint8_t short_block[TOKEN_TABLES][1 << SHORT_BLOCK_BITS];
    /* 16 * level + index in the scan, highest index first. The last level repeats to fill the three. */
    int8_t short_levels[TOKEN_TABLES][1 << SHORT_BLOCK_BITS][3];
} CavlcLookup;

extern CavlcLookup cavlc_lookup __attribute__((visibility("hidden")));
