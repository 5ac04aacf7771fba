"""The points of the report's charts of quality against damage and against rate."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from h264ec.lab.experiment import Experiment
from h264ec.lab.link import Link
from h264ec.lab.settings import RATE_KEYS, Setting
from h264ec.lab.trial import Row


class _DamageAxis(NamedTuple):
    title: str
    unit: str
    keys: tuple[str, ...]
    scale: float


_LOSS = _DamageAxis("Quality against loss", "packets lost (%)", ("loss", "picture_loss"), 100)
_BIT_ERRORS = _DamageAxis("Quality against bit errors", "bit error rate", ("ber",), 1)
_ERASURE = _DamageAxis("Quality against erasure", "macroblocks erased (%)", ("erase",), 100)


class _Point(NamedTuple):
    clip: str
    choice: str
    """The chart shows the points of one choice at a time."""
    line: str
    codec: str
    """The encoder series and decoder, which keep their colour in all charts."""
    x: float
    psnr: float
    psnr_ci: float | None
    ssim: float
    ssim_ci: float | None


def summary_charts(plan: Experiment, summary: Sequence[Row]) -> list[dict[str, Any]]:
    strengths = {
        axis: {_strength(axis, link) for link in plan.links.values()} for axis in (_LOSS, _BIT_ERRORS, _ERASURE)
    }
    strengths[_BIT_ERRORS].discard(0)  # Its axis is logarithmic.
    varied = [axis for axis, values in strengths.items() if len(values) > 1]
    present = [axis for axis, values in strengths.items() if any(values)]
    charts = [
        _chart(axis.title, axis.unit, "Rate", _damage_points(plan, summary, axis), is_log=axis is _BIT_ERRORS)
        for axis in varied or present[:1]
    ]
    return [*charts, _chart("Quality against rate", "kbit/s", "Channel", _rate_points(plan, summary), is_log=False)]


def _chart(title: str, unit: str, choice: str, points: Iterator[_Point], is_log: bool) -> dict[str, Any]:
    shown = [point._asdict() for point in points if point.x or not is_log]
    return {"title": title, "unit": unit, "choice": choice, "log": is_log, "points": shown}


def _strength(axis: _DamageAxis, link: Link) -> float:
    if axis is _ERASURE:
        return (link.erasure and link.erasure.erase) or 0
    return link.loss_rate if axis is _LOSS else link.channel.ber


def _damage_points(plan: Experiment, summary: Sequence[Row], axis: _DamageAxis) -> Iterator[_Point]:
    channels, encoders = _by_label(plan, "channel"), _by_label(plan, "encoder")
    families = {channel: _family(channel, axis) for channel in channels.values()}
    damaging = dict.fromkeys(family for channel, family in families.items() if _strength(axis, plan.links[channel]))
    for row in summary:
        channel, encoder = channels[row["channel"]], encoders[row["encoder"]]
        link, codec = plan.links[channel], _codec(plan, encoder, row)
        rate = " ".join(f"{key}={encoder.options[key]:g}" for key in RATE_KEYS if key in encoder.options)
        # A channel without any damage is the first point of every line.
        is_clean = not link.is_random and not link.loss_rate
        for family in damaging if is_clean else damaging.keys() & {families[channel]}:
            line = f"{codec}, {family}" if len(damaging) > 1 and family else codec
            yield _point(
                row, rate if encoder.series != encoder.label else "", line, codec, axis.scale * _strength(axis, link)
            )


def _family(channel: Setting, axis: _DamageAxis) -> str:
    """What tells a channel from others, apart from its strength."""
    if "picture_loss" in channel.options and axis is _LOSS and not channel.name:
        return " ".join(["whole pictures", channel.label_without(axis.keys).removesuffix(channel.fallback)]).strip()
    return channel.label_without(axis.keys).removesuffix(channel.fallback)


def _rate_points(plan: Experiment, summary: Sequence[Row]) -> Iterator[_Point]:
    encoders = _by_label(plan, "encoder")
    for row in summary:
        codec = _codec(plan, encoders[row["encoder"]], row)
        yield _point(row, row["channel"], codec, codec, row["kbps"])


def _codec(plan: Experiment, encoder: Setting, row: Row) -> str:
    names = [encoder.series] if len({setting.series for setting in plan.settings["encoder"]}) > 1 else []
    names += [row["decoder"]] if len(plan.settings["decoder"]) > 1 else []
    return ", ".join(names) or "h264ec"


def _point(row: Row, choice: str, line: str, codec: str, x: float) -> _Point:
    return _Point(row["clip"], choice, line, codec, x, row["psnr"], row["psnr_ci"], row["ssim"], row["ssim_ci"])


def _by_label(plan: Experiment, axis: str) -> dict[str, Setting]:
    return {setting.label: setting for setting in plan.settings[axis]}
