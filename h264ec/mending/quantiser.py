"""The QP of a recoded picture: near the input's, unless that would take far more bytes than the input's encoder did."""

import math
from collections import deque
from collections.abc import Iterable

from h264ec.frames.frame import DecodedFrame
from h264ec.mending.references import Place

_MEMORY = 30  # pictures
_DEFAULT_QP = 26
# From the input's QP. A second coding adds its error to that of the first, and passes it on to what is predicted.
_KEY_STEP, _REFERENCE_STEP, _OTHER_STEP = -4, -2, 0
_BYTE_FACTOR = 2  # of the input's mean picture
_QP_PER_DOUBLING = 2  # A third of what would halve the bytes, so that one picture does not show as a step.
_MOST_RAISE = 9


class Quantiser:
    def __init__(self) -> None:
        self._recent: deque[tuple[float, int]] = deque(maxlen=_MEMORY)
        self._raise = 0.0

    def note_input(self, frames: Iterable[DecodedFrame]) -> None:
        self._recent.extend((float(frame.qp.mean()), frame.coded_bytes) for frame in frames if frame.is_intact)

    def note_copy(self) -> None:
        self._raise = max(self._raise - 1, 0)

    def note_recoded(self, size: int, is_intra: bool) -> None:
        if not is_intra and (total := sum(size for _, size in self._recent)):
            excess = size * len(self._recent) / (_BYTE_FACTOR * total)
            self._raise = min(max(self._raise + _QP_PER_DOUBLING * math.log2(excess), 0), _MOST_RAISE)

    def qp(self, place: Place) -> int:
        """By the pictures that the input's encoder spent its bytes on."""
        weight = sum(size for _, size in self._recent)
        usual = sum(qp * size for qp, size in self._recent) / weight if weight else _DEFAULT_QP
        step = _KEY_STEP if place.is_idr else _REFERENCE_STEP if place.is_reference else _OTHER_STEP
        return round(usual + self._raise) + step
