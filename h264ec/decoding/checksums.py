"""Checking and correcting a picture's slices against the checksums sent before them."""

import zlib
from collections.abc import Iterator

from h264ec._kernels.decode.coded_slice import Slice
from h264ec._kernels.decode.parameters import ParameterTable
from h264ec.syntax.crc import explaining_flips, flip_bits
from h264ec.syntax.protection import Checksums

# After lost slices the next checksum is not the slice's own.
_MAX_CANDIDATES = 6


class SliceChecker:
    def __init__(self, checksums: Checksums) -> None:
        self._frame_num, self._crcs = checksums
        self._places = {crc: place for place, crc in enumerate(self._crcs)}
        self._matched: set[int] = set()
        self._next = 0

    def check(self, piece: Slice, table: ParameterTable, may_correct: bool) -> Slice:
        """Returns the slice with its verdict, or a corrected one."""
        if piece.is_truncated:
            return piece
        if (place := self._places.get(zlib.crc32(piece.unit))) is not None:
            return self._verified(piece, place)
        if len(self._matched) == len(self._places):
            return piece
        # When the next picture's checksums are lost, its good slices meet this picture's.
        is_ours = piece.frame_num == self._frame_num and (bool(self._matched) or not piece.is_idr)
        for place, unit, flips in self._corrections(piece.unit):
            corrected = Slice(unit, table)
            if corrected.frame_num == self._frame_num and (piece.frame_num != self._frame_num or is_ours or len(unit) < 1024):
                if not may_correct:
                    is_ours = True
                    break
                corrected.flipped_bits = flips
                return self._verified(corrected, place)
        piece.fails_checksum = is_ours
        self._next += is_ours
        return piece

    def _verified(self, piece: Slice, place: int) -> Slice:
        piece.is_verified = True
        self._matched.add(self._crcs[place])
        self._next = place + 1
        return piece

    def _corrections(self, unit: bytes) -> Iterator[tuple[int, bytes, tuple[int, ...]]]:
        places = range(min(self._next, len(self._crcs) - 1), len(self._crcs))[:_MAX_CANDIDATES]
        # A flip that zeroes the last byte makes the framing drop it.
        for received in (unit, unit + b"\0"):
            for place in places:
                if self._crcs[place] not in self._matched:
                    for flips in explaining_flips(received, self._crcs[place]):
                        yield place, flip_bits(received, flips), flips
