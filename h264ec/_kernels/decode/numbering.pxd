from h264ec._kernels.decode.coded_slice cimport Slice
from h264ec._kernels.decode.draft cimport Draft
from h264ec._kernels.decode.timeline cimport Timeline


cdef enum Fate:
    BELIEVE  # pictures were lost before it
    RENUMBER  # it is the picture expected, with a damaged header
    DROP  # it is late, or no picture at all


cdef bint is_witness(Slice piece) noexcept
cdef bint is_doubtful(Draft draft, Timeline timeline) except -1
cdef Fate fate_of(Draft draft, Slice following, Timeline timeline) noexcept
