"""The order in which pictures are shown, from their picture order counts (8.2.1)."""

import heapq
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from h264ec.syntax.units import MAX_REORDER


class OrderCount(NamedTuple):
    value: int
    restarts: bool
    """Whether all earlier pictures are shown before this one and those after it."""
    is_second_field: bool = False
    """It is shown straight after the picture before it."""


def output_order(counts: Iterable[OrderCount | None]) -> Iterator[int]:
    """The indices of pictures in the order of the bumping process (C.4.5.3), with at most 16 frames waiting.

    A picture with no count keeps its place, and a damaged count moves none more than 16 frames forward.
    """
    waiting: list[tuple[int, list[int]]] = []
    frame: list[int] = []  # The last one's pictures, while it may get a second field.
    for index, count in enumerate(counts):
        if count and count.is_second_field and frame:
            frame.append(index)
            continue
        if len(waiting) > MAX_REORDER:
            yield from heapq.heappop(waiting)[1]
        # No two frames share a count, so a repeat means that the IDR picture between them was lost.
        if count is None or count.restarts or any(count.value == value for value, _ in waiting):
            yield from _drain(waiting)
        if count is None:
            frame = []
            yield index
        else:
            heapq.heappush(waiting, (count.value, frame := [index]))
    yield from _drain(waiting)


def ranks_of(counts: Iterable[OrderCount | None]) -> list[int]:
    """For each picture in decoding order, its place in output order."""
    order = list(output_order(counts))
    return sorted(range(len(order)), key=order.__getitem__)


def _drain(waiting: list[tuple[int, list[int]]]) -> Iterator[int]:
    while waiting:
        yield from heapq.heappop(waiting)[1]
