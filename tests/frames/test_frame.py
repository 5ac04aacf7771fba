"""Frames as Python objects."""

import copy
import io
import pickle
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from PIL import Image

import h264ec
from h264ec.channel import damage
from h264ec.lab.metrics import psnr
from tests.support.commands import ENVIRONMENT
from tests.support.scenery import small_clip

SIZE = (90, 70)
PROPERTIES = [
    name for name in dir(h264ec.DecodedFrame) if name[0] != "_" and not callable(getattr(h264ec.DecodedFrame, name))
]


def damaged_frames(**options):
    source = small_clip(5, *SIZE)
    encoder = h264ec.Encoder(*SIZE, format=source[0].format, slice_mbs=6, aud=True)
    return list(h264ec.decode(damage(b"".join(map(encoder.encode, source)), loss=0.2, ber=5e-4, seed=1)[0], **options))


def assert_same(frames, copies, names):
    assert any(frame.detections for frame in frames) and any(frame.damaged for frame in frames)
    for frame, other in zip(frames, copies, strict=True):
        for name in names:
            np.testing.assert_equal(getattr(other, name), getattr(frame, name), name)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda frames: pickle.loads(pickle.dumps(frames))])
def test_a_copy_keeps_everything_but_traces(duplicate):
    frames = damaged_frames(keep_syntax=True)
    copies = duplicate(duplicate(frames))
    assert_same(frames, copies, PROPERTIES)
    assert not np.shares_memory(frames[0].y, copies[0].y)
    assert copy.copy(frames[0]).trace(0) == frames[0].trace(0) != []
    with pytest.raises(h264ec.OptionError, match="original frame"):
        copies[0].trace(0)


def test_frames_leave_a_process_pool():
    with ProcessPoolExecutor(1) as pool:
        copies = pool.submit(damaged_frames).result()
    assert_same(damaged_frames(), copies, set(PROPERTIES) - {"residuals"})
    with pytest.raises(h264ec.OptionError, match="keep_syntax"):
        _ = copies[0].residuals


def test_submodules_load_on_first_use():
    code = "import h264ec, sys; assert 'numpy' not in sys.modules; h264ec.colour.to_rgb, h264ec.io.open_video"
    code += "; h264ec.lab.metrics.psnr, h264ec.channel.damage; assert not hasattr(h264ec, 'color')"
    subprocess.run([sys.executable, "-c", code], env=ENVIRONMENT, check=True)


@pytest.mark.parametrize("format", ["yuv420p", "gray", "rgb24", "bgr24"])
def test_arrays_are_those_of_pyav(format):
    av = pytest.importorskip("av")
    (frame,) = small_clip(1, 96, 80)
    theirs = av.VideoFrame.from_ndarray(frame.to_ndarray(), format="yuv420p").to_ndarray(format=format)
    ours = frame.to_ndarray(format=format)
    assert (ours.shape, ours.dtype, ours.flags.c_contiguous) == (theirs.shape, theirs.dtype, True)
    assert np.abs(ours.astype(int) - theirs).mean() < 1.5
    assert psnr(h264ec.Frame.from_ndarray(theirs, format=format), frame) > 44


def test_the_encoder_takes_grey_bgr_and_i420():
    (frame,) = small_clip(1, *SIZE)
    rgb, grey = frame.to_ndarray(format="rgb24"), frame.to_ndarray(format="gray")

    def encode(value, **options):
        return h264ec.Encoder(*SIZE, format=h264ec.VideoFormat(*SIZE, matrix_coefficients=1)).encode(value, **options)

    assert encode(frame.to_ndarray()) == encode(frame)
    assert encode(rgb[..., ::-1], format="bgr24") == encode(rgb) != encode(rgb[..., ::-1])
    assert encode(grey) == encode(grey[..., None]) == encode(np.dstack([grey] * 3))
    with pytest.raises(h264ec.OptionError, match="one of yuv420p"):
        encode(rgb, format="bgr")
    with pytest.raises(h264ec.InputError, match="bgr24 is uint8 with shape"):
        encode(grey, format="bgr24")


def test_a_notebook_shows_the_picture():
    frame = damaged_frames()[0]
    assert np.array_equal(Image.open(io.BytesIO(frame._repr_png_())), h264ec.colour.to_rgb(frame))
    assert repr(frame) == "<DecodedFrame 90x70>"
