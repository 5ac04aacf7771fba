from h264ec._kernels.conceal.canvas cimport Hole


# Windows. Bit 3 * row + column stands for one macroblock of the 3 x 3 around the hole.
cdef enum:
    DONUT = 0b111_101_111
    UPPER_THREE = 0b000_000_111
    UPPER_LEFT_THREE = 0b000_001_011
    UPPER_LEFT_FOUR = 0b000_001_111
    LEFT_ONE = 0b000_001_000
    HALF_RESOLUTION = 1 << 9


cdef void correlate_in_time(Hole *hole) noexcept nogil
cdef void correlate_in_picture(Hole *hole) noexcept nogil
