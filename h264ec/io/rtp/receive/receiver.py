"""The receiving chain, from datagrams to NAL units."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from h264ec.errors import InputError
from h264ec.io.counters import wrapped_difference
from h264ec.io.jt1078 import Jt1078Demuxer
from h264ec.io.mpegts.demuxer import TransportDemuxer
from h264ec.io.mpegts.program_stream import ProgramDemuxer
from h264ec.io.picture_clock import PictureClock
from h264ec.io.recognition import SliceContext, is_well_formed, looks_like_sps
from h264ec.io.rtp import rtcp
from h264ec.io.rtp.packets import Datagram, Packet
from h264ec.io.rtp.payload import is_continuation, plausible_units
from h264ec.io.rtp.receive.candidates import Wrapping
from h264ec.io.rtp.receive.deadline import Deadline
from h264ec.io.rtp.receive.depacketiser import Depacketiser
from h264ec.io.rtp.receive.figures import ReceiverMeter
from h264ec.io.rtp.receive.flows import Delivery, Flow, FlowSelector
from h264ec.io.rtp.receive.late import LatePackets
from h264ec.io.rtp.receive.reorder import Ordered, ReorderBuffer, RtpStatistics
from h264ec.io.rtp.receive.requests import Requests
from h264ec.io.rtp.receive.sequence_tracker import Numbered, SequenceTracker
from h264ec.io.rtp.transport.routes import ReturnPath
from h264ec.syntax.nal import NalType, UnitSplitter
from h264ec.syntax.units import Unit, is_slice, unit_type

DEFAULT_LATENCY = 0.1  # Seconds: covers ordinary reordering, and is short enough for a call.
_SLICES_TO_PROVE = 4  # In a row, after which a new payload type is taken for H.264 without a look.


class _Released(NamedTuple):
    flow: Flow
    ordered: Ordered | None
    """None for a packet that came too late, or when only time has passed."""
    late_units: Sequence[bytes] = ()
    timestamp: int = 0
    """Of the late units, as it was sent."""


class Receiver:
    def __init__(
        self,
        selector: FlowSelector,
        latency: float,
        max_unit_bytes: int,
        parameter_sets: tuple[bytes, ...] = (),
        has_markers: bool = True,
    ) -> None:
        """`parameter_sets` are those that the decoder already has."""
        self.statistics, self.clock = RtpStatistics(), PictureClock()
        self.meter, self.is_plain_udp = ReceiverMeter(), False
        self.other_tracks: Iterable[str] = ()
        self._selector, self._max_unit_bytes = selector, max_unit_bytes
        self._tracker = SequenceTracker(self.statistics)
        self._buffer = ReorderBuffer(latency, self.statistics)
        self._depacketiser = Depacketiser(max_unit_bytes, self.clock, has_markers)
        self._context = SliceContext()
        self._flow: Flow | None = None  # Of the packets in the buffer.
        self._offering: Flow | None = None  # Of the last packet, which may still be on probation.
        self._given_sets = self._announced_sets = parameter_sets
        self._take_sets(parameter_sets)
        self._fitting_slices: Counter[int] = Counter()
        self._last_video_type: int | None = None
        self._lost, self._restarts = 0, False  # Since the last packet with video.
        self._late = LatePackets(max_unit_bytes)
        self._deadline: Deadline | None = None
        self._now = 0.0
        self._requests: Requests | None = None
        self._path: ReturnPath | None = None
        self._least_latency: float | None = None

    def give_feedback(self, requests: Requests, path: ReturnPath | None = None, *, may_wait_longer: bool) -> None:
        """With no `path`, the caller sends what is due. `may_wait_longer` lets the latency follow the round trip."""
        self._requests, self._path = requests, path
        self._buffer.awaits_before = requests.awaits_before
        self._least_latency = self._buffer.latency if may_wait_longer else None

    def keep_time(self, clean_link_wait: float = 0.0) -> None:
        """Says when a picture is overdue, for a decoder whose frames are shown as they come."""
        if self._path is None or self._path.can_lose:
            self._deadline = Deadline(clean_link_wait)

    def note_frame(self, is_damaged: bool) -> None:
        if self._requests and is_damaged:
            self._requests.note_damaged_frame()
        elif self._requests:
            self._requests.note_exact_picture()

    def announce(self, sets: tuple[bytes, ...]) -> list[Unit]:
        """Parameter sets that the user got beside the stream."""
        return self._announce(sets, is_from_user=True)

    def push(self, datagram: Datagram) -> list[Unit]:
        """One step of `units`, for H.264 as RFC 6184 has it."""
        return list(self._depacketise(self._take(datagram)))

    def finish(self) -> list[Unit]:
        return [*self._depacketise(self._in_sequence(())), *self._depacketiser.flush()]

    def units(self, datagrams: Iterable[Datagram]) -> Iterator[Unit]:
        """An empty datagram only tells the time, which lets packets stop waiting for one that is lost."""
        for wrapping, released in groupby(self._in_sequence(datagrams), lambda item: item.flow.format.wrapping):
            if wrapping is Wrapping.RTP:
                yield from self._depacketise(released)
                yield from self._depacketiser.flush()
            else:
                yield from self._demux(wrapping, _payloads_and_losses(released))

    def _demux(self, wrapping: Wrapping, payloads: Iterator[tuple[bytes, int | None]]) -> Iterator[Unit]:
        chunks = (payload for payload, _ in payloads if payload)
        if wrapping is Wrapping.PROGRAM_STREAM:
            program = ProgramDemuxer(self._max_unit_bytes, self._context, self.clock)
            self.other_tracks = program.other_tracks
            yield from program.units(payloads)
        elif wrapping is Wrapping.ANNEX_B:
            splitter = UnitSplitter(self._max_unit_bytes)
            yield from (Unit(unit) for chunk in chunks for unit in splitter.feed(chunk))
            yield from map(Unit, splitter.flush())
        else:
            kind = TransportDemuxer if wrapping is Wrapping.MPEG_TS else Jt1078Demuxer
            demuxer = kind(self._max_unit_bytes, self._context, self.clock)
            self.other_tracks = demuxer.other_tracks
            yield from demuxer.units(chunks)

    def _in_sequence(self, datagrams: Iterable[Datagram]) -> Iterator[_Released]:
        for datagram in datagrams:
            yield from self._take(datagram)
        yield from self._reorder(self._selector.finish())
        yield from self._end_sequence()

    def _take(self, datagram: Datagram) -> list[_Released]:
        """Feedback leaves before the decoder gets its turn."""
        is_multiplexed = self._flow is not None and not self.is_plain_udp and rtcp.is_rtcp(datagram.data)
        is_media = bool(datagram.data) and not (datagram.is_control or is_multiplexed)
        deliveries = list(self._selector.push(datagram)) if is_media else []
        released = [*self._reorder(deliveries), *self._of_this_flow(self._buffer.release(datagram.time))]
        self._now = datagram.time
        if is_media:
            self.meter.add_datagram(datagram.time, datagram.data)
        if self._deadline and self._flow and not deliveries:
            released.append(_Released(self._flow, None))
        requests, path = self._requests, self._path
        if requests is None:
            return released
        if path and deliveries:
            path.note_media(datagram)
        if rtcp.is_rtcp(datagram.data) and path:
            path.note_control(datagram, requests.take_report)
        elif rtcp.is_rtcp(datagram.data):
            requests.take_report(datagram.data, datagram.time)
        if path and (feedback := requests.due(datagram.time)):
            path.send_control(feedback)
        if self._least_latency is not None:
            self._buffer.latency = max(self._least_latency, requests.resend_wait)
        return released

    def _reorder(self, deliveries: Iterable[Delivery]) -> Iterator[_Released]:
        for flow, packet, time in deliveries:
            # A source that was left can come back with old packets alone, so the tracker says when it restarts.
            if self._flow is None or (flow is not self._flow and flow.format != self._flow.format):
                yield from self._end_sequence()
                self._flow, self.is_plain_udp = flow, flow.source.ssrc is None
            if self.is_plain_udp:
                yield _Released(flow, Ordered(packet, 0))
                continue
            self._offering = flow
            for numbered in self._tracker.push(packet, time):
                yield from self._place(numbered)

    def _end_sequence(self) -> Iterator[_Released]:
        for numbered in self._tracker.finish():
            yield from self._place(numbered)
        yield from self._of_this_flow(self._buffer.flush())

    def _place(self, numbered: Numbered) -> Iterator[_Released]:
        packet, time, number, restarts = numbered
        if restarts:
            yield from self._of_this_flow(self._buffer.flush())
            self.meter.restart()
            if self._requests:
                self._requests.start(packet.ssrc, number, time)
        if self._offering and self._offering.source.ssrc == packet.ssrc:
            self._flow = self._offering
        if self._requests and self._requests.note_packet(packet, number, time):
            packet = packet._replace(is_copy=True)
            self.statistics.resent += 1
        self.meter.add_packet(time, packet, number)
        is_late = bool(packet.payload) and self._buffer.has_passed(number) and self._late.is_late(packet)
        if is_late and self._flow and self._flow.carries(packet):
            self.statistics.discarded += 1
            yield _Released(self._flow, None, self._late.take(packet), packet.timestamp)
        else:
            yield from self._of_this_flow(self._buffer.push(packet, number, time))

    def _of_this_flow(self, packets: list[Ordered]) -> list[_Released]:
        if self._flow is None:
            return []
        return [_Released(self._flow, item, self._late.note_released(item), item.packet.timestamp) for item in packets]

    def _depacketise(self, released: Iterable[_Released]) -> Iterator[Unit]:
        for flow, ordered, late_units, timestamp in released:
            if flow.format.wrapping is not Wrapping.RTP:
                raise InputError("these datagrams hold a container or Annex B, not H.264 in RTP")
            yield from (Unit(unit, self._unwrapped(timestamp), is_late=True) for unit in late_units)
            if ordered:
                yield from self._unpack(flow, ordered)
            elif self._is_overdue():
                yield from self._depacketiser.expire()

    def _is_overdue(self) -> bool:
        if self._deadline is None or not self._buffer.is_empty:
            return False
        return self._deadline.has_just_passed(self._now, self._buffer.latency, self._depacketiser.has_slice)

    def _unwrapped(self, timestamp: int) -> int:
        last = self._depacketiser.timestamp
        return last + wrapped_difference(timestamp, last, 32)

    def _unpack(self, flow: Flow, ordered: Ordered) -> Iterator[Unit]:
        packet = ordered.packet
        lost, restarts = self._lost + ordered.lost_before, self._restarts or ordered.restarts
        if self._requests and ordered.restarts:
            self._requests.note_first_unit()
        if not self._is_video(flow, packet, after_loss=lost > 0 or restarts):
            self._lost, self._restarts = lost, restarts
            return
        if restarts or packet.payload_type != self._last_video_type:
            yield from self._announce(flow.sets_by_type.get(packet.payload_type, ()), flow.is_described_by_user)
        self._last_video_type, self._lost, self._restarts = packet.payload_type, 0, False
        units = self._depacketiser.push(Ordered(packet, lost, restarts))
        if self._deadline:
            self._deadline.note_packet(self._depacketiser.timestamp, lost > 0, self._now)
        for unit in units:
            self.meter.add_units(self._now, [unit.data])
            self._context.take(unit.data)
            if self._requests and unit_type(unit.data) == NalType.IDR and self._context.has_parameter_sets:
                self._requests.note_exact_picture()
            yield unit

    def _is_video(self, flow: Flow, packet: Packet, after_loss: bool) -> bool:
        """A payload type that nothing announced may be FEC, a vendor's data or more H.264. Its units must fit in."""
        kind = packet.payload_type
        if flow.carries(packet):
            return True
        if is_continuation(packet.payload):
            return kind == self._last_video_type
        units = plausible_units(packet.payload, packet.truncated) or [b""]
        if is_slice(units[0]):
            fits = self._context.may_come_next(units[0], after_loss)
            self._fitting_slices[kind] = self._fitting_slices[kind] + 1 if fits else 0
        else:
            fits = looks_like_sps(units[0]) or is_well_formed(units[0])
        if looks_like_sps(units[0]) or self._fitting_slices[kind] >= _SLICES_TO_PROVE:
            flow.video_types.add(kind)
        return fits

    def _announce(self, sets: tuple[bytes, ...], is_from_user: bool) -> list[Unit]:
        """The parameter sets of a payload type, when it comes into use. The user's win over those in a capture."""
        if not sets or sets == self._announced_sets or (self._given_sets and not is_from_user):
            return []
        self._announced_sets = sets
        self._take_sets(sets)
        return [Unit(unit, packets_lost=0) for unit in sets]

    def _take_sets(self, sets: tuple[bytes, ...]) -> None:
        for unit in sets:
            self._context.take(unit)
            if unit_type(unit) == NalType.SPS:
                self.clock.take_sps(unit)


def _payloads_and_losses(released: Iterable[_Released]) -> Iterator[tuple[bytes, int | None]]:
    """With the packets lost before each, or None at a restart."""
    for flow, item, *_ in released:
        if item:
            yield item.packet.payload if flow.carries(item.packet) else b"", None if item.restarts else item.lost_before
            if item.packet.truncated:
                yield b"", 1
