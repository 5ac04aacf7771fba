# Codes inter candidates on trial.

from libc.stdlib cimport abs
from libc.string cimport memcpy, memset

from h264ec._kernels.bitstream.macroblock_writer cimport MacroblockSyntax
from h264ec._kernels.bitstream.parity cimport PARITY_FULL
from h264ec._kernels.core cimport SIZE_8X8, Mv, imax
from h264ec._kernels.encode.modes.analysis cimport Analysis, Candidate, Motion, cost_to_beat, prediction_error
from h264ec._kernels.encode.modes.bit_costs cimport header_cost, motion_cost, uses_cabac
from h264ec._kernels.encode.modes.effort cimport Effort, with_margin
from h264ec._kernels.encode.modes.levels cimport clear_residual, code_chroma, code_inter_luma
from h264ec._kernels.encode.modes.levels_8x8 cimport code_inter_luma_8x8
from h264ec._kernels.encode.modes.motion cimport breaks_parity, copy_motion, derive_differences, predicted_mv_of
from h264ec._kernels.encode.modes.partitions cimport MAX_MOTIONS, search_motions
from h264ec._kernels.encode.modes.ranking cimport MAX_RANKED, Ranking, rank_motion, rank_variants, start_ranking
from h264ec._kernels.encode.modes.selection cimport decision_quantiser, keep_trial_if_better
from h264ec._kernels.encode.samples.cost cimport WORST_COST, Cost
from h264ec._kernels.encode.samples.macroblock_copy cimport Samples, samples_of_copy
from h264ec._kernels.encode.samples.motion_search cimport (
    WORST_SEARCH_COST, FourMatches, MotionSearch, Partition, inherited_cost, move_partition, predict_partition,
    probe_neighbours, probe_vectors,
)


cdef enum:
    VARIANT_MARGIN = 32  # wide, as search costs rank such near variants poorly
    TOLERABLE_BITS = 2  # parity that costs no more than this is not worth a further search


# The motion of the lowest true cost so far, whatever its parity.
ctypedef struct CheapestMotion:
    Motion motion
    Cost cost


cdef inline Cost predict_motion(const Analysis *analysis, Candidate *candidate) noexcept nogil:
    """Fills the prediction, and returns the cost of its error."""
    cdef const Motion *motion = &candidate.motion
    cdef const Candidate *skip = analysis.skip
    cdef int i
    if (motion.count == 1 and motion.parts[0].ref == 0 and skip.cost < WORST_COST
            and motion.parts[0].mv.packed == skip.motion.parts[0].mv.packed):
        candidate.prediction = skip.prediction
        return skip.bare_cost
    for i in range(motion.count):
        predict_partition(analysis.setup.dsp, &analysis.search, &candidate.prediction, &motion.parts[i])
    cdef Cost cost = prediction_error(analysis, candidate)
    if analysis.task.references[0].propagated:
        for i in range(motion.count):
            cost += inherited_cost(&analysis.search, &motion.parts[i])
    return cost


cdef inline Cost code_luma_by_either_transform(const Analysis *analysis, Candidate *candidate, int method,
                                               bint is_final) noexcept nogil:
    """While candidates are compared, the 8x8 transform stands for both."""
    cdef MacroblockSyntax *syntax = &candidate.syntax
    if not is_final:
        return code_inter_luma_8x8(analysis, syntax, candidate.prediction.samples, method)
    cdef MacroblockSyntax other = syntax[0]
    cdef Cost cost_8x8 = code_inter_luma_8x8(analysis, &other, candidate.prediction.samples, method)
    cdef Cost cost_4x4 = code_inter_luma(analysis, candidate, method)
    if cost_4x4 + header_cost(analysis, syntax) <= cost_8x8 + header_cost(analysis, &other):
        return cost_4x4
    syntax[0] = other
    return cost_8x8


cdef inline void choose_residual(const Analysis *analysis, Candidate *candidate, int method,
                                 bint is_final) noexcept nogil:
    cdef MacroblockSyntax *syntax = &candidate.syntax
    cdef Samples samples = samples_of_copy(&candidate.prediction)
    clear_residual(analysis, syntax)
    cdef Cost coded, bare = header_cost(analysis, syntax)
    if uses_cabac(analysis) and not syntax.sub_types:
        coded = code_luma_by_either_transform(analysis, candidate, method, is_final)
    else:
        coded = code_inter_luma(analysis, candidate, method)
    coded += code_chroma(analysis, candidate, &samples, method, intra=False)
    coded += header_cost(analysis, syntax)
    if syntax.cbp and coded >= bare:
        clear_residual(analysis, syntax)
    candidate.cost = candidate.bare_cost + min(coded, bare)


cdef inline void describe_motion(MacroblockSyntax *syntax, const Motion *motion) noexcept nogil:
    cdef const Partition *part
    cdef int i, first, last
    syntax.type, syntax.sub_types, syntax.mvd_count = motion.type, motion.sub_types, motion.count
    memcpy(syntax.mvd, motion.mvd, sizeof(syntax.mvd))
    if motion.count == 1:
        memset(syntax.ref, motion.parts[0].ref, 4)
        return
    for i in range(motion.count):
        part = &motion.parts[i]
        first = (part.y & 2) + (part.x >> 1)
        last = first + (part.height >> 2) * 2 + (part.width >> 2)
        syntax.ref[first] = syntax.ref[last] = part.ref


cdef inline Cost code_motion(Analysis *analysis, const Motion *motion) noexcept nogil:
    """Codes the trial with this motion, and returns its cost."""
    cdef Candidate *trial = analysis.trial
    copy_motion(&trial.motion, motion)
    describe_motion(&trial.syntax, motion)
    trial.bare_cost = predict_motion(analysis, trial) + motion_cost(analysis, trial)
    choose_residual(analysis, trial, decision_quantiser(analysis), is_final=False)
    return trial.cost


cdef inline bint try_motion(Analysis *analysis, CheapestMotion *cheapest, const Motion *motion) noexcept nogil:
    """Returns whether the motion is the new cheapest."""
    cdef Cost cost = code_motion(analysis, motion)
    if not breaks_parity(analysis, motion):
        keep_trial_if_better(analysis)
    if cost >= cheapest.cost:
        return False
    copy_motion(&cheapest.motion, motion)
    cheapest.cost = cost
    return True


cdef inline bint try_moved_partition(Analysis *analysis, CheapestMotion *cheapest, int index,
                                     const Partition *moved) noexcept nogil:
    cdef Motion motion
    copy_motion(&motion, &cheapest.motion)
    motion.parts[index] = moved[0]
    derive_differences(analysis, &motion)
    return try_motion(analysis, cheapest, &motion)


cdef inline bint step_partition(Analysis *analysis, CheapestMotion *cheapest, int index) noexcept nogil:
    """Tries the vector's eight neighbours and its prediction, and returns whether one was cheaper."""
    cdef const MotionSearch *search = &analysis.search
    cdef Partition part = cheapest.motion.parts[index]
    cdef Mv mv, here = part.mv, mvd = cheapest.motion.mvd[index], predicted = predicted_mv_of(&cheapest.motion, index)
    # Smaller blocks must stay near each other, and a difference of 1 makes the prediction a neighbour.
    cdef Mv jump = predicted if part.size <= SIZE_8X8 and imax(abs(mvd.x), abs(mvd.y)) > 1 else here
    cdef FourMatches matches[3]
    probe_neighbours(&matches[0], search, &part, predicted, diagonal=False)
    probe_neighbours(&matches[1], search, &part, predicted, diagonal=True)
    probe_vectors(&matches[2], search, &part, predicted, here, jump, here, here)
    cdef int i, cost, limit = with_margin(matches[2].cost[0], analysis.effort.refine_margin)
    cdef bint has_moved = False
    for i in range(4 + 4 + 2):
        mv, cost = matches[i >> 2].mv[i & 3], matches[i >> 2].cost[i & 3]
        if cost <= limit and mv.packed != here.packed:
            move_partition(search, &part, mv, predicted, cost)
            has_moved |= try_moved_partition(analysis, cheapest, index, &part)
    return has_moved


cdef inline void refine_by_cost(Analysis *analysis, CheapestMotion *cheapest) noexcept nogil:
    """Walks over neighbouring vectors by true cost. The walk may pass through odd sums; only even ones are kept."""
    cdef int visit, count = cheapest.motion.count, unmoved = 0
    for visit in range(analysis.effort.refine_passes * count):
        unmoved = 0 if step_partition(analysis, cheapest, visit % count) else unmoved + 1
        if unmoved == count:
            break


cdef inline void try_ranked(Analysis *analysis, CheapestMotion *cheapest, const Ranking *ranking) noexcept nogil:
    cdef int i
    for i in range(ranking.count):
        if ranking.motions[i].cost > ranking.limit:
            break
        try_motion(analysis, cheapest, ranking.motions[i])


cdef inline void try_variants(Analysis *analysis, CheapestMotion *cheapest, const Motion *others,
                              int count) noexcept nogil:
    """Where parity rules out the cheapest motion, a variant of it or of the others may beat the best candidate."""
    cdef Ranking ranking
    cdef int i
    start_ranking(&ranking, MAX_RANKED, VARIANT_MARGIN)
    rank_variants(analysis, &ranking, &cheapest.motion)
    try_ranked(analysis, cheapest, &ranking)
    if analysis.task.parity != PARITY_FULL or analysis.best.cost < cheapest.cost + TOLERABLE_BITS * analysis.bit_cost:
        return
    start_ranking(&ranking, MAX_RANKED, VARIANT_MARGIN)
    for i in range(count):
        if others[i].type != cheapest.motion.type or others[i].cost != cheapest.motion.cost:
            rank_motion(analysis, &ranking, &others[i])
            rank_variants(analysis, &ranking, &others[i])
    try_ranked(analysis, cheapest, &ranking)


cdef inline void refine_best_candidate(Analysis *analysis) noexcept nogil:
    """A best candidate that owes its place to parity has not had its own vectors refined."""
    cdef CheapestMotion best
    cdef Ranking ranking
    best.cost = analysis.best.cost
    if best.cost == WORST_COST:
        return
    copy_motion(&best.motion, &analysis.best.motion)
    start_ranking(&ranking, MAX_RANKED, VARIANT_MARGIN)
    rank_variants(analysis, &ranking, &best.motion)
    refine_by_cost(analysis, &best)
    try_ranked(analysis, &best, &ranking)


cdef inline int try_inter_modes(Analysis *analysis) noexcept nogil:
    """Codes the best motions on trial, and returns the lowest search cost."""
    cdef const Effort *effort = analysis.effort
    cdef Motion motions[MAX_MOTIONS]
    cdef Ranking ranking
    cdef CheapestMotion cheapest
    cdef int i, first = 0, count = search_motions(analysis, motions)
    if not count:
        return WORST_SEARCH_COST
    for i in range(1, count):
        if motions[i].cost < motions[first].cost:
            first = i
    start_ranking(&ranking, effort.trials, effort.trial_margin)
    rank_motion(analysis, &ranking, &motions[first])
    for i in range(count):
        if i != first:
            rank_motion(analysis, &ranking, &motions[i])

    cheapest.cost = WORST_COST
    if effort.refine_passes and breaks_parity(analysis, &motions[first]):
        try_motion(analysis, &cheapest, &motions[first])
    try_ranked(analysis, &cheapest, &ranking)
    if cheapest.cost == WORST_COST:
        return WORST_SEARCH_COST
    refine_by_cost(analysis, &cheapest)
    if cheapest.cost < cost_to_beat(analysis):
        try_variants(analysis, &cheapest, motions, count)
    if effort.refine_passes and cheapest.cost + TOLERABLE_BITS * analysis.bit_cost < cost_to_beat(analysis):
        refine_best_candidate(analysis)
    cdef bint has_more_to_try = decision_quantiser(analysis) != effort.final_quantiser or uses_cabac(analysis)
    if has_more_to_try and analysis.best.cost < WORST_COST:
        choose_residual(analysis, analysis.best, effort.final_quantiser, is_final=True)
    return motions[first].cost
