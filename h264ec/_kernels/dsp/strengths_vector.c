/* Boundary strengths, one direction at a time. */
#include "dsp/families.h"

#if defined(HAVE_VECTOR_LEVEL)
#include "dsp/lanes_vector.h"
#include "dsp/strengths_tmpl.h"

/* These two give a byte for each block, in raster order. `after` is compared with the block before it, which is one
 * of `own` or of `neighbour`. */
INLINE Bytes vectors_differ(const Mv *after, const Mv *own, const Mv *neighbour, bool above)
{
    Words rows[4];
    UNROLLED for (int y = 0; y < 4; y++) {
        Bytes before;
        if (above)
            before = load_piece(y ? own + 4 * y - 4 : neighbour + 12, 16);
        else
            before = (Bytes)PICK(Ints, load_piece(own + 4 * y, 16), splat(0), 4, 0, 1, 2) |
                     load_piece(neighbour + 4 * y + 3, 4);
        rows[y] = far_apart(load_piece(after + 4 * y, 16), before);
    }
    return narrow_vectors(rows[0], rows[1], rows[2], rows[3]);
}

INLINE Bytes spread_bits(unsigned bits)
{
    const Bytes bit = {1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128};
    return (Bytes)(Halves){(bits & 255) * 0x0101010101010101u, (bits >> 8 & 255) * 0x0101010101010101u} & bit;
}

/* Bit n: block n's quadrant has another value than that of the block before it. */
INLINE unsigned quadrants_differ(const uint8_t after[4], const uint8_t own[4], const uint8_t neighbour[4], bool above)
{
    unsigned inside = 0;
    UNROLLED for (int quadrant = 0; quadrant < 4; quadrant++)
        inside |= (after[quadrant] != own[quadrant]) * ((above ? 0x30u : 0x22u) << first_block_of(quadrant));
    if (above)
        return inside | 0x3 * (after[0] != neighbour[2]) | 0xC * (after[1] != neighbour[3]) |
               0x300 * (after[2] != own[0]) | 0xC00 * (after[3] != own[1]);
    return inside | 0x11 * (after[0] != neighbour[1]) | 0x1100 * (after[2] != neighbour[3]) |
           0x44 * (after[1] != own[0]) | 0x4400 * (after[3] != own[2]);
}

INLINE Bytes predictions_differ(Prediction after, Prediction own, Prediction neighbour, bool above)
{
    return vectors_differ(after.mvs, own.mvs, neighbour.mvs, above) |
           spread_bits(quadrants_differ(after.slots, own.slots, neighbour.slots, above));
}

/* `motions` is NULL in a picture without B slices. */
INLINE unsigned direction_strengths(uint8_t out[4][4], const Macroblock *mb, const Macroblock *neighbour,
                                    const BMotion *const *motions, bool above)
{
    const Macroblock *other = neighbour ? neighbour : mb;
    Prediction first = first_of(mb), first_before = first_of(other);
    Bytes moved = predictions_differ(first, first, first_before, above);
    if (motions) {
        const BMotion *own = motions[0], *before = motions[1 + above];
        Prediction last = last_of(own), last_before = last_of(before);
        moved = min_bytes(moved | predictions_differ(last, last, last_before, above),
                          predictions_differ(last, first, first_before, above) |
                              predictions_differ(first, last, last_before, above));
        moved |= spread_bits(quadrants_differ(own->is_paired, own->is_paired, before->is_paired, above));
    }
    Bytes coded = spread_bits(coded_edges(mb, other, other) >> 16 * above);
    Bytes bs = choose(is_zero(coded), min_bytes(moved, splat(1)), splat(2));
    UNROLLED for (int round = 0; !above && round < 2; round++)
        bs = zip8_low(bs, (Bytes)zip64_high((Words)bs, (Words)bs));
    Ints edges = (Ints)bs;
    edges[0] = !neighbour ? 0 : is_intra(neighbour) ? 0x04040404 : edges[0];
    store_piece(out, (Bytes)edges, 16, 0);
    Halves bits = (Halves)((edges != 0) & (Ints){1, 2, 4, 8});
    uint64_t both = bits[0] | bits[1];
    return (unsigned)(both | both >> 32);
}

static unsigned edge_strengths(Strengths *strengths, const Macroblock *mb, const Macroblock *left,
                               const Macroblock *top)
{
    if (!is_intra(mb))
        return direction_strengths(strengths->bs[0], mb, left, NULL, false) |
               direction_strengths(strengths->bs[1], mb, top, NULL, true) << 4;
    return intra_strengths(strengths, left, top);
}

static unsigned b_edge_strengths(Strengths *strengths, const Macroblock *mb, const Macroblock *left,
                                 const Macroblock *top, const BMotion *const motions[3])
{
    return direction_strengths(strengths->bs[0], mb, left, motions, false) |
           direction_strengths(strengths->bs[1], mb, top, motions, true) << 4;
}

void init_strengths_vector(Dsp *dsp) { dsp->edge_strengths = edge_strengths, dsp->b_edge_strengths = b_edge_strengths; }
#endif
