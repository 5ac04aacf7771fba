"""Concealment by the user's own function."""

import gc

import numpy as np
import pytest

import h264ec
from tests.support.scenes import conceal, encode, hole_errors, mask_of, panned, texture

HOLES = mask_of((3, slice(2, 5)), (0, 0))


@pytest.fixture(scope="module")
def stream():
    return encode([panned(texture(1), 2 * n, -n) for n in range(3)])


def test_returning_the_previous_picture_is_zero_motion(stream):
    ours = conceal(stream, lambda context: context.previous, {1: HOLES, 2: HOLES}, propagate=True)
    built_in = conceal(stream, "zero", {1: HOLES, 2: HOLES}, propagate=True)
    assert [frame.to_bytes() for frame in ours] == [frame.to_bytes() for frame in built_in]


def test_the_context_describes_the_picture_and_outlives_the_decoder(stream):
    kept = []

    def keep(context):
        kept.append(context)
        return context.y, context.u, context.v

    conceal(stream, keep, {0: HOLES, 2: HOLES})
    gc.collect()
    conceal(encode([texture(2)] * 3), "zero", {})
    first, third = kept
    assert first.previous is None and first.is_intra_picture and not first.distance.any()
    assert not third.is_intra_picture
    assert np.array_equal(third.lost, HOLES)
    assert np.array_equal(third.previous[0], list(h264ec.decode(stream))[1].y)
    assert (third.y[48:64, 32:80] == 128).all() and (third.v[24:32, 16:40] == 128).all()
    assert (third.motion[8:12, 8:20] == (8, -4)).all() and (third.distance[8:12, 8:20] == 1).all()
    assert not third.distance[12:16, 8:20].any()


def test_only_lost_macroblocks_are_taken_from_the_result(stream):
    def scribble(context):
        context.lost[:] = True
        for plane in context.previous:
            plane[:] = 0
        return [np.broadcast_to(np.uint8(7), plane.shape) for plane in context.previous]

    frames, clean = conceal(stream, scribble, {1: HOLES}), list(h264ec.decode(stream))
    assert not hole_errors(frames[1], (7, 7, 7), HOLES).any()
    assert hole_errors(frames[1], (clean[1].y, clean[1].u, clean[1].v), ~HOLES).max() < 0.1
    assert frames[0].to_bytes() == clean[0].to_bytes()


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda context: None, r"planes \(y, u, v\), not NoneType"),
        (lambda context: (context.y, context.u), "not tuple of length 2"),
        (lambda context: (context.y, context.y, context.v), r"u as uint8 of shape \(56, 72\)"),
        (lambda context: (context.y / 2, context.u, context.v), "y as uint8 .* not float64"),
        (lambda context: (context.y, context.u, "v"), "v as uint8 .* not str"),
    ],
)
def test_a_wrong_result_is_named(stream, function, message):
    with pytest.raises(h264ec.InputError, match=message):
        conceal(stream, function, {1: HOLES})


def test_an_exception_reaches_the_caller(stream):
    with pytest.raises(ZeroDivisionError):
        conceal(stream, lambda context: 1 / 0, {1: HOLES})
