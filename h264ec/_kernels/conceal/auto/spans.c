#include "conceal/auto/spans.h"

#include "conceal/pairs.h"

/* Where blocks land together, two vectors outrank one, and coded ones inferred ones. Then the faster block wins, as
 * what moves is mostly in front. */
enum { CODED_RANK = 2 * LONGEST_VECTOR + 1, PAIR_RANK = 2 * CODED_RANK };

static void project_quadrant(Field *field, int mb_x, int mb_y, int quadrant, int ahead)
{
    const Picture *picture = field->canvas->picture, *next = field->pictures[NEXT];
    const Macroblock *mb = record_at(next, mb_x, mb_y);
    int length = picture->distance[field->canvas->previous_slot], distances[2];
    Mv mvs[2], span = shortened(motion_over(next, mb, quadrant, length));
    bool is_pair = read_pair(next, mb, quadrant, mvs, distances), is_coded = mb->type != MB_B_SKIP;
    Mv way = is_pair && distances[1] == -ahead ? mvs[1] : scale_mv(span, -ahead, length);
    int x = 2 * mb_x + (quadrant & 1) + ((way.x + 16) >> 5), y = 2 * mb_y + (quadrant >> 1) + ((way.y + 16) >> 5);
    if (x < 0 || y < 0 || x >= 2 * picture->width_mbs || y >= 2 * picture->height_mbs || !is_near_holes(field, y >> 1))
        return;
    int rank = 1 + PAIR_RANK * is_pair + CODED_RANK * is_coded + abs(span.x) + abs(span.y);
    uint16_t *highest = &field->ranks[2 * picture->width_mbs * y + x];
    if (rank <= *highest)
        return;
    *highest = (uint16_t)rank;
    *vector_at(field, NEXT, x, y) = span;
    if (is_pair && is_coded)
        *vector_at(field, PAST, x, y) = span;
}

/* The pictures from `next` on to this one; 0 unless it is a B picture that is shown before it. */
static int pictures_ahead(const Picture *next, const Picture *picture)
{
    for (int slot = 0; next && next->b_motion && slot < next->reference_count; slot++)
        if (next->references[slot] == picture)
            return imax(-next->distance[slot], 0);
    return 0;
}

void project_spans(Field *field)
{
    const Picture *picture = field->canvas->picture, *next = field->pictures[NEXT];
    int ahead = pictures_ahead(next, picture), count = macroblock_count(picture);
    if (!ahead)
        return;
    field->is_projected = true;
    memset(field->ranks, 0, 4 * sizeof *field->ranks * count);
    for (int address = 0; address < count; address++)
        if (has_coded_motion(next, field->next_erased, address))
            for (int quadrant = 0; quadrant < 4; quadrant++)
                project_quadrant(field, address % picture->width_mbs, address / picture->width_mbs, quadrant, ahead);
}
