from libc.stdint cimport int16_t

from h264ec._kernels.bitstream.residual_blocks cimport Residual
from h264ec._kernels.core cimport MAX_MACROBLOCK_LEVELS, Dsp
from h264ec._kernels.encode.samples.macroblock_copy cimport Samples


cdef extern from "encode/samples/packed_levels.h" nogil:
    enum: LUMA_BY_4X4, LUMA_WITH_DC_BLOCK, LUMA_BY_8X8

    ctypedef struct PackedLevels:
        int16_t levels[MAX_MACROBLOCK_LEVELS]

    bint pack_levels(PackedLevels *packed, const Residual *residual, int transform, int cbp, int qp, int chroma_qp)
    void add_inter_residual(const Dsp *dsp, const Samples *to, const PackedLevels *packed, int transform, int cbp,
                            int qp, int chroma_qp)
