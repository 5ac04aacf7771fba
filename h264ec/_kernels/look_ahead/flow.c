#include "look_ahead/flow.h"

enum { SMALLEST_SIDE = 8, RADIUS = 3, STEPS = 2 };
static const float LONGEST_STEP = 1.5f; /* A gradient says little of samples further off. */

static void start_from_coarser(Field field, Image source, Image target, float damping, Arena arena)
{
    if (source.width < 2 * SMALLEST_SIDE || source.height < 2 * SMALLEST_SIDE) {
        image_fill(field.x, 0), image_fill(field.y, 0);
        return;
    }
    Image small_source = image_take(&arena, (source.width + 1) / 2, (source.height + 1) / 2);
    Image small_target = image_like(&arena, small_source);
    Field coarse = field_like(&arena, small_source);
    image_halve(small_source, source), image_halve(small_target, target);
    flow_between(coarse, small_source, small_target, damping, arena);
    image_double(field.x, coarse.x, 2, arena), image_double(field.y, coarse.y, 2, arena);
}

static void take_gradient(Field gradient, Image image)
{
    int width = image.width;
    for (int y = 0; y < image.height; y++) {
        ptrdiff_t start = (ptrdiff_t)y * width;
        const float *row = image.at + start, *above = y ? row - width : row;
        const float *below = y + 1 < image.height ? row + width : row;
        for (int x = 0; x < width; x++)
            gradient.y.at[start + x] = (below[x] - above[x]) / 2;
        for (int x = 1; x < width - 1; x++)
            gradient.x.at[start + x] = (row[x + 1] - row[x - 1]) / 2;
        gradient.x.at[start] = gradient.x.at[start + width - 1] = 0;
    }
}

void flow_between(Field field, Image source, Image target, float damping, Arena arena)
{
    start_from_coarser(field, source, target, damping, arena);
    Field gradient = field_like(&arena, source), pull = field_like(&arena, source);
    Image xx = image_like(&arena, source), xy = image_like(&arena, source), yy = image_like(&arena, source);
    take_gradient(gradient, source);
    EACH(i, source) xx.at[i] = squared(gradient.x.at[i]) + damping;
    EACH(i, source) xy.at[i] = gradient.x.at[i] * gradient.y.at[i];
    EACH(i, source) yy.at[i] = squared(gradient.y.at[i]) + damping;
    image_smooth(xx, RADIUS, arena), image_smooth(xy, RADIUS, arena), image_smooth(yy, RADIUS, arena);
    for (int step = 0; step < STEPS; step++) {
        image_warp(pull.x, target, field);
        EACH(i, source) pull.y.at[i] = (source.at[i] - pull.x.at[i]) * gradient.y.at[i];
        EACH(i, source) pull.x.at[i] = (source.at[i] - pull.x.at[i]) * gradient.x.at[i];
        image_smooth(pull.x, RADIUS, arena), image_smooth(pull.y, RADIUS, arena);
        EACH(i, source) {
            float a = xx.at[i], b = xy.at[i], c = yy.at[i], x = pull.x.at[i], y = pull.y.at[i];
            float scale = 1 / clamped(a * c - b * b, squared(damping), INFINITY);
            field.x.at[i] += clamped((c * x - b * y) * scale, -LONGEST_STEP, LONGEST_STEP);
            field.y.at[i] += clamped((a * y - b * x) * scale, -LONGEST_STEP, LONGEST_STEP);
        }
        image_smooth(field.x, 1, arena), image_smooth(field.y, 1, arena);
    }
}
