from libc.stdint cimport int16_t

from h264ec._kernels.conceal.canvas cimport ConcealTask
from h264ec._kernels.core cimport Dsp, Picture


cdef extern from "repair/weights.h" nogil:
    enum: ONE, QUICK_SIGNS, SIGN_COUNT, CUT_INPUTS, CUT_HIDDEN
    enum: SIGN_LUMA_DISTANCE, SIGN_BITS, SIGN_TOP_EDGE, SIGN_QP_STEP
    enum:
        STEP_SKIPS, STEP_SKIP_DISTANCE, STEP_SKIP_EDGES, STEP_BITS, STEP_INDEX, STEP_IS_LAST
        USUAL_DISTANCE, USUAL_EDGES, USUAL_BITS, USUAL_QP_STEP
        FAILURE_BITS_AHEAD, FAILURE_STEPS_AHEAD, FAILURE_PARITY_CHECKS_AHEAD, FAILURE_BITS_UNREAD
        SLICE_HAS_FAILED, SLICE_RAN_OUT, SLICE_BROKE_PARITY, SLICE_FAILS_CHECKSUM, SLICE_FLIPS, SLICE_FLIPS_BEFORE
        SLICE_IS_P, SLICE_IS_CABAC, SLICE_HAS_NO_PAST

    ctypedef struct GuideNotes:
        pass

    ctypedef struct Guide:
        Picture *picture
        GuideNotes *notes
        bint is_whole
        ConcealTask source

    ctypedef struct EvidenceSource:
        const Dsp *dsp
        const Picture *picture
        Guide guide
        const Picture *previous
        const int16_t *levels
        bint has_steady_qp, is_p_slice

    ctypedef struct Scores:
        int misfit, suspicion

    ctypedef struct LinearWeights:
        int distance, length

    const LinearWeights linear_weights

    int log2_of(int value)
    int above_floor(int value, int floor)
    void measure_habits(int *signs, const EvidenceSource *evidence, int address, int previous_qp)
    Scores weigh_macroblock(int *signs, const EvidenceSource *evidence, int address, int previous_qp)
    void judge_step(const int *inputs, float *keep, float *cut)
