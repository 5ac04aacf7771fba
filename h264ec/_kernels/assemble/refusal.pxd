from h264ec._kernels.decode.coded_slice cimport Slice
from h264ec._kernels.decode.history cimport History
from h264ec._kernels.decode.parsed_picture cimport Allocator


ctypedef struct Refusal:
    int foreign_slices  # that named such a tool, less those excused


cdef void excuse_damage(Refusal *refusal) noexcept
cdef int refuse_unless_damaged(Refusal *refusal, Slice piece, Allocator allocator, History history,
                               bint has_open_picture, bint is_noisy) except -1
