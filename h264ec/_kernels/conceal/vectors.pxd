# Vector recovery by averaging, by matching target blocks, and by extension matching (Suh and Ho).

from libc.stdint cimport uint8_t
from libc.stdlib cimport abs

from h264ec._kernels.conceal.canvas cimport (
    ABOVE, BELOW, Canvas, Carry, Hole, copy_macroblock, divide_rounded, has_motion, is_readable, make_mv,
    quadrant_mean, record_at, scale_mv, side_y,
)
from h264ec._kernels.conceal.search cimport SEARCH_RANGE, Match, consider, match_vector, no_match
from h264ec._kernels.core cimport SIZE_8X8, SIZE_16X8, Macroblock, Mv, Picture, iclamp, luma_at, quadrant_slot


# Neighbours to average. Bit 3 * row + column stands for one macroblock of the 3 x 3 around the hole.
cdef enum:
    TOP_AND_LEFT = 0b000_001_010
    THREE_ABOVE = 0b000_000_111
    ABOVE_AND_BELOW = 0b010_000_010


cdef enum:
    ONE_TARGET, TWO_TARGETS, STAGGERED_TARGETS


cdef enum:
    AROUND_ZERO, AROUND_MEAN


cdef enum:
    SMALL_RANGE = 4  # the neighbours' mean is near the truth, so a search around it can be short


ctypedef struct Mean:
    int x, y, count


cdef inline void add(Mean *mean, Mv mv) noexcept nogil:
    mean.x += mv.x
    mean.y += mv.y
    mean.count += 1


cdef inline Mv mean_vector(Mean mean) noexcept nogil:
    return make_mv(divide_rounded(mean.x, mean.count or 1), divide_rounded(mean.y, mean.count or 1))


cdef inline Mv macroblock_vector(const Canvas *canvas, int mb_x, int mb_y) noexcept nogil:
    """The papers know one vector a macroblock, to the previous picture: take the mean, scaled to that picture."""
    cdef const Macroblock *mb = record_at(canvas.picture, mb_x, mb_y)
    cdef const int *distance = canvas.picture.distance
    cdef Mean mean = Mean(0, 0, 0)
    cdef int quadrant
    for quadrant in range(4):
        add(&mean, scale_mv(quadrant_mean(mb, quadrant), distance[canvas.previous_slot],
                            distance[quadrant_slot(mb, quadrant)]))
    return mean_vector(mean)


cdef inline Mv neighbours_mean(const Hole *hole, int neighbours) noexcept nogil:
    cdef Mean mean = Mean(0, 0, 0)
    cdef int index, mb_x, mb_y
    for index in range(9):
        mb_x, mb_y = hole.mb_x + index % 3 - 1, hole.mb_y + index // 3 - 1
        if neighbours >> index & 1 and has_motion(hole.canvas, mb_x, mb_y):
            add(&mean, macroblock_vector(hole.canvas, mb_x, mb_y))
    return mean_vector(mean)


cdef inline void average_vectors(Hole *hole) noexcept nogil:
    copy_macroblock(hole.canvas, hole.mb_x, hole.mb_y, neighbours_mean(hole, hole.variant))


cdef inline void match_targets(Hole *hole) noexcept nogil:
    cdef Mean mean = Mean(0, 0, 0)
    cdef int side, mb_y
    for side in range(ABOVE, BELOW + 1):
        mb_y = hole.mb_y + side_y(side)
        if has_motion(hole.canvas, hole.mb_x, mb_y):
            add(&mean, macroblock_vector(hole.canvas, hole.mb_x, mb_y))
        elif is_readable(hole.canvas, hole.mb_x, mb_y):
            add(&mean, estimate_side(hole, side))
    copy_macroblock(hole.canvas, hole.mb_x, hole.mb_y, mean_vector(mean))


cdef inline Mv estimate_side(Hole *hole, int side) noexcept nogil:
    """A vector for the neighbour above or below, from the eight rows of it that are nearest to the hole."""
    cdef int x = 16 * hole.mb_x, y = 16 * hole.mb_y + (-8 if side == ABOVE else 16)
    cdef Mean mean = Mean(0, 0, 0)
    if hole.variant == ONE_TARGET:
        return match_block(hole.canvas, x, y, SIZE_16X8)
    if hole.variant == TWO_TARGETS:
        add(&mean, match_block(hole.canvas, x, y, SIZE_8X8))
        add(&mean, match_block(hole.canvas, x + 8, y, SIZE_8X8))
    else:
        add_staggered(hole, side, y, &mean)
    return mean_vector(mean)


cdef inline void add_staggered(Hole *hole, int side, int y, Mean *mean) noexcept nogil:
    """The two targets straddle the neighbour's left and right edges, so the right one serves the next hole too."""
    cdef Carry *carry = &hole.carry
    cdef int x = 16 * hole.mb_x
    if carry.mb_x[side] == hole.mb_x and carry.mb_y[side] == hole.mb_y:
        add(mean, carry.mv[side])
    else:
        add(mean, match_block(hole.canvas, x - 4 * is_readable(hole.canvas, hole.mb_x - 1, y >> 4), y, SIZE_8X8))
    carry.mv[side] = match_block(hole.canvas, x + 8 + 4 * is_readable(hole.canvas, hole.mb_x + 1, y >> 4), y, SIZE_8X8)
    carry.mb_x[side], carry.mb_y[side] = hole.mb_x + 1, hole.mb_y
    add(mean, carry.mv[side])


cdef inline Mv match_block(const Canvas *canvas, int left, int top, int size) noexcept nogil:
    cdef const Picture *picture = canvas.picture
    cdef Match best = no_match()
    cdef int x, y
    for y in range(-SEARCH_RANGE, SEARCH_RANGE + 1):
        for x in range(-SEARCH_RANGE, SEARCH_RANGE + 1):
            consider(&best, x, y, canvas.dsp.sad[size](luma_at(picture, left, top), picture.luma_stride,
                                                       luma_at(canvas.previous, left + x, top + y),
                                                       picture.luma_stride))
    return match_vector(best)


cdef inline void match_extension(Hole *hole) noexcept nogil:
    cdef Mv centre = neighbours_mean(hole, ABOVE_AND_BELOW if hole.variant == AROUND_MEAN else 0)
    cdef int reach = SMALL_RANGE if hole.variant == AROUND_MEAN else SEARCH_RANGE
    cdef int x, y, centre_x = divide_rounded(centre.x, 4), centre_y = divide_rounded(centre.y, 4)
    cdef Match best = no_match()
    for y in range(-reach, reach + 1):
        for x in range(-reach, reach + 1):
            consider(&best, x, y, row_cost(hole, ABOVE, centre_x + x, centre_y + y)
                     + row_cost(hole, BELOW, centre_x + x, centre_y + y))
    copy_macroblock(hole.canvas, hole.mb_x, hole.mb_y, make_mv(4 * (centre_x + best.x), 4 * (centre_y + best.y)))


cdef inline int row_cost(const Hole *hole, int side, int shift_x, int shift_y) noexcept nogil:
    if not is_readable(hole.canvas, hole.mb_x, hole.mb_y + side_y(side)):
        return 0
    cdef const Picture *previous = hole.canvas.previous
    cdef int x = 16 * hole.mb_x, y = 16 * hole.mb_y + (-1 if side == ABOVE else 16)
    cdef const uint8_t *row = luma_at(hole.canvas.picture, x, y)
    cdef const uint8_t *match = luma_at(previous, iclamp(x + shift_x, -16, 16 * previous.width_mbs),
                                        iclamp(y + shift_y, 0, 16 * previous.height_mbs - 1))
    cdef int index, cost = 0
    for index in range(16):
        cost += abs(row[index] - match[index])
    return cost
