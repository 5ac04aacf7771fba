"""Mode decision: the modes that it reaches, the standard's limits that it keeps, and the parity that it hides."""

import itertools

import numpy as np
import pytest

from h264ec import Frame
from h264ec.frames.frame import MbType
from h264ec.io import open_video
from h264ec.lab.metrics import bd_psnr, bd_rate, psnr
from h264ec.syntax.nal import split_units, unescape
from tests.support.encoding import decode, encode, ffmpeg_decode, parameter_sets, scene

PRESETS = ("fast", "medium", "best")
ZIGZAG = (0, 1, 4, 8, 5, 2, 3, 6, 9, 12, 13, 10, 7, 11, 14, 15)


def parsed(frames, **options):
    return decode(encode(frames, scenecut=False, **options).stream, keep_syntax=True, strict=True)


def grey(luma):
    chroma = np.full((luma.shape[0] // 2, luma.shape[1] // 2), 128, np.uint8)
    return Frame(np.ascontiguousarray(luma), chroma, chroma)


def texture(width, height):
    return scene(width, height, 1, content="still")[0].y


def shattered(width, height, reach):
    """A texture, then the same with each 4x4 block moved its own way."""
    rng = np.random.default_rng(1)
    first = texture(width, height)
    shifts = rng.integers(-reach, reach + 1, (2, height // 4, width // 4)).repeat(4, 1).repeat(4, 2)
    rows, columns = np.indices(first.shape) + shifts
    return [grey(first), grey(first[rows.clip(0, height - 1), columns.clip(0, width - 1)])]


def values(frame, address, name):
    return [entry.value for entry in frame.trace(address) if entry.name.startswith(name)]


def rate_curve(frames, **options):
    points = []
    for qp in (22, 27, 32, 37):
        coded = encode(frames, qp=qp, **options)
        qualities = [psnr(*pair) for pair in zip(frames, decode(coded.stream), strict=True)]
        points.append((len(coded.stream), np.mean(qualities)))
    return points


@pytest.mark.parametrize("preset", PRESETS)
def test_every_macroblock_type_is_used(preset):
    frames = parsed(scene(176, 144, 8), qp=26, preset=preset) + parsed(
        scene(16, 16, 1, content="noise"), qp=0, preset=preset
    )
    frames += parsed(scene(32, 32, 2, content="flat"), qp=26, preset=preset)
    baseline_types = {kind for kind in MbType if MbType.NONE < kind < MbType.I_8X8}
    assert {kind for frame in frames for kind in frame.mb_type.flat} == baseline_types


@pytest.mark.parametrize("preset", ["medium", "best"])
def test_every_sub_macroblock_type_is_used(preset):
    frame = parsed(shattered(96, 96, 1), qp=22, preset=preset)[1]
    assert {kind for address in range(36) for kind in values(frame, address, "sub_mb_type")} == {0, 1, 2, 3}


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("shift", [(3, -2), (-22, 13)])
def test_the_search_finds_a_shift(preset, shift):
    first = texture(176, 144)
    frame = parsed([grey(first), grey(np.roll(first, shift, (1, 0)))], qp=20, preset=preset)[1]
    assert (frame.motion[8:-8, 8:-8] == -4 * np.array(shift)).all(axis=-1).mean() > 0.9


@pytest.mark.parametrize("preset", PRESETS)
def test_an_older_reference_serves_a_picture_that_returns(preset):
    first = texture(96, 96)
    frame = parsed([grey(first), grey(first[::-1]), grey(first)], qp=24, preset=preset, refs=2)[2]
    assert (frame.reference == 1).mean() > 0.9


@pytest.mark.parametrize("parity", ["off", "full", "few"])
def test_no_macroblock_exceeds_3200_bits(parity):
    rng = np.random.default_rng(2)
    strength = np.geomspace(2, 128, 256)
    planes = (128 + strength * rng.uniform(-1, 1, (3, 2, 32, 256))).astype(np.uint8)
    frames = [Frame(y, *np.ascontiguousarray([other[::2, ::2], other[1::2, ::2]])) for y, other in planes]
    for frame in parsed(frames, qp=6, parity=parity):
        assert 1200 < frame.bits[frame.mb_type != MbType.I_PCM].max() <= 3200
        assert (frame.mb_type == MbType.I_PCM).any()


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("qp", [0, 3, 40, 46, 51])
def test_the_largest_residuals_decode_exactly(preset, qp):
    """Black against white reaches the longest level codes."""
    rng = np.random.default_rng(qp)
    frames = []
    for side in (1, 2, 4, 16):
        planes = [
            rng.choice(np.uint8([0, 255]), (size // side,) * 2).repeat(side, 0).repeat(side, 1) for size in (64, 32, 32)
        ]
        frames += [Frame(*planes), Frame(*(255 - plane for plane in planes))]
    coded = encode(frames, qp=qp, preset=preset, scenecut=False)
    assert ffmpeg_decode(coded.access_units) == coded.reconstruction


def test_a_residual_that_would_overflow_the_transform_becomes_pcm():
    """At QP 51 nothing else chooses I_PCM. About one in a thousand of these macroblocks needs it."""
    rng = np.random.default_rng(0)
    frames = []
    for _ in range(6):
        speckled = (rng.random((128, 128)) < 0.3).repeat(4, 0).repeat(4, 1) & (rng.random((512, 512)) < 0.6)
        frames += [grey(np.zeros((512, 512), np.uint8)), grey(np.uint8(255 * speckled))]
    coded = encode(frames, qp=51, preset="best", keyint=2, scenecut=False)
    assert any((frame.mb_type == MbType.I_PCM).any() for frame in decode(coded.stream))
    assert ffmpeg_decode(coded.access_units) == coded.reconstruction


def test_vertical_vectors_keep_the_range_of_level_1():
    first = texture(32, 400)
    offsets = itertools.accumulate(range(0, 100, 10))
    coded = encode([grey(np.roll(first, offset, 0)) for offset in offsets], qp=30, fps=1, scenecut=False)
    limit = 4 * 64
    vertical = np.array([frame.motion[..., 1] for frame in decode(coded.stream)])
    assert -limit <= vertical.min() <= -4 * 60
    assert vertical.max() < limit


def test_two_macroblocks_hold_at_most_16_vectors_from_level_3_1():
    def most_vectors(fps):
        coded = encode(shattered(96, 96, 1), qp=18, preset="best", fps=fps, scenecut=False)
        frame = decode(coded.stream, keep_syntax=True)[1]
        counts = np.array([len(values(frame, address, "mvd_l0")) // 2 for address in range(36)])
        return parameter_sets(coded.stream)[0].level_idc >= 31, (counts[1:] + counts[:-1]).max() <= 16

    assert most_vectors(30) == (False, False)
    assert most_vectors(300) == (True, True)


def test_the_vectors_of_an_8x8_block_keep_max_sub_mb_rect_size():
    frame = parsed(shattered(96, 96, 12), qp=18, preset="best")[1]
    blocks = (frame.motion >> 2).reshape(12, 2, 12, 2, 2)
    spread = blocks.max(axis=(1, 3)) - blocks.min(axis=(1, 3))
    assert 13 * 13 < (spread + 13).prod(axis=-1).max() <= 576


def odd_macroblocks(**options):
    """How many coded macroblocks hold an odd number of ones, counted on the stream's bits."""
    coded = encode(scene(64, 48, 5) + scene(64, 48, 1, content="noise") + scene(64, 48, 2, content="flat"), **options)
    odd = 0
    for access_unit, frame in zip(coded.access_units, decode(coded.stream, keep_syntax=True), strict=True):
        bits = np.unpackbits(np.frombuffer(unescape(split_units(access_unit)[-1]), np.uint8))
        last = [frame.trace(address)[-1] for address in np.flatnonzero(frame.mb_type != MbType.P_SKIP)]
        ends = [8] + [entry.position + entry.length for entry in last]
        odd += sum(bits[start:end].sum() % 2 for start, end in itertools.pairwise(ends))
    return odd


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("qp", [0, 24, 44])
def test_full_parity_makes_the_ones_even(preset, qp):
    assert odd_macroblocks(qp=qp, preset=preset, parity="full") == 0
    assert odd_macroblocks(qp=qp, preset=preset, parity="off") > 0


def luma_blocks(**options):
    """The levels of every luma block in scan order, without the DC levels that are coded apart."""
    blocks = []
    for frame in parsed(scene(64, 48, 4), qp=16, **options):
        levels = frame.residuals[:, :, :16].reshape(3, 4, 16, 16)[..., ZIGZAG]
        levels[frame.mb_type == MbType.I_16X16, :, 0] = 0
        blocks.extend(levels.reshape(-1, 16))
    return np.array(blocks)


@pytest.mark.parametrize("preset", PRESETS)
def test_few_makes_the_late_levels_even(preset):
    late = luma_blocks(preset=preset, parity="few")[:, 6:]
    assert late.any()
    assert not (late % 2).any()


@pytest.mark.parametrize("preset", PRESETS)
def test_rbw_makes_the_sums_even(preset):
    blocks = luma_blocks(preset=preset, parity="rbw")
    assert set(blocks[np.count_nonzero(blocks, axis=1) >= 2].sum(axis=1) % 2) == {0}


def test_slower_presets_compress_better_and_parity_costs_little(clip):
    with open_video(clip("carphone_qcif"), frames=30) as video:
        frames = list(video)
    fast, medium, best = (rate_curve(frames, preset=preset, parity="off") for preset in PRESETS)
    assert bd_rate(fast, medium) < -5
    assert bd_rate(medium, best) < -1
    for parity in ("mvd", "full"):
        assert bd_psnr(medium, rate_curve(frames, parity=parity)) > -0.15
