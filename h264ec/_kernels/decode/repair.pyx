"""Keeping the good macroblocks of a damaged slice."""

cimport cython

from h264ec._kernels.bitstream.slice_syntax cimport SliceParse, address_after
from h264ec._kernels.core cimport reconstruct_macroblock
from h264ec._kernels.dsp.table cimport current_dsp


@cython.final
cdef class Repairer:
    def __cinit__(self, Judge judge not None, Sources sources not None, int effort):
        self.judge, self.sources = judge, sources

    cdef int begin_picture(self, Draft draft, list suspects, Workspace guide, bytearray reasons,
                           bint is_parse_only) except -1:
        self.draft, self.reasons, self.is_parse_only = draft, reasons, is_parse_only
        return 0

    cdef object treat(self, Slice piece):
        cdef Workspace space = self.draft.space
        cdef SliceParse parse
        cdef int address = piece.header.first_mb, width = space.picture.width_mbs, reason = piece.outcome.reason
        if not self.draft.agrees(piece):
            return None
        space.begin(piece, &parse)
        space.attempt(piece, &parse)
        space.commit(piece, &parse)
        self.sources.assign_slots(space, piece)
        for _ in range(parse.cursor.count):
            if not self.is_parse_only:
                reconstruct_macroblock(current_dsp(), space.picture, address % width, address // width,
                                       space.levels.data + space.mbs[address].levels)
            address = address_after(parse.next_address, address)
        while address < space.macroblocks and not space.mbs[address].slice:
            self.reasons[address] = reason
            address = address_after(parse.next_address, address)
        return min(parse.cursor.address, space.macroblocks - 1)

    cdef int end_picture(self) except -1:
        self.draft = None
        return 0
