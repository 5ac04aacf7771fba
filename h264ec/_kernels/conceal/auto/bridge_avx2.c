#if defined(__x86_64__)
#include "conceal/auto/bridge_tmpl.h"

void bridge_macroblock_avx2(const Field *field, int mb_x, int mb_y, int share)
{
    bridge_planes(field, mb_x, mb_y, share);
}
#endif
