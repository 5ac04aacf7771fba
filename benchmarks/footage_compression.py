"""Compression and speed under rate control, beside x264, which is run here, on each of any clips."""

import argparse
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.live_encoding import encode_with_h264ec
from benchmarks.measure import X264_PRESETS, print_table, run_x264, timed
from benchmarks.quality import MEASURES, Point, bd_rates, point_of
from h264ec.datasets import locate
from h264ec.io import open_video

RATE_FACTORS = (0.25, 0.45, 0.8, 1.4)  # of what x264 veryfast takes at QP 25
FPS = 30
X264_TUNINGS = ("zerolatency", "psnr,zerolatency")


def encode_with_x264(clip: Path, frames: int, output: Path, options: str) -> int:
    options += f" --profile baseline --frames {frames} --threads 1 --no-progress"
    return run_x264(["x264", *options.split(), "-o", str(output), str(clip)])


def bitrates_for(clip: Path, frames: int) -> list[int]:
    with tempfile.TemporaryDirectory() as folder:
        count = encode_with_x264(clip, frames, stream := Path(folder, "coded.264"), "--preset veryfast --qp 25")
        return [round(factor * 8 * stream.stat().st_size * FPS / count / 1000) for factor in RATE_FACTORS]


def race(clip: Path, frames: int, preset: str, stream: Path) -> list[float]:
    """The BD-rates against x264's better tuning for each measure, then x264's CPU time and ours."""
    with open_video(clip, frames=frames) as video:
        source = list(video)
    curves: defaultdict[str, list[Point]] = defaultdict(list)
    seconds: defaultdict[str, float] = defaultdict(float)
    for rate in bitrates_for(clip, frames):
        peer = f"--preset {X264_PRESETS[preset]} --bitrate {rate} --vbv-maxrate {rate} --vbv-bufsize {rate} --tune "
        jobs = {tuning: partial(encode_with_x264, clip, frames, stream, peer + tuning) for tuning in X264_TUNINGS}
        jobs["h264ec"] = partial(encode_with_h264ec, clip, frames, stream, rate, preset=preset, parity="off")
        for name, job in jobs.items():
            seconds[name] += timed(job).cpu
            curves[name].append(point_of(source, stream.read_bytes()))
    changes = np.max([bd_rates(curves[tuning], curves["h264ec"]) for tuning in X264_TUNINGS], axis=0)
    return [*changes, seconds[X264_TUNINGS[0]], seconds["h264ec"]]


def row(name: str, result: list[float]) -> list[str]:
    *changes, theirs, ours = result
    return [name, *(f"{change:+.1f}%" for change in changes), f"{theirs / ours:.2f}"]


def rows(clips: list[Path], frames: int, preset: str) -> Iterator[list[str]]:
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for clip in clips:
            results.append(race(clip, frames, preset, Path(folder, "coded.264")))
            yield row(clip.stem, results[-1])
    yield row("mean", list(np.mean(results, axis=0)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="+", type=locate, metavar="CLIP", help="Y4M clips")
    parser.add_argument("--presets", nargs="+", choices=X264_PRESETS, default=["fast", "medium"])
    parser.add_argument("--frames", type=int, default=90, help="most frames to encode from each clip")
    args = parser.parse_args()
    for preset in args.presets:
        header = [f"{preset} against x264 {X264_PRESETS[preset]}", *MEASURES, "speed"]
        print_table(header, rows(args.clips, args.frames, preset))


if __name__ == "__main__":
    main()
