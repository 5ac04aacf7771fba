from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int16_t, int32_t, uint8_t, uint64_t


cdef extern from "dsp/encode_dsp.h" nogil:
    enum: MB_STRIDE, INTRA4X4_MODES

    ctypedef struct QuarterPlanes:
        pass

    ctypedef struct Intra4x4Trials:
        uint8_t samples[10][16]
        int32_t satd[10]

    ctypedef struct EncodeDsp:
        uint64_t (*transform_8x8)(int16_t *coefficients, const uint8_t *source, const uint8_t *prediction,
                                  ptrdiff_t stride, const int16_t *limits) noexcept nogil
        unsigned (*transform_4x4)(int16_t *coefficients, const uint8_t *source, const uint8_t *prediction,
                                  const int16_t *limits) noexcept nogil
        uint64_t (*transform_block_8x8)(int16_t *coefficients, const uint8_t *source, const uint8_t *prediction,
                                        ptrdiff_t stride, const int16_t *limits) noexcept nogil

    int mvd_bits(int x, int y)
    void encode_dsp_init(EncodeDsp *dsp, int level)
