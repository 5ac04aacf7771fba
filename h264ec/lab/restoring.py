"""A user's method that works on a whole recording, after the decoder."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from h264ec.errors import ConcealmentError
from h264ec.frames.frame import Frame
from h264ec.lab.frame_arrays import Arrays, received_arrays, stacked

RestoreFunction = Callable[[Arrays], Any]


def restore(function: RestoreFunction, frames: Sequence[Frame]) -> list[Frame]:
    """Both in display order."""
    recording = stacked([received_arrays(frame) for frame in frames])
    shapes = [recording[f"concealed_{plane}"].shape for plane in "yuv"]
    planes = function(recording)
    rule = f"a restore function returns (y, u, v): uint8 arrays of the shapes {', '.join(map(str, shapes))}"
    if not isinstance(planes, list | tuple) or len(planes) != len(shapes):
        raise ConcealmentError(f"{rule}, not {type(planes).__name__}")
    for name, plane, shape in zip("yuv", planes, shapes, strict=True):
        if not isinstance(plane, np.ndarray):
            raise ConcealmentError(f"{rule}, but {name} is {type(plane).__name__}")
        if plane.dtype != np.uint8 or plane.shape != shape:
            raise ConcealmentError(f"{rule}, but {name} is {plane.dtype} of shape {plane.shape}")
    return [Frame(y, u, v, frames[0].format) for y, u, v in zip(*planes, strict=True)]
