"""The decoder on a live link's stream: what a second thread gains, and what bit errors cost.

x264 codes each clip with 1200-byte slices. The threads' figures are wall time, and need idle cores.
"""

import argparse
import subprocess
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Literal

import h264ec
from benchmarks.measure import in_turn, median_ratio, print_table, timed
from h264ec.channel import damage
from h264ec.datasets import locate
from h264ec.io import open_video
from h264ec.lab.metrics import psnr

X264 = "x264 --quiet --threads 1 --preset veryfast --tune zerolatency --profile baseline --slice-max-size 1200 --aud"
BER, LOSS = 1e-4, 0.1
REPAIR_ROUNDS = 5  # for each seed


def count_frames(stream: bytes, **options) -> int:
    return sum(1 for _ in h264ec.decode(stream, **options))


def in_mp4(stream: bytes) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "stream.mp4")
        subprocess.run(["ffmpeg", "-v", "error", "-f", "h264", "-i", "-", "-c", "copy", path], input=stream, check=True)
        return path.read_bytes()


def compare(rounds: int, one: Callable[[], int], other: Callable[[], int], clock: Literal["cpu", "wall"]) -> float:
    """The first job's time over the second's."""
    return median_ratio(*in_turn(rounds, partial(timed, one), partial(timed, other)), clock=clock)


def thread_row(name: str, stream: bytes, rounds: int) -> list[str]:
    one, two = (partial(count_frames, stream, threads=threads) for threads in (1, 2))
    return [name, f"{compare(rounds, one, two, 'wall'):.2f}"]


def host_row(stream: bytes, rounds: int) -> list[str]:
    """The most that a second core gives here: a shared host's two may be halves of one."""
    with ProcessPoolExecutor(2) as pool:
        one, two = partial(count_frames, stream * 2), lambda: sum(pool.map(count_frames, [stream] * 2))
        return ["Annex B, in two separate processes", f"{compare(rounds, one, two, 'wall'):.2f}"]


def repair_row(clip: Path, clean: bytes, effort: int, args: argparse.Namespace) -> list[str]:
    hit, limits = [damage(clean, ber=BER, seed=seed)[0] for seed in args.seeds], h264ec.Limits(repair_effort=effort)
    damaged, undamaged = partial(count_frames, limits=limits), partial(count_frames, clean)
    cost = fmean(compare(REPAIR_ROUNDS, partial(damaged, stream), undamaged, "cpu") for stream in hit)
    with open_video(clip, frames=args.frames) as video:
        source = [frame.y for frame in video]
    decodes = (zip(source, h264ec.decode(stream, limits=limits), strict=True) for stream in hit)
    quality = fmean(psnr(luma, frame.y) for pairs in decodes for luma, frame in pairs)
    return [str(effort), f"{cost:.1f}", f"{quality:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", type=locate, help="Y4M")
    parser.add_argument("--bitrate", type=int, default=2500, help="kbit/s")
    parser.add_argument("--frames", type=int, default=60)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--rounds", type=int, default=15, help="timed runs; a ratio is the median of the rounds")
    parser.add_argument("--efforts", type=int, nargs="*", default=[200_000, h264ec.Limits.repair_effort, 0])
    args = parser.parse_args()
    options = ["--bitrate", str(args.bitrate), "--keyint", "60", "--frames", str(args.frames), "-o", "-", args.clip]
    clean = subprocess.check_output([*X264.split(), *options], stderr=subprocess.DEVNULL)
    whole = clean * len(args.seeds)
    lossy = b"".join(damage(clean, loss=LOSS, seed=seed)[0] for seed in args.seeds)
    inputs = {"Annex B": whole, "MP4": in_mp4(whole), f"{LOSS:.0%} loss": lossy}
    rows = [*(thread_row(*item, args.rounds) for item in inputs.items()), host_row(clean * 2, args.rounds)]
    print_table(["input", "2 threads / 1"], rows)
    header = [f"repair effort at {BER:g}", "time / undamaged", "PSNR dB"]
    print_table(header, (repair_row(args.clip, clean, effort, args) for effort in args.efforts))


if __name__ == "__main__":
    main()
