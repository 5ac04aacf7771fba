#include "conceal/auto/blend_body.h"

void blend_holes(const Blender *blender)
{
#if defined(__x86_64__)
    if (blender->field->canvas->dsp->level >= SIMD_AVX2) {
        blend_holes_avx2(blender);
        return;
    }
#endif
    blend_rows(blender);
}
