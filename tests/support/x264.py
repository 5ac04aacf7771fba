"""High profile streams of synthetic video, from the x264 that comes with PyAV."""

from functools import cache

import av
import numpy as np

from h264ec import Frame
from h264ec.syntax.nal import split_units
from tests.support.damaged_streams import COLUMNS, PICTURES, ROWS, Sent
from tests.support.encoding import scene


class Pictures(list):
    """The units of each picture, in decoding order."""

    places: list
    """Of each in output order."""


def x264_pictures(frames, **options):
    """`options` are x264's own, with underscores for hyphens."""
    settings = {"bframes": 0, "threads": 1, "scenecut": 0, "rc_lookahead": 4} | options
    codec = av.CodecContext.create("libx264", "w")
    codec.width, codec.height, codec.pix_fmt = frames[0].width, frames[0].height, "yuv420p"
    codec.options = {"x264-params": ":".join(f"{name.replace('_', '-')}={value}" for name, value in settings.items())}
    packets = []
    for index, frame in enumerate(frames):
        picture = av.VideoFrame.from_ndarray(
            np.frombuffer(frame.to_bytes(), np.uint8).reshape(-1, frame.width), "yuv420p"
        )
        picture.pts = index
        packets += codec.encode(picture)
    packets += codec.encode(None)
    pictures = Pictures(split_units(bytes(packet)) for packet in packets)
    pictures.places = [packet.pts for packet in packets]
    return pictures


def x264_units(frames, **options):
    """Without its SEI."""
    return [unit for units in x264_pictures(frames, **options) for unit in units if unit[0] & 31 != 6]


def faded(frames, step=0.06):
    """Towards black, which makes x264 use weights in all three planes."""

    def fade(plane, middle, index):
        return (middle + (plane.astype(float) - middle) * (1 - step * index)).clip(0, 255).astype(np.uint8)

    return [Frame(fade(f.y, 16, i), fade(f.u, 128, i), fade(f.v, 128, i)) for i, f in enumerate(frames)]


@cache
def sent_by_x264(fade=False, **options):
    """As `damaged_streams.sent`, with CABAC, the 8x8 transform and weights."""
    frames = scene(16 * COLUMNS, 16 * ROWS, PICTURES)
    return Sent(x264_units(faded(frames) if fade else frames, **{"qp": 24, "slice_max_mbs": COLUMNS} | options))
