"""How a sender's timestamps have kept pace with its sequence numbers and with the arrival clock."""

from collections import deque
from typing import NamedTuple

from h264ec.io.counters import wrapped_difference
from h264ec.syntax.units import CLOCK_RATE

_REMEMBERED_PICTURES = 64
_FIRST_INTERVAL = 1 / 15  # Seconds between pictures, until two have come.
_JUMP_SECONDS = 1.0  # More than reordered pictures explain.
_ERRATIC_JUMPS = 2  # In a row.


class _Picture(NamedTuple):
    number: int
    """Of its first packet."""
    sent: float
    """Its timestamp, unwrapped and in seconds."""
    arrival: float


class SenderClock:
    def __init__(self, number: int, timestamp: int, now: float) -> None:
        self.timestamp, self.last_arrival = timestamp, now
        self._number = number
        self._pictures = deque([_Picture(number, 0.0, now)], _REMEMBERED_PICTURES)
        self._jumps = 0

    @property
    def is_erratic(self) -> bool:
        """The timestamps jump from packet to packet, so they are no evidence."""
        return self._jumps >= _ERRATIC_JUMPS

    @property
    def packet_rate(self) -> float:
        return (self._number - self._pictures[0].number + 1) / (self._interval * len(self._pictures))

    def take(self, number: int, timestamp: int, now: float) -> None:
        """The packet with the highest number so far."""
        if elapsed := self.elapsed(timestamp):
            sent = self._pictures[-1].sent + elapsed
            missing = number - self._number - 1
            is_jump = abs(elapsed) > _JUMP_SECONDS and not self.bears_out(timestamp, now, missing, _JUMP_SECONDS)
            self._jumps = self._jumps + 1 if is_jump else 0
            if is_jump:
                self._pictures.clear()
            self._pictures.append(_Picture(number, sent, now))
        self._number, self.timestamp, self.last_arrival = number, timestamp, now

    def elapsed(self, timestamp: int) -> float:
        return seconds_between(self.timestamp, timestamp)

    def bears_out(self, timestamp: int, now: float, missing: int, margin: float) -> bool:
        """Whether the timestamp has neither gone back nor run ahead of the arrival clock, by more than the jitter.

        The less that clock has kept pace, as in a file without times, the more `missing` packets can stand in for it.
        """
        transits = [picture.arrival - picture.sent for picture in self._pictures]
        jitter, span, elapsed = max(transits) - min(transits), self._span, self.elapsed(timestamp)
        drift = min(jitter / span, 1) if span else 1
        lead = min(transits) - (now - self._pictures[-1].sent - elapsed)
        allowed = margin + jitter + drift * min(abs(elapsed), (missing + 1) * self._interval)
        return elapsed >= -margin - min(jitter, _JUMP_SECONDS) and lead <= allowed

    @property
    def _span(self) -> float:
        times = [picture.sent for picture in self._pictures]
        return max(times) - min(times)

    @property
    def _interval(self) -> float:
        return self._span / (len(self._pictures) - 1) if len(self._pictures) > 1 else _FIRST_INTERVAL


def seconds_between(earlier: int, later: int) -> float:
    return wrapped_difference(later, earlier, 32) / CLOCK_RATE
