#include "picture/b_prediction.h"

#include "picture/partitions.h"

/* Predicts the parts whose quadrants have a byte in `wanted` that is not 0. */
static void predict_parts(const InterJob *job, int shape, const uint8_t wanted[4])
{
    for (int half = 0; shape == MB_B16X8 && half < 2; half++)
        if (wanted[2 * half])
            predict_partition(job, 0, 8 * half, 16, 8);
    for (int half = 0; shape == MB_B8X16 && half < 2; half++)
        if (wanted[half])
            predict_partition(job, 8 * half, 0, 8, 16);
    for (int quadrant = 0; shape == MB_B8X8 && quadrant < 4; quadrant++)
        if (wanted[quadrant])
            predict_quadrant(job, 8 * (quadrant & 1), 4 * (quadrant & 2));
}

static void weight_explicitly(const Dsp *dsp, const Samples *to, const Samples *last, const BMotion *motion,
                              const WeightTable *weights)
{
    int width = motion->shape == MB_B16X16 ? WIDTH_16 : WIDTH_8;
    for (int quadrant = 0; quadrant < (width == WIDTH_16 ? 1 : 4); quadrant++) {
        Samples a = quadrant_samples(to, quadrant), b = quadrant_samples(last, quadrant);
        int ref0 = motion->ref[0][quadrant], ref1 = LIST_1 + (motion->ref[1][quadrant] & 15);
        if (!motion->is_paired[quadrant]) {
            weight_square(dsp, a, width, weights, ref0 < 0 ? ref1 : ref0 & 15);
            continue;
        }
        const Weight *w0 = weights->of[ref0 & 15], *w1 = weights->of[ref1];
        dsp->apply_weight_pair[width](a.luma, a.luma_stride, b.luma, b.luma_stride, w0[0], w1[0]);
        dsp->apply_weight_pair[width + 1](a.cb, a.chroma_stride, b.cb, b.chroma_stride, w0[1], w1[1]);
        dsp->apply_weight_pair[width + 1](a.cr, a.chroma_stride, b.cr, b.chroma_stride, w0[2], w1[2]);
    }
}

void predict_b_macroblock(const Dsp *dsp, const Samples *to, const Picture *picture, const Macroblock *mb, int mb_x,
                          int mb_y)
{
    const BMotion *motion = b_motion_of(picture, mb);
    uint8_t memory[PCM_BYTES] ALIGNED(32);
    Samples other = {memory, memory + 256, memory + 320, 16, 8};
    InterJob first = {dsp, to, picture, block_mvs(mb), quadrant_slots(mb), 16 * mb_x, 16 * mb_y};
    InterJob last = {dsp, &other, picture, motion->mv, motion->slot, 16 * mb_x, 16 * mb_y};
    uint32_t paired = load32(motion->is_paired);
    if (motion->shape == MB_B16X16) {
        predict_partition(&first, 0, 0, 16, 16);
        if (paired)
            predict_partition(&last, 0, 0, 16, 16);
    } else {
        /* Copies, so that the jobs above can stay in registers. */
        InterJob jobs[2] = {first, last};
        predict_parts(&jobs[0], motion->shape, (const uint8_t[]){1, 1, 1, 1});
        predict_parts(&jobs[1], motion->shape, motion->is_paired);
    }
    if (RARELY(mb->tools & TOOL_WEIGHTS)) {
        weight_explicitly(dsp, to, &other, motion, &picture->slice_tools[mb->slice].weights);
    } else if (paired == 0x01010101 && load64(motion->weight) == (uint16_t)motion->weight[0] * 0x0001000100010001u) {
        dsp->blend[WIDTH_16](to, &other, motion->weight[0]);
    } else {
        for (int quadrant = 0; paired; quadrant++, paired >>= 8)
            if (paired & 1) {
                Samples a = quadrant_samples(to, quadrant), b = quadrant_samples(&other, quadrant);
                dsp->blend[WIDTH_8](&a, &b, motion->weight[quadrant]);
            }
    }
}
