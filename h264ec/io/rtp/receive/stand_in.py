"""Frames for the periods in which no picture came. The decoder knows nothing of them, so a pause harms nothing."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from h264ec.frames.frame import Cause, Damage, DecodedFrame, Detection, Plane, Reason, Status

_MOVING_PERIODS = 4  # After these the picture is held, since motion seldom stays the same for longer.
_DAMPING = 0.75  # Of the motion, from one period to the next.
_BLOCK = 16
_FIELDS = {"status": Status.CONCEALED, "reason": Reason.LOST_PICTURE, "damage": Damage.DIRECT}


class StandInFrame(DecodedFrame):
    """The last frame, moved on along its vectors or held. It is flagged as a lost picture."""

    __slots__ = ("_timestamp", "periods")

    def __init__(self, last: DecodedFrame, timestamp: int) -> None:
        super().__init__(last._picture, last.index)
        self._timestamp = timestamp
        self.periods: int = last.periods + 1 if isinstance(last, StandInFrame) else 1
        """Since the last picture that came."""
        if self.periods > _MOVING_PERIODS:
            self.y, self.u, self.v = last.y, last.u, last.v
            return
        reach = sum(_DAMPING**step for step in range(self.periods))
        ages = np.maximum(self.reference[::2, ::2, None], 0) + 1
        shifts = self.motion[1::4, 1::4] / ages * (reach / 4)
        self.y = _moved(self.y, shifts, _BLOCK)
        self.u, self.v = (_moved(plane, shifts / 2, _BLOCK // 2) for plane in (self.u, self.v))

    @property
    def timestamp(self) -> int:
        return self._timestamp

    @property
    def causes(self) -> Cause:
        return Cause.LOST_PICTURE

    @property
    def is_intact(self) -> bool:
        return False

    @property
    def is_idr(self) -> bool:
        return False

    @property
    def coded_bytes(self) -> int:
        return 0

    @property
    def healed_slices(self) -> int:
        return 0

    @property
    def detections(self) -> list[Detection]:
        return []

    def _attributes(self) -> dict[str, Any]:
        return super()._attributes() | {name: getattr(self, name) for name in StandInFrame.__slots__}

    def _field(self, name: str) -> NDArray[Any]:
        values = super()._field(name)
        return np.full_like(values, _FIELDS[name]) if name in _FIELDS else values


def _moved(plane: Plane, shifts: NDArray[Any], side: int) -> Plane:
    """Each block is taken from where its (x, y) shift points, in whole samples."""
    height, width = plane.shape
    rows, columns = -(-height // side), -(-width // side)
    x, y = np.rint(shifts[:rows, :columns]).astype(np.int32).transpose(2, 0, 1)
    padded = np.pad(plane, side, mode="edge")
    top = np.clip(y + side * np.arange(1, rows + 1)[:, None], 0, height + side)
    left = np.clip(x + side * np.arange(1, columns + 1), 0, width + side)
    blocks = np.lib.stride_tricks.sliding_window_view(padded, (side, side))[top, left]
    moved: Plane = blocks.swapaxes(1, 2).reshape(rows * side, columns * side)[:height, :width]
    moved.flags.writeable = False
    return moved
