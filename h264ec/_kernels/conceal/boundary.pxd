# Zero motion, and the choice among the neighbours' vectors by boundary matching (Kim and Jeong).

from libc.stdint cimport uint8_t
from libc.stdlib cimport abs

from h264ec._kernels.conceal.canvas cimport (
    ABOVE, BELOW, LEFT, RIGHT, SIDE_COUNT, Canvas, Hole, copy_macroblock, copy_part, has_motion, is_readable, make_mv,
    quadrant_mean, record_at, side_x, side_y,
)
from h264ec._kernels.core cimport (
    MB_P8X8, MB_P8X16, MB_P16X8, Macroblock, Mv, Picture, luma_at, predict_luma, quadrant_slot
)


cdef enum:
    INNER_BOUNDARY, OUTER_BOUNDARY, ADAPTIVE_SIZE


# In 8x8 blocks, within the macroblock.
ctypedef struct Part:
    int x, y, width, height


cdef inline void copy_in_place(Hole *hole) noexcept nogil:
    copy_macroblock(hole.canvas, hole.mb_x, hole.mb_y, make_mv(0, 0))


cdef inline void match_boundary(Hole *hole) noexcept nogil:
    cdef Part part
    cdef int row, column
    cdef bint adapts = hole.variant == ADAPTIVE_SIZE
    part.width = 1 if adapts and is_split(hole, ABOVE, MB_P8X16) and is_split(hole, BELOW, MB_P8X16) else 2
    part.height = 1 if adapts and is_split(hole, LEFT, MB_P16X8) and is_split(hole, RIGHT, MB_P16X8) else 2
    for row in range(2 // part.height):
        for column in range(2 // part.width):
            part.x, part.y = column, row
            conceal_part(hole, part)


cdef inline bint is_split(const Hole *hole, int side, int halved_type) noexcept nogil:
    cdef int mb_x = hole.mb_x + side_x(side), mb_y = hole.mb_y + side_y(side)
    if not is_readable(hole.canvas, mb_x, mb_y):
        return False
    cdef int mb_type = record_at(hole.canvas.picture, mb_x, mb_y).type
    return mb_type == halved_type or mb_type == MB_P8X8


cdef inline bint touches(Part part, int side) noexcept nogil:
    if side == ABOVE:
        return part.y == 0
    if side == LEFT:
        return part.x == 0
    return (part.y + part.height if side == BELOW else part.x + part.width) == 2


cdef inline void conceal_part(Hole *hole, Part part) noexcept nogil:
    """The candidates are zero motion and the 8x8 blocks that touch the part from outside the macroblock."""
    cdef Canvas *canvas = hole.canvas
    cdef Mv mv, best = make_mv(0, 0)
    cdef int side, index, quadrant, cost, best_slot = canvas.previous_slot
    cdef int lowest = boundary_cost(hole, part, best_slot, best)
    cdef const Macroblock *neighbour
    for side in range(SIDE_COUNT):
        if not touches(part, side) or not has_motion(canvas, hole.mb_x + side_x(side), hole.mb_y + side_y(side)):
            continue
        neighbour = record_at(canvas.picture, hole.mb_x + side_x(side), hole.mb_y + side_y(side))
        for index in range(part.width if side_y(side) else part.height):
            quadrant = 2 * (side == ABOVE) + part.x + index if side_y(side) else 2 * (part.y + index) + (side == LEFT)
            mv = quadrant_mean(neighbour, quadrant)
            cost = boundary_cost(hole, part, quadrant_slot(neighbour, quadrant), mv)
            if cost < lowest:
                lowest, best, best_slot = cost, mv, quadrant_slot(neighbour, quadrant)
    copy_part(canvas, hole.mb_x, hole.mb_y, part.x, part.y, part.width, part.height, best_slot, best)


cdef inline int boundary_cost(const Hole *hole, Part part, int slot, Mv mv) noexcept nogil:
    cdef int side, cost = 0
    for side in range(SIDE_COUNT):
        if touches(part, side) and is_readable(hole.canvas, hole.mb_x + side_x(side), hole.mb_y + side_y(side)):
            cost += side_cost(hole, part, side, hole.canvas.picture.references[slot], mv)
    return cost


cdef inline int side_cost(const Hole *hole, Part part, int side, const Picture *reference, Mv mv) noexcept nogil:
    """Compares the line just outside the hole with the candidate's own edge, or with the line just outside that."""
    cdef const Picture *picture = hole.canvas.picture
    cdef bint is_row = side_y(side) != 0
    cdef int length = 8 * (part.width if is_row else part.height)
    cdef int x = 16 * hole.mb_x + (-1 if side == LEFT else 16 if side == RIGHT else 8 * part.x)
    cdef int y = 16 * hole.mb_y + (-1 if side == ABOVE else 16 if side == BELOW else 8 * part.y)
    cdef const uint8_t *line = luma_at(picture, x, y)
    cdef uint8_t predicted[16 * 16]
    cdef int index, cost = 0
    if hole.variant == INNER_BOUNDARY:
        x -= side_x(side)
        y -= side_y(side)
    predict_luma(hole.canvas.dsp, predicted, 16, reference, x, y, length if is_row else 4, 4 if is_row else length, mv)
    for index in range(length):
        cost += abs(line[index * (1 if is_row else picture.luma_stride)] - predicted[index * (1 if is_row else 16)])
    return cost
