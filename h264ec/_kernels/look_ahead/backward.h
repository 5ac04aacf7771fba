/* Measures the error of the last damaged frame against the clean one after it, and carries it back along the motion.
   All but the luma error is at the size of a chroma plane. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "look_ahead/image.h"

/* h264ec/mending/look_ahead.py explains these. */
typedef struct {
    float damping, least_noise, miss_weight, doubt_weight, jitter_weight, least_jitter, trust_kept;
    float lost_track, least_agreement;
} Tuning;

typedef struct {
    uint8_t *planes[3]; /* NULL for no frame */
    ptrdiff_t strides[3];
} Planes;

/* A value for each macroblock. The frame starts at the chroma sample (left, top). */
typedef struct {
    const float *at;
    int columns, left, top;
} BlockMap;

typedef struct Backward Backward;

/* For frames whose chroma planes have this size. NULL when memory runs out; `free` releases it. */
Backward *backward_new(int width, int height, Tuning tuning);

/* The four frames are adjacent, and `earlier` or `after` may be absent. `exact` is 1 where `clean` can be trusted.
   False if `clean` starts another scene. */
bool backward_measure(Backward *self, Planes earlier, Planes last, Planes clean, Planes after, BlockMap exact);

/* Takes the frames from `last` backwards. `share` is the part of the measured error that the frame has. */
void backward_correct(Backward *self, Planes result, Planes frame, BlockMap share);

/* Blends into `frame` by `weight` what lies at `position`, from 0 to 1, on the way from `before` to `after`. */
void backward_interpolate(Backward *self, Planes frame, Planes before, Planes after, float position, BlockMap weight);
