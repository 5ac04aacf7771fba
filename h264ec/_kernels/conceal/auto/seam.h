/* The received samples inside a block's window: they test each hypothesis, and correct the blend next to them. */
#pragma once

#include "conceal/auto/hypotheses.h"
#include "conceal/auto/overlap.h"
#include "conceal/auto/tune.h"

/* Rows and columns run from the hole outwards. */
typedef struct {
    bool has_rows, has_columns;
    int row, row_step, column, column_step; /* where the first of each lies in the window */
    Bytes row_mask;                         /* the rows end early where the corner is not received */
    Bytes rows[MARGIN];
    uint8_t columns[8][MARGIN];             /* beside the block's own rows, as they lie in the picture */
} Seam;

INLINE void read_seam(const Picture *picture, int x, int y, Reach reach, Seam *seam)
{
    const Bytes without_left = (Bytes)(FourInts){0, -1, -1, -1}, without_right = (Bytes)(FourInts){-1, -1, -1, 0};
    const uint8_t *window = luma_at(picture, 8 * x - MARGIN, 8 * y - MARGIN);
    seam->has_rows = reach.across == RECEIVED;
    seam->has_columns = reach.beside == RECEIVED;
    seam->row = y & 1 ? WINDOW - MARGIN : MARGIN - 1;
    seam->row_step = y & 1 ? 1 : -1;
    seam->column = x & 1 ? WINDOW - MARGIN : MARGIN - 1;
    seam->row_mask = reach.diagonal == RECEIVED ? without_left | without_right : x & 1 ? without_right : without_left;
    for (int depth = 0; seam->has_rows && depth < MARGIN; depth++)
        seam->rows[depth] =
            *(const Bytes *)(window + (seam->row + depth * seam->row_step) * picture->luma_stride) & seam->row_mask;
    for (int row = 0; seam->has_columns && row < 8; row++)
        memcpy(seam->columns[row], window + (MARGIN + row) * picture->luma_stride + (seam->column & ~3), MARGIN);
}

INLINE int row_difference(Bytes a, Bytes b)
{
#ifdef __AVX2__
    __m128i halves = _mm_sad_epu8((__m128i)a, (__m128i)b);
    return _mm_cvtsi128_si32(halves) + _mm_extract_epi32(halves, 2);
#else
    int sum = 0;
    for (int index = 0; index < 16; index++)
        sum += abs(a[index] - b[index]);
    return sum;
#endif
}

INLINE void measure_mismatch(const Seam *seam, const uint8_t *prediction, int *thin, int *wide)
{
    *thin = *wide = 0;
    for (int depth = 0; seam->has_rows && depth < MARGIN; depth++) {
        Bytes row = *(const Bytes *)&prediction[WINDOW * (seam->row + depth * seam->row_step)];
        *(depth ? wide : thin) += row_difference(row & seam->row_mask, seam->rows[depth]);
    }
    for (int row = 0; seam->has_columns && row < 8; row++) {
        const uint8_t *predicted = &prediction[WINDOW * (MARGIN + row) + (seam->column & ~3)];
        for (int column = 0; column < MARGIN; column++)
            *wide += abs(predicted[column] - seam->columns[row][column]);
        *thin += abs(predicted[seam->column & 3] - seam->columns[row][seam->column & 3]);
    }
}

INLINE void describe_samples(const Dsp *dsp, const Seam *seam, Hypotheses *set)
{
    Floats *features = (Floats *)set->features;
    int thin[LANES], wide[LANES];
    for (int lane = 0; lane < LANES; lane++) {
        if (lane < set->count)
            measure_mismatch(seam, set->predictions[lane], &thin[lane], &wide[lane]);
        else
            thin[lane] = thin[0], wide[lane] = wide[0];
    }
    Floats thin_logs = rough_logs(to_floats(*(Ints *)thin) / 16), wide_logs = rough_logs(to_floats(*(Ints *)wide) / 32);
    features[THIN_MISMATCH] = 2 * (thin_logs + largest(-thin_logs));
    features[WIDE_MISMATCH] = 2 * (wide_logs + largest(-wide_logs));
    set->context[LEAST_MISMATCH] = -largest(-wide_logs)[0];
    set->context[TOUCHES_RECEIVED] = seam->has_rows + seam->has_columns;
    const uint8_t *block = &set->predictions[0][WINDOW * MARGIN + MARGIN];
    set->context[TEXTURE] = rough_log(dsp->sad[SIZE_8X8](block, WINDOW, block + WINDOW + 1, WINDOW) / 64.0f);
}

INLINE Words clip_words(Shorts value)
{
    value &= ~(value >> 15);
    return (Words)(value | (255 - value) >> 15) & 255;
}

/* What the blend gets wrong just outside the hole, it probably gets wrong just inside. */
INLINE void close_seam(const Seam *seam, Words window[WINDOW])
{
    int first = T(7, 36), keep = T(8, 46);
    if (seam->has_rows) {
        Shorts error = (Shorts)(widen(seam->rows[0]) - (window[seam->row] & widen(seam->row_mask)));
        for (int depth = 1, share = first; depth <= 8; depth++, share = share * keep >> 6) {
            Words *row = &window[seam->row - depth * seam->row_step];
            *row = clip_words((Shorts)*row + ((error * (int16_t)share + 32) >> 6));
        }
    }
    for (int row = 0; seam->has_columns && row < 8; row++) {
        uint16_t *sample = (uint16_t *)&window[MARGIN + row] + seam->column;
        int error = seam->columns[row][seam->column & 3] - *sample, inwards = seam->column < MARGIN ? 1 : -1;
        for (int depth = 1, share = first; depth <= 8; depth++, share = share * keep >> 6)
            sample[depth * inwards] = clip_pixel(sample[depth * inwards] + ((error * share + 32) >> 6));
    }
}
