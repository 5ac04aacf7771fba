#include "dsp/families.h"

#if defined(NEON_IS_OPTIONAL)
#include <sys/auxv.h>
enum { HAS_NEON = 1 << 12 }; /* C libraries differ in their name for it */
#endif

static InitFamily *const families[SIMD_AVX2 + 1][10] = {
    {init_mc, init_weights, init_intra, init_transform, init_strengths, init_loop_filter, init_cost, init_texture,
     init_galois},
#if defined(HAVE_VECTOR_LEVEL)
    {init_mc_vector, init_weights_vector, init_intra_vector, init_intra8x8_vector, init_transform_vector,
     init_strengths_vector, init_loop_filter_vector, init_cost_vector, init_texture_vector, init_galois_vector},
#endif
#if defined(__x86_64__)
    {init_mc_avx2, init_weights_avx2, init_intra_avx2, init_intra8x8_avx2, init_transform_avx2, init_strengths_avx2,
     init_loop_filter_avx2, init_cost_avx2, init_texture_avx2, init_galois_avx2},
#endif
};

int dsp_best_level(void)
{
#if defined(__x86_64__)
    /* LZCNT has no name in every compiler's list, and comes with BMI2 on every CPU. */
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2"))
        return SIMD_AVX2;
#elif defined(NEON_IS_OPTIONAL)
    if (!(getauxval(AT_HWCAP) & HAS_NEON))
        return SIMD_NONE;
#endif
    return families[SIMD_VECTOR][0] ? SIMD_VECTOR : SIMD_NONE;
}

void dsp_init(Dsp *dsp, int level)
{
    dsp->level = level;
    for (int below = SIMD_NONE; below <= level; below++)
        for (size_t i = 0; i < sizeof *families / sizeof **families && families[below][i]; i++)
            families[below][i](dsp);
}
