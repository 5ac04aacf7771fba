# What the prediction of a B macroblock (7.4.5.1, 7.4.5.2) leaves in its records, under any entropy coder. Its motion
# is derived later, by picture/b_vectors.c.

from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memset

from h264ec._kernels.bitstream.mb_types cimport B_8X8, B_DIRECT_16X16, B_SUB_TYPES
from h264ec._kernels.bitstream.slice_data cimport SliceParse
from h264ec._kernels.core cimport (
    LIST_1, MB_B8X8, MB_B8X16, MB_B16X8, MB_B16X16, MB_B_DIRECT, RARELY, REASON_NONE, REASON_SYNTAX, REASON_UNAVAILABLE,
    BMotion, Macroblock
)


cdef extern from "bitstream/b_types.h" nogil:
    const uint8_t lists_of_b_type[23]
    const uint8_t lists_of_b_sub_type[13]
    const uint8_t shape_of_b_sub_type[13]


# One macroblock under way.
ctypedef struct BParse:
    BMotion *motion
    int mvd_count
    uint32_t out_of_range, used_refs


cdef inline void set_direct(const SliceParse *parse, Macroblock *mb, int mb_type) noexcept nogil:
    """For MB_B_SKIP and MB_B_DIRECT."""
    mb.type, mb.sub_types = mb_type, 0 if parse.parameters.direct_8x8_inference else 0xFF


cdef inline BParse start_b_inter(const SliceParse *parse, Macroblock *mb, int mb_type) noexcept nogil:
    cdef BMotion *motion = parse.b_motion + (mb - parse.mbs)
    if mb_type == B_DIRECT_16X16:
        set_direct(parse, mb, MB_B_DIRECT)
        return BParse(motion, 0, 0, 1u << LIST_1)
    mb.type = MB_B16X16 if mb_type < 4 else MB_B8X8 if mb_type == B_8X8 else MB_B16X8 + (mb_type & 1)
    motion.coded_lists, motion.later_refs = lists_of_b_type[mb_type], 0
    memset(motion.ref, -1, sizeof(motion.ref))
    return BParse(motion, 0, 0, 0)


cdef inline void set_b_sub_type(const SliceParse *parse, Macroblock *mb, BParse *b, int quadrant,
                                uint32_t sub_mb_type) noexcept nogil:
    if RARELY(sub_mb_type >= B_SUB_TYPES):
        b.out_of_range = 1
        return
    b.motion.coded_lists |= lists_of_b_sub_type[sub_mb_type] << quadrant
    b.used_refs |= <uint32_t>(sub_mb_type == 0) << LIST_1
    if sub_mb_type or not parse.parameters.direct_8x8_inference:
        mb.sub_types |= shape_of_b_sub_type[sub_mb_type] << 2 * quadrant


cdef inline int ref_places(const Macroblock *mb, const BParse *b) noexcept nogil:
    """The bits of coded_lists at which a partition starts. Each has a ref_idx, in that order."""
    return b.motion.coded_lists & (
        0x11 if mb.type == MB_B16X16 else 0x55 if mb.type == MB_B16X8 else 0x33 if mb.type == MB_B8X16 else 0xFF)


cdef inline int active_refs(const SliceParse *parse, int place) noexcept nogil:
    return parse.header.num_ref_idx_l1_active if place >= 4 else parse.header.num_ref_idx_active


cdef inline void set_b_ref(const SliceParse *parse, const Macroblock *mb, BParse *b, int place,
                           uint32_t ref_idx) noexcept nogil:
    cdef int quadrant, covered = (
        15 if mb.type == MB_B16X16 else 3 if mb.type == MB_B16X8 else 5 if mb.type == MB_B8X16 else 1) << (place & 3)
    b.out_of_range |= ref_idx >= <uint32_t>active_refs(parse, place)
    ref_idx &= LIST_1 - 1
    b.used_refs |= 1u << (LIST_1 * (place >> 2) + ref_idx)
    b.motion.later_refs |= covered << (place & 4) if ref_idx else 0
    for quadrant in range(4):
        if covered >> quadrant & 1:
            b.motion.ref[place >> 2][quadrant] = ref_idx


cdef inline void add_b_mvd(BParse *b, int x, int y) noexcept nogil:
    b.out_of_range |= <uint32_t>((x + 32768) | (y + 32768)) >> 16
    b.motion.mvd[b.mvd_count].x, b.motion.mvd[b.mvd_count].y = x, y
    b.mvd_count += 1


cdef inline int finish_b_inter(SliceParse *parse, const BParse *b) noexcept nogil:
    if RARELY(b.out_of_range != 0):
        return REASON_SYNTAX
    if RARELY(b.used_refs & ~parse.usable_refs != 0):
        return REASON_UNAVAILABLE
    parse.used_refs |= b.used_refs
    return REASON_NONE
