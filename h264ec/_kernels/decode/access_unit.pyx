"""The slices gathered for one picture. Those that give no cause for doubt are parsed into place at once."""

cimport cython

from h264ec._kernels.bitstream.slice_header cimport SLICE_I, headers_agree
from h264ec._kernels.decode.coded_slice cimport is_same_picture

cdef enum:
    TABLE_BYTES = 16384  # a table of all 256 PPS, rounded up
    SLICE_GROUP_BYTES = 12  # for each macroblock: the scan order, and the PPS's explicit map


cdef int64_t memory_held_by(Parameters parameters) noexcept:
    if parameters is None or not parameters.has_slice_groups:
        return TABLE_BYTES
    return TABLE_BYTES + <int64_t>SLICE_GROUP_BYTES * parameters.macroblocks


@cython.final
cdef class AccessUnit:
    def __cinit__(self, Allocator allocator not None):
        self.allocator = allocator
        self.slices, self.by_start = [], {}
        self.is_consistent = True
        self.recovery_frames = self.known_frame_num = self.possible_losses = -1

    cdef int add(self, Slice piece) except -1:
        if self.repeats(piece):
            return 0
        self.slices.append(piece)
        self.coded_bytes += len(piece.unit)
        self.has_corrected_slice |= len(piece.flipped_bits) > 0
        self.awaits_tag |= piece.awaits_tag
        self.count_parameters(piece)
        piece.id, piece.parity = len(self.slices), self.parity
        if self.parameters is None and piece.has_header():
            self.adopt(piece)
        return self.place(piece)

    cdef int count_parameters(self, Slice piece) except -1:
        """Adds up the memory of the parameter sets other than the first slice's."""
        cdef Slice first = self.slices[0]
        if piece.table is first.table and piece.parameters is first.parameters:
            return 0
        self.parameters_held = self.parameters_held or set()
        if (piece.table, piece.parameters) not in self.parameters_held:
            self.parameter_bytes += memory_held_by(piece.parameters)
            self.parameters_held.add((piece.table, piece.parameters))
        return 0

    cdef int place(self, Slice piece) except -1:
        self.agreeing_slices += self.has_key_of(piece)
        if piece.header.redundant_pic_cnt and self.agrees(piece):
            self.has_copy = True
            # A copy is parsed only if it is needed, or if it is all that speaks for the picture.
            if not self.has_clean_slice():
                self.parsed.probe(piece)
                self.has_clean_copy = piece.is_clean()
            return 0
        self.by_start.setdefault(piece.header.first_mb, piece)
        self.latest = piece
        if not (self.agrees(piece) and self.parsed.place(piece)):
            self.is_consistent = False
        return 0

    cdef int place_again(self) except -1:
        """Parses every slice anew, after the end of some has moved."""
        self.clear()
        self.is_consistent, self.has_clean_copy, self.agreeing_slices = True, False, 0
        for piece in self.slices:
            self.place(piece)
        return 0

    cdef int clear(self) except -1:
        """Takes every slice out of the records."""
        cdef Slice piece
        if self.parsed.covered:
            self.parsed.clear()
        for piece in self.slices:
            piece.is_placed = False
        return 0

    cdef int adopt(self, Slice piece) except -1:
        """Takes a readable slice's header for the picture's. The placed slices stay, unless the size changes."""
        if self.parameters is None or not self.parameters.has_size_of(piece.parameters):
            self.parsed = self.allocator.new_picture(piece.parameters)
            self.clear()
        self.parameters, self.header, self.agreeing_slices = piece.parameters, piece.header, 0
        self.has_clean_copy = False
        return 0

    cdef bint has_key_of(self, Slice piece) noexcept:
        return (self.parameters is not None and piece.has_header() and self.parameters.has_size_of(piece.parameters)
                and is_same_picture(&self.header, &piece.header))

    cdef bint agrees(self, Slice piece) noexcept:
        # A redundant picture may mark its references with other commands to the same effect.
        return self.has_key_of(piece) and (
            piece.header.redundant_pic_cnt or self.header.redundant_pic_cnt
            or headers_agree(&self.header, &piece.header)
        )

    cdef bint is_taken(self, int address) except -1:
        if address in self.by_start:
            return True
        return (self.parsed is not None and 0 <= address < self.parsed.macroblocks
                and self.parsed.mbs[address].slice != 0)

    cdef bint repeats(self, Slice piece) except -1:
        cdef Slice twin = self.by_start.get(piece.header.first_mb)
        return twin is not None and twin.unit == piece.unit

    cdef bint repeats_all(self, AccessUnit other) except -1:
        for piece in other.slices:
            if not self.repeats(piece):
                return False
        return True

    cdef bint is_complete(self) noexcept:
        return self.parsed is not None and self.parsed.covered == self.parsed.macroblocks

    cdef bint is_whole(self) noexcept:
        """Whether its slices all parse, agree and fill the picture."""
        return self.is_consistent and self.is_complete()

    cdef bint has_only_intra_slices(self) except -1:
        cdef Slice piece
        for piece in self.slices:
            if piece.header.slice_type != SLICE_I and self.agrees(piece):
                return False
        return self.header.slice_type == SLICE_I

    cdef bint has_clean_slice(self) noexcept:
        return self.has_clean_copy or (self.parsed is not None and self.parsed.covered > 0)

    cdef bint has_damaged_slice(self) except -1:
        """By bit errors, as opposed to a slice that is known to be cut short."""
        cdef Slice piece
        if not self.is_consistent:
            for piece in self.by_start.values():
                if not (piece.is_placed or piece.is_truncated):
                    return True
        return False
