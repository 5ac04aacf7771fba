"""The tools of the Constrained High profile, as x264 uses them, against FFmpeg."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import h264ec
from h264ec import MbType
from h264ec._kernels.dsp.table import supported_levels
from h264ec.inspection.units import describe_units
from h264ec.syntax.nal import annex_b
from h264ec.syntax.scaling_lists import DEFAULT_LISTS
from h264ec.syntax.units import Unit
from h264ec.testing import Intra16x16, Picture, Pps, Slice, Sps, build_stream
from tests.support.built_streams import decode_cleanly, samples
from tests.support.damaged_streams import Sent
from tests.support.encoding import scene
from tests.support.reference_decoders import ffmpeg_frames
from tests.support.x264 import faded, sent_by_x264, x264_units

MATRICES = {"cqm4iy": 16, "cqm4ic": 16, "cqm4py": 16, "cqm4pc": 16, "cqm8i": 64, "cqm8p": 64}


def matrix(size):
    """x264 refuses weights so small that its quantiser overflows."""
    weights = st.randoms(use_true_random=True).map(lambda random: [random.randint(6, 120) for _ in range(size)])
    return weights.map(lambda values: ",".join(map(str, values)))


OPTIONS = st.fixed_dictionaries(
    {
        "cabac": st.sampled_from([1, 1, 0]),
        "cabac_idc": st.integers(0, 2),
        "8x8dct": st.sampled_from([1, 1, 0]),
        "weightp": st.integers(0, 2),
        "ref": st.integers(1, 6),
        "slice_max_mbs": st.sampled_from([0, 1, 5, 7]),
        "partitions": st.sampled_from(["all", "i8x8,p8x8", "none"]),
        "subme": st.sampled_from([1, 7]),
        "psy": st.integers(0, 1),
        "chroma_qp_offset": st.integers(-12, 12),
        "constrained_intra": st.integers(0, 1),
        "deblock": st.sampled_from(["0,0", "3,-2", "-4,5", "0"]),
        "keyint": st.sampled_from([4, 250]),
    }
)
RATES = st.builds(lambda name, value: {name: value}, st.sampled_from(["qp", "crf"]), st.integers(1, 51))
SCALING = st.sampled_from([{}, {"cqm": "jvt"}]) | st.fixed_dictionaries(
    {}, optional={name: matrix(size) for name, size in MATRICES.items()}
)
VIDEOS = st.builds(
    lambda width, height, seed, content, step: faded(scene(2 * width, 2 * height, 7, seed, content), step),
    st.integers(8, 48),
    st.integers(8, 32),
    st.integers(0, 99),
    st.sampled_from(["moving", "moving", "still", "noise"]),
    st.sampled_from([0, 0.08, -0.1]),
)


@given(VIDEOS, OPTIONS, RATES, SCALING, st.sampled_from(supported_levels()), st.integers(1, 2))
def test_ffmpeg_agrees_on_x264_streams(video, options, rate, scaling, simd, threads):
    data = annex_b(x264_units(video, **options, **rate, **scaling))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("H264EC_SIMD", simd)
        assert samples(decode_cleanly(data, threads=threads)) == ffmpeg_frames(data)


B_OPTIONS = st.fixed_dictionaries(
    {
        "bframes": st.integers(1, 5),
        "b_adapt": st.sampled_from([0, 0, 1]),
        "b_pyramid": st.sampled_from(["none", "strict", "normal"]),
        "direct": st.sampled_from(["spatial", "temporal", "auto", "none"]),
        "weightb": st.integers(0, 1),
        "open_gop": st.integers(0, 1),
    }
)


@given(VIDEOS, OPTIONS, B_OPTIONS, RATES, st.sampled_from(supported_levels()), st.integers(1, 3))
def test_ffmpeg_agrees_on_x264_streams_with_b_slices(video, options, b_options, rate, simd, threads):
    data = annex_b(x264_units(video + video[-2::-1], **options, **b_options, **rate))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("H264EC_SIMD", simd)
        assert samples(decode_cleanly(data, threads=threads)) == ffmpeg_frames(data)


def test_one_picture_twice_in_the_list_has_a_weight_for_each_entry():
    stream = sent_by_x264(fade=True, weightp=2, ref=3)
    headers = [entry["header"] for entry in describe_units(map(Unit, stream.units)) if entry["nal_unit_type"] == 1]
    # A difference of the whole range of frame_num names the same picture again.
    assert any({"idc": 0, "value": 15} in header["ref_pic_list_modification"] for header in headers)
    assert {(weight["ref_idx"], weight["plane"]) for header in headers for weight in header["pred_weight_table"]} >= {
        (0, 0),
        (0, 1),
        (1, 0),
    }
    assert any((frame.reference == 1).any() for frame in stream.frames)
    assert stream.samples == ffmpeg_frames(annex_b(stream.units))


def test_pcm_under_cabac():
    data = annex_b(x264_units(scene(48, 32, 3, content="noise"), qp=1, psy=0, subme=7))
    frames = decode_cleanly(data)
    assert all((frame.mb_type == MbType.I_PCM).any() for frame in frames)
    assert samples(frames) == ffmpeg_frames(data)


def lists(weight, *present):
    return tuple(
        (weight,) * len(default) if number in present else None for number, default in enumerate(DEFAULT_LISTS)
    )


@pytest.mark.parametrize(
    ("in_sps", "in_pps", "weights"),
    [
        ((), (), (16, 16, 16)),
        (lists(32), (), (6, 6, 6)),
        (lists(32, 0), (), (32, 32, 32)),
        (lists(32, 1), (), (6, 32, 32)),
        ((), lists(48, 2)[:6], (6, 6, 48)),
        (lists(32, 0, 1, 2), lists(48, 1)[:6], (32, 48, 48)),
        (lists(32, 0, 1, 2), ((), *[None] * 5), (6, 6, 6)),
    ],
)
def test_scaling_lists_fall_back_as_table_7_2_says(in_sps, in_pps, weights):
    """At this QP, a DC level of 16 in luma or 8 in chroma adds its weight to every sample."""
    sps, pps = Sps(profile_idc=100, constraint_flags=0, scaling_lists=in_sps), Pps(scaling_lists=in_pps)
    assert (Sps.parse(sps.to_unit()), Pps.parse(pps.to_unit())) == (sps, pps)
    macroblock = Intra16x16(luma_dc=[16], chroma_dc={0: [8], 1: [8]})
    (frame,) = decode_cleanly(build_stream([sps, pps, Picture([Slice([macroblock], qp=28)], idr=True)]).data)
    assert [set(plane.flat) for plane in (frame.y, frame.u, frame.v)] == [{128 + weight} for weight in weights]


@pytest.mark.parametrize("cabac", [0, 1])
def test_maps_and_traces_agree(cabac):
    video = scene(96, 64, 3, seed=2)
    stream = Sent(x264_units([*video, video[-1]], cabac=cabac, partitions="all", qp=30, slice_max_mbs=6))
    assert {MbType.I_8X8, MbType.P_SKIP, MbType.P_8X8} <= {kind for f in stream.frames for kind in f.mb_type.flat}
    for frame in stream.frames:
        for address, levels in enumerate(frame.residuals.reshape(frame.qp.size, -1)):
            trace = frame.trace(address)
            values = {name: [entry.value for entry in trace if entry.name == name] for name, *_ in trace}
            assert values.get("transform_size_8x8_flag", [0]) == [frame.transform_size.flat[address] == 8]
            assert len(values.get("intra8x8_pred_mode", [])) == 4 * (frame.mb_type.flat[address] == MbType.I_8X8)
            signs = [1 - 2 * flag for flag in values.get("trailing_ones_sign_flag", [])]
            assert sorted(values.get("level", []) + signs) == sorted(levels[levels != 0])
            if cabac:
                assert values["end_of_slice_flag"] == [address % 6 == 5]
                assert address % 6 == 5 or sum(entry.length for entry in trace) == frame.bits.flat[address]


def test_the_levels_of_an_8x8_block_lie_over_its_quadrant():
    """Vertical stripes have only horizontal frequencies, which fill the first row of the matrix."""
    still = scene(16, 16, 1)[0]
    stripes = (20 * np.cos((np.arange(16) % 8 + 0.5) * 5 * np.pi / 8)).round()
    plain = h264ec.Frame(still.y // 2 + 64, still.u, still.v)
    striped = h264ec.Frame((plain.y + stripes).astype(np.uint8), still.u, still.v)
    data = annex_b(x264_units([plain, striped], qp=28, ipratio=8, weightp=0, merange=4))
    _, frame = h264ec.decode(data, parse_only=True)
    blocks = frame.residuals[0, 0]
    levels = abs(np.block([[blocks[0], blocks[1]], [blocks[4], blocks[5]]]))
    assert frame.transform_size[0, 0] == 8
    assert levels.argmax() == 5
