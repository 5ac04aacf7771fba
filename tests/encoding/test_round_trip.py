"""Every decoder shows exactly what the encoder reconstructed."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from h264ec import MbType
from h264ec.encoder.options import PRESETS
from tests.support.encoder_options import SLICE_GROUP_MAPS, contents, option_sets
from tests.support.encoding import (
    assert_decodes_cleanly,
    decode,
    encode,
    ffmpeg_decode,
    scene,
    units_with_headers,
)

pytestmark = pytest.mark.filterwarnings("ignore:the rate buffer overflowed")

sides = st.integers(1, 48).map(lambda half: 2 * half)
clips = st.builds(scene, sides, sides, st.integers(1, 10), st.integers(0, 999), contents)


@settings(max_examples=2 * settings.default.max_examples)
@given(clips, option_sets())
def test_ffmpeg_and_our_decoder_give_the_reconstruction(frames, options):
    coded = encode(frames, **options)
    assert ffmpeg_decode(coded.access_units) == coded.reconstruction
    assert_decodes_cleanly(coded)


@settings(max_examples=settings.default.max_examples // 2)
@given(st.integers(0, 999), contents, st.sampled_from(SLICE_GROUP_MAPS), option_sets())
def test_slice_groups_combine_with_every_option(seed, content, groups, options):
    assert_decodes_cleanly(encode(scene(92, 70, 7, seed, content), slice_groups=groups, **options))


@pytest.mark.parametrize("groups", SLICE_GROUP_MAPS)
def test_slice_groups_are_cut_into_slices(groups):
    coded = encode(scene(96, 80, 12), slice_groups=groups, slice_mbs=9)
    assert all(report.slices >= 4 for report in coded.reports)
    assert_decodes_cleanly(coded)


@pytest.mark.parametrize(
    "options", [*({"preset": name} for name in PRESETS), {"loss_rate": 0.1}, {"qp": 8}, {"profile": "high"}]
)
def test_vector_differences_have_an_even_sum(options):
    def odd_and_all(parity):
        sums = [
            sum(entry.value for entry in frame.trace(address) if entry.name.startswith("mvd"))
            for frame in decode(encode(scene(96, 80, 8), parity=parity, **options).stream, keep_syntax=True)
            for address, kind in enumerate(frame.mb_type.flat)
            if MbType.P_SKIP < kind < MbType.I_8X8
        ]
        return sum(total % 2 for total in sums), len(sums)

    odd, count = odd_and_all("mvd")
    assert odd == 0
    assert count > 50
    if options != {"preset": "ultrafast"}:  # whose half-sample vectors are even without the rule
        assert odd_and_all("off")[0] > 5


@settings(max_examples=settings.default.max_examples // 2)
@given(clips, st.integers(16, 500), st.integers(0, 40), st.sampled_from(["off", "all", "hrp", "adaptive"]))
def test_only_a_lone_macroblock_exceeds_slice_bytes(frames, limit, qp, redundancy):
    coded = encode(frames, slice_bytes=limit, qp=qp, redundancy=redundancy, loss_rate=0.2, hrp_length=2)
    for picture, frame in zip(units_with_headers(coded), decode(coded.stream), strict=True):
        headers = [header for _, header in picture if header]
        for unit, header in picture:
            if header and len(unit) > limit:
                count = header["redundant_pic_cnt"]
                starts = {h["first_mb_in_slice"] for h in headers if h["redundant_pic_cnt"] in (0, count)}
                assert header["first_mb_in_slice"] + 1 in starts | {frame.qp.size}


@pytest.mark.parametrize("options", [{}, {"bitrate": 100}, {"bitrate": 100, "loss_rate": 0.1}, {"slice_bytes": 90}])
def test_output_does_not_depend_on_threads_or_simd(options, monkeypatch):
    frames = scene(112, 96, 8)
    expected = encode(frames, **options).stream
    assert encode(frames, threads=3, **options).stream == expected
    monkeypatch.setenv("H264EC_SIMD", "none")
    assert encode(frames, **options).stream == expected


@pytest.mark.parametrize("slice_bytes", [40, 150, 600])
@pytest.mark.parametrize(
    "options", [{"preset": "ultrafast", "qp": 22}, {"preset": "fast", "bitrate": 500, "ber": 1e-5}]
)
def test_rows_decided_ahead_of_a_byte_limit_come_out_as_on_one_thread(slice_bytes, options):
    frames = scene(320, 160, 6)
    expected = encode(frames, slice_bytes=slice_bytes, **options)
    assert min(report.slices for report in expected.reports[:2]) > 1
    for threads in (2, 4):
        assert encode(frames, slice_bytes=slice_bytes, threads=threads, **options).stream == expected.stream


def test_frame_num_wraps():
    coded = encode(scene(32, 32, 530), keyint=0, loss_rate=0.1, checksum=True, preset="fast")
    assert sum(report.is_idr for report in coded.reports) == 1
    assert ffmpeg_decode(coded.access_units) == coded.reconstruction
    assert_decodes_cleanly(coded)
