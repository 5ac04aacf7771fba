cimport cython
from libc.stdint cimport int8_t, int64_t, uint8_t, uint32_t
from libc.string cimport memcmp

from h264ec._kernels.bitstream.slice_header cimport SliceHeader
from h264ec._kernels.decode.parameters cimport Parameters, ParameterTable


ctypedef struct Outcome:
    int reason  # REASON_NONE when the data parsed to its end
    int count  # macroblocks accepted
    int end_address  # the macroblock after them
    int failed_address
    uint32_t failed_position
    uint32_t used_refs
    int lowest_mv


# The outcome of a parse that no other slice stood in the way of, with what else it depended on.
ctypedef struct Probe:
    bint is_known
    Outcome outcome
    uint32_t end_bit, usable_refs
    int parity


@cython.final
cdef class Slice:
    cdef readonly bytes unit
    cdef ParameterTable table
    cdef uint8_t *data  # unescaped and padded
    cdef size_t size
    cdef uint32_t end_bit
    cdef readonly bint is_truncated
    cdef bint has_trailing_bytes  # after end_bit

    cdef SliceHeader header
    cdef int header_result
    cdef Parameters parameters  # None when the header names no known PPS

    cdef public int64_t index
    cdef public bint is_verified, fails_checksum, is_restored
    cdef public bint is_unproven  # there is evidence that it is not what the sender coded for this picture
    cdef public bint awaits_tag  # a later repair message may still give such evidence
    cdef public bint has_tag  # that a repair message lists
    cdef public tuple flipped_bits
    # What tells the picture of a late slice: so many of those received were sent before it, and its transport's time.
    cdef public int64_t sent_after
    cdef public object timestamp
    cdef bint has_bit_errors  # and what is kept of it is a guess

    cdef uint32_t id
    cdef int parity
    cdef uint32_t usable_refs
    cdef int8_t slots[32]
    cdef Outcome outcome
    cdef Probe probe
    cdef bint is_placed

    cdef int read_header(self, bint is_trial) except -1
    cdef bint has_header(self) noexcept
    cdef bint is_clean(self) noexcept
    cdef void keep_probe(self) noexcept
    cdef bint recall_probe(self) noexcept
    cdef void end_at(self, uint32_t stop_bit) noexcept
    cdef int refuse(self) except -1
    cdef void flip(self, uint32_t position) noexcept nogil
    cdef int keep_flip(self, uint32_t position) except -1


cdef inline bint is_same_picture(const SliceHeader *one, const SliceHeader *other) noexcept nogil:
    """7.4.1.2.4. pic_parameter_set_id is left out, since the slices of a picture may differ in it."""
    return memcmp(&one.key, &other.key, sizeof(one.key)) == 0
