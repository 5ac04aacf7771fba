"""The RTP header (RFC 3550 section 5.1)."""

import struct
from typing import NamedTuple

HEADER = struct.Struct(">BBHII")
_VERSION = 2
_RTCP_TYPES = range(64, 96)  # RFC 5761 section 4


class Datagram(NamedTuple):
    data: bytes
    time: float = 0.0
    """Of arrival, in seconds."""
    port: int = 0
    truncated: bool = False
    """A capture kept only its start."""


class Packet(NamedTuple):
    sequence: int
    timestamp: int
    marker: bool
    payload: bytes
    payload_type: int = 96
    ssrc: int = 0
    truncated: bool = False

    def to_bytes(self) -> bytes:
        kind = self.marker << 7 | self.payload_type
        return HEADER.pack(_VERSION << 6, kind, self.sequence % 2**16, self.timestamp % 2**32, self.ssrc) + self.payload


def parse_packet(datagram: Datagram) -> Packet | None:
    """None for anything that is not RTP."""
    data = datagram.data
    if len(data) < HEADER.size:
        return None
    flags, kind, sequence, timestamp, ssrc = HEADER.unpack_from(data)
    if flags >> 6 != _VERSION or kind & 127 in _RTCP_TYPES:
        return None
    start = HEADER.size + 4 * (flags & 15)
    if flags & 0x10:
        start += 4 + 4 * int.from_bytes(data[start + 2 : start + 4])
    end = len(data) - (data[-1] if flags & 0x20 and not datagram.truncated else 0)
    if start > end:
        return None
    return Packet(sequence, timestamp, kind > 127, data[start:end], kind & 127, ssrc, datagram.truncated)


def wrapped_difference(a: int, b: int, bits: int) -> int:
    """a - b, for counters that wrap."""
    half = 1 << bits - 1
    return (a - b + half) % (2 * half) - half
