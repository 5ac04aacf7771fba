"""Compression beside x264, which is run here, on each of any clips. The method is that of `benchmarks.compression`."""

import argparse
import tempfile
from pathlib import Path
from statistics import fmean

import h264ec
from benchmarks.compression import QPS, encoder_like_peers, size_without_sei
from benchmarks.measure import X264_PRESETS, print_table, run_x264, x264_command
from h264ec.datasets import locate
from h264ec.io import open_video
from h264ec.lab.metrics import bd_rate, psnr

Curve = list[tuple[float, float]]
PLANE_WEIGHTS = {"y": 6, "u": 1, "v": 1}  # the usual ones for a PSNR of all three


def coded_by_x264(clip: Path, frames: int, preset: str, qp: int) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        stream = Path(folder, "coded.264")
        run_x264(x264_command(clip, preset, qp, frames, stream))
        return stream.read_bytes()


def coded_by_h264ec(source: list[h264ec.Frame], preset: str, parity: str, qp: int) -> bytes:
    encoder = encoder_like_peers(source[0].width, source[0].height, preset, parity, qp)
    return b"".join(map(encoder.encode, source))


def curves(source: list[h264ec.Frame], streams: list[bytes]) -> tuple[Curve, Curve]:
    """By the PSNR of luma, and by that of all planes."""
    luma, colour = [], []
    for stream in streams:
        pairs, size = list(zip(source, h264ec.decode(stream), strict=True)), size_without_sei(stream)
        planes = [fmean(psnr(getattr(a, name), getattr(b, name)) for a, b in pairs) for name in PLANE_WEIGHTS]
        luma.append((size, planes[0]))
        colour.append((size, fmean(planes, PLANE_WEIGHTS.values())))
    return luma, colour


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="+", type=locate, metavar="CLIP", help="Y4M clips")
    parser.add_argument("--preset", choices=X264_PRESETS, default="medium")
    parser.add_argument("--parity", default="mvd")
    parser.add_argument("--frames", type=int, default=120, help="most frames to encode from each clip")
    args = parser.parse_args()

    def row(clip: Path) -> list[str]:
        with open_video(clip, frames=args.frames) as video:
            source = list(video)
        anchors = curves(source, [coded_by_x264(clip, args.frames, args.preset, qp) for qp in QPS])
        ours = curves(source, [coded_by_h264ec(source, args.preset, args.parity, qp) for qp in QPS])
        return [clip.stem, *(f"{change:+.1f}%" for change in map(bd_rate, anchors, ours))]

    header = [f"BD-rate against x264 {X264_PRESETS[args.preset]}", "by luma", "by all planes"]
    print_table(header, map(row, args.clips))


if __name__ == "__main__":
    main()
