/* The macroblock record: what parsing and mode decision produce, and all that reconstruction needs. */
#pragma once

#include "common.h"

typedef union {
    struct { int16_t x, y; }; /* quarter samples */
    uint32_t packed;
} Mv;

INLINE int mv_distance(Mv a, Mv b) { return abs(a.x - b.x) + abs(a.y - b.y); }

/* These four match the enums of h264ec/frames/frame.py. */
enum {
    MB_NONE, MB_I4X4, MB_I16X16, MB_PCM, MB_SKIP, MB_P16X16, MB_P16X8, MB_P8X16, MB_P8X8, MB_I8X8,
    MB_B_SKIP, MB_B_DIRECT, MB_B16X16, MB_B16X8, MB_B8X16, MB_B8X8,
};
enum { STATUS_INTACT, STATUS_REPAIRED, STATUS_REDUNDANT, STATUS_CONCEALED, STATUS_RESTORED };
enum {
    REASON_NONE, REASON_LOST_SLICE, REASON_LOST_PICTURE, REASON_SYNTAX, REASON_UNAVAILABLE, REASON_SLICE_END,
    REASON_HEADER, REASON_PARITY, REASON_CHECKSUM, REASON_ERASED, REASON_DAMAGED_REFERENCE,
};
enum { DAMAGE_NONE, DAMAGE_DIRECT, DAMAGE_INHERITED };

enum { SUB_8X8, SUB_8X4, SUB_4X8, SUB_4X4 };
enum { HAS_LEFT = 1, HAS_TOP = 2, HAS_TOP_RIGHT = 4, HAS_TOP_LEFT = 8 };
enum { FILTER_LEFT = 1, FILTER_TOP = 2, FILTER_INNER = 4 };
enum { TOOL_TRANSFORM_8X8 = 1, TOOL_SCALING = 2, TOOL_WEIGHTS = 4 };

/* Arrays over blocks are in raster order, not in the standard's zig-zag order of blocks.
 * Only the accessors below touch `mv`, `ref` and `slot`. */
typedef struct {
    union {
        Mv mv[16];                  /* inter */
        struct {
            uint8_t intra4x4_mode[16]; /* 0 to 8: Intra4x4PredMode, or for MB_I8X8 each Intra8x8PredMode four times */
            uint8_t intra16x16_mode;   /* Intra16x16PredMode, 0 to 3 */
            uint8_t chroma_mode;       /* intra_chroma_pred_mode, 0 to 3 */
        };
    };
    /* What the entropy coder needs of its neighbours. */
    union {
        uint8_t total_coeff[24];    /* CAVLC: 16 luma, 4 Cb, 4 Cr; 16 each for MB_PCM */
        struct {                    /* CABAC, as bitstream/cabac_motion.pxd and cabac_residual.pxd describe them */
            uint16_t right_mvd_sizes[4], bottom_mvd_sizes[4];
            uint8_t coded_chroma_blocks, coded_dc_blocks;
        };
    };
    int8_t ref[4];                  /* ref_idx of each 8x8 block; all -1 when intra */
    uint8_t slot[4];                /* the same references as indices into Picture.references */
    uint8_t type;
    uint8_t qp;                     /* QPY; the deblocking filter reads MB_PCM as 0 */
    uint8_t cbp;                    /* coded_block_pattern: luma in bits 0-3, chroma in bits 4-5 */
    uint8_t intra_neighbours;       /* HAS_*: the neighbours that intra prediction may use */
    uint16_t coded_blocks;          /* bit n: luma block n, or the 8x8 transform block around it, has a level */
    uint8_t tools;                  /* TOOL_*; scaling and weights are in the picture's SliceTools */
    uint8_t filter;                 /* FILTER_*: the edges to deblock */
    int8_t alpha_offset, beta_offset; /* FilterOffsetA and FilterOffsetB */
    int8_t chroma_qp_offset[2];     /* of Cb and Cr */
    uint8_t sub_types;              /* SUB_* of 8x8 block n in bits 2n and 2n + 1 */
    uint8_t status, reason, damage;
    uint32_t slice;                 /* equal within a slice and only there; 0 when no slice covers it */
    uint32_t levels;                /* where its levels start in the picture's level buffer */
    uint32_t bit_position;          /* where its mb_skip_run or mb_type starts */
    uint16_t bits;
    uint16_t damaged_blocks;        /* bit n: luma block n may differ from the encoder's */
} ALIGNED(16) Macroblock;
_Static_assert(sizeof(Macroblock) == 128, "two cache lines a record");

/* A macroblock's levels are int16_t, not yet scaled, 16 to a 4x4 block in raster order. Only coded parts are stored:
 *   16   the DC matrix                         when MB_I16X16
 *   64   the four blocks of one 8x8 quadrant   for each luma bit of cbp; with TOOL_TRANSFORM_8X8 one block, column
 *                                              by column, which saves the transform a transposition
 *   16   Cb DC (4), Cr DC (4) and padding      when the chroma part of cbp is 1 or 2
 *   128  four Cb and four Cr blocks            when it is 2
 * Element 0 of a block whose DC is coded apart is 0. MB_PCM stores its 384 sample bytes instead. */
enum { MAX_MACROBLOCK_LEVELS = 16 + 256 + 16 + 128, PCM_BYTES = 384 };

/* Motion. A block is a 4x4 block, 0 to 15, and a quadrant an 8x8 block, 0 to 3.
 *
 * The record holds the first prediction of each quadrant: list 0's, or list 1's if it uses only that. So every inter
 * quadrant has a vector and a slot here, and is_intra, concealment and detection need not know of lists.
 * The MB_B* types have a second record, in b_motion.h. Code that must see both predictions tests is_b_type first. */
enum { REF_INTRA = -1, MV_BYTES = 16 * sizeof(Mv) }; /* the vectors come first in the record */

INLINE int quadrant_of_block(int block) { return (block >> 3) * 2 + (block >> 1 & 1); }
INLINE int first_block_of(int quadrant) { return 8 * (quadrant >> 1) + 2 * (quadrant & 1); }

INLINE bool is_intra(const Macroblock *mb) { return mb->ref[0] < 0; }
INLINE const Mv *block_mvs(const Macroblock *mb) { return mb->mv; }
INLINE Mv block_mv(const Macroblock *mb, int block) { return mb->mv[block]; }
INLINE Mv quadrant_mv(const Macroblock *mb, int quadrant) { return mb->mv[first_block_of(quadrant)]; }
INLINE const int8_t *quadrant_refs(const Macroblock *mb) { return mb->ref; }
INLINE const uint8_t *quadrant_slots(const Macroblock *mb) { return mb->slot; }
INLINE int quadrant_ref(const Macroblock *mb, int quadrant) { return mb->ref[quadrant]; }
INLINE int quadrant_slot(const Macroblock *mb, int quadrant) { return mb->slot[quadrant]; }
INLINE int block_slot(const Macroblock *mb, int block) { return mb->slot[quadrant_of_block(block)]; }
/* Byte n is quadrant n's. */
INLINE uint32_t packed_refs(const Macroblock *mb) { return load32(mb->ref); }
INLINE uint32_t packed_slots(const Macroblock *mb) { return load32(mb->slot); }

/* Bit n: an inter macroblock is predicted from slot n. */
INLINE uint32_t used_slots(const Macroblock *mb)
{
    return 1u << mb->slot[0] | 1u << mb->slot[1] | 1u << mb->slot[2] | 1u << mb->slot[3];
}

INLINE void mark_intra(Macroblock *mb) { memset(mb->ref, REF_INTRA, sizeof mb->ref); }
INLINE Mv *writable_mvs(Macroblock *mb) { return mb->mv; }
INLINE void set_block_mv(Macroblock *mb, int block, Mv mv) { mb->mv[block] = mv; }
INLINE void set_row_mvs(Macroblock *mb, int row, const Mv *mvs) { memcpy(&mb->mv[4 * row], mvs, 4 * sizeof(Mv)); }
INLINE void clear_mvs(Macroblock *mb) { memset(mb->mv, 0, sizeof mb->mv); }
INLINE void set_quadrant_ref(Macroblock *mb, int quadrant, int ref) { mb->ref[quadrant] = (int8_t)ref; }
INLINE void set_quadrant_slot(Macroblock *mb, int quadrant, int slot) { mb->slot[quadrant] = (uint8_t)slot; }
INLINE void set_packed_refs(Macroblock *mb, uint32_t refs) { store32(mb->ref, refs); }
INLINE void set_packed_slots(Macroblock *mb, uint32_t slots) { store32(mb->slot, slots); }
INLINE void fill_refs(Macroblock *mb, int ref) { memset(mb->ref, ref, sizeof mb->ref); }

INLINE void fill_mvs(Macroblock *mb, Mv mv)
{
    for (int block = 0; block < 16; block++)
        mb->mv[block] = mv;
}

INLINE bool is_b_type(const Macroblock *mb) { return mb->type >= MB_B_SKIP; }
INLINE bool is_skipped(const Macroblock *mb) { return mb->type == MB_SKIP || mb->type == MB_B_SKIP; }
INLINE bool is_intra_nxn(const Macroblock *mb) { return mb->type == MB_I4X4 || mb->type == MB_I8X8; }
INLINE int sub_type_of(const Macroblock *mb, int quadrant) { return mb->sub_types >> 2 * quadrant & 3; }

INLINE int level_count(const Macroblock *mb)
{
    if (mb->type == MB_PCM)
        return PCM_BYTES / 2;
    int quadrants = 0x4332322132212110 >> 4 * (mb->cbp & 15) & 7;
    return 16 * (mb->type == MB_I16X16) + 64 * quadrants + 16 * (mb->cbp >= 16) + 128 * (mb->cbp >= 32);
}
