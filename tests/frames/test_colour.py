import numpy as np
import pytest

from h264ec import InputError, VideoFormat
from h264ec.frames.colour import as_frame, resize, to_rgb
from tests.support.small_video import moving_frames

(FRAME,) = moving_frames(1)


@pytest.mark.parametrize(
    ("colour", "rgb", "yuv"),
    [
        ({}, (255, 255, 255), (235, 128, 128)),
        ({}, (255, 0, 0), (81, 90, 240)),
        ({"matrix_coefficients": 1}, (255, 0, 0), (63, 102, 240)),
        ({"matrix_coefficients": 1}, (0, 255, 0), (173, 42, 26)),
        ({"full_range": True}, (0, 0, 255), (29, 255, 107)),
    ],
)
def test_colour_bars_have_their_published_values(colour, rgb, yuv):
    frame = as_frame(np.full((2, 4, 3), rgb, np.uint8), VideoFormat(4, 2, **colour))
    assert (frame.y[1, 3], frame.u[0, 1], frame.v[0, 1]) == yuv
    assert np.abs(to_rgb(frame).astype(int) - rgb).max() <= 2


@pytest.mark.parametrize(
    "rearrange", [np.asfortranarray, lambda a: a[::-1].copy()[::-1], lambda a: a.repeat(2, axis=1)[:, ::2]]
)
def test_any_strides_give_the_same_frame(rearrange):
    frame = as_frame([rearrange(plane) for plane in (FRAME.y, FRAME.u, FRAME.v)])
    assert frame.to_bytes() == FRAME.to_bytes()
    assert frame.y.strides == (64, 1)
    assert as_frame(rearrange(to_rgb(FRAME))).to_bytes() == as_frame(to_rgb(FRAME)).to_bytes()


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ((FRAME.y, FRAME.u), "three planes"),
        ((FRAME.y.astype(float), FRAME.u, FRAME.v), "float64"),
        ((FRAME.y, FRAME.u, FRAME.y), r"plane v has shape \(48, 64\)"),
        ((FRAME.y, None, FRAME.v), "plane u must be a NumPy array"),
        (np.zeros((48, 64, 4), np.uint8), r"\(48, 64, 4\)"),
        (np.zeros((32, 32, 3), np.uint8), "is 32x32, but the video is 64x48"),
        ("frame.png", "not str"),
    ],
)
def test_a_bad_frame_is_refused_with_its_cause(value, cause):
    with pytest.raises(InputError, match=cause):
        as_frame(value, FRAME.format)


def test_resizing_interpolates():
    ramp = np.array([[0, 40, 80, 120]] * 2, np.uint8)
    larger = resize(as_frame((ramp, ramp[:1, :2], ramp[:1, :2])), 8, 4)
    assert larger.y.tolist() == [[0, 10, 30, 50, 70, 90, 110, 120]] * 4
    assert larger.u.tolist() == [[0, 10, 30, 40]] * 2
