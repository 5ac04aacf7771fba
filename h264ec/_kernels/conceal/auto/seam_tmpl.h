/* The received samples inside a block's window: they test each hypothesis, and correct the blend next to them. */
#pragma once

#include "conceal/auto/overlap_tmpl.h"
#include "conceal/auto/shuffle.h"

/* Samples further from the hole say less about the motion in it. */
enum { SEAM_ROWS = 2 };
/* A column is costly to read, so only 8 of its samples are. This makes them count like the rows' 24 to 32. */
enum { COLUMN_WEIGHT = 3 };
/* In 64ths: how much of an error just outside the hole is corrected just inside, and of that a step further. */
enum { LUMA_CORRECTION = 50, LUMA_DECAY = 57, CHROMA_CORRECTION = 28, CHROMA_DECAY = 48 };
/* How many samples into the hole that goes: all of a luma block, and chroma until a tenth of the error is left. */
enum { LUMA_DEPTH = 8, CHROMA_DEPTH = 6 };

/* Rows run from the hole outwards. */
typedef struct {
    bool has_rows, has_column;
    int row, row_step, column; /* places in the window */
    Line row_mask;             /* the rows end early where the corner is not received */
    Line rows[SEAM_ROWS];
    uint8_t beside[8];         /* the column, along the block's own rows */
} Seam;

INLINE void read_seam(const Picture *picture, int x, int y, Reach reach, Seam *seam)
{
    typedef int32_t Fours __attribute__((vector_size(16)));
    const Line without_left = (Line)(Fours){0, -1, -1, -1}, without_right = (Line)(Fours){-1, -1, -1, 0};
    const uint8_t *window = luma_at(picture, 8 * x - MARGIN, 8 * y - MARGIN);
    seam->has_rows = reach.across == RECEIVED;
    seam->has_column = reach.beside == RECEIVED;
    seam->row = y & 1 ? WINDOW - MARGIN : MARGIN - 1;
    seam->row_step = y & 1 ? 1 : -1;
    seam->column = x & 1 ? WINDOW - MARGIN : MARGIN - 1;
    seam->row_mask = reach.diagonal == RECEIVED ? without_left | without_right : x & 1 ? without_right : without_left;
    for (int depth = 0; seam->has_rows && depth < SEAM_ROWS; depth++)
        seam->rows[depth] =
            *(const Line *)(window + (seam->row + depth * seam->row_step) * picture->luma_stride) & seam->row_mask;
    for (int row = 0; seam->has_column && row < 8; row++)
        seam->beside[row] = window[(MARGIN + row) * picture->luma_stride + seam->column];
}

INLINE int row_difference(Line a, Line b)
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

INLINE int mismatch(const Seam *seam, const uint8_t *prediction)
{
    int sum = 0;
    for (int depth = 0; seam->has_rows && depth < SEAM_ROWS; depth++) {
        Line line = *(const Line *)&prediction[WINDOW * (seam->row + depth * seam->row_step)];
        sum += row_difference(line & seam->row_mask, seam->rows[depth]);
    }
    for (int row = 0; seam->has_column && row < 8; row++)
        sum += COLUMN_WEIGHT * abs(prediction[WINDOW * (MARGIN + row) + seam->column] - seam->beside[row]);
    return sum;
}

/* Adds `share` 64ths of the error, and clips. */
INLINE Row corrected(Row row, SignedRow error, int share)
{
    SignedRow value = (SignedRow)row + ((error * (int16_t)share + 32) >> 6);
    value &= ~(value >> 15);
    return (Row)(value | (255 - value) >> 15) & 255;
}

INLINE Row load_both(const uint8_t *cb, const uint8_t *cr)
{
    typedef uint64_t Halves __attribute__((vector_size(16)));
    return widen((Line)(Halves){load64(cb), load64(cr)});
}

/* A weighted mean of each value and its neighbours. */
INLINE SignedRow smoothed(SignedRow values)
{
    SignedRow left = SHUFFLE(SignedRow, values, values, 0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14);
    SignedRow right = SHUFFLE(SignedRow, values, values, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 15);
    return (left + 2 * values + right + 2) >> 2;
}

/* What the blend gets wrong just outside the hole, it probably gets wrong just inside. The finer the error's detail,
 * the less deep it reaches. */
INLINE void close_seam(const Seam *seam, Row window[WINDOW])
{
    if (seam->has_rows) {
        /* In quarters, as smoothing rounds. */
        SignedRow error = 4 * (SignedRow)(widen(seam->rows[0]) - (window[seam->row] & widen(seam->row_mask)));
        for (int depth = 1, share = LUMA_CORRECTION; depth <= LUMA_DEPTH; depth++, share = share * LUMA_DECAY >> 6) {
            Row *row = &window[seam->row - depth * seam->row_step];
            *row = corrected(*row, (error + 2) >> 2, share);
            error = smoothed(error);
        }
    }
    for (int row = 0; seam->has_column && row < 8; row++) {
        uint16_t *sample = (uint16_t *)&window[MARGIN + row] + seam->column;
        int error = seam->beside[row] - *sample, inwards = seam->column < MARGIN ? 1 : -1;
        for (int depth = 1, share = LUMA_CORRECTION; depth <= LUMA_DEPTH; depth++, share = share * LUMA_DECAY >> 6)
            sample[depth * inwards] = clip_pixel(sample[depth * inwards] + ((error * share + 32) >> 6));
    }
}

/* The same for the chroma of a macroblock, which is predicted but not blended, from the rows above and below. */
INLINE void close_chroma_seam(const Canvas *canvas, int mb_x, int mb_y, int side)
{
    const Picture *picture = canvas->picture;
    int outside = side == ABOVE ? 8 * mb_y - 1 : 8 * mb_y + 8;
    uint8_t row[2 * 16];
    Mv mv = block_mv(record_at(picture, mb_x, mb_y), side == ABOVE ? 0 : 15);
    predict_chroma(canvas->dsp, row, row + 8, 16, canvas->previous, 16 * mb_x, 2 * outside, 16, 4, mv);
    uint8_t *cb = chroma_at(picture, 1, 8 * mb_x, outside), *cr = chroma_at(picture, 2, 8 * mb_x, outside);
    ptrdiff_t inwards = -side_y(side) * picture->chroma_stride;
    SignedRow error = (SignedRow)(load_both(cb, cr) - widen(*(const Line *)row));
    for (int depth = 1, share = CHROMA_CORRECTION; depth <= CHROMA_DEPTH; depth++, share = share * CHROMA_DECAY >> 6) {
        cb += inwards, cr += inwards;
        Line line = __builtin_convertvector(corrected(load_both(cb, cr), error, share), Line);
        memcpy(cb, &line, 8);
        memcpy(cr, (const uint8_t *)&line + 8, 8);
    }
}
