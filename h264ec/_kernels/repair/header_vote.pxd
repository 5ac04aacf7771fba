from h264ec._kernels.decode.access_unit cimport AccessUnit
from h264ec._kernels.decode.history cimport History


cdef bint settle_header(AccessUnit au, History history) except -1
