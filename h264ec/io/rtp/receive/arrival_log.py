"""When each packet came, for the sender's congestion control (RFC 8888)."""

from h264ec.io.rtp import rtcp
from h264ec.io.rtp.recent import remember

_REPORT_SECONDS = 0.05
_MAX_PACKETS = 256  # In one report, which leaves room in its datagram for a NACK.


class ArrivalLog:
    def __init__(self, first: int, now: float) -> None:
        self._times: dict[int, float] = {}
        self._start = self._unreported = self._end = first
        self._last_report = now

    def note(self, number: int, now: float) -> None:
        if number not in self._times:
            remember(self._times, number, now, 2 * _MAX_PACKETS)
            self._end = max(self._end, number + 1)

    def due(self, ssrc: int, now: float) -> rtcp.Arrivals | None:
        """Each packet is in two reports, since one can be lost."""
        news = self._end - self._unreported
        if not news or (now < self._last_report + _REPORT_SECONDS and 2 * news < _MAX_PACKETS):
            return None
        numbers = range(max(self._start, self._end - _MAX_PACKETS), self._end)
        self._start, self._unreported, self._last_report = self._unreported, self._end, now
        ages = tuple(now - self._times[number] if number in self._times else None for number in numbers)
        return rtcp.Arrivals(ssrc, numbers.start, ages, now)
