"""Macroblocks at the ends of the standard's ranges."""

from itertools import pairwise, product
from random import Random

import numpy as np
import pytest

from h264ec.testing import Inter, Intra4x4, Intra16x16, Pcm, Picture, Pps, Skip, Slice, Sps, build_stream
from tests.support.built_streams import decode_cleanly, samples
from tests.support.reference_decoders import ffmpeg_frames

NO_FILTER = (1, 0, 0)
PPS = Pps(deblocking_filter_control_present_flag=True)
NOISE = Picture([Slice([Pcm(Random(seed).randbytes(384)) for seed in range(4)], deblocking=NO_FILTER)], idr=True)


def exact_frames(stream):
    frames = decode_cleanly(stream.data, keep_syntax=True)
    assert samples(frames) == ffmpeg_frames(stream.data)
    return frames


def moved(vectors, shape="16x16"):
    return Picture([Slice([Inter(vectors, shape)] * 4, deblocking=NO_FILTER)], ref_idc=0)


def after_noise(pictures):
    sps = Sps(2, 2, level_idc=51, pic_order_cnt_type=0, log2_max_pic_order_cnt_lsb=16)
    return build_stream([sps, PPS, NOISE, *pictures])


@pytest.mark.parametrize(("x", "y"), list(product((-8192, 8191), (-2048, 2047))))
def test_the_longest_vectors_show_a_corner_sample(x, y):
    reference, frame = exact_frames(after_noise([moved([(x, y)])]))
    for plane, source in ((frame.y, reference.y), (frame.u, reference.u), (frame.v, reference.v)):
        assert np.all(plane == source[0 if y < 0 else -1, 0 if x < 0 else -1])


@pytest.mark.parametrize("direction", [(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1)])
def test_vectors_at_every_distance_across_the_border(direction):
    # An odd step meets every fraction, on both sides of any padding that a decoder may keep.
    vectors = [(direction[0] * reach + 1, direction[1] * reach + reach // 7 % 4) for reach in range(0, 560, 7)]
    exact_frames(after_noise(moved([vector]) for vector in vectors))


def test_the_largest_vector_differences():
    vectors = [(-8192, 2047), (8191, -2048), (8190, 2045), (-8191, -2047)] * 4
    frame = exact_frames(after_noise([moved(vectors, ["4x4"] * 4)]))[1]
    assert frame.motion[:2, :2].reshape(4, 2).tolist() == [list(vector) for vector in vectors[:4]]


def test_skipped_macroblocks_inherit_a_far_vector():
    far = Inter([(-5000, 1001)])
    frame = exact_frames(after_noise([Picture([Slice([far, far, far, Skip()])])]))[1]
    assert frame.motion[-1, -1].tolist() == [-5000, 1001]


def dc_stream(levels, **sps_fields):
    """Luma DC levels are scaled least, so at QP 0 the largest ones stay within 16 bits."""
    return build_stream([Sps(**sps_fields), PPS, Picture([Slice([Intra16x16(luma_dc=levels)], qp=0)], idr=True)])


def level_codes(stream):
    elements = stream.units[-1].elements
    return [(a.width - 1, b.width, b.value) for a, b in pairwise(elements) if a.name == "level_prefix"]


# Levels are coded last first, so each one listed after the first lengthens the suffix by a bit.
@pytest.mark.parametrize(
    "levels",
    [
        [-2064],
        [-2063, 2],
        [-2078, 4],
        [-2108, 7, 4],
        [-2168, 13, 7, 4],
        [-2288, 25, 13, 7, 4],
        [-2528, 49, 25, 13, 7, 4],
    ],
    ids=[f"suffixLength {length}" for length in range(7)],
)
def test_the_longest_level_codes(levels):
    stream = dc_stream(levels)
    assert level_codes(stream)[-1] == (15, 12, 4095)
    assert exact_frames(stream)[0].residuals[0, 0, 0, 0, 0] == levels[0]


@pytest.mark.parametrize("level", [8, -8, 9, -16, 17, -17])
def test_levels_around_the_first_escape(level):
    assert exact_frames(dc_stream([level]))[0].residuals[0, 0, 0, 0, 0] == level


def test_a_macroblock_with_every_level_escaped():
    block = [(-1) ** index * 100 for index in range(16)]
    full = Intra4x4(
        luma=dict.fromkeys(range(16), block),
        chroma_dc=dict.fromkeys(range(2), block[:4]),
        chroma_ac=dict.fromkeys(range(8), block[:15]),
    )
    (frame,) = exact_frames(build_stream([Sps(2, 2), PPS, Picture([Slice([full] * 4, qp=0)], idr=True)]))
    assert np.all(abs(frame.residuals) == 100)


def test_qp_wraps_around():
    macroblocks = [Intra16x16(luma_dc=[3], qp_delta=delta) for delta in (25, -26, -26, 25)]
    (frame,) = exact_frames(build_stream([Sps(2, 2), PPS, Picture([Slice(macroblocks, qp=40)], idr=True)]))
    assert frame.qp.ravel().tolist() == [13, 39, 13, 38]


def test_pcm_zeros_survive_emulation_prevention():
    (frame,) = exact_frames(build_stream([Sps(), PPS, Picture([Slice([Pcm(b"\0\0\0\1\0\0\3\0")])], idr=True)]))
    assert frame.to_bytes() == b"\0\0\0\1\0\0\3\0" * 48
