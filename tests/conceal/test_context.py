"""A user's function gets all that the built-in methods have."""

import numpy as np
import pytest

import h264ec
from h264ec import MbType
from h264ec.syntax.nal import annex_b
from tests.support.encoding import encode, scene
from tests.support.scenes import HEIGHT, WIDTH, mask_of
from tests.support.x264 import x264_units

STREAM = encode(scene(WIDTH, HEIGHT, 6), qp=12, refs=3, preset="best", parity="off").stream
CLEAN = list(h264ec.decode(STREAM))
HOLE = mask_of((3, slice(4, 8)))


def decode(function, **options):
    return list(h264ec.decode(STREAM, function, erase=lambda index, _: HOLE if index == 4 else None, **options))


def assert_describes(blocks, frame, known):
    assert np.array_equal(blocks.mb_type, frame.mb_type * known)
    assert np.array_equal(blocks.qp, frame.qp * known) and np.array_equal(blocks.bits, frame.bits * known)
    known = known.repeat(4, 0).repeat(4, 1)
    assert np.array_equal(blocks.motion, frame.motion * known[..., None])
    assert np.array_equal(blocks.distance, (frame.reference + 1).repeat(2, 0).repeat(2, 1) * known)


def test_it_gets_every_reference_and_the_partitions():
    seen = []
    decode(lambda context: seen.append(context) or context.previous)
    (context,) = seen
    assert sorted(context.references) == [1, 2, 3] and context.previous_distance == 1 and context.following is None
    for distance, planes in context.references.items():
        assert b"".join(plane.tobytes() for plane in planes) == CLEAN[4 - distance].to_bytes()
    assert_describes(context.blocks, CLEAN[4], ~HOLE)
    assert_describes(context.past, CLEAN[3], np.ones_like(HOLE))
    types, sizes = context.blocks.mb_type, context.blocks.partition[::4, ::4]
    for kind, size in {MbType.P_16X16: (16, 16), MbType.P_8X16: (8, 16), MbType.NONE: (0, 0)}.items():
        assert set(map(tuple, sizes[types == kind].tolist())) == {size}
    assert set(sizes[types == MbType.P_8X8].ravel().tolist()) == {4, 8}


def test_a_b_picture_gives_its_later_reference_and_its_partitions():
    stream, seen = annex_b(x264_units(scene(WIDTH, HEIGHT, 7), bframes=2, b_adapt=0, qp=12)), []
    list(h264ec.decode(stream, lambda c: seen.append(c) or c.previous, erase=lambda index, _: HOLE if index else None))
    assert any(min(context.references) < 0 < max(context.references) for context in seen)
    types = np.array([context.blocks.mb_type for context in seen])
    sizes = np.array([context.blocks.partition[::4, ::4] for context in seen])
    for kind, size in {MbType.B_16X16: (16, 16), MbType.B_16X8: (16, 8), MbType.B_8X16: (8, 16)}.items():
        assert set(map(tuple, sizes[types == kind].tolist())) == {size}


@pytest.mark.parametrize("threads", [1, 2])
def test_a_revision_changes_the_reference_and_not_the_frame_shown(threads):
    seen = []

    def function(context):
        seen.append(context)
        return [np.full_like(plane, 200 if context.following else 50) for plane in context.previous]

    plain = decode(function, threads=threads)
    function.revises = True
    revised = decode(function, threads=threads)
    assert [context.following_distance for context in seen] == [0, 0, 1]
    assert_describes(seen[2].following, CLEAN[5], np.ones_like(HOLE))
    assert revised[4].to_bytes() == plain[4].to_bytes()
    assert (revised[5].y.astype(int) - plain[5].y).max() > 100


def test_an_error_in_a_revision_reaches_the_caller():
    def function(context):
        return 1 / 0 if context.following else context.previous

    function.revises = True
    with pytest.raises(ZeroDivisionError):
        decode(function)
