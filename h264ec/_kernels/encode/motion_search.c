#include "encode/motion_search.h"

/* A cost above its vector, so that the smaller match is the better one. */
typedef uint64_t Match;
static const Match NO_MATCH = (Match)WORST_SEARCH_COST << 32;

INLINE Match better(Match a, Match b) { return a < b ? a : b; }
INLINE Mv mv_of(Match match) { return (Mv){.packed = (uint32_t)match}; }
INLINE int cost_of(Match match) { return (int)(match >> 32); }
INLINE Match match_of(FourInts costs, FourMvs mvs, int index) { return (Match)costs[index] << 32 | one_of(mvs, index).packed; }

typedef struct {
    Probe probe;
    FourMvs lowest, highest;
    ProbeCosts *sad, *satd;
    Match even, odd; /* the best by SATD, by the parity of x + y */
} Search;

INLINE FourMvs clamp_mvs(FourMvs mvs, FourMvs lowest, FourMvs highest)
{
    for (int i = 0; i < 8; i++) {
        int16_t raised = mvs[i] < lowest[i] ? lowest[i] : mvs[i];
        mvs[i] = raised > highest[i] ? highest[i] : raised;
    }
    return mvs;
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
         (16 * analysis->mb_y + 4 * part->y) * stride + 16 * analysis->mb_x + 4 * part->x, stride, analysis->search_lambda},
        four_times(analysis->lowest), four_times(highest),
        setup->kernels.probe_sad[part->size], setup->kernels.probe_satd[part->size], NO_MATCH, NO_MATCH,
    };
    return true;
}

INLINE Match try_whole(const Search *search, FourMvs mvs, Match best)
{
    mvs = clamp_mvs(mvs, search->lowest, search->highest);
    FourInts costs = search->sad(&search->probe, mvs);
    return better(better(better(match_of(costs, mvs, 0), match_of(costs, mvs, 1)), best),
                  better(match_of(costs, mvs, 2), match_of(costs, mvs, 3)));
}

INLINE Match try_fractions(Search *search, FourMvs mvs)
{
    mvs = clamp_mvs(mvs, search->lowest, search->highest);
    FourInts costs = search->satd(&search->probe, mvs);
    for (int i = 0; i < 4; i++) {
        Match match = match_of(costs, mvs, i), odd = -((match ^ match >> 16) & 1);
        search->even = better(search->even, match | odd);
        search->odd = better(search->odd, match | ~odd);
    }
    return better(search->even, search->odd);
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
        FourInts seeds;
        for (int i = 0; i < 4; i++)
            seeds[i] = (int)plan->seeds[first + i].packed;
        best = try_whole(search, ((FourMvs)seeds + 2) & ~3, best);
    }
    best = descend(search, best, analysis->effort->corners);
    if (plan->wide && above_bits(analysis, cost_of(best), analysis->effort->wide_search_bits))
        best = look_far(search, best);
    return mv_of(best);
}

INLINE void refine_fractions(const Effort *effort, Search *search, Match best, bool from_whole)
{
    if (from_whole || effort->corners)
        best = try_fractions(search, four_times(mv_of(best)) + 2 * CROSS);
    for (int step = 0; step < effort->quarter_steps; step++) {
        Match centre = best;
        best = try_fractions(search, four_times(mv_of(centre)) + CROSS);
        if (effort->corners && best == centre)
            best = try_fractions(search, four_times(mv_of(centre)) + CORNERS);
        if (best == centre)
            break;
    }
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
    FourInts starts = {(int)plan->seeds[0].packed, (int)plan->seeds[1].packed, (int)plan->seeds[2].packed, (int)whole.packed};
    Match best = try_fractions(&search, (FourMvs)starts);
    if (cost_of(best) > plan->give_up)
        return WORST_SEARCH_COST;
    refine_fractions(analysis->effort, &search, best, plan->seed_count && mv_of(best).packed == whole.packed);

    best = better(search.even, search.odd);
    Match other = search.even ^ search.odd ^ best;
    part->mv = mv_of(best), part->other = mv_of(other);
    int inherited = 0;
    if (analysis->task->references[part->ref].propagated) {
        Cost bits = inherited_cost(analysis, part) / analysis->lambda;
        inherited = search_cost_of(analysis, bits < 4096 ? (int)bits : 4096);
    }
    part->error = cost_of(best) + inherited - search_cost_of(analysis, mvd_bits(part->mv, predicted));
    part->other_error = cost_of(other) + inherited - search_cost_of(analysis, mvd_bits(part->other, predicted));
    return cost_of(best) + inherited;
}

FourInts probe_partition(const Analysis *analysis, const Partition *part, Mv predicted, FourMvs *mvs)
{
    Search search;
    if (!start_search(&search, analysis, part, predicted))
        return (FourInts){0} + WORST_SEARCH_COST;
    *mvs = clamp_mvs(*mvs, search.lowest, search.highest);
    return search.satd(&search.probe, *mvs);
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
