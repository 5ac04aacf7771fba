#include "encode/samples/motion_search.h"

#include "encode/samples/block_map.h"

enum {
    MAX_HORIZONTAL_MV = 2048, /* A.3.1, in luma samples */
    MOST_DESCENT_STEPS = 16,  /* the seeds and the wide search cover longer ways faster */
    /* In samples. The rings of the wide search double from just beyond a step of descent to three macroblocks. */
    NEAREST_RING = 3, FURTHEST_RING = 48,
    MOST_INHERITED_BITS = 4096, /* more than any macroblock takes, and far from overflowing a search cost */
};
static const float MOST_INHERITED_ERROR = 1e9f; /* keeps sums of costs far below WORST_COST */

static const FourMvs CROSS = {0, -1, -1, 0, 1, 0, 0, 1}, CORNERS = {-1, -1, 1, -1, -1, 1, 1, 1};

INLINE FourMvs four_mvs(Mv a, Mv b, Mv c, Mv d)
{
    return (FourMvs)(FourInts){(int)a.packed, (int)b.packed, (int)c.packed, (int)d.packed};
}

INLINE FourMvs four_times(Mv mv) { return four_mvs(mv, mv, mv, mv); }
INLINE Mv one_of(FourMvs mvs, int index) { return (Mv){.packed = (uint32_t)((FourInts)mvs)[index]}; }

/* A cost above its vector, so that the smaller match is the better one. */
typedef uint64_t Match;
static const Match NO_MATCH = (Match)WORST_SEARCH_COST << 32;

INLINE Match better(Match a, Match b) { return a < b ? a : b; }
INLINE Mv mv_of(Match match) { return (Mv){.packed = (uint32_t)match}; }
INLINE int cost_of(Match match) { return (int)(match >> 32); }
INLINE Match match_of(FourInts costs, FourMvs mvs, int index)
{
    return (Match)costs[index] << 32 | one_of(mvs, index).packed;
}

typedef struct {
    Probe probe;
    FourMvs lowest, highest;
    ProbeCosts *sad, *satd;
    ProbeMemory memory;
} BlockSearch;

INLINE bool any_set(FourMvs mask)
{
    typedef uint64_t Words __attribute__((vector_size(16)));
    return ((Words)mask)[0] | ((Words)mask)[1];
}

INLINE FourMvs clamp_mvs(FourMvs mvs, FourMvs lowest, FourMvs highest)
{
    FourMvs below = mvs < lowest, above = mvs > highest;
    if (USUALLY(!any_set(below | above)))
        return mvs;
    return (mvs & ~(below | above)) | (lowest & below) | (highest & above);
}

void bound_vectors(MotionSearch *search, int max_vertical_mv)
{
    int x = 16 * search->mb_x, y = 16 * search->mb_y;
    search->lowest = (Mv){{(int16_t)(4 * imax(-HALF_BORDER - x, -MAX_HORIZONTAL_MV)),
                           (int16_t)(4 * imax(-HALF_BORDER - y, -max_vertical_mv))}};
    search->highest = (Mv){{(int16_t)(4 * imin(16 * search->width_mbs + 2 - x, MAX_HORIZONTAL_MV - 1)),
                            (int16_t)(4 * imin(16 * search->height_mbs + 2 - y, max_vertical_mv - 1))}};
}

INLINE bool start_search(BlockSearch *block, const MotionSearch *search, const Partition *part, Mv predicted)
{
    ptrdiff_t stride = search->stride;
    Mv highest = search->highest;
    if (RARELY(search->confined)) {
        int limit = clean_limit(search, part);
        if (limit <= search->lowest.x)
            return false;
        highest.x = (int16_t)imin(highest.x, limit);
    }
    block->probe = (Probe){
        four_times(predicted), search->source->samples + 4 * (MB_STRIDE * part->y + part->x),
        &search->planes[part->ref], (16 * search->mb_y + 4 * part->y) * stride + 16 * search->mb_x + 4 * part->x,
        stride, search->cost_of_16_bits, &block->memory,
    };
    block->lowest = four_times(search->lowest), block->highest = four_times(highest);
    block->sad = search->kernels->probe_sad[part->size], block->satd = search->kernels->probe_satd[part->size];
    forget_probes(&block->memory);
    return true;
}

INLINE Match try_four(const BlockSearch *block, ProbeCosts *measure, FourMvs mvs, Match best)
{
    mvs = clamp_mvs(mvs, block->lowest, block->highest);
    FourInts costs = measure(&block->probe, mvs);
    return better(better(better(match_of(costs, mvs, 0), match_of(costs, mvs, 1)), best),
                  better(match_of(costs, mvs, 2), match_of(costs, mvs, 3)));
}

INLINE Match try_sad(const BlockSearch *block, FourMvs mvs, Match best)
{
    return try_four(block, block->sad, mvs, best);
}

INLINE Match try_around(const BlockSearch *block, Match centre, FourMvs steps)
{
    return try_four(block, block->satd, four_times(mv_of(centre)) + steps, centre);
}

INLINE Match descend(const BlockSearch *block, Match best, bool corners)
{
    for (int step = 0; step < MOST_DESCENT_STEPS; step++) {
        Match centre = best;
        best = try_sad(block, four_times(mv_of(centre)) + 4 * CROSS, best);
        if (corners || best != centre)
            best = try_sad(block, four_times(mv_of(centre)) + 4 * CORNERS, best);
        if (best == centre)
            break;
    }
    return best;
}

static Match look_far(const BlockSearch *block, Match near)
{
    FourMvs centre = four_times(mv_of(near));
    Match best = near;
    for (int16_t reach = 4 * NEAREST_RING; reach <= 4 * FURTHEST_RING; reach *= 2) {
        best = try_sad(block, centre + reach * CROSS, best);
        best = try_sad(block, centre + (int16_t)(reach * 2 / 3) * CORNERS, best);
    }
    return best == near ? best : descend(block, best, true);
}

/* Seeds are first rounded to whole samples. */
INLINE Match try_seeds(const BlockSearch *block, const SearchPlan *plan)
{
    Match best = NO_MATCH;
    for (int first = 0; first < plan->seed_count; first += 4) {
        FourMvs seeds =
            four_mvs(plan->seeds[first], plan->seeds[first + 1], plan->seeds[first + 2], plan->seeds[first + 3]);
        best = try_sad(block, (seeds + 2) & ~3, best);
    }
    return best;
}

INLINE Match walk_whole_samples(const MotionSearch *search, const BlockSearch *block, const SearchPlan *plan,
                                Match start)
{
    Match best = descend(block, start, search->effort.corners);
    if (plan->wide && above_bits(search, cost_of(best), search->effort.wide_search_bits))
        best = look_far(block, best);
    return best;
}

INLINE Match refine_fractions(const SearchEffort *effort, const BlockSearch *block, Match best, bool from_whole)
{
    if (from_whole)
        best = try_around(block, best, 2 * CROSS);
    for (int step = 0; step < effort->quarter_steps; step++) {
        Match centre = best;
        best = try_around(block, centre, CROSS);
        if (effort->corners && best == centre)
            best = try_around(block, centre, CORNERS);
        if (best == centre)
            break;
    }
    return best;
}

/* Keeps the vectors of an 8x8 block close enough together for MaxSubMbRectSize (A.3.3). */
INLINE void stay_near(BlockSearch *block, Mv centre)
{
    FourMvs whole = four_times(centre) & ~3, lowest = block->lowest;
    block->lowest = clamp_mvs(whole - 12, lowest, block->highest);
    block->highest = clamp_mvs(whole + 16, lowest, block->highest);
}

INLINE Match search_whole_samples(const MotionSearch *search, const BlockSearch *block, const SearchPlan *plan)
{
    Match seed = try_seeds(block, plan);
    return cost_of(seed) > plan->give_up ? NO_MATCH : walk_whole_samples(search, block, plan, seed);
}

INLINE Match search_quarter_samples(const MotionSearch *search, const BlockSearch *block, const SearchPlan *plan)
{
    Mv whole = plan->seeds[3];
    if (plan->seed_count)
        whole = mv_of(walk_whole_samples(search, block, plan, try_seeds(block, plan)));
    Match best =
        try_four(block, block->satd, four_mvs(plan->seeds[0], plan->seeds[1], plan->seeds[2], whole), NO_MATCH);
    if (cost_of(best) > plan->give_up)
        return NO_MATCH;
    return refine_fractions(&search->effort, block, best, plan->seed_count && mv_of(best).packed == whole.packed);
}

int search_partition(const MotionSearch *search, Partition *part, Mv predicted, const SearchPlan *plan)
{
    BlockSearch block;
    if (!start_search(&block, search, part, predicted))
        return WORST_SEARCH_COST;
    if (part->size > SIZE_8X8)
        stay_near(&block, plan->seeds[0]);
    Match best = search->references[0].halves ? search_quarter_samples(search, &block, plan)
                                              : search_whole_samples(search, &block, plan);
    if (best == NO_MATCH)
        return WORST_SEARCH_COST;
    move_partition(search, part, mv_of(best), predicted, cost_of(best));
    part->inherited = 0;
    if (search->references[part->ref].propagated) {
        Cost bits = inherited_cost(search, part) / search->bit_cost;
        part->inherited = search_cost_of(search, bits < MOST_INHERITED_BITS ? (int)bits : MOST_INHERITED_BITS);
        part->error += part->inherited;
    }
    return cost_of(best) + part->inherited;
}

INLINE void probe(FourMatches *matches, const MotionSearch *search, const Partition *part, Mv predicted, FourMvs mvs)
{
    BlockSearch block;
    FourInts costs = (FourInts){0} + WORST_SEARCH_COST;
    if (start_search(&block, search, part, predicted)) {
        mvs = clamp_mvs(mvs, block.lowest, block.highest);
        costs = block.satd(&block.probe, mvs) + part->inherited;
    }
    memcpy(matches->mv, &mvs, sizeof mvs);
    memcpy(matches->cost, &costs, sizeof costs);
}

void probe_vectors(FourMatches *matches, const MotionSearch *search, const Partition *part, Mv predicted,
                   Mv a, Mv b, Mv c, Mv d)
{
    probe(matches, search, part, predicted, four_mvs(a, b, c, d));
}

void probe_neighbours(FourMatches *matches, const MotionSearch *search, const Partition *part, Mv predicted,
                      bool diagonal)
{
    probe(matches, search, part, predicted, four_times(part->mv) + (diagonal ? CORNERS : CROSS));
}

INLINE float sum_under(const MotionSearch *search, const Partition *part, const float *map)
{
    int mb_x = search->mb_x, mb_y = search->mb_y;
    if (USUALLY(moves_inside(search->width_mbs, search->height_mbs, mb_x, mb_y, part->mv))) {
        BlockValues values = blocks_under(map, search->width_mbs, mb_x, mb_y, part->mv);
        return part->size == SIZE_16X16 ? sum_blocks(values)
                                        : sum_part(values, part->x, part->y, part->width, part->height);
    }
    int columns = 4 * search->width_mbs, rows = 4 * search->height_mbs;
    int left = 4 * mb_x + part->x + (part->mv.x >> 4), top = 4 * mb_y + part->y + (part->mv.y >> 4);
    float right_share = (part->mv.x & 15) / 16.0f, lower_share = (part->mv.y & 15) / 16.0f, total = 0;
    for (int y = 0; y <= part->height; y++) {
        const float *row = map + columns * iclamp(top + y, 0, rows - 1);
        float sum = (1 - right_share) * row[iclamp(left, 0, columns - 1)] +
                    right_share * row[iclamp(left + part->width, 0, columns - 1)];
        for (int x = 1; x < part->width; x++)
            sum += row[iclamp(left + x, 0, columns - 1)];
        total += sum * (y == 0 ? 1 - lower_share : y == part->height ? lower_share : 1);
    }
    return total;
}

Cost inherited_cost(const MotionSearch *search, const Partition *part)
{
    const float *map = search->references[part->ref].propagated;
    float total = map ? sum_under(search, part, map) : 0;
    return total > 0 ? (Cost)((total < MOST_INHERITED_ERROR ? total : MOST_INHERITED_ERROR) * COST_OF_ERROR) : 0;
}
