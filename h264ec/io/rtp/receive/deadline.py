"""When the rest of a picture has been awaited long enough, on the receiver's clock."""

import math
from collections import deque

from h264ec.syntax.units import CLOCK_RATE

_REMEMBERED_PICTURES = 64
_LOSSY_PICTURES = 256  # For so long after a loss, the link does not count as clean.
_LEAST_SILENCE = 0.25  # Of the picture interval. Silence within a picture is normal up to here...
_MARGIN = 2.5  # ...and up to this multiple of the longest that the link has lately shown.
_FIRST_WAIT = 1.0  # Seconds, while nothing is known of the link.


class Deadline:
    def __init__(self, clean_link_wait: float = 0.0) -> None:
        """On a link that has lately lost nothing, a picture gets at least `clean_link_wait` seconds."""
        self._clean_link_wait = clean_link_wait
        self._silences: deque[float] = deque([0.0], _REMEMBERED_PICTURES)
        self._intervals: deque[float] = deque(maxlen=_REMEMBERED_PICTURES)
        self._timestamp: int | None = None
        self._last_arrival = -math.inf
        self._since_loss = _LOSSY_PICTURES
        self._is_awaiting = False

    def note_packet(self, timestamp: int, follows_gap: bool, now: float) -> None:
        """One that has gone on in sequence."""
        if timestamp == self._timestamp and not follows_gap:
            self._silences[-1] = max(self._silences[-1], now - self._last_arrival)
        elif self._timestamp not in (None, timestamp):
            self._intervals.append(abs(timestamp - (self._timestamp or 0)) / CLOCK_RATE)
            self._silences.append(0.0)
            self._since_loss += 1
        self._since_loss *= not follows_gap
        self._timestamp, self._last_arrival, self._is_awaiting = timestamp, now, True

    def has_just_passed(self, now: float, latency: float, has_slice: bool) -> bool:
        """True once in each silence. `has_slice` says that part of one has come with the last timestamp."""
        if not self._is_awaiting:
            return False
        interval = min(self._intervals, default=0.0)
        wait = max(latency, _LEAST_SILENCE * interval or _FIRST_WAIT, _MARGIN * max(self._silences))
        if self._since_loss >= _LOSSY_PICTURES:
            wait = max(wait, self._clean_link_wait)
        # Other units need not be a picture's. Unless the latency is short, the next packet tells as soon.
        self._is_awaiting = now < self._last_arrival + wait or not (has_slice or wait < interval)
        return not self._is_awaiting
