/* The second record of an inter macroblock of a B slice. Only pictures with such slices have an array of them. */
#pragma once

#include "macroblock.h"

/* A B slice's two lists share one array of 32, in which list 1 starts here. */
enum { LIST_1 = 16 };
enum { EQUAL_WEIGHT = 32 };
enum { NO_SLOT = 255 };

/* Direct prediction needs a reference picture, and other vectors are predicted from its result. So the parser only
 * writes down what is coded, and picture/b_vectors.c derives the motion of both records from that. */
typedef struct {
    /* The last prediction of each quadrant. It repeats the first where there is only one. */
    Mv mv[16];
    uint8_t slot[4];
    uint8_t is_paired[4];       /* 1 where there are two */
    int8_t ref[2][4];           /* by list and quadrant; negative where the list is not used */
    int16_t weight[4];          /* of the last prediction, in 64ths, unless the slice has explicit weights */
    uint8_t shape;              /* the MB_B16X16 to MB_B8X8 with the fewest parts that fits the motion */
    uint8_t colocated_slot;     /* NO_SLOT when the motion does not depend on the co-located macroblock */
    bool is_temporal;           /* the slice's kind of direct prediction */
    bool lacks_reference;       /* slot 0 stands in for one */
    bool has_doubtful_motion;   /* see repair/propagation.c */

    /* As parsed, with `ref` of the quadrants that are not direct. MB_B_SKIP and MB_B_DIRECT have none of these. */
    uint8_t coded_lists;        /* bit 4 * list + quadrant; a direct quadrant has neither */
    uint8_t later_refs;         /* the same bits, where ref_idx is above 0 */
    uint16_t right_mvd_sizes[2][4], bottom_mvd_sizes[2][4]; /* CABAC, by list */
    Mv mvd[32];                 /* in the order of the syntax */
} ALIGNED(64) BMotion;
_Static_assert(sizeof(BMotion) == 256, "a skipped macroblock touches two cache lines of four");

/* Positions and sizes count 4x4 blocks. */
typedef struct { uint8_t x, y, width, height, quadrant; } Part;

/* The partitions and sub-macroblock partitions of a coded MB_B* type, in the order of the syntax. Returns how many. */
INLINE int list_parts(const Macroblock *mb, Part parts[16])
{
    if (mb->type != MB_B8X8) {
        uint8_t width = mb->type == MB_B8X16 ? 2 : 4, height = mb->type == MB_B16X8 ? 2 : 4;
        parts[0] = (Part){0, 0, width, height, 0};
        parts[1] = (Part){width & 2, height & 2, width, height, width == 2 ? 1 : 2};
        return mb->type == MB_B16X16 ? 1 : 2;
    }
    int count = 0;
    for (uint8_t quadrant = 0; quadrant < 4; quadrant++) {
        int sub_type = sub_type_of(mb, quadrant);
        uint8_t width = sub_type >= SUB_4X8 ? 1 : 2, height = sub_type & 1 ? 1 : 2;
        for (int y = 0; y < 2; y += height)
            for (int x = 0; x < 2; x += width)
                parts[count++] = (Part){2 * (quadrant & 1) + x, (quadrant & 2) + y, width, height, quadrant};
    }
    return count;
}
