/* The blender, compiled once for each instruction set. */
#pragma once

#include "conceal/auto/gather.h"
#include "conceal/auto/overlap.h"
#include "conceal/auto/seam.h"
#include "conceal/auto/weigh.h"

INLINE void predict_window(const Canvas *canvas, Hypotheses *set, int lane)
{
    predict_luma(canvas->dsp, set->predictions[lane], WINDOW, canvas->previous, 8 * set->x - MARGIN,
                 8 * set->y - MARGIN, WINDOW, WINDOW, set->vectors[lane]);
}

/* A hypothesis's weights along the upper (0) or lower (1) rows of the window. */
INLINE Words row_weights(const Hypotheses *set, const Weights *weights, int lane, int half)
{
    const Words left = (Words)(Ints){-1, -1, -1, -1};
    const Ints *pair = &weights->of[2 * (half != (set->y & 1))];
    return (left & (uint16_t)pair[set->x & 1][lane]) | (~left & (uint16_t)pair[~set->x & 1][lane]);
}

INLINE void mix_luma(const Hypotheses *set, const Weights *weights, unsigned lanes, Words window[WINDOW])
{
    for (int half = 0; half < 2; half++) {
        Words sums[8];
        for (int row = 0; row < 8; row++)
            sums[row] = (Words){0} + (1 << WEIGHT_BITS) / 2;
        for (unsigned rest = lanes; rest; rest &= rest - 1) {
            int lane = __builtin_ctz(rest);
            Words weight = row_weights(set, weights, lane, half);
            for (int row = 0; row < 8; row++)
                sums[row] += widen(((const Bytes *)set->predictions[lane])[8 * half + row]) * weight;
        }
        for (int row = 0; row < 8; row++)
            window[8 * half + row] = sums[row] >> WEIGHT_BITS;
    }
}

INLINE void predict_chroma_window(const Canvas *canvas, const Hypotheses *set, int lane, Words window[8])
{
    Bytes rows[8];
    predict_chroma(canvas->dsp, (uint8_t *)rows, (uint8_t *)rows + 8, 16, canvas->previous, 8 * set->x - MARGIN,
                   8 * set->y - MARGIN, WINDOW, WINDOW, set->vectors[lane]);
    for (int row = 0; row < 8; row++)
        window[row] =
            widen(__builtin_shufflevector(rows[row], rows[row], 0, 8, 1, 9, 2, 10, 3, 11, 4, 12, 5, 13, 6, 14, 7, 15));
}

INLINE void record_vector(const Canvas *canvas, int x, int y, Mv mv)
{
    Macroblock *mb = record_at(canvas->picture, x >> 1, y >> 1);
    set_quadrant_motion(mb, 2 * (y & 1) + (x & 1), canvas->previous_slot, mv);
}

/* Returns the likeliest hypothesis. */
INLINE int blend_luma(const Blender *blender, const Seam *seam, Hypotheses *set, Words window[WINDOW])
{
    const Canvas *canvas = blender->field->canvas;
    predict_window(canvas, set, 0);
    if (set->count == 1) {
        for (int row = 0; row < WINDOW; row++)
            window[row] = widen(((const Bytes *)set->predictions[0])[row]);
        return 0;
    }
    bool needs_all = seam->has_rows || seam->has_columns || blender->observer;
    for (int lane = 1; needs_all && lane < set->count; lane++)
        predict_window(canvas, set, lane);
    describe_samples(canvas->dsp, seam, set);
    if (RARELY(blender->observer))
        blender->observer(blender->observer_argument, set);
    Weights weights = weigh_hypotheses(blender->network, set);
    Ints weighted = weights.of[0] | weights.of[1] | weights.of[2] | weights.of[3];
    unsigned lanes = 0;
    for (int lane = 0; lane < set->count; lane++)
        lanes |= (unsigned)(weighted[lane] != 0) << lane;
    for (unsigned rest = needs_all ? 0 : lanes & ~1u; rest; rest &= rest - 1)
        predict_window(canvas, set, __builtin_ctz(rest));
    mix_luma(set, &weights, lanes, window);
    return weights.best;
}

static void blend_block(const Blender *blender, int x, int y)
{
    const Canvas *canvas = blender->field->canvas;
    Reach reach = reach_of(canvas, x, y);
    Hypotheses set;
    Seam seam;
    Words window[WINDOW];
    set.x = x, set.y = y, set.is_revision = blender->field->next != NULL;
    gather_hypotheses(blender->field, &set, blender->most_hypotheses);
    read_seam(canvas->picture, x, y, reach, &seam);
    int best = blend_luma(blender, &seam, &set, window);
    close_seam(&seam, window);
    add_window(blender->luma_sums, blender->sum_stride, window, WINDOW, x, y, reach);
    predict_chroma_window(canvas, &set, best, window);
    add_window(blender->chroma_sums, blender->sum_stride, window, WINDOW / 2, x, y, reach);
    record_vector(canvas, x, y, set.vectors[best]);
}

static void blend_macroblock(const Blender *blender, int mb_x, int mb_y)
{
    for (int quadrant = 0; quadrant < 4; quadrant++)
        blend_block(blender, 2 * mb_x + (quadrant & 1), 2 * mb_y + (quadrant >> 1));
}

INLINE void for_holes_in_row(const Blender *blender, int mb_y, void (*step)(const Blender *, int, int))
{
    const Field *field = blender->field;
    if (mb_y < 0 || 2 * mb_y >= field->rows || !field->row_has_holes[mb_y])
        return;
    for (int mb_x = 0; 2 * mb_x < field->columns; mb_x++)
        if (*state_at(field->canvas, mb_x, mb_y) == MISSING)
            step(blender, mb_x, mb_y);
}

/* A row's windows reach into the rows above and below it. */
INLINE void blend_rows(const Blender *blender)
{
    for (int mb_y = -1; mb_y <= blender->field->rows / 2; mb_y++) {
        for_holes_in_row(blender, mb_y + 1, clear_sums);
        for_holes_in_row(blender, mb_y, blend_macroblock);
        for_holes_in_row(blender, mb_y - 1, write_sums);
    }
}
