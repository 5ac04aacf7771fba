#if defined(__x86_64__)
#include "dsp/lanes_avx2.h"

#include "conceal/auto/choose_lanes.h"

void choose_vectors_avx2(const Chooser *chooser, const Field *field, Choice *choices)
{
    choose_all(chooser, field, choices);
}
#endif
