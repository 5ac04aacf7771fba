"""The header of a PES packet (2.4.3.6)."""

import re
from typing import NamedTuple

from h264ec.syntax.nal import START_CODE

TIMESTAMP_BITS = 33
_FIXED_BYTES, _TIMESTAMP_BYTES = 9, 5
_HAS_PTS, _HAS_DTS = 0x80, 0x40
# After the length, in ISO/IEC 11172-1: stuffing, a buffer's size, and no, one or two timestamps.
_MPEG1_FIELDS = re.compile(rb"\xff{0,16}(?:[\x40-\x7f].)?(?:\x0f|[\x20-\x2f].{4}|[\x30-\x3f].{9})", re.DOTALL)


class Times(NamedTuple):
    presentation: int
    decoding: int


def is_video(data: bytes) -> bool:
    return data.startswith(START_CODE) and b"\xe0" <= data[3:4] <= b"\xef"


def may_be_header(data: bytes) -> bool:
    return START_CODE.startswith(data[:3]) and (data[3:4] or b"\xff") >= b"\x80"


def header_bytes(data: bytes) -> int:
    """More than there are, while the header is not all there. It holds no start code, whatever its length says."""
    if fields := _MPEG1_FIELDS.match(data, 6):
        return fields.end()
    size = _FIXED_BYTES + int.from_bytes(data[_FIXED_BYTES - 1 : _FIXED_BYTES])
    return start if (start := data.find(START_CODE, _FIXED_BYTES, size + len(START_CODE) - 1)) >= 0 else size


def packet_bytes(header: bytes) -> int | None:
    """Video may leave its length open."""
    length = int.from_bytes(header[4:6])
    return 6 + length if length else None


def read_times(header: bytes) -> Times | None:
    fields = header[_FIXED_BYTES:]
    if len(fields) < _TIMESTAMP_BYTES or header[6] >> 6 != 2 or not (flags := header[7]) & _HAS_PTS:
        return None
    has_dts = flags & _HAS_DTS and len(fields) >= 2 * _TIMESTAMP_BYTES
    return Times(_timestamp(fields), _timestamp(fields[_TIMESTAMP_BYTES:] if has_dts else fields))


def _timestamp(field: bytes) -> int:
    return (field[0] >> 1 & 7) << 30 | int.from_bytes(field[1:3]) >> 1 << 15 | int.from_bytes(field[3:5]) >> 1
