#if defined(__x86_64__)
#include "conceal/auto/blend_body.h"

void blend_holes_avx2(const Blender *blender) { blend_rows(blender); }
#endif
