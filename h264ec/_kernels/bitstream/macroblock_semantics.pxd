# What the elements of macroblock_layer mean (7.4.5) under any entropy coder: how each fills the record, and every
# check that the syntax allows. Nothing here reads a bit. A function that returns an int gives a REASON_*, unless it
# says otherwise.

from libc.stdint cimport int16_t, uint32_t
from libc.string cimport memcpy, memset

from h264ec._kernels.bitstream.b_semantics cimport set_direct
from h264ec._kernels.bitstream.mb_types cimport I_NXN
from h264ec._kernels.bitstream.parity cimport PARITY_FEW, PARITY_MVD, block_parity_holds
from h264ec._kernels.bitstream.slice_data cimport SliceParse
from h264ec._kernels.bitstream.slice_header cimport SLICE_B
from h264ec._kernels.core cimport (
    LIST_1, MB_B_SKIP, MB_I4X4, MB_I8X8, MB_I16X16, MB_P8X8, MB_P16X16, MB_PCM, MB_SKIP, PCM_BYTES, RARELY, REASON_NONE,
    REASON_PARITY, REASON_SYNTAX, REASON_UNAVAILABLE, TOOL_TRANSFORM_8X8, TOOL_WEIGHTS, Macroblock, Mv, clear_mvs,
    fill_mvs, fill_refs, imax, imin, is_intra, mark_intra, packed_refs, prefetch_to_write, set_packed_refs,
    set_packed_slots, set_row_mvs, store16
)
from h264ec._kernels.picture.intra cimport (
    HAS_CORNER, block_neighbours, intra4x4_allowed, intra16x16_allowed, intra_chroma_allowed
)
from h264ec._kernels.picture.neighbours cimport (
    CELL, ModeCache, MotionCache, Neighbours, cache_partition, intra_neighbour_flags, predict_intra4x4_mode, predict_mv,
    predict_mv_16x16, predict_skip_mv
)


cdef enum:
    LEVEL_BYTES_AHEAD = 2048  # two macroblocks' worth at the most, for prefetching

# What the partitions of one macroblock add up to. Checking it once keeps branches out of the partitions.
ctypedef struct MotionTally:
    uint32_t mvd_sum
    uint32_t out_of_range
    uint32_t used_refs
    int lowest_mv

ctypedef struct Mvd:
    int x, y


# Intra prediction

cdef inline void start_intra(Macroblock *mb) noexcept nogil:
    clear_mvs(mb)
    mark_intra(mb)


cdef inline void set_pcm(Macroblock *mb, int16_t *levels, const void *samples) noexcept nogil:
    memcpy(levels, samples, PCM_BYTES)
    mb.type = MB_PCM
    mb.coded_blocks = 0xFFFF


cdef inline int set_intra_type(Macroblock *mb, const Neighbours *near, int mb_type, bint constrained) noexcept nogil:
    """mb_type is that of an I slice (Table 7-11), and not I_PCM."""
    mb.intra_neighbours = intra_neighbour_flags(near, constrained)
    if mb_type == I_NXN:
        mb.type = MB_I4X4
        return REASON_NONE
    mb.type = MB_I16X16
    mb.intra16x16_mode = (mb_type - 1) & 3
    mb.cbp = ((mb_type - 1) >> 2) % 3 << 4 | (15 if mb_type > 12 else 0)
    return REASON_NONE if intra16x16_allowed(mb.intra16x16_mode, mb.intra_neighbours) else REASON_UNAVAILABLE


cdef inline int set_intra4x4_mode(Macroblock *mb, ModeCache *cache, int x, int y, bint is_predicted,
                                  int remainder) noexcept nogil:
    """8.3.1.1. Returns the mode. It selects by masks, because a branch on the flag could not be predicted."""
    cdef int predicted = predict_intra4x4_mode(cache, CELL(x, y)), mask = -<int>is_predicted
    cdef int mode = (predicted & mask) | ((remainder + (remainder >= predicted)) & ~mask)
    cache.mode[CELL(x, y)] = mode
    mb.intra4x4_mode[4 * y + x] = mode
    return mode


cdef inline void spread_intra8x8_mode(Macroblock *mb, ModeCache *cache, int x, int y, int mode) noexcept nogil:
    """8.3.2.1 is 8.3.1.1 for the quadrant's first block, once all four blocks of each quadrant hold its mode."""
    cdef int row
    for row in range(y, y + 2):
        store16(&cache.mode[CELL(x, row)], 0x0101 * mode)
        store16(&mb.intra4x4_mode[4 * row + x], 0x0101 * mode)


cdef inline int check_intra4x4_modes(const Macroblock *mb) noexcept nogil:
    """Only blocks of the top row and left column can lack a neighbour that their mode needs. Serves Intra 8x8 too."""
    cdef int i, flags = mb.intra_neighbours
    if RARELY(flags & HAS_CORNER != HAS_CORNER):
        for i in range(4):
            if not (intra4x4_allowed(mb.intra4x4_mode[i], block_neighbours(flags, i, 0))
                    and intra4x4_allowed(mb.intra4x4_mode[4 * i], block_neighbours(flags, 0, i))):
                return REASON_UNAVAILABLE
    return REASON_NONE


cdef inline int set_chroma_mode(Macroblock *mb, uint32_t mode) noexcept nogil:
    if mode > 3:
        return REASON_SYNTAX
    mb.chroma_mode = mode
    return REASON_NONE if intra_chroma_allowed(mode, mb.intra_neighbours) else REASON_UNAVAILABLE


# Inter prediction. Positions and sizes count 4x4 blocks.

cdef inline void fill_motion(Macroblock *mb, Mv mv, int ref) noexcept nogil:
    fill_mvs(mb, mv)
    fill_refs(mb, ref)


cdef inline int use_skip_reference(SliceParse *parse) noexcept nogil:
    """Skipped macroblocks predict from ref_idx 0, or find their co-located ones in that of list 1."""
    cdef uint32_t needed = 1u << LIST_1 * (parse.header.slice_type == SLICE_B)
    if RARELY(not parse.usable_refs & needed):
        return REASON_UNAVAILABLE
    parse.used_refs |= needed
    return REASON_NONE


cdef inline void set_skipped(const SliceParse *parse, Macroblock *mb, const Neighbours *near) noexcept nogil:
    if parse.header.slice_type == SLICE_B:
        set_direct(parse, mb, MB_B_SKIP)
        return
    mb.type = MB_SKIP
    mb.tools |= TOOL_WEIGHTS * (parse.header.weighted_refs & 1)
    fill_motion(mb, predict_skip_mv(near), 0)


cdef inline MotionTally start_inter(const SliceParse *parse, Macroblock *mb, int mb_type) noexcept nogil:
    mb.type = imin(MB_P16X16 + mb_type, MB_P8X8)
    return MotionTally(mvd_sum=0, out_of_range=0, used_refs=0, lowest_mv=parse.lowest_mv)


cdef inline void set_sub_type(Macroblock *mb, int quadrant, uint32_t sub_mb_type, MotionTally *tally) noexcept nogil:
    tally.out_of_range |= sub_mb_type >> 2
    mb.sub_types |= (sub_mb_type & 3) << 2 * quadrant


cdef inline int tally_ref_idx(uint32_t ref_idx, uint32_t active, MotionTally *tally) noexcept nogil:
    """Returns the index, cut to a range that is safe to go on with."""
    tally.out_of_range |= ref_idx >= active
    tally.used_refs |= 1u << (ref_idx & 31)
    return ref_idx & 31


cdef inline Mv add_mvd(Mv predicted, Mvd mvd, MotionTally *tally) noexcept nogil:
    cdef int x = predicted.x + mvd.x, y = predicted.y + mvd.y
    cdef Mv mv
    mv.x = x
    mv.y = y
    tally.mvd_sum += mvd.x + mvd.y
    tally.out_of_range |= <uint32_t>((x + 32768) | (y + 32768)) >> 16
    tally.lowest_mv = imax(tally.lowest_mv, mv.y)
    return mv


cdef inline void set_motion_16x16(Macroblock *mb, const Neighbours *near, int ref, Mvd mvd,
                                  MotionTally *tally) noexcept nogil:
    fill_motion(mb, add_mvd(predict_mv_16x16(near, ref), mvd, tally), ref)


cdef inline void set_partition(MotionCache *cache, int x, int y, int width, int height, int ref, Mvd mvd,
                               MotionTally *tally) noexcept nogil:
    cdef Mv mv = add_mvd(predict_mv(cache, x, y, width, height, ref), mvd, tally)
    cache_partition(cache, x, y, width, height, mv, ref)


cdef inline void set_refs(Macroblock *mb, int top_left, int top_right, int bottom_left,
                          int bottom_right) noexcept nogil:
    set_packed_refs(mb, top_left | top_right << 8 | bottom_left << 16 | bottom_right << 24)


cdef inline void store_partitions(Macroblock *mb, const MotionCache *cache) noexcept nogil:
    cdef int y
    for y in range(4):
        set_row_mvs(mb, y, &cache.mv[CELL(0, y)])


cdef inline int finish_inter(SliceParse *parse, Macroblock *mb, const MotionTally *tally) noexcept nogil:
    if RARELY(tally.out_of_range != 0):
        return REASON_SYNTAX
    if RARELY(tally.used_refs & ~parse.usable_refs != 0):
        return REASON_UNAVAILABLE
    if RARELY(parse.parity == PARITY_MVD and tally.mvd_sum & 1 != 0):
        return REASON_PARITY
    set_packed_slots(mb, packed_refs(mb))
    mb.tools |= TOOL_WEIGHTS * (parse.header.weighted_refs & tally.used_refs != 0)
    parse.used_refs |= tally.used_refs
    parse.lowest_mv = tally.lowest_mv
    return REASON_NONE


# The residual. macroblock.h gives the layout of the levels.

cdef inline bint may_choose_transform(const SliceParse *parse, const Macroblock *mb) noexcept nogil:
    """Whether transform_size_8x8_flag follows coded_block_pattern."""
    return parse.parameters.transform_8x8_mode and mb.cbp & 15 and not is_intra(mb) and not mb.sub_types


cdef inline void set_transform_8x8(Macroblock *mb, bint flag) noexcept nogil:
    mb.tools |= TOOL_TRANSFORM_8X8 * flag
    if mb.type == MB_I4X4 and flag:
        mb.type = MB_I8X8


cdef inline unsigned blocks_of_quadrant(int quadrant) noexcept nogil:
    """As bits of coded_blocks."""
    return 0x33 << (4 * (quadrant & 2) + 2 * (quadrant & 1))


cdef inline int apply_qp_delta(Macroblock *mb, int mb_qp_delta) noexcept nogil:
    if RARELY(mb_qp_delta != 0):
        if not -26 <= mb_qp_delta <= 25:
            return REASON_SYNTAX
        mb.qp = (mb.qp + mb_qp_delta + 52) % 52
    return REASON_NONE


cdef inline int16_t *take_block(int16_t **levels) noexcept nogil:
    """The next 16 levels, zeroed: those of a 4x4 block, or the DC levels of luma or of both chroma planes."""
    cdef int16_t *block = levels[0]
    memset(block, 0, 16 * sizeof(int16_t))
    levels[0] += 16
    return block


cdef inline int16_t *take_quadrant(int16_t **levels) noexcept nogil:
    """The next 64 levels, zeroed: those of a luma quadrant or a chroma plane."""
    cdef int16_t *quadrant = levels[0]
    # More than the quadrant, since the blocks of DC levels between them prefetch nothing.
    prefetch_to_write(quadrant, LEVEL_BYTES_AHEAD, 96 * sizeof(int16_t))
    # In pieces, because compilers turn a longer memset into a string instruction that is slow to start.
    for _ in range(4):
        take_block(levels)
    return quadrant


cdef inline int check_level_parity(const SliceParse *parse, const Macroblock *mb, const int16_t *luma,
                                   const int16_t *luma_end) noexcept nogil:
    if RARELY(parse.parity >= PARITY_FEW):
        luma += 16 if mb.type == MB_I16X16 else 0
        while luma < luma_end:
            if not block_parity_holds(parse.parity, luma):
                return REASON_PARITY
            luma += 16
    return REASON_NONE
