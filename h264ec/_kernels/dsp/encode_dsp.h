/* The kernels that only the encoder needs. Every SIMD version gives the reference's result on any input. */
#pragma once

#include "dsp/dsp.h"

/* The row length of the encoder's copies of a macroblock. */
enum { MB_STRIDE = 16 };

typedef int16_t FourMvs __attribute__((vector_size(16))); /* x and y of each */
typedef int32_t FourInts __attribute__((vector_size(16)));

/* By 4 * yFrac + xFrac, sample (0, 0) of the two planes whose rounded mean is the prediction (8.4.2.2.1). */
typedef struct { const uint8_t *pair[16][2]; } QuarterPlanes;

/* By fraction, the last vector whose SATD a search measured. Searches revisit many, and a level may look them up. */
typedef struct { int32_t mvs[16], errors[16]; } ProbeMemory;
INLINE void forget_probes(ProbeMemory *memory) { memset(memory->mvs, 0x80, sizeof memory->mvs); }

/* A block whose vector is being searched. */
typedef struct {
    FourMvs predicted;       /* its predicted vector, four times */
    const uint8_t *source;   /* MB_STRIDE to a row */
    const QuarterPlanes *planes;
    ptrdiff_t position, stride; /* the block's place in the planes */
    int lambda;              /* the cost of 16 bits, below 2^15 */
    ProbeMemory *memory;     /* of this block and these planes alone */
} Probe;

/* The length of a vector difference's two se(v) codes. */
INLINE int mvd_bits(int x, int y) { return 2 * (highest_bit(2 * abs(x) + 1) + highest_bit(2 * abs(y) + 1) + 1); }

/* For each vector: the block's distortion plus the cost of the vector difference. */
typedef FourInts ProbeCosts(const Probe *probe, FourMvs mvs);

/* An Intra 4x4 edge is left[3], left[3] to left[0], the corner, top[0] to top[7], top[7], and the DC prediction.
 * Each sample of each mode (8.3.1.2) is edge[n], the mean of edge[n] and edge[n + 1] (16 + n), or the three-tap
 * filter around edge[n] (32 + n). */
enum { INTRA4X4_MODES = 9 };
static const uint8_t intra4x4_taps[INTRA4X4_MODES + 1][16] ALIGNED(32) = {
    {6, 7, 8, 9, 6, 7, 8, 9, 6, 7, 8, 9, 6, 7, 8, 9},
    {4, 4, 4, 4, 3, 3, 3, 3, 2, 2, 2, 2, 1, 1, 1, 1},
    {15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15, 15},
    {39, 40, 41, 42, 40, 41, 42, 43, 41, 42, 43, 44, 42, 43, 44, 45},
    {37, 38, 39, 40, 36, 37, 38, 39, 35, 36, 37, 38, 34, 35, 36, 37},
    {21, 22, 23, 24, 37, 38, 39, 40, 36, 21, 22, 23, 35, 37, 38, 39},
    {20, 37, 38, 39, 19, 36, 20, 37, 18, 35, 19, 36, 17, 34, 18, 35},
    {22, 23, 24, 25, 39, 40, 41, 42, 23, 24, 25, 26, 40, 41, 42, 43},
    {19, 35, 18, 34, 18, 34, 17, 33, 17, 33, 1, 1, 1, 1, 1, 1},
};

typedef struct {
    uint8_t samples[INTRA4X4_MODES + 1][16] ALIGNED(32); /* the last entry of each is scratch */
    int32_t satd[INTRA4X4_MODES + 1];
} Intra4x4Trials;

typedef struct {
    ProbeCosts *probe_sad[SIZE_COUNT]; /* whole- and half-sample vectors only */
    ProbeCosts *probe_satd[SIZE_COUNT];
    /* By width; dst has MB_STRIDE. */
    void (*average[3])(uint8_t *dst, const uint8_t *a, const uint8_t *b, ptrdiff_t stride, int height);

    /* The forward transform of source minus prediction, in scan order. Bit 16 * block + index of the result is set
     * where a magnitude exceeds limits[index]. The 4x4 prediction has 4 samples to a row. */
    uint64_t (*transform_8x8)(int16_t coefficients[64], const uint8_t *source, const uint8_t *prediction,
                              ptrdiff_t stride, const int16_t limits[16]);
    unsigned (*transform_4x4)(int16_t coefficients[16], const uint8_t *source, const uint8_t prediction[16],
                              const int16_t limits[16]);
    /* The same for one 8x8 transform block. Coefficients, limits and the result's bits go column by column. */
    uint64_t (*transform_block_8x8)(int16_t coefficients[64], const uint8_t *source, const uint8_t *prediction,
                                    ptrdiff_t stride, const int16_t limits[64]);

    /* The edge comes as two words, since bytes stored one by one are slow to load together. */
    void (*try_intra4x4)(Intra4x4Trials *trials, const uint8_t *source, uint64_t edge_low, uint64_t edge_high);

    /* The squared error of each 4x4 block of a macroblock, in raster order. */
    void (*block_errors)(int32_t errors[16], const uint8_t *a, const uint8_t *b, ptrdiff_t stride);

    /* The variance of each 8x8 block of a macroblock, times 64 * 64. */
    FourInts (*quadrant_variances)(const uint8_t *luma, ptrdiff_t stride);

    /* One row of each half-sample plane. `width` is a multiple of 32, and `scratch` holds width + 32 values.
     * The first two and last three samples of `both` are undefined. */
    void (*interpolate_row)(uint8_t *right, uint8_t *below, uint8_t *both, const uint8_t *source, ptrdiff_t stride,
                            int width, int16_t *scratch);
} EncodeDsp;

void encode_dsp_init(EncodeDsp *dsp, int level);
void encode_dsp_use_vector(EncodeDsp *dsp);
void encode_dsp_use_avx2(EncodeDsp *dsp);

/* Expands F(name, width, height) for every block size. */
#define EACH_BLOCK_SIZE(F) \
    F(SIZE_16X16, 16, 16) F(SIZE_16X8, 16, 8) F(SIZE_8X16, 8, 16) F(SIZE_8X8, 8, 8) F(SIZE_8X4, 8, 4) \
    F(SIZE_4X8, 4, 8) F(SIZE_4X4, 4, 4)

/* Each level supplies probe_four(probe, mvs, width, height, hadamard). */
#define DEFINE_PROBES(size, width, height) \
    static FourInts sad_##size(const Probe *at, FourMvs mvs) { return probe_four(at, mvs, width, height, false); } \
    static FourInts satd_##size(const Probe *at, FourMvs mvs) { return probe_four(at, mvs, width, height, true); }
#define SET_PROBES(size, width, height) dsp->probe_sad[size] = sad_##size, dsp->probe_satd[size] = satd_##size;
