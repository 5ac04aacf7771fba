"""Finds where pictures start (7.4.1.2.4) and their order counts (8.2.1), from the slice headers of any profile."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.string cimport memcmp

from h264ec._kernels.bitstream.slice_header cimport (
    FRAME_PICTURE, HEADER_OK, READ_NOTHING, READ_WHOLE, READER_PADDING, PictureKey, SliceHeader, find_stop_bit,
    read_any_header_rest, read_header_start, unescape_unit
)
from h264ec._kernels.decode.order_count cimport OrderCount, next_order_count
from h264ec._kernels.decode.parameters cimport Parameters, ParameterTable

from h264ec.errors import LimitError

cdef enum:
    MAX_HEADER_BYTES = 4096  # Two full lists with weights, and a full marking, take less than half of it.


@cython.final
cdef class PictureFinder:
    cdef public ParameterTable table
    cdef readonly int64_t picture  # of the last slice or delimiter, from 0
    cdef SliceHeader header  # of the last slice
    cdef Parameters parameters
    cdef int extent
    cdef PictureKey key  # of this picture, if has_key
    cdef bint has_key, is_delimited
    cdef set slice_starts
    cdef OrderCount order_count
    cdef PictureKey unpaired  # the last picture counted, if it is a first field

    def __cinit__(self, ParameterTable table not None):
        self.table, self.picture, self.slice_starts = table, -1, set()

    @property
    def sps(self):
        """Of the last slice; None if its header names none."""
        return None if self.parameters is None else self.parameters.sps

    def take_delimiter(self):
        self.start_picture()
        self.is_delimited = True

    def take_slice(self, bytes unit not None):
        """Gives first_mb_in_slice of a primary slice whose header can be read, and otherwise None."""
        cdef bint was_delimited = self.is_delimited, is_new
        cdef int64_t start = 0
        self.is_delimited = False
        self.read(unit)
        if self.extent != READ_WHOLE:
            # Without a header, only first_mb_in_slice = 0 (a leading 1 bit) tells of a new picture.
            is_new = len(unit) > 1 and unit[1] >= 0x80
            if not was_delimited and (self.picture < 0 or is_new):
                self.start_picture()
            if is_new:
                self.slice_starts.add(start)
            return None
        start = <int64_t>self.header.first_mb << 9 | self.header.redundant_pic_cnt << 2 | self.header.colour_plane_id
        is_new = memcmp(&self.key, &self.header.key, sizeof(PictureKey)) != 0 if self.has_key else self.picture < 0
        if not was_delimited and (is_new or start in self.slice_starts):
            self.start_picture()
        self.key, self.has_key = self.header.key, True
        self.slice_starts.add(start)
        return None if self.header.redundant_pic_cnt else self.header.first_mb

    def count_order(self):
        """Once a picture, by its last slice: the count, whether counting restarts, and whether it is a second field.

        None if that slice does not tell.
        """
        if self.extent == READ_NOTHING:
            return None
        cdef PictureKey *key = &self.header.key
        cdef bint has_reset = self.header.marking.has_reset, restarts = key.is_idr or has_reset
        cdef bint is_second = (not restarts and FRAME_PICTURE != self.unpaired.structure != key.structure
                               and key.structure != FRAME_PICTURE and key.frame_num == self.unpaired.frame_num)
        self.unpaired.structure = FRAME_PICTURE if is_second else key.structure
        self.unpaired.frame_num = 0 if has_reset else key.frame_num
        count = next_order_count(&self.order_count, &self.header, &self.parameters.c, self.parameters.sps)
        return count, restarts, is_second

    cdef int read(self, bytes unit) except -1:
        cdef uint8_t data[MAX_HEADER_BYTES + READER_PADDING]
        cdef size_t size = unescape_unit(data, unit, min(len(unit), MAX_HEADER_BYTES))
        cdef uint32_t end_bit = 8 * size if len(unit) > MAX_HEADER_BYTES else find_stop_bit(data, size)
        self.extent, self.parameters = READ_NOTHING, None
        if read_header_start(&self.header, data) != HEADER_OK:
            return 0
        try:
            self.parameters = self.table.find(self.header.pic_parameter_set_id)
        except LimitError:
            return 0
        if self.parameters is not None:
            self.extent = read_any_header_rest(&self.header, data, end_bit, &self.parameters.c)
        return 0

    cdef int start_picture(self) except -1:
        self.picture += 1
        self.has_key = False
        self.slice_starts.clear()
        return 0
