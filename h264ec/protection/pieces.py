"""Checksums for the pieces of a long slice. One CRC corrects two flipped bits, and does not tell where more are."""

import math
import zlib
from collections.abc import Iterator

from h264ec.protection.erasure_sizes import symbol_room
from h264ec.protection.link import CORRECTABLE_ERRORS, FRAGMENT_HEADER_BYTES, Link
from h264ec.protection.window import Parts
from h264ec.syntax.crc import explaining_flips, flip_bits
from h264ec.syntax.protection import LEAST_PIECE_BYTES, Pieces, pieces_unit

# The mean errors from which a unit gets them. Fragments with errors are of no use without, so there it is far less.
_LEAST_ERRORS, _LEAST_FRAGMENTED_ERRORS = 1.5, 0.02
_CRC_BYTES = 4
_KEPT_UNITS, _KEPT_CRCS = 256, 1 << 16


def pieces_for(link: Link, unit_bytes: int) -> Pieces | None:
    """How a unit is cut, without the CRCs; None if its own CRC will do. No piece spans two RTP fragments."""
    least = _LEAST_FRAGMENTED_ERRORS if unit_bytes > link.payload_bytes and link.loss_rate else _LEAST_ERRORS
    if 8 * unit_bytes * link.ber < least:
        return None
    step = link.payload_bytes - FRAGMENT_HEADER_BYTES
    parts = min(math.ceil(8 * step * link.ber / CORRECTABLE_ERRORS), step // LEAST_PIECE_BYTES)
    return Pieces(unit_bytes, step, parts, 0, ())


def piece_units(link: Link, unit: bytes) -> list[bytes]:
    """SEI units, each short enough to be corrected itself."""
    if (form := pieces_for(link, len(unit))) is None:
        return []
    crcs = tuple(zlib.crc32(unit[start:end]) for _, start, end in _pieces_within(form, 0, len(unit)))
    most = symbol_room(link.payload_bytes, link.ber) // _CRC_BYTES
    return [pieces_unit(form._replace(first=at, crcs=crcs[at : at + most])) for at in range(0, len(crcs), most)]


class PieceChecker:
    """It knows a unit by its length. What it passes is believed only when the unit's own CRC is right."""

    def __init__(self, may_correct: bool) -> None:
        self._flip_counts = (1, 2) if may_correct else ()
        self._units: dict[int, tuple[Pieces, dict[int, int]]] = {}
        self._count = 0

    def add_message(self, message: Pieces) -> None:
        _, crcs = self._units.pop(message.unit_bytes, (None, {}))
        self._count -= len(crcs)
        crcs.update(enumerate(message.crcs, message.first))
        self._units[message.unit_bytes], self._count = (message, crcs), self._count + len(crcs)
        while len(self._units) > _KEPT_UNITS or self._count > _KEPT_CRCS:
            self._count -= len(self._units.pop(next(iter(self._units)))[1])

    def sound_parts(self, unit_bytes: int, parts: Parts) -> tuple[Parts, tuple[int, ...]] | None:
        """The pieces in these parts that are right or can be made so, and the flips. None for an unknown unit."""
        if unit_bytes not in self._units:
            return None
        form, crcs = self._units[unit_bytes]
        sound: Parts = []
        flips: list[int] = []
        for offset, data in parts:
            for index, start, end in _pieces_within(form, offset, offset + len(data)):
                piece = data[start - offset : end - offset]
                if index in crcs and (found := self._flips(piece, crcs[index])) is not None:
                    sound.append((start, flip_bits(piece, found)))
                    flips += [8 * start + position for position in found]
        return sound, tuple(flips)

    def _flips(self, piece: bytes, crc: int) -> tuple[int, ...] | None:
        if zlib.crc32(piece) == crc:
            return ()
        found = next(filter(None, (explaining_flips(piece, crc, count) for count in self._flip_counts)), [])
        return found[0] if len(found) == 1 else None


def _pieces_within(form: Pieces, low: int, high: int) -> Iterator[tuple[int, int, int]]:
    """The index, start and end of each. The unit's header byte, which fragments carry apart, goes with the first."""
    index = max(low - 1, 0) * form.parts // form.step
    while (start := index and 1 + index * form.step // form.parts) < high:
        end = min(1 + (index + 1) * form.step // form.parts, form.unit_bytes)
        if low <= start < end <= high:
            yield index, start, end
        index += 1
