"""Loses chunks of a byte stream wherever they fall, as plain UDP and MPEG-TS do, and tells what each unit became."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from h264ec.channel.log import Span
from h264ec.headers.access_units import SentUnit
from h264ec.syntax.nal import START_CODE
from h264ec.syntax.units import SLICE_TYPES

_SLICE_START = re.compile(
    START_CODE + b"(?=[%b])" % re.escape(bytes(byte for byte in range(256) if byte & 31 in SLICE_TYPES))
)
_NOT_ZERO = re.compile(rb"[^\0]")


@dataclass
class ReceivedUnit:
    """A unit whose start code and header byte came through."""

    position: int
    """Of its header byte, in the stream received."""
    received_index: int | None
    """Position among the slices received."""
    missing: tuple[Span, ...]
    """Counted from its header byte."""
    length: int
    first_wrong_byte: int | None
    """Where bytes go missing, or its length if it is whole but the rest of a later unit has joined it."""
    is_settled: bool
    """False until the bytes after it show whether they join it."""


class ChunkLoss:
    """`losses` is asked once for each chunk that holds more than spared units."""

    def __init__(self, chunk_bytes: int, losses: Iterator[bool]) -> None:
        self._chunk_bytes, self._losses = chunk_bytes, losses
        self._last_chunk, self._is_last_lost = -1, False
        self._sent_bytes = self._received_bytes = self._received_slices = 0
        self._tail = b""  # Of what was received: as much as a start code.
        self._follows_spared = False
        self._unsettled: list[ReceivedUnit] = []

    def send(self, unit: SentUnit, is_spared: bool, is_lost: bool) -> tuple[bytes, ReceivedUnit | None, list[Span]]:
        """The bytes received, what became of the unit, and the gaps that it leaves in the stream sent."""
        sent, header, size = unit.prefix + unit.data + unit.suffix, len(unit.prefix), self._chunk_bytes
        start, self._sent_bytes = self._sent_bytes, self._sent_bytes + len(sent)
        chunks = () if is_spared else range(start // size, (self._sent_bytes - 1) // size + 1)
        starts = [chunk * size - start for chunk in chunks if self._is_lost(chunk)]
        missing = _joined([(max(first, 0), min(first + size, len(sent))) for first in starts])
        # Without its start code, the rest of a unit would become part of the spared one before it.
        if is_lost or (self._follows_spared and _overlaps(missing, header - len(START_CODE), header + 1)):
            missing = [(0, len(sent))]
        if missing != [(0, len(sent))]:
            self._follows_spared = is_spared
        kept = pairwise([(0, 0), *missing, (len(sent), len(sent))])
        data = b"".join(sent[first:stop] for (_, first), (stop, _) in kept)
        return data, self._receive(data, unit, missing), [(start + first, start + stop) for first, stop in missing]

    def _is_lost(self, chunk: int) -> bool:
        if chunk != self._last_chunk:
            self._last_chunk, self._is_last_lost = chunk, next(self._losses)
        return self._is_last_lost

    def _receive(self, data: bytes, unit: SentUnit, missing: list[Span]) -> ReceivedUnit | None:
        recent, origin, header = self._tail + data, self._received_bytes - len(self._tail), len(unit.prefix)
        place = len(self._tail) + header - _count_before(missing, header)
        # A join can make a start code, so the slices are counted in what was received.
        slices = [match.end() for match in _SLICE_START.finditer(recent)]
        received = None
        if not _overlaps(missing, header, header + 1) and recent.endswith(START_CODE, 0, place):
            index = self._received_slices + slices.index(place) if place in slices else None
            holes = tuple((a - header, b - header) for a, b in missing if 0 < a - header < len(unit.data))
            wrong = holes[0][0] if holes else None
            received = ReceivedUnit(origin + place, index, holes, len(unit.data), wrong, is_settled=bool(holes))
            self._unsettled += [] if holes else [received]
        self._settle(recent, origin)
        self._tail = recent[-len(START_CODE) :]
        self._received_bytes += len(data)
        self._received_slices += len(slices)
        return received

    def _settle(self, recent: bytes, origin: int) -> None:
        """Only zeros and a start code may follow a whole unit."""
        for unit in self._unsettled:
            end = unit.position + unit.length - origin
            if match := _NOT_ZERO.search(recent, max(end, 0)):
                is_start_code = match[0] == b"\1" and match.start() - end >= 2
                unit.first_wrong_byte, unit.is_settled = None if is_start_code else unit.length, True
        self._unsettled = [unit for unit in self._unsettled if not unit.is_settled]


def _joined(spans: list[Span]) -> list[Span]:
    joined: list[Span] = []
    for first, stop in spans:
        joined.append((joined.pop()[0] if joined and joined[-1][1] == first else first, stop))
    return joined


def _overlaps(spans: list[Span], first: int, stop: int) -> bool:
    return any(a < stop and b > first for a, b in spans)


def _count_before(spans: list[Span], position: int) -> int:
    return sum(min(stop, position) - first for first, stop in spans if first < position)
