"""The decoded picture buffer: the earlier pictures that the current one is predicted or concealed from."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.string cimport memset

from h264ec._kernels.bitstream.slice_data cimport address_after
from h264ec._kernels.bitstream.slice_header cimport MAX_LIST, SLICE_P
from h264ec._kernels.core cimport macroblock_count, mark_intra, picture_fill
from h264ec._kernels.decode.parsed_picture cimport GREY
from h264ec._kernels.decode.references cimport Reference
from h264ec._kernels.decode.renderer cimport ALL_ROWS

cdef enum:
    MAX_DISTANCE = 64  # in pictures; further off, a vector says nothing of the motion per picture


cdef PictureBuffer grey_picture(PictureBuffer like):
    cdef PictureBuffer grey = like.pool.take()
    cdef int address
    picture_fill(&grey.picture, GREY)
    memset(grey.picture.mbs, 0, macroblock_count(&grey.picture) * sizeof(Macroblock))
    for address in range(macroblock_count(&grey.picture)):
        mark_intra(&grey.picture.mbs[address])
    grey.picture.finished_rows = ALL_ROWS
    grey.decode_index, grey.poc = like.decode_index - 1, like.poc - 1
    return grey


@cython.final
cdef class Dpb:
    def __cinit__(self, History history not None):
        self.history = history
        self.clear()

    cdef int clear(self) except -1:
        self.references, self.previous, self.last_with_motion, self.attached = ReferenceSet(), None, None, []
        return 0

    cdef int attach(self, PictureBuffer buffer) except -1:
        """Fills the picture's slots. `attached` must live until it is rendered."""
        cdef Reference frame
        self.attached, self.previous_slot, self.lacks_references = [], -1, False
        if not buffer.is_idr:
            for frame in self.references.frames:
                self.add_slot(buffer, frame.buffer if frame.buffer is not None else self.previous)
        if self.previous_slot < 0 and self.previous is not None:
            self.add_slot(buffer, self.previous)
        if not self.attached and not buffer.is_idr:
            self.add_slot(buffer, None)
        return 0

    cdef int add_slot(self, PictureBuffer buffer, PictureBuffer source) except -1:
        cdef int slot = len(self.attached)
        if source is None:
            source = grey_picture(buffer)
        if source is self.previous and self.previous_slot < 0:
            self.previous_slot = slot
        cdef int64_t distance = buffer.decode_index - source.decode_index
        if not (self.history.is_in_order() or buffer.is_idr):
            distance = (buffer.poc - source.poc) // max(self.history.order.poc_step, 1)
        self.attached.append(source)
        buffer.picture.references[slot] = &source.picture
        buffer.picture.distance[slot] = max(min(distance, MAX_DISTANCE), -MAX_DISTANCE) or 1
        buffer.picture.reference_count = slot + 1
        return 0

    cdef int link_list(self, AccessUnit au, Slice piece) except -1:
        """Builds a slice's reference list. A missing entry is an error only when no loss can explain it."""
        cdef uint32_t usable = 0
        cdef int index
        if piece.header.slice_type == SLICE_P:
            usable = self.references.build_list(&piece.header, au.parameters.max_frame_num, piece.slots)
        for index in range(MAX_LIST):
            if not usable >> index & 1:
                piece.slots[index] = -1
        piece.usable_refs = usable if self.references.is_trusted else ~0u
        return 0

    cdef int link_lists(self, AccessUnit au) except -1:
        """A slice that was placed may turn out to use a reference that it cannot have."""
        cdef Slice piece
        for piece in au.slices:
            if au.agrees(piece):
                self.link_list(au, piece)
                if piece.is_placed and piece.outcome.used_refs & ~piece.usable_refs:
                    au.is_consistent = False
        return 0

    cdef int assign_slots(self, ParsedPicture parsed, Slice piece) except -1:
        """The parser writes each ref_idx as its own slot, which is right for the usual list."""
        cdef uint32_t used = piece.outcome.used_refs
        cdef int index = 0, address = piece.header.first_mb
        while used and (not used & 1 or piece.slots[index] == index):
            used, index = used >> 1, index + 1
        if not used:
            return 0
        cdef const int32_t *scan = parsed.scan_of(piece)
        while address < parsed.macroblocks and parsed.mbs[address].slice == piece.id:
            self.lacks_references |= not map_slots(parsed.mbs + address, piece.slots)
            address = address_after(scan, address)
        return 0

    cdef int assign_all_slots(self, AccessUnit au) except -1:
        cdef Slice piece
        for piece in au.slices:
            if piece.is_placed:
                self.assign_slots(au.parsed, piece)
        return 0

    cdef int add(self, const SliceHeader *header, PictureBuffer buffer, Parameters parameters) except -1:
        self.last_with_motion = None if header.slice_type == SLICE_P else self.previous
        self.previous, self.attached = buffer, []
        if header.key.is_reference:
            self.references.mark(header, buffer, parameters.reference_capacity, parameters.max_frame_num)
        # Marking commands from a damaged or stand-in header may be wrong.
        if not buffer.is_intact and self.history.numbers.has_adaptive_marking:
            self.references.is_trusted = False
        return 0
