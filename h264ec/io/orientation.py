"""The rotation and mirroring that a container asks of a player. Phones store upright video on its side."""

import io
import math
import struct
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from h264ec.frames.frame import Frame
from h264ec.io.libav import load_av, translating_errors
from h264ec.syntax.video_format import VideoFormat

# From the type of a track header to its matrix, by the box's version (ISO/IEC 14496-12, 8.3.2).
_MATRIX_OFFSETS = (44, 56)


def upright(frame: Frame) -> Frame:
    """The frame as a player shows it. Unless that is the frame itself, it is a copy without macroblock maps."""
    format = frame.format
    if not format.rotation and not format.mirrored:
        return frame
    turned = (np.rot90(plane, format.rotation // 90) for plane in (frame.y, frame.u, frame.v))
    y, u, v = (np.ascontiguousarray(np.fliplr(plane) if format.mirrored else plane) for plane in turned)
    return Frame(y, u, v, upright_format(format))


def upright_format(format: VideoFormat) -> VideoFormat:
    if format.rotation % 180:
        aspect = format.sample_aspect and 1 / format.sample_aspect
        format = replace(format, width=format.height, height=format.width, sample_aspect=aspect)
    return replace(format, rotation=0, mirrored=False)


def oriented(format: VideoFormat, matrix: Sequence[int] | None) -> VideoFormat:
    """With the nearest of the eight orientations to a display matrix, which takes (x, y) to (ax + cy, bx + dy)."""
    if matrix is None:
        return format
    a, b, _, c, d, *_ = matrix
    mirrored = a * d < b * c
    quarter_turns = round(math.atan2(-b, -a if mirrored else a) / (math.pi / 2))
    return replace(format, rotation=quarter_turns % 4 * 90, mirrored=mirrored)


def matrix_of_picture(picture: Any) -> tuple[int, ...] | None:
    """Of a frame that PyAV decoded."""
    data = picture.side_data.get("DISPLAYMATRIX")
    return None if data is None else struct.unpack_from("9i", bytes(data))


def matrix_of_stream(stream: Any) -> tuple[int, ...]:
    """PyAV shows a stream's matrix only on frames that it decodes, but it copies it into the header of an MP4."""
    av, file = load_av("this input"), io.BytesIO()
    with (
        translating_errors(av, "its orientation cannot be read"),
        av.open(file, "w", format="mp4", container_options={"movflags": "empty_moov"}) as container,
    ):
        container.add_stream_from_template(stream, opaque=True, width=16, height=16, extradata=None)
        container.start_encoding()
    header = file.getvalue().partition(b"trak")[2]
    start = header.index(b"tkhd")
    return struct.unpack_from(">9i", header, start + _MATRIX_OFFSETS[header[start + 4]])
