"""What every method owes to any loss."""

import numpy as np
import pytest

import h264ec
from h264ec._kernels.dsp.table import supported_levels
from h264ec.concealment import METHODS
from tests.support.scenes import COLUMNS, ROWS, conceal, encode, hole_errors, mask_of, panned, texture

EVERYTHING = mask_of((slice(None), slice(None)))
RANDOM = np.random.default_rng(5).random((6, ROWS, COLUMNS))
MASKS = {index: RANDOM[index] < share for index, share in enumerate([0.3, 0.1, 0.5, 1, 0.9, 0.3])}


@pytest.fixture(scope="module")
def stream():
    front, back = texture(1), texture(2)
    lumas = [np.where(panned(front, 3 * n, n) > 140, panned(front, 3 * n, n), panned(back, -n, 0)) for n in range(6)]
    return encode(lumas, qp=26, refs=2, keyint=4)


def as_bytes(frames):
    return [frame.to_bytes() for frame in frames]


@pytest.mark.parametrize("method", METHODS)
def test_every_simd_level_gives_the_same_pictures(stream, method, monkeypatch):
    results = []
    for level in supported_levels():
        monkeypatch.setenv("H264EC_SIMD", level)
        results.append(as_bytes(conceal(stream, method, MASKS, propagate=True)))
    assert len(results[0]) == 6
    assert results == [results[0]] * len(results)


@pytest.mark.parametrize("method", METHODS)
def test_what_was_lost_has_no_influence(method):
    """Two clips differ only inside the holes. Each macroblock is a slice, so the others are coded alike."""
    mask = MASKS[2]
    picture = texture(2)
    other = np.where(mask.repeat(16, 0).repeat(16, 1), texture(3), picture)
    streams = [encode([texture(1), second], qp=10, slice_mbs=1, keyint=1) for second in (picture, other)]
    first, second = (conceal(stream, method, {1: mask})[1] for stream in streams)
    assert first.to_bytes() == second.to_bytes()


@pytest.mark.parametrize("method", METHODS)
def test_received_macroblocks_are_not_smeared(method):
    stream = encode([texture(1, grain=20), texture(2, grain=20)], qp=44)
    frame = conceal(stream, method, {1: MASKS[2]})[1]
    unfilled = conceal(stream, lambda context: (context.y, context.u, context.v), {1: MASKS[2]})[1]
    assert not hole_errors(frame, (unfilled.y, unfilled.u, unfilled.v), ~MASKS[2]).any()


@pytest.mark.parametrize("method", METHODS)
def test_with_no_previous_picture_one_macroblock_colours_all(method):
    stream = encode([np.full((16 * ROWS, 16 * COLUMNS), 60, np.uint8)])
    (frame,) = conceal(stream, method, {0: ~mask_of((4, 5))})
    # Further off, auto fades to grey.
    coloured = mask_of((slice(3, 6), slice(4, 7))) if method == "auto" else EVERYTHING
    assert hole_errors(frame, (60, 60, 195), coloured).max() <= 1
    assert frame.y.min() >= 59 and frame.y.max() <= 128


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [(16, 16), (16, 64), (64, 16)])
def test_nothing_at_all_gives_grey(method, size):
    frames = h264ec.decode(encode([texture(1, *size)] * 2), conceal=method, erase=lambda _, shape: np.ones(shape, bool))
    assert [set(frame.to_bytes()) for frame in frames] == [{128}, {128}]


def test_an_unknown_name_suggests_the_nearest():
    with pytest.raises(h264ec.OptionError, match=r"unknown concealment method 'OBMC' \(did you mean 'obma'"):
        h264ec.Decoder(conceal="OBMC")
