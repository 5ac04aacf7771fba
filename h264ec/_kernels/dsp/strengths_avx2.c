/* Boundary strengths. One lane holds the vertical edges and the other the horizontal ones. */
#if defined(__x86_64__)
#include "dsp/lanes_avx2.h"
#include "dsp/strengths_tmpl.h"

INLINE Bytes vectors_to_the_left(Bytes own, const Mv *left)
{
    return (Bytes)_mm256_alignr_epi8((__m256i)own, (__m256i)load_vector(left), 12);
}

/* Compares `after` with the blocks before the edges, which are those of `own` and of its two neighbours. */
INLINE Bytes vectors_differ(const Mv *after, const Mv *own, const Mv *left, const Mv *top)
{
    const Bytes by_edge = {0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15,
                           0, 1, 2, 3,  4, 5, 6, 7,  8, 9, 10, 11, 12, 13, 14, 15};
    Bytes upper = load_vector(after), lower = load_vector(after + 8);
    Bytes rows = narrow_vectors(far_apart(upper, vectors_to_the_left(load_vector(own), left)),
                                far_apart(lower, vectors_to_the_left(load_vector(own + 8), left + 8)),
                                far_apart(upper, load_lanes(top + 12, own)), far_apart(lower, load_vector(own + 4)));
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

INLINE Bytes predictions_differ(Prediction after, Prediction own, Prediction left, Prediction top)
{
    Bytes slots = gather_quadrants(own.slots, left.slots, top.slots);
    Bytes slots_after = after.slots == own.slots ? slots : load_repeated(after.slots, 4);
    return vectors_differ(after.mvs, own.mvs, left.mvs, top.mvs) |
           (shuffle(slots, before_edge) ^ shuffle(slots_after, after_edge));
}

/* `moved` is not 0 where the motion differs. */
INLINE unsigned store_strengths(Strengths *strengths, Bytes moved, const Macroblock *mb, const Macroblock *left,
                                const Macroblock *top)
{
    const Macroblock *a = left ? left : mb, *b = top ? top : mb;
    Bytes inter = max_bytes(min_bytes(moved, splat(1)), has_coefficients(coded_edges(mb, a, b)) & 2);
    Bytes refs = gather_quadrants(quadrant_refs(mb), quadrant_refs(a), quadrant_refs(b));
    __m256i bs = (__m256i)choose(shuffle(refs, before_edge), splat(4), inter);
    if (RARELY(!left || !top))
        bs &= _mm256_setr_epi32(-!!left, -1, -1, -1, -!!top, -1, -1, -1);
    _mm256_store_si256((__m256i *)strengths, bs);
    return (unsigned)_mm256_movemask_ps((__m256)_mm256_cmpgt_epi32(bs, _mm256_setzero_si256()));
}

static unsigned edge_strengths(Strengths *strengths, const Macroblock *mb, const Macroblock *left,
                               const Macroblock *top)
{
    if (is_intra(mb))
        return intra_strengths(strengths, left, top);
    Bytes moved = predictions_differ(first_of(mb), first_of(mb), first_of(left ? left : mb), first_of(top ? top : mb));
    return store_strengths(strengths, moved, mb, left, top);
}

static unsigned b_edge_strengths(Strengths *strengths, const Macroblock *mb, const Macroblock *left,
                                 const Macroblock *top, const BMotion *const motions[3])
{
    Prediction first = first_of(mb), first_left = first_of(left ? left : mb), first_top = first_of(top ? top : mb);
    Prediction last = last_of(motions[0]), last_left = last_of(motions[1]), last_top = last_of(motions[2]);
    Bytes moved = predictions_differ(first, first, first_left, first_top) |
                  predictions_differ(last, last, last_left, last_top);
    if (!_mm256_testz_si256((__m256i)moved, (__m256i)moved))
        moved = min_bytes(moved, predictions_differ(last, first, first_left, first_top) |
                                     predictions_differ(first, last, last_left, last_top));
    Bytes paired = gather_quadrants(motions[0]->is_paired, motions[1]->is_paired, motions[2]->is_paired);
    return store_strengths(strengths, moved | (shuffle(paired, before_edge) ^ shuffle(paired, after_edge)), mb, left, top);
}

void init_strengths_avx2(Dsp *dsp) { dsp->edge_strengths = edge_strengths, dsp->b_edge_strengths = b_edge_strengths; }
#endif
