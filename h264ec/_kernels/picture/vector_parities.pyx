"""The parities of a picture's vector differences, worked out again from its records."""

from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from h264ec._kernels.core cimport (
    MB_P8X8, MB_P8X16, MB_P16X8, MB_P16X16, SUB_4X4, SUB_4X8, SUB_8X4, Macroblock, Mv, sub_type_of,
)
from h264ec._kernels.picture.neighbours cimport (
    BlockMotion, MotionCache, Neighbours, block_motion, cache_partition, find_neighbours, load_motion_cache, predict_mv,
)

from h264ec._kernels.picture.buffer import record_dtype


def vector_parities(records):
    """For each macroblock, the parity of the sum of its differences, or -1 if it has none."""
    cdef bytes memory = records.astype(record_dtype()).tobytes()  # a pickled frame holds them packed
    cdef int address, count = records.size, width_mbs = records.shape[1]
    cdef bytearray parities = bytearray(count)
    cdef signed char *parity = <signed char *><char *>parities
    cdef Macroblock *mbs = <Macroblock *>malloc(count * sizeof(Macroblock))  # aligned, as bytes need not be
    if not mbs:
        raise MemoryError("no memory for a picture's records")
    memcpy(mbs, <const char *>memory, count * sizeof(Macroblock))
    for address in range(count):
        parity[address] = parity_of(mbs + address, address % width_mbs, address // width_mbs, width_mbs)
    free(mbs)
    return parities


cdef int parity_of(const Macroblock *mb, int mb_x, int mb_y, int width_mbs) noexcept nogil:
    if not MB_P16X16 <= mb.type <= MB_P8X8:
        return -1
    cdef Neighbours near = find_neighbours(mb, mb_x, mb_y, width_mbs, mb.slice)
    cdef MotionCache cache
    cdef int quadrant, sub_type, total = 0
    load_motion_cache(&cache, &near)
    if mb.type != MB_P8X8:
        return sum_differences(&cache, mb, 0, 0, 4, mb.type == MB_P8X16, mb.type == MB_P16X8) & 1
    for quadrant in range(4):
        sub_type = sub_type_of(mb, quadrant)
        total += sum_differences(&cache, mb, 2 * (quadrant & 1), quadrant & 2, 2,
                                 sub_type in (SUB_4X8, SUB_4X4), sub_type in (SUB_8X4, SUB_4X4))
    return total & 1


cdef int sum_differences(MotionCache *cache, const Macroblock *mb, int left, int top, int side, bint halves_width,
                         bint halves_height) noexcept nogil:
    """Over the partitions of a square of 4x4 blocks (8.4.1.3)."""
    cdef int row, column, x, y, width = side >> halves_width, height = side >> halves_height, total = 0
    cdef BlockMotion own
    cdef Mv predicted
    for row in range(1 + halves_height):
        for column in range(1 + halves_width):
            x, y = left + column * width, top + row * height
            own = block_motion(mb, 4 * y + x)
            predicted = predict_mv(cache, x, y, width, height, own.ref)
            cache_partition(cache, x, y, width, height, own.mv, own.ref)
            total += own.mv.x - predicted.x + own.mv.y - predicted.y
    return total
