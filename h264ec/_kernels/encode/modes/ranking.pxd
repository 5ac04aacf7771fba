# The motions that are worth coding on trial, by rising search cost. None has the wrong parity, called odd here.

from libc.string cimport memcpy

from h264ec._kernels.bitstream.parity cimport PARITY_FULL
from h264ec._kernels.core cimport (
    MB_P8X8, MB_P8X16, MB_P16X8, MB_P16X16, SIZE_4X4, SIZE_4X8, SIZE_8X4, SIZE_8X8, SIZE_8X16, SIZE_16X8, SUB_4X8,
    SUB_8X4, Mv, imin,
)
from h264ec._kernels.encode.modes.analysis cimport Analysis, Motion
from h264ec._kernels.encode.modes.bit_costs cimport bits_between
from h264ec._kernels.encode.modes.effort cimport with_margin
from h264ec._kernels.encode.modes.motion cimport (
    breaks_parity, copy_motion, derive_differences, make_mv, mv_in_other_reference, predicted_mv_of, start_motion,
)
from h264ec._kernels.encode.samples.motion_search cimport (
    WORST_SEARCH_COST, FourMatches, MotionSearch, Partition, move_partition, probe_neighbours, probe_vectors,
    search_cost_of,
)


cdef enum:
    MAX_RANKED = 12  # each is coded on trial, and the dearer ones seldom win
    LEAST_SPLIT_BITS = 4  # a longer mb_type and one more vector difference
    NEAREST_REFERENCES = 3  # further ones seldom match without a search of their own


ctypedef struct Ranking:
    Motion store[MAX_RANKED]
    Motion *motions[MAX_RANKED]
    int count, capacity
    int margin  # above the first
    int limit  # a motion must cost less than this to enter


cdef inline void start_ranking(Ranking *ranking, int capacity, int margin) noexcept nogil:
    ranking.count, ranking.capacity, ranking.margin, ranking.limit = 0, capacity, margin, WORST_SEARCH_COST


cdef inline void enter_motion(Ranking *ranking, const Motion *motion) noexcept nogil:
    if motion.cost >= ranking.limit:
        return
    cdef int place = imin(ranking.count, ranking.capacity - 1)
    cdef Motion *entry
    if ranking.count < ranking.capacity:
        entry = &ranking.store[place]
        ranking.count += 1
    else:
        entry = ranking.motions[place]
    copy_motion(entry, motion)
    while place > 0 and ranking.motions[place - 1].cost > motion.cost:
        ranking.motions[place] = ranking.motions[place - 1]
        place -= 1
    ranking.motions[place] = entry
    ranking.limit = with_margin(ranking.motions[0].cost, ranking.margin) + 1
    if ranking.count == ranking.capacity:
        ranking.limit = imin(ranking.limit, ranking.motions[ranking.count - 1].cost)


cdef inline void enter_if_even(Analysis *analysis, Ranking *ranking, Motion *variant) noexcept nogil:
    derive_differences(analysis, variant)
    if not breaks_parity(analysis, variant):
        enter_motion(ranking, variant)


cdef inline void enter_moved_vectors(Analysis *analysis, Ranking *ranking, const Motion *motion) noexcept nogil:
    """Moves one vector by a quarter sample.

    For the last one that always makes the sum even, as no other difference depends on it.
    """
    cdef const MotionSearch *search = &analysis.search
    cdef const Partition *part
    cdef Motion variant
    cdef FourMatches matches
    cdef Mv predicted
    cdef int i, index, others
    copy_motion(&variant, motion)
    for index in range(<int>motion.count - 1, -1, -1):
        part = &motion.parts[index]
        predicted = predicted_mv_of(motion, index)
        others = motion.cost - part.error - search_cost_of(search, bits_between(part.mv, predicted))
        probe_neighbours(&matches, search, part, predicted, diagonal=False)
        for i in range(4):
            if others + matches.cost[i] < ranking.limit:
                move_partition(search, &variant.parts[index], matches.mv[i], predicted, matches.cost[i])
                enter_if_even(analysis, ranking, &variant)
        variant.parts[index] = part[0]


cdef inline void enter_other_references(Analysis *analysis, Ranking *ranking, const Motion *motion) noexcept nogil:
    """Gives one partition another reference, in which a still or steadily moving picture matches just as well."""
    cdef const Partition *old
    cdef Partition *part
    cdef Motion variant
    cdef FourMatches matches
    cdef Mv predicted
    cdef int i, index, ref, best
    copy_motion(&variant, motion)
    for index in range(motion.count):
        old = &motion.parts[index]
        part, predicted = &variant.parts[index], predicted_mv_of(motion, index)
        if old.size > SIZE_8X8:  # it shares its reference with the rest of its quadrant
            continue
        for ref in range(imin(analysis.task.header.reference_count, NEAREST_REFERENCES)):
            if ref == old.ref:
                continue
            part.ref = ref
            probe_vectors(&matches, &analysis.search, part, predicted,
                          old.mv, mv_in_other_reference(analysis, old.mv, ref, old.ref), predicted, make_mv(0, 0))
            best = 0
            for i in range(1, 4):
                if matches.cost[i] < matches.cost[best]:
                    best = i
            move_partition(&analysis.search, part, matches.mv[best], predicted, matches.cost[best])
            if matches.cost[best] < WORST_SEARCH_COST and motion.cost + part.error - old.error < ranking.limit:
                enter_if_even(analysis, ranking, &variant)
        part[0] = old[0]


cdef inline int size_of(int width, int height) noexcept nogil:
    """The SIZE_* of a block smaller than a macroblock, measured in 4x4 blocks."""
    if width == 4:
        return SIZE_16X8
    if width == 2:
        return SIZE_8X16 if height == 4 else SIZE_8X8 if height == 2 else SIZE_8X4
    return SIZE_4X8 if height == 2 else SIZE_4X4


cdef inline void halve(Partition *first, Partition *second, Partition whole, bint side_by_side) noexcept nogil:
    if side_by_side:
        whole.width >>= 1
    else:
        whole.height >>= 1
    whole.size = size_of(whole.width, whole.height)
    whole.error, whole.inherited = whole.error // 2, whole.inherited // 2
    first[0] = whole
    second[0] = whole
    if side_by_side:
        second.x += whole.width
    else:
        second.y += whole.height


cdef inline void split_into_quadrants(Motion *variant, const Motion *halves) noexcept nogil:
    cdef int i
    start_motion(variant, MB_P8X8, 4)
    for i in range(2):
        if halves.type == MB_P16X8:
            halve(&variant.parts[2 * i], &variant.parts[2 * i + 1], halves.parts[i], side_by_side=True)
        else:
            halve(&variant.parts[i], &variant.parts[i + 2], halves.parts[i], side_by_side=False)


cdef inline void enter_sub_splits(Analysis *analysis, Ranking *ranking, const Motion *motion) noexcept nogil:
    cdef const Partition *part
    cdef Motion variant
    cdef int index, sub_type
    if motion.count >= analysis.setup.max_vectors:
        return
    for index in range(motion.count):
        part = &motion.parts[index]
        if part.size != SIZE_8X8:
            continue
        for sub_type in range(SUB_8X4, SUB_4X8 + 1):
            copy_motion(&variant, motion)
            memcpy(&variant.parts[index + 2], part + 1, (motion.count - index - 1) * sizeof(Partition))
            halve(&variant.parts[index], &variant.parts[index + 1], part[0], sub_type == SUB_4X8)
            variant.sub_types |= sub_type << (2 * part.y + part.x)
            variant.count += 1
            enter_if_even(analysis, ranking, &variant)


cdef inline void enter_splits(Analysis *analysis, Ranking *ranking, const Motion *motion) noexcept nogil:
    """The same vectors in smaller partitions have other predictions, and so other differences, for bits alone."""
    cdef Motion halves, quadrants
    cdef int mb_type
    if motion.type == MB_P8X8:
        enter_sub_splits(analysis, ranking, motion)
        return
    if motion.type == MB_P16X16:
        for mb_type in range(MB_P16X8, MB_P8X16 + 1):
            start_motion(&halves, mb_type, 2)
            halve(&halves.parts[0], &halves.parts[1], motion.parts[0], mb_type == MB_P8X16)
            enter_if_even(analysis, ranking, &halves)
        motion = &halves
    split_into_quadrants(&quadrants, motion)
    enter_if_even(analysis, ranking, &quadrants)


cdef inline void rank_variants(Analysis *analysis, Ranking *ranking, const Motion *motion) noexcept nogil:
    """Enters the motions that differ from this one by a quarter sample in one vector, by a split or by a reference."""
    enter_moved_vectors(analysis, ranking, motion)
    if motion.cost + search_cost_of(&analysis.search, LEAST_SPLIT_BITS) < ranking.limit:
        enter_splits(analysis, ranking, motion)
    # Too slow for what it gains, unless the preset is a slow one or the scheme is.
    if analysis.effort.refine_passes or analysis.task.parity == PARITY_FULL:
        enter_other_references(analysis, ranking, motion)


cdef inline void rank_motion(Analysis *analysis, Ranking *ranking, const Motion *motion) noexcept nogil:
    """Enters the motion or, if its sum must be even and is not, its nearest variants whose sum is."""
    if not breaks_parity(analysis, motion):
        enter_motion(ranking, motion)
    elif motion.cost < ranking.limit:
        rank_variants(analysis, ranking, motion)
