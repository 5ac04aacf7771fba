"""Speed beside the peers, run in turn: decoding against FFmpeg (through PyAV) and encoding against x264."""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.measure import (
    X264_PRESETS,
    decode_with_ffmpeg,
    decode_with_h264ec,
    encode_with_h264ec,
    print_table,
    race,
    run_x264,
    x264_command,
)
from h264ec._kernels.dsp.table import simd_level
from h264ec.datasets import locate

# The High profile: CABAC, the 8x8 transform and weights.
HIGH_STYLES = {
    "x264's defaults, with B slices": "",
    "CRF 23": "--preset medium --crf 23 --bframes 0",
    "live, CRF 18": "--preset faster --tune zerolatency --crf 18",
}


def decoding_row(stream: Path, rounds: int) -> list[str]:
    ours = partial(decode_with_h264ec, stream)
    one, peer, two = race(rounds, ours, partial(decode_with_ffmpeg, stream), partial(ours, threads=2))
    return [stream.name, f"{one.fps:.0f}", f"{peer.fps:.0f}", f"{one.fps / peer.fps:.2f}", f"{one.wall / two.wall:.2f}"]


def high_profile_rows(clip: Path, args: argparse.Namespace) -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        stream = Path(folder, "high.264")
        for style, options in HIGH_STYLES.items():
            options += f" --profile high --frames {args.frames} --threads 1"
            subprocess.run(["x264", *options.split(), "-o", stream, clip], check=True, capture_output=True)
            yield [f"{clip.stem}, High, {style}", *decoding_row(stream, args.rounds)[1:]]


def encode_with_x264(clip: Path, preset: str, qp: int, frames: int) -> int:
    return run_x264(x264_command(clip, preset, qp, frames))


def encoding_row(clip: Path, preset: str, args: argparse.Namespace) -> list[str]:
    job = (clip, preset, args.qp, args.frames)
    ours = partial(encode_with_h264ec, *job)
    one, peer, two = race(args.rounds, ours, partial(encode_with_x264, *job), partial(ours, threads=2))
    figures = [f"{one.fps:.1f}", f"{peer.fps:.1f}", f"{one.fps / peer.fps:.2f}", f"{one.wall / two.wall:.2f}"]
    return [clip.name, f"{preset} / {X264_PRESETS[preset]}", *figures]


def run_python(*arguments: str) -> int:
    subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
    return 0


def start_up_row(rounds: int) -> list[str]:
    ours, bare = race(rounds, partial(run_python, "-m", "h264ec", "--help"), partial(run_python, "-c", "pass"))
    return ["h264ec --help", f"{ours.wall:.3f}", f"{bare.wall:.3f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--decode", nargs="+", type=Path, default=[], metavar="STREAM", help="Annex B streams")
    parser.add_argument(
        "--decode-high", nargs="+", type=locate, default=[], metavar="CLIP", help="Y4M clips for x264 to code first"
    )
    parser.add_argument("--encode", nargs="+", type=locate, default=[], metavar="CLIP", help="Y4M clips")
    parser.add_argument("--presets", nargs="+", choices=X264_PRESETS, default=list(X264_PRESETS))
    parser.add_argument("--qp", type=int, default=28)
    parser.add_argument("--frames", type=int, default=100, help="frames to encode from each clip")
    parser.add_argument("--rounds", type=int, default=5, help="runs of each program, of which the best counts")
    args = parser.parse_args()

    print(f"SIMD level: {simd_level()}. Load: {os.getloadavg()[0]:.1f}; the two-thread column needs two idle cores.")
    if args.decode or args.decode_high:
        header = ["stream", "h264ec frames/s", "FFmpeg frames/s", "ratio", "2 threads / 1"]
        rows = [decoding_row(stream, args.rounds) for stream in args.decode]
        print_table(header, rows + [row for clip in args.decode_high for row in high_profile_rows(clip, args)])
    if args.encode:
        header = ["clip", "presets", "h264ec frames/s", "x264 frames/s", "ratio", "2 threads / 1"]
        print_table(header, (encoding_row(clip, preset, args) for clip in args.encode for preset in args.presets))
    print_table(["command", "seconds", "Python alone"], [start_up_row(args.rounds)])


if __name__ == "__main__":
    main()
