/* Each family of kernels enters its own into the table. A SIMD level overwrites those that it has. */
#pragma once

#include "dsp/dsp.h"

/* Not every 32-bit ARM has NEON. Only files named *_vector are compiled for it, and they run after a CPU check. */
#if defined(__arm__) && defined(__ARM_PCS_VFP) && defined(__linux__)
#define NEON_IS_OPTIONAL
#endif

#if defined(__x86_64__) || defined(__aarch64__) || defined(NEON_IS_OPTIONAL)
#define HAVE_VECTOR_LEVEL
#endif

typedef void InitFamily(Dsp *dsp);
InitFamily init_mc, init_mc_vector, init_mc_avx2;
InitFamily init_weights, init_weights_vector, init_weights_avx2;
InitFamily init_intra8x8_vector, init_intra8x8_avx2;
InitFamily init_intra, init_intra_vector, init_intra_avx2;
InitFamily init_transform, init_transform_vector, init_transform_avx2;
InitFamily init_strengths, init_strengths_vector, init_strengths_avx2;
InitFamily init_loop_filter, init_loop_filter_vector, init_loop_filter_avx2;
InitFamily init_cost, init_cost_vector, init_cost_avx2;
InitFamily init_texture, init_texture_vector, init_texture_avx2;
InitFamily init_galois, init_galois_vector, init_galois_avx2;
