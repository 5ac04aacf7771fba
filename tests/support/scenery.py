"""Short generated clips with real texture and motion."""

from dataclasses import replace
from functools import cache

from h264ec import Frame
from h264ec.io import open_writer
from h264ec.lab.scenery import generate_clip


@cache
def small_clip(count, width=176, height=144):
    """The part of the demo's clip where the car drives."""
    rows, columns = slice(260 - height, 260), slice(0, width)
    half = (slice(rows.start // 2, rows.stop // 2), slice(0, width // 2))
    return [
        Frame(frame.y[rows, columns], frame.u[half], frame.v[half], replace(frame.format, width=width, height=height))
        for frame in generate_clip(count)
    ]


def write_clip(path, frames):
    with open_writer(path) as writer:
        for frame in frames:
            writer.write(frame)
    return path
