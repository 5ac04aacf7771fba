# Tries P_Skip, which often settles a macroblock before any search.

from h264ec._kernels.core cimport RARELY, SIZE_16X16
from h264ec._kernels.encode.modes.analysis cimport Analysis, Candidate, prediction_error
from h264ec._kernels.encode.modes.bit_costs cimport skip_cost
from h264ec._kernels.encode.modes.levels cimport has_inter_residual
from h264ec._kernels.encode.modes.motion cimport make_partition
from h264ec._kernels.encode.samples.cost cimport Cost
from h264ec._kernels.encode.samples.macroblock_copy cimport Samples, luma_satd, samples_of_copy
from h264ec._kernels.encode.samples.motion_search cimport (
    Partition, Reference, clean_limit, inherited_cost, predict_partition, prefetch_records, prefetch_reference,
)
from h264ec._kernels.encode.task cimport RULE_SKIP
from h264ec._kernels.picture.neighbours cimport predict_skip_mv


# The modes that may still beat it.
cdef enum:
    NO_RIVALS, INTRA_RIVALS, ALL_RIVALS


cdef inline int skip_search_cost(const Analysis *analysis) noexcept nogil:
    cdef Samples samples = samples_of_copy(&analysis.skip.prediction)
    return luma_satd(analysis.setup.dsp, &analysis.source, &samples)


cdef inline int try_skip(Analysis *analysis) noexcept nogil:
    """Fills the skip candidate, unless the rules forbid it, and returns *_RIVALS."""
    cdef const Reference *reference = &analysis.task.references[0]
    cdef Candidate *skip = analysis.skip
    cdef Partition *part = &skip.motion.parts[0]
    cdef Cost sure_cost = analysis.bit_cost * analysis.effort.sure_skip_bits
    part[0] = make_partition(0, 0, 4, 4, SIZE_16X16, 0)
    part.mv = predict_skip_mv(&analysis.near)
    skip.motion.count = 1
    prefetch_reference(reference, analysis.mb_x, analysis.mb_y, part.mv)
    prefetch_records(reference.picture, analysis.address + analysis.search.width_mbs)
    analysis.inherited = inherited_cost(&analysis.search, part) if reference.propagated else 0
    if RARELY(analysis.search.confined) and part.mv.x > clean_limit(&analysis.search, part):
        return ALL_RIVALS
    predict_partition(analysis.setup.dsp, &analysis.search, &skip.prediction, part)
    cdef Cost error = prediction_error(analysis, skip)
    skip.bare_cost = error + analysis.inherited
    skip.cost = skip.bare_cost + skip_cost(analysis)
    if analysis.rules & RULE_SKIP or skip.bare_cost < sure_cost:
        return NO_RIVALS
    # Another reference may hold less drift, but another vector into the same one seldom does.
    cdef bint drifts = analysis.inherited > sure_cost
    if drifts and analysis.task.header.reference_count > 1:
        return ALL_RIVALS
    if error >= analysis.bit_cost * analysis.effort.likely_skip_bits:
        return ALL_RIVALS
    if error >= sure_cost and has_inter_residual(analysis, skip):
        return ALL_RIVALS
    # A smooth area that grows brighter leaves no levels, yet Intra 16x16 mends it for a few bits.
    return INTRA_RIVALS if drifts or skip.cost >= analysis.bit_cost * analysis.effort.intra_bits else NO_RIVALS
