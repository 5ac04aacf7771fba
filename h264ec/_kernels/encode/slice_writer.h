/* Puts macroblocks into slices (7.3.2.8, 7.3.4), and slices into escaped NAL units. */
#pragma once

#include "encode/analysis.h"

/* The slice being written. A copy of it can undo later macroblocks. */
typedef struct {
    BitWriter bits;
    int first_mb, mb_count, qp, previous_qp, skip_run;
    int64_t parity_start;     /* where the bits that the next macroblock's parity covers begin */
    const uint8_t *scanned;   /* the bytes before this need `escapes` escapes, and end in `zeros` zeros */
    int escapes, zeros;
} OpenSlice;

typedef struct {
    const CodingTask *task;
    OpenSlice open;
    uint8_t *payload, *units;
    size_t size, capacity;    /* of `units` */
    CodedSlice *slices;
    int slice_count;
    bool out_of_memory;
} SliceWriter;

bool slice_writer_allocate(SliceWriter *writer, int mb_count);
void slice_writer_release(SliceWriter *writer);
void slice_writer_reset(SliceWriter *writer, const CodingTask *task);

/* Closes the open slice, if there is one. */
void close_slice(SliceWriter *writer);
void open_slice(SliceWriter *writer, int first_mb, int qp);
SlicePlace next_place(const SliceWriter *writer);

/* Also completes the record: its bits, and the QP that a macroblock without mb_qp_delta takes over. `syntax` is not
 * read for MB_SKIP. */
void append_macroblock(SliceWriter *writer, Macroblock *mb, const MacroblockSyntax *syntax);

/* The size of the unit if the slice were closed now. */
size_t closed_size(SliceWriter *writer);
