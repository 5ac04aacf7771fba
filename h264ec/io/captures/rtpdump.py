"""The rtpdump format of RTP Tools, which Wireshark and WebRTC also write."""

import io
import struct
import warnings
from collections.abc import Iterator

from h264ec.io.rtp.packets import Datagram

_MAGIC = b"#!rtpplay1.0"
_MAX_LINE_BYTES = 1024
_FILE_HEADER = struct.Struct(">12xH2x")  # The start time and the address; the port.
_RECORD = struct.Struct(">HHI")  # Its own size, the packet's (0 for RTCP), and milliseconds.


def has_signature(head: bytes) -> bool:
    return head.startswith((_MAGIC, b"#!RTPencode1.0"))


def read_datagrams(file: io.BufferedReader) -> Iterator[Datagram]:
    file.readline(_MAX_LINE_BYTES)
    count = 0
    try:
        (port,) = _FILE_HEADER.unpack(file.read(_FILE_HEADER.size))
        while heading := file.read(_RECORD.size):
            size, packet_size, milliseconds = _RECORD.unpack(heading)
            data = file.read(max(size - _RECORD.size, 0))
            if packet_size:
                yield Datagram(data[:packet_size], milliseconds / 1000, port, len(data) < packet_size)
            if len(data) != size - _RECORD.size:
                break
            count += 1
        else:
            return
    except struct.error:
        pass
    warnings.warn(f"the rtpdump file is cut short or corrupt after {count} packets; the rest is left out", stacklevel=1)
