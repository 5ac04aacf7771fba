"""Finds the H.264 among whatever else a port or a capture carries."""

import heapq
import warnings
from collections import deque
from collections.abc import Iterator
from statistics import median_low
from typing import NamedTuple

from h264ec.errors import InputError
from h264ec.io.counters import wrapped_difference
from h264ec.io.rtp.packets import Datagram, Packet, parse_packet
from h264ec.io.rtp.payload import plausible_units
from h264ec.io.rtp.receive.candidates import Candidate, Format, ParsedDatagram, Source, Wrapping
from h264ec.io.rtp.receive.red_rtx import Unwrapper
from h264ec.io.rtp.recent import remember
from h264ec.io.rtp.sdp import Session

_MAX_CANDIDATES = 64  # Bounds the memory that other traffic can take.
_SILENCE_SECONDS = 0.5  # Longer than the gap between pictures, so a sender this quiet may have restarted.
_SILENT_PICTURES = 3  # The same for a sender with few pictures a second.
_MAX_OVERLAP = 15  # Pictures that a sender may still send after its successor has started.
_MAX_SEQUENCE_STEP = 100  # A payload type further from the video's numbers than this has a sequence of its own.


class Flow:
    """The chosen source."""

    def __init__(self, candidate: Candidate, format: Format) -> None:
        self.source, self.format, self.is_described_by_user = candidate.source, format, candidate.given is not None
        self.sets_by_type = candidate.session.sets_by_type if candidate.session else {}
        self.video_types = set(self.sets_by_type) if format.payload_type in self.sets_by_type else set()
        """The receiver adds those that turn out to be H.264 too."""
        if format.payload_type is not None:
            self.video_types.add(format.payload_type)
        self._unwrapper = Unwrapper(self.video_types, format.red_type)
        self._sequence: int | None = None

    def carries(self, packet: Packet) -> bool:
        """Whether one of its packets is known to hold the video."""
        return self.source.ssrc is None or packet.payload_type in self.video_types

    def claim(self, arrival: ParsedDatagram) -> list[Packet] | None:
        """The packets that a datagram gives, or None if it is not of this flow. Those without video have no payload."""
        _, datagram, packet = arrival
        if self.source.ssrc is None:
            return [Packet(0, 0, False, datagram.data)] if _plain_source(datagram) == self.source else None
        if packet is None:
            return None
        is_ours = _rtp_source(datagram, packet) == self.source
        if is_ours and self._unwrapper.is_known(packet):
            return self._unwrap(packet)
        step = 0 if self._sequence is None else abs(wrapped_difference(packet.sequence, self._sequence, 16))
        is_in_sequence = is_ours and step <= _MAX_SEQUENCE_STEP
        may_be_video = is_in_sequence and self._may_be_video(packet)
        # FEC and other payloads can share the sequence, and their numbers are no loss.
        placeholder = [packet._replace(payload=b"")] if is_in_sequence else []
        if original := self._unwrapper.original_of(packet, may_be_video):
            return placeholder + self._unwrap(original)
        return self._unwrap(packet._replace(is_doubtful=True)) if may_be_video else placeholder or None

    def _may_be_video(self, packet: Packet) -> bool:
        return self.format.wrapping is Wrapping.RTP and bool(plausible_units(packet.payload, packet.truncated))

    def _unwrap(self, packet: Packet) -> list[Packet]:
        if not packet.is_copy:
            self._sequence = packet.sequence
        return list(self._unwrapper.unwrap(packet))


class Delivery(NamedTuple):
    flow: Flow
    packet: Packet
    time: float


class FlowSelector:
    """Follows the first source that proves to be H.264, and a successor on its port when the sender restarts."""

    def __init__(self, port: int | None = None, ssrc: int | None = None, session: Session | None = None) -> None:
        self._port, self._ssrc, self._session = port, ssrc, session
        self._candidates: dict[Source, Candidate] = {}
        self._chosen: Flow | None = None
        self._last_heard, self._last_number = 0.0, 0  # Of the last arrival that was delivered.
        self._pictures = self._pictures_at_choice = 0
        self._picture: tuple[int, float] | None = None  # The timestamp of the last, and when it began.
        self._intervals: deque[float] = deque(maxlen=_MAX_OVERLAP)
        self._count = 0

    def push(self, datagram: Datagram) -> Iterator[Delivery]:
        self._count += 1
        arrival = ParsedDatagram(self._count, datagram, parse_packet(datagram))
        if (deliveries := self._deliver(arrival)) is not None:
            yield from deliveries
            return
        for source in self._possible_sources(arrival):
            candidate = self._candidates.get(source) or Candidate(source, datagram.time, self._session, self._pictures)
            candidate.take(arrival)
            self._keep(candidate)
            if (
                self._may_follow(candidate)
                and self._is_due(candidate, datagram.time)
                and (format := candidate.format())
            ):
                yield from self._choose(candidate, format)
                return

    def finish(self) -> Iterator[Delivery]:
        """The packets of a source that ended before it could be chosen. Warns of those that were left out."""
        for candidate in sorted(self._candidates.values(), key=lambda candidate: -candidate.waiting_bytes):
            is_single = len(candidate.waiting) == 1 and self._count > 1  # Other data passes for one packet by chance.
            if not is_single and self._may_follow(candidate) and (format := candidate.format(has_ended=True)):
                yield from self._choose(candidate, format)
                break
        if self._chosen is None:
            raise InputError(self._why_none())
        if others := [str(s) for s, candidate in self._candidates.items() if self._is_wanted(s) and candidate.format()]:
            warnings.warn(
                f"took the stream {self._chosen.source}; for another, give {' or '.join(others)}", stacklevel=1
            )

    def _possible_sources(self, arrival: ParsedDatagram) -> Iterator[Source]:
        """Data in plain UDP can pass for RTP, so a datagram counts for both."""
        _, datagram, packet = arrival
        if packet:
            yield _rtp_source(datagram, packet)
        if datagram.channel is None and self._ssrc is None:
            yield _plain_source(datagram)

    def _keep(self, candidate: Candidate) -> None:
        remember(self._candidates, candidate.source, candidate, _MAX_CANDIDATES + 1)
        if len(self._candidates) > _MAX_CANDIDATES:
            # Random data makes a new source of each datagram, which must not push out a real one.
            lone = (source for source, other in self._candidates.items() if len(other.waiting) == 1)
            source = next(lone, candidate.source)
            del self._candidates[next(iter(self._candidates)) if source == candidate.source else source]

    def _is_wanted(self, source: Source) -> bool:
        return self._port in (None, source.port) and self._ssrc in (None, source.ssrc)

    def _may_follow(self, candidate: Candidate) -> bool:
        source = candidate.source
        if not self._is_wanted(source):
            return False
        if self._chosen is None:
            return True
        if source.port != self._chosen.source.port:
            return False
        # Two that started together, or have both been sending for long, run side by side.
        is_later = candidate.pictures_before > self._pictures_at_choice + 1
        overlaps_briefly = is_later and self._pictures - candidate.pictures_before <= _MAX_OVERLAP
        return candidate.started >= self._last_heard or (
            overlaps_briefly and candidate.has_pictures_after(self._last_number, 2)
        )

    def _is_due(self, candidate: Candidate, now: float) -> bool:
        """Whether the chosen source has been silent for long enough, or its successor would lose its key frame."""
        if self._chosen is None:
            return True
        interval = median_low(self._intervals) if self._intervals else 0
        if now > self._last_heard + max(_SILENCE_SECONDS, _SILENT_PICTURES * interval):
            return True
        return candidate.is_nearly_full and candidate.has_pictures_after(self._last_number, _SILENT_PICTURES)

    def _choose(self, candidate: Candidate, format: Format) -> Iterator[Delivery]:
        """What waits under other sources may be its retransmissions."""
        self._chosen, self._pictures_at_choice, self._picture = Flow(candidate, format), self._pictures, None
        self._intervals.clear()
        first, last, claimed = candidate.waiting[0].number, 0, set()
        for arrival in heapq.merge(*(other.waiting for other in self._candidates.values()), key=lambda a: a.number):
            if (
                arrival.number >= first
                and arrival.number != last
                and (deliveries := self._deliver(arrival)) is not None
            ):
                claimed.add(arrival.number)
                yield from deliveries
            last = arrival.number
        self._candidates = {
            source: other
            for source, other in self._candidates.items()
            if other is not candidate and not any(arrival.number in claimed for arrival in other.waiting)
        }

    def _deliver(self, arrival: ParsedDatagram) -> list[Delivery] | None:
        if self._chosen is None or (packets := self._chosen.claim(arrival)) is None:
            return None
        self._last_heard, self._last_number = arrival.datagram.time, arrival.number
        timestamp = arrival.packet.timestamp if arrival.packet else arrival.number
        if self._picture is None or timestamp != self._picture[0]:
            if self._picture:
                self._intervals.append(self._last_heard - self._picture[1])
            self._pictures, self._picture = self._pictures + 1, (timestamp, self._last_heard)
        return [Delivery(self._chosen, packet, self._last_heard) for packet in packets]

    def _why_none(self) -> str:
        if not self._count:
            return "it gave no UDP packets, and no RTP or RTSP over TCP"
        candidates = [candidate for candidate in self._candidates.values() if self._may_follow(candidate)]
        if any(candidate.looks_like_h265 for candidate in candidates):
            return "its RTP holds H.265, not H.264"
        if any(candidate.looks_encrypted for candidate in candidates):
            return "its RTP payloads look encrypted (SRTP); give the stream after decryption"
        if any(candidate.looks_interleaved for candidate in candidates):
            return "its RTP uses packetization-mode=2 (interleaved); modes 0 and 1 are supported"
        types = " or ".join(map(str, self._session.sets_by_type)) if self._session else ""
        return f"found no H.264 stream{types and ' with payload type ' + types} in {self._count} packets"


def _rtp_source(datagram: Datagram, packet: Packet) -> Source:
    """Without the addresses, which change when a call takes another path."""
    return Source(datagram.port, packet.ssrc, datagram.channel)


def _plain_source(datagram: Datagram) -> Source:
    return Source(datagram.port, None, datagram.channel, datagram.addresses)
