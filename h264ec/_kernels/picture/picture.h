/* A picture: padded planes, macroblock records, and the pictures that it is predicted from. */
#pragma once

#include "b_motion.h"
#include "picture/slice_tools.h"

/* A block wholly outside the picture reads the same samples wherever it lies, so prediction clamps its position
 * into this border and never needs a special case for edges. Chroma planes have half of it. */
enum { LUMA_BORDER = 32, CHROMA_BORDER = 16 };
/* 16 reference frames, and the previous picture when it is not one of them. */
enum { MAX_SLOTS = 17 };

typedef struct Picture {
    uint8_t *plane[3];  /* sample (0, 0) of Y, Cb and Cr; a kernel may read 64 bytes past the borders */
    ptrdiff_t luma_stride, chroma_stride; /* the same for all pictures of one size */
    int width_mbs, height_mbs;
    Macroblock *mbs;    /* raster order */
    BMotion *b_motion;  /* by the same address; NULL without B slices */
    const SliceTools *slice_tools; /* by Macroblock.slice, while the picture is being made, for records that ask */

    /* Slot 0 is the newest reference frame. The pointers hold only while this picture is being made. */
    const struct Picture *references[MAX_SLOTS];
    int distance[MAX_SLOTS]; /* pictures from each reference to this one in output order; never 0, and always valid */
    int64_t reference_numbers[MAX_SLOTS]; /* the place of each in decoding order; always valid */
    int reference_count;

    bool has_damage;    /* some record's damage is set */
    int finished_rows;  /* luma rows that are final, for other threads; see decode/render.h */
    void *memory, *b_memory;
} Picture;

/* Samples and records start undefined. Returns false when memory runs out. */
bool picture_allocate(Picture *picture, int width_mbs, int height_mbs);
/* Gives it b_motion, undefined, unless it has that. Returns false when memory runs out. */
bool picture_add_b_motion(Picture *picture);
void picture_release(Picture *picture);
/* Both include the borders. */
void picture_fill(Picture *picture, uint8_t value);
void picture_copy_samples(Picture *to, const Picture *from);
/* `to` has b_motion if `from` has, here and below. */
void picture_copy_records(Picture *to, const Picture *from, int first, int count);
/* The samples and records of a macroblock row, without the borders. */
void picture_copy_row(Picture *to, const Picture *from, int mb_y);
/* Repeats edge samples into the border beside luma rows [first_row, end_row), both even, and their chroma rows;
 * also above or below the picture when the range touches that edge. */
void picture_extend_borders(Picture *picture, int first_row, int end_row);

INLINE int macroblock_count(const Picture *picture) { return picture->width_mbs * picture->height_mbs; }

INLINE BMotion *b_motion_of(const Picture *picture, const Macroblock *mb)
{
    return picture->b_motion + (mb - picture->mbs);
}

/* Bit n: a macroblock is predicted from slot n, through either list. */
INLINE uint32_t slots_read(const Picture *picture, const Macroblock *mb)
{
    uint32_t slots = is_intra(mb) ? 0 : used_slots(mb);
    for (int quadrant = 0; is_b_type(mb) && quadrant < 4; quadrant++)
        slots |= 1u << b_motion_of(picture, mb)->slot[quadrant];
    return slots;
}

/* The slot of the nearest picture before (1) or after (-1) this one in output order; -1 when there is none. */
INLINE int nearest_slot(const Picture *picture, int sign)
{
    int nearest = -1;
    for (int slot = 0; slot < picture->reference_count; slot++) {
        int distance = sign * picture->distance[slot];
        if (distance > 0 && (nearest < 0 || distance < sign * picture->distance[nearest]))
            nearest = slot;
    }
    return nearest;
}

/* What is worth prefetching. */
INLINE const Picture *likely_reference(const Picture *picture)
{
    return picture->reference_count ? picture->references[0] : picture;
}

INLINE uint8_t *luma_at(const Picture *picture, int x, int y)
{
    return picture->plane[0] + y * picture->luma_stride + x;
}

INLINE uint8_t *chroma_at(const Picture *picture, int plane, int x, int y)
{
    return picture->plane[plane] + y * picture->chroma_stride + x;
}
