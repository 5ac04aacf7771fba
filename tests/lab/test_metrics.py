import math
import re
import subprocess

import numpy as np
import pytest

from h264ec import Frame, InputError
from h264ec.lab.metrics import MAX_PSNR, bd_psnr, bd_rate, confidence_interval, mse, psnr, psnr_at_rate, ssim

CURVE = [(100, 30.0), (200, 33.5), (400, 36.4), (800, 39.0)]


def noisy_pair(height, width):
    generator = np.random.default_rng(1)
    plane = (np.add.outer(np.arange(height) * 3, np.arange(width) * 2) % 256).astype(np.uint8)
    return plane, np.clip(plane + generator.normal(0, 9, plane.shape), 0, 255).astype(np.uint8)


@pytest.mark.parametrize("view", [np.s_[:, :], np.s_[3:40, 5:], np.s_[::-1, ::2], np.s_[:1, :1]])
def test_mse_equals_its_definition_for_any_view(view):
    a, b = (plane[view] for plane in noisy_pair(50, 70))
    assert mse(a, b) == np.mean((a.astype(int) - b) ** 2)


def test_mse_of_a_very_wide_plane_does_not_overflow():
    assert mse(np.zeros((2, 100_000), np.uint8), np.full((2, 100_000), 255, np.uint8)) == 255**2


def test_psnr_of_frames_is_that_of_their_luma():
    luma, chroma = np.zeros((4, 4), np.uint8), np.zeros((2, 2), np.uint8)
    assert psnr(Frame(luma, chroma, chroma), Frame(luma + 1, chroma + 9, chroma)) == pytest.approx(20 * math.log10(255))
    assert psnr(luma, luma) == MAX_PSNR


def test_ssim_equals_ffmpegs(tmp_path, program):
    planes, command = noisy_pair(50, 70), [program("ffmpeg"), "-cpuflags", "0"]
    for index, plane in enumerate(planes):
        plane.tofile(tmp_path / f"{index}.raw")
        command += ["-f", "rawvideo", "-pix_fmt", "gray", "-s", "70x50", "-i", tmp_path / f"{index}.raw"]
    log = subprocess.run([*command, "-lavfi", "ssim", "-f", "null", "-"], capture_output=True, text=True).stderr
    assert ssim(*planes) == pytest.approx(float(re.search(r"SSIM Y:([\d.]+)", log)[1]), abs=2e-6)


def test_ssim_of_a_plane_smaller_than_the_window():
    a, b = noisy_pair(2, 6)
    assert ssim(a, b) < ssim(a, a) == 1


@pytest.mark.parametrize("other", [np.zeros((4, 5), np.uint8), np.zeros((4, 4)), np.zeros((4, 4, 3), np.uint8)])
def test_planes_that_do_not_match_are_refused(other):
    with pytest.raises(InputError):
        psnr(np.zeros((4, 4), np.uint8), other)


def test_bjontegaard_deltas_of_shifted_curves():
    assert bd_rate(CURVE, [(rate * 0.9, quality) for rate, quality in reversed(CURVE)]) == pytest.approx(-10)
    assert bd_psnr(CURVE, [(rate, quality + 0.5) for rate, quality in CURVE]) == pytest.approx(0.5)


def test_curves_without_a_common_range_are_refused():
    with pytest.raises(InputError, match="in common"):
        bd_psnr(CURVE, [(1000, 40), (2000, 42)])


def test_psnr_at_rate_interpolates_in_log_rate_and_never_extrapolates():
    assert psnr_at_rate([(100, 30), (400, 36)], 200) == pytest.approx(33)
    assert psnr_at_rate(CURVE, 99) is None


def test_confidence_interval_uses_students_t():
    assert confidence_interval([1, 2, 3, 4, 5]) == pytest.approx((3, 2.7764 * math.sqrt(2.5 / 5)), abs=1e-4)
    assert confidence_interval([7]) == (7, None)
