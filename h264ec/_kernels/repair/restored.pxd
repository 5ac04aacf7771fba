from h264ec._kernels.decode.access_unit cimport AccessUnit
from h264ec._kernels.picture.buffer cimport PictureBuffer


cdef bint mark_restored_slices(AccessUnit au, PictureBuffer shown) except -1
