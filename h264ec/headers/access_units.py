"""Tells which picture each NAL unit of an undamaged stream belongs to (7.4.1.2.3), without decoding it."""

from contextlib import suppress
from typing import NamedTuple

from h264ec._kernels.decode.coded_slice import Slice
from h264ec.errors import InputError
from h264ec.headers.reader import HeaderReader
from h264ec.syntax.nal import START_CODE, NalType, split_units
from h264ec.syntax.units import SLICE_TYPES, Unit, unit_type

# After a picture's last slice, the first unit of one of these types starts the next access unit.
_LEADING_TYPES = frozenset({NalType.SEI, NalType.SPS, NalType.PPS, NalType.AUD, *range(14, 19)})


class SentUnit(NamedTuple):
    """A NAL unit in its place. The prefix, data and suffix of all units add up to the stream."""

    prefix: bytes
    """The start code, with whatever stands between it and the unit before."""
    data: bytes
    suffix: bytes
    """The padding at the end of the stream."""
    nal_unit_type: int
    picture: int
    first_mb: int | None
    """Of a primary slice whose header could be read."""


def locate_units(stream: bytes) -> list[SentUnit]:
    """Split an Annex B stream and number its pictures from 0, in decoding order."""
    if not isinstance(stream, bytes | bytearray | memoryview):
        raise InputError(f"a stream is bytes, not {type(stream).__name__}")
    pieces, padding = _split(bytes(stream))
    finder, units = _PictureFinder(), []
    waiting: list[SentUnit] = []
    for prefix, data in pieces:
        kind = unit_type(data)
        first_mb = finder.take(data)
        unit = SentUnit(prefix, data, b"", kind, max(finder.picture, 0), first_mb)
        if kind in SLICE_TYPES:
            units += [*(early._replace(picture=unit.picture) for early in waiting), unit]
            waiting.clear()
        elif kind == NalType.AUD:
            units += waiting
            waiting = [unit]
        else:
            (waiting if waiting or kind in _LEADING_TYPES else units).append(unit)
    if not any(unit.nal_unit_type in SLICE_TYPES for unit in units):
        raise InputError("found no H.264 slice: the input is not an Annex B stream")
    units += waiting
    units[-1] = units[-1]._replace(suffix=padding)
    return units


def _split(stream: bytes) -> tuple[list[tuple[bytes, bytes]], bytes]:
    """Each unit with the bytes before it, and the bytes after the last."""
    units, end = [], 0
    for data in split_units(stream):
        start = stream.index(START_CODE + data, end) + len(START_CODE)
        units.append((stream[end:start], data))
        end = start + len(data)
    return units, stream[end:]


class AccessUnit(NamedTuple):
    units: list[bytes]
    timestamp: int | None
    """That of its first slice."""
    is_continued: bool
    """Whether that slice's header says that it belongs to the picture before."""


class PictureSplitter:
    """Gathers units into access units as they come. Where damage misleads the slice headers, timestamps decide."""

    def __init__(self) -> None:
        self._finder = _PictureFinder()
        self._current: AccessUnit | None = None
        self._waiting: list[bytes] = []
        self._number, self._is_readable = -1, False  # Of the last slice.

    def push(self, unit: Unit) -> AccessUnit | None:
        """The access unit that this unit shows to be over, if any."""
        data, kind, ended = unit.data, unit_type(unit.data), None
        if not data:
            return None
        is_readable = self._finder.take(data) is not None
        if kind not in SLICE_TYPES:
            is_trailing = not self._waiting and kind not in _LEADING_TYPES
            (self._current.units if self._current and is_trailing else self._waiting).append(data)
            return None
        if self._current is None or self._starts_picture(unit, self._current.timestamp, is_readable):
            is_continued = is_readable and self._finder.picture == self._number
            ended, self._current = self._current, AccessUnit([], unit.timestamp, is_continued)
        self._current.units.extend([*self._waiting, data])
        self._waiting, self._number, self._is_readable = [], self._finder.picture, is_readable
        return ended

    def flush(self) -> AccessUnit | None:
        """The last access unit. Without a slice there is none, and the units go on waiting."""
        ended, self._current = self._current, None
        if ended:
            ended.units.extend(self._waiting)
            self._waiting = []
        return ended

    def _starts_picture(self, unit: Unit, timestamp: int | None, is_readable: bool) -> bool:
        is_new = self._finder.picture != self._number
        if unit.timestamp is None or timestamp is None:
            return is_new
        if unit.timestamp == timestamp:
            return is_new and unit.data[1:2] >= b"\x80"  # first_mb_in_slice = 0
        return is_new or not (is_readable and self._is_readable)


class _PictureFinder:
    def __init__(self) -> None:
        self.picture = -1
        self._headers = HeaderReader()
        self._previous: Slice | None = None
        self._slice_starts: set[tuple[int, int]] = set()
        self._is_delimited = False

    def take(self, unit: bytes) -> int | None:
        """Move on by one unit. Gives first_mb_in_slice when it is a primary slice."""
        kind = unit_type(unit)
        if kind in SLICE_TYPES:
            return self._take_slice(unit)
        if kind == NalType.AUD:
            self._start_picture()
            self._is_delimited = True
        with suppress(InputError):
            self._headers.take_parameter_set(unit)
        return None

    def _take_slice(self, unit: bytes) -> int | None:
        was_delimited, self._is_delimited = self._is_delimited, False
        try:
            piece = self._headers.read_slice(unit)
        except InputError:
            # Without a header, only first_mb_in_slice = 0 (a leading 1 bit) tells of a new picture.
            is_first = unit[1:2] >= b"\x80"
            if not was_delimited and (self.picture < 0 or is_first):
                self._start_picture()
            if is_first:
                self._slice_starts.add((0, 0))
            return None
        start = (piece.redundant_pic_cnt, piece.first_mb)
        differs = piece.starts_new_picture(self._previous) if self._previous else self.picture < 0
        if not was_delimited and (differs or start in self._slice_starts):
            self._start_picture()
        self._previous = piece
        self._slice_starts.add(start)
        return None if piece.redundant_pic_cnt else piece.first_mb

    def _start_picture(self) -> None:
        self.picture += 1
        self._previous = None
        self._slice_starts.clear()
