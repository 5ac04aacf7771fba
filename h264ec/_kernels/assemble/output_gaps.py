"""Where the lost pictures of a stream that reorders are shown.

A loss in decoding order does not say which pictures it took. So it waits as a claim, until output order skips a count.
"""

from collections import Counter, deque
from collections.abc import Sequence
from itertools import pairwise
from math import gcd, inf
from typing import NamedTuple

from h264ec._kernels.decode.output_order import FRAME_STEP
from h264ec._kernels.picture.buffer import PictureBuffer

_REMEMBERED_STEPS, _STEPS_FOR_HABIT = 32, 8
_MAX_DELAY = 32  # Pictures decoded between a lost one and its turn to be shown: twice the largest buffer.
_LONGEST_UNCLAIMED_GAP = 16


class Missing(NamedTuple):
    poc: int
    timestamp: int | None
    decode_index: int
    is_trailing: bool
    """It ends its run, so the next frame may show another scene."""


class _Run(NamedTuple):
    """Pictures whose order counts can be compared."""

    start: int
    lacks_idr: bool


class OutputGaps:
    def __init__(self, max_frames: int) -> None:
        self._max_frames = max_frames
        self._claims: deque[int] = deque()  # The decode_index of each lost picture that has no frame yet.
        self._suspicions: deque[list[int]] = deque(maxlen=_MAX_DELAY)  # [before this index, so many may be lost].
        self._runs: deque[_Run] = deque()  # Those of which no frame has been shown.
        self._anchors: deque[int] = deque(maxlen=_MAX_DELAY)
        self._highest: int | None = None
        self._steps: deque[int] = deque(maxlen=_REMEMBERED_STEPS)
        self._intervals: deque[int] = deque(maxlen=_REMEMBERED_STEPS)
        self._since_uneven_step, self._allows_b = _REMEMBERED_STEPS, False
        self._made_up: deque[int] = deque(maxlen=_MAX_DELAY)
        self._shown: deque[tuple[int, object]] = deque(maxlen=_MAX_DELAY)
        self._step = 0
        self._lost_anchor: int | None = None
        self.run_start = 0
        """The decode_index from which on the pictures are of the latest run."""
        self.last: PictureBuffer | None = None
        """The last frame that was received."""

    def claim(self, decode_index: int) -> None:
        self._claims.append(decode_index)

    def withdraw(self, decode_index: int) -> None:
        """A lost picture has come after all."""
        if self._claims:
            self._claims.remove(min(self._claims, key=lambda claim: abs(claim - decode_index)))

    def suspect(self, decode_index: int, count: int) -> None:
        self._suspicions.append([decode_index, count])

    def start_run(self, decode_index: int, lacks_idr: bool) -> None:
        self._runs.append(_Run(decode_index, lacks_idr))
        self._highest, self.run_start = None, decode_index

    def note_picture(self, decode_index: int, poc: int, is_b: bool, allows_b: bool) -> None:
        self._allows_b = allows_b
        if self._highest is None or poc > self._highest:
            self._highest = poc
            if not is_b:
                self._anchors.append(decode_index)

    def note_lost_anchor(self, decode_index: int) -> None:
        """The B picture with this index is shown before a lost picture."""
        self._lost_anchor = decode_index

    def has_stood_in_for(self, frame: PictureBuffer) -> bool:
        """Whether it came, or a part of it, after its turn had a frame."""
        if frame.causes and frame.timestamp is not None and (frame.poc, frame.timestamp) in self._shown:
            return True
        return frame.poc in self._made_up and not (self._runs and self._runs[0].start <= frame.decode_index)

    def before(self, frame: PictureBuffer, waiting: Sequence[PictureBuffer], is_lossy: bool) -> list[Missing]:
        """Takes the frames in output order. `is_lossy` says that any picture may be lost without a sign."""
        missing, run = [], None
        while self._runs and self._runs[0].start <= frame.decode_index:
            run = self._runs.popleft()
        if frame.timestamp is None and not frame.is_intact:
            frame.timestamp = self._estimate_time(frame.poc, [*([] if run or not self.last else [self.last]), *waiting])
        if run:
            if self.last is None and not run.lacks_idr:
                missing = self._opening(frame, waiting)
            else:
                missing = self._between_runs(run, frame, self._usual_step(frame, waiting))
            self._made_up.clear()
            self._made_up.extend(lost.poc for lost in missing if not lost.is_trailing)
        elif self.last is not None:
            missing = self._within_run(self.last, frame, waiting, is_lossy)
        self._shown.append((frame.poc, frame.timestamp))
        self.last = frame
        return missing

    def at_end(self) -> list[Missing]:
        missing = self._trailing(len(self._claims), self._step or FRAME_STEP, None)
        self._claims.clear()
        self._suspicions.clear()
        self.last = None
        return missing

    def _opening(self, first: PictureBuffer, waiting: Sequence[PictureBuffer]) -> list[Missing]:
        """What was lost before any picture came is shown first, but for the references of B pictures that did come."""
        step, known = self._usual_step(first, waiting), [first, *waiting]
        start = min(frame.decode_index for frame in known)
        anchor = min((index for index in self._anchors if index >= start), default=inf)
        early = [frame.poc for frame in known if frame.decode_index < anchor]
        later = max((max(early) - first.poc) // step + 2 - len(early), 0) if early else 0
        count = sum(claim < start for claim in self._claims) - later
        pocs = range(first.poc - count * step, first.poc, step)
        return [Missing(poc, self._estimate_time(poc, known), self._claims.popleft(), False) for poc in pocs]

    def _within_run(
        self, last: PictureBuffer, frame: PictureBuffer, waiting: Sequence[PictureBuffer], is_lossy: bool
    ) -> list[Missing]:
        rise, count = frame.poc - last.poc, 0
        step = self._step if rise == self._step and not self._claims else self._usual_step(frame, waiting)
        is_even = self._since_uneven_step >= _REMEMBERED_STEPS
        if rise > step and not rise % step:
            suspected = sum(count for _, count in self._suspicions) + _LONGEST_UNCLAIMED_GAP * is_lossy
            # Any step is legal, so a longer one is a gap only against a habit, or where B pictures would fill it.
            is_usual = step == FRAME_STEP and self._allows_b
            is_known = is_even and (is_usual or self._steps.count(step) >= _STEPS_FOR_HABIT)
            count = min(rise // step - 1, len(self._claims) + suspected * is_known, self._max_frames)
        self._since_uneven_step = self._since_uneven_step + 1 if rise == step or count else 0
        self._steps.append(rise // (count + 1))
        if rise == step and type(frame.timestamp) is int and type(last.timestamp) is int:
            self._intervals.append(frame.timestamp - last.timestamp)
        if self._lost_anchor is not None and frame.decode_index > self._lost_anchor and self._is_anchor(frame):
            self._lost_anchor = None
        if not (count or self._claims or self._suspicions):
            return []
        indices = [self._take_index(frame.decode_index) for _ in range(count)]
        self._made_up.extend(last.poc + step * place for place in range(1, count + 1))
        # What was lost before an anchor is shown before it. An even count that has no gap for a claim disproves it.
        end = frame.decode_index - _MAX_DELAY * (not self._is_anchor(frame))
        overdue = self._lapse(end)
        indices += [] if is_even and rise == step * (count + 1) else overdue
        return [
            Missing(_share(last.poc, frame.poc, place, len(indices)), _time(last, frame, place, len(indices)), i, False)
            for place, i in enumerate(indices, 1)
        ]

    def _between_runs(self, run: _Run, frame: PictureBuffer, step: int) -> list[Missing]:
        leading = min(max(frame.poc // step, 1), self._max_frames) if run.lacks_idr else 0
        claimed = sum(claim < run.start for claim in self._claims)
        suspected = sum(count for index, count in self._suspicions if index <= frame.decode_index)
        interval, trailing = self._interval(), claimed
        if self.last and interval and type(self.last.timestamp) is int and type(frame.timestamp) is int:
            by_time = round((frame.timestamp - self.last.timestamp) / interval) - 1 - leading
            trailing = by_time if 0 <= by_time <= len(self._claims) + suspected else claimed
        missing = self._trailing(trailing, step, run.start)
        self._lapse(run.start if run.lacks_idr else frame.decode_index)
        for back in range(leading, 0, -1):
            time = frame.timestamp - back * interval if interval and type(frame.timestamp) is int else None
            missing.append(Missing(frame.poc - back * step, time, self._take_index(frame.decode_index), False))
        return missing

    def _trailing(self, count: int, step: int, next_index: int | None) -> list[Missing]:
        if (last := self.last) is None:
            return []
        interval = self._interval()
        if self._lost_anchor is not None and (next_index is None or self._lost_anchor < next_index):
            count, self._lost_anchor = max(count, 1), None
        return [
            Missing(
                last.poc + place * step,
                last.timestamp + place * interval if interval and type(last.timestamp) is int else None,
                self._take_index(last.decode_index if next_index is None else next_index),
                True,
            )
            for place in range(1, min(count, self._max_frames) + 1)
        ]

    def _take_index(self, otherwise: int) -> int:
        """A picture that only output order shows to be lost has no place of its own in decoding order."""
        if self._claims:
            return self._claims.popleft()
        for suspicion in self._suspicions:
            if suspicion[1]:
                suspicion[1] -= 1
                return suspicion[0]
        return otherwise

    def _lapse(self, end: int) -> list[int]:
        """Ends what was said of pictures before this index, and returns the claims."""
        while self._suspicions and self._suspicions[0][0] <= end:
            self._suspicions.popleft()
        return [self._claims.popleft() for _ in range(sum(claim < end for claim in self._claims))]

    def _usual_step(self, frame: PictureBuffer, waiting: Sequence[PictureBuffer]) -> int:
        """Losses make steps longer and flipped bits make them anything, so it is the least of the common ones."""
        votes = Counter(step for step in self._steps if step > 0)
        common = [step for step, count in votes.items() if count > 1 and 4 * count >= votes.total()]
        if common:
            self._step = min(common)
            return self._step
        has_loss = bool(self._claims or self._suspicions)
        known = [picture.poc for picture in (self.last, frame, *waiting) if picture]
        return gcd(*votes, *(b - a for a, b in pairwise(known)), FRAME_STEP * has_loss) or FRAME_STEP

    def _is_anchor(self, frame: PictureBuffer) -> bool:
        return frame.decode_index in self._anchors

    def _estimate_time(self, poc: int, neighbours: Sequence[PictureBuffer]) -> int | None:
        """For a picture that lost its timestamp, or that repair data restored."""
        timed = [
            (other.poc, other.timestamp)
            for other in neighbours
            if type(other.timestamp) is int and not (self._runs and other.decode_index >= self._runs[0].start)
        ]
        if not timed:
            return None
        (start, time), (end, end_time) = timed[0], timed[-1]
        if self._step and self._interval():
            return time + (poc - start) * self._interval() // self._step
        return time + (poc - start) * (end_time - time) // (end - start) if end != start else None

    def _interval(self) -> int:
        """Between two frames; 0 unless the timestamps are in output order."""
        intervals = sorted(self._intervals)
        return intervals[len(intervals) // 2] if intervals and intervals[0] > 0 else 0


def _share(start: int, end: int, place: int, count: int) -> int:
    return start + (end - start) * place // (count + 1)


def _time(last: PictureBuffer, frame: PictureBuffer, place: int, count: int) -> int | None:
    if type(last.timestamp) is int and type(frame.timestamp) is int:
        return _share(last.timestamp, frame.timestamp, place, count)
    return None
