/* A picture under concealment, and the steps that all methods share. */
#pragma once

#include "conceal/conceal.h"
#include "picture/inter.h"

/* In order of trust. Only the last two have samples that may be read. */
enum { OUTSIDE, MISSING, FILLED, RECEIVED };
enum { ABOVE, BELOW, LEFT, RIGHT, SIDE_COUNT };

typedef struct {
    const Dsp *dsp;
    Picture *picture;
    const Picture *previous; /* NULL when there is nothing to predict from */
    int previous_slot;
    bool is_intra_picture;
    int missing_count;       /* at the start */
    uint8_t *states;         /* one a macroblock, with a frame of OUTSIDE */
    int state_stride;
} Canvas;

INLINE size_t canvas_bytes(const Picture *picture)
{
    return (size_t)(picture->width_mbs + 2) * (picture->height_mbs + 2);
}

/* Also turns the deblocking filter off on every edge of a lost macroblock. */
void canvas_open(Canvas *canvas, const ConcealTask *task, uint8_t *memory);
/* Predicts a part of a macroblock, given in 8x8 blocks, and records its motion. */
void copy_part(Canvas *canvas, int mb_x, int mb_y, int x, int y, int width, int height, int slot, Mv mv);

/* Whether B pictures lie between this picture and the one that it is concealed from. */
INLINE bool spans_b_pictures(const Canvas *canvas)
{
    return canvas->previous && canvas->picture->distance[canvas->previous_slot] > 1;
}

INLINE int side_x(int side) { return (side == RIGHT) - (side == LEFT); }
INLINE int side_y(int side) { return (side == BELOW) - (side == ABOVE); }

/* Valid up to one macroblock outside the picture. */
INLINE uint8_t *state_at(const Canvas *canvas, int mb_x, int mb_y)
{
    return &canvas->states[mb_y * canvas->state_stride + mb_x];
}

INLINE bool is_readable(const Canvas *canvas, int mb_x, int mb_y) { return *state_at(canvas, mb_x, mb_y) >= FILLED; }

/* Whether the state on any of the four sides lies in [lowest, highest]. */
INLINE bool touches_state(const Canvas *canvas, int mb_x, int mb_y, int lowest, int highest)
{
    bool touches = false;
    for (int side = 0; side < SIDE_COUNT; side++) {
        int state = *state_at(canvas, mb_x + side_x(side), mb_y + side_y(side));
        touches |= state >= lowest && state <= highest;
    }
    return touches;
}

INLINE Macroblock *record_at(const Picture *picture, int mb_x, int mb_y)
{
    return &picture->mbs[mb_y * picture->width_mbs + mb_x];
}

INLINE bool has_motion(const Canvas *canvas, int mb_x, int mb_y)
{
    return is_readable(canvas, mb_x, mb_y) && !is_intra(record_at(canvas->picture, mb_x, mb_y));
}

INLINE Mv make_mv(int x, int y)
{
    return (Mv){.x = (int16_t)iclamp(x, -8192, 8191), .y = (int16_t)iclamp(y, -8192, 8191)};
}

/* Rounds halves away from zero, so that no direction is favoured. */
INLINE int divide_rounded(int64_t value, int64_t divisor)
{
    return (int)(((value < 0) == (divisor < 0) ? value + divisor / 2 : value - divisor / 2) / divisor);
}

/* The vector for a reference `to` pictures away, if the motion to one `from` pictures away is steady. */
INLINE Mv scale_mv(Mv mv, int to, int from)
{
    if (USUALLY(to == from))
        return mv;
    to = iclamp(to, -1024, 1024);
    return make_mv(divide_rounded(mv.x * to, from), divide_rounded(mv.y * to, from));
}

INLINE Mv quadrant_mean(const Macroblock *mb, int quadrant)
{
    const Mv *mv = block_mvs(mb) + first_block_of(quadrant);
    return make_mv(divide_rounded(mv[0].x + mv[1].x + mv[4].x + mv[5].x, 4),
                   divide_rounded(mv[0].y + mv[1].y + mv[4].y + mv[5].y, 4));
}

/* Its ref_idx is 0, as that of the nearest picture usually is. Direct prediction asks for that. */
INLINE void set_quadrant_motion(Macroblock *mb, int quadrant, int slot, Mv mv)
{
    for (int i = 0; i < 4; i++)
        set_block_mv(mb, first_block_of(quadrant) + 4 * (i >> 1) + (i & 1), mv);
    set_quadrant_ref(mb, quadrant, 0);
    set_quadrant_slot(mb, quadrant, slot);
}

INLINE void copy_macroblock(Canvas *canvas, int mb_x, int mb_y, Mv mv)
{
    copy_part(canvas, mb_x, mb_y, 0, 0, 2, 2, canvas->previous_slot, mv);
}
