"""RTP in a TCP connection that is not RTSP: after lengths (RFC 4571), in TURN's messages, or both."""

import re
from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

from h264ec.io.captures import turn
from h264ec.io.faults import FaultLog
from h264ec.io.rtp.packets import HEADER
from h264ec.io.rtp.recent import remember

# A length below 2048 and the start of a usual video packet, or STUN's cookie. Other traffic seldom holds either.
_LANDMARK = re.compile(rb"[\x00-\x07].[\x80\x90\xa0\xb0][\x21\x60-\x7f\xa1\xe0-\xff]|" + turn.COOKIE, re.DOTALL)
_HEAD_BYTES = 18  # Of a frame, up to the end of the SSRC, even after a length and a channel's header.
_FRAMES_TO_PROVE, _MAX_SOURCES = 16, 64
_USUAL_BYTES, _MAX_HELD_BYTES = 1500, 1 << 18
_RTP_VERSION, _DTLS = 2, range(20, 64)  # What a packet's first byte shows (RFC 7983)


class _Frame(NamedTuple):
    packet: range
    end: int
    is_stun: bool


_Framing = Callable[[bytes, int], _Frame | None]


def _after_length(data: bytes, start: int) -> _Frame:
    end = start + 2 + int.from_bytes(data[start : start + 2])
    # ICE over TCP may lead to a relay. The length makes a channel's padding needless.
    if (message := _in_turn(data, start + 2)) and 0 <= message.end - end < 4:
        return message._replace(end=end)
    return _Frame(range(start + 2, end), end, False)


def _in_turn(data: bytes, start: int) -> _Frame | None:
    size = turn.message_bytes(data, start)
    return _Frame(turn.relayed(data, start), start + size, data.startswith(turn.COOKIE, start + 4)) if size else None


class FrameSplitter:
    """Splits one direction. It finds its way back after a gap or a wrong length, and can start in the middle."""

    def __init__(self) -> None:
        self._held = b""
        self._framing: _Framing | None = None  # While a frame starts the held bytes.
        self._framings: tuple[_Framing, ...] = (_after_length, _in_turn)  # Those that it may be.
        self._faults = FaultLog()
        self._sources: dict[bytes, None] = {}  # SSRCs

    @property
    def has_media(self) -> bool:
        return bool(self._sources)

    def feed(self, data: bytes, follows_gap: bool) -> Iterator[tuple[bytes, bool]]:
        """Packets, each with whether it may be cut short."""
        if follows_gap:
            yield from self.flush()
        self._held += data
        yield from self._split(is_last=False)

    def flush(self) -> Iterator[tuple[bytes, bool]]:
        yield from self._split(is_last=True)
        self._held, self._framing = b"", None

    def _split(self, is_last: bool) -> Iterator[tuple[bytes, bool]]:
        data, start = self._held, 0
        while start < len(data):
            is_final = is_last or len(data) - start > _MAX_HELD_BYTES
            if not self._framing:
                start, self._framing = self._search(data, start, is_final)
            if not (framing := self._framing) or not (frame := framing(data, start)):
                self._framing = None
                break
            packet, following = frame.packet, frame.end
            is_at_end = is_final and 0 <= len(data) - following < _HEAD_BYTES
            if (is_followed := is_at_end or self._starts_frame(framing, data, following, is_final)) is None:
                break
            if is_followed and len(packet) > _USUAL_BYTES:  # A wrong length may end at a later frame.
                is_followed = self._search(data[: following + _HEAD_BYTES], packet.start, True)[0] >= following
            if not is_followed:
                following, found = self._search(data, start + _HEAD_BYTES, is_final)
                if not (found or is_final):
                    break
                self._framing = found
                if found and self._sources:
                    self._faults.report("a length in the TCP connection is wrong, so the next packet is searched for")
            # A packet whose length cannot be right ends where the next begins.
            stop = min(following, packet.stop if is_followed or len(packet) >= HEADER.size else following)
            if stop - packet.start >= HEADER.size and data[packet.start] >> 6 == _RTP_VERSION:
                self._framings = (framing,)
                remember(self._sources, _ssrc(data, packet), None, _MAX_SOURCES)
                yield data[packet.start : stop], not is_followed and (stop < following or stop == len(data))
            start = following
        self._held = data[start:]

    def _search(self, data: bytes, start: int, is_final: bool) -> tuple[int, _Framing | None]:
        """The next frame and its kind, or how far the search has come."""
        landmarks = (match.start() for match in _LANDMARK.finditer(data, start))
        # Before a landmark there may be a length, STUN's type and length, or a channel's number.
        for position in chain([start], (at - back for at in landmarks for back in (6, 4, 2, 0) if at - back > start)):
            for framing in self._framings:
                if (verdict := self._starts_frame(framing, data, position, is_final)) is not False:
                    return position, framing if verdict else None
        return len(data) if is_final else max(start, len(data) - _HEAD_BYTES), None

    def _starts_frame(self, framing: _Framing, data: bytes, start: int, is_final: bool) -> bool | None:
        """Whether the lengths lead to STUN, a known source, or two packets in sequence. None until more has come."""
        sequences: dict[bytes, int] = {}
        for _ in range(_FRAMES_TO_PROVE):
            if start + _HEAD_BYTES > len(data) and not is_final:
                return None
            if start >= len(data) or not (frame := framing(data, start)):
                return start == len(data) and framing is self._framing
            first, ssrc = int.from_bytes(data[frame.packet.start : frame.packet.start + 1]), _ssrc(data, frame.packet)
            if frame.is_stun or (first >> 6 == _RTP_VERSION and ssrc in self._sources):
                return True
            if first >> 6 == _RTP_VERSION:
                sequence = int.from_bytes(data[frame.packet.start + 2 : frame.packet.start + 4])
                if 0 < (sequence - sequences.get(ssrc, sequence)) % 2**16 <= _FRAMES_TO_PROVE:
                    return True
                sequences[ssrc] = sequence
            elif frame.packet and first not in _DTLS and not data.startswith(turn.COOKIE, frame.packet.start + 4):
                return False
            start = frame.end
        return framing is self._framing and bool(sequences)


def _ssrc(data: bytes, packet: range) -> bytes:
    return data[packet.start + 8 : packet.start + HEADER.size]
