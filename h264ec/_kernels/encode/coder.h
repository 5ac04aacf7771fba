/* The macroblock level of the encoder: turns source samples into slices and their reconstruction. */
#pragma once

#include "dsp/dsp.h"
#include "encode/half_planes.h"
#include "picture/picture.h"

enum { PRESET_FAST, PRESET_MEDIUM, PRESET_BEST };
enum { MAX_REFERENCES = 16, UNLIMITED = 1 << 24 };

/* RULE_CONFINED: predict only from the clean part of references, and never from an unconfined macroblock above and
 * to the right. RULE_SKIP: use P_Skip wherever the other rules allow it; the last resort of rate control. */
enum { RULE_INTRA = 1, RULE_CONFINED = 2, RULE_SKIP = 4 };

typedef struct {
    const Picture *picture;   /* finished; its records seed the motion search */
    const HalfPlanes *halves;
    int slot;                 /* where it goes in the new picture's `references`; equal for equal pictures */
    /* A confined macroblock reads no luma column from this one on, nor its chroma. UNLIMITED for no bound, and
     * 0 rules the reference out. */
    int clean_width;
    /* NULL in all references, or for each 4x4 luma block (4 * width_mbs a row) the squared error that predicting from
     * it inherits. */
    const float *propagated;
} Reference;

/* Bits of a slice header, the first in the top bit of bytes[0]. */
typedef struct { uint8_t bytes[128]; int count; } HeaderBits;

typedef struct {
    /* The samples to code. The last column and row are repeated to fill whole macroblocks. */
    const uint8_t *source[3];
    ptrdiff_t source_stride[3];
    int width, height;

    Picture *picture;         /* receives samples and records; `distance` must be set for the slots in use */
    bool finish;              /* deblock it and extend its borders */
    HalfPlanes *halves;       /* with `finish`, and unless NULL: filled, so that the picture can be a reference */

    Reference references[MAX_REFERENCES]; /* RefPicList0 */
    int reference_count;      /* num_ref_idx_l0_active; 0 makes I slices */

    /* A slice is: nal_header, first_mb_in_slice, before_qp, slice_qp_delta, after_qp, slice data. */
    uint8_t nal_header;
    HeaderBits before_qp, after_qp;
    int pic_init_qp, chroma_qp_offset;
    int disable_deblocking_filter_idc, alpha_offset, beta_offset; /* FilterOffsetA and B, as in after_qp */
    bool constrained_intra;

    const uint8_t *slice_groups; /* NULL, or the group of each macroblock; groups are coded in rising order */
    int slice_mbs;            /* 0, or the most macroblocks in a slice */
    int slice_bytes;          /* 0, or the most bytes in an escaped unit; only a lone macroblock may exceed it */
    /* With mb_count above 0, only so many macroblocks are coded, in coding order from address first_mb. The others
     * keep their samples and records, and `finish` must be false. */
    int first_mb, mb_count;

    /* A macroblock's QP is qp + qp_offsets[address], clamped to 0..51. */
    int qp;
    const int8_t *qp_offsets; /* or NULL */

    const uint8_t *rules;     /* NULL, or RULE_* flags for each macroblock */
    /* NULL, or w for each macroblock: decisions minimise w * (squared error + propagated) + lambda * bits. */
    const float *weights;

    int parity;               /* PARITY_* */
    int max_vertical_mv;      /* Table A-1: vertical components lie in [-this, this) luma samples */
    int max_mvs_per_2mb;      /* Table A-1; 0 for no limit */
} CodingTask;

typedef struct {
    size_t offset, size;      /* of its escaped NAL unit, without a start code, in CodingResult.bytes */
    int first_mb, mb_count, qp;
} CodedSlice;

/* Owned by the coder, and valid until its next task. Each record's `bits` holds its macroblock's share. */
typedef struct {
    const uint8_t *bytes;
    size_t size;
    const CodedSlice *slices;
    int slice_count;
    const uint32_t *distortion; /* by address: squared error of luma and chroma before deblocking */
} CodingResult;

typedef struct Coder Coder;

/* Returns NULL when memory runs out. The coder keeps nothing from one task to the next, so a task can be repeated
 * with other settings. Its output does not depend on `threads`. */
Coder *coder_create(const Dsp *dsp, int width_mbs, int height_mbs, int preset, int threads);
void coder_destroy(Coder *coder);

/* Returns false when memory runs out. */
bool coder_run(Coder *coder, const CodingTask *task, CodingResult *result);

/* What `finish` does, for a picture that was coded without it. `halves` may be NULL. */
void coder_finish(Coder *coder, Picture *picture, HalfPlanes *halves);

/* The squared error that one bit is worth at a QP. */
double coder_lambda(int qp);
