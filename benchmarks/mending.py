"""`h264ec mend` beside `h264ec decode`: CPU time, and peak memory by the length of the recording.

    python -m benchmarks.mending WHOLE.mp4 ...

FFmpeg repeats each recording. The damaged copy has 16 kB of zeros in each repeat. Start-up is in the times.
"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.measure import in_turn, median_ratio, print_table, timed
from benchmarks.memory import REPEATS, peak_megabytes

ZEROED_BYTES = 1 << 14
COMMAND = [sys.executable, "-m", "h264ec"]


def repeated(recording: Path, repeats: int, is_damaged: bool, path: Path) -> Path:
    options = ["-stream_loop", str(repeats - 1), "-i", recording, "-c", "copy", "-movflags", "+faststart"]
    subprocess.run(["ffmpeg", "-v", "error", "-y", *options, path], check=True)
    with path.open("r+b") as file:
        for repeat in range(repeats * is_damaged):
            file.seek(round((repeat + 0.4) * path.stat().st_size / repeats))
            file.write(bytes(ZEROED_BYTES))
    return path


def rows(recording: Path, rounds: int, folder: Path) -> Iterator[list[str]]:
    source = folder / "in.mp4"
    mend = [*COMMAND, "mend", str(source), "-o", str(folder / "out.mp4")]
    decode = [*COMMAND, "decode", str(source), "-o", str(folder / "out.y4m")]

    def run(command: list[str]) -> int:
        return subprocess.run(command, stderr=subprocess.DEVNULL, check=True).returncode

    for is_damaged in (False, True):
        peaks = []
        for repeats in (1, REPEATS):
            repeated(recording, repeats, is_damaged, source)
            peaks.append(f"{peak_megabytes(mend):.0f}")
        mending, decoding = in_turn(rounds, *(partial(timed, partial(run, command)) for command in (mend, decode)))
        state = "damaged" if is_damaged else "whole"
        yield [recording.name, state, f"{median_ratio(mending, decoding, 'cpu'):.2f}", *peaks]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("recordings", nargs="+", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        header = ["recording", "state", "CPU time over decode's", "MB", f"{REPEATS} times as long MB"]
        print_table(header, (row for path in args.recordings for row in rows(path, args.rounds, Path(folder))))


if __name__ == "__main__":
    main()
