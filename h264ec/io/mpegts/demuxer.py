"""Turns a transport stream into NAL units. The continuity counter (2.4.3.3) shows where bytes are missing."""

import warnings
from collections.abc import Iterable, Iterator

from h264ec.errors import InputError
from h264ec.io.mpegts import pes
from h264ec.io.mpegts.packets import PACKET_BYTES, PacketSplitter, TransportPacket
from h264ec.io.mpegts.programs import VideoChooser
from h264ec.io.mpegts.timing import COUNTER_PERIOD, PictureTimer
from h264ec.io.picture_clock import PictureClock
from h264ec.io.recognition import SliceContext
from h264ec.syntax.nal import START_CODE, UnitSplitter
from h264ec.syntax.units import Unit, is_slice


class TransportDemuxer:
    def __init__(self, max_unit_bytes: int, context: SliceContext, clock: PictureClock) -> None:
        self._packets, self._chooser = PacketSplitter(), VideoChooser()
        self.other_tracks = self._chooser.other_tracks
        self._splitter, self._timer = UnitSplitter(max_unit_bytes), PictureTimer(context, clock)
        self._out: list[Unit] = []
        self._last: TransportPacket | None = None
        self._doubtful: TransportPacket | None = None  # It waits for the next to show whether it is damaged.
        self._counter = 0
        self._has_counted = False  # Some muxers leave the counter at 0.
        self._is_scrambled = self._has_video = False
        self._header: bytes | None = None  # While a PES header is not all there.
        self._bytes_left: int | None = None  # Of the PES packet.
        self._payloads: list[bytes] = []
        self._times: pes.Times | None = None
        self._unit_times: pes.Times | None = None  # Where the unit in the splitter began.
        self._is_in_unit = False

    def units(self, chunks: Iterable[bytes]) -> Iterator[Unit]:
        for chunk in chunks:
            self._take_packets(self._packets.feed(chunk))
            yield from self._collect()
        self._take_packets(self._packets.flush())
        if self._doubtful:
            self._take_counted(self._doubtful)
        is_cut = self._last is not None and len(self._last.data) < PACKET_BYTES
        if is_cut:
            warnings.warn("the transport stream is cut short", stacklevel=1)
        self._end_unit(truncated=is_cut)
        yield from self._collect() + self._timer.flush()
        self._chooser.check()
        if self._is_scrambled and not self._has_video:
            raise InputError("the video in its transport stream is scrambled")

    def _take_packets(self, packets: Iterator[TransportPacket]) -> None:
        for packet in packets:
            pid = packet.pid
            if pid != self._chooser.pid:
                self._chooser.take(packet)
            if pid == self._chooser.pid:
                self._take_video(packet)
        self._split_payloads()

    def _take_video(self, packet: TransportPacket) -> None:
        if packet.is_scrambled:
            self._is_scrambled = True
            return
        if self._last is None or packet.pid != self._last.pid or self._is_restart(packet):
            self._restart(packet)
        if not packet.payload:
            return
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

    def _is_restart(self, packet: TransportPacket) -> bool:
        """Some muxers mark every segment, though its counter goes on."""
        return packet.is_discontinuous and self._packets_lost_before(packet) > 0

    def _restart(self, packet: TransportPacket) -> None:
        if self._doubtful:
            self._take_counted(self._doubtful)
        self._end_unit(truncated=False)
        self._timer.lose(None)
        self._last, self._doubtful, self._counter = None, None, packet.counter - 1

    def _packets_lost_before(self, packet: TransportPacket) -> int:
        lost = (packet.counter - self._counter - 1) % COUNTER_PERIOD
        return 0 if lost == COUNTER_PERIOD - 1 and not self._has_counted else lost

    def _take_counted(self, packet: TransportPacket) -> None:
        if lost := self._packets_lost_before(packet):
            has_ended = self._bytes_left == 0 or (self._last is not None and self._last.is_stuffed)
            self._end_unit(truncated=not has_ended)
            self._timer.lose(lost)
        self._has_counted |= self._last is not None and packet.counter != self._last.counter
        self._counter = packet.counter
        self._take_payload(packet)

    def _take_payload(self, packet: TransportPacket) -> None:
        payload, self._last = packet.payload, packet
        if packet.starts_unit:
            self._split_payloads()
            self._header = b""
        if self._header is not None:
            payload = self._take_header(self._header + payload)
        if self._bytes_left is not None:
            self._bytes_left -= len(payload)
        self._payloads.append(payload)

    def _take_header(self, data: bytes) -> bytes:
        """Gives what follows it."""
        size = pes.header_bytes(data)
        if len(data) < size:
            self._header = data
            return b""
        total = pes.packet_bytes(data)
        self._header, self._bytes_left, self._times = None, total and total - size, pes.read_times(data[:size])
        return data[size:]

    def _split_payloads(self) -> None:
        data = b"".join(self._payloads)
        self._payloads.clear()
        if not self._is_in_unit:
            self._unit_times, self._is_in_unit = self._times, START_CODE in data
        for unit in self._splitter.feed(data):
            self._emit(unit, truncated=False)
            self._unit_times, self._is_in_unit = self._times, True

    def _end_unit(self, truncated: bool) -> None:
        """What follows is skipped up to the next start code."""
        self._split_payloads()
        for unit in self._splitter.flush():
            if is_slice(unit) or not truncated:
                self._emit(unit, truncated)
        self._header = self._bytes_left = self._times = None
        self._is_in_unit = False

    def _emit(self, unit: bytes, truncated: bool) -> None:
        self._has_video = True
        self._out += self._timer.push(unit, self._unit_times, truncated)

    def _collect(self) -> list[Unit]:
        units, self._out = self._out, []
        return units


def _repeats(packet: TransportPacket, other: TransportPacket) -> bool:
    """A packet may be sent twice, with only its PCR changed."""
    return packet.counter == other.counter and packet.payload == other.payload
