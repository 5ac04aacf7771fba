#include "decode/propagation.h"

#include "picture/intra.h"

enum { ALL_BLOCKS = 0xFFFF, LEFT_COLUMN = 0x1111, RIGHT_COLUMN = 0x8888, TOP_ROW = 0x000F, BOTTOM_ROW = 0xF000 };

/* The blocks of a macroblock in columns [x0, x1] and rows [y0, y1], which may reach outside it. */
INLINE unsigned block_range(int x0, int x1, int y0, int y1)
{
    unsigned columns = (2u << imin(x1, 3)) - (1u << imax(x0, 0));
    return columns * LEFT_COLUMN & ((16u << 4 * imin(y1, 3)) - (1u << 4 * imax(y0, 0)));
}

/* Whether a square block at (x, y) reads a damaged block of the reference. */
INLINE bool reads_damage(const Picture *reference, int x, int y, int size, Mv mv)
{
    /* A whole-sample luma vector may still interpolate chroma. */
    int taps_x = (mv.x & 7) != 0, taps_y = (mv.y & 7) != 0;
    int last_x = 4 * reference->width_mbs - 1, last_y = 4 * reference->height_mbs - 1;
    x += mv.x >> 2, y += mv.y >> 2;
    int x0 = iclamp((x - 2 * taps_x) >> 2, 0, last_x), x1 = iclamp((x + size - 1 + 3 * taps_x) >> 2, 0, last_x);
    int y0 = iclamp((y - 2 * taps_y) >> 2, 0, last_y), y1 = iclamp((y + size - 1 + 3 * taps_y) >> 2, 0, last_y);
    for (int row = y0 & ~3; row <= y1; row += 4)
        for (int column = x0 & ~3; column <= x1; column += 4) {
            unsigned damaged = reference->mbs[(row >> 2) * reference->width_mbs + (column >> 2)].damaged_blocks;
            if (damaged && damaged & block_range(x0 - column, x1 - column, y0 - row, y1 - row))
                return true;
        }
    return false;
}

INLINE bool has_one_vector(const Macroblock *mb) { return mb->type == MB_SKIP || mb->type == MB_P16X16; }

static unsigned inter_damage(const Picture *picture, const Macroblock *mb, int mb_x, int mb_y)
{
    if (has_one_vector(mb)) {
        const Picture *reference = picture->references[mb->slot[0]];
        if (!reference->has_damage || !reads_damage(reference, 16 * mb_x, 16 * mb_y, 16, mb->mv[0]))
            return 0;
        if (!mb->mv[0].packed)
            return reference->mbs[mb - picture->mbs].damaged_blocks;
    }
    unsigned damaged = 0;
    for (int quadrant = 0; quadrant < 4; quadrant++) {
        const Picture *reference = picture->references[mb->slot[quadrant]];
        int parts = sub_type_of(mb, quadrant) == SUB_8X8 ? 1 : 4;
        for (int part = 0; part < parts && reference->has_damage; part++) {
            int x = 2 * (quadrant & 1) + (part & 1), y = (quadrant & 2) + (part >> 1);
            if (reads_damage(reference, 16 * mb_x + 4 * x, 16 * mb_y + 4 * y, parts == 1 ? 8 : 4, mb->mv[4 * y + x]))
                damaged |= (parts == 1 ? 0x33u : 1u) << (4 * y + x);
        }
    }
    return damaged;
}

static unsigned intra_damage(const Macroblock *mb, int width_mbs)
{
    int flags = mb->type == MB_PCM ? 0 : mb->intra_neighbours;
    bool reads = (flags & HAS_LEFT && mb[-1].damaged_blocks & RIGHT_COLUMN) ||
                 (flags & HAS_TOP && mb[-width_mbs].damaged_blocks & BOTTOM_ROW) ||
                 (flags & HAS_TOP_LEFT && mb[-width_mbs - 1].damaged_blocks & BOTTOM_ROW & RIGHT_COLUMN) ||
                 (flags & HAS_TOP_RIGHT && mb->type == MB_I4X4 && mb[1 - width_mbs].damaged_blocks & BOTTOM_ROW & LEFT_COLUMN);
    return reads ? ALL_BLOCKS : 0;
}

INLINE bool is_plain(const Macroblock *mb) { return has_one_vector(mb) && !mb->coded_blocks && !mb->status; }

INLINE bool may_be_filtered(const Macroblock *a, const Macroblock *b)
{
    return !is_plain(a) || !is_plain(b) || a->slot[0] != b->slot[0] || abs(a->mv[0].x - b->mv[0].x) > 3 ||
           abs(a->mv[0].y - b->mv[0].y) > 3;
}

/* Each filtered edge hands damage to the next, but after two blocks it has almost always died out. */
INLINE unsigned spread(unsigned blocks, bool across)
{
    if (across)
        return blocks | (blocks << 1 & ~LEFT_COLUMN) | (blocks << 2 & 0xCCCC) | (blocks >> 1 & ~RIGHT_COLUMN);
    return (blocks | blocks << 4 | blocks << 8 | blocks >> 4) & ALL_BLOCKS;
}

/* The deblocking of one macroblock's vertical (across) or horizontal edges. */
INLINE void filter_damage(Macroblock *mb, Macroblock *before, bool across)
{
    unsigned own = mb->damaged_blocks, first = across ? LEFT_COLUMN : TOP_ROW, entering = 0;
    int shift = across ? 3 : 12;
    if (mb->filter & (across ? FILTER_LEFT : FILTER_TOP) && (own | before->damaged_blocks) && may_be_filtered(mb, before)) {
        entering = before->damaged_blocks >> shift & first;
        before->damaged_blocks |= (uint16_t)((own & first) << shift);
    }
    if (mb->filter & FILTER_INNER && !is_plain(mb))
        own = spread(own, across) | entering << (across ? 1 : 4);
    mb->damaged_blocks = (uint16_t)(own | entering);
}

void propagate_damage(Picture *picture)
{
    int width = picture->width_mbs, count = macroblock_count(picture);
    Macroblock *mb = picture->mbs;
    for (int mb_y = 0; mb_y < picture->height_mbs; mb_y++)
        for (int mb_x = 0; mb_x < width; mb_x++, mb++)
            mb->damaged_blocks = (uint16_t)(mb->damage ? ALL_BLOCKS
                                            : is_intra(mb) ? intra_damage(mb, width)
                                                           : inter_damage(picture, mb, mb_x, mb_y));
    for (int address = 0; address < count; address++) {
        mb = picture->mbs + address;
        filter_damage(mb, address ? mb - 1 : mb, true);
        filter_damage(mb, address >= width ? mb - width : mb, false);
    }
    picture->has_damage = false;
    for (mb = picture->mbs; mb < picture->mbs + count; mb++) {
        picture->has_damage |= mb->damaged_blocks != 0;
        if (mb->damaged_blocks && !mb->damage)
            mb->damage = DAMAGE_INHERITED;
    }
}
