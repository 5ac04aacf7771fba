"""A pipeline goes on from given parameter sets, header values and reference frames."""

import subprocess
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from h264ec import Frame, OptionError, VideoFormat
from h264ec.encoder.continuation import ReferenceFrame
from h264ec.encoder.header_values import HeaderValues
from h264ec.encoder.options import EncoderOptions
from h264ec.encoder.parameter_sets import ParameterSets
from h264ec.encoder.pipeline import Pipeline
from h264ec.encoder.settings import resolve
from h264ec.syntax.nal import NalType, annex_b, split_units
from tests.support.encoding import Coded, decode, ffmpeg_decode, parameter_sets, scene

WIDTH, HEIGHT = 96, 64


def settings_for(width=WIDTH, height=HEIGHT, **options):
    return resolve(EncoderOptions(**{"parity": "off", **options}), VideoFormat(width, height, Fraction(30)))


def run(pipeline, frames, values):
    """The coded pictures, the same as references (newest first), and the values of the next picture."""
    coded, references = Coded([], [], []), []
    for index, frame in enumerate(frames):
        data, picture, report = pipeline.encode(frame, index, values)
        coded.access_units.append(data)
        coded.reconstruction.append(Frame(*picture.cropped_planes()).to_bytes())
        coded.reports.append(report)
        references.insert(0, ReferenceFrame(picture.planes(), 0 if report.is_idr else values.frame_num))
        values = values.following(pipeline.parameter_sets.sps, report.is_idr)
    return coded, references, values


def x264(frames, parameters):
    """Its access units, of one slice each."""
    source = ["-f", "rawvideo", "-pix_fmt", "yuv420p", "-s", f"{WIDTH}x{HEIGHT}", "-i", "-"]
    coder = ["-c:v", "libx264", "-x264-params", f"qp=24:level=3:scenecut=0:b-adapt=0:{parameters}", "-f", "h264", "-"]
    raw = b"".join(frame.to_bytes() for frame in frames)
    stream = subprocess.run(["ffmpeg", "-v", "error", *source, *coder], input=raw, capture_output=True, check=True)
    pictures, pending = [], []
    for unit in split_units(stream.stdout):
        pending.append(unit)
        if unit[0] & 31 in (1, 5):
            pictures, pending = [*pictures, pending], []
    return pictures


def planes_of(raw):
    y, u, v = np.split(np.frombuffer(raw, np.uint8), [WIDTH * HEIGHT, WIDTH * HEIGHT * 5 // 4])
    return y.reshape(HEIGHT, -1), u.reshape(HEIGHT // 2, -1), v.reshape(HEIGHT // 2, -1)


def sps_unit_of(stream):
    return next(unit for unit in split_units(stream) if unit[0] & 31 == NalType.SPS)


@pytest.mark.parametrize("rate", [{"qp": 26}, {"bitrate": 100}])
@pytest.mark.parametrize("b_frames", [0, 2])
def test_it_goes_on_with_a_high_profile_stream_from_x264(b_frames, rate):
    frames = scene(WIDTH, HEIGHT, 33)
    pictures = x264(frames[:13], f"ref=3:bframes={b_frames}:b-pyramid=none")
    head = [annex_b(units) for units in pictures]
    sps, pps = parameter_sets(head[0])
    assert pps.entropy_coding_mode_flag
    assert sps.pic_order_cnt_type == (0 if b_frames else 2)
    shown = ffmpeg_decode(head)
    kept = shown[:: b_frames + 1]
    references = [ReferenceFrame(planes_of(raw), number) for number, raw in enumerate(kept)][::-1]
    values = HeaderValues(frame_num=len(kept), pic_order_cnt_lsb=2 * len(shown))

    settings = settings_for(refs=3, **rate)
    pipeline = Pipeline(settings, ParameterSets.under(sps_unit_of(head[0]), settings, 7), references)
    tail, _, _ = run(pipeline, frames[13:], values)

    assert not any(report.is_key for report in tail.reports)
    assert ffmpeg_decode(head + tail.access_units) == shown + tail.reconstruction
    assert sps_unit_of(tail.stream) == sps_unit_of(head[0])
    # The first picture is predicted: alone, it takes far more.
    alone, _, _ = run(Pipeline(settings, ParameterSets.of(settings)), frames[13:14], HeaderValues())
    assert tail.reports[0].bytes < alone.reports[0].bytes / 2


@pytest.mark.parametrize(
    "order",
    [
        {"pic_order_cnt_type": 0, "log2_max_pic_order_cnt_lsb": 5},
        {"pic_order_cnt_type": 1, "offset_for_ref_frame": (2,)},
        {"pic_order_cnt_type": 1, "offset_for_ref_frame": (2,), "delta_pic_order_always_zero_flag": True},
        {"pic_order_cnt_type": 2},
    ],
)
@pytest.mark.parametrize(
    "options", [{"keyint": 0}, {"keyint": 3}, {"loss_rate": 0.2, "fec": "off", "redundancy": "off"}]
)
def test_a_cropped_stream_goes_on_across_a_wrap_of_frame_num(order, options):
    frames, first = scene(90, 58, 24), settings_for(90, 58, refs=8)
    own = ParameterSets.of(first)
    sets = replace(own, sps=replace(own.sps, log2_max_frame_num=4, **order))
    head, references, values = run(Pipeline(first, sets), frames[:18], HeaderValues(idr_pic_id=9))

    second = settings_for(90, 58, refs=4, **options)
    sets = ParameterSets.under(sps_unit_of(head.stream), second, 200)
    tail, _, _ = run(Pipeline(second, sets, references), frames[18:], values)

    decoded = decode(head.stream + tail.stream, strict=True)
    assert [frame.to_bytes() for frame in decoded] == head.reconstruction + tail.reconstruction
    assert ffmpeg_decode(head.access_units + tail.access_units) == head.reconstruction + tail.reconstruction


def test_references_need_not_be_the_newest_or_adjacent():
    frames, first, second = scene(WIDTH, HEIGHT, 6), settings_for(refs=8), settings_for(refs=2)
    head, references, values = run(Pipeline(first, ParameterSets.of(first)), frames, HeaderValues())
    sets = ParameterSets.under(sps_unit_of(head.stream), second, 1)
    tail, _, _ = run(Pipeline(second, sets, [references[1], references[4]]), [frames[1], frames[4]], values)
    assert ffmpeg_decode(head.access_units + tail.access_units) == head.reconstruction + tail.reconstruction


@pytest.mark.parametrize(
    ("sps", "pps", "options", "cause"),
    [
        ({"frame_mbs_only_flag": False}, {}, {}, "interlace"),
        ({}, {"entropy_coding_mode_flag": True}, {}, "CABAC"),
        ({"profile_idc": 77}, {}, {"profile": "high"}, "not of a High profile"),
        ({}, {"seq_parameter_set_id": 1}, {}, "another SPS"),
        ({"pic_width_in_mbs": 7}, {}, {}, "picture size"),
        ({"max_num_ref_frames": 1}, {}, {"refs": 2}, "max_num_ref_frames"),
        ({"profile_idc": 77}, {}, {"redundancy": "all"}, "profile"),
        ({}, {}, {"parity": "mvd"}, "parity"),
    ],
)
def test_parameter_sets_that_do_not_fit_are_refused(sps, pps, options, cause):
    settings = settings_for(**options)
    own = ParameterSets.of(settings)
    with pytest.raises(OptionError, match=cause):
        Pipeline(settings, ParameterSets(replace(own.sps, **sps), replace(own.pps, **pps), own.sps.to_unit()))


def test_a_cropped_reference_is_refused():
    settings, (frame,) = settings_for(90, 58), scene(90, 58, 1)
    with pytest.raises(OptionError, match="96x64"):
        Pipeline(settings, ParameterSets.of(settings), [ReferenceFrame((frame.y, frame.u, frame.v), 0)])
