"""The default concealment with a tenth of the slices lost: its time over the undamaged decode's, and its speed and
quality beside FFmpeg's. Streams need access unit delimiters. PSNR is that of the mean error against the undamaged
decode."""

import argparse
import contextlib
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

import av
import numpy as np

import h264ec
from benchmarks.measure import FFMPEG_CONCEALMENTS, print_table, race
from h264ec.channel import damage
from h264ec.frames.frame import Plane
from h264ec.lab.metrics import mse, psnr_from_mse

DELIMITER = b"\0\0\1\x09"
SEEDS = (1, 2, 3)


def count_frames(streams: list[bytes]) -> int:
    return sum(1 for stream in streams for _ in h264ec.decode(stream))


def luma_from_h264ec(stream: bytes) -> Iterator[Plane]:
    return (frame.y for frame in h264ec.decode(stream))


def frames_from_ffmpeg(stream: bytes, concealment: str) -> Iterator[av.VideoFrame]:
    """One packet for each access unit. A missing frame repeats the last."""
    codec = av.CodecContext.create("h264", "r")
    codec.options = {"ec": concealment, "threads": "1", "flags": "low_delay"}
    frames = []
    for access_unit in stream.split(DELIMITER)[1:]:
        with contextlib.suppress(av.InvalidDataError):
            frames = codec.decode(av.Packet(DELIMITER + access_unit)) or frames
        yield from frames[-1:]


def count_ffmpeg_frames(streams: list[bytes]) -> int:
    return sum(1 for stream in streams for _ in frames_from_ffmpeg(stream, FFMPEG_CONCEALMENTS[0]))


def luma_from_ffmpeg(stream: bytes, concealment: str) -> Iterator[Plane]:
    return (frame.to_ndarray()[: frame.height] for frame in frames_from_ffmpeg(stream, concealment))


def quality(clean: bytes, decodes: Iterable[Iterator[Plane]]) -> float:
    errors = [mse(a, b) for planes in decodes for a, b in zip(luma_from_h264ec(clean), planes, strict=True)]
    return psnr_from_mse(float(np.mean(errors)))


def row(path: Path, rounds: int) -> list[str]:
    clean = path.read_bytes()
    if DELIMITER not in clean:
        raise SystemExit(f"{path} has no access unit delimiters")
    lossy = [damage(clean, loss=0.1, seed=seed)[0] for seed in SEEDS]
    entrants = partial(count_frames, [clean] * len(SEEDS)), partial(count_frames, lossy)
    undamaged, damaged, ffmpeg = race(rounds, *entrants, partial(count_ffmpeg_frames, lossy))
    ours = quality(clean, map(luma_from_h264ec, lossy))
    peer = max(quality(clean, (luma_from_ffmpeg(stream, flags) for stream in lossy)) for flags in FFMPEG_CONCEALMENTS)
    ratios = f"{undamaged.fps / damaged.fps:.2f}", f"{damaged.fps / ffmpeg.fps:.2f}"
    return [path.name, *ratios, f"{ours:.2f}", f"{peer:.2f}", f"{ours - peer:+.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("streams", nargs="+", type=Path)
    parser.add_argument("--rounds", type=int, default=5, help="timed runs, of which the best counts")
    args = parser.parse_args()
    header = ["stream", "time / undamaged", "speed / FFmpeg's", "auto dB", "FFmpeg dB", "gain"]
    print_table(header, (row(path, args.rounds) for path in args.streams))


if __name__ == "__main__":
    main()
