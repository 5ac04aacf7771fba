"""Peak resident memory beside the peers. Each job has a process of its own, and the interpreter counts."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

# A child's peak starts from its parent's, so this module imports nothing large.
from benchmarks.measure import print_table, x264_command

QP, FRAMES, REPEATS = 28, 20, 10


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--decode", nargs="+", type=Path, default=[], metavar="STREAM", help="Annex B streams")
    parser.add_argument("--encode", nargs="+", type=Path, default=[], metavar="CLIP", help="Y4M clips")
    args = parser.parse_args()
    if not args.decode and not args.encode:
        parser.error("give --decode or --encode")
    if args.decode:
        header = ["stream", "h264ec MB", "PyAV MB", "ratio", "2 threads MB", f"{REPEATS} times as long MB"]
        print_table(header, map(decoding_row, args.decode))
    if args.encode:
        print_table(["clip", "h264ec MB", "x264 MB", "ratio"], map(encoding_row, args.encode))


if __name__ == "__main__":
    main()
