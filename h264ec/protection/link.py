"""A link as its sender knows it, and what it does to a slice and to a run of packets, as chances."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

FRAGMENT_HEADER_BYTES = 2  # RFC 6184, 5.8
# A checksum corrects two bits in a slice. At this mean, one slice in 180 has more.
CORRECTABLE_ERRORS = 0.35
_CORRECTED_BITS = 2
_CHECKSUM_SEI_BYTES, _CRC_BYTES = 28, 4
# A damaged slice keeps the macroblocks before the error, and trial parsing repairs some more.
_LOST_SHARE = 0.4
_MOST_LOSS = 0.7  # that the erasure code plans for; beyond it, repair data would leave no room for video
_MOST_REPAIRS_PER_SLICE, _MOST_REPAIRS_FOR_ONE = 2, 4  # that are weighed


class Link(NamedTuple):
    payload_bytes: int
    """The largest unit that fits a packet."""
    packet_overhead: int
    """The bytes that a packet costs beyond its unit."""
    loss_rate: float = 0.0
    burst: float = 0.0
    """The mean run of lost packets; 0 when losses are independent."""
    ber: float = 0.0
    has_checksums: bool = False
    """Whether each unit is sent with a CRC, which corrects a few flipped bits."""
    may_cut: bool = False
    """Whether whoever makes the packets takes a request for shorter fragments."""


def slice_loss(link: Link, size: int, slice_count: int) -> float:
    """For a unit of `size` bytes in a picture of so many slices."""
    if not link.ber:
        return link.loss_rate
    errors = 8 * size * link.ber
    damaged = _more_than(0, errors)
    if link.has_checksums:
        sei_errors = 8 * (_CHECKSUM_SEI_BYTES + _CRC_BYTES * slice_count) * link.ber
        unchecked = _either(link.loss_rate, _more_than(_CORRECTED_BITS, sei_errors))
        damaged = unchecked * damaged + (1 - unchecked) * _more_than(_CORRECTED_BITS, errors)
    return _either(link.loss_rate, _LOST_SHARE * damaged)


def unit_loss(link: Link, size: int) -> float:
    """The chance that a unit with a CRC is lost, or has more flipped bits than that corrects."""
    damaged = _more_than(_CORRECTED_BITS if link.has_checksums else 0, 8 * size * link.ber)
    return min(_either(link.loss_rate, damaged), _MOST_LOSS)


def loss_after_loss(link: Link, distance: float) -> float:
    """The chance that a packet is lost, when the one so many before it was."""
    stay, enter = transitions(link.loss_rate, link.burst)
    return link.loss_rate + (1 - link.loss_rate) * math.pow(max(stay - enter, 0), distance)


class Shortfall(NamedTuple):
    """The slices that a picture loses beyond the repair units that arrive."""

    chance: float
    mean: float
    surplus: float
    """The repair units that arrive less the slices lost, in the mean."""


@lru_cache(maxsize=512)
def shortfalls(slices: int, loss: float, burst: float) -> tuple[Shortfall, ...]:
    """By the number of repair units, each as long as a slice."""
    stay, enter = transitions(loss, burst)
    most = _MOST_REPAIRS_PER_SLICE * slices + _MOST_REPAIRS_FOR_ONE
    # By the number of packets lost so far: the chance of that with the last one received, and with it lost.
    received, lost = np.zeros((2, slices + most + 1))
    received[0], lost[0] = 1 - loss, loss
    risks = []
    for count in range(1 - slices, most + 1):
        received, lost = received * (1 - enter) + lost * (1 - stay), np.roll(received * enter + lost * stay, 1)
        if count >= 0:
            beyond = (received + lost)[count + 1 :]
            mean = float((beyond * np.arange(1, len(beyond) + 1)).sum())
            risks.append(Shortfall(float(beyond.sum()), mean, count * (1 - loss) - slices * loss))
    return tuple(risks)


def transitions(loss: float, burst: float) -> tuple[float, float]:
    """The chance of a loss after a loss, and after an arrival (Gilbert's model)."""
    if not burst:
        return loss, loss
    # Heavy loss makes runs longer than this by itself.
    burst = max(burst, loss / (1 - loss))
    return 1 - 1 / burst, loss / (1 - loss) / burst


def _more_than(count: int, mean: float) -> float:
    """The Poisson tail."""
    return max(1 - math.exp(-mean) * sum(mean**k / math.factorial(k) for k in range(count + 1)), 0.0)


def _either(first: float, second: float) -> float:
    return first + second - first * second
