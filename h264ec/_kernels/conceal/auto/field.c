#include "conceal/auto/field.h"

#include "conceal/pairs.h"

/* In eighths of a sample. A camera seldom speeds up by more in one picture, and a median needs no outlier's size. */
enum { DRIFT_RANGE = 128 };

static size_t plane_length(const Picture *picture)
{
    return (size_t)(2 * picture->width_mbs + 2) * 2 * picture->height_mbs;
}

size_t field_bytes(const Picture *picture)
{
    return TIME_COUNT * sizeof(Mv) * plane_length(picture) +
           (sizeof(Site) + 4 * sizeof(uint16_t)) * macroblock_count(picture) + picture->height_mbs + 2;
}

INLINE void measure_gap(Field *field, int mb_x, int mb_y, int side)
{
    int x = mb_x + side_x(side), y = mb_y + side_y(side), state = *state_at(field->canvas, x, y);
    int beyond = state == MISSING ? site_at(field, x, y)->gaps[side] : 0;
    site_at(field, mb_x, mb_y)->gaps[side] = (uint16_t)(state == RECEIVED ? 1 : beyond ? beyond + 1 : 0);
}

static void measure_gaps(Field *field)
{
    int width = field->canvas->picture->width_mbs, height = field->canvas->picture->height_mbs;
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
    *field = (Field){
        .canvas = canvas,
        .pictures = {picture, task->history ? task->history : canvas->previous, task->next},
        .next_erased = task->next_erased,
        .next_distance = task->next_distance,
        .is_previous_revised = task->is_previous_revised,
        .stride = 2 * picture->width_mbs + 2,
        .sites = (Site *)((Mv *)memory + TIME_COUNT * plane_length(picture)),
    };
    for (int time = 0; time < TIME_COUNT; time++)
        field->vectors[time] = (Mv *)memory + time * plane_length(picture) + 1;
    field->ranks = (uint16_t *)(field->sites + macroblock_count(picture));
    field->row_has_holes = (uint8_t *)(field->ranks + 4 * macroblock_count(picture)) + 1;
    field->row_has_holes[-1] = field->row_has_holes[picture->height_mbs] = false;
    for (int mb_y = 0; mb_y < picture->height_mbs; mb_y++)
        field->row_has_holes[mb_y] = memchr(state_at(canvas, 0, mb_y), MISSING, picture->width_mbs) != NULL;
    measure_gaps(field);
}

/* The vectors of a macroblock's four 8x8 blocks. */
typedef uint32_t Quadrants __attribute__((vector_size(16)));

typedef int16_t Components __attribute__((vector_size(16)));

INLINE Components within_range(Components vectors)
{
    for (int index = 0; index < 8; index++)
        vectors[index] = (int16_t)iclamp(vectors[index], -LONGEST_VECTOR, LONGEST_VECTOR);
    return vectors;
}

/* What brings a picture's vectors to this one's motion: those to the picture before it, and those that reach further
 * and so give a mean of two pictures' motion. */
typedef struct { Mv near, far; } Offset;

INLINE Mv halved(Mv mv) { return make_mv(mv.x / 2, mv.y / 2); }

static Quadrants unusual_motion(const Picture *picture, const Macroblock *mb, int distance, Offset offset)
{
    Quadrants vectors;
    for (int index = 0; index < 4; index++) {
        int own = picture->distance[quadrant_slot(mb, index)];
        Mv mv = is_b_type(mb) ? motion_over(picture, mb, index, distance)
                              : scale_mv(quadrant_mean(mb, index), distance, own);
        Mv added = own == distance ? offset.near : offset.far;
        vectors[index] = shortened(make_mv(mv.x + added.x, mv.y + added.y)).packed;
    }
    return vectors;
}

INLINE Quadrants motion_of(const Picture *picture, const Macroblock *mb, int distance, Offset offset)
{
    if (RARELY(packed_slots(mb) | mb->sub_types || picture->distance[0] != distance || is_b_type(mb)))
        return unusual_motion(picture, mb, distance, offset);
    Quadrants vectors = {quadrant_mv(mb, 0).packed, quadrant_mv(mb, 1).packed, quadrant_mv(mb, 2).packed,
                         quadrant_mv(mb, 3).packed};
    Components added = (Components)((Quadrants){0} + offset.near.packed);
    return (Quadrants)within_range(within_range((Components)vectors) + added);
}

/* Returns the trust in the vectors, which are left alone when there is none. */
INLINE int read_motion(const Picture *picture, int address, int distance, Offset offset, Quadrants *vectors,
                       int64_t *bits, int *received)
{
    if (!picture)
        return TRUST_NONE;
    const Macroblock *mb = &picture->mbs[address];
    *bits += mb->bits;
    *received += mb->status != STATUS_CONCEALED;
    if (is_intra(mb))
        return TRUST_NONE;
    *vectors = motion_of(picture, mb, distance, offset);
    return mb->status == STATUS_CONCEALED ? TRUST_ESTIMATED : TRUST_CODED;
}

/* The motion one picture on, if it changes evenly from the past to a picture `distance` on. */
INLINE Quadrants just_after(Quadrants past, Quadrants later, int distance)
{
    return (Quadrants)((Components)past + ((Components)later - (Components)past) * 2 / (int16_t)(distance + 1));
}

/* Two vectors that the encoder of a B picture chose span the lost motion, so they outrank the past's. */
static void prefer_spans(const Picture *next, const Macroblock *mb, Quadrants vectors[TIME_COUNT])
{
    Mv mvs[2];
    int distances[2];
    for (int quadrant = 0; quadrant < 4 && mb->type != MB_B_SKIP; quadrant++)
        if (read_pair(next, mb, quadrant, mvs, distances))
            vectors[PAST][quadrant] = vectors[NEXT][quadrant];
}

INLINE void write_motion(Mv *upper, ptrdiff_t stride, Quadrants vectors)
{
    memcpy(upper, &vectors, 8);
    memcpy(upper + stride, (const uint8_t *)&vectors + 8, 8);
}

void field_load_row(Field *field, int mb_y)
{
    /* A local copy stays in registers. */
    Field local = *field;
    const Picture *picture = local.canvas->picture;
    int width = picture->width_mbs, distance = picture->distance[local.canvas->previous_slot];
    const uint8_t *states = state_at(local.canvas, 0, mb_y);
    /* Past and next stand in for each other, and where both are unknown, the macroblock to the left does. */
    Quadrants vectors[TIME_COUNT] = {0};
    for (int mb_x = 0, address = mb_y * width; mb_x < width; mb_x++, address++) {
        bool is_lost[TIME_COUNT] = {states[mb_x] != RECEIVED, false, local.next_erased && local.next_erased[address]};
        Mv past = shift_at(&local, PAST, mb_x, mb_y), next = shift_at(&local, NEXT, mb_x, mb_y);
        Offset offsets[TIME_COUNT] = {{.far = halved(past)}, {past, past}, {next, halved(next)}};
        int trust[TIME_COUNT];
        for (int time = 0; time < TIME_COUNT; time++)
            trust[time] = read_motion(is_lost[time] ? NULL : local.pictures[time], address, distance,
                                      offsets[time], &vectors[time], &local.bits[time], &local.received[time]);
        if (!trust[NEXT])
            vectors[NEXT] = vectors[PAST];
        else if (!trust[PAST])
            vectors[PAST] = vectors[NEXT];
        else if (local.next_distance > 1 && !local.is_next_measured)
            vectors[NEXT] = just_after(vectors[PAST], vectors[NEXT], local.next_distance);
        if (trust[NEXT] && RARELY(local.pictures[NEXT]->b_motion))
            prefer_spans(local.pictures[NEXT], local.pictures[NEXT]->mbs + address, vectors);
        for (int time = 0; time < TIME_COUNT; time++) {
            local.sites[address].trust[time] = (uint8_t)trust[time];
            write_motion(vector_at(&local, time, 2 * mb_x, 2 * mb_y), local.stride, vectors[time]);
        }
        local.sites[address].novelty = 0;
    }
    for (int index = 0; index < 2 * TIME_COUNT; index++) {
        Mv *row = vector_at(field, index / 2, 0, 2 * mb_y + index % 2);
        row[-1] = row[0];
        row[2 * width] = row[2 * width - 1];
    }
    memcpy(field->bits, local.bits, sizeof local.bits);
    memcpy(field->received, local.received, sizeof local.received);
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
    const Picture *picture = field->canvas->picture;
    int across[2 * DRIFT_RANGE + 1] = {0}, down[2 * DRIFT_RANGE + 1] = {0}, count = 0;
    for (int mb_y = 0; mb_y < picture->height_mbs; mb_y++)
        for (int mb_x = 0; is_near_holes(field, mb_y) && mb_x < picture->width_mbs; mb_x++) {
            if (!site_at(field, mb_x, mb_y)->trust[NOW])
                continue;
            int x = 2 * mb_x, y = 2 * mb_y + (mb_x & 1);
            Mv now = *vector_at(field, NOW, x, y), past = *vector_at(field, PAST, x, y);
            Mv next = *vector_at(field, NEXT, x, y);
            across[iclamp(2 * now.x - past.x - next.x, -DRIFT_RANGE, DRIFT_RANGE) + DRIFT_RANGE]++;
            down[iclamp(2 * now.y - past.y - next.y, -DRIFT_RANGE, DRIFT_RANGE) + DRIFT_RANGE]++;
            count++;
        }
    field->drift = make_mv(median_of(across, count), median_of(down, count));
}
