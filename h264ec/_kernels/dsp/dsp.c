#include "dsp/families.h"

int dsp_best_level(void)
{
#if defined(__x86_64__)
    /* LZCNT has no name in every compiler's list, and comes with BMI2 on every CPU. */
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2"))
        return SIMD_AVX2;
#endif
    return SIMD_VECTOR;
}

void dsp_init(Dsp *dsp, int level)
{
    dsp->level = level;
    init_mc(dsp);
    init_intra(dsp);
    init_transform(dsp);
    init_loop_filter(dsp);
    init_cost(dsp);
}
