from libc.stdint cimport int16_t, uint64_t

from h264ec._kernels.encode.samples.cost cimport Cost
from h264ec._kernels.encode.samples.quantise cimport BlockResult, BlockRules


cdef extern from "encode/samples/trellis.h" nogil:
    ctypedef struct Result8x8:
        Cost cost
        uint64_t nonzero

    BlockResult quantise_cabac_block(const BlockRules *rules, int16_t *levels, const int16_t *coefficients,
                                     unsigned large, int context)
    Result8x8 quantise_8x8(const BlockRules *rules, int16_t *levels, const int16_t *coefficients, uint64_t large)
