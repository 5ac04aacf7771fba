from h264ec._kernels.conceal.canvas cimport Hole


cdef void interpolate_linearly(Hole *hole) noexcept nogil
cdef void interpolate_along_edge(Hole *hole) noexcept nogil
