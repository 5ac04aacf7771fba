/* Proposes the hypotheses of a lost macroblock, for its four blocks at once. */
#pragma once

#include "conceal/auto/hypotheses.h"
#include "conceal/auto/shuffle.h"

/* Four vectors: those of a macroblock's blocks in raster order, or a line of blocks. */
typedef int16_t Quad __attribute__((vector_size(16)));
typedef int32_t Packed __attribute__((vector_size(16)));
typedef uint64_t Two __attribute__((vector_size(16)));
typedef int32_t WideQuad __attribute__((vector_size(32)));
typedef float ExactQuad __attribute__((vector_size(32)));

#define PICK_VECTORS(a, b, ...) ((Quad)SHUFFLE(Packed, (Packed)(a), (Packed)(b), __VA_ARGS__))

/* The speed of a guess that the motion is dying down: between the hypotheses that keep it and the one that stops. */
static const float SLOWER = 0.625f;
/* Keeps a hole with no received side from dividing by zero. */
static const float LEAST_WEIGHT = 1e-6f;

typedef struct {
    Quad hypotheses[HYPOTHESIS_COUNT];
    Quad sides;         /* the received blocks on all four sides, weighted by closeness */
    Quad flanks[2];     /* the blocks left and right of NEAR_ROW */
    Quad around[2][4];  /* the blocks around FROM_PAST and around FROM_NEXT */
} Proposal;

INLINE Quad quad_of(Mv mv) { return (Quad)((Packed){0} + (int32_t)mv.packed); }
INLINE Quad load_quad(const Mv *line) { Quad quad; memcpy(&quad, line, sizeof quad); return quad; }

INLINE Quad load_blocks(const Field *field, int time, int mb_x, int mb_y)
{
    const Mv *upper = vector_at(field, time, 2 * mb_x, 2 * mb_y);
    return (Quad)(Two){load64(upper), load64(upper + field->stride)};
}

INLINE WideQuad wide(Quad quad) { return __builtin_convertvector(quad, WideQuad); }
INLINE ExactQuad exact(Quad quad) { return __builtin_convertvector(wide(quad), ExactQuad); }

/* Adding 1.5 * 2^23 leaves the nearest whole number in the low bits. */
INLINE Quad rounded(ExactQuad quad) { return __builtin_convertvector((WideQuad)(quad + 0x1.8p23f), Quad); }

INLINE Quad quad_min(Quad a, Quad b)
{
    for (int index = 0; index < 8; index++)
        a[index] = a[index] < b[index] ? a[index] : b[index];
    return a;
}

INLINE Quad quad_max(Quad a, Quad b) { return a + b - quad_min(a, b); }
INLINE Quad quad_median(Quad a, Quad b, Quad c) { return quad_max(quad_min(a, b), quad_min(quad_max(a, b), c)); }

/* From two lines of four blocks: the middle two of each, or the two that start one block before or after. */
INLINE Quad middles(Quad a, Quad b) { return PICK_VECTORS(a, b, 1, 2, 5, 6); }
INLINE Quad befores(Quad a, Quad b) { return PICK_VECTORS(a, b, 0, 1, 4, 5); }
INLINE Quad afters(Quad a, Quad b) { return PICK_VECTORS(a, b, 2, 3, 6, 7); }
INLINE Quad flipped(Quad quad) { return PICK_VECTORS(quad, quad, 2, 3, 0, 1); }
INLINE Quad transposed(Quad quad) { return PICK_VECTORS(quad, quad, 0, 2, 1, 3); }

/* The blocks of the past or next picture that this macroblock's content lies in, as far as the loaded rows allow. */
typedef struct {
    Quad centre, sum; /* sum: of 3 x 3 */
} Path;

INLINE Path follow_path(const Field *field, int time, int mb_x, int mb_y, Quad around[4])
{
    const Picture *picture = field->canvas->picture;
    const Mv *here = vector_at(field, time, 2 * mb_x, 2 * mb_y);
    /* How far back, in halves of a vector. */
    int halves = field->is_projected ? 0 : time == PAST ? 2 : -2;
    int x = 2 * mb_x + ((halves * (here[0].x + here[field->stride + 1].x) + 64) >> 7);
    int y = 2 * mb_y + iclamp((halves * (here[0].y + here[field->stride + 1].y) + 64) >> 7, -1, 1);
    x = iclamp(x, 0, 2 * picture->width_mbs - 2);
    Quad lines[4];
    for (int line = 0; line < 4; line++)
        lines[line] = load_quad(vector_at(field, time, x - 1, iclamp(y + line - 1, 0, 2 * picture->height_mbs - 1)));
    around[0] = middles(lines[0], lines[1]), around[1] = middles(lines[2], lines[3]);
    around[2] = befores(lines[1], lines[2]), around[3] = afters(lines[1], lines[2]);
    Quad upper = lines[0] + lines[1] + lines[2], lower = lines[1] + lines[2] + lines[3];
    return (Path){middles(lines[1], lines[2]), befores(upper, lower) + middles(upper, lower) + afters(upper, lower)};
}

/* The line of received blocks that faces the hole from one side, one block longer than it at each end. */
typedef struct {
    Quad at[TIME_COUNT];
    int gap, trust;
} Border;

INLINE bool is_trusted(const Field *field, int mb_x, int mb_y)
{
    return *state_at(field->canvas, mb_x, mb_y) == RECEIVED && site_at(field, mb_x, mb_y)->trust[NOW];
}

INLINE Border find_border(const Field *field, int mb_x, int mb_y, int side, Quad fallback)
{
    int gap = site_at(field, mb_x, mb_y)->gaps[side];
    if (!gap)
        return (Border){{fallback, fallback, fallback}, 0, TRUST_NONE};
    mb_x += gap * side_x(side), mb_y += gap * side_y(side);
    Border border = {.gap = gap, .trust = site_at(field, mb_x, mb_y)->trust[NOW]};
    bool is_row = side_y(side);
    ptrdiff_t step = is_row ? 1 : field->stride;
    ptrdiff_t first = is_trusted(field, mb_x - is_row, mb_y - !is_row) ? -step : 0;
    ptrdiff_t last = is_trusted(field, mb_x + is_row, mb_y + !is_row) ? 2 * step : step;
    for (int time = 0; time < TIME_COUNT; time++) {
        const Mv *line = vector_at(field, time, 2 * mb_x + (side == LEFT), 2 * mb_y + (side == ABOVE));
        border.at[time] = (Quad)(Packed){line[first].packed, line[0].packed, line[step].packed, line[last].packed};
    }
    return border;
}

/* Sums over the sides, each weighted by its closeness to the block. */
typedef struct {
    ExactQuad weight, now, change, error[TIME_COUNT];
} Influence;

INLINE void add_influence(Quad quad, ExactQuad *sum, const ExactQuad closeness[2], bool is_row)
{
    Quad near = is_row ? quad : transposed(quad), far = is_row ? flipped(quad) : transposed(flipped(quad));
    *sum += closeness[0] * exact(near) + closeness[1] * exact(far);
}

/* One over the distance from a border to the middle of a block, in 4 samples. The offset is 3 for the nearer block. */
INLINE float closeness_at(int gap, int offset) { return gap ? 1.0f / (4 * gap - offset) : 0; }

/* Adds the borders on two opposite sides. */
INLINE void weigh_borders(Influence *sums, const Border *a, const Border *b, bool is_row, int16_t context[2][4])
{
    float near_a = closeness_at(a->gap, 3), near_b = closeness_at(b->gap, 3);
    float far_a = closeness_at(a->gap, 1), far_b = closeness_at(b->gap, 1);
    ExactQuad closeness[2];
    for (int block = 0; block < 4; block++) {
        bool is_second = is_row ? block >> 1 : block & 1;
        closeness[0][2 * block] = closeness[0][2 * block + 1] = is_second ? near_b : near_a;
        closeness[1][2 * block] = closeness[1][2 * block + 1] = is_second ? far_a : far_b;
        context[0][block] = (int16_t)(NEAR_CLOSENESS_SCALE * closeness[0][2 * block]);
        context[1][block] = (int16_t)(FAR_CLOSENESS_SCALE * closeness[1][2 * block]);
    }
    if (!a->gap && !b->gap)
        return;
    sums->weight += closeness[0] + closeness[1];
    add_influence(middles(a->at[NOW], b->at[NOW]), &sums->now, closeness, is_row);
    Quad change_a = 2 * a->at[NOW] - a->at[PAST] - a->at[NEXT], change_b = 2 * b->at[NOW] - b->at[PAST] - b->at[NEXT];
    Quad change = quad_median(befores(change_a, change_b), middles(change_a, change_b), afters(change_a, change_b));
    add_influence(change, &sums->change, closeness, is_row);
    for (int time = PAST; time <= NEXT; time++) {
        Quad error = middles(a->at[NOW] - a->at[time], b->at[NOW] - b->at[time]);
        add_influence(quad_max(error, -error), &sums->error[time], closeness, is_row);
    }
}

INLINE int16_t graded(int distance)
{
    return (int16_t)(NEAR_SLOPE * imin(distance, NEAR_DISTANCE) + imin(distance, FAR_DISTANCE));
}

INLINE void describe_blocks(const Field *field, const Site *site, const Border rows[2], const Influence *sums,
                            ExactQuad scale, Mv shift, int16_t context[CONTEXT_COUNT][4])
{
    Quad past_error = rounded(sums->error[PAST] * scale), next_error = rounded(sums->error[NEXT] * scale);
    for (int block = 0; block < 4; block++) {
        context[ROW_TRUST][block] = (int16_t)(TRUST_SCALE * rows[block >> 1].trust);
        context[PAST_TRUST][block] = (int16_t)(TRUST_SCALE * site->trust[PAST]);
        context[NEXT_TRUST][block] = (int16_t)(TRUST_SCALE * site->trust[NEXT]);
        context[PAST_ERROR][block] = graded(past_error[2 * block] + past_error[2 * block + 1]);
        context[NEXT_ERROR][block] = graded(next_error[2 * block] + next_error[2 * block + 1]);
        context[IS_INTRA_PICTURE][block] = (int16_t)(FLAG_SCALE * field->canvas->is_intra_picture);
        context[SHIFT_SIZE][block] = graded((abs(shift.x) + abs(shift.y)) / 2);
    }
}

/* What the past and the next vector have had added. Each stands in for the other, with its shift. */
INLINE Mv sum_of_shifts(const Field *field, int mb_x, int mb_y)
{
    const Site *site = site_at(field, mb_x, mb_y);
    Mv past = shift_at(field, site->trust[PAST] ? PAST : NEXT, mb_x, mb_y);
    Mv next = shift_at(field, site->trust[NEXT] ? NEXT : PAST, mb_x, mb_y);
    return make_mv(past.x + next.x, past.y + next.y);
}

INLINE void propose(const Field *field, int mb_x, int mb_y, Proposal *proposal, int16_t context[CONTEXT_COUNT][4])
{
    const Site *site = site_at(field, mb_x, mb_y);
    Path past = follow_path(field, site->trust[PAST] ? PAST : NEXT, mb_x, mb_y, proposal->around[0]);
    Path next = follow_path(field, site->trust[NEXT] ? NEXT : PAST, mb_x, mb_y, proposal->around[1]);
    ExactQuad both = exact(past.centre + next.centre), smooth = (exact(past.sum) + exact(next.sum)) * (1.0f / 18);
    /* A side with no received block lends its lane to another guess. */
    Quad slower = rounded(smooth * SLOWER), still = {0};
    Border rows[2] = {find_border(field, mb_x, mb_y, ABOVE, slower), find_border(field, mb_x, mb_y, BELOW, slower)};
    Border columns[2] = {find_border(field, mb_x, mb_y, LEFT, still), find_border(field, mb_x, mb_y, RIGHT, still)};
    Influence sums = {.weight = (ExactQuad){0} + LEAST_WEIGHT};
    weigh_borders(&sums, &rows[0], &rows[1], true, &context[CLOSENESS]);
    weigh_borders(&sums, &columns[0], &columns[1], false, &context[CLOSENESS + 2]);
    ExactQuad scale = 1 / sums.weight, change = sums.change * scale;
    Mv shift = sum_of_shifts(field, mb_x, mb_y);
    describe_blocks(field, site, rows, &sums, scale, shift, context);

    Quad *hypotheses = proposal->hypotheses;
    proposal->sides = rounded(sums.now * scale);
    proposal->flanks[0] = befores(rows[0].at[NOW], rows[1].at[NOW]);
    proposal->flanks[1] = afters(rows[0].at[NOW], rows[1].at[NOW]);
    hypotheses[MIDWAY] = rounded((both + change) * 0.5f);
    hypotheses[NEAR_ROW] = middles(rows[0].at[NOW], rows[1].at[NOW]);
    hypotheses[FAR_ROW] = flipped(hypotheses[NEAR_ROW]);
    hypotheses[NEAR_COLUMN] = transposed(middles(columns[0].at[NOW], columns[1].at[NOW]));
    hypotheses[FROM_PAST] = past.centre;
    hypotheses[FROM_NEXT] = site->trust[NEXT] ? next.centre : proposal->sides;
    hypotheses[DRIFTED] = rounded((both + exact(shift.packed ? -quad_of(shift) : quad_of(field->drift))) * 0.5f);
    hypotheses[SMOOTHED] = rounded(smooth + change * 0.5f);
}
