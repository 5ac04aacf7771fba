"""Recordings with sound, and the places of their structures, found apart from the code under test."""

import io
import warnings
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import av
import numpy as np

from h264ec.io.streams.reading import unwrap
from h264ec.syntax.units import is_slice
from tests.support.encoding import scene

PICTURES, KEYINT = 24, 8
KINDS = {
    "mp4": ("mp4", {}),
    "mp4, index first": ("mp4", {"movflags": "faststart"}),
    "mp4, fragmented": ("mp4", {"movflags": "frag_keyframe+empty_moov+default_base_moof"}),
    "mp4, absolute offsets": ("mp4", {"movflags": "frag_keyframe+empty_moov"}),
    "matroska": ("matroska", {"cluster_time_limit": "300"}),
    "flv": ("flv", {}),
}


class Picture(NamedTuple):
    place: range
    slices: list
    timestamp: int


class Recording(NamedTuple):
    data: bytes
    sets: list
    pictures: list


def read(data, parameter_sets=None):
    """The units, and the warnings."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        with unwrap(io.BufferedReader(io.BytesIO(data)), None, parameter_sets) as stream:
            return list(stream.units()), [str(warning.message) for warning in said]


def slices_of(units):
    return [unit.data for unit in units if is_slice(unit.data)]


def prefixed(units):
    return b"".join(len(unit).to_bytes(4) + unit for unit in units)


def _unprefixed(data, size=4):
    while data:
        end = size + int.from_bytes(data[:size])
        yield data[size:end]
        data = data[end:]


@cache
def recording(folder, kind, x264="bframes=0", size=(64, 48)):
    """`folder` is for scratch files."""
    path, (format, options) = str(folder / "recording"), KINDS[kind]
    with av.open(path, "w", format, options=options) as file:
        settings = f"threads=1:scenecut=0:keyint={KEYINT}:qp=22:{x264}"
        video = file.add_stream("libx264", 25, {"x264-params": settings}, width=size[0], height=size[1])
        audio = file.add_stream("aac", 8000, layout="mono")
        for index, frame in enumerate(scene(*size, PICTURES)):
            picture = av.VideoFrame.from_ndarray(np.frombuffer(frame.to_bytes(), "B").reshape(-1, size[0]), "yuv420p")
            noise = np.random.default_rng(index).uniform(-0.3, 0.3, (1, 320)).astype("f")
            sound = av.AudioFrame.from_ndarray(noise, "fltp", "mono")
            picture.pts, sound.pts, sound.sample_rate, sound.time_base = index, 320 * index, 8000, Fraction(1, 8000)
            file.mux(video.encode(picture) + audio.encode(sound))
        file.mux(video.encode() + audio.encode())
    data, pictures, end = (folder / "recording").read_bytes(), [], 0
    with av.open(path) as file:
        record = file.streams.video[0].codec_context.extradata
        for packet in filter(bytes, file.demux(video=0)):
            start = data.index(bytes(packet), end)
            slices = list(filter(is_slice, _unprefixed(bytes(packet))))
            end = start + packet.size
            pictures.append(Picture(range(start, end), slices, round(packet.pts * packet.time_base * 90_000)))
    sps = next(_unprefixed(record[6:], 2))
    return Recording(data, [sps, next(_unprefixed(record[9 + len(sps) :], 2))], pictures)


def mp4_structures(data, start=0, end=None):
    """The header of each box, and each word of the tables that place samples."""
    while start < (end or len(data)):
        size, kind = int.from_bytes(data[start : start + 4]), data[start + 4 : start + 8]
        yield from (range(start, start + 4), range(start + 4, start + 8))
        if kind in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"moof", b"traf", b"mvex"):
            yield from mp4_structures(data, start + 8, start + size)
        elif kind in (b"stsz", b"stco", b"stsc", b"trun", b"tfhd"):
            yield from (range(word, word + 4) for word in range(start + 8, start + size, 4))
        elif kind != b"mdat" and size > 8:
            yield range(start + 8, start + size)
        start += size


def matroska_structures(data, start=0, end=None):
    """The id and size of each element, the header of each block, and the contents of all else."""
    while start < (end or len(data)):
        middle = start + 9 - data[start].bit_length()
        body = middle + 9 - data[middle].bit_length()
        stop = body + (int.from_bytes(data[middle:body]) & (1 << 7 * (body - middle)) - 1)
        yield from (range(start, middle), range(middle, body), range(start, body))
        if data[start:middle].hex() in ("18538067", "1f43b675", "a0", "1654ae6b"):
            yield from matroska_structures(data, body, stop)
        elif data[start] in (0xA3, 0xA1):
            yield from (range(body, body + 1), range(start, body + 4))
        elif stop > body:
            yield range(body, stop)
        start = stop


def flv_structures(data):
    """The file's header, each field of each tag's, and the size after the tag."""
    yield range(start := 13)
    while start < len(data):
        end = start + 11 + int.from_bytes(data[start + 1 : start + 4])
        for first, last in ((0, 1), (1, 4), (8, 11), (11, 12), (12, 13), (0, 16)):
            yield range(start + first, start + last)
        yield range(end, start := end + 4)


STRUCTURES = {"mp4": mp4_structures, "matroska": matroska_structures, "flv": flv_structures}
