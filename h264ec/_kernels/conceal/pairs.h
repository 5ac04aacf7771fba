/* What the two predictions of a B macroblock say of the motion. */
#pragma once

#include "conceal/canvas.h"

/* `erased` may be NULL. */
INLINE bool has_coded_motion(const Picture *picture, const uint8_t *erased, int address)
{
    const Macroblock *mb = picture->mbs + address;
    return !is_intra(mb) && mb->status != STATUS_CONCEALED && !(erased && erased[address]);
}

/* Whether a quadrant is predicted from two different times. The first entries are always set. */
INLINE bool read_pair(const Picture *picture, const Macroblock *mb, int quadrant, Mv mvs[2], int distances[2])
{
    mvs[0] = quadrant_mv(mb, quadrant), distances[0] = picture->distance[quadrant_slot(mb, quadrant)];
    if (!is_b_type(mb))
        return false;
    const BMotion *motion = b_motion_of(picture, mb);
    mvs[1] = motion->mv[first_block_of(quadrant)], distances[1] = picture->distance[motion->slot[quadrant]];
    return distances[0] != distances[1];
}

/* The vector of an inter quadrant for a reference so many pictures back, if its motion is steady. */
INLINE Mv motion_over(const Picture *picture, const Macroblock *mb, int quadrant, int pictures)
{
    Mv mvs[2];
    int distances[2];
    if (!read_pair(picture, mb, quadrant, mvs, distances))
        return scale_mv(mvs[0], pictures, distances[0]);
    return scale_mv(make_mv(mvs[0].x - mvs[1].x, mvs[0].y - mvs[1].y), pictures, distances[0] - distances[1]);
}
