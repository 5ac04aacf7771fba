"""Counts the pictures that a break in a container took. frame_num cannot show those before a key frame."""

from collections import deque
from itertools import pairwise

from h264ec.syntax.units import MAX_REORDER


class Pace:
    def __init__(self) -> None:
        self.is_broken = False
        """Whether the structure was broken since the last picture."""
        self._times: deque[int] = deque(maxlen=2 * MAX_REORDER)

    def missing_before(self, timestamp: int | None, is_idr: bool) -> int:
        """Takes each picture, in decoding order."""
        missing = 0
        if timestamp is None:
            self._times.clear()
            return missing
        times = sorted(set(self._times)) if self.is_broken else []
        # Where pictures are reordered, some of those in the gap may be yet to come.
        if len(times) > 1 and (is_idr or times == list(self._times)):
            steps = sorted(later - earlier for earlier, later in pairwise(times))
            missing = max(round((timestamp - times[-1]) / steps[(len(steps) - 1) // 2]) - 1, 0)
        self.is_broken = False
        self._times.append(timestamp)
        return missing
