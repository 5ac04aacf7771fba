"""Telling where the fragments of slices with gaps belong. They carry neither a unit's number nor an offset.

The messages and slices around a run bound its number. Its offset follows from the packets between it and the unit's
start or end, since senders cut a unit into equal fragments and a rest. A wrong guess fails the restored unit's CRC.
"""

import math
from collections import deque
from dataclasses import dataclass
from itertools import groupby, takewhile
from typing import NamedTuple

from h264ec.protection.window import Parts, RepairWindow
from h264ec.syntax.repair import MAX_WINDOW_UNITS
from h264ec.syntax.units import Run

_KEPT_RUNS = 1024
_MOST_CANDIDATES = 64


@dataclass(slots=True)
class _Kept:
    run: Run
    position: int
    """So many slices had come before it."""
    first: int
    end: int | None
    """Its unit is one from `first` to before this. None until a later picture's message has come."""
    asked_step: int
    """The size of fragments that its picture's messages asked the sender for, or 0."""


class _Last(NamedTuple):
    """The run that was last looked at."""

    packet: int = -1
    timestamp: int | None = None
    number: int | None = None
    """Of its unit, if that was found."""
    next_packet: int = 0
    """No packet before this one is a later unit's."""


class RunPlacer:
    def __init__(self, max_bytes: int) -> None:
        self._max_bytes, self._size = max_bytes, 0
        self._kept: deque[_Kept] = deque()
        self._asked_step, self._last = 0, _Last()

    def keep(self, run: Run, position: int, first: int, end: int | None) -> None:
        if self._kept and self._kept[-1].run.packet == run.packet:
            self._size -= len(self._kept.pop().run.data)  # It has grown since its picture was overdue.
        elif run.packet == self._last.packet:
            # It has come again, and without the runs before it, it could pass for an earlier unit's.
            if self._last.number is None:
                return
            first, end = self._last.number, self._last.number + 1
        self._kept.append(_Kept(run, position, first, end, 0 if end is None else self._asked_step))
        self._size += len(run.data)
        while self._size > self._max_bytes or len(self._kept) > _KEPT_RUNS:
            self._size -= len(self._kept.popleft().run.data)

    def note_picture(self, first: int, asked_step: int) -> None:
        """Its units come after every run so far."""
        self._asked_step = asked_step
        for kept in self._kept:
            if kept.end is None:
                kept.first, kept.end = max(kept.first, first - MAX_WINDOW_UNITS), first

    def clear(self) -> None:
        self._kept, self._size, self._last = deque(), 0, _Last()

    def place(self, window: RepairWindow) -> list[tuple[int, Parts]]:
        """The runs whose units have all been listed, by the unit's number."""
        placed: list[tuple[int, Parts]] = []
        waiting: list[_Kept] = []
        steps = {kept.run.timestamp: kept.asked_step or kept.run.step for kept in self._kept}
        for (first, end, position, timestamp), group in groupby(self._kept, _surroundings):
            kept = list(group)
            if end is None or not all(map(window.entries.__contains__, range(first, end))):
                waiting += kept
                continue
            numbers = window.missing_at(position, range(max(first, placed[-1][0] + 1) if placed else first, end))
            placed += self._placed([old.run for old in kept], numbers, window, steps[timestamp])
        self._kept, self._size = deque(waiting), sum(len(old.run.data) for old in waiting)
        return placed

    def _placed(self, runs: list[Run], numbers: list[int], window: RepairWindow, step: int) -> list[tuple[int, Parts]]:
        """For runs of one picture with no whole slice between them, and the missing units that stand there."""
        placed = []
        while runs and numbers:
            stretch = _stretch(runs, self._last)
            count, number, parts = _best_fit(stretch, numbers[:_MOST_CANDIDATES], window, step)
            self._last = _Last(runs[count - 1].packet, runs[0].timestamp, number)
            if number is not None:
                placed.append((number, parts))
                numbers = numbers[numbers.index(number) + 1 :]
                after = _packet_after(stretch[0], parts[0][0], window.length_of(number))
                self._last = self._last._replace(next_packet=after)
            runs = runs[count:]
        return placed


def _surroundings(kept: _Kept) -> tuple[int, int | None, int, int]:
    return kept.first, kept.end, kept.position, kept.run.timestamp


def _stretch(runs: list[Run], last: _Last) -> list[Run]:
    """The first runs that may be of one unit, with the packets before them that no earlier unit accounts for."""
    head = runs[0]
    lost = min(head.lost_before, max(head.packet - last.next_packet, 0))
    stretch = [head._replace(lost_before=lost + (last.timestamp == head.timestamp and last.number is None))]
    for run in takewhile(lambda run: not run.has_start, runs[1:]):
        if stretch[-1].has_end:
            break
        stretch.append(run)
    return stretch


def _packet_after(run: Run, offset: int, length: int) -> int:
    """The packet that follows the unit in which this run has this offset, or 0 if that needs no working out."""
    return 0 if run.has_end or not run.step else run.packet + math.ceil((length - max(offset, 1)) / run.step)


def _laid_out(stretch: list[Run], step: int) -> Parts:
    """As if the first run were the unit's first fragment."""
    return [(1 + (run.packet - stretch[0].packet) * step - run.has_start, run.data) for run in stretch]


def _best_fit(
    stretch: list[Run], numbers: list[int], window: RepairWindow, usual_step: int
) -> tuple[int, int | None, Parts]:
    """How many of these runs belong to one unit, which that is, and their offsets. A gap may hide a unit's end."""
    head, last = stretch[0], stretch[-1]
    # A last fragment alone has the step of an earlier unit, which may have been cut otherwise.
    for step in filter(None, (head.step, usual_step * head.has_end) if last.has_end else ()):
        parts = _laid_out(stretch, step)
        span = parts[-1][0] + len(last.data)
        for number in numbers:
            skipped = (window.length_of(number) - span) // step
            is_due = skipped == 0 if head.has_start else skipped > 0
            if is_due and window.may_have_length(number, span + skipped * step):
                return len(stretch), number, _shifted(parts, skipped * step)
    step, parts = head.step, _laid_out(stretch, head.step)
    skips = range(1) if head.has_start else range(1, max(head.lost_before, 1) + 1)
    fitting = [number for number in numbers if window.length_of(number) > skips[0] * step + len(head.data)]
    if len(numbers) == 1 == len(fitting) and last.has_end and window.has_lengths:
        # The fragments differ in size, so only the ends are sure.
        tail = (window.length_of(fitting[0]) - len(last.data), last.data)
        if tail[0] > len(head.data) * head.has_start:
            return len(stretch), fitting[0], [*parts[: head.has_start], tail]
    # With no packet lost since the unit before, it is the next.
    if head.has_end or not fitting or (fitting[1:] and head.lost_before > skips[0]):
        return 1, None, []
    length = window.length_of(fitting[0])
    inside = [part for part, run in zip(parts, stretch, strict=True) if not run.has_end]
    if len(skips) > 1 and inside[-1][0] + len(inside[-1][1]) + skips[1] * step < length:
        return 1, None, []
    inside = [(offset, data) for offset, data in _shifted(inside, skips[0] * step) if offset + len(data) < length]
    return max(len(inside), 1), fitting[0], inside


def _shifted(parts: Parts, shift: int) -> Parts:
    return [(offset + shift, data) for offset, data in parts]
