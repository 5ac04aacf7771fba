#include "encode/motion_search.h"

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
} Search;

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

INLINE bool start_search(Search *search, const Analysis *analysis, const Partition *part, Mv predicted)
{
    const Setup *setup = analysis->setup;
    ptrdiff_t stride = analysis->samples.luma_stride;
    Mv highest = analysis->highest;
    if (RARELY(analysis->rules & RULE_CONFINED)) {
        int limit = clean_limit(analysis, part);
        if (limit <= analysis->lowest.x)
            return false;
        highest.x = (int16_t)imin(highest.x, limit);
    }
    *search = (Search){
        {four_times(predicted), analysis->source + 4 * (MB_STRIDE * part->y + part->x), &setup->planes[part->ref],
         (16 * analysis->mb_y + 4 * part->y) * stride + 16 * analysis->mb_x + 4 * part->x, stride,
         analysis->search_lambda},
        four_times(analysis->lowest),
        four_times(highest),
        setup->kernels.probe_sad[part->size],
        setup->kernels.probe_satd[part->size],
    };
    return true;
}

INLINE Match try_four(const Search *search, ProbeCosts *measure, FourMvs mvs, Match best)
{
    mvs = clamp_mvs(mvs, search->lowest, search->highest);
    FourInts costs = measure(&search->probe, mvs);
    return better(better(better(match_of(costs, mvs, 0), match_of(costs, mvs, 1)), best),
                  better(match_of(costs, mvs, 2), match_of(costs, mvs, 3)));
}

INLINE Match try_whole(const Search *search, FourMvs mvs, Match best)
{
    return try_four(search, search->sad, mvs, best);
}

INLINE Match try_around(const Search *search, Match centre, FourMvs steps)
{
    return try_four(search, search->satd, four_times(mv_of(centre)) + steps, centre);
}

INLINE Match descend(const Search *search, Match best, bool corners)
{
    for (int step = 0; step < 16; step++) {
        Match centre = best;
        best = try_whole(search, four_times(mv_of(centre)) + 4 * CROSS, best);
        if (corners || best != centre)
            best = try_whole(search, four_times(mv_of(centre)) + 4 * CORNERS, best);
        if (best == centre)
            break;
    }
    return best;
}

static Match look_far(const Search *search, Match near)
{
    FourMvs centre = four_times(mv_of(near));
    Match best = near;
    for (int16_t reach = 4 * 3; reach <= 4 * 48; reach *= 2) {
        best = try_whole(search, centre + reach * CROSS, best);
        best = try_whole(search, centre + (int16_t)(reach * 2 / 3) * CORNERS, best);
    }
    return best == near ? best : descend(search, best, true);
}

INLINE Mv search_whole_samples(const Analysis *analysis, const Search *search, const SearchPlan *plan)
{
    Match best = NO_MATCH;
    for (int first = 0; first < plan->seed_count; first += 4) {
        FourMvs seeds =
            four_mvs(plan->seeds[first], plan->seeds[first + 1], plan->seeds[first + 2], plan->seeds[first + 3]);
        best = try_whole(search, (seeds + 2) & ~3, best);
    }
    best = descend(search, best, analysis->effort->corners);
    if (plan->wide && above_bits(analysis, cost_of(best), analysis->effort->wide_search_bits))
        best = look_far(search, best);
    return mv_of(best);
}

INLINE Match refine_fractions(const Effort *effort, const Search *search, Match best, bool from_whole)
{
    if (from_whole)
        best = try_around(search, best, 2 * CROSS);
    for (int step = 0; step < effort->quarter_steps; step++) {
        Match centre = best;
        best = try_around(search, centre, CROSS);
        if (effort->corners && best == centre)
            best = try_around(search, centre, CORNERS);
        if (best == centre)
            break;
    }
    return best;
}

/* Keeps the vectors of an 8x8 block close enough together for MaxSubMbRectSize (A.3.3). */
INLINE void stay_near(Search *search, Mv centre)
{
    FourMvs whole = four_times(centre) & ~3, lowest = search->lowest;
    search->lowest = clamp_mvs(whole - 12, lowest, search->highest);
    search->highest = clamp_mvs(whole + 16, lowest, search->highest);
}

int search_partition(const Analysis *analysis, Partition *part, Mv predicted, const SearchPlan *plan)
{
    Search search;
    if (!start_search(&search, analysis, part, predicted))
        return WORST_SEARCH_COST;
    if (part->size > SIZE_8X8)
        stay_near(&search, plan->seeds[0]);
    Mv whole = plan->seed_count ? search_whole_samples(analysis, &search, plan) : plan->seeds[3];
    Match best =
        try_four(&search, search.satd, four_mvs(plan->seeds[0], plan->seeds[1], plan->seeds[2], whole), NO_MATCH);
    if (cost_of(best) > plan->give_up)
        return WORST_SEARCH_COST;
    best = refine_fractions(analysis->effort, &search, best, plan->seed_count && mv_of(best).packed == whole.packed);
    move_partition(analysis, part, mv_of(best), predicted, cost_of(best));
    part->inherited = 0;
    if (analysis->task->references[part->ref].propagated) {
        Cost bits = inherited_cost(analysis, part) / analysis->lambda;
        part->error += part->inherited = search_cost_of(analysis, bits < 4096 ? (int)bits : 4096);
    }
    return cost_of(best) + part->inherited;
}

FourInts probe_partition(const Analysis *analysis, const Partition *part, Mv predicted, FourMvs *mvs)
{
    Search search;
    if (!start_search(&search, analysis, part, predicted))
        return (FourInts){0} + WORST_SEARCH_COST;
    *mvs = clamp_mvs(*mvs, search.lowest, search.highest);
    return search.satd(&search.probe, *mvs) + part->inherited;
}

Cost inherited_cost(const Analysis *analysis, const Partition *part)
{
    const float *map = analysis->task->references[part->ref].propagated;
    if (!map)
        return 0;
    int columns = 4 * analysis->task->picture->width_mbs, rows = 4 * analysis->task->picture->height_mbs;
    int left = 4 * analysis->mb_x + part->x + (part->mv.x >> 4), top = 4 * analysis->mb_y + part->y + (part->mv.y >> 4);
    float right_share = (part->mv.x & 15) / 16.0f, lower_share = (part->mv.y & 15) / 16.0f, total = 0;
    for (int y = 0; y <= part->height; y++) {
        const float *row = map + columns * iclamp(top + y, 0, rows - 1);
        float sum = (1 - right_share) * row[iclamp(left, 0, columns - 1)] +
                    right_share * row[iclamp(left + part->width, 0, columns - 1)];
        for (int x = 1; x < part->width; x++)
            sum += row[iclamp(left + x, 0, columns - 1)];
        total += sum * (y == 0 ? 1 - lower_share : y == part->height ? lower_share : 1);
    }
    return total > 0 ? (Cost)((total < 1e9f ? total : 1e9f) * COST_OF_ERROR) : 0;
}
