"""Turns callers' arrays into frames, and frames into RGB."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from h264ec.errors import InputError
from h264ec.frames.frame import Frame
from h264ec.frames.pixel_formats import check_size as check_size
from h264ec.frames.pixel_formats import from_array, to_samples
from h264ec.syntax.video_format import VideoFormat


def as_frame(value: object, format: VideoFormat | None = None, pixel_format: str | None = None) -> Frame:
    """Check a `Frame` or (y, u, v) planes against `format`, or convert an array as `from_array` does.

    The samples of each row of the result are adjacent in memory, and rows run downwards.
    """
    if isinstance(value, Frame):
        return _from_planes((value.y, value.u, value.v), format or value.format)
    if isinstance(value, tuple | list):
        if len(value) != 3:
            raise InputError(f"a frame has three planes (y, u, v), not {len(value)}")
        return _from_planes(tuple(value), format)
    if hasattr(value, "__array__") or hasattr(value, "__array_interface__"):
        return _from_planes(from_array(np.asarray(value), format, pixel_format), format)
    raise InputError(f"a frame is a Frame, (y, u, v) planes or an array, not {type(value).__name__}")


def to_rgb(frame: Frame) -> NDArray[np.uint8]:
    """The frame as a (height, width, 3) array, by its own matrix and range."""
    return frame.to_ndarray(format="rgb24")


def resize(frame: Frame, width: int, height: int) -> Frame:
    """The frame at another size, by bilinear interpolation."""
    format = replace(frame.format, width=width, height=height)
    planes = zip((frame.y, frame.u, frame.v), plane_shapes(format), strict=True)
    y, u, v = (to_samples(_resample_rows(_resample_rows(p, rows).T, columns).T) for p, (rows, columns) in planes)
    return Frame(y, u, v, format)


def plane_shapes(format: VideoFormat) -> tuple[tuple[int, int], ...]:
    chroma = (format.height // 2, format.width // 2)
    return (format.height, format.width), chroma, chroma


def _from_planes(planes: tuple[Any, ...], format: VideoFormat | None) -> Frame:
    for name, plane in zip("yuv", planes, strict=True):
        if not isinstance(plane, np.ndarray):
            raise InputError(f"plane {name} must be a NumPy array, not {type(plane).__name__}")
        if plane.dtype != np.uint8 or plane.ndim != 2:
            raise InputError(f"plane {name} must be a 2-D uint8 array, not {plane.ndim}-D {plane.dtype}")
    format = format or VideoFormat(planes[0].shape[1], planes[0].shape[0])
    check_size(format.width, format.height)
    for name, plane, shape in zip("yuv", planes, plane_shapes(format), strict=True):
        if plane.shape != shape:
            raise InputError(
                f"plane {name} has shape {plane.shape}, but {format.width}x{format.height} 4:2:0 video needs {shape}"
            )
    y, u, v = (p if p.strides[1] == 1 and p.strides[0] >= p.shape[1] else p.copy() for p in planes)
    return Frame(y, u, v, format)


def _resample_rows(plane: NDArray[Any], count: int) -> NDArray[Any]:
    last = len(plane) - 1
    position = np.clip((np.arange(count) + 0.5) * len(plane) / count - 0.5, 0, last)
    above = position.astype(np.intp)
    weight = (position - above).astype(np.float32)[:, None]
    return np.asarray(plane[above] * (1 - weight) + plane[np.minimum(above + 1, last)] * weight)
