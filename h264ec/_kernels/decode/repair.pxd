cimport cython

from h264ec._kernels.decode.coded_slice cimport Slice
from h264ec._kernels.decode.draft cimport Draft
from h264ec._kernels.decode.judge cimport Judge
from h264ec._kernels.decode.sources cimport Sources
from h264ec._kernels.decode.workspace cimport Workspace


@cython.final
cdef class Repairer:
    cdef Judge judge
    cdef Sources sources
    cdef Draft draft
    cdef bytearray reasons
    cdef bint is_parse_only

    cdef int begin_picture(self, Draft draft, list suspects, Workspace guide, bytearray reasons,
                           bint is_parse_only) except -1
    cdef object treat(self, Slice piece)
    cdef int end_picture(self) except -1
