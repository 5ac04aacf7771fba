"""Turns callers' arrays into frames, and frames into RGB (H.264 clause E.2.1)."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from h264ec.errors import InputError
from h264ec.frame import Frame, Plane
from h264ec.video_format import VideoFormat

# (Kr, Kb) by matrix_coefficients, Table E-5. Video that names no matrix is taken as BT.601, as FFmpeg takes it.
_BT601 = (0.299, 0.114)
_LUMA_WEIGHTS = {1: (0.2126, 0.0722), 4: (0.30, 0.11), 7: (0.212, 0.087), 9: (0.2627, 0.0593), 10: (0.2627, 0.0593)}


def as_frame(value: object, format: VideoFormat | None = None) -> Frame:
    """Check a `Frame` or (y, u, v) planes against `format`, or convert a (height, width, 3) RGB array.

    The samples of each row of the result are adjacent in memory, and rows run downwards.
    """
    if isinstance(value, Frame):
        return _from_planes((value.y, value.u, value.v), format or value.format)
    if isinstance(value, tuple | list):
        if len(value) != 3:
            raise InputError(f"a frame has three planes (y, u, v), not {len(value)}")
        return _from_planes(tuple(value), format)
    if hasattr(value, "__array__") or hasattr(value, "__array_interface__"):
        return _from_rgb(np.asarray(value), format)
    raise InputError(f"a frame is a Frame, (y, u, v) planes or an RGB array, not {type(value).__name__}")


def to_rgb(frame: Frame) -> NDArray[np.uint8]:
    """The frame as a (height, width, 3) array, by its own matrix and range."""
    matrix, offset = _rgb_to_yuv(frame.format)
    yuv = np.empty((*frame.y.shape, 3), np.float32)
    yuv[..., 0] = frame.y
    for channel, plane in ((1, frame.u), (2, frame.v)):
        yuv[..., channel] = plane.repeat(2, axis=0).repeat(2, axis=1)
    return _to_samples((yuv - offset) @ np.linalg.inv(matrix).T)


def resize(frame: Frame, width: int, height: int) -> Frame:
    """The frame at another size, by bilinear interpolation."""
    format = replace(frame.format, width=width, height=height)
    planes = zip((frame.y, frame.u, frame.v), plane_shapes(format), strict=True)
    y, u, v = (_to_samples(_resample_rows(_resample_rows(p, rows).T, columns).T) for p, (rows, columns) in planes)
    return Frame(y, u, v, format)


def plane_shapes(format: VideoFormat) -> tuple[tuple[int, int], ...]:
    chroma = (format.height // 2, format.width // 2)
    return (format.height, format.width), chroma, chroma


def check_size(width: int, height: int) -> None:
    if width <= 0 or height <= 0:
        raise InputError(f"the size {width}x{height} holds no samples")
    if width % 2 or height % 2:
        raise InputError(
            f"the size {width}x{height} is odd, and 4:2:0 H.264 needs an even width and height; "
            f"crop or pad it, for example to {max(2, width & ~1)}x{max(2, height & ~1)}"
        )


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


def _from_rgb(rgb: NDArray[Any], format: VideoFormat | None) -> Frame:
    if rgb.dtype != np.uint8 or rgb.ndim != 3 or rgb.shape[2] != 3:
        raise InputError(f"an RGB frame must be uint8 with shape (height, width, 3), not {rgb.dtype} {rgb.shape}")
    height, width, _ = rgb.shape
    format = format or VideoFormat(width, height)
    check_size(format.width, format.height)
    if (width, height) != (format.width, format.height):
        raise InputError(f"the RGB frame is {width}x{height}, but the video is {format.width}x{format.height}")
    matrix, offset = _rgb_to_yuv(format)
    samples = rgb.astype(np.float32, order="C")
    row_pairs = samples[0::2] + samples[1::2]
    means = (row_pairs[:, 0::2] + row_pairs[:, 1::2]) / 4
    y, u, v = (_to_samples(source @ matrix[i] + offset[i]) for i, source in enumerate((samples, means, means)))
    return Frame(y, u, v, format)


def _rgb_to_yuv(format: VideoFormat) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    kr, kb = _LUMA_WEIGHTS.get(format.matrix_coefficients, _BT601)
    luma = np.array([kr, 1 - kr - kb, kb])
    blue, red = (np.array([0, 0, 1]) - luma) / (2 - 2 * kb), (np.array([1, 0, 0]) - luma) / (2 - 2 * kr)
    luma_gain, chroma_gain, black = (1.0, 1.0, 0) if format.full_range else (219 / 255, 224 / 255, 16)
    matrix = np.array([luma * luma_gain, blue * chroma_gain, red * chroma_gain], np.float32)
    return matrix, np.array([black, 128, 128], np.float32)


def _resample_rows(plane: NDArray[Any], count: int) -> NDArray[Any]:
    last = len(plane) - 1
    position = np.clip((np.arange(count) + 0.5) * len(plane) / count - 0.5, 0, last)
    above = position.astype(np.intp)
    weight = (position - above).astype(np.float32)[:, None]
    return np.asarray(plane[above] * (1 - weight) + plane[np.minimum(above + 1, last)] * weight)


def _to_samples(values: NDArray[Any]) -> Plane:
    return np.ascontiguousarray(np.clip(values + 0.5, 0, 255), np.uint8)
