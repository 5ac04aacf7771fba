# Mode decision for one macroblock.

from libc.math cimport fmax, fmin, sqrt
from libc.stdint cimport uint8_t
from libc.string cimport memset

from h264ec._kernels.bitstream.macroblock_writer cimport MacroblockSyntax, pcm_samples
from h264ec._kernels.bitstream.parity cimport PARITY_FULL
from h264ec._kernels.bitstream.written_slice cimport SlicePlace
from h264ec._kernels.core cimport MB_P8X8, MB_P16X16, MB_PCM, MB_SKIP, PCM_BYTES, Macroblock, Picture, iclamp
from h264ec._kernels.encode.modes.analysis cimport Analysis, Candidate, Setup, cost_to_beat
from h264ec._kernels.encode.modes.bit_costs cimport uses_cabac
from h264ec._kernels.encode.modes.commit cimport commit_candidate
from h264ec._kernels.encode.modes.full_parity cimport has_odd_ones
from h264ec._kernels.encode.modes.hidden_bits cimport note_carrier, wrong_parity_at
from h264ec._kernels.encode.modes.inter_modes cimport try_inter_modes
from h264ec._kernels.encode.modes.intra_modes cimport try_intra_modes
from h264ec._kernels.encode.modes.motion cimport make_mv
from h264ec._kernels.encode.modes.skip cimport ALL_RIVALS, INTRA_RIVALS, NO_RIVALS, skip_search_cost, try_skip
from h264ec._kernels.encode.samples.cost cimport COST_OF_ERROR, WORST_COST, Cost
from h264ec._kernels.encode.samples.macroblock_copy cimport (
    load_macroblock, luma_activity, macroblock_samples, store_pcm_samples,
)
from h264ec._kernels.encode.samples.motion_search cimport (
    WORST_SEARCH_COST, MotionSearch, SearchEffort, above_bits, bound_vectors, prefetch_picture, prefetch_records,
    prefetch_source,
)
from h264ec._kernels.encode.samples.quantise cimport chroma_qp
from h264ec._kernels.encode.task cimport LUMA_WEIGHT, MAX_QP, RULE_CONFINED, RULE_INTRA, CodingTask
from h264ec._kernels.picture.neighbours cimport (
    CELL, CHROMA_CELL, COUNT_UNAVAILABLE, CountCache, Neighbours, load_count_cache,
)


cdef enum:
    # I_PCM with its header. Under CAVLC a candidate that beats it has fewer bits than this, give or take one a block,
    # and so stays below MAX_MACROBLOCK_BITS.
    PCM_BITS = 8 * 384 + 16
    # Search costs understate inherited error, so above this much of it intra modes are coded on trial regardless.
    HEAVY_INHERITANCE_BITS = 30
    MOST_WEIGHT = 64  # either way; keeps the search cost of 16 bits below the 2^15 that the probes take
    SEARCH_LAMBDA_16THS = 15  # SATD is not squared, so a bit costs about the root of lambda


cdef inline int planned_qp(const CodingTask *task, int address) noexcept nogil:
    return iclamp(task.qp + (task.qp_offsets[address] if task.qp_offsets else 0), 0, MAX_QP)


cdef inline void start_analysis(Analysis *analysis, const Setup *setup) noexcept nogil:
    """Once for each task."""
    cdef MotionSearch *search = &analysis.search
    cdef const Picture *picture = setup.task.picture
    analysis.setup, analysis.task, analysis.effort = setup, setup.task, &setup.effort
    analysis.best, analysis.trial = &analysis.candidates[0], &analysis.candidates[1]
    analysis.skip = &analysis.candidates[2]
    analysis.prices, analysis.qp = setup.task.prices, -1
    search.kernels = &setup.kernels
    search.references = &setup.task.references[0]
    search.planes = &setup.planes[0]
    search.source = &analysis.source
    search.effort = SearchEffort(setup.effort.corners, setup.effort.quarter_steps, setup.effort.wide_search_bits)
    search.stride, search.width_mbs, search.height_mbs = picture.luma_stride, picture.width_mbs, picture.height_mbs


cdef inline const Macroblock *if_in_slice(const Analysis *analysis, bint is_in_picture, int address) noexcept nogil:
    cdef const uint8_t *groups = analysis.task.slice_groups
    if not is_in_picture or address < analysis.place.first_mb:
        return NULL
    if groups and groups[address] != groups[analysis.address]:
        return NULL
    return &analysis.task.picture.mbs[address]


cdef inline void locate_neighbours(Analysis *analysis, int width_mbs) noexcept nogil:
    """Goes by addresses, since records outside the slice may be left over from any other picture."""
    cdef int above = analysis.address - width_mbs
    analysis.near.left = if_in_slice(analysis, analysis.mb_x > 0, analysis.address - 1)
    analysis.near.top = if_in_slice(analysis, True, above)
    analysis.near.top_right = if_in_slice(analysis, analysis.mb_x + 1 < width_mbs, above + 1)
    analysis.near.top_left = if_in_slice(analysis, analysis.mb_x > 0, above - 1)


cdef inline void load_coded_flags(CountCache *cache, const Neighbours *near) noexcept nogil:
    """As load_count_cache, with coded_block_flag for each count."""
    cdef int i, plane, side
    memset(cache, 0, sizeof(CountCache))
    for i in range(4):
        plane, side = i >> 1, i & 1
        cache.count[CELL(-1, i)] = near.left.coded_blocks >> (4 * i + 3) & 1 if near.left else COUNT_UNAVAILABLE
        cache.count[CELL(i, -1)] = near.top.coded_blocks >> (12 + i) & 1 if near.top else COUNT_UNAVAILABLE
        cache.count[CHROMA_CELL(plane, -1, side)] = (
            near.left.coded_chroma_blocks >> (2 * i + 1) & 1 if near.left else COUNT_UNAVAILABLE)
        cache.count[CHROMA_CELL(plane, side, -1)] = (
            near.top.coded_chroma_blocks >> (4 * plane + 2 + side) & 1 if near.top else COUNT_UNAVAILABLE)


cdef inline int coded_block_count(const Macroblock *mb) noexcept nogil:
    """count_ones32 would be a call on CPUs that may lack the instruction."""
    cdef unsigned pairs = mb.coded_blocks - (mb.coded_blocks >> 1 & 0x5555)
    cdef unsigned fours = (pairs & 0x3333) + (pairs >> 2 & 0x3333)
    return (((fours + (fours >> 4)) & 0x0F0F) * 0x0101 >> 8) & 31


cdef inline double lambda_share(const Analysis *analysis) noexcept nogil:
    """With no lookahead, the levels at this place in the last picture stand for those to come."""
    cdef double i_picture_share = 0.3  # every later picture inherits from it
    if not analysis.task.header.reference_count:
        return i_picture_share
    cdef int blocks = coded_block_count(&analysis.task.references[0].picture.mbs[analysis.address])
    return (16 * analysis.effort.lambda_share + blocks * analysis.effort.lambda_share_rise) / (16 * 100.0)


cdef inline void set_quality(Analysis *analysis, int qp) noexcept nogil:
    cdef const CodingTask *task = analysis.task
    cdef double price = analysis.setup.lambdas[qp] * lambda_share(analysis)
    if task.weights:
        price /= fmin(fmax(task.weights[analysis.address], 1.0 / <double>MOST_WEIGHT), MOST_WEIGHT)
    analysis.qp, analysis.chroma_qp = qp, chroma_qp(qp, task.chroma_qp_offset)
    analysis.bit_cost = analysis.search.bit_cost = <Cost>(price * <double>COST_OF_ERROR) + 1
    analysis.chroma_bit_cost = analysis.bit_cost * LUMA_WEIGHT // task.chroma_weight + 1
    analysis.search.cost_of_16_bits = <int>(<double>SEARCH_LAMBDA_16THS * sqrt(price)) + 1


cdef inline void enter_macroblock(Analysis *analysis, int address, SlicePlace place) noexcept nogil:
    cdef const CodingTask *task = analysis.task
    cdef int width_mbs = task.picture.width_mbs, qp = planned_qp(task, address)
    cdef int mb_x = address % width_mbs, mb_y = address // width_mbs
    analysis.address, analysis.place = address, place
    analysis.mb_x = analysis.search.mb_x = mb_x
    analysis.mb_y = analysis.search.mb_y = mb_y
    analysis.rules = task.rules[address] if task.rules else 0
    analysis.wrong_parity = wrong_parity_at(task, address)
    analysis.search.confined = analysis.rules & RULE_CONFINED != 0
    analysis.samples = macroblock_samples(task.picture, mb_x, mb_y)
    analysis.best.cost = analysis.skip.cost = WORST_COST
    load_macroblock(&analysis.source, &task.source, mb_x, mb_y)
    prefetch_source(&task.source, mb_x, mb_y)
    prefetch_picture(task.picture, mb_x, mb_y, make_mv(0, 0))
    prefetch_records(task.picture, address)
    locate_neighbours(analysis, width_mbs)
    if uses_cabac(analysis):
        load_coded_flags(&analysis.counts, &analysis.near)
    else:
        load_count_cache(&analysis.counts, &analysis.near)
    if qp != analysis.qp or task.weights or analysis.effort.lambda_share_rise:
        set_quality(analysis, qp)


cdef inline Candidate *as_pcm(Analysis *analysis) noexcept nogil:
    cdef MacroblockSyntax *syntax = &analysis.trial.syntax
    cdef uint8_t *samples = pcm_samples(syntax)
    cdef int i
    syntax.type, syntax.cbp, syntax.transform_8x8 = MB_PCM, 0, False
    store_pcm_samples(samples, &analysis.source)
    # Earlier editions of the standard forbid a sample of 0 in Baseline, and decoders built to them may refuse one.
    for i in range(PCM_BYTES):
        samples[i] += samples[i] == 0
    if analysis.task.parity == PARITY_FULL and has_odd_ones(analysis, syntax):
        samples[PCM_BYTES - 1] ^= 2 if samples[PCM_BYTES - 1] == 1 else 1
    return analysis.trial


cdef inline Candidate *as_skip(Analysis *analysis) noexcept nogil:
    cdef MacroblockSyntax *syntax = &analysis.skip.syntax
    syntax.type, syntax.cbp, syntax.sub_types, syntax.transform_8x8 = MB_SKIP, 0, 0, False
    memset(syntax.ref, 0, sizeof(syntax.ref))
    return analysis.skip


cdef inline bint may_pay_to_refresh(const Analysis *analysis) noexcept nogil:
    """Whether an intra mode, at a cost guessed from the source alone, could win by ending the drift."""
    if analysis.inherited <= analysis.bit_cost * HEAVY_INHERITANCE_BITS:
        return False
    cdef Cost spare_bits = cost_to_beat(analysis) // analysis.bit_cost - analysis.effort.intra_bits
    if spare_bits < 0:
        return False
    cdef int detail = luma_activity(analysis.setup.dsp, &analysis.source) * analysis.effort.refresh_share >> 6
    return not above_bits(&analysis.search, detail, min(spare_bits, PCM_BITS))


cdef inline Candidate *choose_candidate(Analysis *analysis) noexcept nogil:
    cdef int rivals, inter_cost = WORST_SEARCH_COST
    if analysis.task.header.reference_count and not analysis.rules & RULE_INTRA:
        rivals = try_skip(analysis)
        if rivals == NO_RIVALS:
            return as_skip(analysis)
        if rivals == ALL_RIVALS:
            bound_vectors(&analysis.search, analysis.task.max_vertical_mv)
            inter_cost = try_inter_modes(analysis)
        if may_pay_to_refresh(analysis):
            inter_cost = WORST_SEARCH_COST
        elif rivals == INTRA_RIVALS:
            inter_cost = skip_search_cost(analysis)
    try_intra_modes(analysis, inter_cost)
    if cost_to_beat(analysis) > analysis.bit_cost * analysis.setup.pcm_bits:
        return as_pcm(analysis)
    return as_skip(analysis) if analysis.skip.cost <= analysis.best.cost else analysis.best


cdef inline const MacroblockSyntax *decide_macroblock(Analysis *analysis, int address,
                                                      SlicePlace place) noexcept nogil:
    """Chooses a mode and writes the record and the samples. The result holds until the next call."""
    enter_macroblock(analysis, address, place)
    cdef const Candidate *chosen = choose_candidate(analysis)
    while not commit_candidate(analysis, chosen):
        chosen = as_pcm(analysis)  # which cannot overflow
    note_carrier(analysis.task, MB_P16X16 <= chosen.syntax.type <= MB_P8X8)
    return &chosen.syntax
