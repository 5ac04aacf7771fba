"""Puts one direction of a captured TCP connection back in order."""

import heapq
import struct
from collections.abc import Iterator
from typing import NamedTuple

from h264ec.io.counters import wrapped_difference

_HEADER = struct.Struct(">HHI4xBB6x")
_SYN, _RST = 2, 4
# What waits behind a gap, before the capture is taken to have missed it: about a large receive window.
MAX_HELD_BYTES, _MAX_HELD_SEGMENTS = 2 << 20, 4096
_SEGMENTS_TO_START = 32  # Without a SYN, an earlier segment than the first may still come.


class TcpSegment(NamedTuple):
    source_port: int
    port: int
    sequence: int
    """Of its first byte of data."""
    opens: bool
    data: bytes


def parse_segment(data: bytes) -> TcpSegment | None:
    if len(data) < _HEADER.size:
        return None
    source_port, port, sequence, offset, flags = _HEADER.unpack_from(data)
    opens = bool(flags & _SYN)
    return None if flags & _RST else TcpSegment(source_port, port, sequence + opens, opens, data[offset >> 4 << 2 :])


class Reassembler:
    """Its methods give runs of bytes, each with whether some are missing before it."""

    def __init__(self, first: TcpSegment) -> None:
        self.first_sequence = first.sequence
        self._next = first.sequence if first.opens else None
        self._held: list[tuple[int, bytes]] = []  # A heap, by unwrapped sequence number.
        self._held_bytes = 0

    @property
    def is_waiting(self) -> bool:
        return bool(self._held)

    def push(self, segment: TcpSegment) -> Iterator[tuple[bytes, bool]]:
        near = self.first_sequence if self._next is None else self._next
        if segment.data:
            heapq.heappush(self._held, (near + wrapped_difference(segment.sequence, near, 32), segment.data))
            self._held_bytes += len(segment.data)
        return self._release(_SEGMENTS_TO_START if self._next is None else _MAX_HELD_SEGMENTS)

    def flush(self) -> Iterator[tuple[bytes, bool]]:
        return self._release(0)

    def _release(self, max_held: int) -> Iterator[tuple[bytes, bool]]:
        while self._held:
            start, data = self._held[0]
            follows_gap = self._next is None or start > self._next
            if follows_gap and len(self._held) <= max_held and self._held_bytes <= MAX_HELD_BYTES:
                return
            heapq.heappop(self._held)
            self._held_bytes -= len(data)
            first = start if self._next is None else max(start, self._next)
            if data := data[first - start :]:
                self._next = first + len(data)
                yield data, follows_gap
