from libc.stddef cimport ptrdiff_t
from libc.stdint cimport uint8_t

from h264ec._kernels.core cimport Dsp, Picture
from h264ec._kernels.dsp.encode_dsp cimport EncodeDsp


cdef extern from "picture/samples.h" nogil:
    ctypedef struct Samples:
        uint8_t *luma
        uint8_t *cb
        uint8_t *cr
        ptrdiff_t luma_stride, chroma_stride

    Samples macroblock_samples(const Picture *picture, int mb_x, int mb_y)


cdef extern from "encode/samples/macroblock_copy.h" nogil:
    enum: CB_START, CR_START

    ctypedef struct MacroblockCopy:
        uint8_t samples[384]

    ctypedef struct SourcePicture:
        const uint8_t *plane[3]
        ptrdiff_t stride[3]
        int width, height

    Samples samples_of_copy(MacroblockCopy *copy)
    void load_macroblock(MacroblockCopy *copy, const SourcePicture *source, int mb_x, int mb_y)
    void store_macroblock(Samples to, const MacroblockCopy *copy)
    void store_pcm_samples(uint8_t *to, const MacroblockCopy *copy)
    int source_error(const Dsp *dsp, const SourcePicture *source, const Picture *picture, int address)
    int luma_error(const Dsp *dsp, const MacroblockCopy *source, const Samples *samples)
    int chroma_error(const Dsp *dsp, const MacroblockCopy *source, const Samples *samples)
    int luma_satd(const Dsp *dsp, const MacroblockCopy *source, const Samples *samples)
    int luma_sum(const Dsp *dsp, const uint8_t *luma, ptrdiff_t stride)
    int luma_activity(const Dsp *dsp, const MacroblockCopy *source)
    void quadrant_variances(float *variances, const EncodeDsp *dsp, const SourcePicture *source, int mb_x, int mb_y)
    int chroma_satd(const Dsp *dsp, const MacroblockCopy *source, const Samples *samples)
    int quadrant_satd(const Dsp *dsp, const MacroblockCopy *a, const MacroblockCopy *b, int quadrant)
