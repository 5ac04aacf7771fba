"""Turns packets in sequence into NAL units, and says what is missing. The decoder weighs that against the slices."""

import warnings
from collections import deque

from h264ec.errors import LimitError
from h264ec.io.counters import wrapped_difference
from h264ec.io.picture_clock import PictureClock
from h264ec.io.recognition import has_first_macroblock
from h264ec.io.rtp import payload as formats
from h264ec.io.rtp.packets import Packet
from h264ec.io.rtp.receive.fragments import FragmentedUnit, RunJoiner
from h264ec.io.rtp.receive.reorder import Ordered
from h264ec.syntax.nal import NalType
from h264ec.syntax.protection import salvaged_units
from h264ec.syntax.units import Run, Unit, is_slice, unit_type

_MOST_RUNS = 1024  # That wait for a unit to go with.


class Depacketiser:
    def __init__(self, max_unit_bytes: int, clock: PictureClock, has_markers: bool = True) -> None:
        self._clock, self._has_markers = clock, has_markers
        self._out: list[Unit] = []
        self._fragments = FragmentedUnit(max_unit_bytes)
        self._joiner = RunJoiner(max_unit_bytes)
        self._runs: deque[Run] = deque(maxlen=_MOST_RUNS)
        self._has_given_head = False  # Of the unit in the fragments, when its picture was overdue.
        self._last: Packet | None = None
        self._timestamp = 0  # Unwrapped.
        self._has_seen_marker = False
        self._has_loss = False  # At this timestamp.
        self._packets_lost: int | None = None  # Since the last unit.
        # The rest is since the last slice.
        self._slice_timestamp: int | None = None
        self._spare_packets = 0  # Those lost that could each have been a whole picture.
        self._has_orphan = False  # At this timestamp.
        self._orphaned_pictures = 0  # Fragments without their start still prove that a picture was sent.
        self._reported_pictures = 0  # Of those lost.

    @property
    def timestamp(self) -> int:
        """Of the last packet, unwrapped."""
        return self._timestamp

    @property
    def has_slice(self) -> bool:
        """Whether any part of one has come with that timestamp."""
        return self._slice_timestamp == self._timestamp or self._has_orphan or self._fragments.is_slice

    def push(self, ordered: Ordered) -> list[Unit]:
        packet, lost, restarts = ordered
        was_in_unit = bool(self._fragments) or (self._last is not None and _lacks_more(self._last))
        if lost or restarts:
            self._end_fragments(truncated=True)
            self._clock.interrupt()
        elif not formats.is_continuation(packet.payload):
            self._end_fragments(truncated=False)  # Some senders never set the end bit.
        if not self._fragments:
            if self._last and packet.timestamp != self._last.timestamp:
                self._end_fragments(truncated=True)
            self._take_timestamp(packet, lost, was_in_unit)
        if restarts:
            self._packets_lost = self._slice_timestamp = None
        self._lose(lost)
        self._joiner.count(lost)
        self._unpack(packet)
        self._has_seen_marker |= packet.marker and self._has_markers
        if packet.marker and self._has_markers and _ends_slice(packet.payload):
            if self._has_loss:
                self._end_picture()
            self._mark()
        self._last = packet
        return self._collect()

    def flush(self) -> list[Unit]:
        self._end_fragments(truncated=not (self._last and self._last.marker))
        if lost := self._report_lost_pictures() + self._is_orphaned:
            self._emit(b"", pictures_lost=lost)
        return self._collect()

    def expire(self) -> list[Unit]:
        """The picture of the last packet is awaited no longer. The head of a slice is better than none of it."""
        self._give_run(is_over=not self._fragments)
        if self._fragments.is_slice and not self._has_given_head:
            self._take_unit(bytes(self._fragments), truncated=True)
            self._has_given_head = True
        self._emit(b"", pictures_lost=self._report_lost_pictures())
        self._out[-1] = self._out[-1]._replace(is_overdue=True)
        return self._collect()

    def _take_timestamp(self, packet: Packet, lost: int, was_in_unit: bool) -> None:
        if self._last is None:
            self._timestamp = packet.timestamp
        elif elapsed := wrapped_difference(packet.timestamp, self._timestamp, 32):
            # One of the lost packets is known to belong to each picture beside the gap that lacks an end.
            lacks_end = lost > 0 and (was_in_unit or (self._has_seen_marker and not self._last.marker))
            self._has_orphan |= lacks_end
            self._orphaned_pictures += self._is_orphaned
            self._spare_packets += max(lost - lacks_end - formats.is_continuation(packet.payload), 0)
            self._timestamp += elapsed
            self._has_loss = self._has_orphan = False

    @property
    def _is_orphaned(self) -> bool:
        """Whether slices were sent with this timestamp, and none has come."""
        return self._has_orphan and self._slice_timestamp not in (None, self._timestamp)

    def _lose(self, packets: int) -> None:
        self._has_loss |= packets > 0
        if self._packets_lost is not None:
            self._packets_lost += packets

    def _report_lost_pictures(self) -> int:
        """Those that no earlier unit has told of."""
        count = max(self._pictures_lost() - self._reported_pictures, 0)
        self._reported_pictures += count
        return count

    def _pictures_lost(self) -> int:
        """Between the last slice and now. Each took a packet at least, so a sender that only paused has lost none."""
        if self._slice_timestamp is None or not self._spare_packets:
            return self._orphaned_pictures
        by_time = self._clock.pictures_within(self._timestamp - self._slice_timestamp)
        return max(min(by_time, self._orphaned_pictures + self._spare_packets), self._orphaned_pictures)

    def _end_picture(self) -> None:
        has_slice = self._timestamp == self._slice_timestamp
        if self._out and not (has_slice and self._runs):
            self._out[-1] = self._out[-1]._replace(ends_picture=True)
        elif has_slice:
            self._emit(b"", ends_picture=True)

    def _mark(self) -> None:
        if self._runs:
            self._out.append(Unit(b"", self._timestamp, packets_lost=0, runs=self._take_runs()))
        if self._out and self._out[-1].timestamp == self._timestamp:
            self._out[-1] = self._out[-1]._replace(is_marked=True)

    def _give_run(self, is_over: bool = True) -> None:
        run, header = self._joiner.run(self._timestamp), self._joiner.header
        if is_over:
            self._joiner.clear()
        if run and is_slice(header):
            self._runs.append(run)
        elif run and is_over and unit_type(header) == NalType.SEI:
            for unit in salvaged_units(run.data):
                self._take_unit(unit, truncated=False)

    def _take_runs(self) -> tuple[Run, ...]:
        runs = tuple(self._runs)
        self._runs.clear()
        return runs

    def _unpack(self, packet: Packet) -> None:
        kind = unit_type(packet.payload)
        if kind == formats.FU_A:
            self._take_fragment(packet)
        elif kind == formats.STAP_A:
            for data, is_whole in formats.split_aggregate(packet.payload):
                self._take_unit(data, truncated=not is_whole)
        elif kind in formats.INTERLEAVED_TYPES:
            warnings.warn("packets of RTP's interleaved mode (packetization-mode=2) are skipped", stacklevel=1)
            self._lose(1)
        elif kind < formats.STAP_A:
            self._take_unit(packet.payload, packet.truncated)

    def _take_fragment(self, packet: Packet) -> None:
        data = packet.payload
        self._joiner.add(data, packet.truncated)
        if not (self._fragments or (len(data) >= formats.FU_HEADER_BYTES and data[1] & formats.FU_START)):
            self._has_orphan |= is_slice(data[1:2])
            self._lose(1)
            if data[1:2] and data[1] & formats.FU_END:
                self._give_run()
            return
        if not self._fragments.add(data):
            raise LimitError(f"a NAL unit is longer than max_unit_bytes ({self._fragments.max_bytes})")
        if data[1] & formats.FU_END or packet.truncated:
            self._end_fragments(packet.truncated)

    def _end_fragments(self, truncated: bool) -> None:
        if truncated or not self._fragments:
            self._give_run()
        self._joiner.clear()
        if self._fragments and not self._has_given_head:
            self._take_unit(bytes(self._fragments), truncated)
        elif self._fragments and not truncated:
            self._out.append(Unit(bytes(self._fragments), self._timestamp, is_late=True))
        self._fragments.clear()
        self._has_given_head = False

    def _take_unit(self, data: bytes, truncated: bool) -> None:
        self._has_loss |= truncated
        units = formats.split_joined(data)
        for unit in units:
            is_cut = truncated and unit is units[-1]
            if is_slice(unit):
                self._take_slice(unit if is_cut else unit.rstrip(b"\0"), is_cut)
            elif is_cut:
                self._lose(1)
            elif unit_type(unit):
                if unit_type(unit) == NalType.SPS:
                    self._clock.take_sps(unit)
                # Repair data may give back the picture before any slice of it has come.
                lost = self._report_lost_pictures() if unit_type(unit) == NalType.SEI else 0
                self._emit(unit.rstrip(b"\0"), pictures_lost=lost)

    def _take_slice(self, unit: bytes, truncated: bool) -> None:
        self._emit(unit, truncated, pictures_lost=self._report_lost_pictures())
        if has_first_macroblock(unit):
            self._clock.take_picture(self._timestamp)
        self._slice_timestamp = self._timestamp
        self._spare_packets = self._orphaned_pictures = self._reported_pictures = 0
        self._has_orphan = False

    def _emit(self, data: bytes, truncated: bool = False, ends_picture: bool = False, pictures_lost: int = 0) -> None:
        unit = Unit(data, self._timestamp, truncated, ends_picture, pictures_lost, self._packets_lost)
        self._out.append(unit._replace(runs=self._take_runs()) if self._runs else unit)
        self._packets_lost = 0

    def _collect(self) -> list[Unit]:
        units, self._out = self._out, []
        return units


def _lacks_more(packet: Packet) -> bool:
    """Whether it is a fragment that others follow."""
    return formats.is_continuation(packet.payload) and not (packet.payload[1] & formats.FU_END or packet.marker)


def _ends_slice(payload: bytes) -> bool:
    """Some senders also mark parameter sets, which end no picture."""
    if unit_type(payload) == formats.STAP_A:
        return any(is_slice(unit) for unit, _ in formats.split_aggregate(payload))
    if unit_type(payload) == formats.FU_A:
        return is_slice(payload[1:2]) and bool(payload[1] & formats.FU_END)
    return is_slice(payload)
