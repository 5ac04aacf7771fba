/* What is known of the motion near the holes: in this picture, the one before and, in a revision, the one after. */
#pragma once

#include "conceal/canvas.h"

enum { NOW, PAST, NEXT, TIME_COUNT };
enum { TRUST_NONE, TRUST_ESTIMATED, TRUST_CODED };
/* Novelty is a share in 64ths. */
enum { FULL_NOVELTY = 64 };
/* Short enough that sums of nine fit 16 bits. */
enum { LONGEST_VECTOR = 2047 };

/* Notes on one macroblock. */
typedef struct {
    uint16_t gaps[SIDE_COUNT]; /* of a hole: macroblocks to the nearest received one, or 0 when there is none */
    uint8_t trust[TIME_COUNT];
    uint8_t novelty;           /* how surely the previous picture does not show it */
} Site;

/* A vector that varies over the picture as a camera's motion makes it. x and y are those of macroblock (0, 0). */
typedef struct { float x, y, zoom, turn; } Shift;

/* Defined only in the macroblock rows that have holes and in those beside them. */
typedef struct {
    Canvas *canvas;
    const Picture *pictures[TIME_COUNT]; /* NULL where unknown */
    const uint8_t *next_erased;
    int next_distance;                   /* this and the next are the task's */
    bool is_previous_revised;
    Shift shifts[TIME_COUNT];            /* what is added to the past's and the next's vectors to fit this picture */
    bool is_projected;                   /* the vectors stand where their blocks lie in this picture */
    bool is_next_measured;               /* else its shift is 0 for want of evidence */
    /* One for each 8x8 block, scaled to point at the previous picture. Each row repeats its ends once. */
    Mv *vectors[TIME_COUNT];
    ptrdiff_t stride;
    Site *sites;
    uint16_t *ranks;                     /* of each 8x8 block, while spans are projected */
    uint8_t *row_has_holes;
    Mv drift;                    /* twice the median of now - (past + next) / 2: the camera's acceleration */
    int64_t bits[TIME_COUNT];    /* of the received macroblocks that were looked at */
    int received[TIME_COUNT];
} Field;

size_t field_bytes(const Picture *picture);
/* Finds the holes and their gaps. */
void field_open(Field *field, Canvas *canvas, const ConcealTask *task, uint8_t *memory);
/* Reads a macroblock row's vectors and trust from the records. */
void field_load_row(Field *field, int mb_y);
void field_measure_drift(Field *field);

INLINE Mv *vector_at(const Field *field, int time, int x, int y)
{
    return &field->vectors[time][y * field->stride + x];
}

INLINE Site *site_at(const Field *field, int mb_x, int mb_y)
{
    return &field->sites[mb_y * field->canvas->picture->width_mbs + mb_x];
}

INLINE bool is_near_holes(const Field *field, int mb_y)
{
    return field->row_has_holes[mb_y - 1] | field->row_has_holes[mb_y] | field->row_has_holes[mb_y + 1];
}

INLINE Mv shortened(Mv mv)
{
    return (Mv){.x = (int16_t)iclamp(mv.x, -LONGEST_VECTOR, LONGEST_VECTOR),
                .y = (int16_t)iclamp(mv.y, -LONGEST_VECTOR, LONGEST_VECTOR)};
}

INLINE Mv shift_at(const Field *field, int time, int mb_x, int mb_y)
{
    /* Raising a value above 0 makes the conversion round it down. */
    enum { RAISE = 1 << 20 };
    Shift shift = field->shifts[time];
    return shortened(make_mv((int)(shift.x + shift.zoom * mb_x + shift.turn * mb_y + (RAISE + 0.5f)) - RAISE,
                             (int)(shift.y - shift.turn * mb_x + shift.zoom * mb_y + (RAISE + 0.5f)) - RAISE));
}
