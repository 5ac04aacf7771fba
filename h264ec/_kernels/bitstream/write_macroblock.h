/* Writes macroblock_layer (7.3.5) with CAVLC. */
#pragma once

#include "bitstream/code_tables.h"
#include "bitstream/writer.h"
#include "picture/neighbours.h"

/* Residual blocks: luma in coding order, then these. */
enum { BLOCK_CHROMA_AC = 16, BLOCK_LUMA_DC = 24, BLOCK_CHROMA_DC = 25, BLOCK_COUNT = 27 };
/* The largest magnitude that level_prefix 15 reaches whatever suffixLength is. */
enum { MAX_LEVEL = 2063 };
/* A.3.1 allows so many bits in a macroblock. Any macroblock at all fits the bytes. */
enum { MAX_MACROBLOCK_BITS = 3200, MACROBLOCK_BUFFER_BYTES = 2048 };

/* Where each block with a count lies, in a CountCache and in Macroblock.total_coeff. */
static const uint8_t block_cell[24] = {
    CELL(0, 0), CELL(1, 0), CELL(0, 1), CELL(1, 1), CELL(2, 0), CELL(3, 0), CELL(2, 1), CELL(3, 1),
    CELL(0, 2), CELL(1, 2), CELL(0, 3), CELL(1, 3), CELL(2, 2), CELL(3, 2), CELL(2, 3), CELL(3, 3),
    CHROMA_CELL(0, 0, 0), CHROMA_CELL(0, 1, 0), CHROMA_CELL(0, 0, 1), CHROMA_CELL(0, 1, 1),
    CHROMA_CELL(1, 0, 0), CHROMA_CELL(1, 1, 0), CHROMA_CELL(1, 0, 1), CHROMA_CELL(1, 1, 1),
};
static const uint8_t block_raster[16] = {0, 1, 4, 5, 2, 3, 6, 7, 8, 9, 12, 13, 10, 11, 14, 15};

/* What the syntax holds beyond the record. */
typedef struct {
    uint8_t type, sub_types, cbp, intra16x16_mode, chroma_mode, mvd_count;
    int8_t ref[4];
    union {
        Mv mvd[16];
        int8_t rem_intra4x4_pred_mode[16]; /* in coding order; -1 for the predicted mode */
    };
    CountCache counts;
    uint16_t nonzero[BLOCK_COUNT + 1]; /* bit n: the level at scan index n is not 0; AC blocks start at index 1 */
    union {
        int16_t levels[BLOCK_COUNT][16]; /* in scan order, and undefined where `nonzero` has no bit */
        uint8_t pcm_samples[PCM_BYTES];
    };
} MacroblockSyntax;

INLINE bool has_qp_delta(const MacroblockSyntax *syntax) { return syntax->cbp || syntax->type == MB_I16X16; }
INLINE int qp_delta_between(int previous, int qp) { return (qp - previous + 26 + 52) % 52 - 26; }

INLINE int token_table(const MacroblockSyntax *syntax, int block)
{
    if (block >= BLOCK_CHROMA_DC)
        return TOKEN_TABLE_CHROMA_DC;
    return token_table_of_count[predict_count(&syntax->counts, block_cell[block == BLOCK_LUMA_DC ? 0 : block])];
}

/* 9.2.2.1: suffixLength after a level of this magnitude. */
INLINE int next_suffix_length(int length, int magnitude)
{
    length += !length;
    return length + ((magnitude > 3 << (length - 1)) & (length < 6));
}

/* A reference_count of 0 means an I slice. */
int header_bits(const MacroblockSyntax *syntax, int reference_count); /* mb_type and coded_block_pattern */
void write_macroblock(BitWriter *writer, const MacroblockSyntax *syntax, int reference_count, int qp_delta);
