"""Checking and correcting a picture's slices against the checksums sent before them."""

import zlib
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import product

from h264ec.protection.findings import Announced, Contradicted, Finding, Probe, Received
from h264ec.syntax.crc import explaining_flips, flip_bits
from h264ec.syntax.protection import Checksums, picture_number

# After lost slices the next checksum is not the slice's own. Each one tried adds to the chance of a false match.
_CHECKSUMS_TRIED = {1: 32, 2: 4}
MOST_CHECKSUMS_TRIED = max(_CHECKSUMS_TRIED.values())
# What is kept for a message that comes late.
_UNCHECKED_SLICES, _UNCHECKED_PICTURES = 256, 8


def corrections(unit: bytes, crcs: Sequence[int]) -> Iterator[list[tuple[bytes, tuple[int, ...]]]]:
    """For one likely checksum after another: the units within two flips that have it, each with its flips."""
    for count, tried in _CHECKSUMS_TRIED.items():
        # A flip that zeroes the last byte makes the framing drop it.
        for received, crc in product((unit, unit + b"\0"), crcs[:tried]):
            yield [(flip_bits(received, flips), flips) for flips in explaining_flips(received, crc, count)]


class SliceChecker:
    def __init__(self, probe: Probe, may_correct: bool) -> None:
        self._probe, self._may_correct = probe, may_correct
        self.is_active = False
        """Whether the stream has had a message."""
        self._unchecked: deque[tuple[int, Received]] = deque(maxlen=_UNCHECKED_SLICES)
        """Each with its picture's number."""
        self._take(Checksums(0, ()))

    def add_message(self, message: Checksums) -> list[Finding]:
        self.is_active = True
        early = [received for number, received in self._unchecked if number == message.picture_number]
        if not early or self._unchecked[-1][0] == message.picture_number:
            self._take(message)
        if not early:
            return [Announced()]
        return [Contradicted(old.position) for old in early if zlib.crc32(old.unit) not in message.slice_crcs]

    def end_picture(self) -> None:
        if self._crcs:
            self._take(Checksums(0, ()))

    def start_sequence(self) -> None:
        """Pictures may be numbered anew from here."""
        self.end_picture()
        self._unchecked.clear()

    def check(self, received: Received) -> Received:
        """Returns the slice with its verdict, or a corrected one."""
        if received.is_truncated or received.is_right is not None:
            return received
        if (crc := zlib.crc32(received.unit)) in self._places:
            return self._verified(received, crc)
        number = self._number_of(received.unit)
        corrected = self._correct(received) if self._unmatched else None
        if corrected and self._may_correct:
            return self._verified(corrected, zlib.crc32(corrected.unit))
        # When the next picture's checksums are lost, its good slices meet this picture's.
        if corrected or (self._unmatched and number == self._picture_number):
            self._next += 1
            return received._replace(is_right=False)
        if number is not None:
            self._note_picture(number)
            self._unchecked.append((number, received))
        return received

    def _take(self, message: Checksums) -> None:
        self._picture_number, self._crcs = message
        self._places = {crc: place for place, crc in enumerate(self._crcs)}
        self._unmatched = set(self._crcs)
        self._next = 0

    def _note_picture(self, number: int) -> None:
        """Where the numbers step back, the earlier ones will come again for other pictures."""
        if self._unchecked and not 0 <= number - self._unchecked[-1][0] < _UNCHECKED_PICTURES:
            self._unchecked.clear()

    def _number_of(self, unit: bytes) -> int | None:
        header = self._probe.header(unit)
        return None if header is None else picture_number(header.frame_num, header.idr_pic_id)

    def _verified(self, received: Received, crc: int) -> Received:
        self._note_picture(self._picture_number)
        self._unmatched.discard(crc)
        self._next = self._places[crc] + 1
        return received._replace(is_right=True)

    def _correct(self, received: Received) -> Received | None:
        """The one slice within two flips that has a checksum of this picture and parses."""
        start = min(self._next, len(self._crcs) - 1)
        crcs = [crc for crc in self._crcs[start : start + MOST_CHECKSUMS_TRIED] if crc in self._unmatched]
        for found in corrections(received.unit, crcs):
            plausible = [
                received._replace(unit=unit, flipped_bits=flips)
                for unit, flips in found
                if self._number_of(unit) == self._picture_number and self._probe.parses(unit)
            ]
            if plausible:
                return plausible[0] if len(plausible) == 1 else None
        return None
