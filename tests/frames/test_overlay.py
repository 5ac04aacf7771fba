import numpy as np
import pytest

import h264ec
from h264ec.frames.overlay import OVERLAYS
from tests.support.scenes import conceal, encode, mask_of, panned, texture


@pytest.fixture(scope="module")
def frames():
    """The picture moves by (6, -3) a frame. The second has a hole of three macroblocks."""
    stream = encode([panned(texture(1), 6 * n, -3 * n) for n in range(3)])
    return conceal(stream, "auto", {1: mask_of((3, slice(2, 5)))}, propagate=True)


def changed(frame, maps):
    marked = h264ec.draw_overlay(frame, maps)
    return (marked.y != frame.y) | ((marked.u != frame.u) | (marked.v != frame.v)).repeat(2, 0).repeat(2, 1)


def test_status_outlines_the_hole_in_red_and_leaves_the_rest_exact(frames):
    outline = np.zeros(frames[1].y.shape, bool)
    outline[48:64, 32:80], outline[50:62, 34:78] = True, False
    assert np.array_equal(changed(frames[1], "status"), outline)
    assert np.abs(h264ec.colour.to_rgb(h264ec.draw_overlay(frames[1]))[outline] - np.array([255, 48, 48])).max() <= 2
    assert not changed(frames[2], "status").any()


def test_inherited_damage_is_dotted(frames):
    dots = changed(frames[2], ["inherited"])[8::16, 8::16]
    assert dots.any() and np.array_equal(dots, frames[2].damaged == h264ec.Damage.INHERITED)


def test_a_vector_leads_to_where_its_block_comes_from(frames):
    assert (frames[1].motion[4:8, 16:20] == (24, -12)).all()
    block = h264ec.draw_overlay(frames[1], "motion").y[16:32, 64:80]
    assert block[8, 8] == block[8 - 3, 8 + 6] == 235 != block[8 + 3, 8 - 6]
    assert not changed(frames[0], "motion").any()


def test_qp_tints_what_was_coded(frames):
    assert np.array_equal(changed(frames[1], "qp")[15::16, 15::16], frames[1].status == h264ec.Status.INTACT)
    grey = np.full((32, 32), 128, np.uint8)
    fine, coarse = (
        h264ec.draw_overlay(next(h264ec.decode(h264ec.Encoder(32, 32, qp=qp).encode(grey))), "qp") for qp in (10, 34)
    )
    assert fine.u[-1, -1] > 128 > coarse.u[-1, -1]
    assert np.ptp(fine.y[:16, :16]) > 100 > np.ptp(fine.y[:16, 16:])


def test_a_cropped_frame_keeps_its_size():
    (frame,) = h264ec.decode(h264ec.Encoder(22, 18).encode(np.zeros((18, 22), np.uint8)))
    marked = h264ec.draw_overlay(frame, OVERLAYS)
    assert (marked.format, marked.y.shape, marked.u.shape) == (frame.format, (18, 22), (9, 11))
    with pytest.raises(h264ec.InputError, match="from the decoder"):
        h264ec.draw_overlay(marked)
