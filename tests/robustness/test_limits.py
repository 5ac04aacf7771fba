"""Each limit lets real use through, and refuses or shortens what lies beyond it."""

from dataclasses import fields

import pytest

import h264ec
from conformance.run import BUNDLED
from h264ec import LimitError, Limits
from h264ec.channel import damage
from h264ec.testing import Intra16x16, Picture, Pps, Skip, Slice, Sps, build_stream
from tests.support.built_streams import decode_cleanly, flat

ONE_MACROBLOCK = Picture([Slice([Intra16x16()])], idr=True)


def announcing(width_mbs, height_mbs, **sps_fields):
    """An SPS of any size, then a slice of one macroblock."""
    units = build_stream([Sps(**sps_fields), Pps(), ONE_MACROBLOCK]).units
    return build_stream([Sps(width_mbs, height_mbs, **sps_fields), *(unit.data for unit in units[1:])]).data


def with_gap(gap, macroblocks=1):
    sps = Sps(macroblocks, log2_max_frame_num=16)
    after = [Picture([Slice([Skip()] * macroblocks)], gap=lost) for lost in (0, gap, 0, 0)]
    return build_stream([sps, Pps(), flat(10, macroblocks, idr=True), *after]).data


@pytest.mark.parametrize("size", [(513, 272), (139_264, 1), (1, 139_264), (65_536, 65_536), (2**32 - 1, 2**32 - 1)])
def test_pictures_beyond_level_6_2_are_refused(size):
    with pytest.raises(LimitError, match="max_macroblocks"):
        list(h264ec.decode(announcing(*size)))


def test_more_references_than_level_6_2_stores_are_refused():
    with pytest.raises(LimitError, match="max_stored_macroblocks"):
        list(h264ec.decode(announcing(512, 272, max_num_ref_frames=6)))


SLICED = build_stream(
    [Sps(3, 3, max_num_ref_frames=2), Pps(), Picture([Slice([Intra16x16()], at) for at in range(9)], idr=True)]
).data
LARGE_UNIT = build_stream([Sps(), Pps(), flat(10, idr=True)])


@pytest.mark.parametrize(
    ("name", "data", "needed"),
    [
        ("max_macroblocks", SLICED, 9),
        ("max_stored_macroblocks", SLICED, 18),
        ("max_slices", SLICED, 9),
        ("max_unit_bytes", LARGE_UNIT.data, len(LARGE_UNIT.units[-1].data)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_limit_is_exact_and_its_refusal_names_it(name, data, needed):
    assert len(decode_cleanly(data, limits=Limits(**{name: needed}))) == 1
    with pytest.raises(LimitError, match=name):
        list(h264ec.decode(data, limits=Limits(**{name: needed - 1})))


def test_an_endless_unit_is_refused_as_it_arrives():
    decoder = h264ec.Decoder(limits=Limits(max_unit_bytes=1000))
    decoder.feed(b"\0\0\1\x65" + b"x" * 900)
    with pytest.raises(LimitError, match="max_unit_bytes"):
        decoder.feed(b"x" * 900)
    assert len(decoder.feed(SLICED) + decoder.flush()) == 1


def test_one_call_returns_a_bounded_number_of_frames():
    limits = Limits(max_returned_macroblocks=50)
    with pytest.raises(LimitError, match="max_returned_macroblocks"):
        h264ec.Decoder(limits=limits).feed(with_gap(0, macroblocks=2) * 10)
    assert len(list(h264ec.decode(with_gap(0, macroblocks=2) * 10, limits=limits))) == 50


def test_repair_stops_when_its_effort_is_spent():
    data = damage((BUNDLED / "slices_mb.264").read_bytes(), ber=2e-4, seed=1)[0]

    def repairs(effort):
        frames = h264ec.decode(data, limits=Limits(repair_effort=effort))
        return sum(bool(detection.flipped_bits) for frame in frames for detection in frame.detections)

    assert repairs(0) == 0 <= repairs(100) < repairs(Limits.repair_effort)


def test_frames_before_a_refusal_are_delivered():
    larger = build_stream([Sps(4, 4, seq_parameter_set_id=1), Pps(0, 1), flat(10, 16, idr=True)]).data
    frames = h264ec.decode(SLICED + larger, limits=Limits(max_macroblocks=9))
    assert next(frames).is_intact
    with pytest.raises(LimitError):
        list(frames)


@pytest.mark.parametrize(
    ("gap", "limits", "made_up"),
    [
        (100, Limits(), 100),
        (20_000, Limits(), Limits.max_gap_frames),
        (100, Limits(max_gap_frames=7), 7),
        (100, Limits(max_gap_frames=0), 0),
        (100, Limits(max_gap_macroblocks=10), 5),
    ],
)
def test_a_long_run_of_lost_pictures_is_shortened(gap, limits, made_up):
    assert len(list(h264ec.decode(with_gap(gap, macroblocks=2), limits=limits))) == 5 + made_up


def test_losses_that_a_transport_announces_are_shortened_too():
    decoder = h264ec.Decoder(limits=Limits(max_gap_frames=7))
    frames = decoder.feed(SLICED) + decoder.lose_pictures(10**15) + decoder.lose_pictures(10**15) + decoder.flush()
    assert len(frames) == 1 + 7


def test_a_flood_of_delimiters_is_one_run_of_lost_pictures():
    frames = list(h264ec.decode(SLICED + b"\0\0\1\x09\xf0" * 5000, limits=Limits(max_gap_frames=7)))
    assert len(frames) == 1 + 7


@pytest.mark.parametrize("name", [field.name for field in fields(Limits)])
@pytest.mark.parametrize("value", [-1, 2**31, 1.5, None, "1"])
def test_a_limit_must_be_a_whole_number(name, value):
    with pytest.raises(h264ec.OptionError, match=name):
        Limits(**{name: value})


@pytest.mark.parametrize("name", [field.name for field in fields(Limits)])
def test_the_largest_value_of_a_limit_works(name):
    assert len(list(h264ec.decode(with_gap(3), limits=Limits(**{name: 2**31 - 1})))) == 8
