#include "encode/samples/half_planes.h"

#include "aligned.h"

bool half_planes_allocate(HalfPlanes *halves, const Picture *like)
{
    size_t plane_bytes = (size_t)like->luma_stride * (16 * like->height_mbs + 2 * LUMA_BORDER);
    halves->memory = allocate_aligned(3 * plane_bytes);
    if (!halves->memory)
        return false;
    for (int i = 0; i < 3; i++)
        halves->plane[i] = (uint8_t *)halves->memory + i * plane_bytes + LUMA_BORDER * like->luma_stride + LUMA_BORDER;
    return true;
}

void half_planes_release(HalfPlanes *halves)
{
    free_aligned(halves->memory);
    halves->memory = NULL;
}

void interpolate_rows(const EncodeDsp *dsp, HalfPlanes *halves, const Picture *picture, int first_row, int end_row,
                      int16_t *scratch)
{
    int width = (16 * picture->width_mbs + 2 * LUMA_BORDER + 31) & ~31;
    for (int y = first_row; y < end_row; y++) {
        ptrdiff_t start = y * picture->luma_stride - LUMA_BORDER;
        dsp->interpolate_row(halves->plane[0] + start, halves->plane[1] + start, halves->plane[2] + start,
                             picture->plane[0] + start, picture->luma_stride, width, scratch);
    }
}

/* Positions count half samples. */
static const uint8_t *half_sample(const Picture *picture, const HalfPlanes *halves, int x, int y)
{
    int kind = (x & 1) + 2 * (y & 1);
    return (kind && halves ? halves->plane[kind - 1] : picture->plane[0]) + (y >> 1) * picture->luma_stride + (x >> 1);
}

void pair_planes(QuarterPlanes *planes, const Picture *picture, const HalfPlanes *halves)
{
    for (int y = 0; y < 4; y++) {
        for (int x = 0; x < 4; x++) {
            int left = x >> 1, right = (x + 1) >> 1, top = y >> 1, bottom = (y + 1) >> 1;
            /* Of the two diagonals around a sample, the standard takes the one without a whole sample. */
            bool rising = !((left + top) & 1);
            planes->pair[4 * y + x][0] = half_sample(picture, halves, left, rising ? bottom : top);
            planes->pair[4 * y + x][1] = half_sample(picture, halves, right, rising ? top : bottom);
        }
    }
}
