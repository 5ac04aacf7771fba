"""The TCP connections of a capture: the packets that they carry, and the descriptions that RTSP (RFC 2326) gives."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from h264ec.errors import InputError
from h264ec.io import jt1078
from h264ec.io.captures.framing import FrameSplitter
from h264ec.io.captures.network import Segment
from h264ec.io.captures.tcp import Reassembler, parse_segment
from h264ec.io.rtp import sdp
from h264ec.io.rtp.packets import Datagram, parse_packet
from h264ec.io.rtp.recent import remember
from h264ec.io.rtsp.splitter import END_OF_HEADER, Item, RtspSplitter

_MAX_DIRECTIONS = 128  # of TCP connections; the one that has been silent longest is ended
_MAX_SESSIONS = 256
_UDP_PORT = re.compile(rb"\b(?:client_|server_)?port=(\d{1,5})")


@dataclass
class _Direction:
    addresses: bytes
    source_port: int
    port: int
    reassembler: Reassembler
    splitter: RtspSplitter = field(default_factory=RtspSplitter)
    frames: FrameSplitter = field(default_factory=FrameSplitter)
    is_jt1078: bool = False

    @property
    def has_media(self) -> bool:
        return self.splitter.has_media or self.frames.has_media or self.is_jt1078


class ConnectionReader:
    """What a connection carries is told by its content, whatever its ports."""

    def __init__(self) -> None:
        self._directions: dict[tuple[bytes, int, int], _Direction] = {}
        self._waiting: dict[tuple[bytes, int, int], _Direction] = {}  # Those that may hold back a description.
        # By the two hosts, and then by the two TCP ports, by a UDP port, or by nothing for the latest.
        self._sessions: dict[tuple[frozenset[bytes], frozenset[int]], sdp.Session] = {}
        self._time = 0.0

    def take_segment(self, ip: Segment, time: float) -> Iterator[Datagram]:
        self._time = time
        if (segment := parse_segment(ip.data)) is None or not (segment.data or segment.opens):
            return
        key = ip.addresses, segment.source_port, segment.port
        direction = self._directions.get(key)
        if direction and segment.opens and segment.sequence != direction.reassembler.first_sequence:
            yield from self._end(direction)
            direction = None
        direction = direction or _Direction(*key, Reassembler(segment))
        if oldest := remember(self._directions, key, direction, _MAX_DIRECTIONS):
            yield from self._end(oldest)
        yield from self._read(direction, direction.reassembler.push(segment))
        if direction.reassembler.is_waiting and not direction.has_media:
            self._waiting[key] = direction

    def take_datagram(self, datagram: Datagram) -> Iterator[Datagram]:
        """Gives it back with its description."""
        if self._waiting and parse_packet(datagram):
            for direction in self._waiting.values():
                if not direction.has_media:
                    yield from self._read(direction, direction.reassembler.flush())
            self._waiting.clear()
        yield (
            datagram._replace(session=self._session(datagram.addresses, datagram.port)) if self._sessions else datagram
        )

    def flush(self) -> Iterator[Datagram]:
        for direction in self._directions.values():
            yield from self._end(direction)

    def _end(self, direction: _Direction) -> Iterator[Datagram]:
        self._waiting.pop((direction.addresses, direction.source_port, direction.port), None)
        yield from self._read(direction, direction.reassembler.flush())
        yield from self._take_items(direction, direction.splitter.flush())
        yield from self._take_frames(direction, direction.frames.flush())

    def _read(self, direction: _Direction, runs: Iterable[tuple[bytes, bool]]) -> Iterator[Datagram]:
        for data, follows_gap in runs:
            direction.is_jt1078 |= not direction.has_media and jt1078.count_headers(data) > 0
            if direction.is_jt1078:
                yield from self._take_frames(direction, [(data, False)])
                continue
            if not direction.frames.has_media:
                yield from self._take_items(direction, direction.splitter.feed(data, follows_gap))
            if direction.frames.has_media or not direction.splitter.has_media:
                yield from self._take_frames(direction, direction.frames.feed(data, follows_gap))

    def _take_frames(self, direction: _Direction, frames: Iterable[tuple[bytes, bool]]) -> Iterator[Datagram]:
        return (Datagram(data, self._time, direction.port, is_cut, direction.addresses) for data, is_cut in frames)

    def _take_items(self, direction: _Direction, items: Iterable[Item]) -> Iterator[Datagram]:
        addresses = direction.addresses
        for item in items:
            session = self._session(addresses, direction.source_port, direction.port)
            if item.channel is not None:
                yield Datagram(item.data, self._time, direction.port, item.truncated, addresses, item.channel, session)
                continue
            header, body = END_OF_HEADER.split(item.data, maxsplit=1)
            with suppress(InputError):
                session = sdp.parse_session(body.decode(errors="replace"))
            if session:
                udp_ports = ({int(port)} for port in _UDP_PORT.findall(header))
                for ports in (set(), {direction.source_port, direction.port}, *udp_ports):
                    remember(self._sessions, (_hosts(addresses), frozenset(ports)), session, _MAX_SESSIONS)

    def _session(self, addresses: bytes, *ports: int) -> sdp.Session | None:
        hosts = _hosts(addresses)
        return self._sessions.get((hosts, frozenset(ports))) or self._sessions.get((hosts, frozenset()))


def _hosts(addresses: bytes) -> frozenset[bytes]:
    half = len(addresses) // 2
    return frozenset((addresses[:half], addresses[half:]))
