"""The RTP file format of the JM reference software: a length, a time and a packet, over and over."""

import io
import struct
import warnings
from collections.abc import Iterator

from h264ec.errors import LimitError
from h264ec.io.rtp.packets import HEADER, Datagram, Packet

PAYLOAD_TYPE, SSRC = 105, 0x12345678
SIGNATURE_BYTES = 20
_RECORD = struct.Struct("<Ii")
_MAX_PACKET_BYTES = 65_508


def has_signature(head: bytes) -> bool:
    if len(head) < SIGNATURE_BYTES:
        return False
    size, _ = _RECORD.unpack_from(head)
    # No Annex B stream passes: a start code at 0 would make the size 65536 or more.
    is_rtp = head[_RECORD.size] == 0x80 and head[_RECORD.size + 1] & 127 >= 96
    return is_rtp and HEADER.size < size <= _MAX_PACKET_BYTES


def read_datagrams(file: io.BufferedReader) -> Iterator[Datagram]:
    offset = 0
    while heading := file.read(_RECORD.size):
        size = int.from_bytes(heading[:4], "little")
        data = file.read(size) if size <= _MAX_PACKET_BYTES else b""
        if data:
            yield Datagram(data, truncated=len(data) < size)
        if len(data) < max(size, HEADER.size):
            warnings.warn(f"the RTP file is cut short or corrupt at byte {offset}; the rest is left out", stacklevel=1)
            return
        offset += _RECORD.size + size


def record(packet: Packet) -> bytes:
    data = packet.to_bytes()
    if len(data) > _MAX_PACKET_BYTES:
        raise LimitError(f"a NAL unit of {len(packet.payload)} bytes does not fit a JM packet; use --slice-bytes")
    return _RECORD.pack(len(data), -1) + data


class FileSender:
    """One unit a packet, since JM reads neither STAP-A nor FU-A."""

    def __init__(self, file: io.BufferedWriter) -> None:
        self._file = file
        self._sequence = 0

    def write_picture(self, units: list[bytes], timestamp: int, decode_time: int) -> None:
        for number, unit in enumerate(units, 1):
            self._file.write(record(Packet(self._sequence, timestamp, number == len(units), unit, PAYLOAD_TYPE, SSRC)))
            self._sequence += 1
