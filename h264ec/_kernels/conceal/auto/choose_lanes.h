/* The first stage, compiled once for each width of lanes. */
#pragma once

#include "conceal/auto/weigh.h"

INLINE bool is_unanimous(const Proposal *proposal)
{
    Quad differences = {0};
    for (int index = 1; index < HYPOTHESIS_COUNT; index++)
        differences |= proposal->hypotheses[index] ^ proposal->hypotheses[0];
    return !(split(differences).x | split(differences).y);
}

INLINE void predict_blocks(Canvas *canvas, int mb_x, int mb_y, const Mv best[4])
{
    if (best[0].packed == best[1].packed && best[0].packed == best[2].packed && best[0].packed == best[3].packed) {
        copy_macroblock(canvas, mb_x, mb_y, best[0]);
        return;
    }
    for (int row = 0; row < 2; row++) {
        int width = best[2 * row].packed == best[2 * row + 1].packed ? 2 : 1;
        for (int column = 0; column < 2; column += width)
            copy_part(canvas, mb_x, mb_y, column, row, width, 1, canvas->previous_slot, best[2 * row + column]);
    }
}

/* A wrong vector does harm in proportion to the detail that it moves. */
INLINE int stakes_of(const Canvas *canvas, int mb_x, int mb_y, int risk)
{
    ptrdiff_t stride = canvas->picture->luma_stride;
    const uint8_t *block = luma_at(canvas->picture, 16 * mb_x, 16 * mb_y);
    int detail = canvas->dsp->sad[SIZE_8X16](block + 3, stride, block + 5, stride) +
                 canvas->dsp->sad[SIZE_16X8](block + 3 * stride, stride, block + 5 * stride, stride);
    float product = (float)detail * risk + 1;
    return imin((int)(load32(&product) >> 20) - (127 << 3), STAKES_LEVELS - 1);
}

/* Returns the sum of the blocks' expected distances from the truth. */
INLINE int weigh(const Chooser *chooser, const Field *field, const Proposal *proposal, Evidence *evidence,
                 Choice *choice, Mv best[4])
{
    ALIGNED(32) int16_t scores[LANES], weights[LANES];
    measure_features(choice, proposal, evidence);
    if (RARELY(chooser->observer))
        chooser->observer(chooser->observer_argument, field, choice, evidence);
    run_network(chooser, evidence, scores);
    to_weights(scores, weights);
    Quad winners = pool_weights(evidence, weights, choice);
    int risk = 0;
    for (int block = 0; block < 4; block++) {
        best[block].packed = (uint32_t)((const Packed *)proposal->hypotheses)[winners[block] & 7][block];
        risk += winners[block] >> 3;
    }
    return risk;
}

static void choose_for_hole(const Chooser *chooser, const Field *field, Choice *choice)
{
    Proposal proposal;
    Evidence evidence;
    Mv best[4];
    int risk = 0;
    propose(field, choice->mb_x, choice->mb_y, &proposal, evidence.context);
    for (int index = 0; index < HYPOTHESIS_COUNT; index++) {
        store64(choice->x + 4 * index, split(proposal.hypotheses[index]).x);
        store64(choice->y + 4 * index, split(proposal.hypotheses[index]).y);
    }
    if (is_unanimous(&proposal)) {
        memcpy(best, proposal.hypotheses, sizeof best);
        for (int lane = 0; lane < LANES; lane++)
            choice->weights[lane] = lane < 4 ? 1 << WEIGHT_BITS : 0;
    } else {
        risk = weigh(chooser, field, &proposal, &evidence, choice, best);
    }
    predict_blocks(field->canvas, choice->mb_x, choice->mb_y, best);
    choice->stakes = risk ? stakes_of(field->canvas, choice->mb_x, choice->mb_y, risk) : 0;
}

INLINE void choose_all(const Chooser *chooser, const Field *field, Choice *choice)
{
    const Picture *picture = field->canvas->picture;
    for (int mb_y = 0; mb_y < picture->height_mbs; mb_y++)
        for (int mb_x = 0; field->row_has_holes[mb_y] && mb_x < picture->width_mbs; mb_x++)
            if (*state_at(field->canvas, mb_x, mb_y) == MISSING) {
                choice->mb_x = mb_x, choice->mb_y = mb_y;
                choose_for_hole(chooser, field, choice++);
            }
}
