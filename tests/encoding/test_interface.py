import threading
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from h264ec import Encoder, H264Error, InputError, OptionError, VideoFormat
from h264ec.encoder.options import EncoderOptions
from h264ec.encoder.parameter_sets import make_sps
from h264ec.encoder.settings import resolve
from h264ec.syntax.sps import CONSTRAINT_SET0, CONSTRAINT_SET1
from tests.support.encoding import decode, encode, parameter_sets, scene


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"qp": 52}, "qp must be a whole number from 0 to 51"),
        ({"qp": 2.5}, "whole number"),
        ({"qp": True}, "whole number"),
        ({"bitrate": float("nan")}, "bitrate must be a number"),
        ({"loss_rate": 10}, "must be a fraction"),
        ({"preset": "slow"}, "fast, medium, best"),
        ({"aud": "yes"}, "true or false"),
        ({"bit_rate": 1}, "did you mean bitrate"),
        ({"qp": 20, "bitrate": 100}, "not both"),
        ({"slice_mbs": 2, "slice_bytes": 100}, "not both"),
        ({"buffer": 100}, "needs a bitrate"),
        ({"filler": True}, "needs a bitrate"),
        ({"bitrate": 300, "buffer": 5}, "cannot hold one picture"),
        ({"redundancy": "lardo"}, "needs a loss_rate"),
        ({"intra_refresh": True, "keyint": 0}, "keyint of 2 or more"),
        ({"slice_groups": "chequered"}, "must start with one of"),
        ({"slice_groups": "dispersed:9"}, "2 to 8"),
        ({"slice_groups": "interleaved:3:1,2"}, "does not have the form"),
        ({"slice_groups": "wipe:0"}, "does not have the form"),
        ({"slice_groups": "foreground:3-4"}, "not the top left and bottom right"),
        ({"slice_groups": "explicit:" + "0,1," * 6 + "0"}, "the picture has 12"),
        ({"fps": 0}, "fps must be a positive"),
        ({"fps": "quick"}, "fps must be a positive"),
        ({"format": VideoFormat(32, 32)}, "format is 32x32"),
        ({"format": VideoFormat(64, 48, matrix_coefficients=256)}, "matrix_coefficients"),
    ],
)
def test_wrong_options_are_named(options, message):
    with pytest.raises(OptionError, match=message):
        Encoder(64, 48, **options)


@pytest.mark.parametrize(
    ("size", "message"), [((33, 32), "odd"), ((0, 32), "no samples"), ((32.0, 32), "whole"), ((20000, 16), "6.2")]
)
def test_wrong_sizes_are_named(size, message):
    with pytest.raises(H264Error, match=message):
        Encoder(*size)


def test_a_refused_frame_or_setting_changes_nothing():
    frames = scene(48, 32, 4)

    def misuse(encoder, index):
        y, u, v = frames[index].y, frames[index].u, frames[index].v
        for wrong in [(y, u), (y.T, u, v), (y.astype(float), u, v), u, b"text", None, scene(32, 32, 1)[0]]:
            with pytest.raises(InputError):
                encoder.encode(wrong)
        for name, value in [("bitrate", -1), ("bitrate", 5000), ("loss_rate", 2)]:
            with pytest.raises(OptionError):
                setattr(encoder, name, value)

    assert encode(frames, misuse, bitrate=50, buffer=50).stream == encode(frames, bitrate=50, buffer=50).stream


def test_planes_may_have_any_strides():
    (frame,) = scene(48, 32, 1)
    planes = (frame.y, frame.u, frame.v)
    expected = Encoder(48, 32).encode(frame)
    for layout in (
        np.asfortranarray,
        lambda plane: np.pad(plane, 3)[3:-3, 3:-3],
        lambda plane: plane[::-1].copy()[::-1],
    ):
        assert Encoder(48, 32).encode(tuple(map(layout, planes))) == expected


def test_reconstructions_stay_valid_and_cannot_be_written():
    encoder = Encoder(48, 32, refs=1)
    with pytest.raises(H264Error, match="no frame"):
        _ = encoder.reconstruction
    frames = scene(48, 32, 14)
    encoder.encode(frames[0])
    held, samples = encoder.reconstruction, encoder.reconstruction.to_bytes()
    assert encoder.report.mse == pytest.approx(np.mean((held.y.astype(int) - frames[0].y) ** 2))
    for frame in frames[1:]:
        encoder.encode(frame)
    del encoder
    assert held.to_bytes() == samples
    assert not held.y.flags.writeable


def test_a_second_thread_is_refused():
    entered, leave = threading.Event(), threading.Event()

    class Pause:
        def __bool__(self):
            entered.set()
            return not leave.wait()

    encoder, frames = Encoder(48, 32), scene(48, 32, 2)
    encoder.encode(frames[0])
    worker = threading.Thread(target=encoder.encode, args=(frames[1], Pause()))
    worker.start()
    try:
        entered.wait()
        with pytest.raises(H264Error, match="another thread"):
            encoder.encode(frames[1])
    finally:
        leave.set()
        worker.join()
    assert encoder.report.index == 1


@pytest.mark.parametrize(
    ("size", "fps", "options", "level_idc"),
    [
        ((176, 144), 15, {}, 10),
        ((176, 144), 30, {}, 11),
        ((176, 144), 30, {"bitrate": 256}, 12),
        ((176, 144), 15, {"refs": 5}, 11),
        ((352, 288), 30, {}, 13),
        ((1280, 720), 30, {}, 31),
        ((1920, 1080), 30, {"preset": "best", "loss_rate": 0.1}, 40),
        ((1920, 1080), 30, {"bitrate": 30000}, 41),
        ((1920, 1080), 60, {}, 42),
        ((1920, 1080), 30, {"refs": 5}, 50),
        ((2048, 16), 1, {}, 31),
    ],
)
def test_the_level_is_the_lowest_that_holds_the_stream(size, fps, options, level_idc):
    assert make_sps(resolve(EncoderOptions(**options), VideoFormat(*size, Fraction(fps)))).level_idc == level_idc


def test_the_stream_carries_its_format():
    format = VideoFormat(50, 34, Fraction(30000, 1001), Fraction(7, 5), True, 1, 1, 1, 2)
    coded = encode(scene(50, 34, 1), format=format)
    assert decode(coded.stream)[0].format == format
    assert parameter_sets(coded.stream)[0].vui.max_num_reorder_frames == 0
    overridden = encode(scene(50, 34, 1), format=format, fps=12.5)
    assert decode(overridden.stream)[0].format == replace(format, fps=Fraction(25, 2))


def test_ratios_too_long_for_the_syntax_are_rounded():
    format = VideoFormat(16, 16, sample_aspect=Fraction(1000003, 700001))
    decoded = decode(encode(scene(16, 16, 1), format=format, fps=30000 / 1001).stream)[0].format
    assert decoded.fps == Fraction(30000, 1001)
    assert decoded.sample_aspect == pytest.approx(format.sample_aspect, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "is_constrained"),
    [
        ({}, True),
        ({"ber": 1e-4, "intra_refresh": True}, True),
        ({"loss_rate": 0}, True),
        ({"loss_rate": 0.1}, True),
        ({"loss_rate": 0.1, "fec": "off"}, False),
        ({"redundancy": "hrp"}, False),
        ({"slice_groups": "dispersed"}, False),
    ],
)
def test_constraint_set1_is_set_without_slice_groups_and_copies(options, is_constrained):
    sps, _ = parameter_sets(encode(scene(32, 32, 1), **options).stream)
    assert sps.constraint_flags == CONSTRAINT_SET0 | (CONSTRAINT_SET1 if is_constrained else 0)
