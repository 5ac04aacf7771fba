from libc.stdint cimport uint32_t

from h264ec._kernels.bitstream.slice_data cimport SliceParse
from h264ec._kernels.decode.access_unit cimport AccessUnit
from h264ec._kernels.decode.coded_slice cimport Slice
from h264ec._kernels.decode.history cimport History

cdef enum:
    STOP_BYTE = 0x80  # rbsp_trailing_bits, shifted to the top of a byte
    MIN_PADDING_BYTES = 2  # so many equal bytes at the end of a damaged slice are seldom chance


cdef uint32_t stop_bit_at(Slice piece, const SliceParse *parse, int reason) noexcept nogil
cdef bint ends_in_padding(Slice piece, size_t start) noexcept
cdef int cut_trailing_bytes(AccessUnit au, History history) except -1
