#include "picture/b_vectors.h"

#include "picture/neighbours.h"

enum { UNSCALED = 256, ALL_QUADRANTS = 15, RECORDS_AHEAD = 8 };

static int clamp_difference(int64_t difference) { return difference < -128 ? -128 : difference > 127 ? 127 : difference; }

void derive_order_scales(OrderScales *scales, const int64_t *ahead, int count, uint32_t long_term_slots)
{
    scales->long_term_slots = long_term_slots;
    for (int first = 0; first < count; first++)
        for (int last = 0; last < count; last++) {
            int tb = clamp_difference(-ahead[first]), td = clamp_difference(ahead[last] - ahead[first]);
            bool is_scaled = td && !(long_term_slots >> first & 1);
            int scale = is_scaled ? iclamp((tb * ((16384 + abs(td / 2)) / td) + 32) >> 6, -1024, 1023) : UNSCALED;
            bool is_weighted = is_scaled && !(long_term_slots >> last & 1) && scale >> 2 >= -64 && scale >> 2 <= 128;
            scales->scale[first][last] = (int16_t)scale;
            scales->weight[first][last] = (int16_t)(is_weighted ? scale >> 2 : EQUAL_WEIGHT);
        }
}

typedef struct {
    BSlice slice;
    const Picture *colocated;
    int colocated_slot;
    int8_t ref_of_colocated_slot[MAX_SLOTS]; /* temporal: the lowest ref_idx_l0 of that picture, or -1 */
} Context;

/* The macroblock at hand. Until it is finished, mb has list 0's vectors and motion has list 1's. */
typedef struct {
    Macroblock *mb;
    BMotion *motion;
    const Macroblock *colocated;
    Neighbours near;
} Current;

INLINE Mv *vectors_of(const Current *at, int list) { return list ? at->motion->mv : writable_mvs(at->mb); }
INLINE int slot_of(const Context *context, int list, int ref) { return context->slice.slots[LIST_1 * list + (ref & 15)]; }

INLINE BlockMotion list_motion(const Current *at, const Macroblock *neighbour, int list, int block)
{
    if (!neighbour || is_intra(neighbour))
        return (BlockMotion){.ref = neighbour ? REF_INTRA : REF_UNAVAILABLE};
    const BMotion *motion = at->motion + (neighbour - at->mb);
    int ref = motion->ref[list][quadrant_of_block(block)];
    return (BlockMotion){{.packed = ref < 0 ? 0 : (list ? motion->mv[block] : block_mv(neighbour, block)).packed}, ref};
}

INLINE BlockMotion corner_motion(const Current *at, int list)
{
    return at->near.top_right ? list_motion(at, at->near.top_right, list, 12)
                              : list_motion(at, at->near.top_left, list, 15);
}

/* What a quadrant's two ref_idx stand for. Each has the value for one quadrant. */
typedef struct { int ref, first_slot, last_slot, weight; bool is_paired; } Sources;

INLINE Sources find_sources(Context *context, const Current *at, int ref0, int ref1)
{
    BSlice *slice = &context->slice;
    int first = ref0 < 0 ? LIST_1 + (ref1 & 15) : ref0 & 15, last = ref1 < 0 ? first : LIST_1 + (ref1 & 15);
    Sources sources = {first & 15, slice->slots[first], slice->slots[last], EQUAL_WEIGHT, first != last};
    if (RARELY((sources.first_slot | sources.last_slot) < 0)) {
        at->motion->lacks_reference = slice->lacks_reference = true;
        sources.first_slot = imax(sources.first_slot, 0), sources.last_slot = imax(sources.last_slot, 0);
    }
    if (slice->has_implicit_weights)
        sources.weight = slice->scales->weight[sources.first_slot][sources.last_slot];
    if (RARELY(slice->weighted_refs & (1u << first | 1u << last)))
        at->mb->tools |= TOOL_WEIGHTS;
    return sources;
}

INLINE void finish_uniform(Context *context, const Current *at, BlockMotion list0, BlockMotion list1)
{
    BMotion *motion = at->motion;
    Sources sources = find_sources(context, at, list0.ref, list1.ref);
    Mv first = list0.ref < 0 ? list1.mv : list0.mv, last = list1.ref < 0 ? list0.mv : list1.mv;
    fill_mvs(at->mb, first);
    fill_refs(at->mb, sources.ref);
    set_packed_slots(at->mb, sources.first_slot * 0x01010101u);
    for (int block = 0; block < 16; block++)
        motion->mv[block] = last;
    memset(motion->slot, sources.last_slot, 4);
    memset(motion->is_paired, sources.is_paired, 4);
    memset(motion->ref[0], list0.ref, 4);
    memset(motion->ref[1], list1.ref, 4);
    store64(motion->weight, (uint16_t)sources.weight * 0x0001000100010001u);
    motion->shape = MB_B16X16;
    context->slice.lowest_mv = imax(context->slice.lowest_mv, imax(first.y, last.y));
}

INLINE void copy_quadrant(Mv *to, const Mv *from, int quadrant)
{
    for (int block = first_block_of(quadrant), row = 0; row < 2; row++, block += 4)
        memcpy(to + block, from + block, 2 * sizeof(Mv));
}

INLINE void fill_quadrant(Mv *to, int quadrant, Mv mv)
{
    to += first_block_of(quadrant);
    to[0] = to[1] = to[4] = to[5] = mv;
}

/* For quadrants that have one vector a list. */
INLINE bool move_alike(const Current *at, int one, int other)
{
    const BMotion *motion = at->motion;
    return (quadrant_mv(at->mb, one).packed == quadrant_mv(at->mb, other).packed) &
           (motion->mv[first_block_of(one)].packed == motion->mv[first_block_of(other)].packed) &
           (motion->ref[0][one] == motion->ref[0][other]) & (motion->ref[1][one] == motion->ref[1][other]);
}

static void finish_quadrants(Context *context, const Current *at)
{
    Macroblock *mb = at->mb;
    BMotion *motion = at->motion;
    for (int quadrant = 0; quadrant < 4; quadrant++) {
        Sources sources = find_sources(context, at, motion->ref[0][quadrant], motion->ref[1][quadrant]);
        if (motion->ref[0][quadrant] < 0)
            copy_quadrant(vectors_of(at, 0), motion->mv, quadrant);
        else if (motion->ref[1][quadrant] < 0)
            copy_quadrant(motion->mv, block_mvs(mb), quadrant);
        set_quadrant_ref(mb, quadrant, sources.ref);
        set_quadrant_slot(mb, quadrant, sources.first_slot);
        motion->slot[quadrant] = (uint8_t)sources.last_slot;
        motion->is_paired[quadrant] = sources.is_paired;
        motion->weight[quadrant] = (int16_t)sources.weight;
    }
    int lowest = context->slice.lowest_mv;
    for (int block = 0; block < 16; block++)
        lowest = imax(lowest, imax(block_mv(mb, block).y, motion->mv[block].y));
    context->slice.lowest_mv = lowest;
    bool has_rows = !mb->sub_types && move_alike(at, 0, 1) && move_alike(at, 2, 3);
    bool has_columns = !mb->sub_types && move_alike(at, 0, 2) && move_alike(at, 1, 3);
    motion->shape = has_rows ? (has_columns ? MB_B16X16 : MB_B16X8) : has_columns ? MB_B8X16 : MB_B8X8;
}

/* Direct prediction (8.4.1.2) */

/* With direct_8x8_inference_flag, a quadrant's outer corner stands for all of it. */
INLINE int corner_of(int quadrant) { return 3 * (quadrant & 1) + 6 * (quadrant & 2); }

INLINE bool is_near_zero(Mv mv) { return ((unsigned)(mv.x + 1) <= 2) & ((unsigned)(mv.y + 1) <= 2); }

INLINE bool is_still(const Macroblock *colocated, int block)
{
    return (quadrant_ref(colocated, quadrant_of_block(block)) == 0) & is_near_zero(block_mv(colocated, block));
}

static bool has_still_neighbour(const Current *at, int list)
{
    BlockMotion near[] = {list_motion(at, at->near.left, list, 3), list_motion(at, at->near.left, list, 15),
                          list_motion(at, at->near.top, list, 12), corner_motion(at, list)};
    bool is_found = false;
    for (int index = 0; index < 4; index++)
        is_found |= near[index].ref >= 0 && is_near_zero(near[index].mv);
    return is_found;
}

/* Bit n: colZeroFlag of block n. */
INLINE unsigned still_blocks(const Context *context, const Current *at)
{
    unsigned blocks = 0;
    at->motion->colocated_slot = (uint8_t)context->colocated_slot;
    if (context->slice.scales->long_term_slots >> context->colocated_slot & 1)
        return 0;
    if (context->slice.has_8x8_inference)
        for (int quadrant = 0; quadrant < 4; quadrant++)
            blocks |= is_still(at->colocated, corner_of(quadrant)) * (0x33u << first_block_of(quadrant));
    else
        for (int block = 0; block < 16; block++)
            blocks |= (unsigned)is_still(at->colocated, block) << block;
    return blocks;
}

INLINE BlockMotion spatial_prediction(const Current *at, int list)
{
    BlockMotion a = list_motion(at, at->near.left, list, 3), b = list_motion(at, at->near.top, list, 12);
    BlockMotion c = corner_motion(at, list);
    /* MinPositive: as bytes, the negative ones are the largest. */
    int ref = imin(imin(a.ref & 255, b.ref & 255), c.ref & 255);
    return ref < LIST_1 ? (BlockMotion){median_prediction(a, b, c, ref), ref} : (BlockMotion){.ref = REF_INTRA};
}

/* Returns whether it has finished the macroblock. */
INLINE bool predict_spatially(Context *context, const Current *at, int quadrants)
{
    BlockMotion lists[2] = {spatial_prediction(at, 0), spatial_prediction(at, 1)};
    if ((lists[0].ref & lists[1].ref) < 0)
        lists[0].ref = lists[1].ref = 0;
    bool may_stop = (!lists[0].ref && lists[0].mv.packed) || (!lists[1].ref && lists[1].mv.packed);
    unsigned still = may_stop ? still_blocks(context, at) : 0;
    /* A concealed block may be still only for want of a better guess, and a wrong stop spreads through the picture. */
    if (RARELY(still && at->colocated->status == STATUS_CONCEALED) && !has_still_neighbour(at, lists[0].ref < 0))
        still = 0;
    if (quadrants == ALL_QUADRANTS && (!still || still == 0xFFFF)) {
        for (int list = 0; list < 2; list++)
            lists[list].mv.packed = still && !lists[list].ref ? 0 : lists[list].mv.packed;
        finish_uniform(context, at, lists[0], lists[1]);
        return true;
    }
    for (int list = 0; list < 2; list++) {
        Mv *mvs = vectors_of(at, list);
        unsigned stopped = lists[list].ref ? 0 : still;
        for (int block = 0; block < 16; block++)
            mvs[block].packed = stopped >> block & 1 ? 0 : lists[list].mv.packed;
        for (int quadrant = 0; quadrant < 4; quadrant++)
            if (quadrants >> quadrant & 1)
                at->motion->ref[list][quadrant] = (int8_t)lists[list].ref;
    }
    return false;
}

static void predict_temporally(Context *context, const Current *at, int quadrant)
{
    const Macroblock *colocated = at->colocated;
    bool has_motion = quadrant_ref(colocated, quadrant) >= 0;
    int ref = has_motion ? context->ref_of_colocated_slot[quadrant_slot(colocated, quadrant)] : 0;
    if (RARELY(ref < 0)) {
        at->motion->lacks_reference = context->slice.lacks_reference = true;
        ref = 0;
    }
    int scale = context->slice.scales->scale[imax(slot_of(context, 0, ref), 0)][context->colocated_slot];
    at->motion->ref[0][quadrant] = (int8_t)ref, at->motion->ref[1][quadrant] = 0;
    at->motion->colocated_slot = (uint8_t)context->colocated_slot;
    for (int index = 0; index < 4; index++) {
        int block = first_block_of(quadrant) + 4 * (index >> 1) + (index & 1);
        Mv from = block_mv(colocated, context->slice.has_8x8_inference ? corner_of(quadrant) : block);
        from.packed = has_motion ? from.packed : 0;
        Mv mv = {{(int16_t)((scale * from.x + 128) >> 8), (int16_t)((scale * from.y + 128) >> 8)}};
        Mv back = {{(int16_t)(mv.x - from.x), (int16_t)(mv.y - from.y)}};
        if (context->slice.has_8x8_inference) {
            fill_quadrant(vectors_of(at, 0), quadrant, mv);
            fill_quadrant(vectors_of(at, 1), quadrant, back);
            return;
        }
        vectors_of(at, 0)[block] = mv, vectors_of(at, 1)[block] = back;
    }
}

/* Coded vectors (8.4.1.3) */

INLINE Mv add_mvd(Mv mv, Mv mvd) { return (Mv){{(int16_t)(mv.x + mvd.x), (int16_t)(mv.y + mvd.y)}}; }

INLINE BlockMotion predict_16x16(const Current *at, int list, const Mv **mvd)
{
    int ref = at->motion->ref[list][0];
    if (ref < 0)
        return (BlockMotion){.ref = REF_INTRA};
    Mv mv = median_prediction(list_motion(at, at->near.left, list, 3), list_motion(at, at->near.top, list, 12),
                              corner_motion(at, list), ref);
    return (BlockMotion){add_mvd(mv, *(*mvd)++), ref};
}

INLINE void load_list_cache(MotionCache *cache, const Current *at, int list, int direct_quadrants)
{
    for (int i = 0; i < 4; i++) {
        cache_block(cache, CELL(i, -1), list_motion(at, at->near.top, list, 12 + i));
        cache_block(cache, CELL(-1, i), list_motion(at, at->near.left, list, 4 * i + 3));
        memset(&cache->mv[CELL(0, i)], 0, 4 * sizeof(Mv));
        memset(&cache->ref[CELL(0, i)], REF_INTRA, 4);
    }
    cache_block(cache, CELL(-1, -1), list_motion(at, at->near.top_left, list, 15));
    cache_block(cache, CELL(4, -1), list_motion(at, at->near.top_right, list, 12));
    for (int block = 0; direct_quadrants && block < 16; block++)
        if (direct_quadrants >> quadrant_of_block(block) & 1)
            cache_block(cache, CELL(block & 3, block >> 2),
                        (BlockMotion){vectors_of(at, list)[block], at->motion->ref[list][quadrant_of_block(block)]});
}

INLINE void predict_part(MotionCache *cache, Part part, int width, int height, int ref, Mv mvd)
{
    Mv mv = add_mvd(predict_mv(cache, part.x, part.y, width, height, ref), mvd);
    cache_partition(cache, part.x, part.y, width, height, mv, ref);
}

static void predict_parts(const Current *at, int direct_quadrants)
{
    Part parts[16];
    int count = list_parts(at->mb, parts);
    const Mv *mvd = at->motion->mvd;
    for (int list = 0; list < 2; list++) {
        int quadrants = at->motion->coded_lists >> 4 * list & ALL_QUADRANTS;
        if (!quadrants)
            continue;
        MotionCache cache;
        load_list_cache(&cache, at, list, direct_quadrants);
        for (const Part *part = parts; part < parts + count; part++) {
            if (!(quadrants >> part->quadrant & 1))
                continue;
            int ref = at->motion->ref[list][part->quadrant];
            /* The usual sizes are constants. */
            if (part->width == 4)
                predict_part(&cache, *part, 4, 2, ref, *mvd++);
            else if (part->height == 4)
                predict_part(&cache, *part, 2, 4, ref, *mvd++);
            else if (part->width + part->height == 4)
                predict_part(&cache, *part, 2, 2, ref, *mvd++);
            else
                predict_part(&cache, *part, part->width, part->height, ref, *mvd++);
        }
        for (int y = 0; y < 4; y++)
            memcpy(vectors_of(at, list) + 4 * y, &cache.mv[CELL(0, y)], 4 * sizeof(Mv));
    }
}

INLINE void derive_macroblock(Context *context, const Current *at)
{
    BMotion *motion = at->motion;
    motion->colocated_slot = NO_SLOT, motion->is_temporal = !context->slice.is_spatial;
    motion->lacks_reference = motion->has_doubtful_motion = false;
    if (at->mb->type == MB_B16X16) {
        const Mv *mvd = motion->mvd;
        BlockMotion list0 = predict_16x16(at, 0, &mvd), list1 = predict_16x16(at, 1, &mvd);
        finish_uniform(context, at, list0, list1);
        return;
    }
    int coded = at->mb->type < MB_B16X16 ? 0 : motion->coded_lists, direct = ~(coded | coded >> 4) & ALL_QUADRANTS;
    if (direct && RARELY(slot_of(context, 1, 0) < 0))
        motion->lacks_reference = context->slice.lacks_reference = true;
    if (direct && context->slice.is_spatial && predict_spatially(context, at, direct))
        return;
    for (int quadrant = 0; !context->slice.is_spatial && quadrant < 4; quadrant++)
        if (direct >> quadrant & 1)
            predict_temporally(context, at, quadrant);
    if (coded)
        predict_parts(at, direct);
    finish_quadrants(context, at);
}

static void map_colocated_slots(Context *context)
{
    const Picture *picture = context->slice.picture, *colocated = context->colocated;
    memset(context->ref_of_colocated_slot, -1, sizeof context->ref_of_colocated_slot);
    for (int ref = LIST_1 - 1; ref >= 0; ref--)
        for (int own = slot_of(context, 0, ref), slot = 0; own >= 0 && slot < colocated->reference_count; slot++)
            if (colocated->reference_numbers[slot] == picture->reference_numbers[own])
                context->ref_of_colocated_slot[slot] = (int8_t)ref;
}

void derive_b_vectors(BSlice *slice, int address, int count, const int32_t *next_address)
{
    Picture *picture = slice->picture;
    Context context = {.slice = *slice, .colocated_slot = imax(slice->slots[LIST_1], 0)};
    context.colocated = picture->references[context.colocated_slot];
    if (!slice->is_spatial)
        map_colocated_slots(&context);
    int width = picture->width_mbs, end = macroblock_count(picture), mb_x = address % width, mb_y = address / width;
    uint32_t id = address < end ? picture->mbs[address].slice : 0;
    for (; count > 0 && address < end && picture->mbs[address].slice == id; count--) {
        Macroblock *mb = picture->mbs + address;
        Current at = {mb, picture->b_motion + address, context.colocated->mbs + address};
        prefetch_to_write(at.motion, RECORDS_AHEAD * sizeof(BMotion), offsetof(BMotion, mvd));
        prefetch_ahead(at.colocated, RECORDS_AHEAD * sizeof *mb, sizeof *mb);
        if (is_b_type(mb)) {
            at.near = find_neighbours(mb, mb_x, mb_y, width, id);
            derive_macroblock(&context, &at);
        }
        address = next_address ? next_address[address] : address + 1;
        if (next_address || ++mb_x == width)
            mb_x = address % width, mb_y = address / width;
    }
    *slice = context.slice;
}
