"""The share of one core that `h264ec protect` takes for a 20 Mbit/s stream, beside `copy`. It needs FFmpeg."""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.measure import print_table, race

GROUP_SECONDS, FPS, BYTES_A_SECOND = 2, 30, 2_500_000
SENDERS = {"one slice": "slices=1", "1200-byte slices": "slice-max-size=1200"}
LINKS = ("--loss-rate 0.05", "--loss-rate 0.1 --burst 4", "--ber 1e-5")


def coded_group(x264_options: str) -> bytes:
    source = f"testsrc2=s=1280x720:r={FPS}:d={GROUP_SECONDS},noise=alls=12:allf=t"
    coding = f"-c:v libx264 -preset superfast -tune zerolatency -threads 1 -x264-params {x264_options}"
    command = f"ffmpeg -v error -f lavfi -i {source} {coding} -b:v 20M -maxrate 20M -bufsize 2M -f h264 -"
    return subprocess.check_output(command.split())


def run(command: str, stream: Path, simd: str | None = None) -> int:
    words = [sys.executable, "-m", "h264ec", *command.split(), str(stream), "-o", "-"]
    environment = os.environ | ({"H264EC_SIMD": simd} if simd else {})
    subprocess.run(words, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
    return 1


def rows(stream: Path, groups: int, rounds: int) -> Iterator[list[str]]:
    for sender, options in SENDERS.items():
        stream.write_bytes(coded_group(options) * groups)
        for link in LINKS:
            protect = partial(run, f"protect {link}", stream)
            timings = race(rounds, protect, partial(protect, "vector"), partial(run, "copy", stream))
            yield [
                sender,
                f"`{link}`",
                *(f"{timing.cpu / stream.stat().st_size * BYTES_A_SECOND:.1%}" for timing in timings),
            ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=60, help="of video; starting the program counts too")
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        table = rows(Path(folder, "camera.264"), max(args.seconds // GROUP_SECONDS, 1), args.rounds)
        print_table(["camera", "link", "`protect`", "portable kernels", "`copy`"], table)


if __name__ == "__main__":
    main()
