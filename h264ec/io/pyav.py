"""Reads any video that FFmpeg's libraries can decode, through PyAV, as 8-bit 4:2:0 frames."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from typing import Any

import numpy as np

from h264ec.errors import InputError
from h264ec.frame import Frame
from h264ec.io.raw import frame_bytes
from h264ec.optional import require
from h264ec.video_format import UNSPECIFIED_COLOUR, VideoFormat

_FULL_RANGE, _LIMITED_RANGE = 2, 1  # AVColorRange
_BT601_MATRIX = 6


def load_av(purpose: str) -> Any:
    return require("av", extra="av", purpose=purpose)


@contextmanager
def open_container(
    source: io.BufferedReader | str, purpose: str, format: str | None = None
) -> Iterator[tuple[Any, Any]]:
    """The container and its video stream. A playlist in it cannot reach the network."""
    av = load_av(purpose)
    with translating_errors(av, "it is not a video file that FFmpeg's libraries can read"):
        container = av.open(source, "r", format, options={"protocol_whitelist": "file"}, metadata_errors="replace")
    with container:
        stream = container.streams.best("video")
        if stream is None or stream.codec_context is None:
            raise InputError("it holds no video")
        yield container, stream


@contextmanager
def translating_errors(av: Any, problem: str) -> Iterator[None]:
    try:
        yield
    except av.FFmpegError as error:
        raise InputError(f"{problem} ({error.strerror})") from error


def read_video(container: Any, stream: Any) -> tuple[VideoFormat, Iterator[Frame]]:
    pictures = _decode(container, stream)
    first = next(pictures, None)
    if first is None:
        raise InputError("it holds no frames")
    format = _format_of(first, stream)
    frame_bytes(format)
    return format, (_convert(picture, format) for picture in chain([first], pictures))


def stream_rate(stream: Any) -> Fraction | None:
    rate = stream.guessed_rate or stream.average_rate
    return Fraction(rate.numerator, rate.denominator) if rate else None


def stream_aspect(stream: Any) -> Fraction | None:
    aspect = stream.sample_aspect_ratio
    return Fraction(aspect.numerator, aspect.denominator) if aspect else None


def _decode(container: Any, stream: Any) -> Iterator[Any]:
    with translating_errors(load_av("this input"), "its video is corrupt or cut short"):
        yield from container.decode(stream)


def _format_of(picture: Any, stream: Any) -> VideoFormat:
    context = stream.codec_context
    format = VideoFormat(
        picture.width,
        picture.height,
        fps=stream_rate(stream),
        sample_aspect=stream_aspect(stream),
        full_range=picture.color_range == _FULL_RANGE or picture.format.name.startswith("yuvj"),
        colour_primaries=int(context.color_primaries) or UNSPECIFIED_COLOUR,
        transfer_characteristics=int(context.color_trc) or UNSPECIFIED_COLOUR,
        matrix_coefficients=int(picture.colorspace) or UNSPECIFIED_COLOUR,
    )
    return replace(format, full_range=False, matrix_coefficients=_BT601_MATRIX) if _is_rgb(picture) else format


def _is_rgb(picture: Any) -> bool:
    return bool(picture.format.is_rgb or picture.format.has_palette)


def _convert(picture: Any, format: VideoFormat) -> Frame:
    is_i420 = picture.format.name in ("yuv420p", "yuvj420p")
    if not is_i420 or (picture.width, picture.height) != (format.width, format.height):
        colour_range = _FULL_RANGE if format.full_range else _LIMITED_RANGE
        with translating_errors(load_av("this input"), f"its {picture.format.name} frames cannot be converted"):
            picture = picture.reformat(
                format.width,
                format.height,
                "yuv420p",
                dst_colorspace="ITU601" if _is_rgb(picture) else None,
                src_color_range=_FULL_RANGE if _is_rgb(picture) else colour_range,
                dst_color_range=colour_range,
            )
    y, u, v = (np.frombuffer(p, np.uint8).reshape(p.height, -1)[:, : p.width] for p in picture.planes)
    return Frame(y, u, v, format)
