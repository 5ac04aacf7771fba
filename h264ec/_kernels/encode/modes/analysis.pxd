# The state that the parts of mode decision share while they work on one macroblock.

from libc.stdint cimport int16_t, uint8_t

from h264ec._kernels.bitstream.macroblock_writer cimport MacroblockSyntax, qp_delta_between
from h264ec._kernels.bitstream.residual_blocks cimport BLOCK_COUNT
from h264ec._kernels.bitstream.written_slice cimport SlicePlace
from h264ec._kernels.core cimport Dsp, Mv
from h264ec._kernels.dsp.encode_dsp cimport EncodeDsp, QuarterPlanes
from h264ec._kernels.encode.modes.effort cimport Effort
from h264ec._kernels.encode.samples.cost cimport COST_OF_ERROR, Cost
from h264ec._kernels.encode.samples.macroblock_copy cimport (
    MacroblockCopy, Samples, chroma_error, luma_error, samples_of_copy,
)
from h264ec._kernels.encode.samples.motion_search cimport MAX_REFERENCES, MotionSearch, Partition
from h264ec._kernels.encode.samples.quantise cimport QUANTISE_METHODS, LevelConstraint, Quantiser8x8, QuantiserPair
from h264ec._kernels.encode.task cimport LUMA_WEIGHT, MAX_QP, CabacPrices, CodingTask
from h264ec._kernels.picture.neighbours cimport CountCache, MotionCache, Neighbours


ctypedef struct Motion:
    uint8_t type, sub_types, count
    uint8_t odd  # the vector differences have an odd sum
    int bits  # of sub_mb_pred or mb_pred
    int cost  # a search cost
    Mv mvd[16]
    Partition parts[16]  # last, so that a copy can leave out the unused ones


# One way to code the macroblock.
ctypedef struct Candidate:
    MacroblockCopy prediction  # inter only
    int16_t coefficients[BLOCK_COUNT][16]
    MacroblockSyntax syntax
    Motion motion
    uint8_t intra4x4_mode[16]
    Cost bare_cost  # inter only: of the prediction and its vectors, before any residual
    Cost cost


# What all threads read, and none changes during a task.
ctypedef struct Setup:
    const Dsp *dsp
    EncodeDsp kernels
    Effort effort
    QuantiserPair quantisers[MAX_QP + 1][QUANTISE_METHODS][2]  # the last index is whether intra
    double lambdas[MAX_QP + 1]
    const CodingTask *task
    QuarterPlanes planes[MAX_REFERENCES]
    int distances[MAX_REFERENCES]
    int max_vectors  # in one macroblock
    int pcm_bits  # I_PCM replaces a candidate that costs more than so many bits
    LevelConstraint luma_constraint
    Quantiser8x8 quantisers_8x8[MAX_QP + 1][QUANTISE_METHODS][2]


ctypedef struct Analysis:
    MacroblockCopy source
    Candidate candidates[3]
    Candidate *best
    Candidate *trial
    Candidate *skip
    const Setup *setup
    const CodingTask *task
    const Effort *effort
    const CabacPrices *prices  # the task's
    SlicePlace place  # guessed, unless the macroblocks are written one by one
    int address, mb_x, mb_y, qp, chroma_qp, rules
    int wrong_parity  # the Motion.odd that this macroblock must not have, or -1
    Cost bit_cost  # lambda
    Cost chroma_bit_cost  # the same, against chroma's error before it is weighted
    Cost inherited  # the part of the skip candidate's cost that comes from Reference.propagated
    Samples samples  # where the macroblock goes in the picture
    Neighbours near
    CountCache counts
    MotionCache motion
    MotionSearch search


cdef inline int qp_delta_of(const Analysis *analysis) noexcept nogil:
    return qp_delta_between(analysis.place.previous_qp, analysis.qp)


cdef inline Cost weigh_chroma(const Analysis *analysis, Cost cost) noexcept nogil:
    return cost * analysis.task.chroma_weight // LUMA_WEIGHT


cdef inline Cost prediction_error(const Analysis *analysis, Candidate *candidate) noexcept nogil:
    cdef Samples samples = samples_of_copy(&candidate.prediction)
    cdef const Dsp *dsp = analysis.setup.dsp
    return (<Cost>luma_error(dsp, &analysis.source, &samples) * COST_OF_ERROR
            + weigh_chroma(analysis, <Cost>chroma_error(dsp, &analysis.source, &samples) * COST_OF_ERROR))


cdef inline Cost cost_to_beat(const Analysis *analysis) noexcept nogil:
    return min(analysis.best.cost, analysis.skip.cost)
