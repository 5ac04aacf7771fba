/* Boundary strengths. One lane holds the vertical edges and the other the horizontal ones. */
#if defined(__x86_64__)
#include "dsp/lanes_avx2.h"
#include "dsp/strengths_tmpl.h"

INLINE Bytes vectors_to_the_left(Bytes own, const Mv *left)
{
    return (Bytes)_mm256_alignr_epi8((__m256i)own, (__m256i)load_vector(left), 12);
}

INLINE Bytes vectors_differ(const Macroblock *mb, const Macroblock *left, const Macroblock *top)
{
    const Bytes by_edge = {0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15,
                           0, 1, 2, 3,  4, 5, 6, 7,  8, 9, 10, 11, 12, 13, 14, 15};
    Bytes upper = load_vector(block_mvs(mb)), lower = load_vector(block_mvs(mb) + 8);
    Bytes rows = narrow_vectors(far_apart(upper, vectors_to_the_left(upper, block_mvs(left))),
                                far_apart(lower, vectors_to_the_left(lower, block_mvs(left) + 8)),
                                far_apart(upper, load_lanes(block_mvs(top) + 12, block_mvs(mb))),
                                far_apart(lower, load_vector(block_mvs(mb) + 4)));
    __m256i in_raster_order = _mm256_permutevar8x32_epi32((__m256i)rows, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7));
    return shuffle((Bytes)in_raster_order, by_edge);
}

/* The neighbours' values of a field with one byte for each 8x8 block, each in its own lane, then the macroblock's. */
INLINE Bytes gather_quadrants(const void *own, const void *left, const void *top)
{
    return BLEND32(BLEND32(load_repeated(left, 4), load_repeated(top, 4), 0x10), load_repeated(own, 4), 0xEE);
}

/* Where in that vector the two blocks of each edge segment are. */
static const Bytes before_edge = {1, 1, 3, 3, 4, 4, 6, 6, 4, 4, 6, 6, 5, 5, 7, 7,
                                  2, 2, 3, 3, 4, 4, 5, 5, 4, 4, 5, 5, 6, 6, 7, 7};
static const Bytes after_edge = {4, 4, 6, 6, 4, 4, 6, 6, 5, 5, 7, 7, 5, 5, 7, 7,
                                 4, 4, 5, 5, 4, 4, 5, 5, 6, 6, 7, 7, 6, 6, 7, 7};

INLINE Bytes has_coefficients(uint32_t coded)
{
    const Bytes byte = {0, 0, 1, 1, 0, 0, 1, 1, 0, 0, 1, 1, 0, 0, 1, 1, 2, 2, 2, 2, 2, 2, 2, 2, 3, 3, 3, 3, 3, 3, 3, 3};
    const Bytes bit = {1, 16, 1, 16, 2,  32, 2,  32,  4, 64, 4, 64, 8,  128, 8,  128,
                       1, 2,  4, 8,  16, 32, 64, 128, 1, 2,  4, 8,  16, 32,  64, 128};
    return (Bytes)((shuffle(load_repeated(&coded, 4), byte) & bit) == bit);
}

INLINE Bytes inter_strengths(const Macroblock *mb, const Macroblock *left, const Macroblock *top)
{
    Bytes slots = gather_quadrants(quadrant_slots(mb), quadrant_slots(left), quadrant_slots(top));
    Bytes moved = vectors_differ(mb, left, top) | (shuffle(slots, before_edge) ^ shuffle(slots, after_edge));
    Bytes bs = max_bytes(min_bytes(moved, splat(1)), has_coefficients(coded_edges(mb, left, top)) & 2);
    Bytes refs = gather_quadrants(quadrant_refs(mb), quadrant_refs(left), quadrant_refs(top));
    return choose(shuffle(refs, before_edge), splat(4), bs);
}

static unsigned edge_strengths(Strengths *strengths, const Macroblock *mb, const Macroblock *left,
                               const Macroblock *top)
{
    if (is_intra(mb))
        return intra_strengths(strengths, left, top);
    __m256i bs = (__m256i)inter_strengths(mb, left ? left : mb, top ? top : mb);
    if (RARELY(!left || !top))
        bs &= _mm256_setr_epi32(-!!left, -1, -1, -1, -!!top, -1, -1, -1);
    _mm256_store_si256((__m256i *)strengths, bs);
    return (unsigned)_mm256_movemask_ps((__m256)_mm256_cmpgt_epi32(bs, _mm256_setzero_si256()));
}

void init_strengths_avx2(Dsp *dsp) { dsp->edge_strengths = edge_strengths; }
#endif
