"""Plays chosen trials again, for the report's frame viewer and its chart of PSNR per frame."""

import base64
import io
from collections.abc import Callable, Mapping
from itertools import islice, product
from statistics import fmean
from typing import Any

import numpy as np
from PIL import Image

from h264ec.frames.frame import Damage, DecodedFrame, Frame, Status
from h264ec.frames.overlay import INHERITED_COLOUR, status_colour
from h264ec.lab.clips import Clip
from h264ec.lab.experiment import Condition, Experiment
from h264ec.lab.ffmpeg import FFMPEG_DECODER
from h264ec.lab.metrics import psnr
from h264ec.lab.playback import NAIVE_DECODER
from h264ec.lab.runner import Runner
from h264ec.lab.settings import Setting
from h264ec.lab.trial import Trial

_MOST_CASES = 6
_LONGEST_SIDE = 640
_PAGE_PIXELS = 12_000_000
"""For each of the three panels, over all cases. It keeps the page under about 15 MB."""
_MOST_FRAMES = 150
# Map values beyond those of Status.
_INHERITED, _FROZEN = 8, 9
_STATUS_NAMES = {Status.REDUNDANT: "redundant copy"}


def viewer_cases(plan: Experiment, clips: Mapping[Setting, Clip], runner: Runner) -> list[dict[str, Any]]:
    chosen = [(_choose(view.settings, runner), view.seed) for view in plan.views[:_MOST_CASES]]
    return [_case(plan, each, seed, clips[each.clip], runner, _PAGE_PIXELS // len(chosen)) for each, seed in chosen]


def map_key() -> dict[str, Any]:
    """The name and colour of each value of the maps, as in `draw_overlay`."""
    marks = {int(s): (_STATUS_NAMES.get(s, s.name.lower()), status_colour(s)) for s in Status if s != Status.INTACT}
    marks |= {_INHERITED: ("predicted from damage", INHERITED_COLOUR), _FROZEN: ("no frame", (192, 64, 255))}
    return {"marks": marks, "inherited": str(_INHERITED)}


def _choose(view: Mapping[str, list[Setting]], runner: Runner) -> Condition:
    """The best encoder and decoder on the channel that does most harm. FFmpeg has a panel of its own."""
    decoders = [decoder for decoder in view["decoder"] if "ffmpeg" not in decoder.options] or view["decoder"]

    def quality(condition: Condition) -> float:
        return fmean(row["psnr"] for row in runner.rows(condition))

    def on(channel: Setting) -> list[Condition]:
        return [Condition(*parts) for parts in product(view["clip"], view["encoder"], [channel], decoders)]

    return max(on(min(view["channel"], key=lambda channel: fmean(map(quality, on(channel))))), key=quality)


def _case(
    plan: Experiment, condition: Condition, seed: int | None, clip: Clip, runner: Runner, pixels: int
) -> dict[str, Any]:
    ranked = sorted(zip((row["psnr"] for row in runner.rows(condition)), plan.seeds, strict=True))
    median, stream = ranked[len(ranked) // 2][1], runner.stream(condition)
    shown_seed = median if seed is None else seed
    has_ffmpeg = any("ffmpeg" in decoder.options for decoder in plan.settings["decoder"])

    def replay(decoder: Mapping[str, Any]) -> Trial:
        return Trial(clip, stream, plan.links[condition.channel], decoder, shown_seed)

    decoders = {"peer": FFMPEG_DECODER if has_ffmpeg else NAIVE_DECODER, "ours": condition.decoder.options}
    quality = {name: [round(psnr(*pair), 6) for pair in replay(decoder).frames()] for name, decoder in decoders.items()}
    scale = min(_LONGEST_SIDE / max(clip.format.width, clip.format.height), 1)
    size = (max(round(clip.format.width * scale), 1), max(round(clip.format.height * scale), 1))
    window = _worst_stretch(quality["peer"], min(pixels // (size[0] * size[1]), _MOST_FRAMES))
    log = replay(NAIVE_DECODER).log
    hits, cut = log.hits, {cut.unit_index for cut in log.cuts}
    mapped = [name for name, decoder in decoders.items() if not {"ffmpeg", "restore"} & decoder.keys()]
    return {
        "labels": condition.labels,
        "seed": shown_seed,
        "is_median": shown_seed == median,
        "peer": "FFmpeg" if has_ffmpeg else "frame copy",
        "width": clip.format.width,
        "height": clip.format.height,
        "psnr": quality | {"clean": [round(value, 2) for value in stream.clean_psnr]},
        "lost": sorted({hit.picture for hit in hits if hit.lost or hit.unit_index in cut}),
        "flipped": sorted({hit.picture for hit in hits if hit.bits}),
        "erased": _erased_pictures(replay(NAIVE_DECODER)) if plan.links[condition.channel].erasure else [],
        "first": window.start,
        "panels": _panels(lambda name: replay(decoders[name]), window, size, mapped),
    }


def _worst_stretch(quality: list[float], length: int) -> range:
    length = min(length, len(quality))
    start = int(np.convolve(quality, np.ones(length), "valid").argmin())
    return range(start, start + length)


def _erased_pictures(trial: Trial) -> list[int]:
    frames = (shown for _, shown in trial.frames())
    return [index for index, frame in enumerate(frames) if isinstance(frame, DecodedFrame) and not frame.is_intact]


def _panels(
    replay: Callable[[str], Trial], window: range, size: tuple[int, int], mapped: list[str]
) -> dict[str, list[dict[str, Any]]]:
    panels: dict[str, list[dict[str, Any]]] = {"source": [], "peer": [], "ours": []}
    for name in ("peer", "ours"):
        for source, shown in islice(replay(name).frames(), window.start, window.stop):
            panels[name].append({"image": _image(shown, size), "map": _status_map(shown) if name in mapped else []})
            if name == "ours":
                panels["source"].append({"image": _image(source, size), "map": []})
    return panels


def _image(frame: Frame, size: tuple[int, int]) -> str:
    file = io.BytesIO()
    frame.to_image().resize(size, Image.Resampling.LANCZOS).save(file, "WEBP", quality=70, method=1)
    return "data:image/webp;base64," + base64.b64encode(file.getvalue()).decode()


def _status_map(frame: Frame) -> list[str]:
    """A digit for each macroblock, a string for each row."""
    if not isinstance(frame, DecodedFrame):
        return [str(_FROZEN) * -(-frame.width // 16)] * -(-frame.height // 16)
    status = frame.status
    status[(status == Status.INTACT) & (frame.damaged == Damage.INHERITED)] = _INHERITED
    return [row.tobytes().decode() for row in status + np.uint8(ord("0"))]
