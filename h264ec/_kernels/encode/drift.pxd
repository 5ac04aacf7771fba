# Drift: the expected squared difference between the receiver's luma and the encoder's, for each 4x4 block.

from h264ec._kernels.core cimport (
    HAS_LEFT, HAS_TOP, MB_P16X16, MB_SKIP, SUB_8X8, Macroblock, Mv, Picture, block_mv, iclamp, quadrant_slot,
    sub_type_of
)
from h264ec._kernels.encode.samples.block_map cimport (
    blocks_under, equal_blocks, first_block, load_blocks, moves_inside, scaled_blocks, store_blocks, store_quadrant,
    sum_blocks,
)


cdef inline float survival(Mv mv) noexcept nogil:
    """The share of drift that passes through prediction: interpolation and deblocking smooth some of it away."""
    cdef double interpolated = 0.97  # in each direction with a fraction
    cdef double deblocked = 0.995
    return (interpolated if mv.x & 3 else 1.0) * (interpolated if mv.y & 3 else 1.0) * deblocked


cdef inline float drift_under(const float *drift, int columns, int rows, int column, int row, Mv mv) noexcept nogil:
    """The area-weighted mean of the blocks that a moved block covers."""
    cdef int x = iclamp(16 * column + mv.x, 0, 16 * (columns - 1))
    cdef int y = iclamp(16 * row + mv.y, 0, 16 * (rows - 1))
    cdef const float *above = drift + (y >> 4) * columns + (x >> 4)
    cdef const float *below = above + (columns if y & 15 else 0)
    cdef int right = x & 15 != 0
    cdef float upper = above[0] + (above[right] - above[0]) * (x & 15) / 16
    cdef float lower = below[0] + (below[right] - below[0]) * (x & 15) / 16
    return upper + (lower - upper) * (y & 15) / 16


cdef inline float drift_beside(const float *drift, const Picture *picture, int address) noexcept nogil:
    """The mean of the blocks that an intra macroblock is predicted from."""
    cdef int columns = 4 * picture.width_mbs, corner = first_block(picture, address), step, count = 0
    cdef float total = 0
    for step in range(4):
        if picture.mbs[address].intra_neighbours & HAS_LEFT:
            total, count = total + drift[corner + step * columns - 1], count + 1
        if picture.mbs[address].intra_neighbours & HAS_TOP:
            total, count = total + drift[corner + step - columns], count + 1
    return total / count if count else 0


cdef inline void inherit_quadrant(float *drift, const Picture *picture, int address, int quadrant,
                                  const float *stored) noexcept nogil:
    cdef const Macroblock *mb = &picture.mbs[address]
    cdef int x, y, width = picture.width_mbs, mb_x = address % width, mb_y = address // width
    cdef int left = 2 * (quadrant & 1), top = quadrant & 2
    cdef Mv mv = block_mv(mb, 4 * top + left)
    if sub_type_of(mb, quadrant) == SUB_8X8 and moves_inside(width, picture.height_mbs, mb_x, mb_y, mv):
        store_quadrant(drift, picture, address, quadrant,
                       scaled_blocks(survival(mv), blocks_under(stored, width, mb_x, mb_y, mv)))
        return
    drift += first_block(picture, address)
    for y in range(top, top + 2):
        for x in range(left, left + 2):
            mv = block_mv(mb, 4 * y + x)
            drift[4 * width * y + x] = survival(mv) * drift_under(stored, 4 * width, 4 * picture.height_mbs,
                                                                  4 * mb_x + x, 4 * mb_y + y, mv)


cdef inline void inherit_inter(float *drift, const Picture *picture, int address, float **stored) noexcept nogil:
    """Sets a macroblock's drift to what its prediction brings in. `stored` has the map of each slot."""
    cdef const Macroblock *mb = &picture.mbs[address]
    cdef int quadrant, width = picture.width_mbs, mb_x = address % width, mb_y = address // width
    cdef Mv mv = block_mv(mb, 0)
    if mb.type in (MB_SKIP, MB_P16X16) and moves_inside(width, picture.height_mbs, mb_x, mb_y, mv):
        store_blocks(drift, picture, address,
                     scaled_blocks(survival(mv), blocks_under(stored[quadrant_slot(mb, 0)], width, mb_x, mb_y, mv)))
    else:
        for quadrant in range(4):
            inherit_quadrant(drift, picture, address, quadrant, stored[quadrant_slot(mb, quadrant)])


cdef inline void inherit_intra(float *drift, const Picture *picture, int address) noexcept nogil:
    """The drift of the macroblocks above and to the left must be set."""
    store_blocks(drift, picture, address, equal_blocks(drift_beside(drift, picture, address)))


cdef inline float macroblock_sum(const float *values, const Picture *picture, int address) noexcept nogil:
    return sum_blocks(load_blocks(values, picture, address))
