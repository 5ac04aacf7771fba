"""Turns an input's timestamps into times that an output can hold."""

import heapq
import warnings
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Protocol, TypeVar

from h264ec.errors import H264Error
from h264ec.syntax.units import CLOCK_RATE, MAX_REORDER

_LONGEST_PAUSE = 3600 * CLOCK_RATE  # More is a clock that was set, and soon more than an MP4 sample can last.


class _HasTimestamp(Protocol):
    @property
    def timestamp(self) -> int | None: ...


Timed = TypeVar("Timed", bound=_HasTimestamp)


def without_strays(pictures: Iterable[Timed]) -> Iterator[tuple[Timed, int | None]]:
    """Each with its timestamp, or None if that is far from both of its neighbours, as after a bit error.

    Only a picture that follows a jump waits for the next.
    """
    last: int | None = None
    held: Timed | None = None
    try:
        for picture in pictures:
            stamp = picture.timestamp
            if held is not None:
                earlier, held = held, None
                is_stray = not _is_jump(last, stamp) and _is_jump(earlier.timestamp, stamp)
                last = last if is_stray else earlier.timestamp
                yield earlier, None if is_stray else last
            if _is_jump(last, stamp):
                held = picture
            else:
                last = last if stamp is None else stamp
                yield picture, stamp
    except H264Error:
        yield from [] if held is None else [(held, held.timestamp)]
        raise
    yield from [] if held is None else [(held, held.timestamp)]


def _is_jump(first: int | None, second: int | None) -> bool:
    return first is not None and second is not None and abs(second - first) > CLOCK_RATE


class OutputClock:
    """Joins the parts of a stream whose clock steps, as it does where two files meet or a sender restarts."""

    def __init__(self, fps: Fraction, warns: bool = True) -> None:
        self._interval = max(round(CLOCK_RATE / fps), 1)
        self.offset = 0
        """What is added to the timestamps since the last step."""
        self._last_stamp: int | None = None
        self._latest: list[int] = []  # A heap. No picture is shown before all of these.
        self._untimed = 0
        self._warns = warns

    def time_of(self, timestamp: int | None, may_be_reordered: bool) -> int | None:
        """Pictures come in decoding order. One that is not reordered is shown after all before it."""
        if timestamp is None or timestamp == self._last_stamp:  # A repeated one is not this picture's own.
            self._untimed += 1
            return None
        time, self._last_stamp = timestamp + self.offset, timestamp
        if self._latest and self._is_step(time, may_be_reordered):
            following = max(self._latest) + (1 + self._untimed) * self._interval
            self._warn(time - following)
            self.offset, time, self._latest = following - timestamp, following, []
        if self._latest:
            heapq.heappushpop(self._latest, time)
        else:
            self._latest = [time - back * self._interval for back in range(MAX_REORDER, -1, -1)]
        self._untimed = 0
        return time

    def _is_step(self, time: int, may_be_reordered: bool) -> bool:
        last = max(self._latest)
        return time <= (self._latest[0] if may_be_reordered else last) or time > last + _LONGEST_PAUSE

    def _warn(self, step: int) -> None:
        if self._warns:
            self._warns = False
            warnings.warn(
                f"the input's clock steps by {step / CLOCK_RATE:+.2f} s; after each such step, "
                "the pictures follow on from those before",
                stacklevel=1,
            )


class RateCheck:
    """For an output with one frame rate. It warns once when the input's timing leaves that rate."""

    def __init__(self, output_name: str) -> None:
        self._output_name = output_name
        self._first: tuple[int, float] | None = None
        self._count = 0
        self._has_warned = False

    def take(self, timestamp: float | None, fps: Fraction) -> None:
        index, self._count = self._count, self._count + 1
        if timestamp is None or self._has_warned:
            return
        first_index, start = self._first = self._first or (index, timestamp)
        frames = (timestamp - start) * float(fps) / CLOCK_RATE
        # The share allows for a rate that was rounded, or measured on a few pictures.
        if abs(frames - (index - first_index)) > 1.5 + 0.01 * (index - first_index):
            self._has_warned = True
            warnings.warn(
                f"the input's timing is uneven at frame {index}, and is not kept: {self._output_name} has one rate, "
                f"{float(fps):.5g} frames/s",
                stacklevel=1,
            )
