"""The framing of JT/T 1078 (table 19), in which vehicle recorders send and store their video."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from h264ec.errors import ForeignCodecError
from h264ec.io.counters import wrapped_difference
from h264ec.io.faults import FaultLog
from h264ec.io.mpegts.elementary import ElementaryStream
from h264ec.io.mpegts.pes import Times
from h264ec.io.picture_clock import PictureClock
from h264ec.io.recognition import SliceContext
from h264ec.syntax.nal import START_CODES
from h264ec.syntax.units import CLOCK_RATE, Unit

_START = re.compile(rb"01cd[\x80\x81]")  # With RTP's version.
_START_BYTES, _MAX_PACKET_BYTES = 5, 34 + 0xFFFF
_SIM_OFFSET, _SIM_BYTES = 8, (6, 10)  # Later devices have the longer number.
_AUDIO, _TRANSPARENT = 3, 4  # Data types. Those below are I, P and B pictures.
_WHOLE, _FIRST, _LAST = 0, 1, 2  # The part of its picture that a packet holds.
_H265 = 99  # Payload type
_PACKETS_TO_CHOOSE = 8
_BROKEN = "a JT/T 1078 header or its length is wrong, so the video around it is searched for"


class _Packet(NamedTuple):
    payload_type: int
    sequence: int
    channel: bytes
    """With the number of the device's SIM card."""
    data_type: int
    part: int
    milliseconds: int
    header_bytes: int
    length: int
    rest: bytes
    """From its header to the next."""

    @property
    def is_video(self) -> bool:
        return self.data_type < _AUDIO

    @property
    def fits(self) -> bool:
        return len(self.rest) == self.length


def count_headers(data: bytes) -> int:
    return len(_START.findall(data))


class Jt1078Demuxer:
    def __init__(self, max_unit_bytes: int, context: SliceContext, clock: PictureClock) -> None:
        self._video, self._faults = ElementaryStream(max_unit_bytes, context, clock), FaultLog()
        self.other_tracks: dict[str, None] = {}
        self._last: _Packet | None = None  # Of the video.
        self._others = 0  # Packets since then, which some devices count in the same sequence.
        self._is_cut = False

    def units(self, chunks: Iterable[bytes]) -> Iterator[Unit]:
        packets = _packets(chunks)
        head = list(islice(packets, _PACKETS_TO_CHOOSE))
        votes = Counter(packet.channel for packet in head if packet.is_video)
        channel = max(votes, key=lambda channel: min(votes[channel], 2), default=None)  # One may be damaged.
        if sum(packet.is_video and packet.payload_type == _H265 for packet in head) > 1:
            raise ForeignCodecError.of("H.265")
        for packet in chain(head, packets):
            channel = channel or (packet.channel if packet.is_video else None)
            self._take(packet, is_ours=packet.channel == channel and self._is_video(packet))
            yield from self._video.collect()
        yield from self._video.flush(self._is_cut)

    def _is_video(self, packet: _Packet) -> bool:
        """Where the length does not fit, the data type may be what is wrong."""
        is_as_last = self._last is None or packet.payload_type == self._last.payload_type
        return packet.is_video and (packet.fits or is_as_last)

    def _take(self, packet: _Packet, is_ours: bool) -> None:
        body, stray = packet.rest[: packet.length], packet.rest[packet.length :]
        if is_ours:
            self._follow(packet)
            self._video.feed(body)
        elif packet.channel:
            kind = "video" if packet.is_video else "audio" if packet.data_type == _AUDIO else "data"
            self.other_tracks[f"{kind} (channel {int.from_bytes(packet.channel[-1:])})"] = None
            self._others += 1
        if not packet.fits:
            self._faults.report(_BROKEN)
        if stray:
            # It may start with what is left of a header.
            size = (self._last or packet).header_bytes
            self._video.feed_doubtful(stray[:size])
            self._video.feed_doubtful(stray[size:])

    def _follow(self, packet: _Packet) -> None:
        last = self._last
        is_new = last is None or packet.milliseconds != last.milliseconds
        skipped = wrapped_difference(packet.sequence, last.sequence, 16) - 1 if last else 0
        lacks_start = is_new and not self._is_cut and packet.part not in (_WHOLE, _FIRST)
        if lacks_start or (skipped > 0 and skipped != self._others):
            lost = skipped - self._others if skipped > self._others else max(skipped, 1)
            if is_new:
                self._video.lose(lost, self._is_cut)
            else:
                self._video.doubt(lost)
        if is_new:
            time = packet.milliseconds * CLOCK_RATE // 1000
            self._video.set_times(Times(time, time))
        self._last, self._others = packet, 0
        self._is_cut = packet.part not in (_WHOLE, _LAST) or len(packet.rest) < packet.length


def _packets(chunks: Iterable[bytes]) -> Iterator[_Packet]:
    sim_bytes, other_bytes = _SIM_BYTES
    for data in _split(chunks):
        if not (packet := _read(data, sim_bytes)).fits:
            other = _read(data, other_bytes)
            starts_picture = other.rest.startswith(START_CODES) and not packet.rest.startswith(START_CODES)
            if other.length and (other.fits or (starts_picture and other.length < len(other.rest))):
                packet, sim_bytes, other_bytes = other, other_bytes, sim_bytes
        yield packet


def _split(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """At each header, whatever the lengths say."""
    held = bytearray()
    for chunk in chunks:
        start, searched = 0, max(len(held) - _START_BYTES, 1)
        held += chunk
        for end in [match.start() for match in _START.finditer(held, searched)]:
            yield bytes(held[start:end])
            start = end
        if len(held) - start > 2 * _MAX_PACKET_BYTES:
            yield bytes(held[start:-_START_BYTES])
            start = len(held) - _START_BYTES
        del held[:start]
    yield from [bytes(held)] if held else []


def _read(data: bytes, sim_bytes: int) -> _Packet:
    """Bytes that start with no header come as the stray rest of an empty packet."""
    if not _START.match(data):
        return _Packet(0, 0, b"", _TRANSPARENT, _WHOLE, 0, 0, 0, data)
    at = _SIM_OFFSET + sim_bytes + 1
    data_type, part = divmod(int.from_bytes(data[at : at + 1]), 16)
    size = at + 3 + (8 if data_type < _TRANSPARENT else 0) + (4 if data_type < _AUDIO else 0)
    payload_type, sequence = int.from_bytes(data[5:6]) & 127, int.from_bytes(data[6:8])
    milliseconds, length = int.from_bytes(data[at + 1 : at + 9]), int.from_bytes(data[size - 2 : size])
    return _Packet(
        payload_type, sequence, data[_SIM_OFFSET:at], data_type, part, milliseconds, size, length, data[size:]
    )
