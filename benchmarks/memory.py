"""Peak resident memory beside the peers, and by length of input.

Each job has a process of its own, and the interpreter counts.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

# A child's peak starts from its parent's, so this module imports nothing large.
from benchmarks.measure import print_table, x264_command

QP, FRAMES, REPEATS = 28, 20, 10
_FILE_NAME = re.compile(r"[a-z]+\.\w+")
# Later commands read what earlier ones wrote. The low QP makes the stream large beside the interpreter.
COMMANDS = (
    "encode in.y4m -o a.264 --qp 4 --preset fast --slice-bytes 1200 --report out.json",
    "copy a.264 -o a.mp4",
    "copy a.mp4 -o a.ts",
    "copy a.ts -o a.mkv",
    "copy a.mkv -o a.rtp",
    "copy a.rtp -o b.264",
    "damage a.mp4 -o b.264 --chunk-bytes 184 --loss 0.05 --ber 1e-4 --log out.json",
    "damage a.264 -o b.264 --loss 0.05 --log out.json",
    "decode b.264 -o b.y4m --report out.json",
    "inspect a.264",
    "inspect a.264 --headers --json",
    "compare in.y4m b.264 --report out.json",
)


def peak_megabytes(command: list[str]) -> float:
    with tempfile.TemporaryFile("w+") as log, subprocess.Popen(command, stdout=log, stderr=log) as process:
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            log.seek(0)
            raise SystemExit(f"{' '.join(command)} failed:\n{log.read()}")
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def decoding_peak(function: str, stream: Path, *arguments: int) -> float:
    call = f"{function}(Path(sys.argv[1]), *{arguments})"
    code = f"import sys; from pathlib import Path; from benchmarks.measure import {function}; {call}"
    return peak_megabytes([sys.executable, "-c", code, str(stream)])


def decoding_row(stream: Path) -> list[str]:
    one, two = (decoding_peak("decode_with_h264ec", stream, threads) for threads in (1, 2))
    peer = decoding_peak("decode_with_ffmpeg", stream)
    with tempfile.NamedTemporaryFile(suffix=".264") as repeated:
        repeated.writelines([stream.read_bytes()] * REPEATS)
        repeated.flush()
        long = decoding_peak("decode_with_h264ec", Path(repeated.name))
    return [stream.name, f"{one:.0f}", f"{peer:.0f}", f"{one / peer:.2f}", f"{two:.0f}", f"{long:.0f}"]


def encoding_row(clip: Path) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        options = ["-o", str(Path(folder, "out.264")), "--qp", str(QP), "--frames", str(FRAMES)]
        ours = peak_megabytes([sys.executable, "-m", "h264ec", "encode", str(clip), *options])
    peer = peak_megabytes(x264_command(clip, "medium", QP, FRAMES))
    return [clip.name, f"{ours:.0f}", f"{peer:.0f}", f"{ours / peer:.2f}"]


def growth_rows(clip: Path) -> Iterator[list[str]]:
    """Each command on a clip, and on the clip ten times over."""
    with tempfile.TemporaryDirectory() as folder:
        peaks = [command_peaks(clip, repeats, Path(folder)) for repeats in (1, REPEATS)]
    for line, short, long in zip(COMMANDS, *peaks, strict=True):
        yield [line, f"{short:.0f}", f"{long:.0f}", f"{long / short:.2f}"]


def command_peaks(clip: Path, repeats: int, folder: Path) -> list[float]:
    with (folder / "in.y4m").open("wb") as repeated:
        for number in range(repeats):
            with clip.open("rb") as source:
                repeated.write(source.readline() * (number == 0))
                shutil.copyfileobj(source, repeated)
    lines = [[str(folder / word) if _FILE_NAME.fullmatch(word) else word for word in line.split()] for line in COMMANDS]
    return [peak_megabytes([sys.executable, "-m", "h264ec", *words]) for words in lines]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--decode", nargs="+", type=Path, default=[], metavar="STREAM", help="Annex B streams")
    parser.add_argument("--encode", nargs="+", type=Path, default=[], metavar="CLIP", help="Y4M clips")
    parser.add_argument("--growth", type=Path, metavar="CLIP", help="a Y4M clip, for every command at two lengths")
    args = parser.parse_args()
    if not (args.decode or args.encode or args.growth):
        parser.error("give --decode, --encode or --growth")
    if args.growth:
        print_table(["command", "MB", f"{REPEATS} times as long MB", "ratio"], growth_rows(args.growth))
    if args.decode:
        header = ["stream", "h264ec MB", "PyAV MB", "ratio", "2 threads MB", f"{REPEATS} times as long MB"]
        print_table(header, map(decoding_row, args.decode))
    if args.encode:
        print_table(["clip", "h264ec MB", "x264 MB", "ratio"], map(encoding_row, args.encode))


if __name__ == "__main__":
    main()
