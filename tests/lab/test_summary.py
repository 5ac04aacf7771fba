"""The statistics, on constructed trials whose answers are known."""

import math
from collections import defaultdict

import numpy as np
import pytest

from h264ec.lab.experiment import parse_experiment
from h264ec.lab.metrics import confidence_interval
from h264ec.lab.summary import Summary


def summarise(trial, **keys):
    experiment = parse_experiment({"clip": {"file": "a.y4m"}, **keys})
    trials = {
        condition: [defaultdict(int, {"kbps": 100} | trial(condition, seed)) for seed in experiment.seeds]
        for condition in experiment.conditions
    }
    summary = Summary(experiment, trials)
    return [row for _, row in summary.condition_rows()], summary.curve_rows()


def test_pairing_removes_what_the_seeds_share():
    rows, _ = summarise(
        lambda condition, seed: {"psnr": 3 * seed + (condition.decoder.label == "auto") * (1 + seed % 2)},
        decoder={"conceal": ["zero", "auto"]},
        baseline="zero",
    )
    assert (rows[1]["psnr_gain"], rows[1]["psnr_gain_ci"]) == pytest.approx(confidence_interval([1, 2] * 5))
    assert rows[1]["psnr_ci"] > 10 * rows[1]["psnr_gain_ci"]


def test_equal_rate_charges_for_extra_bits():
    def trial(condition, seed):
        """Both curves rise 3 dB a doubling. The test encoder gains 2 dB and spends 2^(1/3) times the bits."""
        doublings, is_test = (36 - condition.encoder.options["qp"]) / 6, condition.encoder.name == "test"
        return {"kbps": 100 * 2 ** (doublings + is_test / 3), "psnr": 30 + 3 * doublings + 2 * is_test + seed}

    encoders = [{"label": name, "qp": [24, 30, 36]} for name in ("plain", "test")]
    rows, curves = summarise(trial, encoder=encoders, baseline="plain", at_rate=200, seeds=3)
    assert [row["psnr_gain"] for row in rows] == pytest.approx([0, 0, 0, 2, 2, 2])
    assert [row["equal_rate_gain"] for row in rows] == pytest.approx([0, 0, 0, None, 1, 1])
    assert rows[-1]["rate_change"] == pytest.approx(2 ** (1 / 3) - 1)
    assert [curves[1][name] for name in ("bd_psnr", "gain_at_rate", "psnr_at_rate")] == pytest.approx([1, 1, 36])


def test_the_baseline_is_matched_on_every_key_that_it_varies():
    encoders = [{"label": name, "qp": [24, 30], "slice_mbs": [5, 9]} for name in ("plain", "test")]

    def trial(condition, _):
        options = condition.encoder.options
        quality = options["slice_mbs"] - options["qp"] + (condition.encoder.name == "test")
        return {"psnr": quality, "kbps": 900 / options["qp"]}

    rows, curves = summarise(trial, encoder=encoders, baseline="plain")
    assert [row["psnr_gain"] for row in rows] == [0] * 4 + [1] * 4
    assert [row["bd_psnr"] for row in curves] == pytest.approx([0, 0, 1, 1])


def test_the_mean_over_clips_pools_shares_and_averages_decibels():
    def trial(condition, _):
        if condition.clip.label == "a":
            return {"mse": 65.025, "damaged_slices": 1, "detected_slices": 0}
        return {"mse": 6.5025, "damaged_slices": 3, "detected_slices": 3}

    rows, _ = summarise(trial, clip={"file": ["a.y4m", "b.y4m"]})
    assert [rows[2][name] for name in ("clip", "detection_rate", "damaged_slices")] == ["(mean)", 0.75, 40]
    assert rows[2]["psnr_of_mse"] == pytest.approx(35)
    assert rows[2]["psnr_gain"] is rows[2]["location_rate"] is None


def test_intervals_of_shares_and_of_psnr_of_mse_cover_the_truth():
    generator, covered = np.random.default_rng(1), []

    def trial(*_):
        damaged = generator.poisson(8)
        return {
            "damaged_slices": damaged,
            "detected_slices": generator.binomial(damaged, 0.7),
            "mse": generator.gamma(4, 5),
        }

    truth = {"detection_rate": 0.7, "psnr_of_mse": 10 * math.log10(255**2 / 20)}
    for row in summarise(trial, seeds=30, channel={"loss": list(np.linspace(0, 1, 300))})[0]:
        covered.append([abs(row[name] - value) <= row[f"{name}_ci"] for name, value in truth.items()])
    assert np.mean(covered, axis=0) == pytest.approx([0.95, 0.95], abs=0.035)
