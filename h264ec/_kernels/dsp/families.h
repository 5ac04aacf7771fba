/* Each family of kernels enters its own into the table. A SIMD level overwrites those that it has. */
#pragma once

#include "dsp/dsp.h"

void init_mc(Dsp *dsp);
void init_intra(Dsp *dsp);
void init_transform(Dsp *dsp);
void init_loop_filter(Dsp *dsp);
void init_cost(Dsp *dsp);
