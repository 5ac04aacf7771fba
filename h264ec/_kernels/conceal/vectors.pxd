from h264ec._kernels.conceal.canvas cimport Hole


# Neighbours to average. Bit 3 * row + column stands for one macroblock of the 3 x 3 around the hole.
cdef enum:
    TOP_AND_LEFT = 0b000_001_010
    THREE_ABOVE = 0b000_000_111
    ABOVE_AND_BELOW = 0b010_000_010


cdef enum:
    ONE_TARGET, TWO_TARGETS, STAGGERED_TARGETS


cdef enum:
    AROUND_ZERO, AROUND_MEAN


cdef void average_vectors(Hole *hole) noexcept nogil
cdef void match_targets(Hole *hole) noexcept nogil
cdef void match_extension(Hole *hole) noexcept nogil
