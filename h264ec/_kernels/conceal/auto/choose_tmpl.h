/* The first stage, compiled once for each width of lanes. */
#pragma once

#include "conceal/auto/weigh_tmpl.h"
#include "picture/samples.h"

/* Whether one vector is within `tolerance` of the past, the next and the received neighbours' vectors. */
INLINE bool is_calm(const Field *field, int mb_x, int mb_y, int tolerance, Mv *mv)
{
    Quad past = load_blocks(field, PAST, mb_x, mb_y), next = load_blocks(field, NEXT, mb_x, mb_y), facing[2];
    for (int side = ABOVE; side <= BELOW; side++) {
        int gap = site_at(field, mb_x, mb_y)->gaps[side];
        facing[side] = gap ? load_blocks(field, NOW, mb_x, mb_y + gap * side_y(side)) : past;
    }
    Quad rows = PICK_VECTORS(facing[ABOVE], facing[BELOW], 2, 3, 4, 5);
    Quad middle = quad_median(rows, PICK_VECTORS(rows, rows, 3, 2, 1, 0), (past + next) >> 1);
    middle = PICK_VECTORS(middle, middle, 0, 0, 0, 0);
    Quad low = quad_min(quad_min(past, next), rows), high = quad_max(quad_max(past, next), rows);
    Components is_far = split(quad_max(high - middle, middle - low) > (int16_t)tolerance);
    mv->packed = (uint32_t)((Packed)middle)[0];
    return !(is_far.x | is_far.y);
}

/* Whether a first attempt left the macroblock predicted with this vector. */
INLINE bool is_filled_with(const Macroblock *mb, Mv mv)
{
    return !is_intra(mb) && quadrant_mv(mb, 0).packed == mv.packed && quadrant_mv(mb, 1).packed == mv.packed &&
           quadrant_mv(mb, 2).packed == mv.packed && quadrant_mv(mb, 3).packed == mv.packed;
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

/* A wrong vector does harm in proportion to the detail that it moves. Detail is the difference between samples two
 * apart around the middle of the block. */
INLINE int stakes_of(const Canvas *canvas, int mb_x, int mb_y, int risk)
{
    ptrdiff_t stride = canvas->picture->luma_stride;
    const uint8_t *block = luma_at(canvas->picture, 16 * mb_x, 16 * mb_y);
    int detail = canvas->dsp->sad[SIZE_8X16](block + 3, stride, block + 5, stride) +
                 canvas->dsp->sad[SIZE_16X8](block + 3 * stride, stride, block + 5 * stride, stride);
    float product = (float)detail * risk + 1;
    /* A float's top bits are its logarithm, here in eighths of a doubling. */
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
    propose(field, choice->mb_x, choice->mb_y, &proposal, evidence.context);
    for (int index = 0; index < HYPOTHESIS_COUNT; index++) {
        store64(choice->x + 4 * index, split(proposal.hypotheses[index]).x);
        store64(choice->y + 4 * index, split(proposal.hypotheses[index]).y);
    }
    int risk = weigh(chooser, field, &proposal, &evidence, choice, best);
    predict_blocks(field->canvas, choice->mb_x, choice->mb_y, best);
    choice->stakes = stakes_of(field->canvas, choice->mb_x, choice->mb_y, risk);
}

INLINE int choose_all(const Chooser *chooser, const Field *field, int tolerance, Choice *choices)
{
    Canvas *canvas = field->canvas;
    int count = 0;
    for (int mb_y = 0; mb_y < canvas->picture->height_mbs; mb_y++)
        for (int mb_x = 0; field->row_has_holes[mb_y] && mb_x < canvas->picture->width_mbs; mb_x++) {
            Mv mv;
            if (*state_at(canvas, mb_x, mb_y) != MISSING)
                continue;
            prefetch_samples_ahead(canvas->picture, mb_x, mb_y);
            prefetch_samples_ahead(canvas->previous, mb_x, mb_y);
            if (is_calm(field, mb_x, mb_y, tolerance, &mv)) {
                if (field->is_previous_revised || !is_filled_with(record_at(canvas->picture, mb_x, mb_y), mv))
                    copy_macroblock(canvas, mb_x, mb_y, mv);
                *state_at(canvas, mb_x, mb_y) = FILLED;
            } else {
                choices[count].mb_x = mb_x, choices[count].mb_y = mb_y;
                choose_for_hole(chooser, field, &choices[count++]);
            }
        }
    return count;
}
