"""Running figures of one end of a link."""

import math
from collections import Counter, deque

from h264ec.syntax.protection import is_repair_unit

UDP_HEADER_BYTES = 28  # With that of IPv4.
_SECONDS, _SLOT_SECONDS = 1.0, 0.05


class Meter:
    """Sums over the last second."""

    def __init__(self) -> None:
        self._slots: deque[tuple[int, Counter[str]]] = deque(maxlen=round(_SECONDS / _SLOT_SECONDS) + 1)

    def add(self, now: float, **amounts: int) -> None:
        slot = math.floor(now / _SLOT_SECONDS)
        if not self._slots or slot > self._slots[-1][0]:
            self._slots.append((slot, Counter()))
        sums = self._slots[-1][1]
        for name, amount in amounts.items():
            sums[name] += amount

    def add_datagram(self, now: float, data: bytes) -> None:
        self.add(now, wire_bytes=len(data) + UDP_HEADER_BYTES)

    def add_units(self, now: float, units: list[bytes]) -> None:
        self.add(now, unit_bytes=sum(map(len, units)), repair_bytes=sum(map(len, filter(is_repair_unit, units))))

    def total(self, name: str, now: float) -> int:
        """Any thread may ask."""
        end = math.floor(now / _SLOT_SECONDS)
        return sum(sums[name] for slot, sums in self._slots.copy() if 0 < end - slot <= _SECONDS / _SLOT_SECONDS)

    def kbps(self, now: float) -> float:
        return 8 * self.total("wire_bytes", now) / _SECONDS / 1000

    def repair_share(self, now: float) -> float | None:
        return self.share("repair_bytes", "unit_bytes", now)

    def share(self, part: str, whole: str, now: float) -> float | None:
        return self.total(part, now) / total if (total := self.total(whole, now)) else None
