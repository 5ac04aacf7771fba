"""Synthetic video, and the encoder's output as other decoders see it."""

from typing import NamedTuple

import av
import numpy as np

from h264ec import Decoder, Encoder, Frame
from h264ec.syntax.nal import NalType, split_units
from h264ec.syntax.pps import Pps
from h264ec.syntax.sps import Sps
from tests.support.headers import header_reader


def scene(width, height, count, seed=0, content="moving"):
    """moving: a panning texture behind a wandering square. The others: still, noise, extremes and flat."""
    rng = np.random.default_rng(seed)
    if content in ("moving", "still"):
        texture = _texture(rng, 2 * height + 64, 2 * width + 64)
        planes = [_view(texture, width, height, index * (content == "moving")) for index in range(count)]
    else:
        levels = {"noise": range(256), "extremes": (0, 255), "flat": (seed % 256,)}[content]
        planes = rng.choice(np.array(levels, np.uint8), (count, height, width))
    return [Frame(y, y[::2, ::2][::-1].copy(), 255 - y[1::2, 1::2]) for y in planes]


def _texture(rng, height, width):
    frequency = np.hypot(np.fft.fftfreq(height)[:, None], np.fft.rfftfreq(width)) + 0.01
    values = np.fft.irfft2(np.fft.rfft2(rng.normal(size=(height, width))) / frequency**1.6, (height, width))
    return 128 + 45 * (values - values.mean()) / values.std()


def _view(texture, width, height, time):
    """The texture has twice the resolution, so motion falls between samples."""
    fine = np.roll(texture, (time, round(30 * np.sin(time / 9))), (0, 1))[: 2 * height, : 2 * width]
    top, left = round(height * (0.7 + 0.6 * np.sin(time / 5))), round(width * (0.7 + 0.6 * np.cos(time / 7)))
    fine[top : top + height // 2, left : left + width // 2] = texture[-height:, -width:][: height // 2, : width // 2]
    return fine.reshape(height, 2, width, 2).mean((1, 3)).clip(0, 255).astype(np.uint8)


class Coded(NamedTuple):
    access_units: list
    reconstruction: list
    """Raw I420."""
    reports: list

    @property
    def stream(self):
        return b"".join(self.access_units)


def encode(frames, before_frame=None, **options):
    encoder = Encoder(frames[0].width, frames[0].height, **options)
    coded = Coded([], [], [])
    for index, frame in enumerate(frames):
        if before_frame:
            before_frame(encoder, index)
        coded.access_units.append(encoder.encode(frame))
        coded.reconstruction.append(encoder.reconstruction.to_bytes())
        coded.reports.append(encoder.report)
    assert encoder.flush() == b""
    return coded


def decode(stream, **options):
    decoder = Decoder(**options)
    return decoder.feed(stream) + decoder.flush()


def assert_decodes_cleanly(coded):
    frames = decode(coded.stream, strict=True)
    assert [frame.to_bytes() for frame in frames] == coded.reconstruction
    assert not any(frame.detections or frame.damaged for frame in frames)


def ffmpeg_decode(access_units, strict=True):
    context = av.CodecContext.create("h264", "r")
    context.thread_count = 1
    context.options = {"err_detect": "explode"} if strict else {}
    frames = [frame for data in access_units for frame in context.decode(av.Packet(data))] + context.decode(None)
    return [b"".join(map(_plane_bytes, frame.planes)) for frame in frames]


def _plane_bytes(plane):
    return np.frombuffer(plane, np.uint8).reshape(plane.height, -1)[:, : plane.width].tobytes()


def parameter_sets(stream):
    first = {unit[0] & 31: unit for unit in reversed(split_units(stream))}
    return Sps.parse(first[NalType.SPS]), Pps.parse(first[NalType.PPS])


def units_with_headers(coded):
    """For each picture, its (unit, slice header or None) pairs."""
    read_header = header_reader(*parameter_sets(coded.stream))
    return [
        [(unit, read_header(unit) if unit[0] & 31 in (1, 5) else None) for unit in units]
        for units in map(split_units, coded.access_units)
    ]
