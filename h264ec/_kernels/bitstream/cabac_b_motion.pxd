# The prediction of B macroblocks (7.3.5.1, 7.3.5.2) as CABAC codes it.

from libc.stdint cimport uint16_t
from libc.string cimport memset

from h264ec._kernels.bitstream.b_semantics cimport (
    BParse, active_refs, add_b_mvd, finish_b_inter, ref_places, set_b_ref, set_b_sub_type, start_b_inter
)
from h264ec._kernels.bitstream.cabac_engine cimport CabacReader, noted, read_bin
from h264ec._kernels.bitstream.cabac_motion cimport read_mvd, read_ref_idx_bins
from h264ec._kernels.bitstream.macroblock_semantics cimport MotionTally, Mvd
from h264ec._kernels.bitstream.mb_types cimport B_8X8, B_DIRECT_16X16, B_INTER_TYPES, B_L1_L0_8X16
from h264ec._kernels.bitstream.slice_data cimport SliceParse
from h264ec._kernels.core cimport (
    MB_B8X8, MB_B16X16, MB_B_DIRECT, MB_B_SKIP, BMotion, Macroblock, Part, list_parts, trailing_zeros32
)
from h264ec._kernels.picture.neighbours cimport Neighbours


# ctxIdxOffset (Table 9-34).
cdef enum:
    CTX_B_MB_TYPE = 27
    CTX_B_SUB_MB_TYPE = 36


cdef inline bint is_not_direct(const Macroblock *mb) noexcept nogil:
    return mb != NULL and mb.type != MB_B_SKIP and mb.type != MB_B_DIRECT


cdef inline int read_b_type(CabacReader *reader, const Neighbours *near) noexcept nogil:
    """Table 9-37. The prefix of the intra types gives B_INTER_TYPES."""
    if not read_bin(reader, CTX_B_MB_TYPE + is_not_direct(near.left) + is_not_direct(near.top)):
        return B_DIRECT_16X16
    if not read_bin(reader, CTX_B_MB_TYPE + 3):
        return 1 + read_bin(reader, CTX_B_MB_TYPE + 5)
    cdef int index, bins = 0
    for index in range(4):
        bins = 2 * bins + read_bin(reader, CTX_B_MB_TYPE + 4 + (index > 0))
    if bins < 8:
        return bins + 3
    if bins >= 13:
        return B_INTER_TYPES if bins == 13 else B_L1_L0_8X16 if bins == 14 else B_8X8
    return 2 * bins + read_bin(reader, CTX_B_MB_TYPE + 5) - 4


cdef inline int read_b_sub_type(CabacReader *reader) noexcept nogil:
    """Table 9-38. Each branch ends in one or two bins that count on from its first type."""
    cdef int first = 1, count = 1, bins = 0
    if not read_bin(reader, CTX_B_SUB_MB_TYPE):
        return 0
    if read_bin(reader, CTX_B_SUB_MB_TYPE + 1):
        first = 7 + 4 * read_bin(reader, CTX_B_SUB_MB_TYPE + 3) if read_bin(reader, CTX_B_SUB_MB_TYPE + 2) else 3
        count += first != 11
    for _ in range(count):
        bins = 2 * bins + read_bin(reader, CTX_B_SUB_MB_TYPE + 3)
    return first + bins


cdef inline const BMotion *coded_motion(const BParse *b, const Macroblock *mb,
                                        const Macroblock *neighbour) noexcept nogil:
    """NULL for a neighbour that has no ref_idx and no vector difference."""
    return b.motion + (neighbour - mb) if neighbour != NULL and neighbour.type >= MB_B16X16 else NULL


cdef inline void read_b_refs(CabacReader *reader, const SliceParse *parse, const Macroblock *mb, BParse *b,
                             int left_refs, int top_refs) noexcept nogil:
    cdef int place, ref_idx, left, top, places = ref_places(mb, b)
    while places:
        place, ref_idx = trailing_zeros32(places), 0
        places &= places - 1
        if active_refs(parse, place) > 1:
            left = (b.motion.later_refs if place & 1 else left_refs) >> (place ^ 1) & 1
            top = (b.motion.later_refs if place & 2 else top_refs) >> (place ^ 2) & 1
            ref_idx = noted(reader, <const char *>"ref_idx_l1" if place >= 4 else <const char *>"ref_idx_l0",
                            read_ref_idx_bins(reader, left + 2 * top, active_refs(parse, place)))
        set_b_ref(parse, mb, b, place, ref_idx)


cdef inline void read_b_mvds(CabacReader *reader, const Macroblock *mb, BParse *b, const BMotion *left,
                             const BMotion *top) noexcept nogil:
    """Parts come from left to right and from the top down, so each row and column need only keep its latest size."""
    cdef Part parts[16]
    cdef Part part
    cdef Mvd mvd
    cdef MotionTally tally = MotionTally(0, 0, 0, 0)
    cdef uint16_t *rows
    cdef uint16_t *columns
    cdef int which, index, i, size, count = list_parts(mb, parts)
    for which in range(2):
        rows, columns = b.motion.right_mvd_sizes[which], b.motion.bottom_mvd_sizes[which]
        if not b.motion.coded_lists >> 4 * which & 15:
            memset(rows, 0, 4 * sizeof(uint16_t))
            memset(columns, 0, 4 * sizeof(uint16_t))
            continue
        for i in range(4):
            rows[i] = left.right_mvd_sizes[which][i] if left else 0
            columns[i] = top.bottom_mvd_sizes[which][i] if top else 0
        for index in range(count):
            part, size = parts[index], 0
            if b.motion.coded_lists >> (4 * which + part.quadrant) & 1:
                size = read_mvd(reader, &mvd, rows[part.y] + columns[part.x], &tally, which)
                add_b_mvd(b, mvd.x, mvd.y)
            for i in range(4):
                rows[i] = size if <unsigned>(i - part.y) < part.height else rows[i]
                columns[i] = size if <unsigned>(i - part.x) < part.width else columns[i]
    b.out_of_range |= tally.out_of_range


cdef inline int read_b_prediction(CabacReader *reader, SliceParse *parse, Macroblock *mb, const Neighbours *near,
                                  int mb_type) noexcept nogil:
    cdef BParse b = start_b_inter(parse, mb, mb_type)
    cdef const BMotion *left = coded_motion(&b, mb, near.left)
    cdef const BMotion *top = coded_motion(&b, mb, near.top)
    cdef int quadrant
    if mb.type != MB_B_DIRECT:
        for quadrant in range(4 if mb.type == MB_B8X8 else 0):
            set_b_sub_type(parse, mb, &b, quadrant, noted(reader, "sub_mb_type", read_b_sub_type(reader)))
        read_b_refs(reader, parse, mb, &b, left.later_refs if left else 0, top.later_refs if top else 0)
        read_b_mvds(reader, mb, &b, left, top)
    return finish_b_inter(parse, &b)
