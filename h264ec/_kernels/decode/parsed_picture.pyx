"""The records and levels of one picture, which slices are parsed into."""

cimport cython
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memset

from h264ec._kernels.aligned cimport allocate_aligned, free_aligned
from h264ec._kernels.bitstream.slice_data cimport SliceCursor, address_after, parse_slice_data
from h264ec._kernels.bitstream.slice_header cimport SLICE_B
from h264ec._kernels.core cimport MAX_MACROBLOCK_LEVELS, REASON_HEADER, REASON_LOST_SLICE, REASON_NONE, REASON_SLICE_END
from h264ec._kernels.decode.coded_slice cimport Outcome
from h264ec._kernels.dsp.table cimport current_dsp


@cython.final
cdef class LevelBuffer:
    def __cinit__(self, int macroblocks):
        self.reserve(macroblocks, 0)

    def __dealloc__(self):
        free_aligned(self.data)
        free(self.slice_tools)

    cdef int reserve(self, int macroblocks, size_t used) except -1:
        """Makes room for the levels of so many macroblocks, and keeps the first `used` levels."""
        if macroblocks <= self.macroblocks:
            return 0
        cdef void *data = allocate_aligned((<size_t>macroblocks + 1) * MAX_MACROBLOCK_LEVELS * sizeof(int16_t))
        if not data:
            raise MemoryError(f"no memory for the levels of {macroblocks} macroblocks")
        if used:
            memcpy(data, self.data, used * sizeof(int16_t))
        free_aligned(self.data)
        self.data, self.macroblocks = <int16_t *>data, macroblocks
        return 0

    cdef int keep_tools(self, Slice piece) except -1:
        """Copies the slice's scaling matrices and weights, as a picture may be rendered after its slices are gone."""
        cdef SliceTools *grown
        if piece.id >= self.tools_capacity:
            grown = <SliceTools *>realloc(self.slice_tools, 2 * <size_t>piece.id * sizeof(SliceTools))
            if not grown:
                raise MemoryError(f"no memory for the weights and matrices of {piece.id} slices")
            self.slice_tools, self.tools_capacity = grown, 2 * <size_t>piece.id
        self.slice_tools[piece.id].scaling = piece.parameters.scaling
        self.slice_tools[piece.id].weights = piece.header.weights
        return 0


@cython.final
@cython.no_gc
cdef class ParsedPicture:
    """A record whose slice is 0 is free, and its other fields are undefined."""

    cdef void clear(self) noexcept nogil:
        cdef int address
        for address in range(self.macroblocks):
            self.mbs[address].slice = 0
        self.levels_used = self.covered = 0

    cdef const int32_t *scan_of(self, Slice piece) except? NULL:
        self.scan = piece.parameters.scan_order(piece.header.slice_group_change_cycle)
        return <const int32_t *><const char *>self.scan if self.scan is not None else NULL

    cdef int begin(self, Slice piece, SliceParse *parse) except -1:
        """Sets `parse` to the start of a readable slice of this picture's size."""
        # CABAC's state is large, and the parser sets it.
        memset(parse, 0, <char *>&parse.cabac - <char *>parse)
        parse.data, parse.end_bit, parse.is_truncated = piece.data, piece.end_bit, piece.is_truncated
        parse.header, parse.parameters, parse.next_address = &piece.header, &piece.parameters.c, self.scan_of(piece)
        parse.parity, parse.usable_refs, parse.id = piece.parity, piece.usable_refs, piece.id
        parse.address_limit, parse.mbs, parse.levels = self.macroblocks, self.mbs, self.levels.data
        parse.simd_level = self.simd_level
        parse.cursor = SliceCursor(piece.header.end, self.levels_used, piece.header.first_mb, piece.header.qp, 0, False)
        if piece.header.slice_type == SLICE_B:
            self.buffer.add_b_motion()
            parse.b_motion = self.picture.b_motion
        if piece.header.weighted_refs or piece.parameters.c.tools:
            self.levels.keep_tools(piece)
            self.picture.slice_tools = self.levels.slice_tools
        return 0

    cdef void wipe(self, const SliceParse *parse, int start, int last) noexcept nogil:
        """Frees the slice's records from `start` to `last` in its scan order."""
        while start <= last and start < self.macroblocks:
            if self.mbs[start].slice == parse.id:
                self.mbs[start].slice = 0
            start = address_after(parse.next_address, start)

    cdef int attempt(self, Slice piece, SliceParse *parse) except -1:
        """Parses on from the cursor and notes the outcome. Only accepted macroblocks stay in the records."""
        cdef int reason
        with nogil:
            reason = parse_slice_data(parse, ~0u)
        if reason == REASON_NONE:
            parse.failed_address, parse.failed_position = parse.cursor.address, parse.cursor.position
        else:
            self.wipe(parse, parse.cursor.address, parse.failed_address)
        piece.outcome = Outcome(
            REASON_LOST_SLICE if piece.is_truncated else reason, parse.cursor.count, parse.cursor.address,
            parse.failed_address, parse.failed_position, parse.used_refs, parse.lowest_mv,
        )
        return 0

    cdef void commit(self, Slice piece, const SliceParse *parse) noexcept:
        """Keeps the macroblocks before the cursor."""
        piece.is_placed = True
        self.levels_used = parse.cursor.levels
        self.covered += parse.cursor.count

    cdef bint place(self, Slice piece) except -1:
        """Parses a readable slice, and keeps it only when nothing is wrong with it."""
        cdef SliceParse parse
        self.begin(piece, &parse)
        self.attempt(piece, &parse)
        cdef bint has_met_slice = (piece.outcome.reason == REASON_SLICE_END and parse.failed_address < self.macroblocks
                                   and self.mbs[parse.failed_address].slice)
        if not (has_met_slice or piece.is_truncated):
            piece.keep_probe()
        if not piece.is_clean():
            self.wipe(&parse, piece.header.first_mb, parse.cursor.address - 1)
            return False
        self.commit(piece, &parse)
        return True

    cdef int probe(self, Slice piece) except -1:
        """Notes a slice's outcome and keeps nothing. Every record must be free."""
        cdef SliceParse parse
        if (not piece.has_header() or piece.parameters.c.width_mbs != self.picture.width_mbs
                or piece.parameters.c.height_mbs != self.picture.height_mbs):
            piece.outcome = Outcome(REASON_HEADER, 0, 0, 0, piece.header.end, 0, 0)
        elif not piece.recall_probe():
            self.begin(piece, &parse)
            self.attempt(piece, &parse)
            self.wipe(&parse, piece.header.first_mb, parse.cursor.address - 1)
            piece.keep_probe()
        return 0


@cython.final
cdef class Allocator:
    """Pooled memory for pictures of the size last asked for."""

    def __cinit__(self):
        self.simd_level = current_dsp().level

    cdef int resize(self, Parameters parameters) except -1:
        cdef int width = parameters.c.width_mbs, height = parameters.c.height_mbs
        if self.pictures is None or self.pictures.width_mbs != width or self.pictures.height_mbs != height:
            self.pictures, self.level_buffers, self.spare = PicturePool(width, height), [], None
        return 0

    cdef ParsedPicture new_picture(self, Parameters parameters):
        cdef ParsedPicture parsed = ParsedPicture.__new__(ParsedPicture)
        self.resize(parameters)
        parsed.macroblocks, parsed.simd_level = parameters.macroblocks, self.simd_level
        parsed.buffer = self.pictures.take()
        parsed.picture = &parsed.buffer.picture
        parsed.mbs = parsed.picture.mbs
        parsed.levels = self.level_buffers.pop() if self.level_buffers else LevelBuffer(parsed.macroblocks)
        parsed.clear()
        return parsed

    cdef ParsedPicture scratch(self, Parameters parameters):
        """A shared picture, which each user leaves with every record free."""
        self.resize(parameters)
        if self.spare is None:
            self.spare = self.new_picture(parameters)
        return self.spare

    cdef int recycle(self, ParsedPicture parsed) except -1:
        """Takes back the levels of a picture that has been reconstructed."""
        if parsed.buffer.pool is self.pictures and parsed.buffer.syntax is None:
            self.level_buffers.append(parsed.levels)
        return 0
