"""Small recordings with sound, the harm that cards and downloads do to them, and what a player makes of them."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import av
import numpy as np

from tests.support.commands import ffmpeg
from tests.support.encoding import scene

WIDTH, HEIGHT, FRAMES, KEYINT, FPS = 136, 88, 36, 12, 30
STYLES = {
    "cabac": "bframes=0:ref=3",
    "baseline": "bframes=0:cabac=0:8x8dct=0:weightp=0:slices=3",
    "scaling lists": "bframes=0:cqm=jvt",
    "frames of an interlaced stream": "bframes=0:fake-interlaced=1",
    "intra only": "keyint=1",
    "b pyramid": "bframes=3",
    "open groups": "bframes=3:open-gop=1:keyint=10",
    "open groups under cavlc": "bframes=2:open-gop=1:keyint=10:cabac=0:8x8dct=0:b-pyramid=0",
    "intra refresh": "bframes=0:intra-refresh=1:keyint=8",
}


class Sample(NamedTuple):
    time: float
    position: int
    data: bytes


def record(path, x264="bframes=0", sound=("-c:a", "aac"), options=(), frames=None):
    path.write_bytes(_recorded(path.suffix, x264, sound, options, frames and tuple(frames)))
    return path


@cache
def _recorded(suffix, *settings):
    with TemporaryDirectory() as folder:
        return _record(Path(folder, f"whole{suffix}"), *settings).read_bytes()


def _record(path, x264, sound, options, frames):
    frames = frames or scene(WIDTH, HEIGHT, FRAMES)
    raw = path.with_suffix(".yuv")
    raw.write_bytes(b"".join(frame.to_bytes() for frame in frames))
    video = ["-f", "rawvideo", "-s", f"{frames[0].width}x{frames[0].height}", "-r", FPS, "-i", raw]
    noise = ["-f", "lavfi", "-i", f"anoisesrc=seed=1:a=0.1:d={len(frames) / FPS}", *sound] if sound else []
    coder = ["-c:v", "libx264", "-x264-params", f"threads=1:crf=18:scenecut=0:b-adapt=0:keyint={KEYINT}:{x264}"]
    ffmpeg(*video, *noise, *coder, *options, path)
    return path


def samples(path, kind="video"):
    with av.open(str(path)) as file:
        packets = file.demux(getattr(file.streams, kind)[0])
        return [Sample(round(float(p.pts * p.time_base), 3), p.pos, bytes(p)) for p in packets if p.size]


def zeroed(path, *pictures, keep=0.5):
    """A copy in which these pictures, in decoding order, are zero after the share `keep` of their bytes."""
    data, video = bytearray(path.read_bytes()), samples(path)
    for index in pictures:
        _, position, body = video[index]
        start, end = position + int(keep * len(body)), position + len(body)
        data[start:end] = bytes(end - start)
    broken = path.with_stem("broken")
    broken.write_bytes(data)
    return broken


def cut_off(path, keep=0.9):
    """A copy that ends inside its media data, which come before the index."""
    data = path.read_bytes()
    start = data.index(b"mdat") - 4
    size = int.from_bytes(data[start : start + 4])
    broken = path.with_stem("broken")
    broken.write_bytes(data[:start] + bytes(4) + data[start + 4 : start + int(keep * size)])
    return broken


def played(path):
    """Each frame as I420. FFmpeg stops at any fault in the stream."""
    with av.open(str(path)) as file:
        file.streams.video[0].codec_context.options = {"err_detect": "explode"}
        return [frame.to_ndarray().tobytes() for frame in file.decode(video=0)]


def psnr(first, second):
    difference = np.frombuffer(first, np.uint8).astype(float) - np.frombuffer(second, np.uint8)
    return 10 * np.log10(255**2 / max(np.mean(difference**2), 1e-3))
