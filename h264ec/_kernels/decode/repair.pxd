cimport cython
from libc.stdint cimport int64_t

from h264ec._kernels.decode.coded_slice cimport Slice
from h264ec._kernels.decode.draft cimport Draft
from h264ec._kernels.decode.flip_search cimport Findings
from h264ec._kernels.decode.judge cimport Judge
from h264ec._kernels.decode.reading cimport Reading
from h264ec._kernels.decode.sources cimport Sources
from h264ec._kernels.decode.workspace cimport Workspace


@cython.final
cdef class Repairer:
    cdef Judge judge
    cdef Sources sources
    cdef Reading reading
    cdef int64_t effort

    # For the picture in hand.
    cdef Draft draft
    cdef Workspace guide
    cdef bytearray reasons
    cdef dict waiting_starts  # how many suspects not yet treated claim to start at each macroblock
    cdef int waiting_count
    cdef bint has_unplaceable_slice

    cdef int begin_picture(self, Draft draft, list suspects, Workspace guide, bytearray reasons,
                           bint is_parse_only) except -1
    cdef object treat(self, Slice piece)
    cdef int end_picture(self) except -1
    cdef bint read(self, Slice piece) except -1
    cdef int find_end(self, Slice piece) except -1
    cdef tuple search(self, Slice piece, int depth, int64_t work_limit)
    cdef int search_header(self, Slice piece, int64_t work_limit, Findings *findings) except -1
    cdef bint may_start(self, Slice piece) except -1
    cdef int keep(self, Slice piece, int step, tuple flips, int reason) except -1
