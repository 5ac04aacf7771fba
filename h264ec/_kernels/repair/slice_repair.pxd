cimport cython
from libc.stdint cimport int32_t, int64_t

from h264ec._kernels.decode.access_unit cimport AccessUnit
from h264ec._kernels.decode.coded_slice cimport Slice
from h264ec._kernels.decode.dpb cimport Dpb
from h264ec._kernels.decode.history cimport History
from h264ec._kernels.repair.evidence cimport Guide
from h264ec._kernels.repair.trial cimport Trial


@cython.final
cdef class SliceRepairer:
    cdef History history
    cdef Dpb dpb
    cdef Trial trial
    cdef int64_t effort, savings  # of work
    cdef int64_t last_picture  # History.pictures when the savings were last raised
    cdef object observer  # None, or for tools/repair: called with this object, each slice and its flips

    # For the picture in hand.
    cdef AccessUnit au
    cdef bytearray reasons
    cdef bytearray waiting_starts  # an int32_t a macroblock: how many suspects not yet treated claim to start there
    cdef int64_t budget
    cdef int waiting_count
    cdef bint has_unplaceable_slice

    cdef int begin_picture(self, AccessUnit au, list suspects, Guide guide, bytearray reasons,
                           bint is_parse_only) except -1
    cdef bint keep_if_whole(self, Slice piece) except -1
    cdef object treat(self, Slice piece)
    cdef bint wants_whole_guide(self, AccessUnit au) noexcept
    cdef void set_budget(self) noexcept
    cdef int32_t *starts(self) noexcept
    cdef int count_start(self, Slice piece, int change) except -1
    cdef int end_picture(self) except -1
    cdef bint prepare(self, Slice piece) except -1
    cdef bint read(self, Slice piece) except -1
    cdef int find_end(self, Slice piece) except -1
    cdef tuple search(self, Slice piece, int depth, int64_t work_limit)
    cdef bint may_start(self, Slice piece) except -1
    cdef int keep(self, Slice piece, int step, tuple flips, int reason) except -1
