"""Predicts what CABAC's bins will cost in a picture, from the states that its contexts had in the pictures before.

Macroblocks are decided on several threads before they are written, so the true states are not known then. One set of
prices for the whole picture keeps the output the same at any number of threads.
"""

from libc.stdint cimport INT64_MAX, int64_t, uint16_t, uint64_t

from h264ec._kernels.bitstream.cabac_encoder cimport chance_of_one, initial_state
from h264ec._kernels.bitstream.cabac_residual cimport CTX_CODED_BLOCK, LEVEL_PREFIX, LUMA_8X8
from h264ec._kernels.bitstream.cabac_residual_writer cimport (
    BlockLayout, last_context, layout_of, level_context, significant_context,
)
from h264ec._kernels.bitstream.cabac_tables cimport CONTEXTS
from h264ec._kernels.bitstream.residual_blocks cimport LEVEL_STATES, PRICE_OF_BIT
from h264ec._kernels.bitstream.written_slice cimport CERTAIN, ContextTally
from h264ec._kernels.core cimport highest_bit
from h264ec._kernels.encode.samples.quantise cimport BlockPrices


cdef enum:
    INITIAL_WEIGHT = 4  # a context's initial state counts as so many uses
    INIT_IDCS = 3

cdef uint16_t price_of_chance[CERTAIN]


cdef int fixed_log2(unsigned value) noexcept nogil:
    """In units of PRICE_OF_BIT. By repeated squaring, since log2() may differ from one C library to the next."""
    cdef int whole = highest_bit(value), result = whole * PRICE_OF_BIT, step = PRICE_OF_BIT // 2
    cdef uint64_t mantissa = <uint64_t>value << (30 - whole)
    while step:
        mantissa = mantissa * mantissa >> 30
        if mantissa >> 31:
            mantissa >>= 1
            result += step
        step >>= 1
    return result


cdef void tabulate_prices() noexcept nogil:
    cdef int chance
    for chance in range(1, CERTAIN):
        price_of_chance[chance] = fixed_log2(CERTAIN) - fixed_log2(chance)


tabulate_prices()


cdef void learn_bins(BinTally *history, const BinTally *picture) noexcept nogil:
    """Each picture halves the weight of those before."""
    cdef ContextTally *old
    cdef ContextTally new
    cdef int context, value
    for context in range(CONTEXTS):
        old, new = &history.of[context], picture.of[context]
        if old.uses:
            old.chances = old.chances * (old.uses // 2) // old.uses
        old.chances += new.chances
        old.uses = old.uses // 2 + new.uses
        for value in range(2):
            old.early[value] = old.early[value] // 2 + new.early[value]


cdef int cheapest_init_idc(const BinTally *history, int qp) noexcept nogil:
    """The cabac_init_idc that would have suited the first bins of recent slices best."""
    cdef int64_t total, lowest = INT64_MAX
    cdef int idc, context, chance, best = 0
    for idc in range(INIT_IDCS):
        total = 0
        for context in range(CONTEXTS):
            chance = chance_of_one(initial_state(idc + 1, context, qp))
            total += <int64_t>history.of[context].early[0] * price_of_chance[CERTAIN - chance]
            total += <int64_t>history.of[context].early[1] * price_of_chance[chance]
        if total < lowest:
            lowest, best = total, idc
    return best


cdef void derive_prices(CabacPrices *prices, const BinTally *history, int table, int qp) noexcept nogil:
    """`table` is 0 for I slices, or else cabac_init_idc + 1."""
    cdef int context, category, chance
    cdef int64_t uses, chances
    for context in range(CONTEXTS):
        uses = history.of[context].uses + INITIAL_WEIGHT
        chances = history.of[context].chances + INITIAL_WEIGHT * chance_of_one(initial_state(table, context, qp))
        chance = (chances + uses // 2) // uses
        prices.bins[context][0], prices.bins[context][1] = price_of_chance[CERTAIN - chance], price_of_chance[chance]
    for category in range(LUMA_8X8 + 1):
        price_positions(&prices.blocks[category], prices, category)
        price_levels(&prices.blocks[category], prices, category)


cdef void price_positions(BlockPrices *block, const CabacPrices *prices, int category) noexcept nogil:
    cdef BlockLayout layout = layout_of(category)
    cdef const uint16_t *significant
    cdef const uint16_t *last
    cdef int index, value, zeros = 0
    for index in range(4):
        for value in range(2):
            block.coded[index][value] = (
                0 if category == LUMA_8X8 else prices.bins[CTX_CODED_BLOCK + 4 * category + index][value])
    for index in range(layout.first_index, layout.final_index):
        significant = &prices.bins[significant_context(&layout, index)][0]
        last = &prices.bins[last_context(&layout, index)][0]
        block.as_last[index] = zeros + significant[1] + last[1]
        block.as_earlier[index] = <int>significant[1] + last[0] - significant[0]
        zeros += significant[0]
    block.as_last[layout.final_index] = zeros


cdef void price_levels(BlockPrices *block, const CabacPrices *prices, int category) noexcept nogil:
    cdef BlockLayout layout = layout_of(category)
    cdef const uint16_t *next_bin
    cdef int state, magnitude, before
    for state in range(LEVEL_STATES):
        before = PRICE_OF_BIT  # the sign
        for magnitude in range(1, LEVEL_PREFIX):
            next_bin = &prices.bins[level_context(&layout, state, magnitude == 1)][0]
            block.level[state][magnitude] = before + next_bin[0]
            before += next_bin[1]
        block.level[state][<int>LEVEL_PREFIX] = before
