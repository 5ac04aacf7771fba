"""The decoded picture buffer: the earlier pictures that the current one is predicted or concealed from."""

cimport cython
from libc.stdint cimport INT32_MAX, int32_t, uint32_t
from libc.string cimport memset

from h264ec._kernels.bitstream.slice_data cimport address_after
from h264ec._kernels.bitstream.slice_header cimport IMPLICIT_BIPRED, MAX_LIST, SLICE_B, SLICE_I
from h264ec._kernels.core cimport LIST_1, MAX_SLOTS, macroblock_count, mark_intra, picture_fill
from h264ec._kernels.decode.parsed_picture cimport GREY
from h264ec._kernels.decode.references cimport Reference
from h264ec._kernels.decode.renderer cimport ALL_ROWS
from h264ec._kernels.picture.b_vectors cimport derive_b_vectors, derive_order_scales


cdef extern from "picture/picture.h":
    int nearest_slot(const Picture *picture, int sign)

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

    cdef bint is_latest(self, PictureBuffer buffer) noexcept:
        return not self.is_reordered or self.previous is None or buffer.is_idr or buffer.poc >= self.previous.poc

    cdef int attach(self, PictureBuffer buffer) except -1:
        """Fills the picture's slots. `attached` must live until it is rendered."""
        cdef Reference frame
        self.attached, self.previous_slot, self.lacks_references, self.has_scales = [], -1, False, False
        if not buffer.is_idr:
            for frame in self.references.frames:
                self.add_slot(buffer, frame.buffer if frame.buffer is not None else self.previous)
        if self.previous_slot < 0 and self.previous is not None:
            self.add_slot(buffer, self.previous)
        if not self.attached and not buffer.is_idr:
            self.add_slot(buffer, None)
        if not self.is_latest(buffer) and nearest_slot(&buffer.picture, 1) >= 0:
            self.previous_slot = nearest_slot(&buffer.picture, 1)
        return 0

    cdef int add_slot(self, PictureBuffer buffer, PictureBuffer source) except -1:
        cdef int slot = len(self.attached)
        if source is None:
            source = grey_picture(buffer)
        if source is self.previous and self.previous_slot < 0:
            self.previous_slot = slot
        cdef int64_t distance = buffer.decode_index - source.decode_index
        if self.is_reordered:
            distance = 1 if buffer.is_idr else (buffer.poc - source.poc) // (1 + (self.history.order.poc_step != 1))
        elif not (self.history.is_in_order() or buffer.is_idr):
            distance = (buffer.poc - source.poc) // max(self.history.order.poc_step, 1)
        self.attached.append(source)
        buffer.picture.references[slot] = &source.picture
        buffer.picture.distance[slot] = max(min(distance, MAX_DISTANCE), -MAX_DISTANCE) or 1
        buffer.picture.reference_numbers[slot] = source.decode_index
        buffer.picture.reference_count = slot + 1
        return 0

    cdef int link_list(self, AccessUnit au, Slice piece) except -1:
        """Builds a slice's reference lists. A missing entry is an error only when no loss can explain it."""
        cdef uint32_t usable = 0
        cdef int index
        if piece.header.slice_type != SLICE_I:
            usable = self.references.build_lists(&piece.header, au.parameters.max_frame_num, self.poc, piece.slots)
        if piece.header.slice_type == SLICE_B and not self.has_scales:
            self.derive_scales()
        for index in range(MAX_LIST):
            if not usable >> index & 1:
                piece.slots[index] = -1
        piece.usable_refs = usable if self.references.is_trusted else ~0u
        return 0

    cdef int link_lists(self, AccessUnit au, int64_t poc) except -1:
        """A slice that was placed may turn out to use a reference that it cannot have."""
        cdef Slice piece
        self.poc = poc
        for piece in au.slices:
            if au.agrees(piece):
                self.link_list(au, piece)
                if piece.is_placed and piece.outcome.used_refs & ~piece.usable_refs:
                    au.is_consistent = False
        return 0

    cdef int derive_scales(self) except -1:
        cdef int64_t ahead[MAX_SLOTS]
        cdef uint32_t long_term_slots = 0
        cdef int slot
        for slot in range(len(self.attached)):
            ahead[slot] = (<PictureBuffer>self.attached[slot]).poc - self.poc
        for slot in range(len(self.references.frames)):
            long_term_slots |= <uint32_t>((<Reference>self.references.frames[slot]).long_term_index >= 0) << slot
        derive_order_scales(&self.scales, ahead, len(self.attached), long_term_slots)
        self.has_scales = True
        return 0

    cdef bint may_read_concealed_motion(self, AccessUnit au) except -1:
        """Whether a co-located picture has holes, whose motion a worker may still be writing."""
        cdef Slice piece
        for piece in au.slices if self.has_scales else ():
            if piece.header.slice_type == SLICE_B and au.agrees(piece):
                if not (<PictureBuffer>self.attached[max(piece.slots[<int>LIST_1], 0)]).is_intact:
                    return True
        return False

    cdef BSlice b_slice(self, Picture *picture, Slice piece) noexcept:
        """For a B slice that has its lists."""
        assert self.has_scales and picture.reference_count, "a B slice is in no IDR picture, and has been linked"
        return BSlice(picture, &self.scales, &piece.slots[0], piece.header.weighted_refs,
                      piece.header.direct_spatial_mv_pred, piece.parameters.c.direct_8x8_inference,
                      piece.parameters.c.weighted_bipred_idc == IMPLICIT_BIPRED, 0, False)

    cdef int assign_slots(self, ParsedPicture parsed, Slice piece) except -1:
        """The parser writes each ref_idx as its own slot, which is right for the usual list of a P slice.

        A B slice gets all its motion here.
        """
        cdef BSlice b_slice
        cdef const int32_t *scan
        if piece.header.slice_type == SLICE_B:
            b_slice, scan = self.b_slice(parsed.picture, piece), parsed.scan_of(piece)
            if parsed.mbs[piece.header.first_mb].slice == piece.id:
                with nogil:
                    derive_b_vectors(&b_slice, piece.header.first_mb, INT32_MAX, scan)
            piece.outcome.lowest_mv = b_slice.lowest_mv
            self.lacks_references |= b_slice.lacks_reference
            return 0
        cdef uint32_t used = piece.outcome.used_refs
        cdef int index = 0, address = piece.header.first_mb
        while used and (not used & 1 or piece.slots[index] == index):
            used, index = used >> 1, index + 1
        if not used:
            return 0
        scan = parsed.scan_of(piece)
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
        if self.is_latest(buffer) or header.marking.has_reset or header.slice_type != SLICE_B:
            self.last_with_motion = None if header.slice_type != SLICE_I else self.previous
            self.previous = buffer
        self.attached = []
        if header.key.is_reference:
            self.references.mark(header, buffer, parameters.reference_capacity, parameters.max_frame_num)
        # Marking commands from a damaged or stand-in header may be wrong.
        if not buffer.is_intact and self.history.numbers.has_adaptive_marking:
            self.references.is_trusted = False
        return 0
