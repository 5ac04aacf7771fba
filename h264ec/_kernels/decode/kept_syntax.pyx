# distutils: extra_compile_args = -Og
"""A picture's levels and slices, kept for inspection."""

cimport cython
from libc.stdint cimport int16_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from h264ec._kernels.bitstream.parity cimport PARITY_OFF
from h264ec._kernels.bitstream.slice_data cimport (
    MAX_TRACED_ELEMENTS, PARSE_PAUSED, SliceParse, TracedElement, parse_slice_data, trace_slice_step
)
from h264ec._kernels.core cimport MB_I16X16, MB_NONE, MB_PCM, TOOL_TRANSFORM_8X8, Macroblock, is_skipped
from h264ec._kernels.decode.coded_slice cimport Slice
from h264ec._kernels.decode.parsed_picture cimport LevelBuffer, Allocator, ParsedPicture

cdef enum:
    BLOCK = 16
    BLOCKS = 24


cdef void unpack_8x8(int16_t *blocks, const int16_t *levels) noexcept nogil:
    """Lays the matrix over the four blocks of its quadrant."""
    cdef int x, y
    for x in range(8):
        for y in range(8):
            blocks[BLOCK * (4 * (y >> 2) + (x >> 2)) + 4 * (y & 3) + (x & 3)] = levels[8 * x + y]


cdef void unpack_levels(int16_t *blocks, const Macroblock *mb, const int16_t *levels) noexcept nogil:
    cdef const int16_t *dc = levels
    cdef int16_t *first
    cdef int quadrant, block
    if mb.type == MB_I16X16:
        levels += BLOCK
    for quadrant in range(4):
        if not mb.cbp >> quadrant & 1:
            continue
        first = blocks + BLOCK * (8 * (quadrant >> 1) + 2 * (quadrant & 1))
        if mb.tools & TOOL_TRANSFORM_8X8:
            unpack_8x8(first, levels)
        else:
            for block in range(4):
                memcpy(first + BLOCK * (4 * (block >> 1) + (block & 1)), levels + BLOCK * block,
                       BLOCK * sizeof(int16_t))
        levels += 4 * BLOCK
    for block in range(16 if mb.type == MB_I16X16 else 0):
        blocks[BLOCK * block] = dc[block]
    if mb.cbp >= 32:
        memcpy(blocks + BLOCK * 16, levels + BLOCK, 8 * BLOCK * sizeof(int16_t))
    for block in range(8 if mb.cbp >= 16 else 0):
        blocks[BLOCK * (16 + block)] = levels[block]


@cython.final
cdef class KeptSyntax:
    cdef Macroblock *mbs
    cdef int macroblocks
    cdef LevelBuffer level_buffer
    cdef list slices

    def __cinit__(self, ParsedPicture parsed not None, list slices not None):
        # A copy, since the picture owns this object and must not be owned by it.
        self.mbs = <Macroblock *>malloc(parsed.macroblocks * sizeof(Macroblock))
        if not self.mbs:
            raise MemoryError("no memory to keep a picture's syntax")
        memcpy(self.mbs, parsed.mbs, parsed.macroblocks * sizeof(Macroblock))
        self.macroblocks, self.level_buffer, self.slices = parsed.macroblocks, parsed.levels, slices

    def __dealloc__(self):
        free(self.mbs)

    def levels(self):
        result = bytearray(self.macroblocks * BLOCKS * BLOCK * sizeof(int16_t))
        cdef int16_t *blocks = <int16_t *><char *>result
        cdef const Macroblock *mb
        cdef int address
        for address in range(self.macroblocks):
            mb = self.mbs + address
            if mb.type != MB_NONE and mb.type != MB_PCM:
                unpack_levels(blocks + address * BLOCKS * BLOCK, mb, self.level_buffer.data + mb.levels)
        return result

    def trace(self, int address):
        """(name, position, length, value) for each element. Under CAVLC, a skipped macroblock has only its run."""
        if not 0 <= address < self.macroblocks or self.mbs[address].type == MB_NONE:
            return []
        cdef const Macroblock *mb = self.mbs + address
        cdef Slice piece = self.slices[mb.slice - 1]
        cdef ParsedPicture parsed = Allocator().new_picture(piece.parameters)
        cdef SliceParse parse
        cdef TracedElement elements[MAX_TRACED_ELEMENTS]
        parsed.begin(piece, &parse)
        parse.parity = PARITY_OFF
        cdef bint has_cabac = parse.parameters.has_cabac
        # Under CABAC, several macroblocks can start at one bit.
        while parse.cursor.address < address if has_cabac else parse.cursor.position < mb.bit_position:
            if parse_slice_data(&parse, 0) != PARSE_PAUSED:
                return []
        cdef int count = trace_slice_step(&parse, elements)
        entries, position = [], mb.bit_position
        for index in range(min(count, 1) if is_skipped(mb) and not has_cabac else count):
            entries.append((elements[index].name.decode(), position, elements[index].end - position,
                            elements[index].value))
            position = elements[index].end
        return entries
