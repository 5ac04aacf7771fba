"""One sequence of a sender, from a start to a restart: what has come, what is missing, and where a packet fits."""

from bisect import bisect_right
from collections import deque
from typing import NamedTuple

from h264ec.io.counters import wrapped_difference
from h264ec.io.rtp.packets import Packet
from h264ec.io.rtp.payload import is_continuation, plausible_units
from h264ec.io.rtp.receive.sender_clock import SenderClock, seconds_between
from h264ec.syntax.nal import NalType
from h264ec.syntax.units import unit_type

MAX_DROPOUT, MAX_MISORDER = 3000, 100  # RFC 3550 appendix A.1
_NUMBERS = 2**16
# Seconds by which a timestamp may miss the arrival clock. A restart begins with a key frame, so that gets less.
_MARGIN, _KEY_FRAME_MARGIN = 1.0, 0.1
_MAX_DELAY = 2.0  # Seconds by which the link may hold up a packet that could also be a restart's.
NEAR_SECONDS = 2.0  # Between the timestamps of packets with neighbouring numbers.
_START_SECONDS = 0.25  # For so long, the first packets may still be overtaking each other.
# A gap may hold this many packets and this many times the usual rate: on the word of one packet, and of two.
_GAP_OF_ONE, _GAP_OF_TWO = (512, 4), (MAX_DROPOUT, 16)


class _Gap(NamedTuple):
    first: int
    end: int
    timestamp_before: int
    timestamp_after: int


class SenderSequence:
    """A number is a sequence number unwrapped."""

    def __init__(self, packet: Packet, now: float) -> None:
        self.ssrc, self.highest = packet.ssrc, packet.sequence - 1
        self.clock = SenderClock(packet.sequence, packet.timestamp, now)
        self._first, self._started = packet._replace(payload=b""), now
        self._reach = self.highest  # The highest, with the packets that are not known to be video.
        self._fingerprints: dict[int, int] = {}  # By sequence number.
        self._gaps: deque[_Gap] = deque()

    def number_of(self, packet: Packet) -> int:
        return self._reach + wrapped_difference(packet.sequence, self._reach, 16)

    def take(self, packet: Packet, number: int, now: float) -> None:
        self._fingerprints[packet.sequence] = _fingerprint(packet)
        if number > self.highest:
            if number > self.highest + 1:
                self._gaps.append(_Gap(self.highest + 1, number, self.clock.timestamp, packet.timestamp))
                while self._gaps[0].end < number - _NUMBERS // 2:  # No number counts as so far behind.
                    self._gaps.popleft()
            self.clock.take(number, packet.timestamp, now)
            self.highest, self._reach = number, max(self._reach, number)

    def take_other(self, packet: Packet) -> int | None:
        """Gives a number to a copy, or to a packet that may have no video, unless it is far off."""
        number = self.number_of(packet)
        if self._reach < number <= self._reach + MAX_MISORDER:
            self._reach = number
        return number if packet.ssrc == self.ssrc and abs(number - self._reach) <= MAX_DROPOUT else None

    def has(self, packet: Packet) -> bool:
        return self._fingerprints.get(packet.sequence) == _fingerprint(packet)

    def is_next(self, packet: Packet) -> bool:
        return packet.ssrc == self.ssrc and self.highest < self.number_of(packet) <= self._reach + 1

    def place(self, packet: Packet, now: float, is_confirmed: bool = False) -> int | None:
        """Its number, if its timestamp fits there. `is_confirmed` says that another packet came next to it."""
        if packet.ssrc != self.ssrc:
            return None
        number = self.number_of(packet)
        is_starting = max(now - self._started, -self.clock.elapsed(self._first.timestamp)) <= _START_SECONDS
        if self._fills_gap(packet) or (is_starting and self._precedes(packet, _START_SECONDS)):
            return number
        if self.clock.is_erratic:
            return number if 0 < number - self.highest <= MAX_DROPOUT else None
        return self._place_after_gap(packet, now, *(_GAP_OF_TWO if is_confirmed else _GAP_OF_ONE))

    def is_on_time(self, packet: Packet, now: float, missing: int = 0, as_key_frame: bool = False) -> bool:
        """Whether its timestamp carries on from the last, as the arrival clock has it."""
        clock = self.clock
        if not (as_key_frame or starts_key_frame(packet)):
            return clock.bears_out(packet.timestamp, now, missing, _MARGIN)
        elapsed = clock.elapsed(packet.timestamp)
        is_delayed = elapsed != 0 and now - clock.last_arrival > 1.1 * elapsed + _MAX_DELAY
        return not is_delayed and clock.bears_out(packet.timestamp, now, missing, _KEY_FRAME_MARGIN)

    def may_be_late(self, packet: Packet) -> bool:
        """Whether it may have been sent before the first packet that came, or in a gap."""
        return packet.ssrc == self.ssrc and (self._fills_gap(packet) or self._precedes(packet, 0))

    def may_be_last(self, packet: Packet, now: float) -> bool:
        """Whether it may have been sent just after the last packet that came."""
        is_near = 0 < self.number_of(packet) - self.highest <= MAX_MISORDER
        is_near &= now <= self.clock.last_arrival + _MAX_DELAY
        earliest = 0 if starts_key_frame(packet) else -_MARGIN  # Only other pictures are reordered.
        return packet.ssrc == self.ssrc and is_near and earliest <= self.clock.elapsed(packet.timestamp) <= _MARGIN

    def _place_after_gap(self, packet: Packet, now: float, packets: int, rates: int) -> int | None:
        clock, step = self.clock, self.number_of(packet) - self.highest
        elapsed, rate = max(clock.elapsed(packet.timestamp), 0), clock.packet_rate
        # The numbers may have wrapped in the gap. Only time that has passed on both clocks can show that.
        expected = rate * min(elapsed, now - clock.last_arrival)
        step += _NUMBERS * max(round((expected - step) / _NUMBERS), 0)
        is_plausible = 0 < step <= packets + rates * rate * elapsed
        return self.highest + step if is_plausible and self.is_on_time(packet, now, step - 1) else None

    def _fills_gap(self, packet: Packet) -> bool:
        number = self.number_of(packet)
        index = bisect_right(self._gaps, number, key=lambda gap: gap.first) if number < self.highest else 0
        if not index or number >= (gap := self._gaps[index - 1]).end:
            return False
        since = seconds_between(gap.timestamp_before, packet.timestamp)
        until = seconds_between(packet.timestamp, gap.timestamp_after)
        is_between = min(since, until) >= 0 or min(abs(since), abs(until)) <= NEAR_SECONDS
        return is_between or self.clock.is_erratic

    def _precedes(self, packet: Packet, margin: float) -> bool:
        distance = self._first.sequence - self.number_of(packet)
        earlier = seconds_between(packet.timestamp, self._first.timestamp)
        packets, rates = _GAP_OF_ONE
        if not 0 < distance <= packets + rates * self.clock.packet_rate * earlier:
            return False
        return -margin <= earlier <= NEAR_SECONDS + rates * distance / self.clock.packet_rate


def starts_key_frame(packet: Packet) -> bool:
    return not is_continuation(packet.payload) and bool(unit_types(packet) & {NalType.SPS, NalType.IDR})


def unit_types(packet: Packet) -> set[int]:
    return set(map(unit_type, plausible_units(packet.payload, packet.truncated) or ()))


def _fingerprint(packet: Packet) -> int:
    return hash((packet.ssrc, packet.timestamp, packet.payload))
