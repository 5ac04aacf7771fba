"""Takes video out of redundant encoding (RED, RFC 2198) and retransmissions (RTX, RFC 4588), with or without an SDP."""

from collections.abc import Iterator
from typing import NamedTuple

from h264ec.io.counters import wrapped_difference
from h264ec.io.rtp.packets import Packet, is_dynamic
from h264ec.io.rtp.payload import plausible_units
from h264ec.io.rtp.recent import remember
from h264ec.syntax.units import CLOCK_RATE

_MORE_BLOCKS, _BLOCK_HEADER_BYTES = 0x80, 4
_ORIGINAL_NUMBER_BYTES = 2
_REMEMBERED_PACKETS = 1024  # As many as wait for a missing one.
_MAX_DISTANCE = 32  # From a copy to the packet that carries it, or to one that has come.
_MAX_ELAPSED = 2 * CLOCK_RATE  # Between packets so close. Another source has a timestamp this near once in 12,000.


class Block(NamedTuple):
    payload_type: int
    timestamp_offset: int
    data: bytes


def split_blocks(payload: bytes) -> list[Block] | None:
    """The primary block is the last. None when the payload is not RED."""
    headers, position = [], 0
    while position < len(payload) and payload[position] & _MORE_BLOCKS:
        headers.append(int.from_bytes(payload[position : position + _BLOCK_HEADER_BYTES]))
        position += _BLOCK_HEADER_BYTES
    blocks, start = [], position + 1
    for header in headers:
        size = header & 0x3FF
        blocks.append(Block(header >> 24 & 127, header >> 10 & 0x3FFF, payload[start : start + size]))
        start += size
    if start > len(payload):
        return None
    blocks.append(Block(payload[position], 0, payload[start:]))
    return blocks if all(is_dynamic(block.payload_type) for block in blocks) else None


class Unwrapper:
    """For the packets of one source, in order of arrival."""

    def __init__(self, video_types: set[int], red_type: int | None) -> None:
        self._video_types = video_types
        self._is_red = {} if red_type is None else {red_type: True}
        self._sent: dict[int, Packet] = {}  # Those with video, by sequence number, as they were sent.
        self._plain: dict[int, Packet] = {}  # The primary blocks of RED packets.
        self._distances: dict[int, int] = {}  # How far back each redundant block lies, by its place from the end.
        self._never_rtx: set[tuple[int, int]] = set()

    def is_known(self, packet: Packet) -> bool:
        """Whether its payload type is that of the video, or of RED around it."""
        kind = packet.payload_type
        if kind not in self._video_types and kind not in self._is_red and packet.payload:
            blocks = split_blocks(packet.payload)
            if blocks is None:
                self._is_red[kind] = False
            elif blocks[-1].payload_type in self._video_types:
                self._is_red[kind] = bool(plausible_units(blocks[-1].data, packet.truncated))
        return kind in self._video_types or self._is_red.get(kind, False)

    def unwrap(self, packet: Packet) -> Iterator[Packet]:
        """The packet without RED, after any missing ones that it has copies of."""
        if packet.payload and not packet.is_doubtful:
            remember(self._sent, packet.sequence, packet, _REMEMBERED_PACKETS)
        if not self._is_red.get(packet.payload_type) or not packet.payload:
            yield packet
        elif blocks := split_blocks(packet.payload):
            *redundant, primary = blocks
            for place, block in enumerate(reversed(redundant), start=1):
                if block.payload_type in self._video_types and block.data:
                    yield from self._recover(packet, block, place)
            plain = packet._replace(payload_type=primary.payload_type, payload=primary.data)
            remember(self._plain, packet.sequence, plain, _REMEMBERED_PACKETS)
            yield plain

    def original_of(self, packet: Packet, may_be_video: bool) -> Packet | None:
        """The packet that this one retransmits, if it fits among those that have come.

        One that `may_be_video` itself must fill a gap.
        """
        source = packet.ssrc, packet.payload_type
        if len(packet.payload) <= _ORIGINAL_NUMBER_BYTES or source in self._never_rtx:
            return None
        number, payload = (
            int.from_bytes(packet.payload[:_ORIGINAL_NUMBER_BYTES]),
            packet.payload[_ORIGINAL_NUMBER_BYTES:],
        )
        before, after = self._nearest(number, -1), self._nearest(number, 1)
        near = before or after
        if near is None or abs(wrapped_difference(packet.timestamp, near.timestamp, 32)) > _MAX_ELAPSED:
            return None
        if near.sequence == number and not (payload.startswith(near.payload) or near.payload.startswith(payload)):
            if len(self._never_rtx) < _REMEMBERED_PACKETS:
                self._never_rtx.add(source)
            return None
        is_valid = (
            split_blocks(payload) if self._is_red.get(near.payload_type) else plausible_units(payload, packet.truncated)
        )
        if not is_valid or (may_be_video and not (before and after)):
            return None
        return packet._replace(
            sequence=number, payload=payload, payload_type=near.payload_type, ssrc=near.ssrc, is_copy=True
        )

    def _nearest(self, number: int, step: int) -> Packet | None:
        numbers = ((number + step * distance) % 2**16 for distance in range(_MAX_DISTANCE))
        return next((self._sent[other] for other in numbers if other in self._sent), None)

    def _recover(self, carrier: Packet, block: Block, place: int) -> Iterator[Packet]:
        """A block has no sequence number. Blocks whose originals came show how far back the sender reaches."""
        timestamp = (carrier.timestamp - block.timestamp_offset) % 2**32
        usual = self._distances.get(place, place)
        for distance in (usual, *range(1, _MAX_DISTANCE)):
            original = self._plain.get((carrier.sequence - distance) % 2**16)
            if original and (original.timestamp, original.payload) == (timestamp, block.data):
                if place <= _MAX_DISTANCE:
                    self._distances[place] = distance
                return
        if (number := (carrier.sequence - usual) % 2**16) not in self._plain:
            copy = Packet(number, timestamp, False, block.data, block.payload_type, carrier.ssrc, is_copy=True)
            remember(self._plain, number, copy, _REMEMBERED_PACKETS)
            yield copy
