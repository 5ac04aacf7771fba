cimport cython

from h264ec._kernels.decode.coded_slice cimport Slice
from h264ec._kernels.decode.draft cimport Draft
from h264ec._kernels.decode.timeline cimport Timeline


@cython.final
cdef class Judge:
    cdef Timeline timeline
    cdef bint may_repair
    cdef int longest_slice  # in macroblocks, in the last whole picture
    cdef int regularity  # evidence that every slice but a group's last is that long

    cdef bint elect_header(self, Draft draft) except -1
    cdef Slice count_votes(self, Draft draft)
    cdef bint search_header(self, Draft draft) except -1
    cdef list place_slices(self, Draft draft)
    cdef int review_layout(self, Draft draft) except -1
    cdef bint is_regular(self) noexcept
    cdef bint is_misshapen(self, Draft draft, Slice piece, set starts) except -1
    cdef bint may_hide_slice(self, Draft draft) except -1
    cdef int learn_layout(self, Draft draft) except -1
