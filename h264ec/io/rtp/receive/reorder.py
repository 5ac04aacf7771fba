"""Puts packets back in sequence, within bounds of time and memory."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from h264ec.io.rtp.packets import Packet
from h264ec.io.rtp.receive.sender_sequence import MAX_MISORDER
from h264ec.io.rtp.recent import remember

MAX_HELD_PACKETS = 1024  # Bounds memory when the latency is long, or endless as for a capture.
_REMEMBERED_PACKETS = 4096  # Of those without video.


@dataclass
class RtpStatistics:
    received: int = 0
    lost: int = 0
    """Never came, or came too late."""
    reordered: int = 0
    discarded: int = 0
    """Duplicates and late packets."""
    resent: int = field(default=0, init=False)
    """Came after a NACK, in time or not. A report has it only if any did."""
    recovered: int = field(default=0, init=False)
    """Lost on the link, but sent again in time, so not among the `lost`. A report has it only if any were."""


class Ordered(NamedTuple):
    packet: Packet
    lost_before: int
    restarts: bool = False
    """The sequence begins anew here, so nothing is known of what came before."""


class ReorderBuffer:
    """A packet in sequence leaves at once. One after a gap waits for `latency` seconds at most."""

    def __init__(self, latency: float, statistics: RtpStatistics) -> None:
        self.latency, self._statistics = latency, statistics
        self.awaits_before: Callable[[int], bool] | None = None
        """Whether a packet that was given up may still heal this one's references. Then it waits its own latency."""
        self._held: dict[int, tuple[Packet, float]] = {}  # By unwrapped sequence number, in order of arrival.
        self._next: int | None = None  # Unknown until the first packets have had time to come.
        self._highest: int | None = None
        self._last_advance = -math.inf
        self._without_video: dict[int, None] = {}  # Numbers, in order of arrival.
        self._doubtful: dict[int, None] = {}  # The numbers of such packets that have left.

    @property
    def is_empty(self) -> bool:
        return not self._held

    def push(self, packet: Packet, number: int, now: float) -> list[Ordered]:
        """`number` is the sequence number, unwrapped. A packet without a payload only shows that it is no loss."""
        is_taken = number in self._held and (packet.is_doubtful or not self._held[number][0].is_doubtful)
        if not packet.payload:
            # It may count in a sequence of its own, so it must not displace a packet with video.
            if not self.has_passed(number):
                remember(self._without_video, number, None, _REMEMBERED_PACKETS)
        elif is_taken or self.has_passed(number) or (packet.is_doubtful and number in self._doubtful):
            self._statistics.discarded += 1
        else:
            if packet.is_copy:
                self._statistics.recovered += 1
            else:
                self._statistics.reordered += self._highest is not None and number < self._highest
            self._highest = number if self._highest is None else max(self._highest, number)
            self._held[number] = packet, now
        return self.release(now)

    def has_passed(self, number: int) -> bool:
        return self._next is not None and number < self._next

    def release(self, now: float) -> list[Ordered]:
        """The packets that are in sequence, or have waited long enough."""
        released = []
        while self._held:
            if (number := self._next_with_video()) is None or number not in self._held:
                if self._may_wait(self._stalled_since(), now):
                    break
                number = min(self._held)
            elif self.awaits_before and self.awaits_before(number) and self._may_wait(self._held[number][1], now):
                break
            released.append(self._take_out(number))
        return released

    def flush(self) -> list[Ordered]:
        """Everything held. The next packet starts a new sequence."""
        released = self.release(math.inf)
        self._next = self._highest = None
        self._doubtful.clear()
        self._without_video.clear()
        return released

    def _may_wait(self, since: float, now: float) -> bool:
        return len(self._held) <= MAX_HELD_PACKETS and now < since + self.latency

    def _take_out(self, number: int) -> Ordered:
        packet, arrival = self._held.pop(number)
        restarts = self._next is None
        first = number if self._next is None else self._next
        recent = range(max(first, number - _REMEMBERED_PACKETS), number + 1)
        lost = number - first - sum(other in self._without_video for other in recent[:-1])
        for other in recent:
            if packet.is_doubtful:
                remember(self._without_video, other, None, _REMEMBERED_PACKETS)
            else:
                self._without_video.pop(other, None)
        if packet.is_doubtful:
            remember(self._doubtful, number, None, _REMEMBERED_PACKETS)
        # The video may yet use the number of a doubtful packet, or one just before it.
        self._next = max(first, number - MAX_MISORDER) if packet.is_doubtful else number + 1
        if not packet.is_copy:  # A resend must not renew the wait for the next gap.
            self._last_advance = max(self._last_advance, arrival)
        self._statistics.lost += lost
        return Ordered(packet, lost, restarts)

    def _next_with_video(self) -> int | None:
        number = self._next
        while number is not None and number not in self._held and number in self._without_video:
            number += 1
        return number

    def _stalled_since(self) -> float:
        """While packets keep coming in sequence nothing is missing, whatever a corrupt number far ahead says."""
        return max(next(iter(self._held.values()))[1], self._last_advance)
