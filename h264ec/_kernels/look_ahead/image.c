#include "look_ahead/image.h"

#include <assert.h>

static inline int within(int index, int size) { return index < 0 ? 0 : index < size ? index : size - 1; }
static inline float *row_of(Image image, int y) { return image.at + (ptrdiff_t)within(y, image.height) * image.width; }

Image image_take(Arena *arena, int width, int height)
{
    Image image = {arena->next, width, height};
    arena->next += area_of(image);
    assert(arena->next <= arena->end);
    return image;
}

void image_fill(Image image, float value)
{
    EACH(i, image) image.at[i] = value;
}

static inline float catmull_rom(const float p[4], float t)
{
    float cubic = 3 * (p[1] - p[2]) + p[3] - p[0], square = 2 * p[0] - 5 * p[1] + 4 * p[2] - p[3];
    return p[1] + t / 2 * (p[2] - p[0] + t * (square + t * cubic));
}

float image_bicubic(Image image, float x, float y)
{
    x = clamped(x, 0, image.width - 1), y = clamped(y, 0, image.height - 1);
    int left = (int)x, top = (int)y;
    float column[4], line[4];
    for (int j = 0; j < 4; j++) {
        const float *row = row_of(image, top + j - 1);
        for (int i = 0; i < 4; i++)
            line[i] = row[within(left + i - 1, image.width)];
        column[j] = catmull_rom(line, x - left);
    }
    return catmull_rom(column, y - top);
}

void image_halve(Image half, Image whole)
{
    for (int y = 0; y < half.height; y++) {
        const float *upper = row_of(whole, 2 * y), *lower = row_of(whole, 2 * y + 1);
        float *row = row_of(half, y);
        for (int x = 0; x < whole.width / 2; x++)
            row[x] = (upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1]) / 4;
        if (whole.width & 1)
            row[half.width - 1] = (upper[whole.width - 1] + lower[whole.width - 1]) / 2;
    }
}

void image_double(Image whole, Image half, float scale, Arena arena)
{
    float *line = image_take(&arena, half.width + 2, 1).at + 1;
    for (int y = 0; y < whole.height; y++) {
        const float *near = row_of(half, y / 2), *far = row_of(half, y / 2 + (y & 1 ? 1 : -1));
        float *row = row_of(whole, y);
        for (int x = 0; x < half.width; x++)
            line[x] = (3 * near[x] + far[x]) * (scale / 16);
        line[-1] = line[0], line[half.width] = line[half.width - 1];
        for (int x = 0; x < whole.width / 2; x++)
            row[2 * x] = 3 * line[x] + line[x - 1], row[2 * x + 1] = 3 * line[x] + line[x + 1];
        if (whole.width & 1)
            row[whole.width - 1] = 3 * line[half.width - 1] + line[half.width - 2];
    }
}

static inline void add_row(float *restrict sum, const float *restrict row, int width)
{
    for (int x = 0; x < width; x++)
        sum[x] += row[x];
}

/* Running sums would be shorter, but their rounding errors can make a mean of squares negative. */
void image_smooth(Image image, int radius, Arena arena)
{
    Image sums = image_like(&arena, image);
    float *line = image_take(&arena, image.width + 2 * radius, 1).at, scale = 1 / squared(2 * radius + 1);
    image_fill(sums, 0);
    for (int y = 0; y < image.height; y++) {
        float *row = row_of(image, y);
        for (int x = 0; x < image.width; x++)
            line[radius + x] = row[x] * scale, row[x] = 0;
        for (int x = 0; x < radius; x++)
            line[x] = line[radius], line[radius + image.width + x] = line[radius + image.width - 1];
        for (int offset = 0; offset <= 2 * radius; offset++)
            add_row(row_of(sums, y), line + offset, image.width);
    }
    for (int y = 0; y < image.height; y++)
        for (int offset = -radius; offset <= radius; offset++)
            add_row(row_of(image, y), row_of(sums, y + offset), image.width);
}

void image_warp(Image result, Image source, Field field)
{
    ptrdiff_t i = 0;
    for (int y = 0; y < result.height; y++)
        for (int x = 0; x < result.width; x++, i++)
            result.at[i] = bilinear(source, taps_at(source, x + field.x.at[i], y + field.y.at[i]));
}
