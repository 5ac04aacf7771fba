"""A link with a capacity, a queue that drops at its tail, random loss and a delay, on the caller's clock."""

import heapq
import random
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import count

HEADER_BYTES = 28  # IPv4 and UDP


@dataclass
class Bottleneck:
    kbps: Callable[[float], float]
    """At a time. 0 is an outage in both directions."""
    queue_seconds: float = 0.4
    loss: float = 0.0
    delay: Callable[[float], float] = lambda _: 0.02
    seed: int = 1
    offered: list[tuple[float, int, float]] | None = field(default_factory=list)
    """The time, flow and kbit of each packet; None keeps no record."""

    def __post_init__(self) -> None:
        self.free_at, self._order, self._random = 0.0, count(), random.Random(self.seed)
        self._flying: list[tuple[float, int, int, bool, bytes]] = []

    def send(self, packets: Iterable[bytes | None], now: float, flow: int = 0) -> None:
        for data in filter(None, packets):
            kbit = (len(data) + HEADER_BYTES) * 8 / 1000
            if self.offered is not None:
                self.offered.append((now, flow, kbit))
            if self.kbps(now) and self.free_at - now < self.queue_seconds:
                self.free_at = max(self.free_at, now) + kbit / self.kbps(now)
                self._carry(data, self.free_at, flow, True)

    def send_back(self, data: bytes | None, now: float, flow: int = 0) -> None:
        if data and self.kbps(now):
            self._carry(data, now, flow, False)

    def arrivals(self, now: float) -> Iterator[tuple[int, bool, bytes]]:
        """The flow, whether it goes forward, and the datagram."""
        while self._flying and self._flying[0][0] <= now:
            yield heapq.heappop(self._flying)[2:]

    def offered_kbps(self, start: float, end: float, flow: int = 0) -> float:
        return sum(kbit for at, owner, kbit in self.offered or () if start <= at < end and owner == flow) / (
            end - start
        )

    def _carry(self, data: bytes, time: float, flow: int, is_forward: bool) -> None:
        if self._random.random() >= self.loss:
            heapq.heappush(self._flying, (time + self.delay(time), next(self._order), flow, is_forward, data))
