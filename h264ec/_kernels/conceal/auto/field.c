#include "conceal/auto/field.h"

enum { DRIFT_RANGE = 64 };

size_t field_bytes(const Picture *picture)
{
    return (4 * sizeof(Cell) + sizeof(Gaps)) * macroblock_count(picture) + picture->height_mbs + 2;
}

INLINE void measure_gap(Field *field, int mb_x, int mb_y, int side)
{
    int x = mb_x + side_x(side), y = mb_y + side_y(side), state = *state_at(field->canvas, x, y);
    int beyond = state == MISSING ? gaps_at(field, x, y)->to[side] : 0;
    gaps_at(field, mb_x, mb_y)->to[side] = (uint16_t)(state == RECEIVED ? 1 : beyond ? beyond + 1 : 0);
}

static void measure_gaps(Field *field)
{
    int width = field->columns / 2, height = field->rows / 2;
    for (int mb_y = 0; mb_y < height; mb_y++)
        for (int mb_x = 0; field->row_has_holes[mb_y] && mb_x < width; mb_x++)
            if (*state_at(field->canvas, mb_x, mb_y) == MISSING) {
                measure_gap(field, mb_x, mb_y, ABOVE);
                measure_gap(field, mb_x, mb_y, LEFT);
            }
    for (int mb_y = height - 1; mb_y >= 0; mb_y--)
        for (int mb_x = width - 1; field->row_has_holes[mb_y] && mb_x >= 0; mb_x--)
            if (*state_at(field->canvas, mb_x, mb_y) == MISSING) {
                measure_gap(field, mb_x, mb_y, BELOW);
                measure_gap(field, mb_x, mb_y, RIGHT);
            }
}

void field_open(Field *field, Canvas *canvas, const ConcealTask *task, uint8_t *memory)
{
    const Picture *picture = canvas->picture;
    size_t count = macroblock_count(picture);
    *field = (Field){
        .canvas = canvas,
        .history = task->history ? task->history : canvas->previous,
        .next = task->next,
        .next_erased = task->next_erased,
        .cells = (Cell *)memory,
        .gaps = (Gaps *)(memory + 4 * sizeof(Cell) * count),
        .row_has_holes = memory + (4 * sizeof(Cell) + sizeof(Gaps)) * count + 1,
        .columns = 2 * picture->width_mbs,
        .rows = 2 * picture->height_mbs,
    };
    field->row_has_holes[-1] = field->row_has_holes[picture->height_mbs] = false;
    for (int mb_y = 0; mb_y < picture->height_mbs; mb_y++)
        field->row_has_holes[mb_y] = memchr(state_at(canvas, 0, mb_y), MISSING, picture->width_mbs) != NULL;
    measure_gaps(field);
}

/* Returns the trust in the four vectors, which are left alone when there is none. */
INLINE int read_motion(const Picture *picture, int address, int distance, Mv vectors[4])
{
    if (!picture || is_intra(&picture->mbs[address]))
        return TRUST_NONE;
    const Macroblock *mb = &picture->mbs[address];
    bool is_uniform = mb->type == MB_SKIP || mb->type == MB_P16X16;
    for (int quadrant = 0; quadrant < (is_uniform ? 1 : 4); quadrant++) {
        Mv mv = mb->type == MB_P8X8 ? quadrant_mean(mb, quadrant) : mb->mv[8 * (quadrant >> 1) + 2 * (quadrant & 1)];
        vectors[quadrant] = scale_mv(make_mv(mv.x, mv.y), distance, picture->distance[mb->slot[quadrant]]);
    }
    if (is_uniform)
        vectors[1] = vectors[2] = vectors[3] = vectors[0];
    return mb->status == STATUS_CONCEALED ? TRUST_ESTIMATED : TRUST_CODED;
}

void field_load_row(Field *field, int mb_y)
{
    const Canvas *canvas = field->canvas;
    const Picture *picture = canvas->picture;
    int distance = picture->distance[canvas->previous_slot];
    /* Where past and next are both unknown, the macroblock to the left stands in. */
    Mv now[4] = {0}, past[4] = {0}, next[4] = {0};
    for (int mb_x = 0; mb_x < picture->width_mbs; mb_x++) {
        int address = mb_y * picture->width_mbs + mb_x;
        int now_trust = read_motion(*state_at(canvas, mb_x, mb_y) == RECEIVED ? picture : NULL, address, distance, now);
        int past_trust = read_motion(field->history, address, distance, past);
        bool is_erased = field->next_erased && field->next_erased[address];
        int next_trust = read_motion(is_erased ? NULL : field->next, address, distance, next);
        for (int quadrant = 0; quadrant < 4; quadrant++) {
            if (!next_trust && past_trust)
                next[quadrant] = past[quadrant];
            if (!past_trust && next_trust)
                past[quadrant] = next[quadrant];
            *cell_at(field, 2 * mb_x + (quadrant & 1), 2 * mb_y + (quadrant >> 1)) =
                (Cell){now[quadrant], past[quadrant], next[quadrant], now_trust, past_trust, next_trust, 0};
        }
    }
}

typedef struct {
    int x[2 * DRIFT_RANGE + 1], y[2 * DRIFT_RANGE + 1], count;
} Histogram;

INLINE void count_difference(Histogram *histogram, Mv a, Mv b)
{
    histogram->x[iclamp(a.x - b.x, -DRIFT_RANGE, DRIFT_RANGE) + DRIFT_RANGE]++;
    histogram->y[iclamp(a.y - b.y, -DRIFT_RANGE, DRIFT_RANGE) + DRIFT_RANGE]++;
    histogram->count++;
}

static int median_of(const int *bins, int count)
{
    if (!count)
        return 0;
    int bin = 0;
    for (int seen = bins[0]; 2 * seen < count; seen += bins[++bin]) {}
    return bin - DRIFT_RANGE;
}

void field_measure_drift(Field *field)
{
    Histogram past = {0}, next = {0};
    for (int y = 0; y < field->rows; y++)
        for (int x = y & 1; is_near_holes(field, y / 2) && x < field->columns; x += 4) {
            const Cell *cell = cell_at(field, x, y);
            if (cell->now_trust) {
                count_difference(&past, cell->now, cell->past);
                count_difference(&next, cell->now, cell->next);
            }
        }
    field->past_drift = make_mv(median_of(past.x, past.count), median_of(past.y, past.count));
    field->next_drift = make_mv(median_of(next.x, next.count), median_of(next.y, next.count));
}
