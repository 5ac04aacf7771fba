/* The three half-sample luma planes of a reference picture (b, h and j of 8.4.2.2.1), made once for all searches. */
#pragma once

#include "picture/picture.h"

typedef struct {
    uint8_t *plane[3]; /* right, below, and both; laid out as the picture's luma */
    void *memory;
} HalfPlanes;

/* For pictures of the size of `like`. Returns false when memory runs out. */
bool half_planes_allocate(HalfPlanes *halves, const Picture *like);
void half_planes_release(HalfPlanes *halves);
