/* The guide: the best guess at a picture without its damaged slices, to hold their macroblocks against. */
#pragma once

#include "conceal/conceal.h"

/* What is known of one macroblock of the guide. The owner zeroes it for a new guide. */
typedef struct {
    uint16_t brightness[4];                 /* of each 8x8 block */
    int16_t luma_edges[4], chroma_edges[4]; /* left, top, right, bottom */
    int16_t detail;
    uint16_t known;                         /* a bit for each edge, and the flags below */
    int row_above, row_below;               /* the nearest with a sound macroblock, or just outside the picture */
} GuideNotes;

enum { TEXTURE_KNOWN = 1 << 4, HAS_SAMPLES = 1 << 5 };

typedef struct {
    Picture *picture; /* NULL when there is no guide */
    GuideNotes *notes;
    /* Unless concealment has made the whole guide, each macroblock is made from `source` when it is first needed. */
    bool is_whole;
    ConcealTask source;
} Guide;

/* Copies a sound macroblock, or predicts one that is free or belongs to `slice`. */
void make_guide_macroblock(const Guide *guide, int mb_x, int mb_y, uint32_t slice);
