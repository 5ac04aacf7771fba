"""Decides the repair units for packets that another encoder has filled, whose sizes differ.

A picture of few packets needs a whole packet of repair data for any loss. So it may pay to cut its slices shorter.

Costs are in shares of one picture's bytes, as in `erasure_planner`. tools/protection/tune_protector.py searches the
constants without a leading underscore.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from operator import mul
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from h264ec.protection.link import Link, shortfalls, transitions
from h264ec.syntax.repair import LEAST_FRAGMENT_BYTES

HARM = 3.0
"""The cost of a frame that is not exact."""
SMALL_PICTURE_BYTES, SMALL_POWER = 3000, 0.3
"""Smaller pictures change little or are coarse, so a loss shows less: by this power of their size."""
HEDGE_FACTOR, MOST_HEDGE, SPARE = 5.0, 0.26, 0.12
"""The least share of repair symbols, as in `erasure_planner`."""

_EXACT_PACKETS = 12  # More are taken as alike, so that one table serves many pictures.
_MOST_PACKETS = 96  # More are planned for in proportion.
_MOST_UNITS, _SPARE_UNITS = 160, 6  # that are weighed; and beyond twice the picture
_MOST_FRAGMENTS = 24  # of a picture that is cut shorter; beyond it the headers cost more than is saved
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


class Plan(NamedTuple):
    units: int
    symbols: int
    """In all."""
    fragment_symbols: int = 0
    """The length to which the slices are cut; 0 leaves that to the size of a packet."""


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
        self, link: Link, packets: list[int], lengths: list[int], shape: Shape, picture_bytes: float, weight: float
    ) -> Plan:
        """For units of these lengths, which fill packets of these sizes unless they are cut shorter.

        `picture_bytes` is a usual picture's size, and `weight` says how much depends on this one.
        """
        size, loss, (symbol_bytes, capacity, header) = sum(packets), link.loss_rate, shape
        share = self._share or min(HEDGE_FACTOR * loss, max(MOST_HEDGE, loss + SPARE * (1 - loss)))
        if not share:
            return Plan(0, 0)
        # A share that was asked for counts whole units, and the least share only their symbols.
        header *= bool(self._share)
        self._credit += size * share / (1 - share)
        units = symbols = cut = 0
        if not self._share:
            weight *= min(picture_bytes / SMALL_PICTURE_BYTES, 1) ** SMALL_POWER
            costs = _Costs(link, shape, size, picture_bytes, weight, share, self._surplus)
            units, symbols, cut = min([_uncut(costs, packets), *_cut(costs, lengths)])[1]
            capacity = cut + 1 if cut else capacity
        full = capacity * symbol_bytes + header
        if symbols * symbol_bytes + units * header < self._credit:
            worth = min(max(math.ceil(max(packets) / symbol_bytes), round(_LEAST_SYMBOLS * capacity), 1), capacity)
            if (earned := int(self._credit // (worth * symbol_bytes + header))) * worth > symbols:
                units = max(units, min(earned, math.ceil(self._credit / full)))
                symbols = min(units * capacity, int(self._credit - units * header) // symbol_bytes)
        self._credit = max(self._credit - symbols * symbol_bytes - units * header, -full)
        if size < 2 * picture_bytes:
            self._surplus += (1 - _MEMORY) * (symbols * symbol_bytes * (1 - loss) - size * loss - self._surplus)
        return Plan(units, symbols, cut)


class _Costs(NamedTuple):
    """What the ways to protect one picture are weighed by."""

    link: Link
    shape: Shape
    size: int
    picture_bytes: float
    weight: float
    least_share: float
    usual_surplus: float

    def of(self, choices: _Choices, packets: float | NDArray[np.float64], scale: float = 1.0) -> NDArray[np.float64]:
        """`packets` are those of the picture's own units. `scale` is its size over that which `choices` are for."""
        loss, overhead, symbol_bytes = self.link.loss_rate, self.link.packet_overhead, self.shape.symbol_bytes
        sent = scale * symbol_bytes * choices.symbols
        headers = scale * choices.units * (self.shape.header_bytes + overhead) + packets * overhead
        # A shortfall lasts until later pictures have made it up. Those are like this one, unless it is unusual.
        surplus = sent * (1 - loss) - self.size * loss if self.size < 2 * self.picture_bytes else self.usual_surplus
        least = self.least_share / (1 - self.least_share) * (1 - loss) - loss
        surplus = np.maximum(surplus, self.picture_bytes * max(least, 1e-6))
        spoilt = choices.chance / 2 + scale * symbol_bytes * choices.shortfall / surplus
        return (sent + headers) / self.picture_bytes + HARM * self.weight * spoilt


def _uncut(costs: _Costs, packets: list[int]) -> tuple[float, Plan]:
    (symbol_bytes, capacity, _), scale = costs.shape, 1.0
    if len(packets) > _EXACT_PACKETS:
        usual = math.ceil(sum(map(mul, packets, packets)) / costs.size / symbol_bytes)
        count = costs.size / usual / symbol_bytes
        planned = min(round(_COUNT_STEP ** round(math.log(count, _COUNT_STEP))), _MOST_PACKETS) or 1
        sizes, scale = (usual,) * planned, count / planned
    else:
        sizes = tuple(math.ceil(packet / symbol_bytes) for packet in reversed(packets))
    choices = _choices(sizes, capacity, _rounded(costs.link.loss_rate), costs.link.burst)
    totals = costs.of(choices, len(packets), scale)
    units = round(scale * choices.units[best := np.argmin(totals)])
    return totals[best], Plan(units, min(round(scale * choices.symbols[best]), units * capacity))


def _cut(costs: _Costs, lengths: list[int]) -> Iterator[tuple[float, Plan]]:
    """The best way in which a repair unit restores one fragment. It has a symbol more than that, for the CRC."""
    link, (symbol_bytes, capacity, _) = costs.link, costs.shape
    if not link.may_cut or costs.size > _MOST_FRAGMENTS * link.payload_bytes:
        return
    # The longest slice is cut evenly, after its header byte.
    cuts = {math.ceil((max(lengths) - 1) / parts / symbol_bytes) for parts in range(2, _MOST_FRAGMENTS + 1)}
    rows: list[tuple[float, ...]] = []
    for cut in sorted(cut for cut in cuts if cut < capacity and cut * symbol_bytes >= LEAST_FRAGMENT_BYTES):
        count = sum(math.ceil((length - 1) / cut / symbol_bytes) for length in lengths)
        risks = shortfalls(count, _rounded(link.loss_rate), link.burst) if count <= _MOST_FRAGMENTS else ()
        for units, risk in enumerate(risks[1 : count + 2], 1):
            rows.append((units, units * (cut + 1), risk.chance, risk.mean * (cut + 1), cut, count))
    if rows:
        *columns, cut_of, count_of = np.array(rows).T
        totals = costs.of(choices := _Choices(*columns), count_of)
        best = np.argmin(totals)
        yield totals[best], Plan(int(choices.units[best]), int(choices.symbols[best]), int(cut_of[best]))


def _rounded(loss: float) -> float:
    """So that one table serves while the loss rate drifts."""
    return round(loss, 3) or float(f"{loss:.1g}")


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
