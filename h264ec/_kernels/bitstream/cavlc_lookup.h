/* Decoding tables for CAVLC, derived from the standard's when the library loads and constant from then on. */
#pragma once

#include "bitstream/code_tables.h"

/* A length of 0 marks bits that are no code. */
typedef struct { uint8_t length, trailing_ones, total_coeff, unused; } TokenEntry;

enum { TOKEN_MAX_ZEROS = 16, TOKEN_SUFFIX_BITS = 5, ZEROS_BITS = 6, FIRST_ZEROS_BITS = 9, RUN_BITS = 3 };
enum { LONG_RUN = 0xFF };

/* A whole block whose code is short: most are, and looking them up takes no branch that depends on the data. Each of
 * `levels` is 16 * level + index in the scan, highest index first; the last repeats to fill the three. */
typedef struct {
    uint8_t length : 4, total_coeff : 4; /* length 0: not short, or not valid */
    int8_t levels[3];
} ShortBlock;
enum { SHORT_BLOCK_BITS = 12 };

typedef struct {
    /* By leading zeros, then by the bits after the first one. */
    TokenEntry coeff_token[TOKEN_TABLES][TOKEN_MAX_ZEROS + 1][1 << TOKEN_SUFFIX_BITS];
    /* value << 4 | length, by the next bits. Only TotalCoeff 1 has long total_zeros codes. */
    uint8_t first_total_zeros[1 << FIRST_ZEROS_BITS];
    uint8_t total_zeros[ZEROS_ROWS][1 << ZEROS_BITS];
    uint8_t run_before[16][1 << RUN_BITS]; /* by zerosLeft */
    ShortBlock short_blocks[TOKEN_TABLES][1 << SHORT_BLOCK_BITS];
} CavlcLookup;

extern CavlcLookup cavlc_lookup __attribute__((visibility("hidden")));
