"""What each of the encoder's tools gains and costs: a preset's bits and CPU time without it, or with it."""

import argparse
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any
from unittest.mock import patch

import numpy as np

import h264ec
from benchmarks.measure import print_table
from h264ec.datasets import locate
from h264ec.encoder.efforts import EFFORTS, Effort
from h264ec.io import open_video
from h264ec.lab.metrics import bd_rate, psnr

Changes = dict[str, Any]
"""Fields of an Effort, and options of the encoder."""

QPS = (24, 32)
TURN = 4  # frames that each variant codes at a time, so that a change in the machine's speed touches all alike
_OFF = 1 << 24  # a threshold that is never passed


def _as_in(preset: str, *fields: str) -> Changes:
    return {field: getattr(EFFORTS[preset], field) for field in fields}


TOOLS: dict[str, Changes] = {
    "without quarter and half samples": {"quarter_steps": 0},
    "without partitions": {"split_bits": _OFF, "uneven_bits": _OFF},
    "without partitions below 8x8": {"subsplit_bits": _OFF},
    "without further references": {"refs": 1},
    "without diagonal steps": {"corners": False},
    "with one inter candidate coded on trial": {"trials": 1},
    "with one Intra 4x4 mode coded on trial": {"intra_trials": 1},
    "with levels only rounded": dict.fromkeys(("decision_quantiser", "final_quantiser"), Effort().skip_quantiser),
    "with the levels of `fast`": _as_in("fast", "decision_quantiser", "final_quantiser"),
    "with `best`'s vectors by true cost": _as_in("best", "refine_passes", "refine_margin"),
    "with `best`'s search of references": _as_in(
        "best", "further_reference_bits", "used_reference_bits", "partition_reference_margin"
    ),
    "with `best`'s search of partitions": _as_in(
        "best", "split_bits", "uneven_bits", "halves_margin", "subsplit_bits", "subsplit_margin"
    ),
    "with `--profile high`": {"profile": "high"},
}


def _encoder(frame: h264ec.Frame, preset: str, qp: int, changes: Changes) -> h264ec.Encoder:
    effort = {name: value for name, value in changes.items() if name in Effort._fields}
    options: Changes = {"parity": "off"}
    options |= {name: value for name, value in changes.items() if name not in effort}
    with patch.dict(EFFORTS, {preset: EFFORTS[preset]._replace(**effort)}):
        return h264ec.Encoder(frame.width, frame.height, qp=qp, preset=preset, **options)


def _code_in_turn(source: list[h264ec.Frame], encoders: list[h264ec.Encoder]) -> np.ndarray:
    """For each encoder: bytes, mean luma PSNR and CPU seconds."""
    totals = np.zeros((len(encoders), 3))
    for first in range(0, len(source), TURN):
        for index in np.roll(range(len(encoders)), first // TURN):
            for frame in source[first : first + TURN]:
                start = time.process_time()
                size = len(encoders[index].encode(frame))
                seconds = time.process_time() - start
                totals[index] += size, psnr(frame, encoders[index].reconstruction) / len(source), seconds
    return totals


def compare(clips: Sequence[Path], frames: int, preset: str, variants: dict[str, Changes]) -> Iterator[list[str]]:
    """Each variant's mean and worst BD-rate against the preset as it is, and its share of the time."""
    measured = []
    for clip in clips:
        with open_video(clip, frames=frames) as video:
            source = list(video)
        groups = ([_encoder(source[0], preset, qp, changes) for changes in [{}, *variants.values()]] for qp in QPS)
        measured.append([_code_in_turn(source, encoders) for encoders in groups])
    anchor, *others = np.moveaxis(np.array(measured), 2, 0)
    for name, own in zip(variants, others, strict=True):
        changes = [bd_rate(before[:, :2], after[:, :2]) for before, after in zip(anchor, own, strict=True)]
        share = own[..., 2].sum() / anchor[..., 2].sum()
        yield [name, f"{fmean(changes):+.1f}%", f"{max(changes):+.1f}%", f"{share:.2f}"]


def print_comparison(args: argparse.Namespace, variants: dict[str, Changes]) -> None:
    header = [f"`{args.preset}`", "BD-rate", "on the worst clip", "time"]
    print_table(header, compare(args.clips, args.frames, args.preset, variants))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="+", type=locate, metavar="CLIP")
    parser.add_argument("--preset", choices=EFFORTS, default="medium")
    parser.add_argument("--frames", type=int, default=20)
    print_comparison(parser.parse_args(), TOOLS)


if __name__ == "__main__":
    main()
