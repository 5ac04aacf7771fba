# Searches the whole macroblock in each reference that is worth it.

from libc.string cimport memcpy, memset

from h264ec._kernels.core cimport (
    MB_P16X16, SIZE_16X16, Macroblock, Mv, Picture, block_mv, imax, is_intra, quadrant_ref, quadrant_slot
)
from h264ec._kernels.encode.modes.analysis cimport Analysis, Motion
from h264ec._kernels.encode.modes.bit_costs cimport inter_type_bits, ref_bits
from h264ec._kernels.encode.modes.effort cimport with_margin, within
from h264ec._kernels.encode.modes.motion cimport (
    breaks_parity, derive_differences, make_mv, make_partition, mv_in_other_reference, predict_partition_mv, scale_mv,
    start_motion,
)
from h264ec._kernels.encode.samples.motion_search cimport (
    MAX_REFERENCES, MAX_SEEDS, WORST_SEARCH_COST, Partition, SearchPlan, above_bits, prefetch_reference, search_cost_of,
    search_partition,
)
from h264ec._kernels.encode.task cimport CodingTask


# What the macroblocks nearby in space and time chose.
ctypedef struct NearbyMotion:
    Mv seeds[MAX_SEEDS]  # scaled to the first reference's distance
    int furthest_ref


ctypedef struct WholeMatches:
    Mv mv[MAX_REFERENCES]
    const Motion *best
    unsigned promising  # a bit for each reference that partitions try


cdef inline void take_seed(const Analysis *analysis, NearbyMotion *nearby, int seed, const Picture *picture,
                           int address, int block) noexcept nogil:
    cdef const Macroblock *mb = &picture.mbs[address]
    if is_intra(mb):
        return
    cdef int quadrant = (block >> 3) * 2 + (block >> 1 & 1), distance = picture.distance[quadrant_slot(mb, quadrant)]
    nearby.seeds[seed] = scale_mv(block_mv(mb, block), analysis.setup.distances[0], distance if distance else 1)
    nearby.furthest_ref = imax(nearby.furthest_ref, quadrant_ref(mb, quadrant))


cdef inline void gather_nearby_motion(const Analysis *analysis, NearbyMotion *nearby) noexcept nogil:
    """Takes the block of each macroblock that lies nearest to this one's middle.

    Seed 0 is left for the predicted vector, and seed 3 is the zero vector.
    """
    cdef const CodingTask *task = analysis.task
    cdef const Picture *picture = task.picture
    cdef const Picture *previous = task.references[0].picture
    cdef int address = analysis.address, width = picture.width_mbs
    cdef bint has_right = analysis.mb_x + 1 < width, has_below = analysis.mb_y + 1 < picture.height_mbs
    # In a whole picture without slice groups, neighbours in other slices are coded too.
    cdef bint in_order = task.slice_groups == NULL and task.mb_count == 0
    cdef bint has_top = analysis.near.top != NULL or (in_order and analysis.mb_y > 0)
    memset(nearby, 0, sizeof(NearbyMotion))
    if analysis.near.left or (in_order and analysis.mb_x > 0):
        take_seed(analysis, nearby, 1, picture, address - 1, 7)
    if has_top:
        take_seed(analysis, nearby, 2, picture, address - width, 13)
    if analysis.near.top_right or (in_order and has_top and has_right):
        take_seed(analysis, nearby, 4, picture, address - width + 1, 12)
    take_seed(analysis, nearby, 5, previous, address, 5)
    take_seed(analysis, nearby, 6, previous, address + has_right, 4)
    take_seed(analysis, nearby, 7, previous, address + has_below * width, 1)


cdef inline bint parity_widens_search(const Analysis *analysis, const Motion *best) noexcept nogil:
    return analysis.effort.odd_widens_search and breaks_parity(analysis, best)


cdef inline bint worth_another_reference(const Analysis *analysis, const Motion *best,
                                         bint is_used_nearby) noexcept nogil:
    cdef int bits = analysis.effort.used_reference_bits if is_used_nearby else analysis.effort.further_reference_bits
    return best == NULL or parity_widens_search(analysis, best) or above_bits(&analysis.search, best.cost, bits)


cdef inline bint search_reference(Analysis *analysis, Motion *motion, WholeMatches *matches,
                                  const NearbyMotion *nearby, int ref) noexcept nogil:
    cdef Partition *part = &motion.parts[0]
    cdef SearchPlan plan
    start_motion(motion, MB_P16X16, 1)
    part[0] = make_partition(0, 0, 4, 4, SIZE_16X16, ref)
    cdef int bits
    plan.wide, plan.give_up = matches.best == NULL, WORST_SEARCH_COST
    if matches.best:
        bits = inter_type_bits(analysis, MB_P16X16) + ref_bits(analysis, ref)
        plan.give_up = (with_margin(matches.best.cost, analysis.effort.reference_margin)
                        - search_cost_of(&analysis.search, bits))
    if ref:
        plan.seeds[1] = mv_in_other_reference(analysis, matches.mv[ref - 1], ref, ref - 1)
        plan.seeds[2], plan.seeds[3], plan.seed_count = matches.mv[ref - 1], make_mv(0, 0), 4
        prefetch_reference(&analysis.task.references[ref], analysis.mb_x, analysis.mb_y, plan.seeds[1])
    else:
        memcpy(plan.seeds, nearby.seeds, sizeof(plan.seeds))
        plan.seed_count = MAX_SEEDS
    plan.seeds[0] = predict_partition_mv(analysis, part)
    matches.mv[ref] = plan.seeds[1]
    if search_partition(&analysis.search, part, plan.seeds[0], &plan) == WORST_SEARCH_COST:
        return False
    matches.mv[ref] = part.mv
    derive_differences(analysis, motion)
    return True


cdef inline int search_references(Analysis *analysis, Motion *motions, WholeMatches *matches) noexcept nogil:
    """Finds up to one 16x16 motion in each reference, and returns their number."""
    cdef NearbyMotion nearby
    cdef int i, ref, count = 0
    gather_nearby_motion(analysis, &nearby)
    matches.best, matches.promising = NULL, 0
    for ref in range(analysis.task.header.reference_count):
        if not worth_another_reference(analysis, matches.best, ref <= nearby.furthest_ref):
            break
        if search_reference(analysis, &motions[count], matches, &nearby, ref):
            if not matches.best or motions[count].cost < matches.best.cost:
                matches.best = &motions[count]
            count += 1
    for i in range(count):
        if i == 0 or within(motions[i].cost, matches.best.cost, analysis.effort.partition_reference_margin):
            matches.promising |= 1U << motions[i].parts[0].ref
    return count
