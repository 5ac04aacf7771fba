"""Weighs the evidence that a source of datagrams carries H.264, and in which wrapping."""

from collections import defaultdict, deque
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import takewhile
from typing import NamedTuple

from h264ec.io import jt1078
from h264ec.io.mpegts import packets as mpegts
from h264ec.io.mpegts import program_stream
from h264ec.io.recognition import has_plausible_header, is_h265_parameter_set, looks_like_sps
from h264ec.io.rtp.packets import MPEG_TS_TYPE, Datagram, Packet, is_dynamic
from h264ec.io.rtp.payload import INTERLEAVED_TYPES, plausible_units
from h264ec.io.rtp.receive.red_rtx import split_blocks
from h264ec.io.rtp.sdp import Session
from h264ec.syntax.nal import START_CODES, split_units
from h264ec.syntax.units import is_slice, unit_type

_MAX_WAITING_BYTES, _MAX_WAITING_PACKETS = 1 << 20, 2048  # Of each source, while none is chosen.
# One random payload in five passes for a NAL unit, so this many hardly can. An SDP's word makes fewer enough.
_PACKETS_TO_PROVE, _ANNOUNCED_PACKETS_TO_PROVE = 8, 4
_FITS_PER_MISFIT = 4  # Leaves room for bit errors.
_MAX_FORMATS = 16  # Of one source. Random payloads would suggest any number.
_CIPHER_SAMPLE = 32  # Packets. A codec's payloads start with a few values, and ciphertext with almost as many as that.


class Wrapping(Enum):
    RTP = auto()
    MPEG_TS = auto()
    PROGRAM_STREAM = auto()
    JT_1078 = auto()
    ANNEX_B = auto()


class Format(NamedTuple):
    wrapping: Wrapping
    payload_type: int | None = None
    """None in plain UDP."""
    red_type: int | None = None


class Source(NamedTuple):
    """An RTP source, or with no SSRC all that one host sends to a port of another."""

    port: int
    ssrc: int | None
    channel: int | None = None
    addresses: bytes = b""

    def __str__(self) -> str:
        return f"--port {self.port}" + ("" if self.ssrc is None else f" --ssrc {self.ssrc:#x}")


class ParsedDatagram(NamedTuple):
    number: int
    datagram: Datagram
    packet: Packet | None


@dataclass
class _Evidence:
    fits: int = 0
    misfits: int = 0
    has_slice: bool = False
    is_certain: bool = False

    @property
    def is_plausible(self) -> bool:
        return self.fits >= _FITS_PER_MISFIT * self.misfits

    def add(self, units: list[bytes] | None) -> None:
        self.misfits += units is None
        self.fits += bool(units)
        self.has_slice |= any(map(is_slice, units or ()))
        self.is_certain |= any(map(looks_like_sps, units or ()))


@dataclass
class Candidate:
    source: Source
    started: float
    given: Session | None
    """The user's description, outside of which nothing counts."""
    pictures_before: int = 0
    """How many the chosen sources had sent when this one started."""
    session: Session | None = None
    waiting: deque[ParsedDatagram] = field(default_factory=deque)
    waiting_bytes: int = 0
    looks_like_h265: bool = False
    _evidence: dict[Format, _Evidence] = field(default_factory=lambda: defaultdict(_Evidence))
    _not_red: set[int] = field(default_factory=set)
    _lead_over_rtp: int = 0  # Datagrams that cannot be RTP, less those that can.
    _first_bytes: list[bytes] = field(default_factory=list)

    @property
    def looks_encrypted(self) -> bool:
        starts = self._first_bytes
        return len(starts) >= _PACKETS_TO_PROVE and len(set(starts)) >= 0.75 * len(starts)

    @property
    def looks_interleaved(self) -> bool:
        return bool(self._first_bytes) and all(unit_type(b) in (*INTERLEAVED_TYPES, 28) for b in self._first_bytes)

    @property
    def is_nearly_full(self) -> bool:
        return self.waiting_bytes > 0.9 * _MAX_WAITING_BYTES or len(self.waiting) > 0.9 * _MAX_WAITING_PACKETS

    def has_pictures_after(self, number: int, enough: int) -> bool:
        """Whether so many timestamps have come since the arrival with this number."""
        timestamps = set()
        for arrival in takewhile(lambda arrival: arrival.number > number, reversed(self.waiting)):
            timestamps.add(arrival.packet.timestamp if arrival.packet else arrival.number)
            if len(timestamps) >= enough:
                return True
        return False

    def take(self, arrival: ParsedDatagram) -> None:
        _, datagram, packet = arrival
        self.session = self.given or datagram.session or self.session
        self.waiting.append(arrival)
        self.waiting_bytes += len(datagram.data)
        while self.waiting_bytes > _MAX_WAITING_BYTES or len(self.waiting) > _MAX_WAITING_PACKETS:
            self.waiting_bytes -= len(self.waiting.popleft().datagram.data)
        if self.source.ssrc is None:
            self._weigh_plain(datagram.data, may_be_rtp=packet is not None)
        elif packet and packet.payload:
            self._weigh_packet(packet)

    def format(self, has_ended: bool = False) -> Format | None:
        """The one that is proven. A source that has ended needs less proof."""
        if self.source.ssrc is None and self._lead_over_rtp <= 0:
            return None
        if self.looks_like_h265:
            return None
        announced = self.session.sets_by_type if self.session else {}
        formats = {
            format: evidence
            for format, evidence in self._evidence.items()
            if evidence.is_plausible and (self.given is None or format.payload_type in announced)
        }
        for format, evidence in formats.items():
            if evidence.is_certain:
                return format
        # RED's header can pass for that of a NAL unit, but a slice does not pass for RED for long.
        red = [f for f, e in formats.items() if f.red_type and f.red_type not in self._not_red and not e.misfits]
        for format in red or [format for format in formats if not format.red_type]:
            needed = _ANNOUNCED_PACKETS_TO_PROVE if format.payload_type in announced else _PACKETS_TO_PROVE
            is_enough = formats[format].fits >= needed and (not red or self._spans_pictures())
            if formats[format].has_slice and (has_ended or is_enough):
                return format
        return None

    def _spans_pictures(self) -> bool:
        """So that it holds the first slice of one, whose second byte is no unit's header."""
        return len({arrival.packet.timestamp for arrival in self.waiting if arrival.packet}) > 1

    def _weigh_plain(self, data: bytes, may_be_rtp: bool) -> None:
        self._lead_over_rtp += -1 if may_be_rtp else 1
        if mpegts.is_whole_packets(data) or mpegts.has_signature(data):
            self._weigh_mpeg_ts(Format(Wrapping.MPEG_TS), is_sure=len(data) > mpegts.PACKET_BYTES)
            return
        if (is_jt1078 := jt1078.count_headers(data) > 0) or program_stream.has_pack(data):
            self._evidence[Format(Wrapping.JT_1078 if is_jt1078 else Wrapping.PROGRAM_STREAM)].is_certain = True
            return
        units = split_units(data)
        # Other protocols hold the bytes of a start code too, but seldom begin with them.
        if data.startswith(START_CODES) or any(map(looks_like_sps, units)):
            self._evidence[Format(Wrapping.ANNEX_B)].add(units if all(map(has_plausible_header, units)) else None)

    def _weigh_packet(self, packet: Packet) -> None:
        kind, payload = packet.payload_type, packet.payload
        if not is_dynamic(kind) and kind != MPEG_TS_TYPE and not (self.session and kind in self.session.sets_by_type):
            return
        if kind == MPEG_TS_TYPE or mpegts.is_whole_packets(payload):
            self._weigh_mpeg_ts(Format(Wrapping.MPEG_TS, kind), is_sure=mpegts.has_signature(payload))
            return
        if program_stream.has_pack(payload):
            self._evidence[Format(Wrapping.PROGRAM_STREAM, kind)].is_certain = True
            return
        # Alone, or first in an aggregate (RFC 7798).
        self.looks_like_h265 |= is_h265_parameter_set(payload[4:] if payload.startswith(b"\x60\1") else payload)
        if len(self._first_bytes) < _CIPHER_SAMPLE:
            self._first_bytes.append(payload[:1])
        self._evidence[Format(Wrapping.RTP, kind)].add(plausible_units(payload, packet.truncated))
        if (blocks := split_blocks(payload)) is None:
            self._not_red.add(kind)
            return
        format = Format(Wrapping.RTP, blocks[-1].payload_type, kind)
        if format in self._evidence or len(self._evidence) < _MAX_FORMATS:
            self._evidence[format].add(plausible_units(blocks[-1].data, packet.truncated))

    def _weigh_mpeg_ts(self, format: Format, is_sure: bool) -> None:
        evidence = self._evidence[format]
        evidence.fits += 1
        evidence.is_certain |= is_sure or evidence.fits >= _ANNOUNCED_PACKETS_TO_PROVE
