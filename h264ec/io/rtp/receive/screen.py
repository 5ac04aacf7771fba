"""One frame for each picture period on the receiver's own clock, whatever the link and the consumer do."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from statistics import median_low

from h264ec.common.validation import real_number
from h264ec.errors import OptionError
from h264ec.frames.frame import DecodedFrame
from h264ec.io.formats import DEFAULT_FPS
from h264ec.io.rtp.receive.stand_in import StandInFrame
from h264ec.syntax.units import CLOCK_RATE

_MOST_DELAY = 10.0  # Seconds. So much video waits decoded.
_TRANSITS, _ON_TIME = 150, 0.98  # The delay is such that this share of so many recent pictures came in time.
_MARGIN = 0.005  # Seconds.
_SLEW = 0.1  # Of a period: the most that one is stretched or shortened, to follow the jitter.
_JUMP = 1.0  # Seconds beyond the bound. A picture so far off its time starts a new timeline.
_INTERVALS, _LEAST_PERIOD, _LONGEST_PERIOD = 15, 1 / 1000, 2.0
_POLL_SECONDS = 0.05


class Screen:
    """Frames wait for the jitter, but at most `max_delay` seconds longer than the quickest took to come."""

    def __init__(self, max_delay: float) -> None:
        self.next_time = math.inf
        """When `take` has the next frame."""
        self._max_delay = real_number("steady", max_delay, 0)
        if self._max_delay > _MOST_DELAY:
            raise OptionError(f"steady is at most {_MOST_DELAY:g} seconds, not {max_delay!r}")
        self._waiting: deque[tuple[float, DecodedFrame]] = deque()  # With their times on the sender's clock.
        self._transits: deque[float] = deque(maxlen=_TRANSITS)
        self._intervals: deque[float] = deque(maxlen=_INTERVALS)
        self._period = float(1 / DEFAULT_FPS)
        self._newest: float | None = None
        self._position = self._quickest = self._wanted = 0.0  # The sender's time at `next_time`, and two offsets to it.
        self._shown: DecodedFrame | None = None

    @property
    def is_empty(self) -> bool:
        return not self._waiting

    def put(self, frame: DecodedFrame, now: float) -> None:
        if frame.timestamp is not None:
            sent = frame.timestamp / CLOCK_RATE
        elif frame.coded_bytes:
            sent = now if self._newest is None else self._newest + self._period
        else:
            return  # A lost picture, for which a stand-in will do.
        if frame.coded_bytes or self._newest is None:
            self._note_period(frame, sent)
            self._note_transit(sent, now)
        self._waiting.append((sent, frame))
        while len(self._waiting) > 1 and self._waiting[1][0] + self._quickest + self._max_delay < now - self._period:
            self._waiting.popleft()

    def take(self, now: float) -> DecodedFrame | None:
        """The frame of this period, once. Those of periods that passed without a call are dropped."""
        if now < self.next_time:
            return None
        period = self._period
        missed = (now - self.next_time) // period * period
        self.next_time, self._position = self.next_time + missed, self._position + missed
        if (excess := self.next_time - self._position - self._quickest - self._max_delay) > period / 2:
            self._position += round(excess / period) * period
        frame = None
        while self._waiting and self._waiting[0][0] < self._position + period / 2:
            sent, frame = self._waiting.popleft()
            self._position = sent if sent > self._position - period / 2 else self._position
        if frame is None and self._shown:
            frame = StandInFrame(self._shown, round(self._position * CLOCK_RATE))
        offset = self.next_time - self._position
        self.next_time += period + min(max(self._wanted - offset, -_SLEW * period), _SLEW * period)
        self._position, self._shown = self._position + period, frame
        return frame

    def flush(self) -> list[DecodedFrame]:
        """Those that still wait."""
        return [self._waiting.popleft()[1] for _ in range(len(self._waiting))]

    def _note_period(self, frame: DecodedFrame, sent: float) -> None:
        if self._newest is not None and frame.timestamp is not None and sent > self._newest:
            self._intervals.append(sent - self._newest)
        self._newest, stated = sent, float(1 / (frame.format.fps or DEFAULT_FPS))
        period = median_low(self._intervals) if len(self._intervals) > 2 else stated
        self._period = min(max(period, _LEAST_PERIOD), _LONGEST_PERIOD)

    def _note_transit(self, sent: float, now: float) -> None:
        starts = not self._transits or abs(now - sent - self._quickest) > self._max_delay + _JUMP
        if starts:
            self._transits.clear()
            self._waiting.clear()
            self.next_time, self._position = now if self.next_time == math.inf else self.next_time, sent
        self._transits.append(now - sent)
        ranked = sorted(self._transits)
        self._quickest = ranked[0]
        self._wanted = min(ranked[int(_ON_TIME * (len(ranked) - 1))] + _MARGIN, self._quickest + self._max_delay)


def in_real_time(
    frames: Iterator[DecodedFrame], screen: Screen, stop: Callable[[], None]
) -> Generator[DecodedFrame, None, None]:
    """A thread decodes, so that the link is served while the consumer stalls. `stop` makes `frames` end."""
    lock, errors = threading.Lock(), []

    def decode() -> None:
        try:
            for frame in frames:
                with lock:
                    screen.put(frame, time.monotonic())
        except Exception as error:
            errors.append(error)

    thread = threading.Thread(target=decode, daemon=True)
    thread.start()
    try:
        while thread.is_alive() or not screen.is_empty:
            time.sleep(min(max(screen.next_time - time.monotonic(), 0), _POLL_SECONDS))
            with lock:
                frame = screen.take(time.monotonic())
            if frame:
                yield frame
    finally:
        stop()
        thread.join()
    if errors:
        raise errors[0]
