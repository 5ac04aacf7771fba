"""Reads a pipe as fast as it gives frames, which shows whether a camera or a recording is behind it."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from typing import NamedTuple

from h264ec.frames.frame import Frame

# Reading ahead has to outlast the backlog that a camera builds while we start.
_READ_AHEAD_SECONDS, _READ_AHEAD_BYTES = 5.0, 256 << 20
_PROOF_SECONDS, _LEAST_PROOF_FRAMES = 0.25, 3  # Longer than the bursts in which cameras deliver.
_LEAST_PACE = 0.75  # The share of their duration that live frames take to come. The rest allows for jitter.
_MOST_LEAD_SECONDS = 1.0  # No camera gains this much on the clock, once its backlog is gone.


class Arrival(NamedTuple):
    frame: Frame
    number: int
    wait: float
    """Seconds since it was read."""
    is_newest: bool
    is_live: bool


class Liveness:
    """A source is live from when its frames come no faster than they play, until it runs ahead of the clock."""

    def __init__(self, interval: float) -> None:
        self.is_live = False
        self._interval = interval
        self._times: deque[float] = deque(maxlen=1 + max(math.ceil(_PROOF_SECONDS / interval), _LEAST_PROOF_FRAMES))
        self._earliest_start = math.inf

    def note_frame(self, number: int, now: float, was_held_up: bool = False) -> None:
        """`was_held_up` says that we did not read in time, so that the pace is ours."""
        start = now - number * self._interval
        if was_held_up or (self.is_live and start < self._earliest_start - _MOST_LEAD_SECONDS):
            self._times.clear()
            self.is_live &= start >= self._earliest_start - _MOST_LEAD_SECONDS
        self._times.append(now)
        if not self.is_live:
            self._earliest_start = min(self._earliest_start, start)
            steps = len(self._times) - 1
            is_slow = now - self._times[0] >= _LEAST_PACE * steps * self._interval
            self.is_live = is_slow and len(self._times) == self._times.maxlen


def read_ahead(
    frames: Iterable[Frame], interval: float, close: Callable[[], None], is_live: bool = False
) -> Generator[Arrival, None, None]:
    """The frames, read by a thread. `is_live` spares the source the proof.

    That thread also calls `close`, since a file cannot be closed while a read of it waits.
    """
    reader = _Reader(interval)
    threading.Thread(target=reader.run, args=(frames, close), daemon=True).start()
    try:
        while arrival := reader.take():
            yield arrival._replace(is_live=True) if is_live else arrival
    finally:
        reader.end()


class _Reader:
    def __init__(self, interval: float) -> None:
        self._interval, self._liveness = interval, Liveness(interval)
        self._waiting: deque[tuple[Frame, int, float]] = deque()
        self._changed = threading.Condition()
        self._has_ended = False
        self._error: Exception | None = None

    def run(self, frames: Iterable[Frame], close: Callable[[], None]) -> None:
        try:
            was_full = False
            for number, frame in enumerate(frames):
                room = min(_READ_AHEAD_SECONDS / self._interval, _READ_AHEAD_BYTES / (frame.y.size + 2 * frame.u.size))
                with self._changed:
                    self._liveness.note_frame(number, now := time.monotonic(), was_full)
                    self._waiting.append((frame, number, now))
                    self._changed.notify_all()
                    was_full = len(self._waiting) > room
                    while len(self._waiting) > room and not self._has_ended:
                        self._changed.wait()
                if self._has_ended:
                    break
        except Exception as error:
            self._error = error
        finally:
            self.end()
            close()

    def take(self) -> Arrival | None:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._has_ended)
            if not self._waiting:
                if self._error:
                    raise self._error
                return None
            frame, number, arrived = self._waiting.popleft()
            self._changed.notify_all()
            return Arrival(frame, number, time.monotonic() - arrived, not self._waiting, self._liveness.is_live)

    def end(self) -> None:
        with self._changed:
            self._has_ended = True
            self._changed.notify_all()
