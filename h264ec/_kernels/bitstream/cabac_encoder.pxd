# The arithmetic encoder (9.3.4). A byte that it has stored never changes, so a copy of it can undo later bins.

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from h264ec._kernels.bitstream.cabac_engine cimport INITIAL_RANGE, LAST_STATE
from h264ec._kernels.bitstream.cabac_tables cimport CONTEXTS, WINDOW_BITS, context_init, lps_range, state_after_lps
from h264ec._kernels.bitstream.written_slice cimport CERTAIN, EARLY_USES, BinTally
from h264ec._kernels.core cimport highest_bit, iclamp, imin


ctypedef struct ArithmeticEncoder:
    uint64_t low  # codILow, below `shifted` bits that have left the window, and a carry
    uint32_t range
    int shifted
    int held, held_count  # the bytes that a carry may yet reach: `held`, then bytes of 0xFF
    uint8_t *next
    int64_t bins


ctypedef struct ContextSet:
    uint8_t states[CONTEXTS]  # 2 * pStateIdx + valMPS
    uint8_t uses[CONTEXTS]  # in this slice, up to EARLY_USES
    BinTally tally


cdef inline int initial_state(int table, int context, int qp) noexcept nogil:
    """9.3.1.1. `table` is 0 for I slices, or else cabac_init_idc + 1."""
    cdef int value = iclamp((context_init[table][context][0] * qp >> 4) + context_init[table][context][1], 1, 126)
    return 2 * (63 - value) if value < 64 else 2 * (value - 64) + 1


cdef inline int chance_of_one(int state) noexcept nogil:
    """Out of CERTAIN, which is the middle of the second quarter of codIRange."""
    cdef int lps = lps_range[state >> 1][1]
    return CERTAIN - lps if state & 1 else lps


cdef inline void reset_contexts(ContextSet *contexts, int table, int qp) noexcept nogil:
    cdef int context
    for context in range(CONTEXTS):
        contexts.states[context] = initial_state(table, context, qp)
    memset(contexts.uses, 0, sizeof(contexts.uses))


cdef inline void start_encoding(ArithmeticEncoder *engine, uint8_t *at) noexcept nogil:
    """9.3.4.1. The count of bins goes on."""
    engine.low, engine.range, engine.shifted, engine.held_count, engine.next = 0, INITIAL_RANGE, 0, 0, at


cdef inline int64_t bits_encoded(const ArithmeticEncoder *engine, const uint8_t *start) noexcept nogil:
    return 8 * (engine.next - start + engine.held_count) + engine.shifted


cdef inline void store_held_bytes(ArithmeticEncoder *engine, int carry) noexcept nogil:
    while engine.held_count:
        engine.next[0] = engine.held + carry
        engine.next += 1
        engine.held, engine.held_count = 0xFF, engine.held_count - 1


cdef inline void take_bytes(ArithmeticEncoder *engine) noexcept nogil:
    cdef int byte
    while engine.shifted >= 8:
        engine.shifted -= 8
        byte = engine.low >> (WINDOW_BITS + engine.shifted)
        engine.low &= (<uint64_t>1 << (WINDOW_BITS + engine.shifted)) - 1
        if byte != 0xFF:  # which the first byte never is, as the range starts at 510
            store_held_bytes(engine, byte >> 8)
            engine.held = byte & 0xFF
        engine.held_count += 1


cdef inline void shift_out(ArithmeticEncoder *engine, int count) noexcept nogil:
    engine.low <<= count
    engine.shifted += count
    if engine.shifted >= 8:
        take_bytes(engine)


cdef inline void narrow_to(ArithmeticEncoder *engine, uint32_t offset, uint32_t range_) noexcept nogil:
    """Ends one bin, with RenormE."""
    cdef int shift = WINDOW_BITS - 1 - highest_bit(range_)
    engine.low += offset
    engine.range = range_ << shift
    engine.bins += 1
    shift_out(engine, shift)


cdef inline void encode_decision(ArithmeticEncoder *engine, ContextSet *contexts, int context,
                                 int value) noexcept nogil:
    """9.3.4.2"""
    cdef int state = contexts.states[context], index = state >> 1
    cdef uint32_t lps = lps_range[index][engine.range >> 6 & 3], mps = engine.range - lps
    cdef bint is_lps = (state ^ value) & 1, is_early = contexts.uses[context] < EARLY_USES
    cdef int after_lps = 2 * state_after_lps[index] + ((state & 1) ^ (index == 0))
    cdef int after_mps = 2 * imin(index + 1, LAST_STATE) + (state & 1)
    contexts.tally.of[context].uses += 1
    contexts.tally.of[context].chances += chance_of_one(state)
    contexts.tally.of[context].early[value] += is_early
    contexts.uses[context] += is_early
    contexts.states[context] = after_lps if is_lps else after_mps
    narrow_to(engine, mps if is_lps else 0, lps if is_lps else mps)


cdef inline void encode_bypass(ArithmeticEncoder *engine, uint32_t bits, int count) noexcept nogil:
    """9.3.4.4, for up to 32 bins."""
    engine.low = (engine.low << count) + <uint64_t>engine.range * bits
    engine.shifted += count
    engine.bins += count
    take_bytes(engine)


cdef inline int escape_length(unsigned value, int order) noexcept nogil:
    return 2 * highest_bit(value + (1U << order)) - order + 1


cdef inline void encode_escape(ArithmeticEncoder *engine, unsigned value, int order) noexcept nogil:
    """The Exp-Golomb suffix of UEGk (9.3.2.3)."""
    cdef unsigned code = value + (1U << order)
    cdef int digits = highest_bit(code)
    encode_bypass(engine, (2U << (digits - order)) - 2, digits - order + 1)
    encode_bypass(engine, code - (1U << digits), digits)


cdef inline void encode_continuation(ArithmeticEncoder *engine) noexcept nogil:
    """9.3.4.5, for a bin of 0."""
    narrow_to(engine, 0, engine.range - 2)


cdef inline void encode_termination(ArithmeticEncoder *engine) noexcept nogil:
    """9.3.4.5, for a bin of 1. The last bit is a 1, which serves as rbsp_stop_one_bit, and zeros fill its byte."""
    engine.low = (engine.low + engine.range - 2) | 1
    engine.bins += 1
    shift_out(engine, WINDOW_BITS + (-(engine.shifted + WINDOW_BITS) & 7))
    store_held_bytes(engine, 0)
