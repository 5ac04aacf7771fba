#include "conceal/pair_weights.h"

enum { WHOLE_WEIGHT = 2 * EQUAL_WEIGHT };
/* The concealed prediction keeps one part in so many of its weight. */
enum { DISTRUST = 4 };

INLINE bool is_concealed_at(const Picture *source, int x, int y, Mv mv)
{
    int mb_x = iclamp((x + (mv.x >> 2)) >> 4, 0, source->width_mbs - 1);
    int mb_y = iclamp((y + (mv.y >> 2)) >> 4, 0, source->height_mbs - 1);
    return source->has_damage && source->mbs[mb_y * source->width_mbs + mb_x].status == STATUS_CONCEALED;
}

static void weigh_quadrant(Picture *picture, int address, int quadrant)
{
    const Macroblock *mb = picture->mbs + address;
    BMotion *motion = picture->b_motion + address;
    const Picture *first = picture->references[quadrant_slot(mb, quadrant)];
    const Picture *last = picture->references[motion->slot[quadrant]];
    int x = 16 * (address % picture->width_mbs) + 8 * (quadrant & 1) + 4;
    int y = 16 * (address / picture->width_mbs) + 4 * (quadrant & 2) + 4;
    bool is_first_concealed = is_concealed_at(first, x, y, quadrant_mv(mb, quadrant));
    if (is_first_concealed == is_concealed_at(last, x, y, motion->mv[first_block_of(quadrant)]))
        return;
    int alone = is_first_concealed ? WHOLE_WEIGHT : 0;
    motion->weight[quadrant] = (int16_t)(alone + (motion->weight[quadrant] - alone) / DISTRUST);
}

void favour_received(Picture *picture)
{
    for (int address = 0; address < macroblock_count(picture); address++) {
        const Macroblock *mb = picture->mbs + address;
        if (!mb->damage || mb->status == STATUS_CONCEALED || !is_b_type(mb))
            continue;
        for (int quadrant = 0; quadrant < 4; quadrant++)
            if (picture->b_motion[address].is_paired[quadrant])
                weigh_quadrant(picture, address, quadrant);
    }
}
