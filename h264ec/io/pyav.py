"""Reads any video that FFmpeg's libraries can decode, through PyAV, as 8-bit 4:2:0 frames."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from typing import Any

import numpy as np

from h264ec.colour import as_frame
from h264ec.errors import InputError
from h264ec.frame import Frame
from h264ec.io.files import peek
from h264ec.io.raw import frame_bytes
from h264ec.optional import require
from h264ec.video_format import UNSPECIFIED_COLOUR, VideoFormat

_FULL_RANGE, _LIMITED_RANGE = 2, 1  # AVColorRange
_BT601_MATRIX = 6
_DURATION_SLACK = 0.1


def load_av(purpose: str) -> Any:
    return require("av", extra="av", purpose=purpose)


@contextmanager
def open_container(
    source: io.BufferedReader | str, purpose: str, format: str | None = None
) -> Iterator[tuple[Any, Any]]:
    """The container and its video stream. A playlist in it cannot reach the network."""
    av = load_av(purpose)
    problem = "it is not a video file that FFmpeg's libraries can read; raw I420 needs --size"
    if not isinstance(source, str):
        head, source = peek(source, 8)
        if head[4:] == b"ftyp":
            problem = "the MP4 has no readable index (moov box), as when a recording or a copy is cut short"
    with translating_errors(av, problem):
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
    frames = (_convert(picture, format) for picture in chain([first], pictures))
    # Phones store upright video on its side, with a note to turn it.
    turns = round(first.rotation / 90) % 4
    upright = _turned(format) if turns % 2 else format
    if turns:
        frames = (as_frame([np.rot90(plane, turns) for plane in (f.y, f.u, f.v)], upright) for f in frames)
    return upright, frames


def packets(container: Any, stream: Any) -> Iterator[Any]:
    """The stream's packets. FFmpeg ends a file that is cut short as it ends a whole one, so this warns."""
    is_mp4 = "mp4" in container.format.name
    end = step = 0.0
    hint = (
        "; an MP4 whose index is at its end cannot come through a pipe" if is_mp4 and (container.size or 0) <= 0 else ""
    )
    with translating_errors(load_av("this input"), f"the container is corrupt or cut short{hint}"):
        for packet in _demux(container, stream):
            if packet.pts is not None:
                step = float((packet.duration or 0) * stream.time_base)
                end = max(end, float(packet.pts * stream.time_base) + step)
            yield packet
    if end + 2 * step + _DURATION_SLACK < (declared := _declared_end(stream, is_mp4)):
        warnings.warn(f"the file is cut short: its video ends at {end:.2f} s of {declared:.2f} s", stacklevel=1)


def _demux(container: Any, stream: Any) -> Iterator[Any]:
    """A bit error in MPEG-TS can invent a stream, which PyAV may fail to look up after our last packet."""
    with suppress(IndexError):
        yield from container.demux(stream)


def _declared_end(stream: Any, is_mp4: bool) -> float:
    if is_mp4:
        return float(((stream.start_time or 0) + (stream.duration or 0)) * stream.time_base)
    tag = re.fullmatch(r"([0-9]{1,6}):([0-9]{2}):([0-9]{2}\.[0-9]{1,9})", stream.metadata.get("DURATION", ""))
    return 3600 * int(tag[1]) + 60 * int(tag[2]) + float(tag[3]) if tag else 0.0


def stream_rate(stream: Any) -> Fraction | None:
    rate = stream.guessed_rate or stream.average_rate
    return Fraction(rate.numerator, rate.denominator) if rate else None


def stream_aspect(stream: Any) -> Fraction | None:
    aspect = stream.sample_aspect_ratio
    return Fraction(aspect.numerator, aspect.denominator) if aspect else None


def _decode(container: Any, stream: Any) -> Iterator[Any]:
    with translating_errors(load_av("this input"), "its video is corrupt or cut short"):
        for packet in packets(container, stream):
            yield from packet.decode()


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


def _turned(format: VideoFormat) -> VideoFormat:
    aspect = format.sample_aspect and 1 / format.sample_aspect
    return replace(format, width=format.height, height=format.width, sample_aspect=aspect)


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
