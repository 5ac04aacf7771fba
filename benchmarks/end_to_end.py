"""Encoder and decoder together over a lossy and a noisy channel, beside the best of x264 with FFmpeg."""

import argparse
import json
import runpy
from collections.abc import Callable
from pathlib import Path
from statistics import fmean
from typing import Any

import h264ec
from benchmarks.measure import print_table
from h264ec.io import open_video
from h264ec.lab.metrics import psnr

CHANNELS: dict[str, dict[str, Any]] = {"loss10": {"loss_rate": 0.1}, "ber1e-4": {"ber": 1e-4}}
SEEDS = range(1, 11)

Damager = Callable[[bytes, str, int], list[bytes]]


def measure(clip: Path, bitrate: float, channel: str, preset: str, damage: Damager) -> tuple[float, float]:
    """The rate in kbit/s, and the mean of each frame's luma PSNR, with the damage that the peers met."""
    with open_video(clip) as video:
        frames, format = list(video), video.format
    encoder = h264ec.Encoder(
        format.width, format.height, format=format, bitrate=bitrate, preset=preset, aud=True, **CHANNELS[channel]
    )
    stream = b"".join(encoder.encode(frame) for frame in frames)
    qualities = [
        psnr(source, received)
        for seed in SEEDS
        for source, received in zip(frames, h264ec.decode(b"".join(damage(stream, channel, seed))), strict=True)
    ]
    return 8 * len(stream) * float(encoder.format.fps or 0) / len(frames) / 1000, fmean(qualities)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clips", type=Path, required=True, help="the output of ../shared/clips/make")
    parser.add_argument("--peers", type=Path, default=Path("../shared/resilience"))
    parser.add_argument("--preset", default="medium")
    args = parser.parse_args()
    damage = runpy.run_path(str(args.peers / "score.py"))["damage"]
    peers = json.loads((args.peers / "end_to_end.json").read_text())
    rows = []
    for channel in CHANNELS:
        gains = []
        for name, peer in peers.items():
            target, theirs = peer["target_kbps"], peer[channel]["psnr_y"]
            rate, ours = measure(args.clips / f"{name}.y4m", target, channel, args.preset, damage)
            gains.append(ours - theirs)
            rows.append([channel, name, f"{rate:.1f} of {target}", f"{ours:.2f}", f"{theirs:.2f}", f"{gains[-1]:+.2f}"])
        rows.append([channel, "mean", "", "", "", f"{fmean(gains):+.2f}"])
    print_table(["channel", "clip", "kbit/s", "h264ec", "x264 + FFmpeg", "gain"], rows)


if __name__ == "__main__":
    main()
