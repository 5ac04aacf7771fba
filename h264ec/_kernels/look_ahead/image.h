/* Planes of floats. Reading beyond an edge gives the edge. */
#pragma once

#include <math.h>
#include <stddef.h>

typedef struct {
    float *at;
    int width, height;
} Image;

/* A vector for each sample, in samples of the same grid. */
typedef struct {
    Image x, y;
} Field;

/* Scratch memory, of which the caller has made sure. A function takes it by value, and so frees what it took. */
typedef struct {
    float *next, *end;
} Arena;

#define EACH(i, image) for (ptrdiff_t i = 0, count_ = area_of(image); i < count_; i++)

static inline ptrdiff_t area_of(Image image) { return (ptrdiff_t)image.width * image.height; }
static inline float squared(float value) { return value * value; }

static inline float clamped(float value, float low, float high)
{
    value = value > low ? value : low;
    return value < high ? value : high;
}

/* The four samples around a place, and the weights of the right and the lower ones. */
typedef struct {
    ptrdiff_t first;
    int right, down;
    float x, y;
} Taps;

static inline Taps taps_at(Image image, float x, float y)
{
    x = clamped(x, 0, image.width - 1), y = clamped(y, 0, image.height - 1);
    int left = (int)x, top = (int)y;
    return (Taps){(ptrdiff_t)top * image.width + left, left + 1 < image.width, top + 1 < image.height ? image.width : 0,
                  x - left, y - top};
}

static inline float bilinear(Image image, Taps taps)
{
    const float *upper = image.at + taps.first, *lower = upper + taps.down;
    float above = upper[0] + taps.x * (upper[taps.right] - upper[0]);
    return above + taps.y * (lower[0] + taps.x * (lower[taps.right] - lower[0]) - above);
}

Image image_take(Arena *arena, int width, int height);
static inline Image image_like(Arena *arena, Image other) { return image_take(arena, other.width, other.height); }
static inline Field field_like(Arena *arena, Image other)
{
    Image x = image_like(arena, other);
    return (Field){x, image_like(arena, other)};
}

void image_fill(Image image, float value);
float image_bicubic(Image image, float x, float y);
/* Means of 2x2 samples. */
void image_halve(Image half, Image whole);
/* The reverse, by linear interpolation, times `scale`. Takes a row of scratch. */
void image_double(Image whole, Image half, float scale, Arena arena);
/* The mean of a square, in place. Takes an image and a row of scratch. */
void image_smooth(Image image, int radius, Arena arena);
/* What lies at the end of each vector. */
void image_warp(Image result, Image source, Field field);
