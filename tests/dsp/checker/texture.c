#include "checker.h"

static Samples samples_in(uint8_t *luma, uint8_t *chroma)
{
    return (Samples){luma + ORIGIN, chroma + ORIGIN, chroma + ORIGIN + 24, STRIDE, STRIDE};
}

CHECK(edge_mismatch, .variants = "left top")
{
    Samples at = samples_in(work->plane[0], work->plane[1]);
    Mismatch mismatch = dsp->edge_mismatch[variant](&at);
    memcpy(work->words[0], &mismatch, sizeof mismatch);
}

CHECK(measure_texture)
{
    Texture texture;
    dsp->measure_texture(&texture, work->plane[0] + ORIGIN, STRIDE);
    memcpy(work->words[0], &texture, sizeof texture);
}

CHECK(block_errors)
{
    Samples a = samples_in(work->plane[0], work->plane[1]), b = samples_in(work->plane[2], work->plane[3]);
    int32_t errors[6];
    dsp->block_errors(errors, &a, &b);
    memcpy(work->words[0], errors, sizeof errors);
}
