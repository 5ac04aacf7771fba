# Copies between a picture and packed arrays, for a user's concealment function.

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int16_t, uint8_t
from libc.string cimport memcpy, memset

from h264ec._kernels.conceal.canvas cimport MISSING, Canvas, has_motion, record_at, state_at
from h264ec._kernels.core cimport Macroblock, Picture, block_mv, block_slot


cdef inline void write_holes(Canvas *canvas, int plane, const uint8_t *source) noexcept:
    """Fills the lost macroblocks from a packed plane, or with grey when it is NULL."""
    cdef Picture *picture = canvas.picture
    cdef ptrdiff_t size = 8 if plane else 16, stride = picture.chroma_stride if plane else picture.luma_stride
    cdef ptrdiff_t mb_x, y
    cdef uint8_t *row
    for y in range(size * picture.height_mbs):
        for mb_x in range(picture.width_mbs):
            if state_at(canvas, mb_x, y // size)[0] != MISSING:
                continue
            row = picture.plane[plane] + y * stride + size * mb_x
            if source:
                memcpy(row, source + size * (y * picture.width_mbs + mb_x), size)
            else:
                memset(row, 128, size)


cdef inline bytearray packed_plane(const Picture *picture, int plane):
    cdef ptrdiff_t size = 8 if plane else 16, stride = picture.chroma_stride if plane else picture.luma_stride
    cdef ptrdiff_t y, width = size * picture.width_mbs
    cdef bytearray samples = bytearray(width * size * picture.height_mbs)
    for y in range(size * picture.height_mbs):
        memcpy(<char *>samples + y * width, picture.plane[plane] + y * stride, width)
    return samples


cdef inline tuple packed_planes(const Picture *picture):
    return packed_plane(picture, 0), packed_plane(picture, 1), packed_plane(picture, 2)


cdef inline bytearray lost_map(const Canvas *canvas):
    cdef int address, width = canvas.picture.width_mbs
    cdef bytearray lost = bytearray(width * canvas.picture.height_mbs)
    for address in range(len(lost)):
        (<char *>lost)[address] = state_at(canvas, address % width, address // width)[0] == MISSING
    return lost


cdef inline bytearray motion_map(const Canvas *canvas):
    """(x, y, distance) of each 4x4 block."""
    cdef const Picture *picture = canvas.picture
    cdef bytearray memory = bytearray(16 * picture.width_mbs * picture.height_mbs * 3 * sizeof(int16_t))
    cdef int16_t *entry = <int16_t *><char *>memory
    cdef const Macroblock *mb
    cdef int x, y, block
    for y in range(4 * picture.height_mbs):
        for x in range(4 * picture.width_mbs):
            if has_motion(canvas, x >> 2, y >> 2):
                mb, block = record_at(picture, x >> 2, y >> 2), 4 * (y & 3) + (x & 3)
                entry[0], entry[1] = block_mv(mb, block).x, block_mv(mb, block).y
                entry[2] = max(-32768, min(picture.distance[block_slot(mb, block)], 32767))
            entry += 3
    return memory
