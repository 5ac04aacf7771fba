/* Interpolation across a hole, compiled once for each instruction set. */
#pragma once

#include "conceal/auto/bridge.h"

/* One over the square of the distance at which half the detail is left: about 4.5 luma samples, in either plane. */
static const float LUMA_FADE = 0.05f, CHROMA_FADE = 0.2f;
/* A border says less and less of what lies further from it than so many luma samples, and grey takes its place. */
static const float REACH = 32, GREY = 128;

/* The received line that faces the hole from one side. Detail reaches only a little way into a hole, so with
 * distance the line gives way to a blurred copy. */
typedef struct {
    float sharp[16], blurred[16];
    float weight[16], sharpness[16]; /* by row or column of the hole */
} Border;

INLINE void read_border(const Field *field, int plane, int size, int mb_x, int mb_y, int side, Border *border)
{
    const Picture *picture = field->canvas->picture;
    int gap = site_at(field, mb_x, mb_y)->gaps[side];
    *border = (Border){0};
    if (!gap)
        return;
    int from_x = mb_x + gap * side_x(side), from_y = mb_y + gap * side_y(side);
    bool is_row = side_y(side), is_before = side == ABOVE || side == LEFT;
    ptrdiff_t stride = plane ? picture->chroma_stride : picture->luma_stride, step = is_row ? 1 : stride;
    const uint8_t *line = picture->plane[plane] + size * (from_y * stride + from_x) +
                          is_before * (size - 1) * (is_row ? stride : 1);
    int first = *state_at(field->canvas, from_x - is_row, from_y - !is_row) == RECEIVED ? -size : 0;
    int last = *state_at(field->canvas, from_x + is_row, from_y + !is_row) == RECEIVED ? 2 * size - 1 : size - 1;
    /* Running totals of the line, from half a block before it to as far after. */
    int radius = size / 2, totals[2 * 16 + 1];
    totals[0] = 0;
    for (int index = 0; index < 2 * size; index++)
        totals[index + 1] = totals[index] + line[iclamp(index - radius, first, last) * step];
    int nearest = size * (gap - 1) + (is_before ? 1 : size), deeper = is_before ? 1 : -1;
    for (int index = 0; index < size; index++) {
        float distance = nearest + deeper * index;
        border->sharp[index] = totals[index + radius + 1] - totals[index + radius];
        border->blurred[index] = (float)(totals[index + size + 1] - totals[index]) / (size + 1);
        border->weight[index] = 1 / distance;
        border->sharpness[index] = 1 / (1 + distance * distance * (size == 8 ? CHROMA_FADE : LUMA_FADE));
    }
}

INLINE float border_value(const Border *border, int along, int depth)
{
    return border->weight[depth] *
           (border->blurred[along] + border->sharpness[depth] * (border->sharp[along] - border->blurred[along]));
}

INLINE void bridge_plane(const Field *field, int plane, int size, int mb_x, int mb_y, int share)
{
    const Picture *picture = field->canvas->picture;
    ptrdiff_t stride = plane ? picture->chroma_stride : picture->luma_stride;
    uint8_t *row = picture->plane[plane] + size * (mb_y * stride + mb_x);
    float least_weight = 16 / (size * REACH);
    Border borders[SIDE_COUNT];
    for (int side = 0; side < SIDE_COUNT; side++)
        read_border(field, plane, size, mb_x, mb_y, side, &borders[side]);
    for (int y = 0; y < size; y++, row += stride) {
        if (share == FULL_NOVELTY)
            memset(row, 0, size);
#pragma GCC unroll 1
        for (int x = 0; x < size; x++) {
            float sum = border_value(&borders[ABOVE], x, y) + border_value(&borders[BELOW], x, y) +
                        border_value(&borders[LEFT], y, x) + border_value(&borders[RIGHT], y, x);
            float weight = borders[ABOVE].weight[y] + borders[BELOW].weight[y] + borders[LEFT].weight[x] +
                           borders[RIGHT].weight[x];
            /* At least 0. A comparison would keep the loop from being vectorised. */
            float lack = least_weight - weight, of_grey = (lack + __builtin_fabsf(lack)) / 2;
            int value = (int)((sum + of_grey * GREY) / (weight + of_grey) + 0.5f);
            row[x] = (uint8_t)((value * share + row[x] * (FULL_NOVELTY - share) + FULL_NOVELTY / 2) / FULL_NOVELTY);
        }
    }
}

INLINE void bridge_planes(const Field *field, int mb_x, int mb_y, int share)
{
    bridge_plane(field, 0, 16, mb_x, mb_y, share);
    for (int plane = 1; plane < 3; plane++)
        bridge_plane(field, plane, 8, mb_x, mb_y, share);
}
