/* A large picture's rows are too many streams for the CPU to fetch ahead by itself. Four macroblocks share a cache
 * line, so each asks for a quarter of the rows that the next four will need. */
#pragma once

#include "encode/analysis.h"

enum { PREFETCH_AHEAD = 96 };

/* By integer arithmetic, as the address may lie outside any object. */
INLINE void prefetch_rows(const void *start, ptrdiff_t offset, ptrdiff_t stride, int rows)
{
    for (int y = 0; y < rows; y++)
        __builtin_prefetch((const void *)((uintptr_t)start + (uintptr_t)(offset + y * stride)));
}

INLINE void prefetch_luma(const Analysis *analysis, const uint8_t *plane, ptrdiff_t stride, Mv mv)
{
    int y = 16 * analysis->mb_y + 4 * (analysis->mb_x & 3) + (mv.y >> 2);
    prefetch_rows(plane, y * stride + 16 * analysis->mb_x + (mv.x >> 2) + PREFETCH_AHEAD, stride, 4);
}

INLINE void prefetch_chroma(const Analysis *analysis, const uint8_t *plane, ptrdiff_t stride, Mv mv)
{
    int y = 8 * analysis->mb_y + (analysis->mb_x & 7) + (mv.y >> 3);
    prefetch_rows(plane, y * stride + 8 * analysis->mb_x + (mv.x >> 3) + PREFETCH_AHEAD, stride, 1);
}

INLINE void prefetch_picture(const Analysis *analysis, const Picture *picture, Mv mv)
{
    prefetch_luma(analysis, picture->plane[0], picture->luma_stride, mv);
    prefetch_chroma(analysis, picture->plane[1], picture->chroma_stride, mv);
    prefetch_chroma(analysis, picture->plane[2], picture->chroma_stride, mv);
}

INLINE void prefetch_records(const Picture *picture, int address)
{
    prefetch_rows(picture->mbs, (address + 2) * (ptrdiff_t)sizeof(Macroblock), 64, 2);
}

INLINE void prefetch_reference(const Analysis *analysis, int ref, Mv mv)
{
    const Reference *reference = &analysis->task->references[ref];
    prefetch_picture(analysis, reference->picture, mv);
    for (int plane = 0; plane < 3; plane++)
        prefetch_luma(analysis, reference->halves->plane[plane], reference->picture->luma_stride, mv);
}

INLINE void prefetch_source_and_target(const Analysis *analysis)
{
    const CodingTask *task = analysis->task;
    Mv still = {.packed = 0};
    prefetch_luma(analysis, task->source[0], task->source_stride[0], still);
    prefetch_chroma(analysis, task->source[1], task->source_stride[1], still);
    prefetch_chroma(analysis, task->source[2], task->source_stride[2], still);
    prefetch_picture(analysis, task->picture, still);
    prefetch_records(task->picture, analysis->address);
}
