"""A stream is judged by the tools that it uses, not by its label."""

import subprocess

import pytest

import h264ec
from h264ec.syntax.nal import NalType, annex_b, make_unit
from h264ec.testing import Inter, Picture, Pps, Slice, Sps, build_stream
from h264ec.testing.bits import Element, to_rbsp
from tests.support.built_streams import decode_cleanly, flat, samples
from tests.support.reference_decoders import ffmpeg_frames

PLAIN_X264 = "bframes=0"


@pytest.fixture
def x264(program):
    def encode(settings, pixel_format="yuv420p"):
        source = ["-f", "lavfi", "-i", "testsrc2=size=64x64:rate=25", "-frames:v", "8", "-pix_fmt", pixel_format]
        codec = ["-c:v", "libx264", "-x264-params", f"{PLAIN_X264}:{settings}", "-f", "h264", "-"]
        return subprocess.run([program("ffmpeg"), *source, *codec], capture_output=True, check=True).stdout

    return encode


@pytest.mark.parametrize(
    ("settings", "pixel_format", "tool"),
    [
        ("interlaced=1", "yuv420p", "interlace"),
        ("qp=0", "yuv420p", "lossless"),
        ("qp=30", "yuv422p", "4:2:2"),
        ("qp=30", "yuv444p", "4:4:4"),
        ("qp=30", "gray", "monochrome"),
        ("qp=30", "yuv420p10le", "10-bit"),
    ],
)
def test_tools_of_real_encoders_are_named(x264, settings, pixel_format, tool):
    with pytest.raises(h264ec.UnsupportedError, match=tool):
        list(h264ec.decode(x264(settings, pixel_format)))


def test_frame_pictures_of_a_stream_flagged_as_interlaced_decode(x264):
    data = x264("fake-interlaced=1")
    assert samples(decode_cleanly(data)) == ffmpeg_frames(data)


def extended_units():
    sps = Sps(1, 2, profile_idc=88, constraint_flags=0, frame_mbs_only_flag=False)
    moving = Picture([Slice([Inter([(3, -9)], luma={5: [4, 0, -1]})] * 2)])
    return build_stream([sps, Pps(), flat(10, 2, idr=True), *[moving] * 4]).units


def rewritten(unit, name, value, added):
    """The slice with one element changed, and the elements that this brings in after the ones named."""
    elements = []
    for element in unit.elements:
        elements += [element._replace(value=value) if element.name == name else element, *added.get(element.name, ())]
    return make_unit(NalType.SLICE, 1, to_rbsp(elements))


SWITCHING_QP = Element("slice_qs_delta", "se", 2)


@pytest.mark.parametrize(
    ("name", "value", "added", "tool"),
    [
        ("slice_type", 3, {"slice_qp_delta": [Element("sp_for_switch_flag", "u", 0, 1), SWITCHING_QP]}, "SP"),
        ("slice_type", 4, {"slice_qp_delta": [SWITCHING_QP]}, "SI"),
        ("field_pic_flag", 1, {"field_pic_flag": [Element("bottom_field_flag", "u", 0, 1)]}, "field"),
    ],
)
def test_tools_in_slice_headers_are_named(name, value, added, tool):
    units = extended_units()
    changed = [*(unit.data for unit in units[:3]), *(rewritten(unit, name, value, added) for unit in units[3:])]
    with pytest.raises(h264ec.UnsupportedError, match=tool):
        list(h264ec.decode(annex_b(changed)))


def test_data_partitioning_is_named():
    units = [unit.data for unit in extended_units()]
    with pytest.raises(h264ec.UnsupportedError, match="partition"):
        list(h264ec.decode(annex_b([*units[:3], *(b"\x22" + unit[1:] for unit in units[3:])])))


@pytest.mark.parametrize("profile_idc", [77, 88, 100, 244])
def test_baseline_tools_decode_under_any_label(profile_idc):
    stream = build_stream([Sps(profile_idc=profile_idc, constraint_flags=0), Pps(), flat(10, idr=True)])
    assert samples(decode_cleanly(stream.data)) == [bytes([10]) * 384]


def test_an_unsupported_parameter_set_that_no_slice_uses_is_ignored():
    mbaff = Sps(1, 2, seq_parameter_set_id=1, frame_mbs_only_flag=False, mb_adaptive_frame_field_flag=True)
    unused = annex_b([mbaff.to_unit(), Pps(1, seq_parameter_set_id=1).to_unit()])
    assert samples(decode_cleanly(unused + build_stream([Sps(), Pps(), flat(10, idr=True)]).data)) == [
        bytes([10]) * 384
    ]
