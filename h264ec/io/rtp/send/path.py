"""What feedback shows of the path: the queue at its bottleneck, the rate that passes, and the loss."""

import math
from collections import deque
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

from h264ec.io.counters import wrapped_difference
from h264ec.io.rtp import rtcp
from h264ec.io.rtp.meter import UDP_HEADER_BYTES
from h264ec.io.rtp.recent import RecentMinimum, remember

_KEPT_PACKETS = 8192
_STANDING_SECONDS = 0.1  # A queue counts if no packet of so long a time missed it. Jitter and one burst do not.
_EMPTY_QUEUE = 0.005  # Seconds.
_RATE_SECONDS, _LEAST_RATE_SECONDS = 0.4, 0.02  # Over which the rate that passes is measured.
_CLOCK_JUMP = 10.0  # Seconds. No queue is so long, so the receiver has another clock now.
_TRIP_NOISE = 0.05  # Seconds. A sender report may have waited behind one picture.
_MOST_REPORTED_LOSS = 0.5  # A reception report cannot tell more from an outage.
_OUTAGE_PACKETS = 32  # A run of losses so long is an outage, which says nothing of the capacity.


class Observation(NamedTuple):
    queue: float
    """In seconds."""
    delivered: float | None
    """The bit/s that arrived lately, with all headers."""
    packets: int
    """Those that this is the first news of."""
    lost: int


@dataclass(slots=True)
class _Sent:
    time: float
    total_bits: int
    """Of all packets up to and with this one."""
    is_resent: bool = False


class _Arrived(NamedTuple):
    sent: _Sent
    transit: float
    """With the offset between the two clocks."""
    lost_before: int


class PathMonitor:
    def __init__(self) -> None:
        self.total_bits = 0
        self._sent: dict[int, _Sent] = {}
        self._newest = 0
        self._reported: int | None = None
        self._arrived: deque[_Arrived] = deque()
        self._lost = 0  # Since the last packet that arrived.
        self._least_transit, self._least_trip = RecentMinimum(), RecentMinimum()
        self._last_report: tuple[rtcp.Reception, float] | None = None

    def note_sent(self, number: int, size: int, now: float) -> None:
        self.total_bits += 8 * (size + UDP_HEADER_BYTES)
        self._newest = number
        remember(self._sent, number, _Sent(now, self.total_bits), _KEPT_PACKETS)

    def note_resent(self, sequence: int, size: int) -> None:
        self.total_bits += 8 * (size + UDP_HEADER_BYTES)
        if sent := self._sent.get(self._unwrapped(sequence)):
            sent.is_resent = True

    def forget_least_delay(self) -> None:
        self._least_transit.clear()
        self._least_trip.clear()

    def take_arrivals(self, report: rtcp.Arrivals, now: float) -> Observation | None:
        packets = lost = 0
        for number, age in enumerate(report.ages, self._unwrapped(report.first)):
            if (sent := self._sent.get(number)) is None or (self._reported is not None and number <= self._reported):
                continue
            self._reported = number
            if age is None or sent.is_resent:  # Which of two copies came is unknown.
                self._lost += 1
                continue
            run, self._lost = self._lost * (self._lost < _OUTAGE_PACKETS), 0
            packets, lost = packets + 1 + run, lost + run
            if age < math.inf:
                self._note_arrival(sent, report.time - age, run)
        if not packets or not self._arrived:
            return None
        newest = self._arrived[-1]
        recent = takewhile(lambda each: each.sent.time >= newest.sent.time - _STANDING_SECONDS, reversed(self._arrived))
        queue = self._least_transit.excess(transit := min(each.transit for each in recent), now)
        return Observation(queue, self._delivered(base=transit - queue), packets, lost)

    def take_reception(self, report: rtcp.Reception, round_trip: float | None, now: float) -> Observation | None:
        """For a receiver that gives no arrival times: the queue shows in the round trip."""
        last, self._last_report = self._last_report, (report, now)
        excess = 0.0 if round_trip is None else self._least_trip.excess(round_trip, now)
        if last is None or now < last[1] + _LEAST_RATE_SECONDS:
            return None
        first, end = self._unwrapped(last[0].highest), self._unwrapped(report.highest)
        if end <= first or first not in self._sent or end not in self._sent:
            return None
        bits = self._sent[end].total_bits - self._sent[first].total_bits
        bits = round(bits * (1 - min(report.fraction_lost, _MOST_REPORTED_LOSS)))
        queue, packets = max(excess - _TRIP_NOISE, 0), end - first
        return Observation(queue, bits / (now - last[1]), packets, round(packets * report.fraction_lost))

    def _unwrapped(self, sequence: int) -> int:
        return self._newest + wrapped_difference(sequence, self._newest, 16)

    def _note_arrival(self, sent: _Sent, time: float, lost_before: int) -> None:
        arrived, transit = self._arrived, time - sent.time
        if arrived:
            transit = arrived[-1].transit + math.remainder(transit - arrived[-1].transit, rtcp.CLOCK_SECONDS)
            if abs(transit - arrived[-1].transit) > _CLOCK_JUMP:
                arrived.clear()
                self.forget_least_delay()
        arrived.append(_Arrived(sent, transit, lost_before))
        while arrived[0].sent.time < sent.time - _RATE_SECONDS or len(arrived) > _KEPT_PACKETS:
            arrived.popleft()

    def _delivered(self, base: float) -> float | None:
        """Since the bottleneck was last idle, so that with a queue this is the capacity."""
        last = first = self._arrived[-1]
        received = lost = 0
        for earlier in reversed(self._arrived):
            if earlier is not last:
                received, lost, first = received + 1, lost + first.lost_before, earlier
            seconds = last.sent.time + last.transit - first.sent.time - first.transit
            is_standing = first.sent.time < last.sent.time - _STANDING_SECONDS
            if seconds > _RATE_SECONDS or (is_standing and first.transit < base + _EMPTY_QUEUE):
                break
        if seconds < _LEAST_RATE_SECONDS:
            return None
        return (last.sent.total_bits - first.sent.total_bits) * received / (received + lost) / seconds
