"""The RTP header (RFC 3550 section 5.1)."""

import struct
from typing import Any, NamedTuple

from h264ec.io.rtp.sdp import Session

HEADER = struct.Struct(">BBHII")
_VERSION = 2
_RTCP_TYPES = range(64, 96)  # RFC 5761 section 4
_LAST_STATIC_TYPE = 34  # RFC 3551 gives these to other codecs.
MPEG_TS_TYPE = 33


class Datagram(NamedTuple):
    data: bytes
    time: float = 0.0
    """Of arrival, in seconds."""
    port: int = 0
    truncated: bool = False
    """A capture kept only its start."""
    addresses: bytes = b""
    """Source and destination."""
    channel: int | None = None
    """Of RTSP, when it came interleaved in TCP."""
    session: Session | None = None
    """What RTSP in the same capture said of it."""
    sender: Any = None
    """The socket address that it came from, on a live link."""
    is_control: bool = False
    """It came to a port or channel that is for RTCP alone."""


class Packet(NamedTuple):
    sequence: int
    timestamp: int
    marker: bool
    payload: bytes
    payload_type: int = 96
    ssrc: int = 0
    truncated: bool = False
    is_copy: bool = False
    """It was rebuilt from a retransmission or a redundant block."""
    is_doubtful: bool = False
    """Its payload type is not known to be the video's."""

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


def is_dynamic(payload_type: int) -> bool:
    return payload_type > _LAST_STATIC_TYPE and payload_type not in _RTCP_TYPES
