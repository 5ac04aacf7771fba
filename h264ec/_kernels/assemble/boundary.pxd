from h264ec._kernels.decode.access_unit cimport AccessUnit
from h264ec._kernels.decode.coded_slice cimport Slice
from h264ec._kernels.decode.history cimport History


cdef enum Event:
    SAME  # the slice is part of the open picture
    NEXT  # it starts a new one
    UNSURE  # one flipped bit would explain it either way
    SURPLUS  # it is part of the picture that has just been closed


# What the trusted hints say of the gap before a slice.
cdef enum Boundary:
    NOT_TOLD
    TOLD_NEW
    TOLD_SAME


cdef bint has_frame_num(Slice piece) noexcept
cdef bint has_reached_end(AccessUnit au, History history) noexcept
cdef bint is_surplus(AccessUnit closed, Slice piece, History history, Boundary told, bint is_timed,
                     bint follows_sps) except -1
cdef Event event_of(AccessUnit au, Slice piece, History history, Boundary told, bint follows_sps) except *
cdef Event settle(AccessUnit au, Slice piece, Boundary told, Slice following, History history) except *
