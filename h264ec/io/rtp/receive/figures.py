"""The running figures of a receiver."""

import math
from typing import TYPE_CHECKING, NamedTuple

from h264ec.io.rtp.meter import Meter
from h264ec.io.rtp.packets import Packet
from h264ec.io.rtp.recent import RecentMinimum
from h264ec.syntax.units import CLOCK_RATE

if TYPE_CHECKING:
    from h264ec.frames.frame import DecodedFrame

_TIMESTAMP_SECONDS = 2**32 / CLOCK_RATE


class ReceiverFigures(NamedTuple):
    """Rates, shares and the delay are those of the last second, and None where nothing came."""

    kbps: float
    """With resends, and the headers of RTP, UDP and IP."""
    loss: float | None
    """Before resends."""
    repair_share: float | None
    healed: int
    """Frames so far that repair data or late packets made exact."""
    concealed: int
    """Frames so far that were flagged."""
    delay: float | None
    """The mean seconds by which frames came out later than the quickest packet would allow."""


class ReceiverMeter(Meter):
    def __init__(self) -> None:
        super().__init__()
        self._healed = self._concealed = 0
        self._highest: int | None = None
        self._least_transit, self._transit, self._excess = RecentMinimum(), 0.0, 0.0

    def restart(self) -> None:
        self._highest = None
        self._least_transit.clear()

    def add_packet(self, now: float, packet: Packet, number: int) -> None:
        expected = 1 if self._highest is None else max(number - self._highest, 0)
        self.add(now, expected=expected, came=not packet.is_copy)
        if expected:
            self._highest, self._transit = number, self._transit + self._beyond_last(now, packet.timestamp)
            self._excess = self._least_transit.excess(self._transit, now)

    def add_frame(self, now: float, frame: "DecodedFrame") -> None:
        if frame.causes:
            self._concealed += 1
        else:
            self._healed += bool(frame.healed_slices) or not frame.is_intact
        if frame.timestamp is not None and frame.coded_bytes and self._highest is not None:
            delay = max(self._excess + self._beyond_last(now, frame.timestamp), 0)
            self.add(now, timed_frames=1, delay_microseconds=round(1e6 * delay))

    def figures(self, now: float) -> ReceiverFigures:
        came, delay = self.share("came", "expected", now), self.share("delay_microseconds", "timed_frames", now)
        loss = None if came is None else max(1 - came, 0)
        counts = self._healed, self._concealed
        return ReceiverFigures(self.kbps(now), loss, self.repair_share(now), *counts, delay and delay / 1e6)

    def _beyond_last(self, now: float, timestamp: int) -> float:
        """By how much this transit time exceeds that of the newest packet."""
        return math.remainder(now - timestamp / CLOCK_RATE - self._transit, _TIMESTAMP_SECONDS)
