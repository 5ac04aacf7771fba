/* What is known of the motion near the holes: in this picture, the one before and, in a revision, the one after. */
#pragma once

#include "conceal/canvas.h"

enum { TRUST_NONE, TRUST_ESTIMATED, TRUST_CODED };
enum { FULL_NOVELTY = 64 };

/* One 8x8 block. Every vector is scaled to point at the previous picture. */
typedef struct {
    Mv now, past, next;
    uint8_t now_trust, past_trust, next_trust;
    uint8_t novelty; /* how surely the previous picture does not show this block */
} Cell;

/* How many macroblocks away the nearest received one lies on each side; 0 when there is none. */
typedef struct {
    uint16_t to[SIDE_COUNT];
} Gaps;

typedef struct {
    Canvas *canvas;
    const Picture *history, *next;
    const uint8_t *next_erased;
    Cell *cells; /* defined in the rows that have holes, and in those beside them */
    Gaps *gaps;  /* defined for holes */
    uint8_t *row_has_holes;
    int columns, rows;         /* of cells */
    Mv past_drift, next_drift; /* the median of now - past and of now - next: the camera's acceleration */
} Field;

size_t field_bytes(const Picture *picture);
/* Finds the holes and their gaps. */
void field_open(Field *field, Canvas *canvas, const ConcealTask *task, uint8_t *memory);
/* Fills the cells of a macroblock row from the records. */
void field_load_row(Field *field, int mb_y);
void field_measure_drift(Field *field);

INLINE Cell *cell_at(const Field *field, int x, int y) { return &field->cells[y * field->columns + x]; }

INLINE Cell *nearest_cell(const Field *field, int x, int y)
{
    return cell_at(field, iclamp(x, 0, field->columns - 1), iclamp(y, 0, field->rows - 1));
}

INLINE Gaps *gaps_at(const Field *field, int mb_x, int mb_y) { return &field->gaps[mb_y * (field->columns / 2) + mb_x]; }

INLINE bool is_near_holes(const Field *field, int mb_y)
{
    return field->row_has_holes[mb_y - 1] | field->row_has_holes[mb_y] | field->row_has_holes[mb_y + 1];
}

INLINE int mv_distance(Mv a, Mv b) { return abs(a.x - b.x) + abs(a.y - b.y); }
INLINE Mv mv_sum(Mv a, Mv b) { return make_mv(a.x + b.x, a.y + b.y); }
