"""What the speed and memory benchmarks share: clocks, peers and tables."""

import os
import re
import resource
import subprocess
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import fmean, median
from typing import Literal

X264_PRESETS = {"ultrafast": "ultrafast", "fast": "veryfast", "medium": "medium", "best": "veryslow"}
FFMPEG_CONCEALMENTS = ("guess_mvs+deblock", "guess_mvs+deblock+favor_inter")


@dataclass(frozen=True)
class Timing:
    cpu: float
    wall: float
    frames: int

    @property
    def fps(self) -> float:
        """Frames a second of CPU time, which other work on the machine disturbs least."""
        return self.frames / self.cpu


def cpu_time() -> float:
    """Seconds used by this process's threads and by its finished children."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def timed(entrant: Callable[[], int]) -> Timing:
    cpu, wall = cpu_time(), time.perf_counter()
    frames = entrant()
    return Timing(cpu_time() - cpu, time.perf_counter() - wall, frames)


def race(rounds: int, *entrants: Callable[[], int]) -> list[Timing]:
    """Runs the entrants in turn and keeps the best times of each. They return their frame counts, which must agree."""
    return [best_of(own) for own in in_turn(rounds, *(partial(timed, entrant) for entrant in entrants))]


def in_turn(rounds: int, *entrants: Callable[[], Timing]) -> list[list[Timing]]:
    """Every round's timing of each entrant."""
    timings: list[list[Timing]] = [[] for _ in entrants]
    for _ in range(rounds):
        for entrant, own in zip(entrants, timings, strict=True):
            own.append(entrant())
    counts = [own[0].frames for own in timings]
    if len(set(counts)) > 1:
        raise SystemExit(f"the programs gave different numbers of frames: {counts}")
    return timings


def best_of(timings: Sequence[Timing]) -> Timing:
    return Timing(min(t.cpu for t in timings), min(t.wall for t in timings), timings[0].frames)


def median_ratio(dividends: Sequence[Timing], divisors: Sequence[Timing], clock: Literal["cpu", "wall"]) -> float:
    """Of the times in each round. A shared host's speed drifts, and this moves far less than a ratio of best times."""
    return median(getattr(a, clock) / getattr(b, clock) for a, b in zip(dividends, divisors, strict=True))


def decode_with_h264ec(stream: Path, threads: int = 1) -> int:
    import h264ec

    return sum(1 for _ in h264ec.decode(stream, threads=threads))


def encode_with_h264ec(clip: Path, preset: str, qp: int, frames: int, threads: int = 1) -> int:
    """Reads the file as it goes, as x264 has to."""
    import h264ec
    from h264ec.io import open_video

    with open_video(clip, frames=frames) as video:
        encoder = h264ec.Encoder(
            video.format.width, video.format.height, qp=qp, preset=preset, keyint=0, threads=threads
        )
        return sum(1 for frame in video if encoder.encode(frame))


def decode_with_ffmpeg(stream: Path) -> int:
    """Feeds the codec directly: av.open would charge FFmpeg for probing, which decodes frames twice."""
    import av

    codec = av.CodecContext.create("h264", "r")
    codec.thread_count = 1
    frames = 0
    with stream.open("rb") as file:
        while chunk := file.read(1 << 16):
            frames += sum(len(codec.decode(packet)) for packet in codec.parse(chunk))
    return frames + sum(len(codec.decode(packet)) for packet in [*codec.parse(None), None])


def x264_command(clip: Path, preset: str, qp: int, frames: int, output: Path = Path(os.devnull)) -> list[str]:
    options = f"--profile baseline --preset {X264_PRESETS[preset]} --tune psnr --qp {qp} --ipratio 1 --frames {frames}"
    options += " --keyint infinite --no-scenecut --threads 1 --no-progress --muxer raw"
    return ["x264", *options.split(), "-o", str(output), str(clip)]


def stream_psnr(stream: Path, clip: Path) -> float:
    """The mean of each frame's luma PSNR."""
    import h264ec
    from h264ec.io import open_video
    from h264ec.lab.metrics import psnr

    with open_video(clip) as video:
        return fmean(map(psnr, h264ec.decode(stream), video))


def run_x264(command: Sequence[str]) -> int:
    """Returns the number of frames."""
    log = subprocess.run(command, capture_output=True, text=True).stderr
    if not (summary := re.search(r"encoded (\d+) frames", log)):
        raise SystemExit(f"x264 failed:\n{log}")
    return int(summary[1])


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Prints Markdown, each row as soon as it is measured."""
    print("", f"| {' | '.join(header)} |", "|---" * len(header) + "|", sep="\n")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
