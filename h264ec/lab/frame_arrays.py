"""A frame and its maps as named arrays, cropped to the frame. Training samples and `restore` functions share them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from h264ec.frames.frame import Damage, DecodedFrame, Frame, Reason, Status

Arrays = dict[str, NDArray[Any]]
# Each map's block size in samples, and its value where nothing is known.
_MAPS: dict[str, tuple[int, Any]] = {
    "motion": (4, np.zeros(2, np.int16)),
    "reference": (8, np.int8(-1)),
    "qp": (16, np.uint8(0)),
}


def received_arrays(shown: Frame) -> Arrays:
    """What a receiver knows. A plain `Frame` is a frozen display: all of it is lost."""
    arrays = planes_of("concealed", shown)
    if not isinstance(shown, DecodedFrame):
        for name, (side, value) in _MAPS.items():
            arrays[name] = np.full((-(-shown.height // side), -(-shown.width // side), *value.shape), value)
        return arrays | {"lost": np.ones(shown.y.shape, bool), "propagated": np.zeros(shown.y.shape, bool)}
    is_replaced = (shown.status == Status.REDUNDANT) & (shown.reason != Reason.DAMAGED_REFERENCE)
    lost = (shown.status == Status.CONCEALED) | is_replaced
    masks = {"lost": lost, "propagated": (shown.damaged != Damage.NONE) & ~lost}
    arrays |= {name: map_of(name, shown) for name in _MAPS}
    return arrays | {name: sample_mask(mask, shown) for name, mask in masks.items()}


def planes_of(name: str, frame: Frame) -> Arrays:
    return {f"{name}_{plane}": getattr(frame, plane) for plane in "yuv"}


def map_of(name: str, frame: DecodedFrame) -> NDArray[Any]:
    side = _MAPS[name][0]
    return _cropped(getattr(frame, name), frame, side, side)


def sample_mask(macroblocks: NDArray[np.bool_], frame: DecodedFrame) -> NDArray[np.bool_]:
    return _cropped(macroblocks, frame, 16, 1)


def stacked(frames: Sequence[Arrays]) -> Arrays:
    """New arrays, with time as their first axis."""
    return {name: np.stack([arrays[name] for arrays in frames]) for name in frames[0]}


def _cropped(blocks: NDArray[Any], frame: DecodedFrame, side: int, step: int) -> NDArray[Any]:
    """A map of the coded picture, read at every `step` samples of the frame."""
    left, top = frame.crop_origin
    rows, columns = np.arange(top, top + frame.height, step), np.arange(left, left + frame.width, step)
    return blocks.take(rows // side, 0).take(columns // side, 1)
