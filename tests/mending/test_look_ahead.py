"""Concealment from the next clean picture."""

import numpy as np
import pytest

import h264ec
from h264ec.syntax.nal import annex_b, split_units
from tests.support.commands import succeeds
from tests.support.recordings import psnr

WIDTH, HEIGHT, KEYINT, LOST = 128, 96, 12, (4, 5)


def panning(count, seed=0):
    """The camera jerks while pictures are lost, which no earlier picture shows."""
    coarse = np.random.default_rng(seed).integers(30, 220, (24, 40)).repeat(8, 0).repeat(8, 1)
    scene = sum(np.roll(coarse, (y, x), (0, 1)) for y in range(4) for x in range(4)) // 16
    for index in range(count):
        left = index + 3 * sum(index >= lost for lost in LOST)
        y = scene[8 : 8 + HEIGHT, left : left + WIDTH].astype(np.uint8)
        yield h264ec.Frame(y, y[::2, ::2].copy(), 255 - y[::2, ::2])


def with_losses(frames):
    encoder = h264ec.Encoder(frames[0].width, frames[0].height, qp=24, keyint=KEYINT, scenecut=False, refs=1)
    pictures = [split_units(encoder.encode(frame)) for frame in frames]
    return annex_b(unit for index, units in enumerate(pictures) if index not in LOST for unit in units)


@pytest.fixture(scope="module")
def source():
    return list(panning(KEYINT + 3))


def gains(source, distance):
    stream = with_losses(source)
    frames = zip(source, h264ec.decode(stream), h264ec.decode(stream, look_ahead=distance), strict=True)
    return [psnr(a.to_bytes(), c.to_bytes()) - psnr(a.to_bytes(), b.to_bytes()) for a, b, c in frames]


def test_damaged_frames_gain_and_exact_ones_stay(source):
    gain = gains(source, 60)
    assert min(gain[LOST[-1] : KEYINT]) > 3
    assert not any(gain[: LOST[0]] + gain[KEYINT:])


def test_only_the_frames_within_the_distance_change(source):
    assert [index for index, gain in enumerate(gains(source, 3)) if gain] == [9, 10, 11]


def test_another_scene_is_not_taken_for_the_truth(source):
    assert not any(gains([*source[:KEYINT], *panning(3, seed=1)], 60)[LOST[-1] + 1 :])


@pytest.mark.parametrize(("width", "height"), [(2, 2), (2, 70), (38, 18)])
def test_any_size_will_do(width, height, source):
    cut = [h264ec.Frame(f.y[:height, :width], *(p[: height // 2, : width // 2] for p in (f.u, f.v))) for f in source]
    assert not any(gains(cut, 60)[KEYINT:])


def test_the_command_takes_it_and_bounds_it(source, tmp_path):
    (broken := tmp_path / "broken.264").write_bytes(with_losses(source))
    succeeds("decode", broken, "-o", output := tmp_path / "out.yuv", "--look-ahead", 20)
    assert output.read_bytes() == b"".join(frame.to_bytes() for frame in h264ec.decode(broken, look_ahead=20))
    with pytest.raises(h264ec.OptionError, match="look_ahead"):
        h264ec.decode(broken, look_ahead=1001)
