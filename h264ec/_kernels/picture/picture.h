/* A picture: padded planes, macroblock records, and the pictures that it is predicted from. */
#pragma once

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
    const SliceTools *slice_tools; /* by Macroblock.slice, while the picture is being made, for records that ask */

    /* Slot 0 is the newest reference frame. The pointers hold only while this picture is being made. */
    const struct Picture *references[MAX_SLOTS];
    int distance[MAX_SLOTS]; /* pictures from each reference to this one in output order; never 0, and always valid */
    int reference_count;

    bool has_damage;    /* some record's damage is set */
    int finished_rows;  /* luma rows that are final, for other threads; see decode/render.h */
    void *memory;
} Picture;

/* Samples and records start undefined. Returns false when memory runs out. */
bool picture_allocate(Picture *picture, int width_mbs, int height_mbs);
void picture_release(Picture *picture);
/* Both include the borders. */
void picture_fill(Picture *picture, uint8_t value);
void picture_copy_samples(Picture *to, const Picture *from);
/* The samples and records of a macroblock row, without the borders. */
void picture_copy_row(Picture *to, const Picture *from, int mb_y);
/* Repeats edge samples into the border beside luma rows [first_row, end_row), both even, and their chroma rows;
 * also above or below the picture when the range touches that edge. */
void picture_extend_borders(Picture *picture, int first_row, int end_row);

INLINE int macroblock_count(const Picture *picture) { return picture->width_mbs * picture->height_mbs; }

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
