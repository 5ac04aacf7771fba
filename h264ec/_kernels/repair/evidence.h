/* Signs, in samples and syntax, that a macroblock was decoded from wrong bits. */
#pragma once

#include "repair/guide.h"

/* Signs are in units of 1 / ONE; those that are logarithms count doublings. The quick ones score each flip tried. */
enum { ONE = 256 };
enum {
    SIGN_LUMA_DISTANCE, SIGN_CHROMA_DISTANCE, SIGN_BRIGHTNESS, SIGN_OUTER_EDGES, SIGN_INNER_EDGES, SIGN_CHROMA_EDGES,
    SIGN_BLOCKINESS, SIGN_ADDED_DETAIL, SIGN_DETAIL_CHANGE, SIGN_GUIDE_DETAIL, SIGN_MOTION, SIGN_QP_CHANGE,
    SIGN_INTRA, SIGN_SKIP, SIGN_BITS, SIGN_LARGEST_LEVEL, SIGN_CONSTANT,
    QUICK_SIGNS,
    SIGN_LEFT_EDGE = QUICK_SIGNS, SIGN_TOP_EDGE, SIGN_CHROMA_SEAMS, SIGN_QP_STEP, SIGN_FAR_REFERENCE, SIGN_SPLIT,
    SIGN_FLAT_INTRA, SIGN_CODED_BLOCKS, SIGN_CODED_CHROMA, SIGN_MOTION_ABOVE, SIGN_QP_ABOVE, SIGN_BITS_ABOVE,
    SIGN_MOTION_BEFORE, SIGN_BITS_BEFORE, SIGN_CONCEALED_BEFORE, SIGN_DAMAGED_BEFORE,
    SIGN_COUNT,
};

typedef struct {
    const Dsp *dsp;
    const Picture *picture; /* not deblocked; a record whose slice is 0 has no samples */
    Guide guide;
    const Picture *previous; /* or NULL; only its records are read */
    const int16_t *levels;
    bool has_steady_qp;     /* no good slice changes its QP */
    bool is_p_slice;
} EvidenceSource;

/* Scores in 1/256 nat; higher is worse. */
typedef struct {
    int misfit;    /* for comparing rival readings of the same macroblocks */
    int suspicion; /* the log odds that this macroblock is wrong rather than right */
} Scores;

/* 256 log2(value), piecewise linear, of a positive value: a float's top bits, the same on every machine. */
INLINE int log2_of(int value)
{
    float exact = (float)value;
    return (int)(load32(&exact) >> 15) - (127 << 8);
}

/* log2(1 + value / floor): differences well below the floor are noise. */
INLINE int above_floor(int value, int floor) { return log2_of(value + floor) - log2_of(floor); }

/* `previous_qp` is that of the slice's macroblock before, or of its header. This sets the quick signs and
 * those of the edges, and clears the others. */
Scores weigh_macroblock(int signs[SIGN_COUNT], const EvidenceSource *evidence, int address, int previous_qp);
/* Adds the others. */
void measure_habits(int signs[SIGN_COUNT], const EvidenceSource *evidence, int address, int previous_qp);
