/* Makes the probes of every size from a mean_satd and a block_sad that measure one vector, and are defined first.
 * prepare_source does the part of mean_satd that the four vectors share. */
#pragma once

#include "dsp/encode_dsp.h"

INLINE FourInts probe_four(const Probe *probe, FourMvs mvs, int width, int height, bool hadamard)
{
    FourInts costs = {0};
    SatdSource source;
    if (hadamard)
        prepare_source(&source, probe->source, width, height);
    for (int i = 0; i < 4; i++) {
        int x = mvs[2 * i], y = mvs[2 * i + 1];
        const uint8_t *const *pair = probe->planes->pair[4 * (y & 3) + (x & 3)];
        ptrdiff_t stride = probe->stride, at = probe->position + (y >> 2) * stride + (x >> 2);
        int bits = mvd_bits(x - probe->predicted[0], y - probe->predicted[1]);
        int error = hadamard ? mean_satd(&source, pair[0] + at, pair[1] + at, stride, width, height)
                             : block_sad(probe->source, pair[0] + at, stride, width, height);
        costs[i] = error + (bits * probe->lambda >> 4);
    }
    return costs;
}

EACH_BLOCK_SIZE(DEFINE_PROBES)
