/* The kernels that only the encoder uses. */
#include "checker.h"
#include "dsp/encode_dsp.h"

#define SIZES "16x16 16x8 8x16 8x8 8x4 4x8 4x4"

static const EncodeDsp *kernels(const Dsp *dsp)
{
    static EncodeDsp tables[SIMD_AVX2 + 1];
    if (!tables[dsp->level].transform_8x8)
        encode_dsp_init(&tables[dsp->level], dsp->level);
    return &tables[dsp->level];
}

static void run_probe(ProbeCosts *costs, Workspace *work, int fraction_mask)
{
    QuarterPlanes planes;
    for (int fraction = 0; fraction < 16; fraction++) {
        planes.pair[fraction][0] = work->plane[1] + fraction;
        planes.pair[fraction][1] = work->plane[2] + fraction / 4;
    }
    int word = (int)load32(work->words[1]);
    FourMvs mvs, predicted = (FourMvs)(FourInts){word, word, word, word};
    memcpy(&mvs, work->words[0], sizeof mvs);
    ProbeMemory memory;
    forget_probes(&memory);
    Probe probe = {predicted >> 2, work->plane[0] + work->dice[0] % 16, &planes, ORIGIN, STRIDE, work->dice[1] % 32768,
                   &memory};
    FourInts result = costs(&probe, (mvs >> 10) & (int16_t)fraction_mask);
    memcpy(work->plane[3], &result, sizeof result);
}

CHECK(probe_sad, SIZES) { run_probe(kernels(dsp)->probe_sad[variant], work, ~1); }
CHECK(probe_satd, SIZES) { run_probe(kernels(dsp)->probe_satd[variant], work, ~0); }

CHECK(average, "16 8 4")
{
    kernels(dsp)->average[variant](work->plane[0] + ORIGIN, work->plane[1] + work->dice[0] % 16,
                                   work->plane[2] + work->dice[1] % 16, STRIDE, 16 >> work->dice[2] % 3);
}

static void make_limits(Workspace *work, int variant)
{
    for (int index = 0; index < 64; index++)
        work->words[1][index] = (int16_t)random_below(1 << random_below(14));
}

CHECK(transform_8x8, .prepare = make_limits)
{
    store64(work->plane[3], kernels(dsp)->transform_8x8(work->words[0], work->plane[0], work->plane[1] + ORIGIN, STRIDE,
                                                        work->words[1]));
}

CHECK(transform_block_8x8, .prepare = make_limits)
{
    store64(work->plane[3], kernels(dsp)->transform_block_8x8(work->words[0], work->plane[0], work->plane[1] + ORIGIN,
                                                              STRIDE, work->words[1]));
}

CHECK(transform_4x4, .prepare = make_limits)
{
    work->result = (int)kernels(dsp)->transform_4x4(work->words[0], work->plane[0], work->plane[1], work->words[1]);
}

CHECK(block_errors)
{
    int32_t errors[16];
    kernels(dsp)->block_errors(errors, work->plane[0] + ORIGIN, work->plane[1] + work->dice[0] % 16, STRIDE);
    memcpy(work->plane[3], errors, sizeof errors);
}

CHECK(quadrant_variances)
{
    FourInts variances = kernels(dsp)->quadrant_variances(work->plane[0] + ORIGIN + work->dice[0] % 16, STRIDE);
    memcpy(work->words[0], &variances, sizeof variances);
}

CHECK(try_intra4x4)
{
    Intra4x4Trials trials;
    kernels(dsp)->try_intra4x4(&trials, work->plane[0], load64(work->plane[1]), load64(work->plane[1] + 8));
    memcpy(work->plane[3], trials.samples, INTRA4X4_MODES * sizeof trials.samples[0]);
    memcpy(work->words[0], trials.satd, INTRA4X4_MODES * sizeof trials.satd[0]);
}

CHECK(interpolate_row)
{
    enum { WIDTH = 64 };
    static int16_t scratch[WIDTH + 32];
    uint8_t *both = work->plane[3] + ORIGIN;
    kernels(dsp)->interpolate_row(work->plane[1] + ORIGIN, work->plane[2] + ORIGIN, both, work->plane[0] + ORIGIN,
                                  STRIDE, WIDTH, scratch);
    memset(both, 0, 2);
    memset(both + WIDTH - 3, 0, 3);
}
