#include "look_ahead/backward.h"

#include <stdlib.h>

#include "look_ahead/flow.h"

enum {
    NOISE_RADIUS = 4,
    JITTER_RADIUS = 12,
    TRACK_RADIUS = 2,
    EDGE_SAMPLES = 8, /* Beyond the picture, its edge still says something of the scene. */
    IMAGES = 48,      /* of a chroma plane's size: those kept, and the most that any step takes */
};
static const float LEAST_CORRELATION = 0.3f;

struct Backward {
    Tuning tuning;
    Image error[3], coarse_error; /* of the last damaged frame; the latter is its luma at half the size */
    Image later, trust;           /* for the frame corrected last: its luma, and how well its samples are followed */
    Field path;                   /* from that frame to the last damaged one */
    int steps;
    Arena arena;
    float memory[];
};

Backward *backward_new(int width, int height, Tuning tuning)
{
    size_t count = (size_t)IMAGES * (width + 2 * JITTER_RADIUS) * (height + 1);
    Backward *self = malloc(sizeof(Backward) + count * sizeof(float));
    if (!self)
        return NULL;
    self->tuning = tuning, self->arena = (Arena){self->memory, self->memory + count};
    self->error[0] = image_take(&self->arena, 2 * width, 2 * height);
    Image *small[] = {self->error + 1, self->error + 2, &self->coarse_error, &self->later, &self->trust};
    for (size_t index = 0; index < sizeof small / sizeof *small; index++)
        *small[index] = image_take(&self->arena, width, height);
    self->path = field_like(&self->arena, self->trust);
    return self;
}

static inline uint8_t *samples_of(Planes frame, int plane, int y)
{
    return frame.planes[plane] + y * frame.strides[plane];
}

static inline uint8_t rounded(float value) { return (uint8_t)clamped(value + 0.5f, 0, 255); }

static inline float map_at(BlockMap map, int x, int y)
{
    return map.at[(y + map.top) / 8 * map.columns + (x + map.left) / 8];
}

static Image take_plane(const Backward *self, Arena *arena, Planes frame, int plane)
{
    Image image = image_like(arena, self->error[plane]);
    for (int y = 0; y < image.height; y++)
        for (int x = 0; x < image.width; x++)
            image.at[(ptrdiff_t)y * image.width + x] = samples_of(frame, plane, y)[x];
    return image;
}

static Image take_small_luma(const Backward *self, Arena *arena, Planes frame)
{
    Image small = image_like(arena, self->trust);
    Arena rest = *arena;
    image_halve(small, take_plane(self, &rest, frame, 0));
    return small;
}

static Image take_map(const Backward *self, Arena *arena, BlockMap map, int radius)
{
    Image image = image_like(arena, self->trust);
    for (int y = 0; y < image.height; y++)
        for (int x = 0; x < image.width; x++)
            image.at[(ptrdiff_t)y * image.width + x] = map_at(map, x, y);
    image_smooth(image, radius, *arena);
    return image;
}

static Image take_doubled(Arena *arena, Image half, float scale)
{
    Image whole = image_take(arena, 2 * half.width, 2 * half.height);
    image_double(whole, half, scale, *arena);
    return whole;
}

static Field take_for_plane(Arena *arena, Field field, int plane)
{
    if (plane)
        return field;
    Image x = take_doubled(arena, field.x, 2);
    return (Field){x, take_doubled(arena, field.y, 2)};
}

static inline float share_inside(Image image, float x, float y)
{
    float depth = clamped(clamped(x, -INFINITY, image.width - 1 - x), -INFINITY,
                          clamped(y, -INFINITY, image.height - 1 - y));
    return clamped(1 + depth / EDGE_SAMPLES, 0, 1);
}

static bool are_one_scene(Image first, Image second)
{
    double count = area_of(first), a = 0, b = 0, aa = 0, ab = 0, bb = 0;
    EACH(i, first) {
        double x = first.at[i], y = second.at[i];
        a += x, b += y, aa += x * x, ab += x * y, bb += y * y;
    }
    return ab - a * b / count >= LEAST_CORRELATION * sqrt(fabs((aa - a * a / count) * (bb - b * b / count)));
}

/* The forward motion of one step beside the seam. `noise` gains what that motion leaves unexplained. */
static void take_step(const Backward *self, Field field, Image noise, Image own, Planes other, float sign, Arena arena)
{
    Image neighbour = take_small_luma(self, &arena, other), moved = image_like(&arena, own);
    flow_between(field, own, neighbour, self->tuning.damping, arena);
    image_warp(moved, neighbour, field);
    EACH(i, own) noise.at[i] += self->tuning.miss_weight * squared(own.at[i] - moved.at[i]);
    EACH(i, own) field.x.at[i] *= sign, field.y.at[i] *= sign;
}

/* Motion that is searched across the seam would explain a displaced scene away. So it is taken from the steps on either
   side, except where it differs from those no more than they do from each other. */
static void choose_motion(const Backward *self, Field field, const Field sides[2], Image last, Image clean, Arena arena)
{
    flow_between(field, last, clean, self->tuning.damping, arena);
    Field shift = field_like(&arena, last);
    Image size = image_like(&arena, last), jitter = image_like(&arena, last);
    EACH(i, last) {
        shift.x.at[i] = (sides[0].x.at[i] + sides[1].x.at[i]) / 2 - field.x.at[i];
        shift.y.at[i] = (sides[0].y.at[i] + sides[1].y.at[i]) / 2 - field.y.at[i];
        size.at[i] = squared(shift.x.at[i]) + squared(shift.y.at[i]);
        jitter.at[i] = squared(sides[0].x.at[i] - sides[1].x.at[i]) + squared(sides[0].y.at[i] - sides[1].y.at[i]);
    }
    image_smooth(size, JITTER_RADIUS, arena), image_smooth(jitter, JITTER_RADIUS, arena);
    EACH(i, last) {
        float part = size.at[i] / (size.at[i] + self->tuning.jitter_weight * jitter.at[i] + self->tuning.least_jitter);
        field.x.at[i] += part * shift.x.at[i], field.y.at[i] += part * shift.y.at[i];
    }
}

static void set_error(Backward *self, int plane, Planes last, Planes clean, Field motion, Image weight, Arena arena)
{
    Image source = take_plane(self, &arena, clean, plane), error = self->error[plane];
    motion = take_for_plane(&arena, motion, plane);
    weight = plane ? weight : take_doubled(&arena, weight, 1);
    ptrdiff_t i = 0;
    for (int y = 0; y < error.height; y++)
        for (int x = 0; x < error.width; x++, i++) {
            float sample = image_bicubic(source, x + motion.x.at[i], y + motion.y.at[i]);
            error.at[i] = weight.at[i] * (sample - samples_of(last, plane, y)[x]);
        }
}

bool backward_measure(Backward *self, Planes earlier, Planes last, Planes clean, Planes after, BlockMap exact)
{
    Arena arena = self->arena;
    Image small_last = take_small_luma(self, &arena, last), small_clean = take_small_luma(self, &arena, clean);
    Image noise = image_like(&arena, small_last), weight = image_like(&arena, noise), other = image_like(&arena, noise);
    Field sides[2], motion = field_like(&arena, noise);
    image_fill(noise, self->tuning.least_noise);
    for (int side = 0; side < 2; side++) {
        bool is_after = side ? after.planes[0] != NULL : earlier.planes[0] == NULL;
        sides[side] = field_like(&arena, noise);
        take_step(self, sides[side], noise, is_after ? small_clean : small_last, is_after ? after : earlier,
                  is_after ? 1 : -1, arena);
    }
    image_warp(weight, small_clean, sides[0]), image_warp(other, small_clean, sides[1]);
    EACH(i, noise) noise.at[i] += self->tuning.doubt_weight * squared(weight.at[i] - other.at[i]);
    choose_motion(self, motion, sides, small_last, small_clean, arena);
    image_warp(other, small_clean, motion);
    if (!are_one_scene(small_last, other))
        return false;
    EACH(i, noise) weight.at[i] = squared(other.at[i] - small_last.at[i]);
    image_smooth(weight, NOISE_RADIUS, arena), image_smooth(noise, NOISE_RADIUS, arena);
    image_warp(other, take_map(self, &arena, exact, TRACK_RADIUS), motion);
    ptrdiff_t i = 0;
    for (int y = 0; y < noise.height; y++)
        for (int x = 0; x < noise.width; x++, i++) {
            float wiener = 1 - noise.at[i] / clamped(weight.at[i], noise.at[i], INFINITY);
            weight.at[i] = wiener * other.at[i] * share_inside(noise, x + motion.x.at[i], y + motion.y.at[i]);
        }
    for (int plane = 0; plane < 3; plane++)
        set_error(self, plane, last, clean, motion, weight, arena);
    image_halve(self->coarse_error, self->error[0]);
    image_smooth(self->coarse_error, 1, arena);
    image_fill(self->path.x, 0), image_fill(self->path.y, 0), image_fill(self->trust, 1);
    self->steps = 0;
    return true;
}

/* Trust falls where the frames differ after the motion, and where that difference is the error coming into being. */
static void step_back(Backward *self, Image now, Arena arena)
{
    const Tuning *tuning = &self->tuning;
    Field path = field_like(&arena, now);
    flow_between(path, now, self->later, tuning->damping, arena);
    Image trust = image_like(&arena, now), miss = image_like(&arena, now);
    Image agreement = image_like(&arena, now), energy = image_like(&arena, now);
    ptrdiff_t i = 0;
    for (int y = 0; y < now.height; y++)
        for (int x = 0; x < now.width; x++, i++) {
            float to_x = x + path.x.at[i], to_y = y + path.y.at[i];
            Taps taps = taps_at(now, to_x, to_y);
            path.x.at[i] += bilinear(self->path.x, taps), path.y.at[i] += bilinear(self->path.y, taps);
            trust.at[i] = bilinear(self->trust, taps) * share_inside(now, to_x, to_y);
            float change = bilinear(self->later, taps) - now.at[i];
            float error = bilinear(self->coarse_error, taps_at(now, x + path.x.at[i], y + path.y.at[i])) * trust.at[i];
            miss.at[i] = squared(change), agreement.at[i] = error * change, energy.at[i] = squared(error);
        }
    image_smooth(miss, TRACK_RADIUS, arena);
    image_smooth(agreement, TRACK_RADIUS, arena), image_smooth(energy, TRACK_RADIUS, arena);
    EACH(j, now) {
        float kept = 1 + agreement.at[j] / (energy.at[j] + tuning->least_agreement);
        kept *= tuning->trust_kept / (1 + miss.at[j] / tuning->lost_track);
        self->trust.at[j] = clamped(trust.at[j] * kept, 0, 1);
    }
    EACH(j, now) self->path.x.at[j] = path.x.at[j], self->path.y.at[j] = path.y.at[j];
}

static void add_error(const Backward *self, int plane, Planes result, Planes frame, Image weight, Arena arena)
{
    Image change = image_like(&arena, self->error[plane]);
    image_warp(change, self->error[plane], take_for_plane(&arena, self->path, plane));
    weight = plane ? weight : take_doubled(&arena, weight, 1);
    for (int y = 0; y < change.height; y++) {
        const float *changes = change.at + (ptrdiff_t)y * change.width, *weights = weight.at + (changes - change.at);
        uint8_t *to = samples_of(result, plane, y), *from = samples_of(frame, plane, y);
        for (int x = 0; x < change.width; x++)
            to[x] = rounded(from[x] + weights[x] * changes[x]);
    }
}

void backward_correct(Backward *self, Planes result, Planes frame, BlockMap share)
{
    Arena arena = self->arena;
    Image now = take_small_luma(self, &arena, frame), weight = take_map(self, &arena, share, 1);
    if (self->steps++)
        step_back(self, now, arena);
    EACH(i, now) self->later.at[i] = now.at[i], weight.at[i] *= self->trust.at[i];
    for (int plane = 0; plane < 3; plane++)
        add_error(self, plane, result, frame, weight, arena);
}

static void blend(const Backward *self, int plane, Planes frame, const Planes ends[2], Field motion, float position,
                  Image weight, Arena arena)
{
    Image before = take_plane(self, &arena, ends[0], plane), after = take_plane(self, &arena, ends[1], plane);
    motion = take_for_plane(&arena, motion, plane);
    weight = plane ? weight : take_doubled(&arena, weight, 1);
    ptrdiff_t i = 0;
    for (int y = 0; y < before.height; y++)
        for (int x = 0; x < before.width; x++, i++) {
            if (weight.at[i] <= 0)
                continue;
            float from_x = x - position * motion.x.at[i], from_y = y - position * motion.y.at[i];
            float to_x = from_x + motion.x.at[i], to_y = from_y + motion.y.at[i];
            float early = (1 - position) * (share_inside(before, from_x, from_y) + 0.01f);
            float late = position * (share_inside(after, to_x, to_y) + 0.01f);
            float sum = early * image_bicubic(before, from_x, from_y) + late * image_bicubic(after, to_x, to_y);
            uint8_t *sample = samples_of(frame, plane, y) + x;
            *sample = rounded(*sample + weight.at[i] * (sum / (early + late) - *sample));
        }
}

void backward_interpolate(Backward *self, Planes frame, Planes before, Planes after, float position, BlockMap map)
{
    Arena arena = self->arena;
    Image first = take_small_luma(self, &arena, before), second = take_small_luma(self, &arena, after);
    Field whole = field_like(&arena, first), motion = field_like(&arena, first), back = field_like(&arena, first);
    flow_between(whole, first, second, self->tuning.damping, arena);
    Image moved = motion.x;
    image_warp(moved, second, whole);
    if (!are_one_scene(first, moved))
        return;
    /* The vector that passes through a sample starts about that far back. */
    EACH(i, first) back.x.at[i] = -position * whole.x.at[i], back.y.at[i] = -position * whole.y.at[i];
    image_warp(motion.x, whole.x, back), image_warp(motion.y, whole.y, back);
    Image weight = take_map(self, &arena, map, 1);
    for (int plane = 0; plane < 3; plane++)
        blend(self, plane, frame, (Planes[]){before, after}, motion, position, weight, arena);
}
