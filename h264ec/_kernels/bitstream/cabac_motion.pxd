# The prediction of inter macroblocks (7.3.5.1, 7.3.5.2) as CABAC codes it. Positions and sizes count 4x4 blocks.

from libc.stdint cimport uint16_t
from libc.string cimport memcpy, memset

from h264ec._kernels.bitstream.cabac_engine cimport CabacReader, noted, read_bin, read_escape, read_sign
from h264ec._kernels.bitstream.macroblock_semantics cimport (
    MotionTally, Mvd, finish_inter, set_motion_16x16, set_partition, set_sub_type, start_inter,
    store_partitions, tally_ref_idx
)
from h264ec._kernels.bitstream.slice_data cimport SliceParse
from h264ec._kernels.core cimport (
    MB_P8X8, MB_P8X16, MB_P16X8, MB_P16X16, SUB_4X4, SUB_4X8, SUB_8X4, SUB_8X8, Macroblock, imin, quadrant_ref,
    set_quadrant_ref, sub_type_of
)
from h264ec._kernels.picture.neighbours cimport (
    CACHE_CELLS, CACHE_STRIDE, CELL, MotionCache, Neighbours, load_motion_cache
)


# ctxIdxOffset (Table 9-34).
cdef enum:
    CTX_SUB_MB_TYPE = 21
    CTX_MVD_X = 40
    CTX_MVD_Y = 47
    CTX_REF_IDX = 54

cdef enum:
    MVD_PREFIX = 9  # uCoff
    MAX_MVD_ORDER = 15  # of the suffix; enough for the range of 7.4.5.1
    # The size of a vector difference has the magnitude of x in its low byte and of y in its high one. Contexts tell no
    # larger magnitudes apart, and two such sizes add up without a carry.
    MAX_MVD_SIZE = 33

# A partition of a macroblock, or of a quadrant.
cdef enum:
    SHAPE_16X8 = SUB_4X4 + 1
    SHAPE_8X16

ctypedef struct SizeCache:
    uint16_t size[CACHE_CELLS]


cdef inline int read_sub_mb_type(CabacReader *reader) noexcept nogil:
    if read_bin(reader, CTX_SUB_MB_TYPE):
        return SUB_8X8
    return SUB_4X4 - read_bin(reader, CTX_SUB_MB_TYPE + 2) if read_bin(reader, CTX_SUB_MB_TYPE + 1) else SUB_8X4


cdef inline int read_ref_idx_bins(CabacReader *reader, int increment, int active) noexcept nogil:
    cdef int ref_idx = 0
    while ref_idx < active and read_bin(reader, CTX_REF_IDX + increment):
        increment = 5 if ref_idx else 4
        ref_idx += 1
    return ref_idx


cdef inline int read_ref_idx(CabacReader *reader, const Macroblock *mb, const Neighbours *near, int quadrant,
                             int active, MotionTally *tally) noexcept nogil:
    """Absent with one reference. The record has the indices of the quadrants before."""
    if active <= 1:
        return tally_ref_idx(0, 1, tally)
    cdef const Macroblock *left = mb if quadrant & 1 else near.left
    cdef const Macroblock *top = mb if quadrant & 2 else near.top
    cdef int increment = ((left != NULL and quadrant_ref(left, quadrant ^ 1) > 0)
                          + 2 * (top != NULL and quadrant_ref(top, quadrant ^ 2) > 0))
    return tally_ref_idx(noted(reader, "ref_idx_l0", read_ref_idx_bins(reader, increment, active)), active, tally)


cdef inline int read_mvd_component(CabacReader *reader, int first_context, int size_around, int *size,
                                   MotionTally *tally) noexcept nogil:
    cdef int magnitude = 1
    if not read_bin(reader, first_context + (size_around > 2) + (size_around > 32)):
        size[0] = 0
        return 0
    while magnitude < MVD_PREFIX and read_bin(reader, first_context + imin(magnitude + 2, 6)):
        magnitude += 1
    if magnitude == MVD_PREFIX:
        magnitude += read_escape(reader, 3, MAX_MVD_ORDER)
        tally.out_of_range |= magnitude > 1 << MAX_MVD_ORDER
    size[0] = imin(magnitude, MAX_MVD_SIZE)
    return read_sign(reader, magnitude)


cdef inline int read_mvd(CabacReader *reader, Mvd *mvd, int sizes_around, MotionTally *tally,
                         bint is_list_1) noexcept nogil:
    """Takes the sum of the sizes to the left and above, and returns the new one."""
    cdef int x, y
    mvd.x = noted(reader, <const char *>"mvd_l1[0]" if is_list_1 else <const char *>"mvd_l0[0]",
                  read_mvd_component(reader, CTX_MVD_X, sizes_around & 255, &x, tally))
    mvd.y = noted(reader, <const char *>"mvd_l1[1]" if is_list_1 else <const char *>"mvd_l0[1]",
                  read_mvd_component(reader, CTX_MVD_Y, sizes_around >> 8, &y, tally))
    return x | y << 8


cdef inline void read_16x16(CabacReader *reader, Macroblock *mb, const Neighbours *near, int active,
                            MotionTally *tally) noexcept nogil:
    cdef Mvd mvd
    cdef int i, ref = read_ref_idx(reader, mb, near, 0, active, tally)
    cdef int around = (near.left.right_mvd_sizes[0] if near.left else 0) + (
        near.top.bottom_mvd_sizes[0] if near.top else 0)
    cdef int size = read_mvd(reader, &mvd, around, tally, False)
    for i in range(4):
        mb.right_mvd_sizes[i] = mb.bottom_mvd_sizes[i] = size
    set_motion_16x16(mb, near, ref, mvd, tally)


cdef inline void load_size_cache(SizeCache *sizes, const Neighbours *near) noexcept nogil:
    cdef int y
    if near.top:
        memcpy(&sizes.size[CELL(0, -1)], near.top.bottom_mvd_sizes, sizeof(near.top.bottom_mvd_sizes))
    else:
        memset(&sizes.size[CELL(0, -1)], 0, sizeof(near.top.bottom_mvd_sizes))
    for y in range(4):
        sizes.size[CELL(-1, y)] = near.left.right_mvd_sizes[y] if near.left else 0


cdef inline void store_sizes(Macroblock *mb, const SizeCache *sizes) noexcept nogil:
    cdef int i
    for i in range(4):
        mb.right_mvd_sizes[i], mb.bottom_mvd_sizes[i] = sizes.size[CELL(3, i)], sizes.size[CELL(i, 3)]


ctypedef struct Partition:
    int x, y, ref, size
    Mvd mvd


cdef inline void place_partition(MotionCache *cache, SizeCache *sizes, const Partition *part, int width, int height,
                                 MotionTally *tally) noexcept nogil:
    cdef int row, column
    set_partition(cache, part.x, part.y, width, height, part.ref, part.mvd, tally)
    for row in range(height):
        for column in range(width):
            sizes.size[CELL(part.x + column, part.y + row)] = part.size


cdef inline void read_partition(CabacReader *reader, MotionCache *cache, SizeCache *sizes, Partition *part, int shape,
                                MotionTally *tally) noexcept nogil:
    """Each shape has its own branch, so that its size is a constant."""
    cdef int cell = CELL(part.x, part.y)
    part.size = read_mvd(reader, &part.mvd, sizes.size[cell - 1] + sizes.size[cell - CACHE_STRIDE], tally, False)
    if shape == SUB_8X8:
        place_partition(cache, sizes, part, 2, 2, tally)
    elif shape == SHAPE_16X8:
        place_partition(cache, sizes, part, 4, 2, tally)
    elif shape == SHAPE_8X16:
        place_partition(cache, sizes, part, 2, 4, tally)
    else:
        place_partition(cache, sizes, part, 1 + (shape == SUB_8X4), 1 + (shape == SUB_4X8), tally)


cdef inline int next_without(int index, int bits) noexcept nogil:
    """The next higher index that has none of these bits."""
    return ((index | bits) + 1) & ~bits


cdef inline void read_partitions(CabacReader *reader, Macroblock *mb, const Neighbours *near, int active,
                                 MotionTally *tally) noexcept nogil:
    cdef MotionCache cache
    cdef SizeCache sizes
    cdef Partition part
    cdef int quadrant, block, shape = SHAPE_16X8 if mb.type == MB_P16X8 else SHAPE_8X16
    # Partitions start only at the quadrants, and at the blocks of a quadrant, whose index has none of these bits.
    cdef int inner_quadrants = 1 if mb.type == MB_P16X8 else 2 if mb.type == MB_P8X16 else 0, inner_blocks = 3
    load_motion_cache(&cache, near)
    load_size_cache(&sizes, near)
    for quadrant in range(4 if mb.type == MB_P8X8 else 0):
        set_sub_type(mb, quadrant, noted(reader, "sub_mb_type", read_sub_mb_type(reader)), tally)
    quadrant = 0
    while quadrant < 4:
        set_quadrant_ref(mb, quadrant, read_ref_idx(reader, mb, near, quadrant, active, tally))
        set_quadrant_ref(mb, quadrant | inner_quadrants, quadrant_ref(mb, quadrant))
        quadrant = next_without(quadrant, inner_quadrants)
    quadrant = 0
    while quadrant < 4:
        if mb.type == MB_P8X8:
            shape = sub_type_of(mb, quadrant)
            inner_blocks = 3 if shape == SUB_8X8 else shape % SUB_4X4
        block, part.ref = 0, quadrant_ref(mb, quadrant)
        while block < 4:
            part.x, part.y = 2 * (quadrant & 1) + (block & 1), (quadrant & 2) + (block >> 1)
            read_partition(reader, &cache, &sizes, &part, shape, tally)
            block = next_without(block, inner_blocks)
        quadrant = next_without(quadrant, inner_quadrants)
    store_partitions(mb, &cache)
    store_sizes(mb, &sizes)


cdef inline int read_inter_prediction(CabacReader *reader, SliceParse *parse, Macroblock *mb, const Neighbours *near,
                                      int mb_type) noexcept nogil:
    cdef MotionTally tally = start_inter(parse, mb, mb_type)
    if mb.type == MB_P16X16:
        read_16x16(reader, mb, near, parse.header.num_ref_idx_active, &tally)
    else:
        read_partitions(reader, mb, near, parse.header.num_ref_idx_active, &tally)
    return finish_inter(parse, mb, &tally)
