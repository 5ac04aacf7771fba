"""Turns trials into means, paired differences and confidence intervals.

Each measure is first reduced to one value a seed, since seeds are independent while the slices of one trial, and the
trials of one seed on several clips, are not. NaN marks a measure that does not apply.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from h264ec.errors import InputError
from h264ec.lab.experiment import Condition, Experiment
from h264ec.lab.metrics import bd_psnr, bd_rate, confidence_interval, psnr_at_rate, psnr_from_mse
from h264ec.lab.settings import RATE_KEYS, Setting, counterparts
from h264ec.lab.trial import Row

Values = NDArray[np.float64]
ALL_CLIPS = "(mean)"
RATE_REACH = 0.1
"""How far a curve is extended beyond its ends, as a share of the rate: rate control never lands exactly."""

_MEANS = (
    *("kbps", "clean_psnr", "predicted_psnr", "psnr", "mse", "ssim", "ms_ssim", "vmaf"),
    *("encode_seconds", "decode_seconds"),
)
_PSNRS_OF_MEAN = {"psnr_of_mse": "mse", "erased_psnr": "erased_mse"}
_RATIOS = {
    "detection_rate": ("detected_slices", "damaged_slices"),
    "detected_distance": ("detected_distance_sum", "placed_slices"),
    "located_distance": ("located_distance_sum", "placed_slices"),
    "location_rate": ("located_exactly", "placed_slices"),
    "repair_rate": ("exact_repairs", "damaged_slices"),
    "correction_rate": ("corrected_slices", "correctable_slices"),
}
_TOTALS = (
    "lost_slices",
    "damaged_slices",
    "exact_repairs",
    "wrong_repairs",
    "false_alarms",
    "frozen_frames",
    "extra_frames",
)
_GAINS = ("psnr_gain", "equal_rate_gain", "clean_gain", "clean_equal_rate_gain", "rate_change")
_CURVE_MEASURES = ("bd_psnr", "bd_rate", "psnr_at_rate", "gain_at_rate")
_WITHOUT_INTERVAL = ("kbps", "clean_psnr", "predicted_psnr", "encode_seconds", *_GAINS[2:])
SUMMARY_COLUMNS = (*_MEANS, *_PSNRS_OF_MEAN, *_GAINS, "worst_gain", *_RATIOS, *_TOTALS)


class Summary:
    def __init__(self, experiment: Experiment, trials: Mapping[Condition, Sequence[Row]]) -> None:
        self._experiment, self._trials = experiment, trials
        self._missing = np.full(len(experiment.seeds), np.nan)

    def condition_rows(self) -> list[tuple[Condition, Row]]:
        """A row for each condition, then one for each mean over the clips, which comes with its first condition."""
        measures = {condition: self._own_measures(condition) | self._gains(condition) for condition in self._trials}
        rows = []
        for clip, group in self._by_clips(list(self._trials)):
            values = _mean_over([measures[condition] for condition in group])
            values |= {name: _ratio(*(self._total(group, part) for part in parts)) for name, parts in _RATIOS.items()}
            if "ffmpeg" in group[0].decoder.options:  # It does not tell what it detects.
                values |= dict.fromkeys(_RATIOS, self._missing)
            totals = {name: int(self._total(group, name).sum()) for name in _TOTALS}
            labels = group[0].labels | {"clip": clip, "seeds": len(self._missing)}
            gains = [float(measures[condition]["psnr_gain"].mean()) for condition in group]
            worst = min(gains) if clip == ALL_CLIPS and not np.isnan(gains).any() else None
            rows.append((group[0], labels | _intervals(values) | totals | {"worst_gain": worst}))
        return rows

    def curve_rows(self) -> list[Row]:
        """A row for each set of conditions that differ only in the encoder's rate."""
        curves = [condition for condition in self._trials if self._curve(condition)[0] == condition]
        measures = {curve: self._curve_measures(curve) for curve in curves if len(self._curve(curve)) > 1}
        rows = [
            group[0].labels
            | {"clip": clip, "encoder": group[0].encoder.series}
            | _intervals(_mean_over([measures[curve] for curve in group]))
            for clip, group in self._by_clips(list(measures))
        ]
        return rows if any(row[name] is not None for row in rows for name in _CURVE_MEASURES) else []

    def _by_clips(self, conditions: list[Condition]) -> Iterator[tuple[str, list[Condition]]]:
        yield from ((condition.clip.label, [condition]) for condition in conditions)
        clips = self._experiment.settings["clip"]
        for condition in conditions:
            if len(clips) > 1 and condition.clip is clips[0]:
                yield ALL_CLIPS, [condition._replace(clip=clip) for clip in clips]

    def _column(self, condition: Condition | None, name: str) -> Values:
        return self._missing if condition is None else np.array([row[name] for row in self._trials[condition]], float)

    def _total(self, group: list[Condition], name: str) -> Values:
        return sum((self._column(condition, name) for condition in group), np.zeros_like(self._missing))

    def _own_measures(self, condition: Condition) -> dict[str, Values]:
        means = {name: self._column(condition, name) for name in _MEANS}
        return means | {name: _psnr_of_mean(self._column(condition, error)) for name, error in _PSNRS_OF_MEAN.items()}

    def _gains(self, condition: Condition) -> dict[str, Values]:
        matches = self._baselines(condition)
        baseline, curve = matches[0] if len(matches) == 1 else None, self._baseline_curve(condition)
        psnr, clean, rate = (self._column(condition, name) for name in ("psnr", "clean_psnr", "kbps"))
        return {
            "psnr_gain": psnr - self._column(baseline, "psnr"),
            "equal_rate_gain": psnr - self._at_rate(curve, "psnr", rate[0]),
            "clean_gain": clean - self._column(baseline, "clean_psnr"),
            "clean_equal_rate_gain": clean - self._at_rate(curve, "clean_psnr", rate[0]),
            "rate_change": rate / self._column(baseline, "kbps") - 1,
        }

    def _curve_measures(self, condition: Condition) -> dict[str, Values]:
        curve, baseline, rate = self._curve(condition), self._baseline_curve(condition), self._experiment.at_rate
        own, other = (self._at_rate(points, "psnr", rate) if rate else self._missing for points in (curve, baseline))
        points = self._points(baseline, "psnr"), self._points(curve, "psnr")
        gap, percent = self._each_seed(bd_psnr, *points), self._each_seed(bd_rate, *points)
        return {"bd_psnr": gap, "bd_rate": percent / 100, "psnr_at_rate": own, "gain_at_rate": own - other}

    def _baselines(self, condition: Condition, ignore: Sequence[str] = ()) -> list[Condition]:
        """The condition with the baseline's settings in place of its own."""
        matches, is_choice = [condition] if self._experiment.baseline else [], self._experiment.best_baseline
        for axis, candidates in self._experiment.baseline.items():
            free = {key for each in candidates for key in each.options if is_choice and key not in RATE_KEYS}
            chosen: list[Setting] = counterparts(getattr(condition, axis), candidates, {*ignore, *free})
            matches = [match._replace(**{axis: setting}) for match in matches for setting in chosen]
        return self._best_curve(matches) if is_choice else matches

    def _best_curve(self, conditions: list[Condition]) -> list[Condition]:
        """Those that differ only in rate, and have the highest mean PSNR."""
        curves: dict[Condition, list[Condition]] = {}
        for condition in conditions:
            curves.setdefault(self._curve(condition)[0], []).append(condition)
        quality = {first: np.mean([self._column(each, "psnr") for each in curve]) for first, curve in curves.items()}
        return curves[max(quality, key=quality.__getitem__)] if curves else []

    def _baseline_curve(self, condition: Condition) -> list[Condition]:
        if "encoder" not in self._experiment.baseline:
            return next(map(self._curve, self._baselines(condition)), [])
        matches = self._baselines(condition, RATE_KEYS)
        return matches if matches and set(matches) <= set(self._curve(matches[0])) else []

    def _curve(self, condition: Condition) -> list[Condition]:
        encoders = self._experiment.settings["encoder"]
        return [
            condition._replace(encoder=encoder) for encoder in encoders if encoder.series == condition.encoder.series
        ]

    def _points(self, curve: list[Condition], name: str) -> Values:
        """(seeds, points, 2)"""
        points = [[self._column(condition, "kbps"), self._column(condition, name)] for condition in curve]
        return np.array(points).reshape(len(curve), 2, len(self._missing)).transpose(2, 0, 1)

    def _at_rate(self, curve: list[Condition], name: str, rate: float) -> Values:
        return self._each_seed(lambda points: psnr_at_rate(points, rate, RATE_REACH), self._points(curve, name))

    def _each_seed(self, measure: Callable[..., float | None], *curves: Values) -> Values:
        # Too few points, two at the same rate, or no range in common: there is no answer.
        with suppress(InputError):
            return np.array([measure(*points) for points in zip(*curves, strict=True)], float)
        return self._missing


def _mean_over(clips: list[dict[str, Values]]) -> dict[str, Values]:
    return {name: np.mean([measures[name] for measures in clips], axis=0) for name in clips[0]}


def _ratio(parts: Values, wholes: Values) -> Values:
    """Values whose mean is the pooled ratio, and whose spread is that of its first-order error (the delta method)."""
    if not wholes.any():
        return np.full(len(wholes), np.nan)
    ratio = float(parts.sum() / wholes.sum())
    return ratio + (parts - ratio * wholes) / float(wholes.mean())


def _psnr_of_mean(errors: Values) -> Values:
    """The delta method again, for the PSNR of the mean squared error."""
    mean = float(errors.mean())
    if math.isnan(mean):
        return errors
    return psnr_from_mse(mean) - 10 / math.log(10) * (errors - mean) / (mean or 1)


def _intervals(measures: Mapping[str, Values]) -> Row:
    row: dict[str, Any] = {}
    for name, values in measures.items():
        mean, margin = (None, None) if np.isnan(values).any() else confidence_interval(values)
        row[name] = mean
        if name not in _WITHOUT_INTERVAL:
            row[f"{name}_ci"] = margin
    return row
