/* Searches the ways to split a macroblock, and ranks them by search cost. */
#pragma once

#include "encode/analysis.h"

enum { MAX_MOTIONS = MAX_REFERENCES + 4 };

/* Returns how many it found. */
int search_motions(Analysis *analysis, Motion motions[MAX_MOTIONS]);

/* Sets the vector differences, and the parity, bits and cost that follow. Leaves the vectors in analysis->motion. */
void derive_differences(Analysis *analysis, Motion *motion);

INLINE Mv predict_partition_mv(const Analysis *analysis, const Partition *part)
{
    return predict_mv(&analysis->motion, part->x, part->y, part->width, part->height, part->ref);
}

INLINE Mv predicted_mv_of(const Motion *motion, int index)
{
    Mv mv = motion->parts[index].mv, mvd = motion->mvd[index];
    return (Mv){{(int16_t)(mv.x - mvd.x), (int16_t)(mv.y - mvd.y)}};
}

INLINE Mv scale_mv(Mv mv, int to, int from)
{
    if (to == from)
        return mv;
    return (Mv){{(int16_t)iclamp(mv.x * to / from, -8192, 8191), (int16_t)iclamp(mv.y * to / from, -8192, 8191)}};
}

static const Partition WHOLE_MACROBLOCK = {.width = 4, .height = 4, .size = SIZE_16X16};

INLINE void copy_motion(Motion *to, const Motion *from)
{
    memcpy(to, from, offsetof(Motion, parts[4]));
    if (from->count > 4)
        memcpy(&to->parts[4], &from->parts[4], 12 * sizeof(Partition));
}
