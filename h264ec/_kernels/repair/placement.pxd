from h264ec._kernels.decode.access_unit cimport AccessUnit
from h264ec._kernels.decode.history cimport History


cdef list place_slices(History history, AccessUnit au)
