"""Compression beside JM and x264, and the cost of hidden parity."""

import argparse
import json
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import h264ec
from benchmarks.measure import print_table
from h264ec.io import open_video
from h264ec.lab.metrics import bd_psnr, bd_rate, psnr
from h264ec.syntax.nal import NalType, split_units

QPS = (22, 27, 32, 37)
PEERS = {"fast": "x264_veryfast", "medium": "x264_medium", "best": "jm"}
PARITY_CLIPS = ("foreman_qcif", "carphone_qcif", "container_qcif", "silent_qcif", "paris_qcif")
PARITIES = {"fast": ("mvd",), "medium": ("mvd", "full", "rbw", "few"), "best": ("mvd", "full")}
PAPER_QP = 28
START_CODE_BYTES = 4


class Point(NamedTuple):
    size: float
    psnr: float


def size_without_sei(stream: bytes) -> int:
    return sum(START_CODE_BYTES + len(unit) for unit in split_units(stream) if unit[0] & 31 != NalType.SEI)


def encoder_like_peers(width: int, height: int, preset: str, parity: str, qp: int) -> h264ec.Encoder:
    return h264ec.Encoder(width, height, qp=qp, preset=preset, parity=parity, keyint=0, scenecut=False)


@cache
def measure(clip: Path, frames: int | None, preset: str, parity: str, qp: int) -> Point:
    """Bytes without SEI, and the mean of each frame's luma PSNR, as the peers were measured."""
    size, qualities = 0, []
    with open_video(clip, frames=frames) as video:
        encoder = encoder_like_peers(video.format.width, video.format.height, preset, parity, qp)
        for frame in video:
            size += size_without_sei(encoder.encode(frame))
            qualities.append(psnr(frame, encoder.reconstruction))
    return Point(size, fmean(qualities))


def curve(clip: Path, frames: int | None, preset: str, parity: str) -> list[Point]:
    return [measure(clip, frames, preset, parity, qp) for qp in QPS]


def peer_row(clips: Path, peers: dict[str, Any], preset: str, parity: str) -> list[str]:
    changes = []
    for name, known in peers.items():
        anchor = [(point["bytes"], point["psnr_y"]) for point in known[PEERS[preset]]]
        changes.append(bd_rate(anchor, curve(clips / f"{name}.y4m", known["frames"], preset, parity)))
    return [preset, parity, PEERS[preset].replace("_", " "), *(f"{x:+.1f}%" for x in [*changes, fmean(changes)])]


def parity_row(clips: Path, preset: str, parity: str) -> list[str]:
    paths = [clips / f"{name}.y4m" for name in PARITY_CLIPS]
    curves = [(curve(path, None, preset, "off"), curve(path, None, preset, parity)) for path in paths]
    losses = [-bd_psnr(*pair) for pair in curves]
    same_qp = [[measure(path, None, preset, scheme, PAPER_QP).psnr for scheme in ("off", parity)] for path in paths]
    return [
        preset,
        parity,
        *(f"{loss:.3f}" for loss in [*losses, fmean(losses)]),
        f"{fmean(bd_rate(*pair) for pair in curves):+.1f}%",
        f"{fmean(without - hidden for without, hidden in same_qp):.3f}",
    ]


def tables(args: argparse.Namespace) -> Iterator[tuple[list[str], Iterator[list[str]]]]:
    if args.peers:
        peers = json.loads(args.peers.read_text())
        cases = [(preset, parity) for preset in args.presets for parity in ("off", "mvd")]
        yield ["preset", "parity", "BD-rate against", *peers, "mean"], (peer_row(args.clips, peers, *c) for c in cases)
    schemes = [(preset, parity) for preset in args.presets for parity in args.parities or PARITIES[preset]]
    header = ["preset", "dB lost at equal rate to", *PARITY_CLIPS, "mean", "as BD-rate", f"dB lost at QP {PAPER_QP}"]
    yield header, (parity_row(args.clips, *scheme) for scheme in schemes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path, help="the folder of Y4M clips")
    parser.add_argument("--peers", type=Path, metavar="JSON", help="the peers' rate and PSNR on some of those clips")
    parser.add_argument("--presets", nargs="+", choices=PEERS, default=list(PEERS))
    parser.add_argument("--parities", nargs="+", choices=PARITIES["medium"], help="default: by preset")
    for header, rows in tables(parser.parse_args()):
        print_table(header, rows)


if __name__ == "__main__":
    main()
