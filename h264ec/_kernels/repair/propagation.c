#include "repair/propagation.h"

#include "picture/neighbours.h"

enum { ALL_BLOCKS = 0xFFFF, LEFT_COLUMN = 0x1111, RIGHT_COLUMN = 0x8888, TOP_ROW = 0x000F, BOTTOM_ROW = 0xF000 };
enum { MIXED = -1 };

/* Inclusive bounds in 4x4 blocks, inside the picture. */
typedef struct { int x0, x1, y0, y1; } Area;

/* What the square block at (x, y) is predicted from. */
INLINE Area area_read(const Picture *reference, int x, int y, int size, Mv mv)
{
    /* A whole-sample luma vector may still interpolate chroma. */
    int taps_x = (mv.x & 7) != 0, taps_y = (mv.y & 7) != 0;
    int last_x = 4 * reference->width_mbs - 1, last_y = 4 * reference->height_mbs - 1;
    x += mv.x >> 2, y += mv.y >> 2;
    return (Area){iclamp((x - 2 * taps_x) >> 2, 0, last_x), iclamp((x + size - 1 + 3 * taps_x) >> 2, 0, last_x),
                  iclamp((y - 2 * taps_y) >> 2, 0, last_y), iclamp((y + size - 1 + 3 * taps_y) >> 2, 0, last_y)};
}

INLINE unsigned damage_at(const Picture *picture, int mb_x, int mb_y)
{
    return picture->mbs[mb_y * picture->width_mbs + mb_x].damaged_blocks;
}

/* For blocks of 8x8 or less, which read from at most two macroblocks each way. */
INLINE bool reads_damage(const Picture *reference, Area area)
{
    int left = area.x0 >> 2, right = area.x1 >> 2, top = area.y0 >> 2, bottom = area.y1 >> 2;
    unsigned columns = (2u << (area.x1 - 4 * left)) - (1u << (area.x0 & 3));
    unsigned left_columns = (columns & 15) * LEFT_COLUMN, right_columns = (columns >> 4) * LEFT_COLUMN;
    uint32_t rows = (uint32_t)((16ull << 4 * (area.y1 - 4 * top)) - (1u << 4 * (area.y0 & 3)));
    unsigned upper = (damage_at(reference, left, top) & left_columns) |
                     (damage_at(reference, right, top) & right_columns);
    unsigned lower = (damage_at(reference, left, bottom) & left_columns) |
                     (damage_at(reference, right, bottom) & right_columns);
    return (upper | lower << 16) & rows;
}

/* 0 or ALL_BLOCKS when that is the damage of every macroblock that the area of a 16x16 block touches; else MIXED. */
INLINE int uniform_damage(const Picture *reference, Area area)
{
    int columns[3] = {area.x0 >> 2, (area.x0 + area.x1) >> 3, area.x1 >> 2};
    int rows[3] = {area.y0 >> 2, (area.y0 + area.y1) >> 3, area.y1 >> 2};
    unsigned some = 0, all = ALL_BLOCKS;
    for (int y = 0; y < 3; y++)
        for (int x = 0; x < 3; x++) {
            unsigned damaged = damage_at(reference, columns[x], rows[y]);
            some |= damaged, all &= damaged;
        }
    return !some || all == ALL_BLOCKS ? (int)some : MIXED;
}

INLINE bool has_one_vector(const Macroblock *mb) { return mb->type == MB_SKIP || mb->type == MB_P16X16; }

/* One prediction of a macroblock. */
typedef struct { const Mv *mvs; const uint8_t *slots; } Prediction;

static unsigned partition_damage(const Picture *picture, const Macroblock *mb, Prediction from, int mb_x, int mb_y)
{
    unsigned damaged = 0;
    for (int quadrant = 0; quadrant < 4; quadrant++) {
        const Picture *reference = picture->references[from.slots[quadrant]];
        int parts = sub_type_of(mb, quadrant) == SUB_8X8 ? 1 : 4;
        for (int part = 0; part < parts && reference->has_damage; part++) {
            int x = 2 * (quadrant & 1) + (part & 1), y = (quadrant & 2) + (part >> 1);
            Mv mv = from.mvs[4 * y + x];
            Area area = area_read(reference, 16 * mb_x + 4 * x, 16 * mb_y + 4 * y, parts == 1 ? 8 : 4, mv);
            damaged |= reads_damage(reference, area) * (parts == 1 ? 0x33u : 1u) << (4 * y + x);
        }
    }
    return damaged;
}

INLINE unsigned prediction_damage(const Picture *picture, const Macroblock *mb, Prediction from, bool is_uniform,
                                  int mb_x, int mb_y)
{
    if (is_uniform) {
        const Picture *reference = picture->references[from.slots[0]];
        if (!reference->has_damage)
            return 0;
        if (!from.mvs[0].packed)
            return damage_at(reference, mb_x, mb_y);
        int damaged = uniform_damage(reference, area_read(reference, 16 * mb_x, 16 * mb_y, 16, from.mvs[0]));
        if (damaged != MIXED)
            return (unsigned)damaged;
    }
    return partition_damage(picture, mb, from, mb_x, mb_y);
}

/* Whether the vectors and references in a record may differ from the encoder's. Wrong samples alone do not count. */
INLINE bool has_doubtful_motion(const Picture *picture, const Macroblock *mb)
{
    return mb->damage == DAMAGE_DIRECT || (is_b_type(mb) && b_motion_of(picture, mb)->has_doubtful_motion);
}

/* Direct prediction takes motion from the co-located macroblock, and vector prediction hands it on in the slice. */
static bool inherits_doubtful_motion(const Picture *picture, const Macroblock *mb, int mb_x, int mb_y,
                                     uint32_t doubted_slots)
{
    const BMotion *motion = b_motion_of(picture, mb);
    if (motion->lacks_reference)
        return true;
    if (motion->colocated_slot != NO_SLOT) {
        const Picture *source = picture->references[motion->colocated_slot];
        const Macroblock *colocated = source->mbs + (mb - picture->mbs);
        if (doubted_slots >> motion->colocated_slot & 1)
            return true;
        if (source->has_damage && has_doubtful_motion(source, colocated))
            return true;
        /* Temporal prediction also takes its reference, which may be a stand-in. */
        if (motion->is_temporal && source->has_damage && colocated->damage && !is_intra(colocated))
            return true;
    }
    if (motion->is_temporal && mb->type < MB_B16X16)
        return false;
    Neighbours near = find_neighbours(mb, mb_x, mb_y, picture->width_mbs, mb->slice);
    const Macroblock *read[] = {near.left, near.top, near.top_right, near.top_left};
    for (int index = 0; index < 4; index++)
        if (read[index] && has_doubtful_motion(picture, read[index]))
            return true;
    return false;
}

static unsigned b_damage(const Picture *picture, Macroblock *mb, int mb_x, int mb_y, uint32_t doubted_slots)
{
    BMotion *motion = b_motion_of(picture, mb);
    motion->has_doubtful_motion = inherits_doubtful_motion(picture, mb, mb_x, mb_y, doubted_slots);
    if (motion->has_doubtful_motion && !mb->damage)
        mb->damage = DAMAGE_INHERITED;
    if (mb->damage)
        return ALL_BLOCKS;
    bool is_uniform = motion->shape == MB_B16X16;
    return prediction_damage(picture, mb, (Prediction){block_mvs(mb), quadrant_slots(mb)}, is_uniform, mb_x, mb_y) |
           prediction_damage(picture, mb, (Prediction){motion->mv, motion->slot}, is_uniform, mb_x, mb_y);
}

INLINE unsigned inter_damage(const Picture *picture, const Macroblock *mb, int mb_x, int mb_y)
{
    Prediction only = {block_mvs(mb), quadrant_slots(mb)};
    return prediction_damage(picture, mb, only, has_one_vector(mb), mb_x, mb_y);
}

static unsigned intra_damage(const Macroblock *mb, int width_mbs)
{
    int flags = mb->type == MB_PCM ? 0 : mb->intra_neighbours;
    /* Intra 4x4 reads one block of the macroblock above and to the right, and Intra 8x8 two. */
    unsigned top_right = mb->type == MB_I4X4 ? 0x1000 : mb->type == MB_I8X8 ? 0x3000 : 0;
    bool reads = (flags & HAS_LEFT && mb[-1].damaged_blocks & RIGHT_COLUMN) ||
                 (flags & HAS_TOP && mb[-width_mbs].damaged_blocks & BOTTOM_ROW) ||
                 (flags & HAS_TOP_LEFT && mb[-width_mbs - 1].damaged_blocks & BOTTOM_ROW & RIGHT_COLUMN) ||
                 (flags & HAS_TOP_RIGHT && mb[1 - width_mbs].damaged_blocks & top_right);
    return reads ? ALL_BLOCKS : 0;
}

/* Such a record says nothing of how the encoder filtered its edges. */
INLINE bool is_stand_in(const Macroblock *mb)
{
    return (mb->status != STATUS_INTACT && mb->status != STATUS_RESTORED) || mb->damage;
}

INLINE bool is_plain(const Macroblock *mb) { return has_one_vector(mb) && !mb->coded_blocks; }

/* Whether the encoder or this decoder may filter the edge. Concealment clears the flags around what it fills. */
INLINE bool may_be_filtered(const Macroblock *mb, const Macroblock *before, int flag)
{
    if (is_stand_in(mb) || is_stand_in(before))
        return is_stand_in(mb) || mb->filter & FILTER_INNER;
    return mb->filter & flag && (!is_plain(mb) || !is_plain(before) ||
                                 quadrant_slot(mb, 0) != quadrant_slot(before, 0) ||
                                 abs(block_mv(mb, 0).x - block_mv(before, 0).x) > 3 ||
                                 abs(block_mv(mb, 0).y - block_mv(before, 0).y) > 3);
}

/* Inner edges carry damage one block back and two on. By then it has only reached a block's first sample, which the
 * next edge does not read. */
INLINE unsigned spread(unsigned blocks, bool across)
{
    if (across)
        return blocks | (blocks << 1 & ~LEFT_COLUMN) | (blocks << 2 & 0xCCCC) | (blocks >> 1 & ~RIGHT_COLUMN);
    return blocks | blocks << 4 | blocks << 8 | blocks >> 4;
}

/* The deblocking of one macroblock's vertical (across) or horizontal edges. `before` is NULL at the picture's edge. */
INLINE void filter_damage(Macroblock *mb, Macroblock *before, bool across)
{
    unsigned own = mb->damaged_blocks, first = across ? LEFT_COLUMN : TOP_ROW, entering = 0, deep = 0;
    int shift = across ? 3 : 12, step = across ? 1 : 4;
    if (before && may_be_filtered(mb, before, across ? FILTER_LEFT : FILTER_TOP)) {
        entering = before->damaged_blocks >> shift & first;
        before->damaged_blocks |= (uint16_t)((own & first) << shift);
        /* bS 4 changes three samples of the first block, which is as good as damaging all of it. */
        deep = is_intra(mb) || is_intra(before) || is_stand_in(before) ? entering : 0;
    }
    if (mb->filter & FILTER_INNER && !is_plain(mb))
        own = spread(own | deep, across) | entering << step;
    mb->damaged_blocks = (uint16_t)(own | entering);
}

static void predict_row(Picture *picture, int mb_y, uint32_t doubted_slots)
{
    Macroblock *mb = picture->mbs + mb_y * picture->width_mbs;
    const Macroblock *soon_read =
        likely_reference(picture)->mbs + imin(mb_y + 2, picture->height_mbs - 1) * picture->width_mbs;
    for (int mb_x = 0; mb_x < picture->width_mbs; mb_x++, mb++) {
        __builtin_prefetch(&soon_read[mb_x].damaged_blocks);
        mb->damaged_blocks = (uint16_t)(is_b_type(mb)  ? b_damage(picture, mb, mb_x, mb_y, doubted_slots)
                                        : mb->damage   ? ALL_BLOCKS
                                        : is_intra(mb) ? intra_damage(mb, picture->width_mbs)
                                                       : inter_damage(picture, mb, mb_x, mb_y));
    }
}

static void filter_row(Picture *picture, int mb_y)
{
    Macroblock *mb = picture->mbs + mb_y * picture->width_mbs;
    for (int mb_x = 0; mb_x < picture->width_mbs; mb_x++, mb++) {
        Macroblock *left = mb_x ? mb - 1 : NULL, *top = mb_y ? mb - picture->width_mbs : NULL;
        unsigned own = mb->damaged_blocks;
        unsigned from_left = left ? left->damaged_blocks : own, from_top = top ? top->damaged_blocks : own;
        if ((own | from_left | from_top) && (own & from_left & from_top) != ALL_BLOCKS) {
            filter_damage(mb, left, true);
            filter_damage(mb, top, false);
        }
    }
}

static void label_row(Picture *picture, int mb_y)
{
    Macroblock *row = picture->mbs + mb_y * picture->width_mbs;
    bool has_damage = picture->has_damage;
    for (Macroblock *mb = row; mb < row + picture->width_mbs; mb++) {
        has_damage |= mb->damaged_blocks != 0;
        mb->damage |= DAMAGE_INHERITED * ((mb->damaged_blocks != 0) & !mb->damage);
    }
    picture->has_damage = has_damage;
}

/* The stages follow each other by a row, as they do for samples. */
void propagate_damage(Picture *picture, uint32_t doubted_slots)
{
    picture->has_damage = false;
    for (int mb_y = 0; mb_y < picture->height_mbs + 2; mb_y++) {
        if (mb_y < picture->height_mbs)
            predict_row(picture, mb_y, doubted_slots);
        if (mb_y >= 1 && mb_y <= picture->height_mbs)
            filter_row(picture, mb_y - 1);
        if (mb_y >= 2)
            label_row(picture, mb_y - 2);
    }
}
