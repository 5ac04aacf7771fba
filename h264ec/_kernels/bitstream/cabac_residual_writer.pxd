# Writes the residual (7.3.5.3) with CABAC. A CountCache tells only whether a block is coded.

from libc.stdint cimport int16_t, uint64_t
from libc.stdlib cimport abs

from h264ec._kernels.bitstream.cabac_encoder cimport (
    ArithmeticEncoder, ContextSet, encode_bypass, encode_decision, encode_escape,
)
from h264ec._kernels.bitstream.cabac_residual cimport (
    CHROMA_AC, CHROMA_DC, CTX_CODED_BLOCK, CTX_LAST, CTX_LAST_8X8, CTX_LEVEL, CTX_LEVEL_8X8, CTX_SIGNIFICANT,
    CTX_SIGNIFICANT_8X8, LEVEL_PREFIX, LUMA_4X4, LUMA_8X8, LUMA_AC, LUMA_DC,
)
from h264ec._kernels.bitstream.cabac_tables cimport CONTEXT_8X8, last_increment_8x8, significant_increment_8x8
from h264ec._kernels.bitstream.macroblock_writer cimport MacroblockSyntax
from h264ec._kernels.bitstream.residual_blocks cimport (
    BLOCK_CHROMA_AC, BLOCK_CHROMA_DC, BLOCK_LUMA_DC, next_level_state,
)
from h264ec._kernels.core cimport MB_I4X4, MB_I16X16, imax, imin, leading_zeros64, load64
from h264ec._kernels.picture.neighbours cimport CACHE_STRIDE, COUNT_UNAVAILABLE, Neighbours, block_cell


# The contexts of one ctxBlockCat. The first two are those of scan index 0, which AC blocks lack.
ctypedef struct BlockLayout:
    int significant, last, level
    int first_index, final_index


cdef inline BlockLayout layout_of(int category) noexcept nogil:
    """Tables 9-34 and 9-40."""
    if category == LUMA_8X8:
        return BlockLayout(CONTEXT_8X8(CTX_SIGNIFICANT_8X8), CONTEXT_8X8(CTX_LAST_8X8), CONTEXT_8X8(CTX_LEVEL_8X8),
                           0, 63)
    cdef int[5] map_offsets = [0, 15, 29, 44, 47]
    cdef int first = category in (LUMA_AC, CHROMA_AC), offset = map_offsets[category] - first
    return BlockLayout(CTX_SIGNIFICANT + offset, CTX_LAST + offset, CTX_LEVEL + 10 * category - (category == CHROMA_AC),
                       first, 3 if category == CHROMA_DC else 15)


cdef inline int significant_context(const BlockLayout *layout, int index) noexcept nogil:
    return layout.significant + (significant_increment_8x8[index] if layout.final_index == 63 else index)


cdef inline int last_context(const BlockLayout *layout, int index) noexcept nogil:
    return layout.last + (last_increment_8x8[index] if layout.final_index == 63 else index)


cdef inline int level_context(const BlockLayout *layout, int state, bint is_first_bin) noexcept nogil:
    """9.3.3.1.3, in a state of next_level_state. Chroma DC has too few levels to reach its lower limit."""
    if is_first_bin:
        return layout.level + (state + 1 if state < 4 else 0)
    return layout.level + 5 + imax(state - 3, 0)


cdef inline int coded_block_increment(const MacroblockSyntax *syntax, const Neighbours *near, int block) noexcept nogil:
    """9.3.3.1.1.9: for an intra macroblock, a missing neighbour counts as coded."""
    cdef bint is_intra = syntax.type in (MB_I4X4, MB_I16X16)
    cdef int left, top, plane = block - BLOCK_LUMA_DC
    if plane >= 0:
        left = near.left.coded_dc_blocks >> plane & 1 if near.left else is_intra
        top = near.top.coded_dc_blocks >> plane & 1 if near.top else is_intra
        return left + 2 * top
    cdef int counted = 0xFF if is_intra else COUNT_UNAVAILABLE - 1
    left, top = syntax.counts.count[block_cell[block] - 1], syntax.counts.count[block_cell[block] - CACHE_STRIDE]
    return (left & counted != 0) + 2 * (top & counted != 0)


cdef inline void put_levels(ArithmeticEncoder *engine, ContextSet *contexts, const int16_t *levels, uint64_t nonzero,
                            int category) noexcept nogil:
    """residual_block_cabac (7.3.5.3.3), after coded_block_flag."""
    cdef BlockLayout layout = layout_of(category)
    cdef int index, magnitude, step, state = 0, last = 63 - leading_zeros64(nonzero)
    for index in range(layout.first_index, imin(last + 1, layout.final_index)):
        encode_decision(engine, contexts, significant_context(&layout, index), nonzero >> index & 1)
        if nonzero >> index & 1:
            encode_decision(engine, contexts, last_context(&layout, index), index == last)
    while nonzero:
        index = 63 - leading_zeros64(nonzero)
        nonzero ^= <uint64_t>1 << index
        magnitude = abs(levels[index])
        for step in range(1, imin(magnitude + 1, LEVEL_PREFIX)):
            encode_decision(engine, contexts, level_context(&layout, state, step == 1), step < magnitude)
        if magnitude >= LEVEL_PREFIX:
            encode_escape(engine, magnitude - LEVEL_PREFIX, 0)
        encode_bypass(engine, levels[index] < 0, 1)
        state = next_level_state(state, magnitude)


cdef inline void put_flagged_blocks(ArithmeticEncoder *engine, ContextSet *contexts, const MacroblockSyntax *syntax,
                                    const Neighbours *near, int first, int count, int category) noexcept nogil:
    cdef int block
    cdef unsigned nonzero
    for block in range(first, first + count):
        nonzero = syntax.residual.nonzero[block]
        encode_decision(engine, contexts, CTX_CODED_BLOCK + 4 * category + coded_block_increment(syntax, near, block),
                        nonzero != 0)
        if nonzero:
            put_levels(engine, contexts, syntax.residual.levels[block], nonzero, category)


cdef inline void encode_residual(ArithmeticEncoder *engine, ContextSet *contexts, const MacroblockSyntax *syntax,
                                 const Neighbours *near) noexcept nogil:
    cdef int quadrant, category = LUMA_4X4
    if syntax.type == MB_I16X16:
        put_flagged_blocks(engine, contexts, syntax, near, BLOCK_LUMA_DC, 1, LUMA_DC)
        category = LUMA_AC
    for quadrant in range(4):
        if not syntax.cbp >> quadrant & 1:
            continue
        if syntax.transform_8x8:
            put_levels(engine, contexts, syntax.residual.levels[4 * quadrant],
                       load64(&syntax.residual.nonzero[4 * quadrant]), LUMA_8X8)
        else:
            put_flagged_blocks(engine, contexts, syntax, near, 4 * quadrant, 4, category)
    if syntax.cbp >= 16:
        put_flagged_blocks(engine, contexts, syntax, near, BLOCK_CHROMA_DC, 2, CHROMA_DC)
    if syntax.cbp >= 32:
        put_flagged_blocks(engine, contexts, syntax, near, BLOCK_CHROMA_AC, 8, CHROMA_AC)
