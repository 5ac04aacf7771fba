"""Encoding for a live link, at a bitrate and in packets: speed and compression beside x264's zerolatency tuning."""

import argparse
import os
import tempfile
from functools import partial
from pathlib import Path
from typing import Any, Literal

import h264ec
from benchmarks.measure import best_of, in_turn, median_ratio, print_table, run_x264, stream_psnr, timed
from h264ec.datasets import locate
from h264ec.io import open_video
from h264ec.lab.metrics import bd_rate

PACKET_BYTES = 1200
RATE_FACTORS = (0.5, 0.75, 1, 1.5)  # of the bitrate, for the curves of BD-rate
# Our options, and the x264 preset to hold them against.
CASES: dict[str, tuple[dict[str, Any], str]] = {
    "fast --slice-bytes 1200": ({"preset": "fast", "slice_bytes": PACKET_BYTES}, "veryfast"),
    "fast --loss-rate 0.05": ({"preset": "fast", "loss_rate": 0.05}, "veryfast"),
    "fast --ber 1e-5": ({"preset": "fast", "ber": 1e-5}, "veryfast"),
    "ultrafast --slice-bytes 1200": ({"preset": "ultrafast", "slice_bytes": PACKET_BYTES}, "ultrafast"),
    "ultrafast --loss-rate 0.05": ({"preset": "ultrafast", "loss_rate": 0.05}, "ultrafast"),
}


def encode_with_h264ec(clip: Path, frames: int, output: Path, bitrate: float, **options: Any) -> int:
    with open_video(clip, frames=frames) as video, output.open("wb") as file:
        size = video.format.width, video.format.height
        encoder = h264ec.Encoder(*size, format=video.format, bitrate=bitrate, **options)
        return sum(1 for frame in video if file.write(encoder.encode(frame)))


def encode_with_x264(
    clip: Path, frames: int, output: Path, bitrate: float, preset: str, threads: int = 1, tune: str = "zerolatency"
) -> int:
    """With the buffer of one second that h264ec has."""
    options = f"--profile baseline --preset {preset} --tune {tune} --slice-max-size {PACKET_BYTES}"
    options += f" --bitrate {bitrate:.0f} --vbv-maxrate {bitrate:.0f} --vbv-bufsize {bitrate:.0f}"
    options += f" --frames {frames} --threads {threads} --no-progress --muxer raw"
    return run_x264(["x264", *options.split(), "-o", str(output), str(clip)])


def speed_rows(clip: Path, args: argparse.Namespace) -> list[list[str]]:
    """Every entrant runs in one race, so that a change in the machine's load touches all alike."""
    job = (clip, args.frames, Path(os.devnull), args.bitrate)
    entrants = {}
    for threads in args.threads:
        for name, (options, peer) in CASES.items():
            entrants[name, threads] = partial(encode_with_h264ec, *job, threads=threads, **options)
            entrants[peer, threads] = partial(encode_with_x264, *job, peer, threads)
    timings = dict(
        zip(entrants, in_turn(args.rounds, *(partial(timed, job) for job in entrants.values())), strict=True)
    )
    rows = []
    for name, (_, peer) in CASES.items():
        rows.append([clip.stem, f"`{name}`", peer])
        for threads in args.threads:
            ours, theirs = (timings[key, threads] for key in (name, peer))
            clock: Literal["cpu", "wall"] = "cpu" if threads == 1 else "wall"
            fps = ours[0].frames / getattr(best_of(ours), clock)
            rows[-1].append(f"{median_ratio(theirs, ours, clock):.2f} ({fps:.0f})")
    return rows


def rate_point(clip: Path, stream: Path) -> tuple[int, float]:
    return stream.stat().st_size, stream_psnr(stream, clip)


def compression_row(clip: Path, name: str, args: argparse.Namespace) -> list[str]:
    options, peer = CASES[name]
    ours, theirs = [], []
    with tempfile.TemporaryDirectory() as folder:
        stream = Path(folder, "coded.264")
        for factor in RATE_FACTORS:
            encode_with_h264ec(clip, args.frames, stream, factor * args.bitrate, **options)
            ours.append(rate_point(clip, stream))
            encode_with_x264(clip, args.frames, stream, factor * args.bitrate, peer, tune="psnr,zerolatency")
            theirs.append(rate_point(clip, stream))
    return [clip.stem, f"`{name}`", peer, f"{bd_rate(theirs, ours):+.1f}%"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="+", type=locate, metavar="CLIP", help="Y4M clips")
    parser.add_argument("--bitrate", type=float, default=2500, metavar="KBPS")
    parser.add_argument("--frames", type=int, default=120, help="frames to encode from each clip")
    parser.add_argument("--rounds", type=int, default=3, help="runs of each program, of which the best counts")
    parser.add_argument("--threads", nargs="+", type=int, default=[1, 2], metavar="N")
    parser.add_argument("--no-compression", action="store_true", help="leave out the table of BD-rates")
    args = parser.parse_args()

    print(f"Load: {os.getloadavg()[0]:.1f}. One thread counts CPU time; more count wall time, and need idle cores.")
    header = ["clip", "h264ec", "x264"]
    speeds = (row for clip in args.clips for row in speed_rows(clip, args))
    print_table([*header, *(f"ratio (frames/s) on {threads}" for threads in args.threads)], speeds)
    if not args.no_compression:
        unprotected = [name for name, (options, _) in CASES.items() if "slice_bytes" in options]
        print_table([*header, "BD-rate"], (compression_row(c, name, args) for c in args.clips for name in unprotected))


if __name__ == "__main__":
    main()
