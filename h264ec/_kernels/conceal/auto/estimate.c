#include "conceal/auto/estimate.h"

/* In units of a macroblock's SAD. */
enum {
    STRAYING_COST = 4,    /* of each quarter sample from the anchor */
    POOR_MATCH = 6 * 256, /* more than quantisation explains, so the true vector may be far away */
    NOISE = 3 * 256,      /* what even the true vector leaves; without it, flat blocks would all seem new */
};
/* In quarter samples. Straying further costs no more, so that fast motion can still win. */
enum { FAR_FROM_ANCHOR = 32 };

/* The moves are limited, because a search starts from known vectors and has to cost little. */
typedef struct { int step, most_moves; } Descent;
static const Descent COARSE = {16, 4}, WHOLE_SAMPLES = {4, 6}, HALF_SAMPLES = {2, 1}, QUARTER_SAMPLES = {1, 2};

typedef struct {
    const Canvas *canvas;
    int x, y;
    Mv anchor; /* moving away from it costs a little, which keeps flat blocks from wandering */
    Mv best;
    int cost;
} Search;

static void try_vector(Search *search, Mv mv)
{
    const Canvas *canvas = search->canvas;
    ptrdiff_t stride = canvas->picture->luma_stride;
    ALIGNED(32) uint8_t predicted[16 * 16];
    predict_luma(canvas->dsp, predicted, 16, canvas->previous, search->x, search->y, 16, 16, mv);
    int cost = canvas->dsp->sad[SIZE_16X16](luma_at(canvas->picture, search->x, search->y), stride, predicted, 16);
    cost += STRAYING_COST * imin(abs(mv.x - search->anchor.x) + abs(mv.y - search->anchor.y), FAR_FROM_ANCHOR);
    if (cost < search->cost)
        search->cost = cost, search->best = mv;
}

static void try_new_vector(Search *search, Mv mv)
{
    if (mv.packed != search->best.packed)
        try_vector(search, mv);
}

static void descend(Search *search, Descent descent)
{
    Mv before = search->best;
    for (int move = 0; move < descent.most_moves; move++) {
        Mv centre = search->best;
        for (int side = 0; side < SIDE_COUNT; side++) {
            Mv mv = make_mv(centre.x + descent.step * side_x(side), centre.y + descent.step * side_y(side));
            if (mv.packed != before.packed)
                try_vector(search, mv);
        }
        if (search->best.packed == centre.packed)
            return;
        before = centre;
    }
}

static Search best_known_vector(const Field *field, int mb_x, int mb_y)
{
    Mv past = *vector_at(field, PAST, 2 * mb_x, 2 * mb_y);
    Search search = {field->canvas, 16 * mb_x, 16 * mb_y, past, past, INT32_MAX};
    try_vector(&search, past);
    try_new_vector(&search, *vector_at(field, NEXT, 2 * mb_x + 1, 2 * mb_y + 1));
    try_new_vector(&search, make_mv(0, 0));
    for (int side = 0; side < SIDE_COUNT; side++) {
        int x = mb_x + side_x(side), y = mb_y + side_y(side);
        if (*state_at(field->canvas, x, y) == RECEIVED && is_near_holes(field, y) && site_at(field, x, y)->trust[NOW])
            try_new_vector(&search, *vector_at(field, NOW, 2 * x, 2 * y));
    }
    return search;
}

/* Twice the SAD between a macroblock's halves: about what interpolation across it would get wrong. */
static int roughness(const Canvas *canvas, int x, int y)
{
    ptrdiff_t stride = canvas->picture->luma_stride;
    const uint8_t *block = luma_at(canvas->picture, x, y);
    return canvas->dsp->sad[SIZE_16X8](block, stride, block + 8 * stride, stride) +
           canvas->dsp->sad[SIZE_8X16](block, stride, block + 8, stride);
}

void estimate_motion(Field *field, int mb_x, int mb_y)
{
    Search search = best_known_vector(field, mb_x, mb_y);
    /* In a P picture the encoder's own search failed here, so only a revision tries again, and coarsely. */
    if (field->canvas->is_intra_picture || field->pictures[NEXT]) {
        if (search.cost > POOR_MATCH)
            descend(&search, COARSE);
        descend(&search, WHOLE_SAMPLES);
    }
    if (field->canvas->is_intra_picture) {
        descend(&search, HALF_SAMPLES);
        descend(&search, QUARTER_SAMPLES);
    }
    for (int quadrant = 0; quadrant < 4; quadrant++)
        *vector_at(field, NOW, 2 * mb_x + (quadrant & 1), 2 * mb_y + (quadrant >> 1)) = shortened(search.best);
    /* Novelty rises as the best match's error goes from half the roughness to one and a half times it. Across B
     * pictures even the true vector leaves more, so it starts at the whole roughness. */
    bool is_far = spans_b_pictures(field->canvas);
    int misfit = FULL_NOVELTY * search.cost / (roughness(field->canvas, search.x, search.y) + NOISE);
    Site *site = site_at(field, mb_x, mb_y);
    site->trust[NOW] = TRUST_ESTIMATED;
    site->novelty = (uint8_t)iclamp(misfit - (is_far ? FULL_NOVELTY : FULL_NOVELTY / 2), 0, FULL_NOVELTY);
}
