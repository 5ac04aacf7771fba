/* What the SIMD versions of boundary strengths (8.7.2.1) share. Include a lanes header first. */
#pragma once

#include "dsp/families.h"

/* The first or the last prediction of a macroblock. */
typedef struct { const Mv *mvs; const uint8_t *slots; } Prediction;

INLINE Prediction first_of(const Macroblock *mb) { return (Prediction){block_mvs(mb), quadrant_slots(mb)}; }
INLINE Prediction last_of(const BMotion *motion) { return (Prediction){motion->mv, motion->slot}; }

/* Bit n: block n, or the one left of it, has coefficients. Bit 16 + n: block n, or the one above. */
INLINE uint32_t coded_edges(const Macroblock *mb, const Macroblock *left, const Macroblock *top)
{
    uint32_t own = mb->coded_blocks;
    uint32_t vertical = own | (own << 1 & 0xEEEE) | (left->coded_blocks >> 3 & 0x1111);
    return vertical | (own | own << 4 | top->coded_blocks >> 12) << 16;
}

/* Not 0 in each component where two vectors are a whole sample or more apart. */
INLINE Words far_apart(Bytes a, Bytes b)
{
    return (Words)((UnsignedWords)abs_words(sub_saturated_words((Words)a, (Words)b)) >> 2);
}

/* One byte for each vector of four results of far_apart, 0 only where both its components are. */
INLINE Bytes narrow_vectors(Words a, Words b, Words c, Words d)
{
    return pack_signed((Words)pack_signed(a, b), (Words)pack_signed(c, d));
}

INLINE unsigned intra_strengths(Strengths *strengths, const Macroblock *left, const Macroblock *top)
{
    memset(strengths, 3, sizeof *strengths);
    memset(strengths->bs[0][0], left ? 4 : 0, 4);
    memset(strengths->bs[1][0], top ? 4 : 0, 4);
    return 0xEE | !!left | !!top << 4;
}
