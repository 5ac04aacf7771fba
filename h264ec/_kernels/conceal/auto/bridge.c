#include "conceal/auto/bridge_tmpl.h"

void bridge_macroblock(const Field *field, int mb_x, int mb_y, int share)
{
#if defined(__x86_64__)
    if (field->canvas->dsp->level >= SIMD_AVX2) {
        bridge_macroblock_avx2(field, mb_x, mb_y, share);
        return;
    }
#endif
    bridge_planes(field, mb_x, mb_y, share);
}
