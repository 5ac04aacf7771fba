"""Where rate control spends the bits of a picture."""

import numpy as np
import pytest

from h264ec import Frame
from tests.support.encoding import assert_decodes_cleanly, decode, encode, ffmpeg_decode, parameter_sets, scene


def halves_qp(frames, **options):
    """Of the last picture, which is a key frame, so that every macroblock has a QP of its own."""
    qp = decode(encode(frames, **options).stream)[-1].qp.astype(int)
    return qp[:, :3].mean(), qp[:, 3:].mean()


def calm_beside_rough():
    frame = scene(96, 64, 1, content="noise")[0]
    frame.y[:, :48] = 120 + frame.y[:, :48] // 16
    return [frame]


def test_still_macroblocks_get_a_finer_qp():
    frames = scene(96, 64, 33, content="still")
    for frame, moving in zip(frames, scene(96, 64, 33), strict=True):
        frame.y[:, 48:] = moving.y[:, 48:]
    still, moving = halves_qp(frames, bitrate=200, keyint=32, tune="psnr")
    assert still < moving - 2


def test_smooth_macroblocks_get_a_finer_qp():
    calm, rough = halves_qp(calm_beside_rough(), bitrate=900, keyint=1)
    assert calm < rough - 4


def test_a_small_object_on_a_plain_background_is_not_coded_coarsely():
    frame = scene(192, 128, 1, content="noise")[0]
    rough = frame.y[:32, :32].copy()
    frame.y[:] = 120 + frame.y // 32
    frame.y[:32, :32] = rough
    qp = decode(encode([frame], bitrate=2500, keyint=1).stream)[0].qp.astype(int)
    assert qp[:2, :2].mean() <= np.median(qp) + 2


@pytest.mark.parametrize("options", [{"qp": 24}, {"qp": 24, "tune": "balanced"}, {"bitrate": 900, "tune": "psnr"}])
def test_a_fixed_qp_and_the_psnr_tuning_ignore_texture_and_colour(options):
    coded = encode(calm_beside_rough(), keyint=1, **options)
    assert np.ptp(decode(coded.stream)[0].qp) <= ("bitrate" in options)
    assert parameter_sets(coded.stream)[1].chroma_qp_index_offset == 0


@pytest.mark.parametrize("profile", ["baseline", "high"])
def test_each_tuning_wins_its_own_planes(profile):
    frames = scene(96, 64, 20)

    def errors(tune):
        coded = encode(frames, bitrate=200, tune=tune, preset="fast", profile=profile)
        assert ffmpeg_decode(coded.access_units) == coded.reconstruction
        pairs = list(zip(frames, decode(coded.stream), strict=True))
        return [np.mean([(getattr(a, name) - 1.0 * getattr(b, name)) ** 2 for a, b in pairs]) for name in "yu"]

    (luma, chroma), (psnr_luma, psnr_chroma) = errors("balanced"), errors("psnr")
    assert psnr_luma < luma
    assert chroma < psnr_chroma


def test_a_channel_picks_the_psnr_tuning():
    frames, options = scene(96, 64, 4), {"bitrate": 300, "loss_rate": 0.05}
    streams = [encode(frames, tune=tune, **options).stream for tune in (None, "psnr", "balanced")]
    assert streams[0] == streams[1] != streams[2]


@pytest.mark.parametrize("preset", ["fast", "medium"])
def test_a_change_of_exposure_is_followed_without_a_key_frame(preset):
    grey = np.full((32, 48), 128, np.uint8)
    levels = [60] * 4 + list(range(60, 100, 4))
    coded = encode([Frame(np.full((64, 96), level, np.uint8), grey, grey) for level in levels], qp=36, preset=preset)
    assert sum(report.is_key for report in coded.reports) == 1
    assert max(report.mse for report in coded.reports) < 20


@pytest.mark.parametrize(("alternates", "preset"), [(False, "medium"), (True, "medium"), (False, "best")])
def test_further_references_are_left_out_while_they_are_of_no_use(alternates, preset):
    frames = scene(96, 64, 8)
    if alternates:
        frames[1::2] = scene(96, 64, 4, seed=1)
    else:
        drift = np.random.default_rng(0).normal(0, 5, (8, 64, 96)).cumsum(0)
        frames = [Frame((frames[0].y + step).clip(0, 255).astype(np.uint8), frames[0].u, frames[0].v) for step in drift]
    coded = encode(frames, qp=20, preset=preset, parity="off", scenecut=False)
    assert_decodes_cleanly(coded)
    last = decode(coded.stream, keep_syntax=True)[-1]
    names = {entry.name for address in range(last.mb_type.size) for entry in last.trace(address)}
    assert any(name.startswith("ref_idx") for name in names) == (alternates or preset == "best")
