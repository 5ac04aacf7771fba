#include "conceal/interpolate.h"

/* Each border weighs as much as the distance to the opposite one. */
INLINE void interpolate_block(uint8_t *block, ptrdiff_t stride, int size, const bool usable[SIDE_COUNT])
{
    uint8_t above[16] = {0}, below[16] = {0};
    if (usable[ABOVE])
        memcpy(above, block - stride, size);
    if (usable[BELOW])
        memcpy(below, block + size * stride, size);
    for (int y = 0; y < size; y++, block += stride) {
        int left = usable[LEFT] ? block[-1] : 0, right = usable[RIGHT] ? block[size] : 0;
        int above_weight = usable[ABOVE] * (size - y), below_weight = usable[BELOW] * (y + 1);
        for (int x = 0; x < size; x++) {
            int left_weight = usable[LEFT] * (size - x), right_weight = usable[RIGHT] * (x + 1);
            int total = above_weight + below_weight + left_weight + right_weight;
            int sum = above_weight * above[x] + below_weight * below[x] + left_weight * left + right_weight * right;
            block[x] = total ? (uint8_t)((sum + total / 2) / total) : 128;
        }
    }
}

void interpolate_macroblock(Canvas *canvas, int mb_x, int mb_y, int trust)
{
    Picture *picture = canvas->picture;
    bool usable[SIDE_COUNT];
    for (int side = 0; side < SIDE_COUNT; side++)
        usable[side] = *state_at(canvas, mb_x + side_x(side), mb_y + side_y(side)) >= trust;
    interpolate_block(luma_at(picture, 16 * mb_x, 16 * mb_y), picture->luma_stride, 16, usable);
    for (int plane = 1; plane < 3; plane++)
        interpolate_block(chroma_at(picture, plane, 8 * mb_x, 8 * mb_y), picture->chroma_stride, 8, usable);
}
