from h264ec._kernels.assemble.hints cimport Hints
from h264ec._kernels.decode.access_unit cimport AccessUnit
from h264ec._kernels.decode.coded_slice cimport Slice
from h264ec._kernels.decode.history cimport History


ctypedef struct Gap:
    int pictures  # lost pictures that have no frame yet
    int references  # frame_num values that were skipped, since the lost IDR picture if there is one
    bint has_idr


cdef bint may_hide_long_gap(const Hints *hints, Slice piece, History history) noexcept
cdef bint hides_key_frame_or_wrap(History history, AccessUnit au) noexcept
cdef int most_lost_before(History history, AccessUnit au, bint has_new_size) noexcept
cdef bint is_renumbering(History history, AccessUnit au, int skipped) noexcept
cdef Gap gap_before(History history, AccessUnit au) noexcept
