/* The encoder's busiest kernels for SSE2 and NEON. */
#include "dsp/encode_dsp.h"
#include "dsp/families.h"

#if defined(HAVE_VECTOR_LEVEL)
#include "dsp/lanes_vector.h"

#include "dsp/forward_8_tmpl.h"
#include "dsp/forward_transform_tmpl.h"

INLINE int total(Words words)
{
    Ints ints = summed_products(words, (Words){0} + 1);
    return ints[0] + ints[1] + ints[2] + ints[3];
}

INLINE Ints add_neighbours(Ints a, Ints b) { return PICK(Ints, a, b, 0, 2, 4, 6) + PICK(Ints, a, b, 1, 3, 5, 7); }
INLINE Ints four_totals(const Ints parts[4])
{
    return add_neighbours(add_neighbours(parts[0], parts[1]), add_neighbours(parts[2], parts[3]));
}

/* Eight samples: of one row, or four each of two rows that lie `apart`. */
INLINE Bytes load_eight(const uint8_t *row, ptrdiff_t apart, int width)
{
    return width > 4 ? load_piece(row, 8)
                     : (Bytes)zip32_low((Words)load_piece(row, 4), (Words)load_piece(row + apart, 4));
}

/* Four partial sums for each of the two 4x4 blocks whose differences lie side by side. */
INLINE Words paired_satd(Words v[4])
{
    hadamard_4(v);
    transpose_4x4_pairs(v);
    return max_words(abs_words(v[0] + v[1]), abs_words(v[2] + v[3])) +
           max_words(abs_words(v[0] - v[1]), abs_words(v[2] - v[3]));
}

INLINE int small_satd(const uint8_t *source, const uint8_t *a, const uint8_t *b, ptrdiff_t stride, int width,
                      int height)
{
    Words v[4];
    int down = height - 4; /* a 4x4 block is counted twice */
    UNROLLED for (int y = 0; y < 4; y++)
        v[y] = widen_low(load_eight(source + y * MB_STRIDE, down * MB_STRIDE, width)) -
               widen_low(mean_up(load_eight(a + y * stride, down * stride, width),
                                 load_eight(b + y * stride, down * stride, width)));
    return total(paired_satd(v)) >> (width * height == 16);
}

/* From 8x8 up, a strip is four blocks: 16 wide, or 8 wide with the rows four below. Even and odd samples go to
 * separate vectors, so that the transform needs no transposition. */
INLINE Bytes strip_row(const uint8_t *row, ptrdiff_t stride, int width)
{
    return width == 16 ? load_piece(row, 16) : load_halves(row, row + 4 * stride);
}

INLINE Words even_samples(Bytes row) { return (Words)row & 0xFF; }
INLINE Words odd_samples(Bytes row) { return (Words)((UnsignedWords)row >> 8); }

typedef struct {
    const uint8_t *samples;
    Words even[16], odd[16]; /* by row of each strip */
} SatdSource;

INLINE void prepare_source(SatdSource *prepared, const uint8_t *source, int width, int height)
{
    prepared->samples = source;
    for (int row = 0; width * height >= 64 && row < width * height / 16; row++) {
        int y = width == 16 ? row : 8 * (row >> 2) + (row & 3);
        Bytes samples = strip_row(source + y * MB_STRIDE, MB_STRIDE, width);
        prepared->even[row] = even_samples(samples), prepared->odd[row] = odd_samples(samples);
    }
}

/* The last stage, in the even words: |p + q| + |p - q| is twice the larger of |p| and |q|. */
INLINE Words larger_of_pairs(Words a)
{
    a = abs_words(a);
    return max_words(a, (Words)((Ints)a >> 16));
}

INLINE int mean_satd(const SatdSource *source, const uint8_t *a, const uint8_t *b, ptrdiff_t stride, int width,
                     int height)
{
    if (width * height < 64)
        return small_satd(source->samples, a, b, stride, width, height);
    Words sum = {0};
    for (int row = 0; row < width * height / 16; row += 4, a += 64 / width * stride, b += 64 / width * stride) {
        Words sums[4], differences[4];
        UNROLLED for (int y = 0; y < 4; y++) {
            Bytes mean = mean_up(strip_row(a + y * stride, stride, width), strip_row(b + y * stride, stride, width));
            Words even = even_samples(mean) - source->even[row + y], odd = odd_samples(mean) - source->odd[row + y];
            sums[y] = even + odd, differences[y] = even - odd;
        }
        hadamard_4(sums);
        hadamard_4(differences);
        UNROLLED for (int y = 0; y < 4; y++)
            sum += larger_of_pairs(sums[y]) + larger_of_pairs(differences[y]);
    }
    Ints totals = (Ints)sum & 0xFFFF;
    return totals[0] + totals[1] + totals[2] + totals[3];
}

INLINE Bytes load_rows(const uint8_t *row, ptrdiff_t stride, int width)
{
    if (width == 4)
        return (Bytes)zip64_low((Words)load_eight(row, stride, 4), (Words)load_eight(row + 2 * stride, stride, 4));
    return width == 8 ? load_halves(row, row + stride) : load_piece(row, 16);
}

/* The exponent of a float gives the length of an Exp-Golomb code. */
INLINE Ints code_exponents(Ints sizes)
{
    typedef float Floats __attribute__((vector_size(16)));
    return (Ints)__builtin_convertvector(2 * sizes + 1, Floats) >> 23;
}

INLINE Ints vector_costs(const Probe *probe, FourMvs mvs)
{
    Ints sizes = (Ints)abs_words(mvs - probe->predicted);
    Ints bits = 2 * (code_exponents(sizes & 0xFFFF) + code_exponents(sizes >> 16) - 2 * 127 + 1);
    return bits * probe->lambda >> 4;
}

INLINE int fraction_of(int32_t mv) { return (mv & 3) | (mv >> 14 & 12); }
INLINE ptrdiff_t offset_of(const Probe *probe, int32_t mv)
{
    return probe->position + (mv >> 18) * probe->stride + ((int16_t)mv >> 2);
}

INLINE Ints four_sads(const Probe *probe, Ints mvs, int width, int height)
{
    const uint8_t *blocks[4];
    ptrdiff_t stride = probe->stride, at = 0;
    Words sums[4] = {0};
    Ints parts[4];
    UNROLLED for (int i = 0; i < 4; i++)
        blocks[i] = probe->planes->pair[fraction_of(mvs[i])][0] + offset_of(probe, mvs[i]);
#pragma GCC unroll 4
    for (int y = 0; y < height; y += 16 / width, at += 16 / width * stride) {
        Bytes source = load_rows(probe->source + y * MB_STRIDE, MB_STRIDE, width);
        UNROLLED for (int i = 0; i < 4; i++)
            sums[i] += summed_distances(load_rows(blocks[i] + at, stride, width), source);
    }
    UNROLLED for (int i = 0; i < 4; i++)
        parts[i] = summed_products(sums[i], (Words){0} + 1);
    return four_totals(parts);
}

INLINE Ints four_satds(const Probe *probe, Ints mvs, int width, int height)
{
    SatdSource source;
    ProbeMemory *memory = probe->memory;
    int errors[4];
    prepare_source(&source, probe->source, width, height);
#pragma GCC unroll 1
    for (int i = 0; i < 4; i++) {
        int fraction = fraction_of(mvs[i]);
        if (width * height < 64 || memory->mvs[fraction] != mvs[i]) {
            const uint8_t *const *pair = probe->planes->pair[fraction];
            ptrdiff_t at = offset_of(probe, mvs[i]);
            memory->mvs[fraction] = mvs[i];
            memory->errors[fraction] = mean_satd(&source, pair[0] + at, pair[1] + at, probe->stride, width, height);
        }
        errors[i] = memory->errors[fraction];
    }
    return (Ints){errors[0], errors[1], errors[2], errors[3]};
}

INLINE FourInts probe_four(const Probe *probe, FourMvs mvs, int width, int height, bool hadamard)
{
    Ints errors = hadamard ? four_satds(probe, (Ints)mvs, width, height) : four_sads(probe, (Ints)mvs, width, height);
    return errors + vector_costs(probe, mvs);
}

EACH_BLOCK_SIZE(DEFINE_PROBES)

/* Returns a bit for each coefficient that exceeds its limit. */
INLINE unsigned store_sixteen(int16_t coefficients[16], Words early, Words late, const int16_t limits[16])
{
    store_piece(coefficients, (Bytes)early, 16, 0);
    store_piece(coefficients + 8, (Bytes)late, 16, 0);
    early = abs_words(early) > (Words)load_piece(limits, 16);
    late = abs_words(late) > (Words)load_piece(limits + 8, 16);
#if defined(__x86_64__)
    return (unsigned)_mm_movemask_epi8((__m128i)pack_signed(early, late));
#else
    const Words bits = {1, 2, 4, 8, 16, 32, 64, 128};
    return (uint16_t)total((early & bits) | (late & bits) << 8);
#endif
}

INLINE unsigned scan_block(int16_t coefficients[16], const Words columns[2], const int16_t limits[16])
{
#if defined(__x86_64__)
    /* SSE2 has no free shuffle, but two columns interleaved are nearly in scan order. */
    __m128i mixed[2], first_five = _mm_setr_epi16(-1, -1, -1, -1, -1, 0, 0, 0);
    UNROLLED for (int i = 0; i < 2; i++) {
        __m128i both = (__m128i)zip16_low(columns[i], zip64_high(columns[i], columns[i]));
        mixed[i] = _mm_insert_epi16(_mm_insert_epi16(both, columns[i][2], 3), columns[i][5], 4);
    }
    __m128i early = (mixed[0] & first_five) | _mm_slli_si128(mixed[1], 10);
    __m128i late = _mm_srli_si128(mixed[0], 10) | (mixed[1] & _mm_slli_si128(first_five, 6));
    return store_sixteen(coefficients, (Words)early, (Words)late, limits);
#else
    return store_sixteen(coefficients, PICK(Words, columns[0], columns[1], 0, 4, 1, 2, 5, 8, 12, 9),
                         PICK(Words, columns[0], columns[1], 6, 3, 7, 10, 13, 14, 11, 15), limits);
#endif
}

static uint64_t transform_8x8(int16_t coefficients[64], const uint8_t *source, const uint8_t *prediction,
                              ptrdiff_t stride, const int16_t limits[16])
{
    uint64_t large = 0;
    for (int top = 0; top < 8; top += 4) {
        Words rows[4], left[2], right[2];
        UNROLLED for (int y = 0; y < 4; y++) rows[y] =
            load_widened(source + MB_STRIDE * (top + y), 8) - load_widened(prediction + stride * (top + y), 8);
        transform_pairs(left, right, rows);
        large |= (uint64_t)(scan_block(coefficients + 8 * top, left, limits) |
                            scan_block(coefficients + 8 * top + 16, right, limits) << 16) << 8 * top;
    }
    return large;
}

static unsigned transform_4x4(int16_t coefficients[16], const uint8_t *source, const uint8_t prediction[16],
                              const int16_t limits[16])
{
    Words rows[4], left[2], right[2];
    UNROLLED for (int y = 0; y < 4; y++)
        rows[y] = load_widened(source + MB_STRIDE * y, 4) - load_widened(prediction + 4 * y, 4);
    transform_pairs(left, right, rows);
    return scan_block(coefficients, left, limits);
}

DEFINE_FORWARD_EIGHT(Words)

INLINE void transpose_8x8(Words v[8])
{
    transpose_4x4_pairs(v);
    transpose_4x4_pairs(v + 4);
    UNROLLED for (int i = 0; i < 4; i++) {
        Words upper = v[i];
        v[i] = zip64_low(upper, v[i + 4]), v[i + 4] = zip64_high(upper, v[i + 4]);
    }
}

static uint64_t transform_block_8x8(int16_t coefficients[64], const uint8_t *source, const uint8_t *prediction,
                                    ptrdiff_t stride, const int16_t limits[64])
{
    Words v[8];
    uint64_t large = 0;
    UNROLLED for (int y = 0; y < 8; y++)
        v[y] = load_widened(source + MB_STRIDE * y, 8) - load_widened(prediction + stride * y, 8);
    forward_eight(v);
    transpose_8x8(v);
    forward_eight(v);
    UNROLLED for (int x = 0; x < 8; x += 2)
        large |= (uint64_t)store_sixteen(coefficients + 8 * x, v[x], v[x + 1], limits + 8 * x) << 8 * x;
    return large;
}

/* With a constant mode, most rows become one load. */
INLINE Words intra4x4_prediction(const uint8_t values[48], int mode)
{
    Ints rows;
    UNROLLED for (int y = 0; y < 4; y++) {
        const uint8_t *taps = intra4x4_taps[mode] + 4 * y;
        uint32_t row = values[taps[0]] | values[taps[1]] << 8 | values[taps[2]] << 16 | (uint32_t)values[taps[3]] << 24;
        if (taps[1] == taps[0] + 1 && taps[2] == taps[0] + 2 && taps[3] == taps[0] + 3)
            row = load32(values + taps[0]);
        else if (taps[0] == taps[1] && taps[0] == taps[2] && taps[0] == taps[3])
            row = values[taps[0]] * 0x01010101u;
        rows[y] = (int32_t)row;
    }
    return (Words)rows;
}

static void try_intra4x4(Intra4x4Trials *trials, const uint8_t *source, uint64_t edge_low, uint64_t edge_high)
{
    Bytes edge = (Bytes)(Halves){edge_low, edge_high};
    Bytes before = (Bytes)(Halves){edge_low << 8, edge_high << 8 | edge_low >> 56};
    Bytes after = (Bytes)(Halves){edge_low >> 8 | edge_high << 56, edge_high >> 8};
    Bytes values[3] = {edge, mean_up(edge, after), mean_up(mean_down(before, after), edge)};
    Words rows[4];
    UNROLLED for (int y = 0; y < 4; y++)
        rows[y] = widen_low(load_eight(source + MB_STRIDE * y, 0, 4));
    UNROLLED for (int mode = 0; mode < INTRA4X4_MODES; mode += 2) {
        Words first = intra4x4_prediction((const uint8_t *)values, mode);
        Words second = mode + 1 < INTRA4X4_MODES ? intra4x4_prediction((const uint8_t *)values, mode + 1) : first;
        store_piece(trials->samples[mode], (Bytes)first, 16, 0);
        store_piece(trials->samples[mode + 1], (Bytes)second, 16, 0);
        Bytes upper = (Bytes)zip32_low(first, second), lower = (Bytes)zip32_high(first, second);
        Words v[4] = {rows[0] - widen_low(upper), rows[1] - widen_high(upper), rows[2] - widen_low(lower),
                      rows[3] - widen_high(lower)};
        Halves sums = (Halves)paired_satd(v);
        UNROLLED for (int i = 0; i < 2; i++)
            trials->satd[mode + i] = (int32_t)(sums[i] * 0x0001000100010001 >> 48);
    }
}

static void block_errors(int32_t errors[16], const uint8_t *a, const uint8_t *b, ptrdiff_t stride)
{
    for (int strip = 0; strip < 4; strip++, a += 4 * stride, b += 4 * stride) {
        Ints parts[4] = {0};
        UNROLLED for (int y = 0; y < 4; y += 2) {
            Words upper = (Words)distance(load_piece(a + y * stride, 16), load_piece(b + y * stride, 16));
            Words lower = (Words)distance(load_piece(a + (y + 1) * stride, 16), load_piece(b + (y + 1) * stride, 16));
            Bytes left = (Bytes)zip32_low(upper, lower), right = (Bytes)zip32_high(upper, lower);
            Words blocks[4] = {widen_low(left), widen_high(left), widen_low(right), widen_high(right)};
            UNROLLED for (int x = 0; x < 4; x++)
                parts[x] += summed_products(blocks[x], blocks[x]);
        }
        store_piece(errors + 4 * strip, (Bytes)four_totals(parts), 16, 0);
    }
}

static FourInts quadrant_variances(const uint8_t *luma, ptrdiff_t stride)
{
    Ints sums[4], squares[4] = {0};
    Words columns[4] = {0};
    UNROLLED for (int y = 0; y < 16; y++) {
        Bytes row = load_piece(luma + y * stride, 16);
        UNROLLED for (int x = 0; x < 2; x++) {
            Words samples = x ? widen_high(row) : widen_low(row);
            columns[y / 8 * 2 + x] += samples;
            squares[y / 8 * 2 + x] += summed_products(samples, samples);
        }
    }
    UNROLLED for (int i = 0; i < 4; i++)
        sums[i] = summed_products(columns[i], (Words){0} + 1);
    Ints totals = four_totals(sums);
    return 64 * four_totals(squares) - totals * totals;
}

/* The six-tap sums at 16 samples, as those of the even samples and of the odd ones. */
INLINE void six_taps(Words sums[2], const uint8_t *at, ptrdiff_t step)
{
    Words taps[2][6];
    UNROLLED for (int i = 0; i < 6; i++) {
        Bytes samples = load_piece(at + (i - 2) * step, 16);
        taps[0][i] = even_samples(samples), taps[1][i] = odd_samples(samples);
    }
    /* Along a row, the odd samples' taps are those of the even ones, moved by one. */
    UNROLLED for (int i = 0; step == 1 && i < 5; i++)
        taps[1][i] = taps[0][i + 1];
    UNROLLED for (int i = 0; i < 2; i++)
        sums[i] = taps[i][0] + taps[i][5] + 5 * (4 * (taps[i][2] + taps[i][3]) - taps[i][1] - taps[i][4]);
}

INLINE void store_rounded(uint8_t *to, const Words sums[2], int shift)
{
    int16_t half = (int16_t)(1 << (shift - 1));
    Words even = (sums[0] + half) >> shift, odd = (sums[1] + half) >> shift;
    store_piece(to, pack_pixels(zip16_low(even, odd), zip16_high(even, odd)), 16, 0);
}

INLINE Words words_at(const int16_t *at) { return (Words)load_piece(at, 16); }

static void interpolate_row(uint8_t *right, uint8_t *below, uint8_t *both, const uint8_t *source, ptrdiff_t stride,
                            int width, int16_t *scratch)
{
    Words sums[2];
    int16_t *even = scratch + 8, *odd = even + width / 2 + 8;
    for (int x = 0; x < width; x += 16) {
        six_taps(sums, source + x, stride);
        store_rounded(below + x, sums, 5);
        store_piece(even + x / 2, (Bytes)sums[0], 16, 0);
        store_piece(odd + x / 2, (Bytes)sums[1], 16, 0);
        six_taps(sums, source + x, 1);
        store_rounded(right + x, sums, 5);
    }
    for (int x = 0; x < width; x += 16, even += 8, odd += 8) {
        Words v[7] = {words_at(even - 1), words_at(odd - 1), words_at(even),    words_at(odd),
                      words_at(even + 1), words_at(odd + 1), words_at(even + 2)};
        UNROLLED for (int i = 0; i < 2; i++)
            sums[i] = centre_sum(v[i] + v[i + 5], v[i + 1] + v[i + 4], v[i + 2] + v[i + 3]);
        store_rounded(both + x, sums, 6);
    }
}

void encode_dsp_use_vector(EncodeDsp *dsp)
{
    dsp->transform_4x4 = transform_4x4;
    dsp->try_intra4x4 = try_intra4x4;
    dsp->block_errors = block_errors;
    dsp->quadrant_variances = quadrant_variances;
    dsp->interpolate_row = interpolate_row;
    EACH_BLOCK_SIZE(SET_PROBES)
    dsp->transform_8x8 = transform_8x8;
    dsp->transform_block_8x8 = transform_block_8x8;
}

#else
void encode_dsp_use_vector(EncodeDsp *dsp) { (void)dsp; }
#endif
