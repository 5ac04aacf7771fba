# The macroblock level of the encoder; coder.h describes every field.

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int8_t, uint8_t, uint32_t

from h264ec._kernels.core cimport Dsp, Picture


cdef extern from "encode/coder.h" nogil:
    enum: PRESET_FAST, PRESET_MEDIUM, PRESET_BEST
    enum: MAX_REFERENCES, UNLIMITED
    enum: RULE_INTRA, RULE_CONFINED, RULE_SKIP

    ctypedef struct HalfPlanes:
        void *memory

    bint half_planes_allocate(HalfPlanes *halves, const Picture *like)
    void half_planes_release(HalfPlanes *halves)

    ctypedef struct Reference:
        const Picture *picture
        const HalfPlanes *halves
        int slot
        int clean_width
        const float *propagated

    ctypedef struct HeaderBits:
        uint8_t bytes[128]
        int count

    ctypedef struct CodingTask:
        const uint8_t *source[3]
        ptrdiff_t source_stride[3]
        int width, height
        Picture *picture
        bint finish
        HalfPlanes *halves
        Reference references[16]
        int reference_count
        uint8_t nal_header
        HeaderBits before_qp, after_qp
        int pic_init_qp, chroma_qp_offset
        int disable_deblocking_filter_idc, alpha_offset, beta_offset
        bint constrained_intra
        const uint8_t *slice_groups
        int slice_mbs, slice_bytes
        int first_mb, mb_count
        int qp
        const int8_t *qp_offsets
        const uint8_t *rules
        const float *weights
        int parity
        int max_vertical_mv, max_mvs_per_2mb

    ctypedef struct CodedSlice:
        size_t offset, size
        int first_mb, mb_count, qp

    ctypedef struct CodingResult:
        const uint8_t *bytes
        size_t size
        const CodedSlice *slices
        int slice_count
        const uint32_t *distortion

    ctypedef struct Coder

    Coder *coder_create(const Dsp *dsp, int width_mbs, int height_mbs, int preset, int threads)
    void coder_destroy(Coder *coder)
    bint coder_run(Coder *coder, const CodingTask *task, CodingResult *result)
    void coder_finish(Coder *coder, Picture *picture, HalfPlanes *halves)
    double coder_lambda(int qp)
