"""NAL units that each follow their length: dumps of an encoder's output, and the media data of an MP4 with no index."""

import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Literal, NamedTuple

from h264ec.io.files import unread
from h264ec.io.recognition import PLAUSIBLE_HEADERS, SliceContext, has_plausible_header, is_well_formed, looks_like_sps
from h264ec.syntax.units import Unit, is_slice

MAX_LENGTH = (1 << 24) - 1  # Above any picture of level 5.1, and it gives the search a zero byte to look for.
_MAX_SIGNATURE_BYTES = 8 << 20  # The proof may have to pass a large first picture.
_UNITS_TO_PROVE = 6  # One random byte in five passes for a header. Half as many do after an SPS, or at the end.
_CHUNK_BYTES = 1 << 16
_HEAD_BYTES = 64  # Holds the header of any ordinary slice.
START_CODE_EMULATION = re.compile(rb"\x00\x00[\x01\x02]|\x00\x00\x00[^\x00]")  # No unit holds these (7.4.1).
# A length, the header of a trailing or a key picture in the base layer, and first_slice_segment_in_pic_flag.
_H265_PICTURE = re.compile(rb"\x00[\x00-\x0f]..[\x00\x02\x26\x28\x2a]\x01[\x80-\xff]", re.DOTALL)


class Prefix(NamedTuple):
    size: int
    order: Literal["big", "little"]

    def length_at(self, data: bytes | bytearray, position: int) -> int:
        return int.from_bytes(data[position : position + self.size], self.order)

    @property
    def pattern(self) -> re.Pattern[bytes]:
        """Matches where a length and a header could be."""
        length = b"." * self.size if self.size < 4 else b"\\x00..." if self.order == "big" else b"...\\x00"
        return re.compile(b"(?=" + length + b"[" + re.escape(PLAUSIBLE_HEADERS) + b"])", re.DOTALL)


MP4_PREFIX = Prefix(4, "big")
_PREFIXES = (MP4_PREFIX, Prefix(4, "little"), Prefix(2, "big"), Prefix(2, "little"))


def find_prefix(file: io.BufferedReader) -> tuple[Prefix | None, io.BufferedReader]:
    """The kind of length that chains units from the start, and a file that starts where this one did.

    It reads little more than it takes to tell, since the file may be a live pipe.
    """
    head, prefixes, found = b"", list(_PREFIXES), None
    while prefixes and not found and len(head) < _MAX_SIGNATURE_BYTES:
        more = file.read(max(len(head) // 4, 8))
        head += more
        verdicts = {prefix: _chains(prefix, head, is_all=not more) for prefix in prefixes}
        prefixes = [prefix for prefix in prefixes if verdicts[prefix] is None]
        found = next((prefix for prefix, verdict in verdicts.items() if verdict), None)
    return found, unread(file, head)


def _chains(prefix: Prefix, head: bytes, is_all: bool) -> bool | None:
    """None while more bytes are needed."""
    position, needed = 0, _UNITS_TO_PROVE
    while needed > 0 and (start := position + prefix.size) < len(head):
        length = prefix.length_at(head, position)
        unit, position = head[start : start + length], start + length
        if length > MAX_LENGTH or not has_plausible_header(unit) or START_CODE_EMULATION.search(unit):
            return False
        needed -= 1 + (_UNITS_TO_PROVE // 2 if looks_like_sps(unit) else 0)
    if needed <= 0 or not is_all:
        return needed <= 0 or None
    return position == len(head) > 0 and needed < _UNITS_TO_PROVE - 1


class UnitScanner:
    """Follows the lengths. Where other data stands between the units, it searches for one that proves itself."""

    def __init__(self, file: io.BufferedReader, prefix: Prefix, context: SliceContext, is_interleaved: bool) -> None:
        """`is_interleaved` says that such data, audio for one, is no fault."""
        self._read = getattr(file, "read1", file.read)
        self._prefix, self._context, self._is_interleaved = prefix, context, is_interleaved
        self._pattern = prefix.pattern
        self._data = bytearray()

    def proven_units(self) -> Iterator[tuple[range, bytes]]:
        """Only those that prove themselves, each with the place of its length and bytes."""
        position, end = 0, -1
        while self._has(self._prefix.size + 1):
            unit, size = self._unit_here(is_in_step=False, follows_unit=position == end) or (None, 0)
            if unit and not unit.truncated:
                self._context.take(unit.data)
                yield range(position, end := position + size), unit.data
            else:
                size = self._distance_to_candidate()
            del self._data[:size]
            position += size

    def units(self) -> Iterator[Unit]:
        return (unit for _, unit in self.placed_units())

    def placed_units(self, position: int = 0) -> Iterator[tuple[range, Unit]]:
        """Each with the place of its length and bytes, given the `position` at which the search starts."""
        is_in_step, skipped = True, 0
        # It runs past the end, or has a wrong length if another unit follows.
        cut: tuple[range, Unit, int] | None = None
        while self._has(self._prefix.size + 1):
            unit, size = self._unit_here(is_in_step, follows_unit=is_in_step) or (None, 0)
            if unit and not unit.truncated:
                self._context.take(unit.data)
                is_in_step, cut = True, None
                yield range(position, position + size), unit
            else:
                if unit and not cut:
                    cut = range(position, position + len(self._data)), unit, skipped
                is_in_step = False
                size = self._distance_to_candidate()
                skipped += size - self._data.count(0, 0, size)
            del self._data[:size]
            position += size
        if cut:
            place, unit, skipped = cut
            yield place, unit
        if skipped and not self._is_interleaved:
            warnings.warn(f"about {skipped} bytes belong to no length-prefixed unit, and are left out", stacklevel=1)

    def _distance_to_candidate(self) -> int:
        match = self._pattern.search(self._data, 1)
        return match.start() if match else max(len(self._data) - self._prefix.size, 1)

    def _has(self, size: int) -> bool:
        while len(self._data) < size and (chunk := self._read(_CHUNK_BYTES)):
            self._data += chunk
        return len(self._data) >= size

    def _is_plausible_at(self, position: int) -> bool:
        has_header = self._has(position + self._prefix.size + 1)
        return has_header and bool(
            self._pattern.match(self._data, position) and self._prefix.length_at(self._data, position)
        )

    def _unit_here(self, is_in_step: bool, follows_unit: bool) -> tuple[Unit, int] | None:
        """With the bytes that it takes."""
        if not self._is_plausible_at(0):
            return None
        start = self._prefix.size
        end = start + self._prefix.length_at(self._data, 0)
        self._has(head_end := min(end, start + _HEAD_BYTES))
        head = bytes(self._data[start:head_end])
        if not is_in_step and is_slice(head) and not self._context.has_header(head):
            return None
        is_whole = self._has(end)
        if not is_in_step and START_CODE_EMULATION.search(self._data, start, end):
            return None
        data = bytes(self._data[start:end]).rstrip(b"\0")
        if not is_whole:
            fits = is_slice(data) and self._context.may_come_next(data, after_loss=is_in_step)
            fits &= is_in_step or self._context.is_likely_size(end)
            return (Unit(data, truncated=True), end) if fits and not START_CODE_EMULATION.search(data) else None
        is_chained = self._is_plausible_at(end) or len(self._data) <= end + start
        if is_in_step and is_chained:
            return Unit(data), end
        if not is_slice(data):
            return (Unit(data), end) if is_chained and is_well_formed(data) else None
        # The first slice goes to the decoder in any case, which says what is wrong with it.
        is_first = is_in_step and not self._context.last_slice
        return (Unit(data), end) if is_first or self._context.is_proven(data, follows_unit) else None


def holds_h265(data: bytes) -> bool:
    """Whether pictures of H.265 stand in it, after lengths of four bytes."""
    starts = (match.start() + MP4_PREFIX.size for match in _H265_PICTURE.finditer(data))
    spans = ((start, start + MP4_PREFIX.length_at(data, start - MP4_PREFIX.size)) for start in starts)
    whole = (end for start, end in spans if start + 3 < end and not START_CODE_EMULATION.search(data, start, end))
    return len(list(islice(whole, _UNITS_TO_PROVE // 2))) == _UNITS_TO_PROVE // 2
