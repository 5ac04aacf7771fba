"""Reads any video that FFmpeg's libraries can decode, through PyAV, as 8-bit 4:2:0 frames."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from h264ec.errors import InputError
from h264ec.frames.frame import Frame
from h264ec.io.libav import load_av, packets, stream_aspect, stream_rate, translating_errors
from h264ec.io.orientation import matrix_of_picture, oriented, upright, upright_format
from h264ec.io.output_times import RateCheck
from h264ec.io.video.raw import frame_bytes
from h264ec.syntax.units import CLOCK_RATE
from h264ec.syntax.video_format import UNSPECIFIED_COLOUR, VideoFormat

_FULL_RANGE, _LIMITED_RANGE = 2, 1  # AVColorRange
_BT601_MATRIX = 6


def read_video(container: Any, stream: Any) -> tuple[VideoFormat, Iterator[Frame]]:
    pictures = _decode(container, stream)
    first = next(pictures, None)
    if first is None:
        raise InputError("it holds no frames")
    format = oriented(_format_of(first, stream), matrix_of_picture(first))
    frame_bytes(format)
    return upright_format(format), (upright(_convert(picture, format)) for picture in chain([first], pictures))


def _decode(container: Any, stream: Any) -> Iterator[Any]:
    timing, fps = RateCheck("video that is read as frames"), stream_rate(stream)
    with translating_errors(load_av("this input"), "its video is corrupt or cut short"):
        for packet in packets(container, stream):
            for picture in packet.decode():
                if fps:
                    timing.take(None if picture.time is None else picture.time * CLOCK_RATE, fps)
                yield picture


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
