#include "conceal/auto/camera.h"

#include "conceal/pairs.h"

/* Enough for a steady fit. Few blocks of a hole give a sample, so more of them are looked at. */
enum { FEWEST_SAMPLES = 8, MOST_SAMPLES = 256, HOLES_PER_SAMPLE = 4 };
enum { FITTING_ROUNDS = 4 };
/* In quarter samples: a block that misses the fit by this much counts half, as it probably moves by itself. */
static const float HALF_WEIGHT_MISS = 3;
/* In squared macroblocks. It keeps a few samples close together from setting the turn of the whole picture. */
static const float RIDGE = 100;
/* In doublings of the misses: what a shift must gain in all, and for each sample, to be believed. */
static const float LEAST_GAIN = 3, LEAST_GAIN_PER_SAMPLE = 0.15f;

/* Vectors of this picture, less those of another at the same places. */
typedef struct {
    int16_t x[MOST_SAMPLES], y[MOST_SAMPLES], mb_x[MOST_SAMPLES], mb_y[MOST_SAMPLES];
    int count;
} Differences;

INLINE void add_difference(Differences *differences, Mv now, Mv other, int mb_x, int mb_y)
{
    int index = differences->count;
    if (index == MOST_SAMPLES)
        return;
    differences->x[index] = (int16_t)(now.x - other.x), differences->y[index] = (int16_t)(now.y - other.y);
    differences->mb_x[index] = (int16_t)mb_x, differences->mb_y[index] = (int16_t)mb_y;
    differences->count++;
}

/* The vector of an 8x8 block, if its reference is so many pictures away. */
INLINE bool read_vector(const Field *field, int time, int address, int quadrant, int pictures, Mv *mv)
{
    const Picture *picture = field->pictures[time], *now = field->canvas->picture;
    if (!picture || (time == NEXT && field->next_erased && field->next_erased[address]))
        return false;
    const Macroblock *mb = picture->mbs + address;
    int distance = now->distance[field->canvas->previous_slot];
    /* With B pictures between, few vectors span the same time, so they are scaled. */
    bool is_scaled = distance > 1 && pictures == 1;
    if (is_intra(mb) || !(is_scaled || picture->distance[quadrant_slot(mb, quadrant)] == pictures * distance))
        return false;
    *mv = shortened(is_scaled ? motion_over(picture, mb, quadrant, distance) : quadrant_mv(mb, quadrant));
    return true;
}

/* A block of the next picture that reaches past this one spans the motion of both. Its neighbour shows the next's.
 * A block of a B picture spans this picture's own motion. */
static bool imply_vector(const Field *field, int address, int mb_x, Mv *now, Mv *next)
{
    const Picture *picture = field->pictures[NEXT];
    if (picture && is_b_type(&picture->mbs[address]))
        return read_vector(field, NEXT, address, 0, 1, now) && read_vector(field, NEXT, address, 0, 1, next);
    if (!picture || field->next_distance != 1 || !packed_slots(&picture->mbs[address]))
        return false;
    for (int quadrant = 0; quadrant < 4; quadrant++) {
        int beside = quadrant & 1 ? address + (mb_x + 1 < picture->width_mbs) : address - (mb_x > 0);
        Mv both;
        if (read_vector(field, NEXT, address, quadrant, 2, &both) &&
            (read_vector(field, NEXT, address, quadrant ^ 1, 1, next) ||
             read_vector(field, NEXT, address, quadrant ^ 2, 1, next) ||
             read_vector(field, NEXT, beside, quadrant ^ 1, 1, next))) {
            *now = make_mv(both.x - next->x, both.y - next->y);
            return true;
        }
    }
    return false;
}

static void sample_differences(const Field *field, Differences differences[TIME_COUNT])
{
    const Picture *picture = field->canvas->picture;
    int count = macroblock_count(picture), stride = (count - field->canvas->missing_count) / MOST_SAMPLES + 1;
    int hole_stride = count / (HOLES_PER_SAMPLE * MOST_SAMPLES) + 1;
    for (int address = 0; address < count;) {
        int mb_x = address % picture->width_mbs, mb_y = address / picture->width_mbs;
        bool is_hole = *state_at(field->canvas, mb_x, mb_y) == MISSING;
        Mv now = {.packed = 0}, past, next = now;
        bool is_known =
            is_hole ? imply_vector(field, address, mb_x, &now, &next) : read_vector(field, NOW, address, 0, 1, &now);
        if (is_known && read_vector(field, PAST, address, 0, 1, &past))
            add_difference(&differences[PAST], now, past, mb_x, mb_y);
        if (is_known && (is_hole || read_vector(field, NEXT, address, 0, 1, &next)))
            add_difference(&differences[NEXT], now, next, mb_x, mb_y);
        address += is_hole ? hole_stride : stride;
    }
}

static int median_of(const int16_t *values, int count)
{
    int low = INT16_MIN, high = INT16_MAX;
    while (low < high) {
        int16_t middle = (int16_t)((low + high) >> 1), below = 0;
        for (int index = 0; index < count; index++)
            below += values[index] <= middle;
        if (2 * below > count)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

INLINE float miss_of(const Differences *differences, int index, Shift shift)
{
    float mb_x = differences->mb_x[index], mb_y = differences->mb_y[index];
    return __builtin_fabsf(differences->x[index] - (shift.x + shift.zoom * mb_x + shift.turn * mb_y)) +
           __builtin_fabsf(differences->y[index] - (shift.y - shift.turn * mb_x + shift.zoom * mb_y));
}

/* The sum of log2(1 + miss). A float's bits are its logarithm, near enough, and the same on every machine. */
static float misfit_of(const Differences *differences, Shift shift)
{
    int sum = 0;
    for (int index = 0; index < differences->count; index++) {
        float miss = 1 + miss_of(differences, index, shift);
        sum += (int)(load32(&miss) >> 15) - (127 << 8);
    }
    return sum / 256.0f;
}

/* One round of least squares, in which the samples that missed the last fit count less. */
static Shift refit(const Differences *differences, Shift last)
{
    float weights[MOST_SAMPLES], total = 0, x = 0, y = 0, middle_x = 0, middle_y = 0;
    for (int index = 0; index < differences->count; index++) {
        float miss = miss_of(differences, index, last) / HALF_WEIGHT_MISS;
        weights[index] = 1 / (1 + miss * miss);
    }
    for (int index = 0; index < differences->count; index++) {
        float weight = weights[index];
        total += weight, x += weight * differences->x[index], y += weight * differences->y[index];
        middle_x += weight * differences->mb_x[index], middle_y += weight * differences->mb_y[index];
    }
    middle_x /= total, middle_y /= total;
    float spread = RIDGE, zoom = 0, turn = 0;
    for (int index = 0; index < differences->count; index++) {
        float right = differences->mb_x[index] - middle_x, down = differences->mb_y[index] - middle_y;
        spread += weights[index] * (right * right + down * down);
        zoom += weights[index] * (right * differences->x[index] + down * differences->y[index]);
        turn += weights[index] * (down * differences->x[index] - right * differences->y[index]);
    }
    zoom /= spread, turn /= spread;
    return (Shift){x / total - zoom * middle_x - turn * middle_y, y / total + turn * middle_x - zoom * middle_y, zoom,
                   turn};
}

static Shift fit_shift(const Differences *differences)
{
    int count = differences->count;
    Shift none = {0};
    float misfit = misfit_of(differences, none), least_gain = LEAST_GAIN + LEAST_GAIN_PER_SAMPLE * count;
    if (misfit <= least_gain)
        return none;
    Shift shift = {.x = median_of(differences->x, count), .y = median_of(differences->y, count)};
    for (int round = 0; round < FITTING_ROUNDS; round++)
        shift = refit(differences, shift);
    return misfit - misfit_of(differences, shift) > least_gain ? shift : none;
}

void measure_shifts(Field *field)
{
    Differences differences[TIME_COUNT];
    differences[PAST].count = differences[NEXT].count = 0;
    sample_differences(field, differences);
    for (int time = PAST; time <= NEXT; time++)
        field->shifts[time] = fit_shift(&differences[time]);
    field->is_next_measured = differences[NEXT].count >= FEWEST_SAMPLES;
}
