# Codes intra candidates on trial, using the macroblock's place in the picture as scratch.

from libc.stdlib cimport abs

from h264ec._kernels.bitstream.macroblock_writer cimport MacroblockSyntax
from h264ec._kernels.core cimport MB_I16X16, imin
from h264ec._kernels.dsp.encode_dsp cimport MB_STRIDE
from h264ec._kernels.encode.modes.analysis cimport Analysis, Candidate, cost_to_beat, weigh_chroma
from h264ec._kernels.encode.modes.bit_costs cimport (
    chroma_mode_bits, chroma_mode_cost, header_cost, intra16x16_type_bits, uses_cabac,
)
from h264ec._kernels.encode.modes.effort cimport Effort, within
from h264ec._kernels.encode.modes.intra4x4_modes cimport code_intra4x4_luma
from h264ec._kernels.encode.modes.intra8x8_modes cimport code_intra8x8_luma
from h264ec._kernels.encode.modes.levels cimport clear_residual, code_chroma, code_intra16x16_luma
from h264ec._kernels.encode.modes.selection cimport keep_trial_if_better
from h264ec._kernels.encode.samples.cost cimport COST_OF_ERROR, Cost
from h264ec._kernels.encode.samples.macroblock_copy cimport (
    Samples, chroma_error, chroma_satd, luma_activity, luma_error, luma_satd, luma_sum,
)
from h264ec._kernels.encode.samples.motion_search cimport WORST_SEARCH_COST, search_cost_of
from h264ec._kernels.picture.intra cimport (
    CHROMA_DC, intra16x16_allowed, intra_chroma_allowed, predict_intra16x16, predict_intra_chroma,
)
from h264ec._kernels.picture.neighbours cimport intra_neighbour_flags


cdef enum:
    LEAST_INTRA4X4_BITS = 30  # its header and 16 modes seldom take fewer
    INTRA16X16_EXTRA_BITS = 4  # about what chroma mode, mb_qp_delta and DC block add to mb_type
    INTRA16X16_MARGIN_DIVISOR = 4  # the SATD of a whole macroblock ranks modes more surely than a 4x4 block's
    CHROMA_MODE_WEIGHT = 2  # SATD overstates chroma's error, most of which quantises away, so bits count double


# What the intra candidates of a macroblock share.
ctypedef struct IntraContext:
    Analysis *analysis
    int flags  # HAS_*
    int chroma_mode  # -1 until it is chosen and predicted
    int chroma_error


cdef inline void predict_chroma_planes(const IntraContext *intra, int mode) noexcept nogil:
    cdef const Samples *samples = &intra.analysis.samples
    predict_intra_chroma(intra.analysis.setup.dsp, samples.cb, samples.chroma_stride, mode, intra.flags)
    predict_intra_chroma(intra.analysis.setup.dsp, samples.cr, samples.chroma_stride, mode, intra.flags)


cdef inline void choose_chroma_mode(IntraContext *intra) noexcept nogil:
    cdef const Analysis *analysis = intra.analysis
    cdef int mode, cost, lowest = WORST_SEARCH_COST
    for mode in range(3, -1, -1):  # DC comes last, as it mostly wins and is then in place
        if not intra_chroma_allowed(mode, intra.flags):
            continue
        predict_chroma_planes(intra, mode)
        cost = (chroma_satd(analysis.setup.dsp, &analysis.source, &analysis.samples)
                + search_cost_of(&analysis.search, CHROMA_MODE_WEIGHT * chroma_mode_bits(analysis, mode)))
        if cost <= lowest:
            lowest, intra.chroma_mode = cost, mode
    if intra.chroma_mode != CHROMA_DC:
        predict_chroma_planes(intra, intra.chroma_mode)
    intra.chroma_error = chroma_error(analysis.setup.dsp, &analysis.source, &analysis.samples)


cdef inline void finish_intra_trial(IntraContext *intra, Cost luma_cost) noexcept nogil:
    """Adds chroma and the header to a trial whose luma is coded."""
    cdef Analysis *analysis = intra.analysis
    cdef Candidate *trial = analysis.trial
    if luma_cost >= cost_to_beat(analysis):
        return
    if intra.chroma_mode < 0:
        choose_chroma_mode(intra)
    trial.syntax.chroma_mode = intra.chroma_mode
    trial.cost = luma_cost + weigh_chroma(analysis, <Cost>intra.chroma_error * COST_OF_ERROR)
    trial.cost += chroma_mode_cost(analysis, intra.chroma_mode)
    trial.cost += code_chroma(analysis, trial, &analysis.samples, analysis.effort.final_quantiser, intra=True)
    trial.cost += header_cost(analysis, &trial.syntax)
    keep_trial_if_better(analysis)


cdef inline void predict_luma_16x16(const IntraContext *intra, int mode) noexcept nogil:
    cdef const Samples *samples = &intra.analysis.samples
    predict_intra16x16(intra.analysis.setup.dsp, samples.luma, samples.luma_stride, mode, intra.flags)


cdef inline int rank_intra16x16(const IntraContext *intra, int *costs) noexcept nogil:
    """Sets the search cost of each mode, and returns the lowest."""
    cdef const Analysis *analysis = intra.analysis
    cdef const Samples *samples = &analysis.samples
    cdef int mode, bits, offset, lowest = WORST_SEARCH_COST
    cdef int source_sum = luma_sum(analysis.setup.dsp, analysis.source.samples, MB_STRIDE)
    for mode in range(4):
        costs[mode] = WORST_SEARCH_COST
        if intra16x16_allowed(mode, intra.flags):
            predict_luma_16x16(intra, mode)
            bits = intra16x16_type_bits(analysis, mode) + INTRA16X16_EXTRA_BITS
            # SATD counts half of a common offset. The DC block gathers it into one level, which is a quarter of that.
            offset = abs(source_sum - luma_sum(analysis.setup.dsp, samples.luma, samples.luma_stride))
            costs[mode] = (luma_satd(analysis.setup.dsp, &analysis.source, samples) - 3 * offset // 8
                           + search_cost_of(&analysis.search, bits))
            lowest = imin(lowest, costs[mode])
    return lowest


cdef inline void try_intra16x16(IntraContext *intra, int mode) noexcept nogil:
    cdef Analysis *analysis = intra.analysis
    cdef MacroblockSyntax *syntax = &analysis.trial.syntax
    syntax.type, syntax.intra16x16_mode = MB_I16X16, mode
    clear_residual(analysis, syntax)
    predict_luma_16x16(intra, mode)
    cdef Cost cost = <Cost>luma_error(analysis.setup.dsp, &analysis.source, &analysis.samples) * COST_OF_ERROR
    finish_intra_trial(intra, cost + code_intra16x16_luma(analysis, analysis.trial, analysis.effort.final_quantiser))


cdef inline void try_intra_modes(Analysis *analysis, int inter_cost) noexcept nogil:
    """Tries the intra modes that have a chance against an inter mode of this search cost."""
    cdef const Effort *effort = analysis.effort
    if cost_to_beat(analysis) < analysis.bit_cost * effort.intra_bits:
        return
    cdef bint has_rival = inter_cost < WORST_SEARCH_COST
    if has_rival and not within(luma_activity(analysis.setup.dsp, &analysis.source), inter_cost, effort.detail_margin):
        return
    cdef int flags = intra_neighbour_flags(&analysis.near, analysis.task.constrained_intra)
    cdef IntraContext intra = IntraContext(analysis=analysis, flags=flags, chroma_mode=-1, chroma_error=0)
    cdef int costs[4]
    cdef int mode, lowest = rank_intra16x16(&intra, costs)
    if within(lowest, inter_cost, effort.intra16x16_margin):
        for mode in range(4):
            if within(costs[mode], lowest, effort.intra_mode_margin // INTRA16X16_MARGIN_DIVISOR):
                try_intra16x16(&intra, mode)
    if not within(lowest, inter_cost, effort.intra4x4_margin):
        return
    if has_rival and cost_to_beat(analysis) < analysis.bit_cost * effort.intra4x4_bits:
        return
    if uses_cabac(analysis):
        finish_intra_trial(&intra, code_intra8x8_luma(analysis, flags))
    if cost_to_beat(analysis) > analysis.bit_cost * LEAST_INTRA4X4_BITS:
        finish_intra_trial(&intra, code_intra4x4_luma(analysis, flags))
