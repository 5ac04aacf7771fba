# PARITY_FULL: makes the number of ones in a macroblock's bits even.

from libc.stdint cimport uint8_t
from libc.stdlib cimport abs

from h264ec._kernels.bitstream.bit_writer cimport BitWriter, odd_ones_since, start_writing
from h264ec._kernels.bitstream.macroblock_writer cimport (
    MACROBLOCK_BUFFER_BYTES, MacroblockSyntax, token_table, write_macroblock,
)
from h264ec._kernels.bitstream.residual_blocks cimport (
    BLOCK_CHROMA_AC, BLOCK_CHROMA_DC, BLOCK_COUNT, BLOCK_LUMA_DC, MAX_LEVEL, Residual,
)
from h264ec._kernels.core cimport MB_I4X4, MB_I16X16, count_ones32, imin
from h264ec._kernels.encode.modes.analysis cimport Analysis, Candidate, cost_to_beat, qp_delta_of
from h264ec._kernels.encode.modes.bit_costs cimport header_cost
from h264ec._kernels.encode.samples.cost cimport Cost
from h264ec._kernels.encode.samples.quantise cimport (
    SHAPE_AC, SHAPE_CHROMA_DC, SHAPE_WHOLE, Quantiser, QuantiserPair, block_bits, level_gain,
)
from h264ec._kernels.picture.neighbours cimport block_cell


cdef enum:
    SHORTLIST = 10  # about half of all changes flip the parity, so one of these nearly always does
    # An empty block takes about one bit, and an empty chroma DC block two.
    EMPTY_QUADRANT_BITS = 4
    EMPTY_LUMA_AC_BITS = 16
    EMPTY_CHROMA_DC_BITS = 4
    EMPTY_CHROMA_AC_BITS = 8


ctypedef struct LevelChange:
    Cost cost
    int block, index, level


# The cheapest changes, in order.
ctypedef struct Shortlist:
    LevelChange changes[SHORTLIST + 1]
    int count
    Cost limit


cdef inline bint has_odd_ones(const Analysis *analysis, const MacroblockSyntax *syntax) noexcept nogil:
    cdef uint8_t buffer[MACROBLOCK_BUFFER_BYTES]
    cdef BitWriter writer = start_writing(buffer)
    write_macroblock(&writer, syntax, analysis.task.header.reference_count, qp_delta_of(analysis))
    return odd_ones_since(&writer, 0) != analysis.place.odd_prefix


cdef inline void enter_change(Shortlist *shortlist, Cost cost, int block, int index, int level) noexcept nogil:
    if cost >= shortlist.limit:
        return
    cdef int place = shortlist.count
    while place > 0 and shortlist.changes[place - 1].cost > cost:
        shortlist.changes[place] = shortlist.changes[place - 1]
        place -= 1
    shortlist.changes[place] = LevelChange(cost=cost, block=block, index=index, level=level)
    shortlist.count = imin(shortlist.count + 1, SHORTLIST)
    if shortlist.count == SHORTLIST:
        shortlist.limit = shortlist.changes[SHORTLIST - 1].cost


cdef inline int level_at(const Residual *residual, int block, int index) noexcept nogil:
    return residual.levels[block][index] if residual.nonzero[block] >> index & 1 else 0


cdef inline void set_level(Residual *residual, int block, int index, int level) noexcept nogil:
    residual.levels[block][index] = level
    residual.nonzero[block] = residual.nonzero[block] & ~(1 << index) | (level != 0) << index


cdef inline int pattern_with(const MacroblockSyntax *syntax, int block) noexcept nogil:
    """The coded_block_pattern that a block needs in order to be sent."""
    if block < BLOCK_CHROMA_AC:
        return syntax.cbp | (15 if syntax.type == MB_I16X16 else 1 << block // 4)
    if block < BLOCK_LUMA_DC:
        return syntax.cbp & 15 | 32
    return syntax.cbp if block == BLOCK_LUMA_DC or syntax.cbp >= 16 else syntax.cbp | 16


cdef inline Cost opening_cost(const Analysis *analysis, MacroblockSyntax *syntax, int block) noexcept nogil:
    """What sending a block that is not yet sent adds: a longer header, and the empty blocks beside it."""
    cdef int empty_bits, before = syntax.cbp, after = pattern_with(syntax, block)
    if after == before:
        return 0
    if block >= BLOCK_CHROMA_DC:
        empty_bits = EMPTY_CHROMA_DC_BITS
    elif block >= BLOCK_CHROMA_AC:
        empty_bits = EMPTY_CHROMA_AC_BITS + EMPTY_CHROMA_DC_BITS * (before < 16)
    else:
        empty_bits = EMPTY_LUMA_AC_BITS if syntax.type == MB_I16X16 else EMPTY_QUADRANT_BITS
    cdef Cost cost = analysis.bit_cost * empty_bits - header_cost(analysis, syntax)
    syntax.cbp = after
    cost += header_cost(analysis, syntax)
    syntax.cbp = before
    return cost


cdef inline int shape_of(const MacroblockSyntax *syntax, int block) noexcept nogil:
    if block >= BLOCK_CHROMA_DC:
        return SHAPE_CHROMA_DC
    if block == BLOCK_LUMA_DC or (block < BLOCK_CHROMA_AC and syntax.type != MB_I16X16):
        return SHAPE_WHOLE
    return SHAPE_AC


cdef inline const Quantiser *quantiser_of(const Analysis *analysis, int block) noexcept nogil:
    """For its steps alone, which are the same in every method."""
    cdef int qp = analysis.qp if block < BLOCK_CHROMA_AC or block == BLOCK_LUMA_DC else analysis.chroma_qp
    cdef const QuantiserPair *pair = &analysis.setup.quantisers[qp][0][0]
    return &pair.dc if block >= BLOCK_LUMA_DC else &pair.ac


cdef inline void list_changes(const Analysis *analysis, Candidate *candidate, int block,
                              Shortlist *shortlist) noexcept nogil:
    cdef MacroblockSyntax *syntax = &candidate.syntax
    cdef Residual *residual = &syntax.residual
    cdef const Quantiser *quantiser = quantiser_of(analysis, block)
    cdef int shape = shape_of(syntax, block), table = token_table(syntax, block)
    cdef int bits = block_bits(residual.levels[block], residual.nonzero[block], table, shape)
    cdef int index, coefficient, sign, level, other, new_bits
    cdef Cost cost, opening = opening_cost(analysis, syntax, block)
    # Sending empty blocks changes bits and no sample.
    if pattern_with(syntax, block) != syntax.cbp and (block == BLOCK_CHROMA_DC or block % 4 == 0):
        enter_change(shortlist, opening, block, 1, 0)
    for index in range(1 if shape == SHAPE_AC else 0, 4 if shape == SHAPE_CHROMA_DC else 16):
        coefficient, level = candidate.coefficients[block][index], abs(level_at(residual, block, index))
        if level == 0 and opening - level_gain(quantiser, index, coefficient, 1) >= shortlist.limit:
            continue  # as most do; the other sign would cost still more
        sign = -1 if coefficient < 0 else 1
        # A new level may take either sign, and one of the two flips the parity.
        for other in range(level - 1, imin(level + 1, MAX_LEVEL) + 1, 2):
            cost = (opening + level_gain(quantiser, index, coefficient, level)
                    - level_gain(quantiser, index, coefficient, other))
            if abs(other) > level and cost >= shortlist.limit:
                continue
            set_level(residual, block, index, sign * other)
            new_bits = block_bits(residual.levels[block], residual.nonzero[block], table, shape)
            set_level(residual, block, index, sign * level)
            enter_change(shortlist, cost + analysis.bit_cost * (new_bits - bits), block, index, sign * other)


cdef inline void apply_change(MacroblockSyntax *syntax, int block, int index, int level, int cbp) noexcept nogil:
    set_level(&syntax.residual, block, index, level)
    syntax.cbp = cbp
    if block < BLOCK_LUMA_DC:
        syntax.counts.count[block_cell[block]] = count_ones32(syntax.residual.nonzero[block])


cdef inline bint make_ones_even(const Analysis *analysis, Candidate *candidate) noexcept nogil:
    """Changes the level that does it at the least cost, if one must change, and adds that to the candidate's cost.

    Returns false if no change leaves it the best candidate.
    """
    cdef MacroblockSyntax *syntax = &candidate.syntax
    cdef Shortlist shortlist
    cdef LevelChange change
    cdef int i, block, old_level, old_cbp = syntax.cbp
    if not has_odd_ones(analysis, syntax):
        return True
    shortlist.count, shortlist.limit = 0, cost_to_beat(analysis) - candidate.cost
    # Other Intra 4x4 blocks have been predicted from.
    for block in range(15 if syntax.type == MB_I4X4 else 0, BLOCK_COUNT):
        if block != BLOCK_LUMA_DC or syntax.type == MB_I16X16:
            list_changes(analysis, candidate, block, &shortlist)
    for i in range(shortlist.count):
        change = shortlist.changes[i]
        old_level = level_at(&syntax.residual, change.block, change.index)
        apply_change(syntax, change.block, change.index, change.level, pattern_with(syntax, change.block))
        if not has_odd_ones(analysis, syntax):
            candidate.cost += change.cost
            return True
        apply_change(syntax, change.block, change.index, old_level, old_cbp)
    return False
