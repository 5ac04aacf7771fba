"""Cuts frames into the shortest runs that are adjacent in decoding order too, and finds the picture of each."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from h264ec.frames.frame import DecodedFrame
from h264ec.mending.originals import Original, Originals
from h264ec.syntax.units import MAX_REORDER

_LONGEST_GROUP = 4 * MAX_REORDER
_REACH = 2 * MAX_REORDER  # In frames: how much later than a picture another is shown that was decoded before it.


class Group(NamedTuple):
    frames: list[DecodedFrame]
    """In output order."""
    own: dict[int, Original]
    """By the frames' indices, in decoding order. A lost picture has none."""
    passed: dict[int, int]
    """The pictures before each of those that gave no frame."""

    @property
    def is_stamped_as_decoded(self) -> bool:
        """Whether its pictures are reordered though their timestamps only rise, as in AVI."""
        stamps = [original.timestamp for original in self.own.values() if original.timestamp is not None]
        return len(stamps) == len(self.own) and stamps == sorted(set(stamps)) and list(self.own) != sorted(self.own)

    def timestamps(self, last: int | None) -> dict[int, int | None]:
        """A lost picture keeps its estimate only if that lies between the times of its neighbours."""
        times: dict[int, int | None] = {}
        for place, frame in enumerate(self.frames):
            time = frame.timestamp
            if frame.index not in self.own and time is not None:
                later = next((other.timestamp for other in self.frames[place:] if other.index in self.own), None)
                time = time if (last is None or last < time) and (later is None or time < later) else None
            times[frame.index], last = time, last if time is None else time
        return times


def groups(frames: Iterable[DecodedFrame], originals: Originals) -> Iterator[Group]:
    """One that has lost pictures runs on to the next header, which shows how many of them were references."""
    group = Group([], {}, {})
    for part in _closed(iter(frames)):
        received = sorted((frame for frame in part if frame.coded_bytes), key=lambda frame: frame.decode_index)
        if group.frames and received and received[0].is_idr:
            yield group
            group = Group([], {}, {})
        group.frames.extend(part)
        for frame in received:
            original, passed = originals.claim(frame)
            if original:
                group.own[frame.index], group.passed[frame.index] = original, len(passed)
        if all(frame.index in group.own for frame in part) or len(group.frames) >= _LONGEST_GROUP:
            yield group
            group = Group([], {}, {})
    if group.frames:
        yield group


def _closed(frames: Iterator[DecodedFrame]) -> Iterator[list[DecodedFrame]]:
    """A lost picture's place in decoding order is a guess, so the frames ahead show where a run ends."""
    ahead: deque[DecodedFrame] = deque()
    part: list[DecodedFrame] = []
    start = end = count = 0
    while frame := ahead.popleft() if ahead else next(frames, None):
        part.append(frame)
        if frame.coded_bytes:
            end, count = max(end, frame.decode_index + 1), count + 1
        is_closed = end - start <= count or len(part) >= _LONGEST_GROUP
        if not is_closed:
            is_closed = not any(other.coded_bytes and other.decode_index < end for other in _peeking(ahead, frames))
        if is_closed:
            yield part
            part, start, count = [], end, 0
    if part:
        yield part


def _peeking(ahead: deque[DecodedFrame], frames: Iterator[DecodedFrame]) -> Iterator[DecodedFrame]:
    yield from ahead
    for frame in islice(frames, _REACH - len(ahead)):
        ahead.append(frame)
        yield frame
