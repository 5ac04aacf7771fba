"""Puts packets back in sequence, within bounds of time and memory."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from h264ec.io.rtp.packets import Packet, wrapped_difference

MAX_HELD_PACKETS = 1024
_MAX_DROPOUT = 3000  # RFC 3550 appendix A.1
# This many packets in a row outside the sequence mean that it has moved. Those a little behind may be duplicates.
_STRAYS_FAR, _STRAYS_NEAR = 2, 64
_REMEMBERED_PACKETS = 4096


@dataclass
class RtpStatistics:
    received: int = 0
    lost: int = 0
    """Never came, or came too late."""
    reordered: int = 0
    discarded: int = 0
    """Duplicates and late packets."""


class Ordered(NamedTuple):
    packet: Packet
    lost_before: int
    restarts: bool = False
    """The sequence begins anew here, so nothing is known of what came before."""


class ReorderBuffer:
    """A packet in sequence leaves at once. One after a gap waits for `latency` seconds at most."""

    def __init__(self, latency: float, statistics: RtpStatistics) -> None:
        self._latency, self._statistics = latency, statistics
        self._held: dict[int, tuple[Packet, float]] = {}  # By unwrapped sequence number, in order of arrival.
        self._next: int | None = None  # Unknown until the first packets have had time to come.
        self._highest: int | None = None
        self._last_advance = -math.inf
        self._strays: list[Packet] = []
        self._timestamps: dict[int, int] = {}  # Of the packets released last.

    def push(self, packet: Packet, now: float) -> list[Ordered]:
        self._statistics.received += 1
        return self._place(packet, now) + self.release(now)

    def release(self, now: float) -> list[Ordered]:
        """The packets that are in sequence, or have waited long enough."""
        released = []
        while self._held:
            if self._next in self._held:
                number = self._next
            elif len(self._held) > MAX_HELD_PACKETS or now >= self._stalled_since() + self._latency:
                number = min(self._held)
            else:
                break
            lost = 0 if self._next is None else number - self._next
            packet, arrival = self._held.pop(number)
            self._last_advance = max(self._last_advance, arrival)
            released.append(Ordered(packet, lost, self._next is None))
            self._statistics.lost += lost
            self._next = number + 1
            self._remember(packet)
        return released

    def flush(self) -> list[Ordered]:
        """Everything held. The next packet starts a new sequence."""
        released = self.release(math.inf)
        self._next = self._highest = None
        self._strays = []
        self._timestamps.clear()
        return released

    def _place(self, packet: Packet, now: float) -> list[Ordered]:
        highest = packet.sequence if self._highest is None else self._highest
        number = highest + wrapped_difference(packet.sequence, highest, 16)
        if number in self._held or self._timestamps.get(packet.sequence) == packet.timestamp:
            self._statistics.discarded += 1
            return []
        is_far = abs(number - highest) > _MAX_DROPOUT
        if is_far or (self._next is not None and number < self._next):
            return self._take_stray(packet, now, _STRAYS_FAR if is_far else _STRAYS_NEAR)
        self._strays.clear()
        self._statistics.reordered += number < highest
        self._highest = max(highest, number)
        self._held[number] = packet, now
        return []

    def _stalled_since(self) -> float:
        """While packets keep coming in sequence nothing is missing, whatever a corrupt number far ahead says."""
        return max(next(iter(self._held.values()))[1], self._last_advance)

    def _take_stray(self, packet: Packet, now: float, enough: int) -> list[Ordered]:
        if self._strays and not 0 < abs(wrapped_difference(packet.sequence, self._strays[-1].sequence, 16)) < 100:
            self._strays.clear()
        self._strays.append(packet)
        self._statistics.discarded += 1
        if len(self._strays) < enough:
            return []
        strays, released = self._strays, self.flush()
        self._statistics.discarded -= len(strays)
        for stray in strays:
            released += self._place(stray, now)
        return released

    def _remember(self, packet: Packet) -> None:
        self._timestamps[packet.sequence] = packet.timestamp
        if len(self._timestamps) > _REMEMBERED_PACKETS:
            del self._timestamps[next(iter(self._timestamps))]
