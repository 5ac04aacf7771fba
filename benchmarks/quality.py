"""PSNR, SSIM and VMAF, as the libvmaf in PyAV measures them."""

import gc
import json
import math
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np

import h264ec
from h264ec.lab.metrics import bd_rate

MEASURES = ("PSNR", "SSIM", "VMAF")
STRIDE = 3  # shares no factor with the length of a group, so each place in it counts alike
_VMAF_CEILING = 101  # just above the best score, whose logarithm must exist


class Point(NamedTuple):
    size: int
    decibels: tuple[float, ...]
    """By each of MEASURES. PSNR weighs the planes 6:1:1."""


def _run_meter(source: Sequence[h264ec.Frame], stream: bytes, log: Path) -> None:
    graph, width, height = av.filter.Graph(), source[0].width, source[0].height
    meter = graph.add("libvmaf", f"log_fmt=json:log_path={log}:n_subsample={STRIDE}:feature=name=psnr|name=float_ssim")
    inlets = []
    for pad in range(2):
        inlets.append(graph.add("buffer", f"video_size={width}x{height}:pix_fmt=yuv420p:time_base=1/30"))
        inlets[pad].link_to(meter, 0, pad)
    meter.link_to(outlet := graph.add("buffersink"))
    graph.configure()
    for number, frames in enumerate(zip(h264ec.decode(stream), source, strict=True)):
        for inlet, frame in zip(inlets, frames, strict=True):
            samples = np.concatenate([frame.y, frame.u, frame.v], axis=None).reshape(-1, width)
            picture = av.VideoFrame.from_ndarray(samples, format="yuv420p")
            picture.pts = number
            inlet.push(picture)
    for inlet in inlets:
        inlet.push(None)
    with suppress(EOFError, BlockingIOError):
        while outlet.pull():
            pass


def point_of(source: Sequence[h264ec.Frame], stream: bytes) -> Point:
    with tempfile.TemporaryDirectory() as folder:
        _run_meter(source, stream, log := Path(folder, "log.json"))
        gc.collect()  # the log is written when the filter is freed
        means = {name: pooled["mean"] for name, pooled in json.loads(log.read_text())["pooled_metrics"].items()}
    psnr = (6 * means["psnr_y"] + means["psnr_cb"] + means["psnr_cr"]) / 8
    shortfalls = 1 - means["float_ssim"], 1 - means["vmaf"] / _VMAF_CEILING
    return Point(len(stream), (psnr, *(-10 * math.log10(shortfall) for shortfall in shortfalls)))


def bd_rates(anchor: Sequence[Point], test: Sequence[Point]) -> list[float]:
    """By each measure that the points have."""
    return [
        bd_rate(*([(point.size, point.decibels[measure]) for point in curve] for curve in (anchor, test)))
        for measure in range(len(anchor[0].decibels))
    ]
