# Searches the ways to split a macroblock.

from libc.string cimport memcpy

from h264ec._kernels.core cimport (
    MB_P8X8, MB_P8X16, MB_P16X8, SIZE_8X8, SIZE_8X16, SIZE_16X8, SUB_4X4, SUB_4X8, SUB_8X4, SUB_8X8, Mv, imax, imin,
    trailing_zeros32,
)
from h264ec._kernels.encode.modes.analysis cimport Analysis, Motion
from h264ec._kernels.encode.modes.bit_costs cimport bits_between, inter_type_bits, ref_bits, sub_type_bits
from h264ec._kernels.encode.modes.effort cimport Effort, with_margin, within
from h264ec._kernels.encode.modes.motion cimport (
    breaks_parity, cache_edges, derive_differences, make_partition, predict_partition_mv, start_motion,
)
from h264ec._kernels.encode.modes.references cimport WholeMatches, parity_widens_search, search_references
from h264ec._kernels.encode.samples.macroblock_copy cimport MacroblockCopy, quadrant_satd
from h264ec._kernels.encode.samples.motion_search cimport (
    WORST_SEARCH_COST, MotionSearch, Partition, SearchPlan, above_bits, predict_partition_luma, search_cost_of,
    search_partition,
)
from h264ec._kernels.encode.task cimport UNLIMITED
from h264ec._kernels.picture.neighbours cimport CACHE_STRIDE, CELL, load_motion_cache


cdef enum:
    MAX_MOTIONS = 16 + 4  # one for each reference, and 8x8, 16x8, 8x16 and smaller blocks
    LEAST_HALF_BITS = 4  # a half seldom has exactly its predicted vector, which would take 2
    OTHER_REFERENCE_BITS = 4  # two blocks in different references are as unlike as vectors so many bits apart
    TYPICAL_BITS_TO_MAKE_EVEN = 8  # a longer difference, and the error of a vector that is a quarter sample off


cdef inline void plan_search(SearchPlan *plan, Mv first, Mv third, Mv fourth, int seed_count) noexcept nogil:
    """The second seed is left for the predicted vector."""
    plan.seeds[0], plan.seeds[2], plan.seeds[3] = first, third, fourth
    plan.seed_count, plan.wide, plan.give_up = seed_count, False, WORST_SEARCH_COST


cdef inline void plan_from_neighbours(SearchPlan *plan, const Analysis *analysis, const Partition *part,
                                      Mv first) noexcept nogil:
    cdef int cell = CELL(part.x, part.y)
    plan_search(plan, first, analysis.motion.mv[cell - 1], analysis.motion.mv[cell - CACHE_STRIDE], 4)


cdef inline int try_reference(const Analysis *analysis, Partition *best, int lowest, int ref,
                              SearchPlan *plan) noexcept nogil:
    """Searches a partition in one more reference, keeps the better result, and returns its cost."""
    cdef Partition part = best[0]
    cdef int ref_cost = search_cost_of(&analysis.search, ref_bits(analysis, ref))
    part.ref = ref
    plan.seeds[1] = predict_partition_mv(analysis, &part)
    plan.give_up = with_margin(lowest, analysis.effort.reference_margin) - ref_cost
    cdef int cost = search_partition(&analysis.search, &part, plan.seeds[1], plan) + ref_cost
    if cost >= lowest:
        return lowest
    best[0] = part
    return cost


cdef inline bint search_quadrants(Analysis *analysis, Motion *motion, const WholeMatches *matches) noexcept nogil:
    cdef Partition *part
    cdef SearchPlan plan
    cdef int quadrant, ref, lowest
    cdef unsigned refs
    start_motion(motion, MB_P8X8, 4)
    for quadrant in range(4):
        part = &motion.parts[quadrant]
        part[0] = make_partition(2 * (quadrant & 1), quadrant & 2, 2, 2, SIZE_8X8, 0)
        lowest, refs = WORST_SEARCH_COST, matches.promising
        while refs:
            ref = trailing_zeros32(refs)
            refs &= refs - 1
            plan_from_neighbours(&plan, analysis, part, matches.mv[ref])
            lowest = try_reference(analysis, part, lowest, ref, &plan)
        if lowest == WORST_SEARCH_COST:
            return False
        cache_edges(analysis, part)
    derive_differences(analysis, motion)
    return True


cdef inline bint search_halves(Analysis *analysis, Motion *motion, int mb_type, const Partition *quadrants,
                               const WholeMatches *matches, int limit) noexcept nogil:
    """Each half starts from the two quadrants that it covers.

    Gives up once their errors show that it cannot stay below `limit`.
    """
    cdef bint wide = mb_type == MB_P16X8
    cdef const Partition *first
    cdef const Partition *second
    cdef Partition *part
    cdef SearchPlan plan
    cdef int i, ref, lowest
    cdef unsigned refs
    cdef int least = search_cost_of(&analysis.search, inter_type_bits(analysis, mb_type) + 2 * LEAST_HALF_BITS)
    for i in range(4):
        least += quadrants[i].error
    start_motion(motion, mb_type, 2)
    for i in range(2):
        if least > limit:
            return False
        part = &motion.parts[i]
        if wide:
            first, second = &quadrants[2 * i], &quadrants[2 * i + 1]
            part[0] = make_partition(0, 2 * i, 4, 2, SIZE_16X8, 0)
        else:
            first, second = &quadrants[i], &quadrants[i + 2]
            part[0] = make_partition(2 * i, 0, 2, 4, SIZE_8X16, 0)
        lowest, refs = WORST_SEARCH_COST, 1U << first.ref | 1U << second.ref
        while refs:
            ref = trailing_zeros32(refs)
            refs &= refs - 1
            plan_search(&plan, first.mv, second.mv, matches.mv[ref], 0)
            lowest = try_reference(analysis, part, lowest, ref, &plan)
        if lowest == WORST_SEARCH_COST:
            return False
        cache_edges(analysis, part)
        least += lowest - first.error - second.error - search_cost_of(&analysis.search, LEAST_HALF_BITS)
    derive_differences(analysis, motion)
    return True


cdef inline int sub_count(int sub_type) noexcept nogil:
    """NumSubMbPart (Table 7-17)"""
    return 4 if sub_type == SUB_4X4 else 1 if sub_type == SUB_8X8 else 2


cdef inline int search_sub_type(Analysis *analysis, Partition *parts, const Partition *quadrant,
                                int sub_type) noexcept nogil:
    cdef int i, width = 2 if sub_type == SUB_8X4 else 1, height = 2 if sub_type == SUB_4X8 else 1
    cdef int cost = search_cost_of(&analysis.search, sub_type_bits(analysis, sub_type))
    cdef SearchPlan plan
    for i in range(sub_count(sub_type)):
        parts[i] = make_partition(quadrant.x + (i * width & 1), quadrant.y + (i * width >> 1), width, height,
                                  SIZE_8X8 + sub_type, quadrant.ref)
        plan_from_neighbours(&plan, analysis, &parts[i], quadrant.mv)
        plan.seeds[1] = predict_partition_mv(analysis, &parts[i])
        cost += search_partition(&analysis.search, &parts[i], plan.seeds[1], &plan)
        cache_edges(analysis, &parts[i])
    return cost


cdef inline int split_quadrant(Analysis *analysis, Partition *chosen, const Partition *quadrant,
                               int room) noexcept nogil:
    """Appends the best split of one quadrant into at most `room` partitions, and returns its SUB_* type."""
    cdef Mv predicted = predict_partition_mv(analysis, quadrant)
    cdef int bits = sub_type_bits(analysis, SUB_8X8) + bits_between(quadrant.mv, predicted)
    cdef int sub_type, cost, lowest = quadrant.error + search_cost_of(&analysis.search, bits), best = SUB_8X8
    cdef Partition parts[4]
    chosen[0] = quadrant[0]
    if not above_bits(&analysis.search, lowest, analysis.effort.subsplit_bits):
        return best
    for sub_type in range(SUB_8X4, SUB_4X4 + 1):
        if sub_count(sub_type) > room or (sub_type == SUB_4X4 and best == SUB_8X8):
            break
        cost = search_sub_type(analysis, parts, quadrant, sub_type)
        if cost < lowest:
            lowest, best = cost, sub_type
            memcpy(chosen, parts, sub_count(sub_type) * sizeof(Partition))
    return best


cdef inline bint search_sub_partitions(Analysis *analysis, Motion *motion, const Partition *quadrants) noexcept nogil:
    """Returns whether any quadrant was split."""
    cdef int quadrant, room, sub_type, _
    start_motion(motion, MB_P8X8, 0)
    for quadrant in range(4):
        room = analysis.setup.max_vectors - motion.count - (3 - quadrant)
        sub_type = split_quadrant(analysis, &motion.parts[motion.count], &quadrants[quadrant], room)
        motion.sub_types |= sub_type << 2 * quadrant
        for _ in range(sub_count(sub_type)):
            cache_edges(analysis, &motion.parts[motion.count])
            motion.count += 1
    derive_differences(analysis, motion)
    return motion.sub_types != 0


cdef inline int motion_difference(const Partition *a, const Partition *b) noexcept nogil:
    return bits_between(a.mv, b.mv) + OTHER_REFERENCE_BITS * (a.ref != b.ref)


cdef inline int likelier_halves(const Partition *quadrants) noexcept nogil:
    cdef int across = motion_difference(&quadrants[0], &quadrants[1]) + motion_difference(&quadrants[2], &quadrants[3])
    cdef int down = motion_difference(&quadrants[0], &quadrants[2]) + motion_difference(&quadrants[1], &quadrants[3])
    return MB_P16X8 if across <= down else MB_P8X16


cdef inline int unevenness(const Analysis *analysis, const Partition *whole) noexcept nogil:
    """How much worse the whole macroblock's prediction is in its worst quadrant than in its best."""
    cdef MacroblockCopy prediction
    cdef int quadrant, error, lowest = WORST_SEARCH_COST, highest = 0
    predict_partition_luma(&analysis.search, &prediction, whole)
    for quadrant in range(4):
        error = quadrant_satd(analysis.setup.dsp, &analysis.source, &prediction, quadrant)
        lowest, highest = imin(lowest, error), imax(highest, error)
    return highest - lowest


cdef inline bint worth_splitting(const Analysis *analysis, const Motion *whole) noexcept nogil:
    """Error that is spread evenly is mostly noise, which more vectors do not remove."""
    cdef const MotionSearch *search = &analysis.search
    if above_bits(search, whole.cost, analysis.effort.split_bits) or parity_widens_search(analysis, whole):
        return True
    return (above_bits(search, whole.cost, analysis.effort.uneven_bits)
            and above_bits(search, unevenness(analysis, &whole.parts[0]), analysis.effort.uneven_bits))


cdef inline int likely_cost(const Analysis *analysis, const Motion *motion) noexcept nogil:
    """What a motion will cost once its parity is right."""
    return motion.cost + search_cost_of(&analysis.search, breaks_parity(analysis, motion) * TYPICAL_BITS_TO_MAKE_EVEN)


cdef inline int search_motions(Analysis *analysis, Motion *motions) noexcept nogil:
    """Finds up to MAX_MOTIONS, and returns their number."""
    cdef const Effort *effort = analysis.effort
    cdef WholeMatches matches
    load_motion_cache(&analysis.motion, &analysis.near)
    cdef int count = search_references(analysis, motions, &matches)
    cdef Motion *split = &motions[count]
    if not (count and worth_splitting(analysis, matches.best) and search_quadrants(analysis, split, &matches)):
        return count
    count += 1
    cdef int whole = likely_cost(analysis, matches.best), lowest = imin(whole, likely_cost(analysis, split))
    cdef int _, mb_type = likelier_halves(split.parts)
    for _ in range(2):
        if search_halves(analysis, &motions[count], mb_type, split.parts, &matches,
                         with_margin(lowest, effort.halves_margin)):
            lowest = imin(lowest, likely_cost(analysis, &motions[count]))
            count += 1
        mb_type = MB_P8X16 if mb_type == MB_P16X8 else MB_P16X8
    if effort.subsplit_bits < UNLIMITED and within(split.cost, whole, effort.subsplit_margin):
        count += search_sub_partitions(analysis, &motions[count], split.parts)
    return count
