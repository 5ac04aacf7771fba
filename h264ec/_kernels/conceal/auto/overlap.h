/* Cross-fades the windows of neighbouring lost blocks. */
#pragma once

#include "conceal/auto/blend.h"
#include "conceal/auto/lanes.h"

/* The states of the three macroblocks that a block's window reaches into. */
typedef struct {
    int beside, across, diagonal; /* left or right; above or below; the corner between them */
} Reach;

INLINE Reach reach_of(const Canvas *canvas, int x, int y)
{
    const uint8_t *state = state_at(canvas, x >> 1, y >> 1);
    int step_x = x & 1 ? 1 : -1, step_y = y & 1 ? canvas->state_stride : -canvas->state_stride;
    return (Reach){state[step_x], state[step_y], state[step_x + step_y]};
}

INLINE Words *sums_at(uint16_t *sums, ptrdiff_t stride, int x, int y)
{
    return (Words *)&sums[(y & (SUM_ROWS - 1)) * stride + x];
}

/* A window fades linearly, in 16ths, so two that overlap add up to 16. */
INLINE int fade(int position, int length)
{
    int from_edge = imin(position, length - 1 - position);
    return length == WINDOW ? 2 * from_edge + 1 : 4 * from_edge + 2;
}

INLINE Words column_fades(int height)
{
    return height == WINDOW ? (Words){1, 3, 5, 7, 9, 11, 13, 15, 15, 13, 11, 9, 7, 5, 3, 1}
                            : (Words){2, 2, 6, 6, 10, 10, 14, 14, 14, 14, 10, 10, 6, 6, 2, 2};
}

/* Adds a window of 16 (luma) or 8 (chroma) rows to the sums. Inside its own block, a window also takes the share of
 * each neighbour that has no window, so the shares always make 256. */
INLINE void add_window(uint16_t *sums, ptrdiff_t stride, const Words *window, int height, int x, int y, Reach reach)
{
    const Words own_left = (Words)(Ints){0, 0, -1, -1, 0, 0, 0, 0}, own_right = (Words)(Ints){0, 0, 0, 0, -1, -1, 0, 0};
    Words near = x & 1 ? own_right : own_left, far = x & 1 ? own_left : own_right, none = {0};
    Words fades = column_fades(height), others = 16 - fades;
    Words level = fades + (reach.beside == MISSING ? none : others & near);
    Words inherited = (reach.across == MISSING ? none : (fades & near) + (fades & far) + (others & far)) +
                      (reach.diagonal == MISSING ? none : others & near);
    int near_first = y & 1 ? height / 2 : height / 4;
#pragma GCC unroll 16
    for (int row = 0; row < height; row++) {
        bool is_own = row >= height / 4 && row < height - height / 4;
        Words shares = (is_own ? level : fades) * (uint16_t)fade(row, height);
        if (is_own && (row < height / 2) == (near_first < height / 2))
            shares += inherited * (uint16_t)(16 - fade(row, height));
        else if (is_own)
            shares += (level - fades) * (uint16_t)(16 - fade(row, height));
        *sums_at(sums, stride, 8 * x - MARGIN, height / 2 * y - height / 4 + row) += window[row] * shares;
    }
}

INLINE void clear_sums(const Blender *blender, int mb_x, int mb_y)
{
    for (int row = 0; row < 16; row++)
        *sums_at(blender->luma_sums, blender->sum_stride, 16 * mb_x, 16 * mb_y + row) = (Words){0};
    for (int row = 0; row < 8; row++)
        *sums_at(blender->chroma_sums, blender->sum_stride, 16 * mb_x, 8 * mb_y + row) = (Words){0};
}

INLINE Bytes finished_row(const Words *sums) { return __builtin_convertvector((*sums + 128) >> 8, Bytes); }

INLINE void write_sums(const Blender *blender, int mb_x, int mb_y)
{
    const Picture *picture = blender->field->canvas->picture;
    for (int y = 16 * mb_y; y < 16 * mb_y + 16; y++)
        *(Bytes *)luma_at(picture, 16 * mb_x, y) =
            finished_row(sums_at(blender->luma_sums, blender->sum_stride, 16 * mb_x, y));
    for (int y = 8 * mb_y; y < 8 * mb_y + 8; y++) {
        Bytes both = finished_row(sums_at(blender->chroma_sums, blender->sum_stride, 16 * mb_x, y));
        both = __builtin_shufflevector(both, both, 0, 2, 4, 6, 8, 10, 12, 14, 1, 3, 5, 7, 9, 11, 13, 15);
        memcpy(chroma_at(picture, 1, 8 * mb_x, y), &both, 8);
        memcpy(chroma_at(picture, 2, 8 * mb_x, y), (const uint8_t *)&both + 8, 8);
    }
}
