#include "encode/partitions.h"

#include "encode/motion_search.h"

/* What the search of the whole macroblock found in each reference. */
typedef struct {
    Mv mv[MAX_REFERENCES];
    int cost[MAX_REFERENCES];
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

INLINE void swap_vectors(Partition *part)
{
    Partition old = *part;
    part->mv = old.other, part->error = old.other_error;
    part->other = old.mv, part->other_error = old.error;
}

/* Moves the one vector that makes the sum even at the least cost. The last one always can, as no difference depends on
 * it. Returns false if its search found no vector of the other parity. */
static bool make_sum_even(Analysis *analysis, Motion *motion)
{
    int lowest = WORST_SEARCH_COST / 2, chosen = -1, before = motion->cost, slack = search_cost_of(analysis, analysis->effort->t0);
    for (int i = motion->count - 1; i >= 0; i--) {
        Partition *part = &motion->parts[i];
        if (before + part->other_error - part->error - slack >= lowest)
            continue;
        swap_vectors(part);
        derive_differences(analysis, motion);
        if (!motion->odd && motion->cost < lowest)
            lowest = motion->cost, chosen = i;
        if (motion->count == 1)
            return chosen == 0;
        swap_vectors(part);
    }
    if (chosen < 0)
        return false;
    swap_vectors(&motion->parts[chosen]);
    derive_differences(analysis, motion);
    return true;
}

static bool complete(Analysis *analysis, Motion *motion)
{
    derive_differences(analysis, motion);
    return !motion->odd || analysis->task->parity != PARITY_MVD || make_sum_even(analysis, motion);
}

INLINE Mv scale_mv(Mv mv, int to, int from)
{
    if (to == from)
        return mv;
    return (Mv){{(int16_t)iclamp(mv.x * to / from, -8192, 8191), (int16_t)iclamp(mv.y * to / from, -8192, 8191)}};
}

/* A block's vector, as it would be over the distance to the first reference. */
INLINE Mv seed_from(const Analysis *analysis, const Picture *picture, int address, int block)
{
    const Macroblock *mb = &picture->mbs[address];
    if (is_intra(mb))
        return (Mv){.packed = 0};
    int distance = picture->distance[mb->slot[(block >> 3) * 2 + (block >> 1 & 1)]];
    return scale_mv(mb->mv[block], analysis->setup->distances[0], distance ? distance : 1);
}

static void seed_first_reference(const Analysis *analysis, Mv seeds[8])
{
    const CodingTask *task = analysis->task;
    const Picture *picture = task->picture, *previous = task->references[0].picture;
    int address = analysis->address, width = picture->width_mbs;
    bool has_right = analysis->mb_x + 1 < width, has_below = analysis->mb_y + 1 < picture->height_mbs;
    /* In a whole picture without slice groups, neighbours in other slices are coded too. */
    bool in_order = !task->slice_groups && !task->mb_count;
    bool has_left = analysis->near.left || (in_order && analysis->mb_x), has_top = analysis->near.top || (in_order && analysis->mb_y);
    if (has_left)
        seeds[1] = seed_from(analysis, picture, address - 1, 7);
    if (has_top)
        seeds[2] = seed_from(analysis, picture, address - width, 13);
    if (analysis->near.top_right || (in_order && has_top && has_right))
        seeds[4] = seed_from(analysis, picture, address - width + 1, 12);
    seeds[5] = seed_from(analysis, previous, address, 5);
    seeds[6] = seed_from(analysis, previous, address + has_right, 4);
    seeds[7] = seed_from(analysis, previous, address + has_below * width, 1);
}

INLINE int with_margin(int cost, int margin) { return cost + (cost >> 6) * margin; }

static bool search_whole(Analysis *analysis, Motion *motion, WholeMatches *matches)
{
    const Effort *effort = analysis->effort;
    const int *distances = analysis->setup->distances;
    int lowest = WORST_SEARCH_COST, lowest_cost = WORST_SEARCH_COST, searched = 0;
    Motion trial;
    trial.type = MB_P16X16, trial.sub_types = 0, trial.count = 1;
    for (int ref = 0; ref < analysis->task->reference_count; ref++, searched++) {
        if (ref && !above_bits(analysis, lowest, effort->further_reference_bits))
            break;
        Partition *part = &trial.parts[0];
        *part = WHOLE_MACROBLOCK, part->ref = (int8_t)ref;
        Mv predicted = predict_partition_mv(analysis, part);
        int ref_cost = search_cost_of(analysis, ref_bits(analysis, ref));
        SearchPlan plan = {{predicted}, ref ? 4 : 8, lowest == WORST_SEARCH_COST, with_margin(lowest, effort->reference_margin) - ref_cost};
        if (ref) {
            plan.seeds[1] = scale_mv(matches->mv[ref - 1], distances[ref], distances[ref - 1]);
            plan.seeds[2] = matches->mv[ref - 1];
        } else {
            seed_first_reference(analysis, plan.seeds);
        }
        matches->cost[ref] = search_partition(analysis, part, predicted, &plan) + ref_cost;
        bool found = matches->cost[ref] < WORST_SEARCH_COST;
        matches->mv[ref] = found ? part->mv : plan.seeds[1];
        lowest = imin(lowest, matches->cost[ref]);
        if (found && matches->cost[ref] < lowest_cost && complete(analysis, &trial) && trial.cost < lowest_cost) {
            copy_motion(motion, &trial);
            lowest_cost = trial.cost;
        }
    }
    matches->promising = 0;
    for (int ref = 0; ref < searched; ref++)
        if (matches->cost[ref] < WORST_SEARCH_COST && (!ref || within(matches->cost[ref], lowest, effort->partition_reference_margin)))
            matches->promising |= 1u << ref;
    return lowest_cost < WORST_SEARCH_COST;
}

/* Searches a partition in one more reference, and keeps the better result. `plan` lacks seeds[1]. */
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
        *part = (Partition){.x = (uint8_t)(2 * (quadrant & 1)), .y = quadrant & 2, .width = 2, .height = 2, .size = SIZE_8X8};
        int lowest = WORST_SEARCH_COST;
        for (unsigned refs = matches->promising; refs; refs &= refs - 1) {
            int ref = __builtin_ctz(refs);
            SearchPlan plan = {{matches->mv[ref], [2] = cached_mv(analysis, part, -1, 0), cached_mv(analysis, part, 0, -1)}, .seed_count = analysis->effort->t1 ? 0 : 4};
            lowest = try_reference(analysis, part, lowest, ref, &plan);
        }
        if (lowest == WORST_SEARCH_COST)
            return false;
        remember(analysis, part);
    }
    return true;
}

/* Each half starts from the two quadrants that it covers. */
static bool search_halves(Analysis *analysis, Motion *motion, int type, const Partition quadrants[4], const WholeMatches *matches)
{
    bool wide = type == MB_P16X8;
    motion->type = (uint8_t)type, motion->sub_types = 0, motion->count = 2;
    for (int half = 0; half < 2; half++) {
        const Partition *first = &quadrants[half << wide], *second = first + (wide ? 1 : 2);
        Partition *part = &motion->parts[half];
        *part = (Partition){.x = first->x, .y = first->y, .width = wide ? 4 : 2, .height = wide ? 2 : 4, .size = wide ? SIZE_16X8 : SIZE_8X16};
        int lowest = WORST_SEARCH_COST;
        for (unsigned refs = 1u << first->ref | 1u << second->ref; refs; refs &= refs - 1) {
            int ref = __builtin_ctz(refs);
            SearchPlan plan = {{first->mv, [2] = second->mv, matches->mv[ref]}, .seed_count = analysis->effort->corners ? 4 : 0};
            lowest = try_reference(analysis, part, lowest, ref, &plan);
        }
        if (lowest == WORST_SEARCH_COST)
            return false;
        remember(analysis, part);
    }
    return complete(analysis, motion);
}

INLINE int sub_count(int sub_type) { return sub_type == SUB_4X4 ? 4 : sub_type == SUB_8X8 ? 1 : 2; }

static int search_sub_type(Analysis *analysis, Partition parts[4], const Partition *quadrant, int sub_type)
{
    int width = sub_type == SUB_8X4 ? 2 : 1, height = sub_type == SUB_4X8 ? 2 : 1;
    int cost = search_cost_of(analysis, ue_length(sub_type));
    for (int y = 0; y < 2; y += height) {
        for (int x = 0; x < 2; x += width, parts++) {
            *parts = (Partition){.x = (uint8_t)(quadrant->x + x), .y = (uint8_t)(quadrant->y + y), .width = (uint8_t)width,
                                 .height = (uint8_t)height, .size = (uint8_t)(SIZE_8X8 + sub_type), .ref = quadrant->ref};
            Mv predicted = predict_partition_mv(analysis, parts);
            SearchPlan plan = {{quadrant->mv, predicted, cached_mv(analysis, parts, -1, 0), cached_mv(analysis, parts, 0, -1)},
                               .seed_count = 4, .give_up = WORST_SEARCH_COST};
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
    return motion->sub_types && complete(analysis, motion);
}

int search_motions(Analysis *analysis, Motion motions[MAX_MOTIONS])
{
    const Effort *effort = analysis->effort;
    WholeMatches matches;
    load_motion_cache(&analysis->motion, &analysis->near);
    if (!search_whole(analysis, &motions[0], &matches))
        return 0;
    int whole = motions[0].cost, count = 1;
    if (!above_bits(analysis, whole, effort->split_bits) || !search_quadrants(analysis, &motions[1], &matches))
        return count;
    Partition quadrants[4];
    memcpy(quadrants, motions[1].parts, sizeof quadrants);
    derive_differences(analysis, &motions[1]);
    int split = motions[1].cost;
    if (within(split, whole, effort->trial_margin))
        count += !motions[1].odd || analysis->task->parity != PARITY_MVD || make_sum_even(analysis, &motions[1]);
    if (within(split - search_cost_of(analysis, effort->t2), whole, effort->halves_margin)) {
        count += search_halves(analysis, &motions[count], MB_P16X8, quadrants, &matches);
        count += search_halves(analysis, &motions[count], MB_P8X16, quadrants, &matches);
    }
    if (effort->subsplit_bits < UNLIMITED && within(split, whole, effort->subsplit_margin))
        count += search_sub_partitions(analysis, &motions[count], quadrants);
    return count;
}
