"""Decides the repair units for packets that another encoder has filled, whose sizes differ and cannot be chosen.

Costs are in shares of one picture's bytes, as in `erasure_planner`. tools/protection/tune_protector.py searches the
constants without a leading underscore.
"""

import math
from functools import lru_cache
from operator import mul
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from h264ec.protection.link import Link, transitions

HARM = 3.0
"""The cost of a frame that is not exact."""
HEDGE_FACTOR, MOST_HEDGE, SPARE = 5.0, 0.26, 0.12
"""The least share of repair symbols, as in `erasure_planner`."""

_EXACT_PACKETS = 12  # More are taken as alike, so that one table serves many pictures.
_MOST_PACKETS = 96  # More are planned for in proportion.
_MOST_UNITS, _SPARE_UNITS = 160, 6  # that are weighed; and beyond twice the picture
_COUNT_STEP = 1.08
_LEAST_SYMBOLS = 0.25  # Of a full repair unit, for each picture: a small one's loss must not wait long.
_MEMORY = 0.9  # of the mean over pictures


class Shape(NamedTuple):
    """What a picture's repair units can be."""

    symbol_bytes: int
    capacity: int
    """The symbols that one holds."""
    header_bytes: int
    """All of it but the symbols."""


class _Choices(NamedTuple):
    """One value for each way to protect a picture. The unit is a symbol."""

    units: NDArray[np.float64]
    symbols: NDArray[np.float64]
    """In all."""
    chance: NDArray[np.float64]
    """Of losing more than the repair symbols that arrive."""
    shortfall: NDArray[np.float64]
    """By how much, in the mean."""


class PacketPlanner:
    """`share` is that of all bytes which the code is to take, or 0 for as much as the link calls for."""

    def __init__(self, share: float) -> None:
        self._share = share
        self._credit = 0.0
        """Bytes that the least share has earned and that are not yet sent."""
        self._surplus = 0.0
        """The mean bytes by which the repair symbols that arrive exceed a picture's losses."""

    def plan(
        self, link: Link, packets: list[int], shape: Shape, picture_bytes: float, weight: float
    ) -> tuple[int, int]:
        """The number of repair units and of their symbols, for packets of these sizes on a link with this loss rate.

        `picture_bytes` is a usual picture's size, and `weight` says how much depends on this one.
        """
        size, loss, (symbol_bytes, capacity, header) = sum(packets), link.loss_rate, shape
        share = self._share or min(HEDGE_FACTOR * loss, max(MOST_HEDGE, loss + SPARE * (1 - loss)))
        if not share:
            return 0, 0
        # A share that was asked for counts whole units, and the least share only their symbols.
        header *= bool(self._share)
        full = capacity * symbol_bytes + header
        self._credit += size * share / (1 - share)
        units, symbols = (0, 0) if self._share else self._best(link, packets, shape, picture_bytes, weight, share)
        if symbols * symbol_bytes + units * header < self._credit:
            worth = min(max(math.ceil(max(packets) / symbol_bytes), round(_LEAST_SYMBOLS * capacity), 1), capacity)
            if (earned := int(self._credit // (worth * symbol_bytes + header))) * worth > symbols:
                units = max(units, min(earned, math.ceil(self._credit / full)))
                symbols = min(units * capacity, int(self._credit - units * header) // symbol_bytes)
        self._credit = max(self._credit - symbols * symbol_bytes - units * header, -full)
        if size < 2 * picture_bytes:
            self._surplus += (1 - _MEMORY) * (symbols * symbol_bytes * (1 - loss) - size * loss - self._surplus)
        return units, symbols

    def _best(
        self, link: Link, packets: list[int], shape: Shape, picture_bytes: float, weight: float, least_share: float
    ) -> tuple[int, int]:
        size, loss, symbol_bytes, scale = sum(packets), link.loss_rate, shape.symbol_bytes, 1.0
        if len(packets) > _EXACT_PACKETS:
            usual = math.ceil(sum(map(mul, packets, packets)) / size / symbol_bytes)
            count = size / usual / symbol_bytes
            planned = min(round(_COUNT_STEP ** round(math.log(count, _COUNT_STEP))), _MOST_PACKETS) or 1
            sizes, scale = (usual,) * planned, count / planned
        else:
            sizes = tuple(math.ceil(packet / symbol_bytes) for packet in reversed(packets))
        choices = _choices(sizes, shape.capacity, round(loss, 3) or float(f"{loss:.1g}"), link.burst)
        sent = scale * symbol_bytes * choices.symbols
        price = (sent + scale * choices.units * (shape.header_bytes + link.packet_overhead)) / picture_bytes
        # A shortfall lasts until later pictures have made it up. Those are like this one, unless it is unusual.
        surplus = sent * (1 - loss) - size * loss if size < 2 * picture_bytes else self._surplus
        surplus = np.maximum(surplus, picture_bytes * max(least_share / (1 - least_share) * (1 - loss) - loss, 1e-6))
        spoilt = choices.chance / 2 + scale * symbol_bytes * choices.shortfall / surplus
        best = np.argmin(price + HARM * weight * spoilt)
        units = round(scale * choices.units[best])
        return units, min(round(scale * choices.symbols[best]), units * shape.capacity)


@lru_cache(maxsize=128)
def _choices(sizes: tuple[int, ...], capacity: int, loss: float, burst: float) -> _Choices:
    """For packets of so many symbols, from the last to the one that follows the repair units."""
    stay, enter = transitions(loss, burst)
    total = sum(sizes)
    step = np.array([[1 - enter, 1 - stay], [enter, stay]])
    # The chance of each number of lost symbols so far, with the last packet received and with it lost.
    lost = np.zeros((2, total + 1))
    lost[:, 0] = 1 - loss, loss
    for size in sizes:
        lost = step @ lost
        lost[1, size:], lost[1, :size] = lost[1, :-size].copy(), 0
    beyond = lost.sum(1, keepdims=True) - lost.cumsum(1)
    tails = np.array([beyond, beyond[:, ::-1].cumsum(1)[:, ::-1]])
    most = min(math.ceil(2 * total / capacity) + _SPARE_UNITS, _MOST_UNITS)
    units, lengths = np.arange(most + 1.0), np.arange(1, capacity + 1)
    arrived = np.minimum(np.outer(np.arange(most + 1), lengths), total)
    arrivals = _arrivals(loss, burst)[: most + 1, :, : most + 1].reshape(most + 1, -1)
    chance, shortfall = arrivals @ tails[:, :, arrived].reshape(2, -1, capacity)
    return _Choices(units.repeat(capacity), np.outer(units, lengths).ravel(), chance.ravel(), shortfall.ravel())


@lru_cache(maxsize=4)
def _arrivals(loss: float, burst: float) -> NDArray[np.float64]:
    """By the repair units sent, whether the packet after them is lost, and a count: the chance that so many arrive."""
    stay, enter = transitions(loss, burst)
    table = np.zeros((_MOST_UNITS + 1, 2, _MOST_UNITS + 1))
    table[0, :, 0] = 1
    for sent in range(_MOST_UNITS):
        table[sent + 1] = np.outer([1 - enter, 1 - stay], np.roll(table[sent, 0], 1))
        table[sent + 1] += np.outer([enter, stay], table[sent, 1])
    return table
