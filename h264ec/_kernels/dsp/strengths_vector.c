/* Boundary strengths, one direction at a time. */
#include "dsp/families.h"

#if defined(HAVE_VECTOR_LEVEL)
#include "dsp/lanes_vector.h"
#include "dsp/strengths_tmpl.h"

/* These two give a byte for each block, in raster order. */
INLINE Bytes vectors_differ(const Macroblock *mb, const Macroblock *neighbour, bool above)
{
    Words rows[4];
    UNROLLED for (int y = 0; y < 4; y++) {
        Bytes own = load_piece(block_mvs(mb) + 4 * y, 16), before;
        if (above)
            before = load_piece(y ? block_mvs(mb) + 4 * y - 4 : block_mvs(neighbour) + 12, 16);
        else
            before = (Bytes)PICK(Ints, own, splat(0), 4, 0, 1, 2) | load_piece(block_mvs(neighbour) + 4 * y + 3, 4);
        rows[y] = far_apart(own, before);
    }
    return narrow_vectors(rows[0], rows[1], rows[2], rows[3]);
}

INLINE Bytes spread_bits(unsigned bits)
{
    const Bytes bit = {1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128};
    return (Bytes)(Halves){(bits & 255) * 0x0101010101010101u, (bits >> 8 & 255) * 0x0101010101010101u} & bit;
}

/* Bit n: block n has another reference than the block before it. */
INLINE unsigned slots_differ(const uint8_t own[4], const uint8_t neighbour[4], bool above)
{
    if (above)
        return 0x3 * (own[0] != neighbour[2]) | 0xC * (own[1] != neighbour[3]) | 0x300 * (own[2] != own[0]) |
               0xC00 * (own[3] != own[1]);
    return 0x11 * (own[0] != neighbour[1]) | 0x1100 * (own[2] != neighbour[3]) | 0x44 * (own[1] != own[0]) |
           0x4400 * (own[3] != own[2]);
}

INLINE unsigned direction_strengths(uint8_t out[4][4], const Macroblock *mb, const Macroblock *neighbour, bool above)
{
    const Macroblock *other = neighbour ? neighbour : mb;
    Bytes moved = vectors_differ(mb, other, above) |
                  spread_bits(slots_differ(quadrant_slots(mb), quadrant_slots(other), above));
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
        return direction_strengths(strengths->bs[0], mb, left, false) |
               direction_strengths(strengths->bs[1], mb, top, true) << 4;
    return intra_strengths(strengths, left, top);
}

void init_strengths_vector(Dsp *dsp) { dsp->edge_strengths = edge_strengths; }
#endif
