"""What the vectors of received B pictures tell `auto` about the reference pictures that were lost."""

import numpy as np
import pytest

import h264ec
from h264ec.syntax.nal import annex_b
from h264ec.syntax.units import is_slice
from h264ec.syntax.vui import Vui
from h264ec.testing import BInter, Pcm, Picture, Pps, Skip, Slice, Sps, build_stream
from tests.support.encoding import decode
from tests.support.scenes import coloured, panned, texture
from tests.support.x264 import x264_pictures

REORDERS = Vui(max_num_reorder_frames=1, max_dec_frame_buffering=3)
B_6 = 6  # Decoding order starts I0 P4 B2 b1 b3 P8 B6 b5 b7.
BACKGROUND = texture(1, 192, 192)


def received(lumas, lost, **options):
    """Noise makes the encoder predict from both sides."""
    noisy = np.random.default_rng(1).normal(lumas, 3).clip(0, 255).astype(np.uint8)
    frames = [h264ec.Frame(*coloured(y)) for y in noisy]
    pictures = x264_pictures(frames, bframes=3, b_adapt=0, qp=20, aud=1)
    units = (unit for index, own in enumerate(pictures) for unit in own if index != lost or not is_slice(unit))
    return decode(annex_b(units), **options)


def error(frame, luma, place):
    return np.abs(frame.y.astype(int) - luma)[place].mean()


def test_a_fast_block_is_put_where_the_b_picture_says_it_went():
    """It is in row 0 of the first picture, row 2 of the B picture, and so row 4 of the lost one."""
    sps = Sps(1, 8, profile_idc=77, constraint_flags=0, max_num_ref_frames=2, pic_order_cnt_type=0, vui=REORDERS)
    first = Picture([Slice([Pcm(b"\xc8" if row == 0 else b"\x14") for row in range(8)])], idr=True)
    blocks = [BInter(differences=[(0, -128), (0, 128)] if row == 2 else []) for row in range(8)]
    between = Picture([Slice([block], row, slice_type=1) for row, block in enumerate(blocks)], poc=2, ref_idc=0)
    still = [Picture([Slice([Skip()] * 8)], poc=poc) for poc in (4, 6)]
    stream = build_stream([sps, Pps(), first, still[0], between, still[1]]).data
    last = decode(stream, erase=lambda index, shape: np.full(shape, index == 1))[-1]
    assert last.y[4 * 16 + 8, 8] == 0xC8


@pytest.mark.parametrize("threads", [1, 3])
def test_a_jolt_in_a_lost_b_reference_does_not_spoil_the_pictures_that_show_it(threads):
    lumas = [panned(BACKGROUND, x, 0) for x in (0, 0, 0, 0, 0, 3, 6, 3, 0)]
    frames = received(lumas, B_6, threads=threads)
    assert max(error(frames[time], lumas[time], np.s_[16:-16, 16:-16]) for time in (5, 7)) < 6
