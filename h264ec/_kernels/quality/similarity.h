/* Full-reference quality measures of two 8-bit planes of the same size. */
#pragma once

#include <stddef.h>
#include <stdint.h>

typedef struct {
    const uint8_t *samples;
    ptrdiff_t stride;
} QualityPlane;

uint64_t quality_squared_error(QualityPlane a, QualityPlane b, int width, int height);

/* Mean SSIM of the 8x8 windows on a 4x4 grid; the plane is at least 8x8. NaN when memory runs out. */
double quality_ssim(QualityPlane a, QualityPlane b, int width, int height);
