"""Converts between 4:2:0 planes and single arrays in PyAV's pixel formats (H.264 clause E.2.1)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from h264ec.errors import InputError, OptionError
from h264ec.syntax.video_format import VideoFormat

Plane = NDArray[np.uint8]
Planes = tuple[Plane, Plane, Plane]

_SHAPES = {
    "yuv420p": "(height * 3 / 2, width)",
    "gray": "(height, width)",
    "rgb24": "(height, width, 3)",
    "bgr24": "(height, width, 3)",
}
# (Kr, Kb) by matrix_coefficients, Table E-5. Video that names no matrix is taken as BT.601, as FFmpeg takes it.
_BT601 = (0.299, 0.114)
_LUMA_WEIGHTS = {1: (0.2126, 0.0722), 4: (0.30, 0.11), 7: (0.212, 0.087), 9: (0.2627, 0.0593), 10: (0.2627, 0.0593)}


def to_array(planes: Planes, video: VideoFormat, pixel_format: str) -> NDArray[np.uint8]:
    """A new array. Grey, like RGB, runs from 0 to 255 whatever the video's range."""
    _check_name(pixel_format)
    y, u, v = planes
    if pixel_format == "yuv420p":
        return np.concatenate([plane.ravel() for plane in planes]).reshape(-1, y.shape[1])
    matrix, offset = rgb_to_yuv(video)
    if pixel_format == "gray":
        return to_samples((y - offset[0]) / matrix[0].sum())
    yuv = np.empty((*y.shape, 3), np.float32)
    yuv[..., 0] = y
    for channel, plane in ((1, u), (2, v)):
        yuv[..., channel] = plane.repeat(2, axis=0).repeat(2, axis=1)
    rgb = (yuv - offset) @ np.linalg.inv(matrix).T
    return to_samples(rgb if pixel_format == "rgb24" else rgb[..., ::-1])


def from_array(array: NDArray[Any], video: VideoFormat | None, pixel_format: str | None) -> Planes:
    """Without a `pixel_format`, three channels are RGB, and one is grey unless it has the shape of `video` in I420."""
    if array.ndim == 3 and array.shape[2] == 1:
        array = array[..., 0]
    if pixel_format is None:
        is_i420 = video is not None and array.shape == (video.height * 3 // 2, video.width)
        pixel_format = "yuv420p" if is_i420 else "gray" if array.ndim == 2 else "rgb24"
    width, height = _size_of(array, pixel_format)
    if video and (width, height) != (video.width, video.height):
        raise InputError(f"the {pixel_format} frame is {width}x{height}, but the video is {video.width}x{video.height}")
    check_size(width, height)
    if pixel_format == "yuv420p":
        u, v = array[height:].reshape(2, height // 2, width // 2)
        return array[:height], u, v
    matrix, offset = rgb_to_yuv(video or VideoFormat(width, height))
    if pixel_format == "gray":
        u, v = np.full((2, height // 2, width // 2), 128, np.uint8)
        return to_samples(array * matrix[0].sum() + offset[0]), u, v
    samples = (array if pixel_format == "rgb24" else array[..., ::-1]).astype(np.float32, order="C")
    means = halved(samples)
    y, u, v = (to_samples(source @ matrix[i] + offset[i]) for i, source in enumerate((samples, means, means)))
    return y, u, v


def check_size(width: int, height: int) -> None:
    if width <= 0 or height <= 0:
        raise InputError(f"the size {width}x{height} holds no samples")
    if width % 2 or height % 2:
        raise InputError(
            f"the size {width}x{height} is odd, and 4:2:0 H.264 needs an even width and height; "
            f"crop or pad it, for example to {max(2, width & ~1)}x{max(2, height & ~1)}"
        )


def rgb_to_yuv(video: VideoFormat) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The matrix and the offset."""
    kr, kb = _LUMA_WEIGHTS.get(video.matrix_coefficients, _BT601)
    luma = np.array([kr, 1 - kr - kb, kb])
    blue, red = (np.array([0, 0, 1]) - luma) / (2 - 2 * kb), (np.array([1, 0, 0]) - luma) / (2 - 2 * kr)
    luma_gain, chroma_gain, black = (1.0, 1.0, 0) if video.full_range else (219 / 255, 224 / 255, 16)
    matrix = np.array([luma * luma_gain, blue * chroma_gain, red * chroma_gain], np.float32)
    return matrix, np.array([black, 128, 128], np.float32)


def halved(samples: NDArray[Any]) -> NDArray[Any]:
    """The mean of each 2x2 block of floating-point samples."""
    row_pairs = samples[0::2] + samples[1::2]
    return np.asarray((row_pairs[:, 0::2] + row_pairs[:, 1::2]) / 4)


def to_samples(values: NDArray[Any]) -> Plane:
    return np.ascontiguousarray(np.clip(values + 0.5, 0, 255), np.uint8)


def _check_name(pixel_format: object) -> None:
    if not isinstance(pixel_format, str) or pixel_format not in _SHAPES:
        raise OptionError(f"an array's format is one of {', '.join(_SHAPES)}, not {pixel_format!r}")


def _size_of(array: NDArray[Any], pixel_format: str) -> tuple[int, int]:
    _check_name(pixel_format)
    channels, is_i420 = (3,) if pixel_format in ("rgb24", "bgr24") else (), pixel_format == "yuv420p"
    if array.dtype != np.uint8 or array.ndim < 2 or array.shape[2:] != channels or (is_i420 and len(array) % 3):
        raise InputError(
            f"a frame in {pixel_format} is uint8 with shape {_SHAPES[pixel_format]}, not {array.dtype} {array.shape}"
        )
    return array.shape[1], len(array) * 2 // 3 if is_i420 else len(array)
