"""Weighs other values for rate control (h264ec/encoder/tunings.py): the change in bits by PSNR, SSIM and VMAF.

    python -m tools.fit_rate_control --try masking=0.8,1.2 calming=0,1 "offsets=(0,2,3)" --clips car_park pillow

A name is a field of Tuning, Cascade, Sharing or Forecast, or LEAST_USE or PAUSE of reference_use.py. Each value is
tried alone, against the values as they are. Give it only the clips that are meant for fitting, and watch the worst:
a few percent on one clip is noise, since a small change sends rate control down another path.
A field of Cascade changes the one that the options pick, so give `--options "{'loss_rate': 0.03}"` for STEEP or
HURRIED. The streams are judged undamaged.
"""

import argparse
import ast
from contextlib import AbstractContextManager, nullcontext
from typing import Any
from unittest.mock import patch

import numpy as np

import h264ec
from benchmarks.footage_compression import FPS, bitrates_for
from benchmarks.measure import print_table
from benchmarks.quality import MEASURES, Point, bd_rates, point_of
from h264ec.datasets import locate
from h264ec.encoder import reference_use, settings, tunings
from h264ec.encoder.efforts import EFFORTS
from h264ec.io import open_video

_CASCADES = ("CHAINED", "STEEP", "HURRIED", "LAYERED")
_GROUPS = ((tunings, "SHARING"), (tunings, "FORECAST"))


def changed(name: str, value: Any) -> AbstractContextManager[object]:
    if name in tunings.Tuning._fields:
        return patch.dict(tunings.TUNINGS, balanced=tunings.TUNINGS["balanced"]._replace(**{name: value}))
    if name in tunings.Cascade._fields:
        return patch.multiple(settings, **{one: getattr(settings, one)._replace(**{name: value}) for one in _CASCADES})
    if name in ("LEAST_USE", "PAUSE"):
        return patch.object(reference_use, name, value)
    for module, group in _GROUPS:
        if name in getattr(module, group)._fields:
            return patch.object(module, group, getattr(module, group)._replace(**{name: value}))
    raise argparse.ArgumentTypeError(f"rate control has no value {name!r}")


def trials(text: str) -> dict[str, AbstractContextManager[object]]:
    name, _, values = text.partition("=")
    try:
        return {f"{name} = {value}": changed(name, value) for value in ast.literal_eval(f"[{values}]")}
    except SyntaxError:
        raise argparse.ArgumentTypeError(f"{values!r} is no list of values") from None


def curve(
    source: list[h264ec.Frame], rates: list[int], options: dict[str, Any], change: AbstractContextManager[Any]
) -> list[Point]:
    size = source[0].width, source[0].height
    with change:
        encoders = [h264ec.Encoder(*size, fps=FPS, bitrate=rate, **options) for rate in rates]
        return [point_of(source, b"".join(map(encoder.encode, source))) for encoder in encoders]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--clips", nargs="+", type=locate, required=True, metavar="CLIP")
    parser.add_argument("--preset", choices=EFFORTS, default="fast")
    parser.add_argument("--try", nargs="+", type=trials, required=True, dest="trials", metavar="NAME=VALUE,...")
    parser.add_argument("--options", type=ast.literal_eval, default={}, help="more for the encoder, as a dict")
    parser.add_argument("--frames", type=int, default=90)
    args = parser.parse_args()
    changes = {label: change for group in args.trials for label, change in group.items()}
    results: dict[str, list[list[float]]] = {label: [] for label in changes}
    for clip in args.clips:
        with open_video(clip, frames=args.frames) as video:
            job = list(video), bitrates_for(clip, args.frames), {"preset": args.preset, "parity": "off"} | args.options
        anchor = curve(*job, nullcontext())
        for label, change in changes.items():
            results[label].append(bd_rates(anchor, curve(*job, change)))
    rows = (
        [label, *(f"{column.mean():+.1f}% ({column.max():+.1f}%)" for column in np.transpose(by_clip))]
        for label, by_clip in results.items()
    )
    print_table(["BD-rate (on the worst clip) with", *MEASURES], rows)


if __name__ == "__main__":
    main()
