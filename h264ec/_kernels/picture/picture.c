#include "picture/picture.h"

#include "aligned.h"

enum { SLACK = 128 };

static size_t luma_bytes(const Picture *picture)
{
    return (size_t)picture->luma_stride * (16 * picture->height_mbs + 2 * LUMA_BORDER);
}

static size_t chroma_bytes(const Picture *picture)
{
    return (size_t)picture->chroma_stride * (8 * picture->height_mbs + 2 * CHROMA_BORDER);
}

static size_t sample_bytes(const Picture *picture) { return luma_bytes(picture) + 2 * chroma_bytes(picture); }
static uint8_t *first_sample(const Picture *picture) { return luma_at(picture, -LUMA_BORDER, -LUMA_BORDER); }

bool picture_allocate(Picture *picture, int width_mbs, int height_mbs)
{
    *picture = (Picture){.width_mbs = width_mbs, .height_mbs = height_mbs};
    /* An odd number of cache lines a row spreads a block's rows over the cache sets. */
    picture->luma_stride = ((16 * width_mbs + 2 * LUMA_BORDER + 63) & ~63) | 64;
    picture->chroma_stride = picture->luma_stride / 2;
    size_t record_bytes = sizeof(Macroblock) * width_mbs * height_mbs;
    picture->memory = allocate_aligned(record_bytes + SLACK + sample_bytes(picture) + SLACK);
    if (!picture->memory)
        return false;
    picture->mbs = picture->memory;
    uint8_t *samples = (uint8_t *)picture->memory + record_bytes + SLACK;
    picture->plane[0] = samples + LUMA_BORDER * picture->luma_stride + LUMA_BORDER;
    picture->plane[1] = samples + luma_bytes(picture) + CHROMA_BORDER * picture->chroma_stride + CHROMA_BORDER;
    picture->plane[2] = picture->plane[1] + chroma_bytes(picture);
    return true;
}

bool picture_add_b_motion(Picture *picture)
{
    if (!picture->b_memory)
        picture->b_memory = allocate_aligned(sizeof(BMotion) * macroblock_count(picture));
    picture->b_motion = picture->b_memory;
    return picture->b_motion;
}

void picture_release(Picture *picture)
{
    free_aligned(picture->memory);
    free_aligned(picture->b_memory);
    picture->memory = picture->b_memory = NULL;
}

void picture_fill(Picture *picture, uint8_t value) { memset(first_sample(picture), value, sample_bytes(picture)); }

void picture_copy_samples(Picture *to, const Picture *from)
{
    memcpy(first_sample(to), first_sample(from), sample_bytes(from));
}

void picture_copy_records(Picture *to, const Picture *from, int first, int count)
{
    memcpy(to->mbs + first, from->mbs + first, count * sizeof(Macroblock));
    if (from->b_motion)
        memcpy(to->b_motion + first, from->b_motion + first, count * sizeof(BMotion));
}

void picture_copy_row(Picture *to, const Picture *from, int mb_y)
{
    int width = from->width_mbs;
    picture_copy_records(to, from, mb_y * width, width);
    for (int y = 16 * mb_y; y < 16 * mb_y + 16; y++)
        memcpy(luma_at(to, 0, y), luma_at(from, 0, y), 16 * width);
    for (int plane = 1; plane < 3; plane++)
        for (int y = 8 * mb_y; y < 8 * mb_y + 8; y++)
            memcpy(chroma_at(to, plane, 0, y), chroma_at(from, plane, 0, y), 8 * width);
}

INLINE void extend_plane(uint8_t *plane, ptrdiff_t stride, int width, int height, int border, int first, int end)
{
    for (uint8_t *row = plane + first * stride; row < plane + end * stride; row += stride) {
        memset(row - border, row[0], border);
        memset(row + width, row[width - 1], border);
    }
    uint8_t *top = plane - border, *bottom = top + (height - 1) * stride;
    for (int y = 1; first == 0 && y <= border; y++)
        memcpy(top - y * stride, top, width + 2 * border);
    for (int y = 1; end == height && y <= border; y++)
        memcpy(bottom + y * stride, bottom, width + 2 * border);
}

void picture_extend_borders(Picture *picture, int first_row, int end_row)
{
    int width = 16 * picture->width_mbs, height = 16 * picture->height_mbs;
    extend_plane(picture->plane[0], picture->luma_stride, width, height, LUMA_BORDER, first_row, end_row);
    for (int plane = 1; plane < 3; plane++)
        extend_plane(picture->plane[plane], picture->chroma_stride, width / 2, height / 2, CHROMA_BORDER,
                     first_row / 2, end_row / 2);
}
