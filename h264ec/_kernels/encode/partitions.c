#include "encode/partitions.h"

#include "encode/motion_search.h"
#include "encode/prediction.h"
#include "encode/prefetch.h"
#include "encode/ranking.h"

/* What the search of the whole macroblock found. */
typedef struct {
    Mv mv[MAX_REFERENCES];
    const Motion *best;
    unsigned promising; /* the references that partitions try */
} WholeMatches;

INLINE int ref_bits(const Analysis *analysis, int ref) { return te_length(ref, analysis->task->reference_count); }

/* Only the last row and column of a partition are ever a later partition's neighbours. */
INLINE void remember(Analysis *analysis, const Partition *part)
{
    MotionCache *cache = &analysis->motion;
    int first = CELL(part->x, part->y), right = part->width - 1, bottom = CACHE_STRIDE * (part->height - 1);
    BlockMotion motion = {part->mv, part->ref};
    cache_block(cache, first + right, motion);
    cache_block(cache, first + right + bottom, motion);
    cache_block(cache, first + bottom, motion);
    cache_block(cache, first + bottom + (right >> 1), motion);
    cache_block(cache, first + bottom + ((right + 1) >> 1), motion);
    cache_block(cache, first + right + CACHE_STRIDE * ((part->height - 1) >> 1), motion);
    cache_block(cache, first + right + CACHE_STRIDE * (part->height >> 1), motion);
}

void derive_differences(Analysis *analysis, Motion *motion)
{
    int bits = 0, reference_bits = 0, any_ref = 0, sum = 0, error = 0;
    for (int i = 0; i < motion->count; i++) {
        const Partition *part = &motion->parts[i];
        Mv predicted = predict_partition_mv(analysis, part);
        remember(analysis, part);
        Mv mvd = motion->mvd[i] = (Mv){{(int16_t)(part->mv.x - predicted.x), (int16_t)(part->mv.y - predicted.y)}};
        bits += se_length(mvd.x) + se_length(mvd.y);
        sum += mvd.x + mvd.y;
        error += part->error;
        reference_bits += (part->x | part->y) & 1 ? 0 : ref_bits(analysis, part->ref);
        any_ref |= part->ref;
    }
    if (motion->type == MB_P8X8) {
        for (int quadrant = 0; quadrant < 4; quadrant++)
            bits += ue_length(motion->sub_types >> 2 * quadrant & 3);
        reference_bits = any_ref ? reference_bits : 0;
    }
    motion->bits = bits + reference_bits;
    motion->odd = sum & 1;
    motion->cost = error + search_cost_of(analysis, motion->bits + ue_length(motion->type - MB_P16X16));
}

/* What the macroblocks nearby in space and time chose. */
typedef struct {
    Mv seeds[MAX_SEEDS]; /* scaled to the first reference's distance */
    int furthest_ref;
} Precedents;

INLINE void note(const Analysis *analysis, Precedents *precedents, int seed, const Picture *picture, int address,
                 int block)
{
    const Macroblock *mb = &picture->mbs[address];
    if (is_intra(mb))
        return;
    int quadrant = (block >> 3) * 2 + (block >> 1 & 1), distance = picture->distance[mb->slot[quadrant]];
    precedents->seeds[seed] = scale_mv(mb->mv[block], analysis->setup->distances[0], distance ? distance : 1);
    precedents->furthest_ref = imax(precedents->furthest_ref, mb->ref[quadrant]);
}

/* Seed 0 is left for the predicted vector, and seed 3 is the zero vector. */
static void gather_precedents(const Analysis *analysis, Precedents *precedents)
{
    *precedents = (Precedents){0};
    const CodingTask *task = analysis->task;
    const Picture *picture = task->picture, *previous = task->references[0].picture;
    int address = analysis->address, width = picture->width_mbs;
    bool has_right = analysis->mb_x + 1 < width, has_below = analysis->mb_y + 1 < picture->height_mbs;
    /* In a whole picture without slice groups, neighbours in other slices are coded too. */
    bool in_order = !task->slice_groups && !task->mb_count;
    bool has_left = analysis->near.left || (in_order && analysis->mb_x);
    bool has_top = analysis->near.top || (in_order && analysis->mb_y);
    if (has_left)
        note(analysis, precedents, 1, picture, address - 1, 7);
    if (has_top)
        note(analysis, precedents, 2, picture, address - width, 13);
    if (analysis->near.top_right || (in_order && has_top && has_right))
        note(analysis, precedents, 4, picture, address - width + 1, 12);
    note(analysis, precedents, 5, previous, address, 5);
    note(analysis, precedents, 6, previous, address + has_right, 4);
    note(analysis, precedents, 7, previous, address + has_below * width, 1);
}

INLINE bool wants_rivals(const Analysis *analysis, const Motion *best)
{
    return analysis->effort->odd_widens_search && breaks_parity(analysis, best);
}

INLINE bool worth_another_reference(const Analysis *analysis, const Motion *best, bool has_precedent)
{
    return !best || wants_rivals(analysis, best) ||
           above_bits(analysis, best->cost, analysis->effort->further_reference_bits[has_precedent]);
}

static bool search_reference(Analysis *analysis, Motion *motion, WholeMatches *matches, const Precedents *precedents,
                             int ref)
{
    const int *distances = analysis->setup->distances;
    Partition *part = &motion->parts[0];
    motion->type = MB_P16X16, motion->sub_types = 0, motion->count = 1;
    *part = WHOLE_MACROBLOCK, part->ref = (int8_t)ref;
    Mv predicted = predict_partition_mv(analysis, part);
    SearchPlan plan = {{predicted}, ref ? 4 : MAX_SEEDS, .wide = !matches->best, .give_up = WORST_SEARCH_COST};
    if (matches->best)
        plan.give_up = with_margin(matches->best->cost, analysis->effort->reference_margin) -
                       search_cost_of(analysis, 1 + ref_bits(analysis, ref));
    if (ref) {
        plan.seeds[1] = scale_mv(matches->mv[ref - 1], distances[ref], distances[ref - 1]);
        plan.seeds[2] = matches->mv[ref - 1];
        prefetch_reference(analysis, ref, plan.seeds[1]);
    } else {
        memcpy(plan.seeds + 1, precedents->seeds + 1, (MAX_SEEDS - 1) * sizeof(Mv));
    }
    matches->mv[ref] = plan.seeds[1];
    if (search_partition(analysis, part, predicted, &plan) == WORST_SEARCH_COST)
        return false;
    matches->mv[ref] = part->mv;
    derive_differences(analysis, motion);
    return true;
}

/* Finds one motion in each reference that is worth it, and returns their number. */
static int search_whole(Analysis *analysis, Motion *motions, WholeMatches *matches)
{
    Precedents precedents;
    gather_precedents(analysis, &precedents);
    int count = 0;
    matches->best = NULL, matches->promising = 0;
    for (int ref = 0; ref < analysis->task->reference_count; ref++) {
        if (!worth_another_reference(analysis, matches->best, ref <= precedents.furthest_ref))
            break;
        if (!search_reference(analysis, &motions[count], matches, &precedents, ref))
            continue;
        if (!matches->best || motions[count].cost < matches->best->cost)
            matches->best = &motions[count];
        count++;
    }
    for (int i = 0; i < count; i++)
        if (!i || within(motions[i].cost, matches->best->cost, analysis->effort->partition_reference_margin))
            matches->promising |= 1u << motions[i].parts[0].ref;
    return count;
}

/* Searches a partition in one more reference, and keeps the better result. The predicted vector
 * becomes seeds[1]. */
INLINE int try_reference(const Analysis *analysis, Partition *best, int lowest, int ref, SearchPlan *plan)
{
    Partition part = *best;
    part.ref = (int8_t)ref;
    int ref_cost = search_cost_of(analysis, ref_bits(analysis, ref));
    plan->seeds[1] = predict_partition_mv(analysis, &part);
    plan->give_up = with_margin(lowest, analysis->effort->reference_margin) - ref_cost;
    int cost = search_partition(analysis, &part, plan->seeds[1], plan) + ref_cost;
    if (cost >= lowest)
        return lowest;
    *best = part;
    return cost;
}

INLINE Mv cached_mv(const Analysis *analysis, const Partition *part, int right, int down)
{
    return analysis->motion.mv[CELL(part->x + right, part->y + down)];
}

static bool search_quadrants(Analysis *analysis, Motion *motion, const WholeMatches *matches)
{
    motion->type = MB_P8X8, motion->sub_types = 0, motion->count = 4;
    for (int quadrant = 0; quadrant < 4; quadrant++) {
        Partition *part = &motion->parts[quadrant];
        *part = (Partition){
            .x = (uint8_t)(2 * (quadrant & 1)), .y = quadrant & 2, .width = 2, .height = 2, .size = SIZE_8X8};
        int lowest = WORST_SEARCH_COST;
        for (unsigned refs = matches->promising; refs; refs &= refs - 1) {
            int ref = __builtin_ctz(refs);
            SearchPlan plan = {
                {matches->mv[ref], [2] = cached_mv(analysis, part, -1, 0), cached_mv(analysis, part, 0, -1)},
                .seed_count = 4};
            lowest = try_reference(analysis, part, lowest, ref, &plan);
        }
        if (lowest == WORST_SEARCH_COST)
            return false;
        remember(analysis, part);
    }
    derive_differences(analysis, motion);
    return true;
}

enum { LEAST_HALF_BITS = 4 };

/* Each half starts from the two quadrants that it covers. Gives up once their errors show that it cannot stay below
 * `limit`. */
static bool search_halves(Analysis *analysis, Motion *motion, int type, const Partition quadrants[4],
                          const WholeMatches *matches, int limit)
{
    bool wide = type == MB_P16X8;
    int least = search_cost_of(analysis, ue_length(type - MB_P16X16) + 2 * LEAST_HALF_BITS);
    for (int quadrant = 0; quadrant < 4; quadrant++)
        least += quadrants[quadrant].error;
    motion->type = (uint8_t)type, motion->sub_types = 0, motion->count = 2;
    for (int half = 0; half < 2; half++) {
        const Partition *first = &quadrants[half << wide], *second = first + (wide ? 1 : 2);
        if (least > limit)
            return false;
        Partition *part = &motion->parts[half];
        *part = (Partition){.x = first->x,
                            .y = first->y,
                            .width = wide ? 4 : 2,
                            .height = wide ? 2 : 4,
                            .size = wide ? SIZE_16X8 : SIZE_8X16};
        int lowest = WORST_SEARCH_COST;
        for (unsigned refs = 1u << first->ref | 1u << second->ref; refs; refs &= refs - 1) {
            int ref = __builtin_ctz(refs);
            SearchPlan plan = {{first->mv, [2] = second->mv, matches->mv[ref]}, .seed_count = 0};
            lowest = try_reference(analysis, part, lowest, ref, &plan);
        }
        if (lowest == WORST_SEARCH_COST)
            return false;
        remember(analysis, part);
        least += lowest - first->error - second->error - search_cost_of(analysis, LEAST_HALF_BITS);
    }
    derive_differences(analysis, motion);
    return true;
}

INLINE int sub_count(int sub_type) { return sub_type == SUB_4X4 ? 4 : sub_type == SUB_8X8 ? 1 : 2; }

static int search_sub_type(Analysis *analysis, Partition parts[4], const Partition *quadrant, int sub_type)
{
    int width = sub_type == SUB_8X4 ? 2 : 1, height = sub_type == SUB_4X8 ? 2 : 1;
    int cost = search_cost_of(analysis, ue_length(sub_type));
    for (int y = 0; y < 2; y += height) {
        for (int x = 0; x < 2; x += width, parts++) {
            *parts = (Partition){.x = (uint8_t)(quadrant->x + x),
                                 .y = (uint8_t)(quadrant->y + y),
                                 .width = (uint8_t)width,
                                 .height = (uint8_t)height,
                                 .size = (uint8_t)(SIZE_8X8 + sub_type),
                                 .ref = quadrant->ref};
            Mv predicted = predict_partition_mv(analysis, parts);
            SearchPlan plan = {
                {quadrant->mv, predicted, cached_mv(analysis, parts, -1, 0), cached_mv(analysis, parts, 0, -1)},
                .seed_count = 4,
                .give_up = WORST_SEARCH_COST};
            cost += search_partition(analysis, parts, predicted, &plan);
            remember(analysis, parts);
        }
    }
    return cost;
}

/* Appends the best split of one quadrant into at most `room` partitions, and returns its SUB_* type. */
static int split_quadrant(Analysis *analysis, Partition *chosen, const Partition *quadrant, int room)
{
    int bits = 1 + mvd_bits(quadrant->mv, predict_partition_mv(analysis, quadrant));
    int whole = quadrant->error + search_cost_of(analysis, bits), lowest = whole, best = SUB_8X8;
    *chosen = *quadrant;
    if (!above_bits(analysis, whole, analysis->effort->subsplit_bits))
        return best;
    for (int sub_type = SUB_8X4; sub_type <= SUB_4X4 && sub_count(sub_type) <= room; sub_type++) {
        if (sub_type == SUB_4X4 && best == SUB_8X8)
            break;
        Partition parts[4];
        int cost = search_sub_type(analysis, parts, quadrant, sub_type);
        if (cost < lowest) {
            lowest = cost, best = sub_type;
            memcpy(chosen, parts, sub_count(sub_type) * sizeof *parts);
        }
    }
    return best;
}

static bool search_sub_partitions(Analysis *analysis, Motion *motion, const Partition quadrants[4])
{
    motion->type = MB_P8X8, motion->sub_types = 0, motion->count = 0;
    for (int quadrant = 0; quadrant < 4; quadrant++) {
        int room = analysis->setup->max_vectors - motion->count - (3 - quadrant);
        int sub_type = split_quadrant(analysis, &motion->parts[motion->count], &quadrants[quadrant], room);
        motion->sub_types |= sub_type << 2 * quadrant;
        for (int i = 0; i < sub_count(sub_type); i++)
            remember(analysis, &motion->parts[motion->count++]);
    }
    derive_differences(analysis, motion);
    return motion->sub_types;
}

INLINE int difference(const Partition *a, const Partition *b)
{
    return mvd_bits(a->mv, b->mv) + 4 * (a->ref != b->ref);
}

static int likelier_halves(const Partition quadrants[4])
{
    int across = difference(&quadrants[0], &quadrants[1]) + difference(&quadrants[2], &quadrants[3]);
    int down = difference(&quadrants[0], &quadrants[2]) + difference(&quadrants[1], &quadrants[3]);
    return across <= down ? MB_P16X8 : MB_P8X16;
}

/* How much worse the whole macroblock's prediction is in its worst quadrant than in its best. */
static int unevenness(const Analysis *analysis, const Partition *whole)
{
    uint8_t prediction[16 * MB_STRIDE] ALIGNED(32);
    predict_partition_luma(analysis, prediction, whole);
    int lowest = WORST_SEARCH_COST, highest = 0;
    for (int quadrant = 0; quadrant < 4; quadrant++) {
        int start = 8 * (quadrant & 1) + 4 * (quadrant & 2) * MB_STRIDE;
        int error =
            analysis->setup->dsp->satd[SIZE_8X8](analysis->source + start, MB_STRIDE, prediction + start, MB_STRIDE);
        lowest = imin(lowest, error), highest = imax(highest, error);
    }
    return highest - lowest;
}

/* Error that is spread evenly is mostly noise, which more vectors do not remove. */
static bool worth_splitting(const Analysis *analysis, const Motion *whole)
{
    const Effort *effort = analysis->effort;
    return above_bits(analysis, whole->cost, effort->split_bits) || wants_rivals(analysis, whole) ||
           (above_bits(analysis, whole->cost, effort->uneven_bits) &&
            above_bits(analysis, unevenness(analysis, whole->parts), effort->uneven_bits));
}

enum { TYPICAL_BITS_TO_MAKE_EVEN = 8 };

/* What a motion will cost once its parity is right. */
INLINE int likely_cost(const Analysis *analysis, const Motion *motion)
{
    return motion->cost + search_cost_of(analysis, breaks_parity(analysis, motion) * TYPICAL_BITS_TO_MAKE_EVEN);
}

int search_motions(Analysis *analysis, Motion motions[MAX_MOTIONS])
{
    const Effort *effort = analysis->effort;
    WholeMatches matches;
    load_motion_cache(&analysis->motion, &analysis->near);
    int count = search_whole(analysis, motions, &matches);
    if (!count || !worth_splitting(analysis, matches.best) || !search_quadrants(analysis, &motions[count], &matches))
        return count;
    const Motion *split = &motions[count++];
    int whole = likely_cost(analysis, matches.best), lowest = imin(whole, likely_cost(analysis, split));
    for (int i = 0, type = likelier_halves(split->parts); i < 2; i++, type = MB_P16X8 + MB_P8X16 - type)
        if (search_halves(analysis, &motions[count], type, split->parts, &matches,
                          with_margin(lowest, effort->halves_margin)))
            lowest = imin(lowest, likely_cost(analysis, &motions[count++]));
    if (effort->subsplit_bits < UNLIMITED && within(split->cost, whole, effort->subsplit_margin))
        count += search_sub_partitions(analysis, &motions[count], split->parts);
    return count;
}
