/* Inter and intra prediction. */
#include "checker.h"

#define FRACTIONS "0,0 1,0 2,0 3,0 0,1 1,1 2,1 3,1 0,2 1,2 2,2 3,2 0,3 1,3 2,3 3,3"

/* The source has another stride than the destination, and any alignment. */
static void run_luma(const Dsp *dsp, Workspace *work, int width, int fraction)
{
    int height = (16 >> width) >> work->dice[0] % 2;
    dsp->mc_luma[width][fraction](work->plane[0] + ORIGIN, STRIDE, work->plane[1] + ORIGIN + work->dice[1] % 16,
                                  STRIDE - 1, height < 4 ? 8 : height);
}

CHECK(mc_luma_16, FRACTIONS) { run_luma(dsp, work, WIDTH_16, variant); }
CHECK(mc_luma_8, FRACTIONS) { run_luma(dsp, work, WIDTH_8, variant); }
CHECK(mc_luma_4, FRACTIONS) { run_luma(dsp, work, WIDTH_4, variant); }

CHECK(mc_chroma, "8 4 2")
{
    int from = ORIGIN + work->dice[1] % 16, height = 8 >> (variant + work->dice[0] % 3) % 3;
    unsigned fraction = work->dice[3] % 8 == 1 ? 0 : work->dice[2] + 9;
    dsp->mc_chroma[variant](work->plane[0] + ORIGIN, work->plane[1] + ORIGIN, STRIDE, work->plane[2] + from,
                            work->plane[3] + from, STRIDE - 1, height, fraction & 7, fraction >> 3 & 7);
}

CHECK(apply_weight, "16 8 4")
{
    Weight weight = {(int16_t)((int)(work->dice[0] % 257) - 128), (int8_t)work->dice[1], work->dice[2] % 8};
    dsp->apply_weight[variant](work->plane[0] + ORIGIN, STRIDE, weight);
}

CHECK(apply_weight_pair, "16 8 4")
{
    Weight weights[2];
    for (int i = 0; i < 2; i++)
        weights[i] = (Weight){(int16_t)((int)(work->dice[i] % 257) - 128), (int8_t)(work->dice[3] >> 8 * i),
                              work->dice[2] % 8};
    dsp->apply_weight_pair[variant](work->plane[0] + ORIGIN, STRIDE, work->plane[1] + ORIGIN, STRIDE - 1, weights[0],
                                    weights[1]);
}

CHECK(blend, "16 8 16_equal 8_equal")
{
    Samples to = {work->plane[0] + ORIGIN, work->plane[1] + ORIGIN, work->plane[2] + ORIGIN, STRIDE, STRIDE / 2};
    Samples last = {work->plane[3], work->plane[3] + 256, work->plane[3] + 320, 16, 8};
    int weight = work->dice[1] % 8 == 1 ? 128 - 192 * (int)(work->dice[0] % 2) : (int)(work->dice[0] % 193) - 64;
    dsp->blend[variant % 2](&to, &last, variant >= 2 ? EQUAL_WEIGHT : weight);
}

CHECK(intra4x4, "v h dc ddl ddr vr hd vl hu dc_left dc_top dc_128")
{
    dsp->intra4x4[variant](work->plane[0] + ORIGIN, STRIDE, work->plane[1]);
}

CHECK(intra8x8, "v h dc ddl ddr vr hd vl hu dc_left dc_top dc_128")
{
    bool needs_corner = variant == I4_DDR || variant == I4_VR || variant == I4_HD;
    dsp->intra8x8[variant](work->plane[0] + ORIGIN, STRIDE, (work->dice[0] & 15) | HAS_TOP_LEFT * needs_corner);
}

CHECK(intra16x16, "v h dc plane dc_left dc_top dc_128") { dsp->intra16x16[variant](work->plane[0] + ORIGIN, STRIDE); }

CHECK(intra_chroma, "dc h v plane dc_left dc_top dc_128")
{
    dsp->intra_chroma[variant](work->plane[0] + ORIGIN, STRIDE);
}
