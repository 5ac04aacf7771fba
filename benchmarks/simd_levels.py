"""The speed of the portable vector code over that of the best level that this CPU runs."""

import argparse
import os
from collections.abc import Callable
from functools import partial
from unittest.mock import patch

from benchmarks.measure import decode_with_h264ec, encode_with_h264ec, in_turn, median_ratio, print_table, timed
from h264ec._kernels.dsp.table import supported_levels
from h264ec.datasets import locate

QP = 28


def at_level(level: str, job: Callable[[], int]) -> int:
    with patch.dict(os.environ, H264EC_SIMD=level):
        return job()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--decode", nargs="+", type=locate, default=[], metavar="STREAM")
    parser.add_argument("--encode", nargs="+", type=locate, default=[], metavar="CLIP")
    parser.add_argument("--frames", type=int, default=30, help="most frames to encode from each clip")
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()
    jobs = {f"decode {path.stem}": partial(decode_with_h264ec, path) for path in args.decode}
    for clip in args.encode:
        for preset in ("fast", "medium"):
            jobs[f"encode {clip.stem}, {preset}"] = partial(encode_with_h264ec, clip, preset, QP, args.frames)
    levels = supported_levels()[-1], "vector"

    def row(name: str) -> list[str]:
        best, portable = in_turn(args.rounds, *(partial(timed, partial(at_level, at, jobs[name])) for at in levels))
        return [name, f"{median_ratio(best, portable, 'cpu'):.2f}"]

    print_table(["job", f"speed of vector over {levels[0]}"], map(row, jobs))


if __name__ == "__main__":
    main()
