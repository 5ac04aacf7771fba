# macroblock_layer (7.3.5) as CAVLC codes it. macroblock_semantics.pxd gives each element its meaning.

from libc.stdint cimport int16_t, int32_t, uint8_t, uint32_t
from libc.string cimport memset

from h264ec._kernels.bitstream.b_semantics cimport (
    BParse, active_refs, add_b_mvd, finish_b_inter, ref_places, set_b_ref, set_b_sub_type, start_b_inter
)
from h264ec._kernels.bitstream.bit_reader cimport peek_bits, read_bits, read_se, read_ue
from h264ec._kernels.bitstream.cavlc_block cimport CavlcReader, note, read_block
from h264ec._kernels.bitstream.code_tables cimport (
    TOKEN_TABLE_CHROMA_DC, cbp_of_code, quadrant_scan, token_table_of_count, zigzag
)
from h264ec._kernels.bitstream.macroblock_semantics cimport (
    MotionTally, Mvd, apply_qp_delta, blocks_of_quadrant, check_intra4x4_modes, check_level_parity, finish_inter,
    may_choose_transform, set_chroma_mode, set_intra4x4_mode, set_intra_type, set_motion_16x16, set_partition, set_pcm,
    set_refs, set_sub_type, set_transform_8x8, spread_intra8x8_mode, start_inter, start_intra, store_partitions,
    take_block, take_quadrant, tally_ref_idx
)
from h264ec._kernels.bitstream.mb_types cimport B_INTER_TYPES, I_PCM, INTER_TYPES, P_8X8REF0
from h264ec._kernels.bitstream.slice_data cimport SliceParse
from h264ec._kernels.bitstream.slice_header cimport SLICE_B, SLICE_P
from h264ec._kernels.core cimport (
    MB_B8X8, MB_B_DIRECT, MB_I4X4, MB_I8X8, MB_I16X16, MB_P8X8, MB_P16X8, MB_P16X16, PCM_BYTES, RARELY, REASON_NONE,
    REASON_SLICE_END, REASON_SYNTAX, SUB_4X8, SUB_8X4, SUB_8X8, TOOL_TRANSFORM_8X8, Macroblock, Part, is_intra,
    list_parts, quadrant_ref, set_quadrant_ref, sub_type_of, trailing_zeros32
)
from h264ec._kernels.picture.neighbours cimport (
    CELL, CHROMA_CELL, CountCache, ModeCache, MotionCache, Neighbours, load_count_cache, load_mode_cache,
    load_motion_cache, predict_count
)


cdef inline uint32_t read_unsigned(CavlcReader *reader, const char *name) noexcept nogil:
    cdef uint32_t value = read_ue(&reader.bits)
    note(reader, name, value)
    return value


cdef inline int32_t read_signed(CavlcReader *reader, const char *name) noexcept nogil:
    cdef int32_t value = read_se(&reader.bits)
    note(reader, name, value)
    return value


cdef inline void read_transform_size(CavlcReader *reader, Macroblock *mb) noexcept nogil:
    cdef int flag = read_bits(&reader.bits, 1)
    note(reader, "transform_size_8x8_flag", flag)
    set_transform_8x8(mb, flag)


# Intra prediction

cdef inline int read_pcm(CavlcReader *reader, const SliceParse *parse, Macroblock *mb, int16_t *levels) noexcept nogil:
    cdef int padding = -reader.bits.position & 7
    if read_bits(&reader.bits, padding):
        return REASON_SYNTAX
    if padding:
        note(reader, "pcm_alignment_zero_bit", 0)
    if reader.bits.position + 8 * PCM_BYTES > parse.end_bit:
        return REASON_SLICE_END
    set_pcm(mb, levels, reader.bits.data + reader.bits.position // 8)
    memset(mb.total_coeff, 16, sizeof(mb.total_coeff))
    reader.bits.position += 8 * PCM_BYTES
    note(reader, "pcm_samples", PCM_BYTES)
    return REASON_NONE


cdef inline int read_intra4x4_mode(CavlcReader *reader, Macroblock *mb, ModeCache *cache, int x, int y) noexcept nogil:
    """prev_intra4x4_pred_mode_flag and, unless it is set, rem_intra4x4_pred_mode; or the same of Intra 8x8."""
    cdef int code = peek_bits(&reader.bits) >> 60
    cdef int mode = set_intra4x4_mode(mb, cache, x, y, code >> 3, code)
    reader.bits.position += 4 - (3 & -(code >> 3))
    note(reader, <const char *>"intra8x8_pred_mode" if mb.type == MB_I8X8 else <const char *>"intra4x4_pred_mode", mode)
    return mode


cdef inline void read_intra4x4_modes(CavlcReader *reader, Macroblock *mb, const Neighbours *near,
                                     bint constrained) noexcept nogil:
    cdef ModeCache cache
    cdef int quadrant, x, y, mode
    load_mode_cache(&cache, near, constrained)
    for quadrant in range(4):
        x, y = 2 * (quadrant & 1), quadrant & 2
        mode = read_intra4x4_mode(reader, mb, &cache, x, y)
        if mb.type == MB_I8X8:
            spread_intra8x8_mode(mb, &cache, x, y, mode)
            continue
        read_intra4x4_mode(reader, mb, &cache, x + 1, y)
        read_intra4x4_mode(reader, mb, &cache, x, y + 1)
        read_intra4x4_mode(reader, mb, &cache, x + 1, y + 1)


cdef inline int read_intra_prediction(CavlcReader *reader, const SliceParse *parse, Macroblock *mb,
                                      const Neighbours *near, int mb_type) noexcept nogil:
    cdef int reason = set_intra_type(mb, near, mb_type, parse.parameters.constrained_intra_pred)
    if mb.type == MB_I4X4:
        if parse.parameters.transform_8x8_mode:
            read_transform_size(reader, mb)
        read_intra4x4_modes(reader, mb, near, parse.parameters.constrained_intra_pred)
        reason = check_intra4x4_modes(mb)
    if RARELY(reason):
        return reason
    return set_chroma_mode(mb, read_unsigned(reader, "intra_chroma_pred_mode"))


# Inter prediction

cdef inline uint32_t read_truncated(CavlcReader *reader, const char *name, int count) noexcept nogil:
    """te(v), for one of `count` values."""
    cdef uint32_t value = read_bits(&reader.bits, 1) ^ 1 if count == 2 else read_ue(&reader.bits)
    note(reader, name, value)
    return value


cdef inline int read_ref_idx(CavlcReader *reader, int active, MotionTally *tally) noexcept nogil:
    """Absent with one reference."""
    if active <= 1:
        return tally_ref_idx(0, 1, tally)
    return tally_ref_idx(read_truncated(reader, "ref_idx_l0", active), active, tally)


cdef inline Mvd read_mvd(CavlcReader *reader) noexcept nogil:
    cdef Mvd mvd
    mvd.x = read_signed(reader, "mvd_l0[0]")
    mvd.y = read_signed(reader, "mvd_l0[1]")
    return mvd


cdef inline void read_halves(CavlcReader *reader, Macroblock *mb, MotionCache *cache, int active,
                             MotionTally *tally) noexcept nogil:
    cdef int first = read_ref_idx(reader, active, tally)
    cdef int second = read_ref_idx(reader, active, tally)
    if mb.type == MB_P16X8:
        set_partition(cache, 0, 0, 4, 2, first, read_mvd(reader), tally)
        set_partition(cache, 0, 2, 4, 2, second, read_mvd(reader), tally)
        set_refs(mb, first, first, second, second)
    else:
        set_partition(cache, 0, 0, 2, 4, first, read_mvd(reader), tally)
        set_partition(cache, 2, 0, 2, 4, second, read_mvd(reader), tally)
        set_refs(mb, first, second, first, second)
    store_partitions(mb, cache)


cdef inline void read_quadrant(CavlcReader *reader, const Macroblock *mb, MotionCache *cache, int quadrant,
                               MotionTally *tally) noexcept nogil:
    """Each shape has its own branch, so that its size is a constant."""
    cdef int x = 2 * (quadrant & 1), y = quadrant & 2
    cdef int part, ref = quadrant_ref(mb, quadrant), sub_type = sub_type_of(mb, quadrant)
    if sub_type == SUB_8X8:
        set_partition(cache, x, y, 2, 2, ref, read_mvd(reader), tally)
    elif sub_type == SUB_8X4:
        for part in range(2):
            set_partition(cache, x, y + part, 2, 1, ref, read_mvd(reader), tally)
    elif sub_type == SUB_4X8:
        for part in range(2):
            set_partition(cache, x + part, y, 1, 2, ref, read_mvd(reader), tally)
    else:
        for part in range(4):
            set_partition(cache, x + (part & 1), y + (part >> 1), 1, 1, ref, read_mvd(reader), tally)


cdef inline void read_quadrants(CavlcReader *reader, Macroblock *mb, MotionCache *cache, int active,
                                MotionTally *tally) noexcept nogil:
    """sub_mb_pred (7.3.5.2). It stops at a fault, to stay inside the reader's padding."""
    cdef int quadrant
    for quadrant in range(4):
        set_sub_type(mb, quadrant, read_unsigned(reader, "sub_mb_type"), tally)
    for quadrant in range(4):
        set_quadrant_ref(mb, quadrant, read_ref_idx(reader, active, tally))
    for quadrant in range(4):
        if tally.out_of_range:
            break
        read_quadrant(reader, mb, cache, quadrant, tally)
    if not tally.out_of_range:
        store_partitions(mb, cache)


cdef inline int read_inter_prediction(CavlcReader *reader, SliceParse *parse, Macroblock *mb, const Neighbours *near,
                                      int mb_type) noexcept nogil:
    cdef MotionCache cache
    cdef MotionTally tally = start_inter(parse, mb, mb_type)
    cdef int ref, active = parse.header.num_ref_idx_active
    if mb.type == MB_P16X16:
        ref = read_ref_idx(reader, active, &tally)
        set_motion_16x16(mb, near, ref, read_mvd(reader), &tally)
    else:
        load_motion_cache(&cache, near)
        if mb.type == MB_P8X8:
            read_quadrants(reader, mb, &cache, 1 if mb_type == P_8X8REF0 else active, &tally)
        else:
            read_halves(reader, mb, &cache, active, &tally)
    return finish_inter(parse, mb, &tally)


cdef inline void read_b_motion(CavlcReader *reader, const SliceParse *parse, const Macroblock *mb,
                               BParse *b) noexcept nogil:
    """It stops at a fault and at the end of the data, to stay inside the reader's padding."""
    cdef Part parts[16]
    cdef int place, which, index, x, ref_idx, places = ref_places(mb, b), count = list_parts(mb, parts)
    while places and not b.out_of_range:
        place, ref_idx = trailing_zeros32(places), 0
        places &= places - 1
        if active_refs(parse, place) > 1:
            ref_idx = read_truncated(reader, <const char *>"ref_idx_l1" if place >= 4 else <const char *>"ref_idx_l0",
                                     active_refs(parse, place))
        set_b_ref(parse, mb, b, place, ref_idx)
    for which in range(2):
        for index in range(count):
            b.out_of_range |= reader.bits.position > parse.end_bit
            if b.motion.coded_lists >> (4 * which + parts[index].quadrant) & 1 and not b.out_of_range:
                x = read_signed(reader, <const char *>"mvd_l1[0]" if which else <const char *>"mvd_l0[0]")
                add_b_mvd(b, x, read_signed(reader, <const char *>"mvd_l1[1]" if which else <const char *>"mvd_l0[1]"))


cdef inline int read_b_prediction(CavlcReader *reader, SliceParse *parse, Macroblock *mb, int mb_type) noexcept nogil:
    cdef BParse b = start_b_inter(parse, mb, mb_type)
    cdef int quadrant
    for quadrant in range(4 if mb.type == MB_B8X8 else 0):
        set_b_sub_type(parse, mb, &b, quadrant, read_unsigned(reader, "sub_mb_type"))
    if mb.type != MB_B_DIRECT:
        read_b_motion(reader, parse, mb, &b)
    return finish_b_inter(parse, &b)


# The residual (7.3.5.3)

cdef inline int token_table(const CountCache *cache, int cell) noexcept nogil:
    return token_table_of_count[predict_count(cache, cell)]


cdef inline int read_counted_block(CavlcReader *reader, CountCache *cache, int cell, int16_t *levels,
                                   const uint8_t *scan, int capacity) noexcept nogil:
    cdef int total = read_block(reader, levels, scan, token_table(cache, cell), capacity)
    cache.count[cell] = total
    return total


cdef inline bint read_luma_residual(CavlcReader *reader, Macroblock *mb, CountCache *cache,
                                    int16_t **levels) noexcept nogil:
    cdef int16_t *blocks
    cdef int quadrant, i, x, y, total, capacity = 16, coded_blocks = 0, quadrants = mb.cbp & 15
    cdef bint is_8x8 = mb.tools & TOOL_TRANSFORM_8X8 != 0
    cdef const uint8_t *scans = quadrant_scan[is_8x8][0]
    if mb.type == MB_I16X16:
        if read_block(reader, take_block(levels), zigzag, token_table(cache, CELL(0, 0)), 16) < 0:
            return False
        scans, capacity = scans + 1, 15
    while quadrants:
        quadrant = trailing_zeros32(quadrants)
        quadrants &= quadrants - 1
        blocks = take_quadrant(levels)
        for i in range(4):
            x, y = 2 * (quadrant & 1) + (i & 1), (quadrant & 2) + (i >> 1)
            total = read_counted_block(reader, cache, CELL(x, y), blocks, scans + 16 * i, capacity)
            if RARELY(total < 0):
                return False
            mb.total_coeff[4 * y + x] = total
            coded_blocks |= (total != 0) << (4 * y + x)
        if is_8x8 and coded_blocks & blocks_of_quadrant(quadrant):
            coded_blocks |= blocks_of_quadrant(quadrant)
    mb.coded_blocks = coded_blocks
    return True


cdef inline bint read_chroma_residual(CavlcReader *reader, Macroblock *mb, CountCache *cache,
                                      int16_t *levels) noexcept nogil:
    cdef int plane, i, total
    if mb.cbp < 16:
        return True
    cdef int16_t *blocks = take_block(&levels)
    for plane in range(2):
        if RARELY(read_block(reader, blocks + 4 * plane, reader.lookup.raster_scan, TOKEN_TABLE_CHROMA_DC, 4) < 0):
            return False
    if mb.cbp < 32:
        return True
    for plane in range(2):
        blocks = take_quadrant(&levels)
        for i in range(4):
            total = read_counted_block(reader, cache, CHROMA_CELL(plane, i & 1, i >> 1), blocks + 16 * i,
                                       zigzag + 1, 15)
            if RARELY(total < 0):
                return False
            mb.total_coeff[16 + 4 * plane + i] = total
    return True


cdef inline int read_residual(CavlcReader *reader, const SliceParse *parse, Macroblock *mb, const Neighbours *near,
                              int16_t *levels) noexcept nogil:
    cdef CountCache cache
    cdef int16_t *luma_end = levels
    load_count_cache(&cache, near)
    if RARELY(not read_luma_residual(reader, mb, &cache, &luma_end)):
        return REASON_SYNTAX
    if RARELY(not read_chroma_residual(reader, mb, &cache, luma_end)):
        return REASON_SYNTAX
    return check_level_parity(parse, mb, levels, luma_end)


cdef inline int read_macroblock(CavlcReader *reader, SliceParse *parse, Macroblock *mb, const Neighbours *near,
                                int16_t *levels) noexcept nogil:
    """Fills a record that claim_record started, and returns a REASON_*."""
    cdef uint32_t code, mb_type = read_unsigned(reader, "mb_type")
    cdef int reason, slice_type = parse.header.slice_type
    cdef uint32_t inter_types = INTER_TYPES if slice_type == SLICE_P else B_INTER_TYPES if slice_type == SLICE_B else 0
    if mb_type < inter_types and slice_type == SLICE_B:
        reason = read_b_prediction(reader, parse, mb, mb_type)
    elif mb_type < inter_types:
        reason = read_inter_prediction(reader, parse, mb, near, mb_type)
    else:
        mb_type -= inter_types
        start_intra(mb)
        if RARELY(mb_type >= I_PCM):
            return read_pcm(reader, parse, mb, levels) if mb_type == I_PCM else REASON_SYNTAX
        reason = read_intra_prediction(reader, parse, mb, near, mb_type)
    if RARELY(reason):
        return reason
    if mb.type != MB_I16X16:
        code = read_ue(&reader.bits)
        if RARELY(code >= sizeof(cbp_of_code[0])):
            return REASON_SYNTAX
        mb.cbp = cbp_of_code[not is_intra(mb)][code]
        note(reader, "coded_block_pattern", mb.cbp)
        if not mb.cbp:
            return REASON_NONE
        if may_choose_transform(parse, mb):
            read_transform_size(reader, mb)
    reason = apply_qp_delta(mb, read_signed(reader, "mb_qp_delta"))
    if RARELY(reason):
        return reason
    return read_residual(reader, parse, mb, near, levels)
