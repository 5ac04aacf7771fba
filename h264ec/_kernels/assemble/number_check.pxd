cimport cython

from h264ec._kernels.assemble.hints cimport Hints
from h264ec._kernels.assemble.sequence cimport SequenceDecoder
from h264ec._kernels.decode.access_unit cimport AccessUnit
from h264ec._kernels.decode.coded_slice cimport Slice


@cython.final
cdef class NumberCheck:
    cdef SequenceDecoder sequence
    cdef AccessUnit held
    cdef Hints hints  # what came before its first slice

    cdef bint holds(self, AccessUnit au, const Hints *hints) except -1
    cdef AccessUnit release(self, Slice following)
