from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int16_t, uint8_t, uint64_t

from h264ec._kernels.core cimport Dsp


cdef extern from "encode/samples/intra8x8.h" nogil:
    int quadrant_neighbours(int mb_flags, int x, int y)
    void predict_intra8x8(const Dsp *dsp, uint8_t *at, ptrdiff_t stride, int mode, int flags)
    int satd_8x8(const Dsp *dsp, const uint8_t *source, const uint8_t *at, ptrdiff_t stride)
    int error_8x8(const Dsp *dsp, const uint8_t *source, const uint8_t *at, ptrdiff_t stride)
    void add_scanned_8x8(const Dsp *dsp, uint8_t *at, ptrdiff_t stride, const int16_t *levels, uint64_t nonzero, int qp)
