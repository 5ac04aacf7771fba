"""Bits hidden against rate and PSNR. Usage: python -m benchmarks.payload CLIP..."""

import argparse
from itertools import islice
from pathlib import Path
from statistics import fmean

import numpy as np

from h264ec import Encoder
from h264ec.io import open_video
from h264ec.lab.metrics import psnr


def measure(frames, qp, share):
    """Bits hidden and bits sent a picture, and PSNR, when each picture is offered bits for this share of it."""
    encoder = Encoder(frames[0].width, frames[0].height, qp=qp, parity="off")
    generator, rows = np.random.default_rng(1), []
    for frame in frames:
        encoder.hide(generator.integers(2, size=round(share * frame.y.size / 256)))
        size = 8 * len(encoder.encode(frame))
        rows.append((encoder.report.hidden_bits, size, psnr(frame, encoder.reconstruction)))
    return np.mean(rows, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="+", type=Path)
    parser.add_argument("--frames", type=int, default=30)
    args = parser.parse_args()
    table = {}
    for path in args.clips:
        with open_video(path) as video:
            frames = list(islice(video, args.frames))
        for qp in (22, 28, 34):
            _, size, quality = measure(frames, qp, 0)
            for share in (0.05, 1):
                bits, new_size, new_quality = measure(frames, qp, share)
                row = bits, 100 * (new_size / size - 1), new_quality - quality
                table.setdefault((qp, share), []).append(row)
    print("| QP | offered | bits a picture (least) | rate (worst) | PSNR, dB (worst) |")
    for (qp, share), rows in table.items():
        bits, rates, gains = zip(*rows, strict=True)
        print(
            f"| {qp} | {share:.0%} | {fmean(bits):.0f} ({min(bits):.0f}) | {fmean(rates):+.1f}% ({max(rates):+.1f}%) "
            f"| {fmean(gains):+.2f} ({min(gains):+.2f}) |"
        )


if __name__ == "__main__":
    main()
