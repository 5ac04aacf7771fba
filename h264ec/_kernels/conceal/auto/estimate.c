#include "conceal/auto/estimate.h"

#include "conceal/auto/tune.h"

typedef struct {
    const Canvas *canvas;
    int x, y, size, side; /* a square block: its place, SIZE_* and length */
    Mv anchor;            /* moving away from it costs a little, which keeps flat blocks from wandering */
    Mv best;
    int cost;
} Search;

static void try_vector(Search *search, Mv mv)
{
    const Canvas *canvas = search->canvas;
    ALIGNED(32) uint8_t predicted[16 * 16];
    predict_luma(canvas->dsp, predicted, 16, canvas->previous, search->x, search->y, search->side, search->side, mv);
    int cost = canvas->dsp->sad[search->size](luma_at(canvas->picture, search->x, search->y),
                                              canvas->picture->luma_stride, predicted, 16);
    cost += T(0, 4) * imin(mv_distance(mv, search->anchor), 32);
    if (cost < search->cost)
        search->cost = cost, search->best = mv;
}

static void try_new_vector(Search *search, Mv mv)
{
    if (mv.packed != search->best.packed)
        try_vector(search, mv);
}

static void descend(Search *search, int step, int most_moves)
{
    Mv before = search->best;
    for (int move = 0; move < most_moves; move++) {
        Mv centre = search->best;
        for (int side = 0; side < SIDE_COUNT; side++) {
            Mv mv = make_mv(centre.x + step * side_x(side), centre.y + step * side_y(side));
            if (mv.packed != before.packed)
                try_vector(search, mv);
        }
        if (search->best.packed == centre.packed)
            return;
        before = centre;
    }
}

/* The mean difference between samples four apart: about what interpolation across a hole gets wrong. */
static int roughness(const Canvas *canvas, int x, int y)
{
    ptrdiff_t stride = canvas->picture->luma_stride;
    const uint8_t *block = luma_at(canvas->picture, x, y);
    return canvas->dsp->sad[SIZE_16X8](block, stride, block + 8 * stride, stride) +
           canvas->dsp->sad[SIZE_8X16](block, stride, block + 8, stride);
}

static Search search_macroblock(const Field *field, int mb_x, int mb_y)
{
    const Cell *cell = cell_at(field, 2 * mb_x, 2 * mb_y);
    Search search = {field->canvas, 16 * mb_x, 16 * mb_y, SIZE_16X16, 16, .anchor = cell->past, .cost = INT32_MAX};
    try_vector(&search, cell->past);
    try_new_vector(&search, cell[field->columns + 1].next);
    try_new_vector(&search, make_mv(0, 0));
    for (int side = 0; side < SIDE_COUNT; side++) {
        int x = mb_x + side_x(side), y = mb_y + side_y(side);
        if (*state_at(field->canvas, x, y) == RECEIVED && is_near_holes(field, y) &&
            cell_at(field, 2 * x, 2 * y)->now_trust)
            try_new_vector(&search, cell_at(field, 2 * x, 2 * y)->now);
    }
    if (search.cost > 256 * T(1, 6))
        descend(&search, 16, 4);
    descend(&search, 4, 6);
    descend(&search, 2, 1);
    descend(&search, 1, 2);
    return search;
}

void estimate_motion(Field *field, int mb_x, int mb_y)
{
    Search whole = search_macroblock(field, mb_x, mb_y);
    int ratio = 16 * whole.cost / (roughness(field->canvas, whole.x, whole.y) + 256 * T(2, 3));
    int novelty = iclamp((ratio - T(3, 10)) * T(4, 4), 0, FULL_NOVELTY);
    for (int quadrant = 0; quadrant < 4; quadrant++) {
        int x = 2 * mb_x + (quadrant & 1), y = 2 * mb_y + (quadrant >> 1);
        Cell *cell = cell_at(field, x, y);
        Search part = {field->canvas, 8 * x, 8 * y, SIZE_8X8, 8, whole.best, whole.best, INT32_MAX};
        if (*state_at(field->canvas, mb_x, mb_y + (y & 1 ? 1 : -1)) == MISSING ||
            *state_at(field->canvas, mb_x + (x & 1 ? 1 : -1), mb_y) == MISSING) {
            try_vector(&part, whole.best);
            try_new_vector(&part, cell->past);
            descend(&part, 1, T(5, 2));
        }
        cell->now = part.best;
        cell->now_trust = TRUST_ESTIMATED;
        cell->novelty = (uint8_t)novelty;
    }
}
