"""Speed beside another built checkout of h264ec, run in turn. A ratio above 1 means that this checkout is faster."""

import argparse
import multiprocessing
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import (
    X264_PRESETS,
    Timing,
    best_of,
    decode_with_h264ec,
    encode_with_h264ec,
    in_turn,
    median_ratio,
    print_table,
    race,
    timed,
)

ROOT = Path(__file__).resolve().parents[1]


def import_package(checkout: Path) -> Path:
    """Returns the checkout that h264ec really came from."""
    sys.path.insert(0, str(checkout))
    from h264ec import _kernels

    return Path(_kernels.__file__).parents[2]


class Checkout(ProcessPoolExecutor):
    """A process that has imported one checkout's h264ec."""

    def __init__(self, folder: Path) -> None:
        super().__init__(1, multiprocessing.get_context("spawn"))
        is_built = any(folder.glob("h264ec/_kernels/**/*.so"))
        if not is_built or self.submit(import_package, folder).result() != folder:
            raise SystemExit(f"{folder} holds no built h264ec; run there: python setup.py build_ext --inplace")

    def time(self, job: Callable[[], int]) -> Timing:
        return self.submit(timed, job).result()


def jobs(args: argparse.Namespace) -> Iterator[tuple[str, Callable[[], int]]]:
    for stream in args.decode:
        yield f"decode {stream.name}", partial(decode_with_h264ec, stream, args.threads)
    for clip in args.encode:
        for preset in args.presets:
            job = partial(encode_with_h264ec, clip, preset, args.qp, args.frames, args.threads)
            yield f"encode {clip.name}, {preset}", job


def speed_rows(args: argparse.Namespace) -> Iterator[list[str]]:
    if args.threads == 1 and hasattr(os, "sched_setaffinity"):
        # A shared host's cores differ in speed from moment to moment.
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with Checkout(ROOT) as this, Checkout(args.other) as other:
        for name, job in jobs(args):
            ours, theirs = in_turn(args.rounds, partial(this.time, job), partial(other.time, job))
            speeds = (f"{best_of(timings).fps:.1f}" for timings in (ours, theirs))
            yield [name, *speeds, *(f"{median_ratio(theirs, ours, clock):.2f}" for clock in ("cpu", "wall"))]


def build_cold(checkout: Path) -> int:
    """Leaves the checkout's own build alone."""
    with TemporaryDirectory() as folder:
        environment = os.environ | {"H264EC_BUILD_DIR": folder, "CCACHE_DISABLE": "1"}
        command = [sys.executable, "setup.py", "build_ext"]
        result = subprocess.run(command, cwd=checkout, env=environment, capture_output=True, text=True)
    if result.returncode:
        raise SystemExit(f"the build of {checkout} failed:\n{result.stderr[-4000:]}")
    return 0


def build_row(other: Path, rounds: int) -> list[str]:
    ours, theirs = race(rounds, partial(build_cold, ROOT), partial(build_cold, other))
    return [f"{ours.cpu:.1f}", f"{theirs.cpu:.1f}", f"{ours.cpu / theirs.cpu:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=lambda name: Path(name).resolve(), help="the other checkout's folder")
    parser.add_argument("--decode", nargs="+", type=Path, default=[], metavar="STREAM", help="Annex B streams")
    parser.add_argument("--encode", nargs="+", type=Path, default=[], metavar="CLIP", help="Y4M clips")
    parser.add_argument("--presets", nargs="+", choices=X264_PRESETS, default=list(X264_PRESETS))
    parser.add_argument("--qp", type=int, default=28)
    parser.add_argument("--frames", type=int, default=30, help="frames to encode from each clip")
    parser.add_argument("--threads", type=int, default=1, help="above 1, read the wall time, on idle cores")
    parser.add_argument("--rounds", type=int, default=21, help="runs of each job; a ratio is the median of the rounds")
    parser.add_argument("--cold-builds", type=int, default=0, metavar="N", help="also build each checkout N times")
    args = parser.parse_args()
    if not (args.decode or args.encode or args.cold_builds):
        parser.error("give --decode, --encode or --cold-builds")

    print(f"Load: {os.getloadavg()[0]:.1f}.")
    if args.cold_builds:
        header = ["this cold build, CPU s", "other cold build, CPU s", "this / other"]
        print_table(header, [build_row(args.other, args.cold_builds)])
    if args.decode or args.encode:
        header = ["job", "this frames/s", "other frames/s", "ratio by CPU time", "ratio by wall time"]
        print_table(header, speed_rows(args))


if __name__ == "__main__":
    main()
