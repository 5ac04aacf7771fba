import numpy as np
import pytest

from tests.support.encoding import assert_decodes_cleanly, decode, encode, ffmpeg_decode, parameter_sets, scene

FPS = 30


@pytest.fixture(scope="module")
def frames():
    """Two cuts, the second at the shortest length that the accuracy is promised for."""
    return scene(96, 64, 60, seed=1) + scene(96, 64, 39, seed=2) + scene(96, 64, 51, seed=3)


def bits_of(coded):
    return 8 * np.array([len(data) for data in coded.access_units])


def buffer_peaks(coded, bitrate):
    peaks, fullness = [], 0
    for bits in bits_of(coded):
        peaks.append(fullness + bits)
        fullness = max(peaks[-1] - 1000 * bitrate / FPS, 0)
    return peaks


@pytest.mark.parametrize(
    "options",
    [
        {"bitrate": 30},
        {"bitrate": 300},
        {"bitrate": 100, "keyint": 1},
        {"bitrate": 100, "keyint": 10, "slice_mbs": 6, "aud": True},
        {"bitrate": 100, "buffer": 12, "intra_refresh": True},
        {"bitrate": 100, "loss_rate": 0.1},
        {"bitrate": 100, "redundancy": "hrp"},
        {"bitrate": 100, "ber": 1e-4},
    ],
    ids=str,
)
def test_the_rate_holds_at_every_length_from_100_frames(frames, options):
    coded = encode(frames, fps=FPS, preset="fast", **options)
    ratios = np.cumsum(bits_of(coded)) / (np.arange(1, len(frames) + 1) * 1000 * options["bitrate"] / FPS)
    assert ratios[99:].min() >= 0.99
    assert ratios[99:].max() <= 1.01
    peaks = buffer_peaks(coded, options["bitrate"])
    assert max(peaks) <= 1000 * options.get("buffer", options["bitrate"])
    assert [report.buffer_bits for report in coded.reports] == pytest.approx(peaks)


@pytest.mark.parametrize("options", [{}, {"profile": "high", "buffer": 40}, {"loss_rate": 0.05}], ids=str)
def test_filler_keeps_the_rate_up_on_a_frozen_picture(options):
    frames = scene(32, 32, 110, content="still") + scene(32, 32, 20)
    plain, filled = (encode(frames, fps=FPS, bitrate=300, filler=filler, **options) for filler in (False, True))
    targets = np.arange(1, len(frames) + 1) * 300_000 / FPS
    assert bits_of(plain).sum() < 0.9 * targets[-1]
    assert np.abs(np.cumsum(bits_of(filled)) / targets - 1)[99:].max() <= 0.01
    assert max(buffer_peaks(filled, 300)) <= 1000 * options.get("buffer", 300)
    assert ffmpeg_decode(filled.access_units) == filled.reconstruction
    assert_decodes_cleanly(filled)


def test_filler_is_not_sent_while_the_picture_can_use_the_bits(frames):
    assert encode(frames, bitrate=60, filler=True).stream == encode(frames, bitrate=60).stream


def test_the_buffer_holds_when_noise_follows_a_still_picture():
    frames = scene(96, 64, 20, content="still") + scene(96, 64, 20, content="noise")
    coded = encode(frames, bitrate=30, buffer=4, scenecut=False)
    assert max(buffer_peaks(coded, 30)) <= 4000
    assert ffmpeg_decode(coded.access_units) == coded.reconstruction


def test_an_impossible_rate_still_gives_a_stream_and_a_warning():
    with pytest.warns(UserWarning, match="overflowed"):
        coded = encode(scene(96, 64, 5, content="extremes"), bitrate=1, buffer=1, keyint=1)
    assert ffmpeg_decode(coded.access_units) == coded.reconstruction
    assert coded.reports[-1].buffer_bits > 1000


@pytest.mark.parametrize(("before", "after"), [(60, 15), (15, 60)])
def test_the_bitrate_changes_without_a_key_frame(before, after):
    def change(encoder, index):
        encoder.bitrate = before if index < 100 else after

    coded = encode(scene(64, 48, 200), change, bitrate=before, preset="fast")
    assert sum(report.is_idr for report in coded.reports) == 1
    assert bits_of(coded)[100:].mean() * FPS / 1000 == pytest.approx(after, rel=0.03)


@pytest.mark.parametrize(("start", "first_level"), [({"bitrate": 50}, 10), ({"qp": 30}, 20)])
def test_a_bitrate_beyond_the_level_brings_new_parameter_sets(start, first_level):
    def change(encoder, index):
        if index == 3:
            encoder.bitrate = 300

    coded = encode(scene(64, 48, 6), change, **start)
    assert [parameter_sets(coded.access_units[index])[0].level_idc for index in (0, 3)] == [first_level, 12]
    assert [frame.to_bytes() for frame in decode(coded.stream, strict=True)] == coded.reconstruction
    assert ffmpeg_decode(coded.access_units) == coded.reconstruction


@pytest.mark.parametrize("kind", ["still", "screen", "cuts"])
def test_the_rate_holds_on_content_that_comes_in_bursts(kind):
    rng = np.random.default_rng(0)
    if kind == "still":
        frames = scene(96, 64, 1, content="noise") * 120
    elif kind == "screen":
        pages = [frame for seed in range(5) for frame in scene(96, 64, 1, seed, "extremes")]
        frames = [page for page in pages for _ in range(rng.integers(22, 30))]
    else:
        frames = [frame for seed in range(12) for frame in scene(96, 64, 11, seed)]
    coded = encode(frames, fps=FPS, preset="fast", bitrate=15 if kind == "still" else 60)
    share = (15 if kind == "still" else 60) * 1000 / FPS
    ratios = np.cumsum(bits_of(coded)) / (np.arange(1, len(frames) + 1) * share)
    assert abs(ratios[99:] - 1).max() <= 0.01
    assert max(report.buffer_bits for report in coded.reports) <= share * FPS


def test_a_moving_scene_does_not_pay_for_too_fine_a_first_picture():
    frames = scene(96, 64, 60)
    for frame, grain in zip(frames, np.random.default_rng(0).normal(0, 6, (60, 64, 96)), strict=True):
        frame.y[:] = (frame.y + grain).clip(0, 255)
    qps = [report.qp for report in encode(frames, bitrate=300, preset="fast").reports]
    assert np.mean(qps[20:]) - qps[0] < 15
