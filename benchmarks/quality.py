"""PSNR, SSIM and VMAF, as the libvmaf in PyAV measures them."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

import h264ec
from h264ec.lab.metrics import bd_rate
from h264ec.lab.vmaf import VmafMeter

MEASURES = ("PSNR", "SSIM", "VMAF")
STRIDE = 3  # shares no factor with the length of a group, so each place in it counts alike
_VMAF_CEILING = 101  # just above the best score, whose logarithm must exist


class Point(NamedTuple):
    size: int
    decibels: tuple[float, ...]
    """By each of MEASURES. PSNR weighs the planes 6:1:1."""


def point_of(source: Sequence[h264ec.Frame], stream: bytes) -> Point:
    meter = VmafMeter(source[0].width, source[0].height, n_subsample=str(STRIDE), feature="name=psnr|name=float_ssim")
    for original, frame in zip(source, h264ec.decode(stream), strict=True):
        meter.add(original, frame)
    scored = meter.all_metrics()
    means = {name: fmean(metrics[name] for metrics in scored) for name in scored[0]}
    psnr = (6 * means["psnr_y"] + means["psnr_cb"] + means["psnr_cr"]) / 8
    shortfalls = 1 - means["float_ssim"], 1 - means["vmaf"] / _VMAF_CEILING
    return Point(len(stream), (psnr, *(-10 * math.log10(shortfall) for shortfall in shortfalls)))


def bd_rates(anchor: Sequence[Point], test: Sequence[Point]) -> list[float]:
    """By each measure that the points have."""
    return [
        bd_rate(*([(point.size, point.decibels[measure]) for point in curve] for curve in (anchor, test)))
        for measure in range(len(anchor[0].decibels))
    ]
