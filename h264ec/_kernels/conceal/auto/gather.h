/* Proposes a block's hypotheses, and describes how each agrees with the motion around it. */
#pragma once

#include "conceal/auto/hypotheses.h"
#include "conceal/auto/lanes.h"
#include "conceal/auto/tune.h"

/* The three received blocks that face a lost one from one side. */
typedef struct {
    const Cell *cells[3]; /* the middle one first; NULL when that side has none */
    float closeness;
} Side;

typedef struct {
    Side sides[SIDE_COUNT]; /* in the order of the estimates */
    Mv past[9], next[9];    /* 3 x 3 blocks along the block's path */
    Mv estimates[ESTIMATE_COUNT];
} Surroundings;

typedef float Motion __attribute__((vector_size(16)));

INLINE Mv round_motion(float x, float y)
{
    /* Adding 1.5 * 2^23 leaves the nearest whole number in the low bits. */
    FourInts whole = (FourInts)((Motion){x, y} + 0x1.8p23f) - 0x4B400000;
    return make_mv(whole[0], whole[1]);
}

INLINE Side find_side(const Field *field, int x, int y, int side)
{
    int gap = gaps_at(field, x >> 1, y >> 1)->to[side];
    if (!gap)
        return (Side){0};
    bool is_row = side_y(side);
    int position = is_row ? y : x, direction = side_x(side) + side_y(side);
    int steps = 2 * gap - ((position & 1) == (direction > 0));
    const Cell *cell = cell_at(field, x + steps * side_x(side), y + steps * side_y(side));
    Side found = {{cell, cell, cell}, 1.0f / (2 * steps - 1)};
    int along = is_row ? x : y, length = is_row ? field->columns : field->rows, stride = is_row ? 1 : field->columns;
    if (along > 0 && cell[-stride].now_trust)
        found.cells[1] = cell - stride;
    if (along + 1 < length && cell[stride].now_trust)
        found.cells[2] = cell + stride;
    return found;
}

/* How many cells a vector spans, as far as the loaded rows allow. */
INLINE int cells_across(Mv mv) { return iclamp((mv.x + 16) >> 5, -8, 8); }
INLINE int cells_down(Mv mv) { return iclamp((mv.y + 16) >> 5, -1, 1); }

INLINE void follow_path(const Field *field, Hypotheses *set, Surroundings *around)
{
    const Cell *here = cell_at(field, set->x, set->y);
    int past_x = set->x + cells_across(here->past), past_y = set->y + cells_down(here->past);
    int next_x = set->x - cells_across(here->next), next_y = set->y - cells_down(here->next);
    for (int y = 0; y < 3; y++)
        for (int x = 0; x < 3; x++) {
            around->past[3 * y + x] = nearest_cell(field, past_x + x - 1, past_y + y - 1)->past;
            around->next[3 * y + x] = nearest_cell(field, next_x + x - 1, next_y + y - 1)->next;
        }
    set->context[PAST_TRUST] = here->past_trust;
    set->context[NEXT_TRUST] = here->next_trust;
    if (!here->next_trust)
        memcpy(around->next, around->past, sizeof around->next);
    else if (!here->past_trust)
        memcpy(around->past, around->next, sizeof around->past);
}

INLINE Motion change_of(const Cell *cell)
{
    return (Motion){cell->now.x - cell->past.x, cell->now.y - cell->past.y, cell->now.x - cell->next.x,
                    cell->now.y - cell->next.y};
}

INLINE Motion median_change(const Side *side)
{
    Motion a = change_of(side->cells[0]), b = change_of(side->cells[1]), c = change_of(side->cells[2]), median;
    for (int lane = 0; lane < 4; lane++) {
        float low = a[lane] < b[lane] ? a[lane] : b[lane], high = a[lane] > b[lane] ? a[lane] : b[lane];
        high = high < c[lane] ? high : c[lane];
        median[lane] = low > high ? low : high;
    }
    return median;
}

/* Interpolates the sides' vectors, and returns the change from past and from next that they show. */
INLINE Motion weigh_sides(Hypotheses *set, Surroundings *around)
{
    float weights = 0, x = 0, y = 0, past_error = 0, next_error = 0;
    Motion change = {0};
    for (int index = 0; index < SIDE_COUNT; index++) {
        const Side *side = &around->sides[index];
        const Cell *cell = side->cells[0];
        set->context[CLOSENESS + index] = side->closeness;
        around->estimates[index] = cell ? cell->now : around->past[4];
        if (!cell)
            continue;
        weights += side->closeness;
        x += side->closeness * cell->now.x;
        y += side->closeness * cell->now.y;
        change += side->closeness * median_change(side);
        past_error += side->closeness * mv_distance(cell->now, cell->past);
        next_error += side->closeness * mv_distance(cell->now, cell->next);
    }
    float scale = weights > 0 ? 1 / weights : 0;
    around->estimates[BETWEEN_SIDES] = weights > 0 ? round_motion(x * scale, y * scale) : around->past[4];
    set->context[ROW_TRUST] = around->sides[NEAR_ROW].cells[0] ? around->sides[NEAR_ROW].cells[0]->now_trust : 0;
    set->context[PAST_ERROR] = rough_log(past_error * scale);
    set->context[NEXT_ERROR] = rough_log(next_error * scale);
    return change * scale;
}

INLINE void make_estimates(const Field *field, Hypotheses *set, Surroundings *around)
{
    Motion change = weigh_sides(set, around);
    Mv past = around->past[4], next = around->next[4], *estimates = around->estimates;
    Motion adjusted = change + (Motion){past.x, past.y, next.x, next.y};
    int sum_x = 0, sum_y = 0, spread = 0;
    for (int index = 0; index < 9; index++) {
        sum_x += around->past[index].x + around->next[index].x;
        sum_y += around->past[index].y + around->next[index].y;
        spread += mv_distance(around->past[index], past);
    }
    estimates[PAST] = past;
    estimates[NEXT] = next;
    estimates[PAST_ADJUSTED] = round_motion(adjusted[0], adjusted[1]);
    estimates[NEXT_ADJUSTED] = round_motion(adjusted[2], adjusted[3]);
    estimates[MIDWAY] = round_motion((adjusted[0] + adjusted[2]) / 2, (adjusted[1] + adjusted[3]) / 2);
    estimates[MIDWAY_DRIFTED] = round_motion((past.x + next.x + field->past_drift.x + field->next_drift.x) / 2.0f,
                                             (past.y + next.y + field->past_drift.y + field->next_drift.y) / 2.0f);
    estimates[SMOOTHED] = round_motion(sum_x * (1.0f / 18) + (change[0] + change[2]) / 2,
                                       sum_y * (1.0f / 18) + (change[1] + change[3]) / 2);
    estimates[STILL] = make_mv(0, 0);
    set->context[PAST_SPREAD] = rough_log(spread / 8.0f);
    set->context[SPEED] = rough_log(mv_distance(estimates[MIDWAY], estimates[STILL]));
}

/* Unused lanes repeat the first vector. */
INLINE void propose(Ints *vectors, int *count, int limit, Mv mv)
{
    Ints proposal = ints_of((int32_t)mv.packed);
    Ints lane = (Ints){0, 1, 2, 3, 4, 5, 6, 7} == *count;
    bool is_new = *count < limit && !any(*vectors == proposal);
    lane &= ints_of(-is_new);
    *vectors = (*vectors & ~lane) | (proposal & lane);
    *count += is_new;
}

INLINE void choose_vectors(Hypotheses *set, const Surroundings *around, int limit)
{
    static const uint8_t order[] = {NEAR_ROW, NEXT, PAST, FAR_ROW, MIDWAY_DRIFTED, NEAR_COLUMN, SMOOTHED,
                                    NEXT_ADJUSTED, PAST_ADJUSTED, BETWEEN_SIDES, STILL, FAR_COLUMN};
    Ints vectors = ints_of((int32_t)around->estimates[MIDWAY].packed);
    int count = 1;
#pragma GCC unroll 16
    for (size_t index = 0; index < sizeof order; index++)
        propose(&vectors, &count, limit, around->estimates[order[index]]);
    if (count < limit) {
        for (int index = 1; index < 3 && around->sides[NEAR_ROW].cells[0]; index++)
            propose(&vectors, &count, limit, around->sides[NEAR_ROW].cells[index]->now);
        for (int index = 1; index < 9; index += 2)
            propose(&vectors, &count, limit, around->next[index]);
    }
    *(Ints *)set->vectors = vectors;
    set->count = count;
}

INLINE Floats distances(const Hypotheses *set, Mv mv)
{
    Ints both = (Ints)magnitude(*(const Shorts *)set->vectors - (Shorts)ints_of((int32_t)mv.packed));
    return to_floats((both & 0xFFFF) + (both >> 16));
}

INLINE Floats support(const Hypotheses *set, Mv mv) { return 1.0f / (distances(set, mv) + 2.0f); }

INLINE Floats side_support(const Hypotheses *set, const Side *side)
{
    if (!side->cells[0])
        return floats_of(0);
    return support(set, side->cells[0]->now) + support(set, side->cells[1]->now) + support(set, side->cells[2]->now);
}

INLINE void describe_motion(Hypotheses *set, const Surroundings *around)
{
    Floats *features = (Floats *)set->features, past = {0}, next = {0}, crowding = {0};
    for (int index = 0; index < ESTIMATE_COUNT; index++) {
        bool exists = index >= SIDE_COUNT || around->sides[index].cells[0];
        features[index] = exists ? rough_logs(distances(set, around->estimates[index])) : floats_of(0);
    }
    for (int index = 0; index < 9; index++) {
        past += support(set, around->past[index]);
        next += support(set, around->next[index]);
    }
    for (int lane = 0; lane < set->count; lane++)
        crowding += support(set, set->vectors[lane]);
    features[PAST_SUPPORT] = past;
    features[NEXT_SUPPORT] = next;
    features[NEAR_SUPPORT] = side_support(set, &around->sides[NEAR_ROW]);
    features[FAR_SUPPORT] = side_support(set, &around->sides[FAR_ROW]);
    features[CROWDING] = crowding;
    set->context[HYPOTHESIS_COUNT] = set->count / 4.0f;
}

INLINE void gather_hypotheses(const Field *field, Hypotheses *set, int limit)
{
    Surroundings around;
    int x = set->x, y = set->y;
    around.sides[NEAR_ROW] = find_side(field, x, y, y & 1 ? BELOW : ABOVE);
    around.sides[FAR_ROW] = find_side(field, x, y, y & 1 ? ABOVE : BELOW);
    around.sides[NEAR_COLUMN] = find_side(field, x, y, x & 1 ? RIGHT : LEFT);
    around.sides[FAR_COLUMN] = find_side(field, x, y, x & 1 ? LEFT : RIGHT);
    follow_path(field, set, &around);
    make_estimates(field, set, &around);
    choose_vectors(set, &around, limit);
    set->context[IS_INTRA_PICTURE] = field->canvas->is_intra_picture;
    if (set->count > 1)
        describe_motion(set, &around);
}
