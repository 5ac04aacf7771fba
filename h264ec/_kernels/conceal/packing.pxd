# Copies between a picture and packed arrays, for a user's concealment function.

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int16_t, uint8_t
from libc.string cimport memcpy, memset

from h264ec._kernels.conceal.canvas cimport MISSING, Canvas, state_at
from h264ec._kernels.core cimport (
    MB_B8X8, MB_B8X16, MB_B16X8, MB_B_DIRECT, MB_B_SKIP, MB_P8X8, MB_P8X16, MB_P16X8, SUB_4X4, SUB_4X8, SUB_8X4,
    Macroblock, Picture, block_mv, block_slot, is_intra, sub_type_of,
)

cdef enum:
    BLOCK_FIELDS = 9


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


cdef inline dict packed_references(const Picture *picture):
    """By distance."""
    return {picture.distance[slot]: packed_planes(picture.references[slot]) for slot in range(picture.reference_count)}


cdef inline bytearray block_map(const Picture *picture, const uint8_t *unknown):
    """BLOCK_FIELDS values for each 4x4 block, as plugin.py names them. They are 0 in `unknown` macroblocks, if any."""
    cdef bytearray memory = bytearray(16 * picture.width_mbs * picture.height_mbs * BLOCK_FIELDS * sizeof(int16_t))
    cdef int16_t *entry = <int16_t *><char *>memory
    cdef int x, y, address
    for y in range(4 * picture.height_mbs):
        for x in range(4 * picture.width_mbs):
            address = (y >> 2) * picture.width_mbs + (x >> 2)
            if not (unknown and unknown[address]):
                describe_block(entry, picture, picture.mbs + address, 4 * (y & 3) + (x & 3))
            entry += BLOCK_FIELDS
    return memory


cdef inline void describe_block(int16_t *entry, const Picture *picture, const Macroblock *mb, int block) noexcept:
    entry[5], entry[6], entry[7], entry[8] = mb.type, mb.qp, min(mb.bits, 32767), mb.coded_blocks >> block & 1
    if is_intra(mb):
        return
    entry[0], entry[1] = block_mv(mb, block).x, block_mv(mb, block).y
    entry[2] = max(-32768, min(picture.distance[block_slot(mb, block)], 32767))
    cdef int sub_type = sub_type_of(mb, 2 * (block >> 3) + (block >> 1 & 1))
    if mb.type in (MB_P8X8, MB_B8X8, MB_B_SKIP, MB_B_DIRECT):
        entry[3], entry[4] = 4 if sub_type in (SUB_4X8, SUB_4X4) else 8, 4 if sub_type in (SUB_8X4, SUB_4X4) else 8
    else:
        entry[3] = 8 if mb.type in (MB_P8X16, MB_B8X16) else 16
        entry[4] = 8 if mb.type in (MB_P16X8, MB_B16X8) else 16
