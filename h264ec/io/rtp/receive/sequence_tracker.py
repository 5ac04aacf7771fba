"""Gives each packet its place in the sender's sequence, and tells a restart from an outage and from old packets."""

from collections import Counter
from enum import Enum, auto
from typing import NamedTuple

from h264ec.io.counters import wrapped_difference
from h264ec.io.rtp.packets import Packet
from h264ec.io.rtp.receive.reorder import MAX_HELD_PACKETS, RtpStatistics
from h264ec.io.rtp.receive.sender_clock import seconds_between
from h264ec.io.rtp.receive.sender_sequence import (
    MAX_DROPOUT,
    MAX_MISORDER,
    NEAR_SECONDS,
    SenderSequence,
    starts_key_frame,
    unit_types,
)
from h264ec.syntax.units import SLICE_TYPES

# Without a key frame, packets behind the sequence begin a new one when so many have come, and the old one is silent.
_LONG_RUN, _SILENCE_SECONDS = 64, 0.5
_MAX_OVERTAKEN = 8  # Packets of the old sequence that may come after the first of the new one.


class Numbered(NamedTuple):
    packet: Packet
    time: float
    number: int
    """Its sequence number, unwrapped."""
    restarts: bool = False


class _Kind(Enum):
    REPEATED = auto()
    """It has come before. A sender that restarts with its old numbers may also send it again."""
    UNCERTAIN = auto()
    """It may be very late, or open the picture after an outage."""
    FOREIGN = auto()
    """It fits nowhere."""


class _Probation:
    """A run of packets outside the sequence, with numbers near each other."""

    def __init__(self) -> None:
        self.members: dict[int, tuple[Packet, float, _Kind]] = {}  # By sequence number.
        self.counts: Counter[_Kind] = Counter()
        self.has_key_frame = self.is_off_time = False
        self.overtaken = 0

    @property
    def new_packets(self) -> int:
        return len(self.members) - self.counts[_Kind.REPEATED]

    def step_to(self, packet: Packet) -> int | None:
        """From the last member. None if the packet is not of this run."""
        if not self.members:
            return None
        last = next(reversed(self.members.values()))[0]
        step = wrapped_difference(packet.sequence, last.sequence, 16)
        return step if packet.ssrc == last.ssrc and abs(step) < MAX_MISORDER else None

    def add(self, packet: Packet, now: float, kind: _Kind) -> None:
        if packet.sequence in self.members:
            if kind is _Kind.REPEATED or self.members[packet.sequence][0] == packet:
                return
            self.counts[self.members.pop(packet.sequence)[2]] -= 1
        if len(self.members) == MAX_HELD_PACKETS:
            self.counts[self.members.pop(next(iter(self.members)))[2]] -= 1
        self.members[packet.sequence] = packet, now, kind
        self.counts[kind] += 1
        self.has_key_frame |= starts_key_frame(packet)

    def in_order(self) -> list[tuple[Packet, float, _Kind]]:
        origin = next(iter(self.members), 0)
        return sorted(self.members.values(), key=lambda member: wrapped_difference(member[0].sequence, origin, 16))


class SequenceTracker:
    """A packet counts as discarded until it is given a number."""

    def __init__(self, statistics: RtpStatistics) -> None:
        self._statistics = statistics
        self._current: SenderSequence | None = None
        self._previous: SenderSequence | None = None
        self._probation = _Probation()

    def push(self, packet: Packet, now: float) -> list[Numbered]:
        self._statistics.received += 1
        self._statistics.discarded += bool(packet.payload)
        if self._current is None:
            return self._counted(self._restart([(packet, now)]))
        if packet.payload and not (packet.is_copy or packet.is_doubtful):
            return self._counted(self._place(self._current, packet, now))
        number = self._current.take_other(packet)
        return self._counted([] if number is None else [Numbered(packet, now, number)])

    def finish(self) -> list[Numbered]:
        """What is on probation, as far as it fits. The next packet starts a new sequence."""
        numbered, run = [], self._probation
        if (current := self._current) and run.members:
            is_proven = run.counts[_Kind.FOREIGN] and (run.has_key_frame or run.new_packets >= _LONG_RUN)
            numbered = self._follow(current) if is_proven and not run.overtaken else self._dismiss(current)
        self._current = self._previous = None
        return self._counted(numbered)

    def _counted(self, numbered: list[Numbered]) -> list[Numbered]:
        self._statistics.discarded -= sum(bool(item.packet.payload) for item in numbered)
        return numbered

    def _place(self, current: SenderSequence, packet: Packet, now: float) -> list[Numbered]:
        if current.has(packet) and not current.is_next(packet):
            return self._put_on_probation(current, packet, now, _Kind.REPEATED)
        run, old_kind = self._probation, self._kind_in_previous(packet, now)
        step = run.step_to(packet) if run.counts[_Kind.FOREIGN] else None
        if current.is_next(packet) and step is None and old_kind is None:
            return self._accept(current, packet, now, current.number_of(packet))
        number = current.place(packet, now)
        if number is None or (old_kind and number > current.highest + MAX_MISORDER):
            is_late = current.may_be_late(packet)
            return self._put_on_probation(
                current, packet, now, old_kind or (_Kind.UNCERTAIN if is_late else _Kind.FOREIGN)
            )
        # A sender that restarts a little behind soon reaches numbers that would also carry on the old sequence.
        if step == 1 and (run.has_key_frame or starts_key_frame(packet) or run.counts[_Kind.FOREIGN] > 1):
            return self._put_on_probation(current, packet, now, _Kind.FOREIGN)
        missing = number - current.highest - 1
        # Whether a key frame follows a delimiter or an SEI, only the next packet shows.
        may_open_key_frame = missing > 0 and (types := unit_types(packet)) and types.isdisjoint(SLICE_TYPES)
        if may_open_key_frame and not current.is_on_time(packet, now, missing, as_key_frame=True):
            return self._put_on_probation(current, packet, now, _Kind.UNCERTAIN)
        return self._accept(current, packet, now, number)

    def _kind_in_previous(self, packet: Packet, now: float) -> _Kind | None:
        if self._previous is None:
            return None
        if self._previous.has(packet):
            return _Kind.REPEATED
        return (
            _Kind.UNCERTAIN if self._previous.may_be_late(packet) or self._previous.may_be_last(packet, now) else None
        )

    def _accept(self, current: SenderSequence, packet: Packet, now: float, number: int) -> list[Numbered]:
        numbered, run = [], self._probation
        if number > current.highest and run.members:
            run.overtaken += 1
            if not run.is_off_time or run.overtaken > _MAX_OVERTAKEN:
                numbered = self._dismiss(current)
        current.take(packet, number, now)
        return [*numbered, Numbered(packet, now, number)]

    def _put_on_probation(self, current: SenderSequence, packet: Packet, now: float, kind: _Kind) -> list[Numbered]:
        numbered = []
        if self._probation.step_to(packet) is None:
            if kind is not _Kind.FOREIGN and self._probation.counts[_Kind.FOREIGN]:
                return []
            numbered = self._dismiss(current)
        run = self._probation
        run.add(packet, now, kind)
        if kind is _Kind.REPEATED:
            return numbered
        run.is_off_time |= kind is _Kind.FOREIGN and not current.is_on_time(packet, now)
        is_behind = -MAX_DROPOUT <= current.number_of(packet) - current.highest <= 0 and packet.ssrc == current.ssrc
        is_silent = now > current.clock.last_arrival + _SILENCE_SECONDS
        is_long = run.new_packets >= (_LONG_RUN if is_silent else MAX_HELD_PACKETS)
        is_proven = is_long or (run.counts[_Kind.FOREIGN] > 1 and (run.has_key_frame or not is_behind))
        return numbered + (self._follow(current) if is_proven else [])

    def _dismiss(self, current: SenderSequence) -> list[Numbered]:
        """The run was no restart. Its packets that fit the sequence take their places."""
        numbered, run, self._probation = [], self._probation, _Probation()
        for packet, time, kind in run.in_order():
            if kind is _Kind.UNCERTAIN:
                number = current.number_of(packet) if current.may_be_late(packet) else current.place(packet, time)
                if number is not None:
                    current.take(packet, number, time)
                    numbered.append(Numbered(packet, time, number))
        return numbered

    def _follow(self, current: SenderSequence) -> list[Numbered]:
        """The run is where the sender is now: after an outage, or in a new sequence."""
        run, self._probation = self._probation, _Probation()
        packets = _of_one_sequence(run.in_order())
        first, first_time = packets[0]
        start = current.place(first, first_time, is_confirmed=True)
        is_key_frame_on_time = start is not None and (
            not run.has_key_frame
            or current.is_on_time(first, first_time, start - current.highest - 1, as_key_frame=True)
        )
        if start is None or start <= current.highest or not is_key_frame_on_time:
            return self._restart(packets)
        numbered = [
            Numbered(p, time, start + wrapped_difference(p.sequence, first.sequence, 16)) for p, time in packets
        ]
        for packet, time, number, _ in numbered:
            current.take(packet, number, time)
        return numbered

    def _restart(self, packets: list[tuple[Packet, float]]) -> list[Numbered]:
        self._previous, self._current = self._current, SenderSequence(*packets[0])
        numbered: list[Numbered] = []
        for packet, time in packets:
            self._current.take(packet, number := self._current.number_of(packet), time)
            numbered.append(Numbered(packet, time, number, restarts=not numbered))
        return numbered


def _of_one_sequence(members: list[tuple[Packet, float, _Kind]]) -> list[tuple[Packet, float]]:
    """Without the old packets that only happen to have numbers near those of the run."""
    foreign = [packet for packet, _, kind in members if kind is _Kind.FOREIGN]
    kept: list[tuple[Packet, float]] = []
    neighbour = foreign[0] if foreign else members[-1][0]
    for packet, time, kind in reversed(members):
        is_near = abs(seconds_between(packet.timestamp, neighbour.timestamp)) <= NEAR_SECONDS
        if kind is _Kind.FOREIGN or is_near:
            kept.append((neighbour := packet, time))
    return kept[::-1]
