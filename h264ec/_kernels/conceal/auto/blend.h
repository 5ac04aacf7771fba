/* Overlapped, weighted motion compensation of lost macroblocks. */
#pragma once

#include "conceal/auto/hypotheses.h"

enum { SUM_ROWS = 64 };

typedef void Observer(void *argument, const Hypotheses *set);

typedef struct {
    Field *field;
    const Network *network;
    int most_hypotheses;
    Observer *observer; /* sees every block that has a choice, for fitting the network; may be NULL */
    void *observer_argument;
    /* Windows add up here, in 256ths, in rings of SUM_ROWS rows. Chroma samples alternate between Cb and Cr. */
    uint16_t *luma_sums, *chroma_sums;
    ptrdiff_t sum_stride;
} Blender;

INLINE size_t blender_bytes(const Picture *picture)
{
    return 2 * SUM_ROWS * sizeof(uint16_t) * (16 * picture->width_mbs + 2 * WINDOW);
}

INLINE void blender_open(Blender *blender, Field *field, uint8_t *memory)
{
    blender->field = field;
    blender->sum_stride = 8 * field->columns + 2 * WINDOW;
    blender->luma_sums = (uint16_t *)memory + WINDOW;
    blender->chroma_sums = blender->luma_sums + SUM_ROWS * blender->sum_stride;
}

/* Writes the samples and motion of every MISSING macroblock, and leaves its state alone. */
void blend_holes(const Blender *blender);
void blend_holes_avx2(const Blender *blender);
