"""Turns a transport stream into NAL units. The continuity counter (2.4.3.3) shows where bytes are missing."""

from collections.abc import Iterable, Iterator

from h264ec.errors import InputError
from h264ec.io.faults import FaultLog
from h264ec.io.mpegts import pes
from h264ec.io.mpegts.elementary import ElementaryStream
from h264ec.io.mpegts.packets import PACKET_BYTES, PacketSplitter, TransportPacket
from h264ec.io.mpegts.programs import VideoChooser
from h264ec.io.mpegts.timing import COUNTER_PERIOD
from h264ec.io.picture_clock import PictureClock
from h264ec.io.recognition import SliceContext
from h264ec.syntax.units import Unit

_STEPS_TO_PROVE = 3  # In a row. A packet lost just before one with no payload looks the same.


class TransportDemuxer:
    def __init__(self, max_unit_bytes: int, context: SliceContext, clock: PictureClock) -> None:
        self._packets, self._chooser, self._faults = PacketSplitter(), VideoChooser(), FaultLog()
        self.other_tracks = self._chooser.other_tracks
        self._video = ElementaryStream(max_unit_bytes, context, clock)
        self._last: TransportPacket | None = None
        self._doubtful: TransportPacket | None = None  # It waits for the next to show whether it is damaged.
        self._counter = 0
        self._has_counted = False  # Some muxers leave the counter at 0.
        self._idle_steps = 0  # Of the counter, on packets with no payload since the last that had one.
        self._steps_in_a_row = 0
        self._may_jump = self._is_scrambled = False
        self._header: bytes | None = None  # While a PES header is not all there.
        self._bytes_left: int | None = None  # Of the PES packet.

    def units(self, chunks: Iterable[bytes]) -> Iterator[Unit]:
        for chunk in chunks:
            for packet in self._chooser.choose(self._packets.feed(chunk)):
                self._take_video(packet)
            yield from self._video.collect()
        for packet in (*self._chooser.choose(self._packets.flush()), *self._chooser.finish()):
            self._take_video(packet)
        self._settle_doubtful()
        is_cut = self._last is not None and len(self._last.data) < PACKET_BYTES
        if is_cut:
            self._faults.report("the transport stream is cut short")
        yield from self._video.flush(truncated=is_cut)
        if self._is_scrambled and not self._video.has_units:
            raise InputError("the video in its transport stream is scrambled")

    def _take_video(self, packet: TransportPacket) -> None:
        if packet.is_scrambled:
            self._is_scrambled = True
            return
        self._may_jump |= packet.is_discontinuous
        if not packet.payload:
            self._take_idle(packet)
            return
        if self._last is None or packet.pid != self._last.pid:
            self._settle_doubtful()
            self._lose(None, truncated=False)
            self._last, self._counter = None, packet.counter - 1
        elif (self._may_jump or self._idle_steps) and not _repeats(packet, self._doubtful or self._last):
            self._excuse_jump(packet)
        self._may_jump, self._idle_steps = False, 0
        if doubtful := self._doubtful:
            if _repeats(packet, doubtful):
                return
            self._doubtful = None
            if self._packets_lost_before(packet) == 1 and packet.counter != doubtful.counter:
                self._counter += 1  # Only its counter or its framing is wrong.
                self._take_payload(doubtful)
            elif doubtful.is_in_step:
                self._take_counted(doubtful)
        if self._last and _repeats(packet, self._last):
            return
        if packet.is_in_step and not self._packets_lost_before(packet):
            self._take_counted(packet)
        else:
            self._doubtful = packet

    def _take_idle(self, packet: TransportPacket) -> None:
        """Its counter should stand still, but some muxers step it."""
        if step := (packet.counter - self._latest_counter - self._idle_steps) % COUNTER_PERIOD:
            self._idle_steps += step == 1
        else:
            self._steps_in_a_row = 0

    def _excuse_jump(self, packet: TransportPacket) -> None:
        """Where the sender's habits or its discontinuity_indicator explain the counter, the slices decide."""
        skipped = (packet.counter - self._latest_counter - 1) % COUNTER_PERIOD
        is_stepped = skipped == self._idle_steps % COUNTER_PERIOD
        if not skipped or not (is_stepped or self._may_jump):
            return
        self._settle_doubtful()
        self._counter = packet.counter - 1
        self._steps_in_a_row += is_stepped
        if not is_stepped or self._steps_in_a_row < _STEPS_TO_PROVE:
            self._video.doubt(skipped if is_stepped else None)
        else:
            self._faults.report("the transport stream's counter also steps on packets with no payload")

    @property
    def _latest_counter(self) -> int:
        return self._doubtful.counter if self._doubtful else self._counter

    def _settle_doubtful(self) -> None:
        if self._doubtful:
            self._take_counted(self._doubtful)
            self._doubtful = None

    def _packets_lost_before(self, packet: TransportPacket) -> int:
        lost = (packet.counter - self._counter - 1) % COUNTER_PERIOD
        return 0 if lost == COUNTER_PERIOD - 1 and not self._has_counted else lost

    def _take_counted(self, packet: TransportPacket) -> None:
        if lost := self._packets_lost_before(packet):
            has_ended = self._bytes_left == 0 or (self._last is not None and self._last.is_stuffed)
            self._lose(lost, truncated=not has_ended)
        self._has_counted |= self._last is not None and packet.counter != self._last.counter
        self._counter = packet.counter
        self._take_payload(packet)

    def _lose(self, packets: int | None, truncated: bool) -> None:
        self._video.lose(packets, truncated)
        self._header = self._bytes_left = None

    def _take_payload(self, packet: TransportPacket) -> None:
        payload, self._last = packet.payload, packet
        if packet.starts_unit:
            self._header = b""
        if self._header is not None:
            payload = self._take_header(self._header + payload)
        if self._bytes_left is not None:
            self._bytes_left -= len(payload)
        self._video.feed(payload)

    def _take_header(self, data: bytes) -> bytes:
        """Gives what follows it."""
        self._header = self._bytes_left = None
        if not pes.may_be_header(data):
            self._faults.report("a PES header is broken, so the video after it is searched for")
            self._video.feed_doubtful(data)
            return b""
        if len(data) < (size := pes.header_bytes(data)):
            self._header = data
            return b""
        total = pes.packet_bytes(data)
        self._bytes_left = total and total - size
        if times := pes.read_times(data[:size]):
            self._video.set_times(times)
        return data[size:]


def _repeats(packet: TransportPacket, other: TransportPacket) -> bool:
    """A packet may be sent twice, with only its PCR changed."""
    return packet.counter == other.counter and packet.payload == other.payload
