"""Streams of `profile="high"`: exact in every decoder, within the standard's limits, and smaller."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from h264ec import Encoder, MbType, OptionError
from h264ec.encoder.options import PRESETS
from h264ec.syntax.nal import NalType, annex_b, split_units
from tests.support.annex_a import violations
from tests.support.encoder_options import contents, high_option_sets
from tests.support.encoding import assert_decodes_cleanly, decode, encode, ffmpeg_decode, parameter_sets, scene

pytestmark = pytest.mark.filterwarnings("ignore:the rate buffer overflowed", "ignore:the pictures outgrew")

ZERO_WORD = b"\0\0\3"
sides = st.integers(1, 48).map(lambda half: 2 * half)


def high(frames, before_frame=None, **options):
    return encode(frames, before_frame, profile="high", **options)


def is_slice(unit):
    return unit[0] & 31 in (NalType.SLICE, NalType.IDR)


def slices_of(data):
    return list(filter(is_slice, split_units(data)))


def assert_conforms(coded):
    assert ffmpeg_decode(coded.access_units) == coded.reconstruction
    assert_decodes_cleanly(coded)
    assert violations(coded.access_units) == set()


@given(sides, sides, st.lists(contents, min_size=1, max_size=2), st.integers(0, 999), high_option_sets())
@settings(max_examples=settings.default.max_examples // 2)
def test_drawn_options_decode_exactly_and_keep_annex_a(width, height, parts, seed, options):
    assert_conforms(encode([frame for part in parts for frame in scene(width, height, 4, seed, part)], **options))


def test_the_stream_is_constrained_high_and_baseline_is_the_default():
    sps, pps = parameter_sets(high(scene(32, 32, 1)).stream)
    assert (sps.profile_idc, sps.constraint_flags) == (100, 0b1100)
    assert pps.entropy_coding_mode_flag
    assert pps.transform_8x8_mode_flag
    assert parameter_sets(encode(scene(32, 32, 1)).stream)[0].profile_idc == 66


def test_every_intra_size_and_both_inter_transforms_are_used():
    frames = decode(high(scene(112, 96, 5) + scene(112, 96, 1, 9, "flat"), qp=30).stream, keep_syntax=True)
    assert {MbType.I_4X4, MbType.I_8X8, MbType.I_16X16} <= {kind for frame in frames for kind in frame.mb_type.flat}
    flags = {
        entry.value
        for frame in frames
        for address in np.flatnonzero((frame.mb_type > MbType.P_SKIP) & (frame.mb_type != MbType.I_8X8)).tolist()
        for entry in frame.trace(address)
        if entry.name == "transform_size_8x8_flag"
    }
    assert flags == {0, 1}


@pytest.mark.parametrize("preset", PRESETS)
def test_it_beats_baseline_at_the_same_qp(preset):
    frames = scene(176, 144, 8)
    plain, better = (encode(frames, profile=name, qp=28, preset=preset) for name in ("baseline", "high"))
    assert len(better.stream) < 0.97 * len(plain.stream)
    assert sum(report.mse for report in better.reports) < 1.05 * sum(report.mse for report in plain.reports)


@pytest.mark.parametrize("options", [{"qp": 20}, {"bitrate": 300, "loss_rate": 0.1}, {"slice_bytes": 150}])
def test_output_does_not_depend_on_threads_or_simd(options, monkeypatch):
    frames = scene(160, 96, 6)
    expected = high(frames, **options).stream
    assert high(frames, threads=3, **options).stream == expected
    monkeypatch.setenv("H264EC_SIMD", "none")
    assert high(frames, **options).stream == expected


@pytest.mark.parametrize(("qp", "limit"), [(40, 16), (30, 90), (2, 700), (2, 1500)])
def test_only_a_lone_macroblock_exceeds_slice_bytes(qp, limit):
    coded = high(scene(96, 80, 3), qp=qp, slice_bytes=limit)
    assert sum(report.slices for report in coded.reports) > 9
    for data, frame in zip(coded.access_units, decode(coded.stream), strict=True):
        counts = np.unique(frame.slice_map, return_counts=True)[1]
        assert all(len(unit) <= limit or count == 1 for unit, count in zip(slices_of(data), counts, strict=True))


def test_zero_words_come_only_when_there_are_too_many_bins():
    assert not any(unit.endswith(ZERO_WORD) for unit in slices_of(high(scene(96, 80, 3), qp=30).stream))
    coded = high(scene(96, 80, 3), qp=8)
    assert_conforms(coded)
    bare = [annex_b(unit.rstrip(ZERO_WORD) for unit in split_units(data)) for data in coded.access_units]
    assert violations(bare) == {"bins"}


@pytest.mark.parametrize("qp", range(16, 28, 2))
def test_no_macroblock_has_over_3200_bits_when_the_prices_mislead(qp):
    """A slice's first macroblock pays the initial states' prices, though noise has taught the encoder lower ones."""
    assert_conforms(high(scene(96, 80, 3) + scene(96, 80, 4, content="noise"), qp=qp, keyint=1, preset="fast"))


@pytest.mark.parametrize("options", [{"qp": 40}, {"bitrate": 5000}])
def test_the_level_allows_for_the_number_of_slices(options):
    coded = high(scene(176, 144, 2), slice_mbs=1, **options)
    assert violations(coded.access_units) == set()
    sps, pps = parameter_sets(coded.stream)
    relabelled = annex_b([replace(sps, level_idc=30).to_unit(), pps.to_unit(), *slices_of(coded.access_units[0])])
    assert violations([relabelled]) == {"SliceRate"}


def test_more_slices_than_any_level_allows_get_a_warning():
    with pytest.warns(UserWarning, match="too many slices for level 6.2"):
        high(scene(1024, 640, 1, content="flat"), slice_mbs=1, preset="ultrafast")


def test_repair_data_restores_a_lost_slice():
    coded = high(scene(96, 80, 6), bitrate=500, fec=0.4, slice_bytes=200)
    lost = slices_of(coded.access_units[3])[1]
    frames = decode(annex_b(unit for unit in split_units(coded.stream) if unit != lost))
    assert [frame.to_bytes() for frame in frames] == coded.reconstruction


def test_a_checksum_corrects_a_flipped_bit():
    coded = high(scene(96, 80, 4), checksum=True, slice_bytes=200)
    unit = slices_of(coded.access_units[2])[1]
    frames = decode(coded.stream.replace(unit, unit[:20] + bytes([unit[20] ^ 0x10]) + unit[21:]))
    assert [frame.to_bytes() for frame in frames] == coded.reconstruction


def test_changes_that_feedback_asks_for_keep_the_profile():
    def change(encoder, index):
        encoder.bitrate, encoder.loss_rate, encoder.preset = 90 + 60 * index, 0.03 * index, PRESETS[index % 4]

    coded = high(scene(96, 80, 8), change, bitrate=90)
    assert_conforms(coded)
    assert not any(report.redundant_slices for report in coded.reports)


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"slice_groups": "dispersed"}, "slice groups"),
        *(({"redundancy": name, "loss_rate": 0.1}, "redundant slices") for name in ("all", "hrp", "lardo", "adaptive")),
        *(({"parity": name}, f"parity {name} rests on CAVLC") for name in ("full", "few", "rbw")),
    ],
)
def test_baselines_own_tools_are_refused_by_name(options, name):
    with pytest.raises(OptionError, match=name):
        Encoder(32, 32, profile="high", **options)
