from h264ec._kernels.conceal.canvas cimport Hole


cdef enum:
    INNER_BOUNDARY, OUTER_BOUNDARY, ADAPTIVE_SIZE


cdef void copy_in_place(Hole *hole) noexcept nogil
cdef void match_boundary(Hole *hole) noexcept nogil
