"""Tells which picture each NAL unit belongs to (7.4.1.2.3), in any profile and without decoding it."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from h264ec._kernels.decode.picture_finder import PictureFinder
from h264ec.errors import InputError, LimitError
from h264ec.headers.display_order import OrderCount
from h264ec.headers.reader import HeaderReader
from h264ec.syntax.nal import START_CODE, NalType, split_units
from h264ec.syntax.sps import EXTENDED_PROFILE, Sps
from h264ec.syntax.units import MAX_REORDER, PARAMETER_SET_TYPES, SLICE_TYPES, Unit, unit_type

MAX_HELD_BYTES = 1 << 28
"""Of one access unit. The largest picture of level 6.2 is 214 MB as 4:4:4 samples of 16 bits."""
_UNIT_OVERHEAD = 64  # What holding a unit costs besides its bytes.
# After a picture's last slice, the first unit of one of these types starts the next access unit.
_LEADING_TYPES = frozenset({NalType.SEI, NalType.SPS, NalType.PPS, NalType.AUD, *range(14, 19)})


@dataclass(slots=True)
class AccessUnit:
    """A frame or a field, with the units that go with it."""

    units: list[bytes]
    timestamp: int | None
    """That of its first slice."""
    is_continued: bool
    """Whether that slice's header says that it belongs to the picture before."""
    order: OrderCount | None = None
    """None if the stream is shown in decoding order, or no header of the picture can be read."""
    reorder_depth: int = MAX_REORDER
    """How many frames may be decoded before one and shown after it, by the SPS last in use."""

    @property
    def is_idr(self) -> bool:
        return any(unit_type(unit) == NalType.IDR for unit in self.units)


def read_access_units(units: Iterable[Unit]) -> Iterator[AccessUnit]:
    """Each as soon as the next begins. An error comes after the pictures that were read before it."""
    reader = AccessUnitReader()
    try:
        for unit in units:
            # Some recorders put several units, with start codes between them, under one length.
            parts = split_units(START_CODE + unit.data) if START_CODE in unit.data else [unit.data.rstrip(b"\0")]
            for data in parts:
                if ended := reader.push(data, unit.timestamp):
                    yield ended
    except InputError:
        yield from filter(None, [reader.flush()])
        raise
    yield from filter(None, [reader.flush()])


class AccessUnitReader:
    """Gathers units into access units as they come. Where damage misleads the slice headers, timestamps decide."""

    def __init__(self) -> None:
        self._headers = _Headers()
        self._current: AccessUnit | None = None
        self._waiting: list[bytes] = []
        self._number, self._is_readable = -1, False  # Of the last slice.
        self._is_counted, self._reorder_depth, self._held_bytes = False, MAX_REORDER, 0

    def push(self, unit: bytes, timestamp: int | None = None) -> AccessUnit | None:
        """The access unit that this unit shows to be over, if any."""
        if not unit:
            return None
        headers, current, kind, ended = self._headers, self._current, unit[0] & 31, None
        self._held_bytes = _checked(self._held_bytes + len(unit) + _UNIT_OVERHEAD)
        if kind not in headers.slice_types:
            headers.take_other(unit)
            is_trailing = not self._waiting and kind not in _LEADING_TYPES
            (current.units if current and is_trailing else self._waiting).append(unit)
            return None
        is_readable = headers.finder.take_slice(unit) is not None
        number = headers.finder.picture
        is_new = number != self._number
        if current and timestamp is not None and current.timestamp is not None:
            if timestamp == current.timestamp:
                is_new &= unit[1:2] >= b"\x80"  # first_mb_in_slice = 0
            else:
                is_new |= not (is_readable and self._is_readable)
        if current is None or is_new:
            ended, current = current, AccessUnit([], timestamp, is_readable and number == self._number)
            self._current, self._is_counted, self._held_bytes = current, False, len(unit)
        if self._waiting:
            current.units += self._waiting
            self._waiting = []
        current.units.append(unit)
        self._number, self._is_readable = number, is_readable
        if not self._is_counted:
            self._count(current)
        return ended

    def end_picture(self) -> AccessUnit | None:
        """For a caller who knows that no more slices of it will come. Units that lead the next go on waiting."""
        ended, self._current = self._current, None
        return ended

    def flush(self) -> AccessUnit | None:
        """The last access unit. Without a slice there is none, and the units go on waiting."""
        ended, self._current = self._current, None
        if ended:
            ended.units += self._waiting
            self._waiting, self._held_bytes = [], 0
        return ended

    def _count(self, picture: AccessUnit) -> None:
        finder = self._headers.finder
        if finder.sps:
            self._reorder_depth = _reorder_depth(finder.sps)
        picture.reorder_depth = self._reorder_depth
        if count := finder.count_order():
            picture.order, self._is_counted = OrderCount(*count) if self._reorder_depth else None, True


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
    return list(read_sent_units([bytes(stream)]))


def read_sent_units(chunks: Iterable[bytes]) -> Iterator[SentUnit]:
    """As `locate_units`, for a stream in pieces. Nothing comes before a slice has shown that it is H.264."""
    headers, has_slice, held_bytes = _Headers(), False, 0
    placed: list[SentUnit] = []
    waiting: list[SentUnit] = []
    for prefix, data, suffix in _framed_units(chunks):
        kind, first_mb = unit_type(data), None
        if is_slice := kind in headers.slice_types:
            first_mb = headers.finder.take_slice(data)
        else:
            headers.take_other(data)
        unit = SentUnit(prefix, data, suffix, kind, max(headers.finder.picture, 0), first_mb)
        held_bytes = _checked(held_bytes + len(prefix) + len(data) + _UNIT_OVERHEAD)
        if is_slice:
            placed += [*(early._replace(picture=unit.picture) for early in waiting), unit]
            waiting, has_slice = [], True
        elif kind == NalType.AUD:
            placed += waiting
            waiting = [unit]
        else:
            (waiting if waiting or kind in _LEADING_TYPES else placed).append(unit)
        if has_slice and placed:
            yield from placed
            placed, held_bytes = [], 0
    if not has_slice:
        raise InputError("found no H.264 slice: the input is not an Annex B stream")
    yield from waiting


class _Headers:
    """Keeps the finder's parameter sets up to date."""

    def __init__(self) -> None:
        self._sets = HeaderReader(any_profile=True)
        self.finder = PictureFinder(self._sets.table)
        self.slice_types: tuple[int, ...] = SLICE_TYPES

    def take_other(self, unit: bytes) -> None:
        kind = unit_type(unit)
        if kind == NalType.AUD:
            self.finder.take_delimiter()
        elif kind in PARAMETER_SET_TYPES:
            with suppress(InputError):
                if isinstance(sps := self._sets.take_parameter_set(unit), Sps):
                    # In any other profile, a data partition is a bit error.
                    is_extended = sps.profile_idc == EXTENDED_PROFILE
                    self.slice_types = (*SLICE_TYPES, NalType.PARTITION_A) if is_extended else SLICE_TYPES
            self.finder.table = self._sets.table


def _reorder_depth(sps: Sps) -> int:
    depth = 0 if sps.pic_order_cnt_type == 2 else sps.vui.max_num_reorder_frames if sps.vui else None
    return MAX_REORDER if depth is None else min(depth, MAX_REORDER)


def _framed_units(chunks: Iterable[bytes]) -> Iterator[tuple[bytes, bytes, bytes]]:
    """Each unit with the bytes before it, and the last also with those after it."""
    pieces = _between_start_codes(chunks)
    between, last = bytearray(next(pieces)), None
    for piece in pieces:
        between += START_CODE
        if data := piece.rstrip(b"\0"):
            if last:
                yield *last, b""
            last, between = (bytes(between), data), bytearray()
        between += piece[len(data) :]
        _checked(len(between))
    if last:
        yield *last, bytes(between)


def _between_start_codes(chunks: Iterable[bytes]) -> Iterator[bytes]:
    held = bytearray()
    for chunk in chunks:
        # A start code may straddle two chunks.
        continuation, *pieces = (bytes(held[-2:]) + chunk).split(START_CODE)
        held[-2:] = continuation
        _checked(len(held))
        if pieces:
            yield bytes(held)
            held = bytearray(pieces.pop())
            yield from pieces
    yield bytes(held)


def _checked(held_bytes: int) -> int:
    if held_bytes > MAX_HELD_BYTES:
        raise LimitError(f"no picture ends within {MAX_HELD_BYTES >> 20} MiB")
    return held_bytes
