"""What a TURN relay (RFC 8656) puts around a datagram: ChannelData, or a Send or Data indication."""

from h264ec.io.mpegts.packets import SYNC, is_whole_packets
from h264ec.io.rtp.packets import Datagram

COOKIE = b"\x21\x12\xa4\x42"  # Of every STUN message, after its type and length.
_STUN_HEADER_BYTES, _HEADER_BYTES = 20, 4  # The second is that of a channel's data, and of an attribute.
_INDICATIONS, _DATA = (b"\0\x16", b"\0\x17"), b"\0\x13"
_CHANNELS = range(0x4000, 0x8000)  # RFC 5766 allowed them all.


def message_bytes(data: bytes, start: int) -> int | None:
    """With the padding that TCP needs. None if no message starts here."""
    length = int.from_bytes(data[start + 2 : start + 4])
    if int.from_bytes(data[start : start + 2]) in _CHANNELS:
        return _HEADER_BYTES + _padded(length)
    return _STUN_HEADER_BYTES + length if data.startswith(COOKIE, start + 4) else None


def relayed(data: bytes, start: int = 0) -> range:
    """The place of the datagram in the message that starts here. It is empty if there is none."""
    position = start
    if int.from_bytes(data[start : start + 2]) not in _CHANNELS:
        end = min(start + (message_bytes(data, start) or 0), len(data))
        position += _STUN_HEADER_BYTES
        while position < end and not data.startswith(_DATA, position):
            position += _HEADER_BYTES + _padded(int.from_bytes(data[position + 2 : position + 4]))
        if position >= end or not data.startswith(_INDICATIONS, start):
            return range(start, start)
    body = position + _HEADER_BYTES
    return range(body, body + int.from_bytes(data[position + 2 : body]))


def unwrap(datagram: Datagram) -> Datagram:
    """Anything but relayed RTP comes back as it is. MPEG-TS starts as a channel's number does."""
    data, size = datagram.data, message_bytes(datagram.data, 0)
    if size is None or not (0 <= size - len(data) < 4 or (datagram.truncated and data[0] != SYNC)):
        return datagram
    place = relayed(data)
    inner = data[place.start : place.stop]
    return datagram._replace(data=inner) if inner and inner[0] >> 6 == 2 and not is_whole_packets(data) else datagram


def _padded(length: int) -> int:
    return length + 3 & ~3
