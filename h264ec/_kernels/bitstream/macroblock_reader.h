/* macroblock_layer (7.3.5), with every check that its syntax allows. Functions return a REASON_*. */
#pragma once

#include "bitstream/cavlc_reader.h"
#include "bitstream/parity.h"
#include "bitstream/slice_data.h"
#include "picture/intra.h"
#include "picture/neighbours.h"

/* Raster position of each luma4x4BlkIdx (6.4.3). */
static const uint8_t block_order[16] = {0, 1, 4, 5, 2, 3, 6, 7, 8, 9, 12, 13, 10, 11, 14, 15};

INLINE uint32_t traced_ue(BitReader *reader, const char *name)
{
    uint32_t value = read_ue(reader);
    TRACE(reader, name, (int)value);
    return value;
}

INLINE int32_t traced_se(BitReader *reader, const char *name)
{
    int32_t value = read_se(reader);
    TRACE(reader, name, value);
    return value;
}

INLINE int read_pcm(BitReader *reader, const SliceParse *parse, Macroblock *mb, int16_t *levels)
{
    int padding = -reader->position & 7;
    if (read_bits(reader, padding))
        return REASON_SYNTAX;
    if (padding)
        TRACE(reader, "pcm_alignment_zero_bit", 0);
    if (reader->position + 8 * PCM_BYTES > parse->end_bit)
        return REASON_SLICE_END;
    memcpy(levels, reader->data + reader->position / 8, PCM_BYTES);
    reader->position += 8 * PCM_BYTES;
    TRACE(reader, "pcm_samples", PCM_BYTES);
    mb->type = MB_PCM;
    mb->coded_blocks = 0xFFFF;
    memset(mb->total_coeff, 16, sizeof mb->total_coeff);
    return REASON_NONE;
}

INLINE int read_intra4x4_modes(BitReader *reader, Macroblock *mb, const Neighbours *near, bool constrained)
{
    ModeCache cache;
    load_mode_cache(&cache, near, constrained);
    bool allowed = true, surrounded = (mb->intra_neighbours & HAS_CORNER) == HAS_CORNER;
#pragma GCC unroll 16
    for (int i = 0; i < 16; i++) {
        int block = block_order[i], x = block & 3, y = block >> 2;
        int predicted = predict_intra4x4_mode(&cache, CELL(x, y)), code = (int)(peek_bits(reader) >> 60);
        int is_predicted = -(code >> 3);
        int mode = (predicted & is_predicted) | ((code + (code >= predicted)) & ~is_predicted);
        reader->position += 4 - (3 & is_predicted);
        TRACE(reader, "intra4x4_pred_mode", mode);
        cache.mode[CELL(x, y)] = (int8_t)mode;
        mb->intra4x4_mode[block] = (uint8_t)mode;
        if ((!x || !y) && RARELY(!surrounded))
            allowed &= intra4x4_allowed(mode, block_neighbours(mb->intra_neighbours, x, y));
    }
    return allowed ? REASON_NONE : REASON_UNAVAILABLE;
}

/* mb_type is that of an I slice (Table 7-11), and not I_PCM. */
INLINE int read_intra_prediction(BitReader *reader, Macroblock *mb, const Neighbours *near, int mb_type,
                                 bool constrained)
{
    mb->intra_neighbours = (uint8_t)intra_neighbour_flags(near, constrained);
    if (mb_type == 0) {
        mb->type = MB_I4X4;
        if (read_intra4x4_modes(reader, mb, near, constrained))
            return REASON_UNAVAILABLE;
    } else {
        mb->type = MB_I16X16;
        mb->intra16x16_mode = (mb_type - 1) & 3;
        mb->cbp = (uint8_t)(((mb_type - 1) >> 2) % 3 << 4 | (mb_type > 12 ? 15 : 0));
        if (!intra16x16_allowed(mb->intra16x16_mode, mb->intra_neighbours))
            return REASON_UNAVAILABLE;
    }
    uint32_t chroma_mode = traced_ue(reader, "intra_chroma_pred_mode");
    if (chroma_mode > 3)
        return REASON_SYNTAX;
    mb->chroma_mode = (uint8_t)chroma_mode;
    return intra_chroma_allowed(mb->chroma_mode, mb->intra_neighbours) ? REASON_NONE : REASON_UNAVAILABLE;
}

/* What the partitions of one macroblock add up to. */
typedef struct {
    uint32_t mvd_sum;
    uint32_t out_of_range;
    uint32_t used_refs;
    int lowest_mv;
} MotionTally;

INLINE int read_ref_idx(BitReader *reader, int active, MotionTally *tally)
{
    uint32_t ref = 0;
    if (active > 1) {
        ref = active == 2 ? !read_flag(reader) : read_ue(reader);
        TRACE(reader, "ref_idx_l0", (int)ref);
        tally->out_of_range |= ref >= (uint32_t)active;
    }
    tally->used_refs |= 1u << (ref & 31);
    return ref & 31;
}

INLINE Mv read_mv(BitReader *reader, Mv predicted, MotionTally *tally)
{
    int dx = traced_se(reader, "mvd_l0[0]"), dy = traced_se(reader, "mvd_l0[1]");
    int x = predicted.x + dx, y = predicted.y + dy;
    tally->mvd_sum += (uint32_t)(dx + dy);
    tally->out_of_range |= (uint32_t)((x + 32768) | (y + 32768)) >> 16;
    tally->lowest_mv = imax(tally->lowest_mv, (int16_t)y);
    return (Mv){{(int16_t)x, (int16_t)y}};
}

INLINE void read_partition(BitReader *reader, MotionCache *cache, int x, int y, int width, int height, int ref,
                           MotionTally *tally)
{
    Mv mv = read_mv(reader, predict_mv(cache, x, y, width, height, ref), tally);
    cache_partition(cache, x, y, width, height, mv, ref);
}

INLINE void read_quadrants(BitReader *reader, Macroblock *mb, MotionCache *cache, int active, MotionTally *tally)
{
    for (int i = 0; i < 4; i++) {
        uint32_t sub_type = traced_ue(reader, "sub_mb_type");
        tally->out_of_range |= sub_type >> 2;
        mb->sub_types |= (uint8_t)((sub_type & 3) << 2 * i);
    }
    for (int i = 0; i < 4; i++)
        mb->ref[i] = (int8_t)read_ref_idx(reader, active, tally);
    for (int i = 0; i < 4 && !tally->out_of_range; i++) {
        int x = 2 * (i & 1), y = i & 2, ref = mb->ref[i];
        switch (sub_type_of(mb, i)) {
        case SUB_8X8:
            read_partition(reader, cache, x, y, 2, 2, ref, tally);
            break;
        case SUB_8X4:
            for (int part = 0; part < 2; part++)
                read_partition(reader, cache, x, y + part, 2, 1, ref, tally);
            break;
        case SUB_4X8:
            for (int part = 0; part < 2; part++)
                read_partition(reader, cache, x + part, y, 1, 2, ref, tally);
            break;
        default:
            for (int part = 0; part < 4; part++)
                read_partition(reader, cache, x + (part & 1), y + (part >> 1), 1, 1, ref, tally);
        }
    }
}

INLINE void fill_motion(Macroblock *mb, Mv mv, int ref)
{
    for (int block = 0; block < 16; block++)
        mb->mv[block] = mv;
    memset(mb->ref, ref, 4);
}

/* mb_type is 0 to 4 (Table 7-13). */
INLINE void read_motion(BitReader *reader, Macroblock *mb, const Neighbours *near, int mb_type, int active,
                        MotionTally *tally)
{
    mb->type = (uint8_t)imin(MB_P16X16 + mb_type, MB_P8X8);
    if (mb->type == MB_P16X16) {
        int ref = read_ref_idx(reader, active, tally);
        fill_motion(mb, read_mv(reader, predict_mv_16x16(near, ref), tally), ref);
        return;
    }
    MotionCache cache;
    load_motion_cache(&cache, near);
    if (mb->type == MB_P8X8) {
        read_quadrants(reader, mb, &cache, mb_type == 4 ? 1 : active, tally);
        if (tally->out_of_range)
            return;
    } else {
        int first = read_ref_idx(reader, active, tally), second = read_ref_idx(reader, active, tally);
        if (mb->type == MB_P16X8) {
            read_partition(reader, &cache, 0, 0, 4, 2, first, tally);
            read_partition(reader, &cache, 0, 2, 4, 2, second, tally);
            store32(mb->ref, first * 0x0101u | second * 0x01010000u);
        } else {
            read_partition(reader, &cache, 0, 0, 2, 4, first, tally);
            read_partition(reader, &cache, 2, 0, 2, 4, second, tally);
            store32(mb->ref, first * 0x010001u | second * 0x01000100u);
        }
    }
    for (int y = 0; y < 4; y++)
        memcpy(&mb->mv[4 * y], &cache.mv[CELL(0, y)], 4 * sizeof(Mv));
}

INLINE int read_inter_prediction(BitReader *reader, SliceParse *parse, Macroblock *mb, const Neighbours *near,
                                 int mb_type)
{
    MotionTally tally = {.lowest_mv = parse->lowest_mv};
    read_motion(reader, mb, near, mb_type, parse->header->num_ref_idx_active, &tally);
    if (RARELY(tally.out_of_range))
        return REASON_SYNTAX;
    if (RARELY(tally.used_refs & ~parse->usable_refs))
        return REASON_UNAVAILABLE;
    if (RARELY(parse->parity == PARITY_MVD && tally.mvd_sum & 1))
        return REASON_PARITY;
    memcpy(mb->slot, mb->ref, 4);
    parse->used_refs |= tally.used_refs;
    parse->lowest_mv = tally.lowest_mv;
    return REASON_NONE;
}

/* In pieces, because compilers turn a longer memset into a string instruction that is slow to start. */
INLINE void clear_quadrant(int16_t *levels)
{
    prefetch_ahead(levels, 1024, 64 * sizeof *levels);
    for (int block = 0; block < 4; block++)
        memset(levels + 16 * block, 0, 16 * sizeof *levels);
}

INLINE int read_counted_block(BitReader *reader, CountCache *cache, int cell, int16_t *levels, int capacity,
                              int max_prefix)
{
    int total = read_block(reader, levels, token_table_of_count[predict_count(cache, cell)], capacity, max_prefix);
    cache->count[cell] = (uint8_t)total;
    return total;
}

/* Returns where the levels end, or NULL. */
INLINE int16_t *read_luma_residual(BitReader *reader, Macroblock *mb, CountCache *cache, int16_t *levels,
                                   int max_prefix)
{
    int capacity = 16, coded_blocks = 0;
    if (mb->type == MB_I16X16) {
        memset(levels, 0, 16 * sizeof *levels);
        if (read_block(reader, levels, token_table_of_count[predict_count(cache, CELL(0, 0))], 16, max_prefix) < 0)
            return NULL;
        levels += 16;
        capacity = 15;
    }
    for (int quadrants = mb->cbp & 15; quadrants; quadrants &= quadrants - 1) {
        const uint8_t *blocks = block_order + 4 * __builtin_ctz(quadrants);
        clear_quadrant(levels);
        for (int i = 0; i < 4; i++, levels += 16) {
            int block = blocks[i];
            int total = read_counted_block(reader, cache, CELL(block & 3, block >> 2), levels, capacity, max_prefix);
            if (RARELY(total < 0))
                return NULL;
            mb->total_coeff[block] = (uint8_t)total;
            coded_blocks |= (total != 0) << block;
        }
    }
    mb->coded_blocks = (uint16_t)coded_blocks;
    return levels;
}

INLINE bool read_chroma_residual(BitReader *reader, Macroblock *mb, CountCache *cache, int16_t *levels, int max_prefix)
{
    if (mb->cbp < 16)
        return true;
    memset(levels, 0, 16 * sizeof *levels);
    for (int plane = 0; plane < 2; plane++)
        if (RARELY(read_block(reader, levels + 4 * plane, TOKEN_TABLE_CHROMA_DC, 4, max_prefix) < 0))
            return false;
    if (mb->cbp < 32)
        return true;
    levels += 16;
    for (int plane = 0; plane < 2; plane++) {
        clear_quadrant(levels);
        for (int i = 0; i < 4; i++, levels += 16) {
            int total = read_counted_block(reader, cache, CHROMA_CELL(plane, i & 1, i >> 1), levels, 15, max_prefix);
            if (RARELY(total < 0))
                return false;
            mb->total_coeff[16 + 4 * plane + i] = (uint8_t)total;
        }
    }
    return true;
}

INLINE int read_residual(BitReader *reader, const SliceParse *parse, Macroblock *mb, const Neighbours *near,
                         int16_t *levels)
{
    int qp_delta = traced_se(reader, "mb_qp_delta"), max_prefix = parse->parameters->max_level_prefix;
    if (RARELY(qp_delta)) {
        if (qp_delta < -26 || qp_delta > 25)
            return REASON_SYNTAX;
        mb->qp = (uint8_t)((mb->qp + qp_delta + 52) % 52);
    }
    CountCache cache;
    load_count_cache(&cache, near);
    int16_t *chroma = read_luma_residual(reader, mb, &cache, levels, max_prefix);
    if (RARELY(!chroma || !read_chroma_residual(reader, mb, &cache, chroma, max_prefix)))
        return REASON_SYNTAX;
    if (RARELY(parse->parity >= PARITY_FEW))
        for (const int16_t *block = levels + 16 * (mb->type == MB_I16X16); block < chroma; block += 16)
            if (!block_parity_holds(parse->parity, block))
                return REASON_PARITY;
    return REASON_NONE;
}

/* The record comes with its slice-wide fields set and the rest 0. */
INLINE int read_macroblock(BitReader *reader, SliceParse *parse, Macroblock *mb, const Neighbours *near,
                           int16_t *levels)
{
    enum { INTER_TYPES = 5, I_PCM = 25 };
    uint32_t mb_type = traced_ue(reader, "mb_type");
    uint32_t inter_types = parse->header->slice_type == SLICE_P ? INTER_TYPES : 0;
    int reason;
    if (mb_type < inter_types) {
        reason = read_inter_prediction(reader, parse, mb, near, (int)mb_type);
    } else {
        mb_type -= inter_types;
        memset(mb->mv, 0, sizeof mb->mv);
        memset(mb->ref, -1, 4);
        if (RARELY(mb_type >= I_PCM))
            return mb_type == I_PCM ? read_pcm(reader, parse, mb, levels) : REASON_SYNTAX;
        reason = read_intra_prediction(reader, mb, near, (int)mb_type, parse->parameters->constrained_intra_pred);
    }
    if (RARELY(reason))
        return reason;
    if (mb->type != MB_I16X16) {
        uint32_t code = read_ue(reader);
        if (RARELY(code >= 48))
            return REASON_SYNTAX;
        mb->cbp = cbp_of_code[mb->type != MB_I4X4][code];
        TRACE(reader, "coded_block_pattern", mb->cbp);
        if (!mb->cbp)
            return REASON_NONE;
    }
    return read_residual(reader, parse, mb, near, levels);
}
