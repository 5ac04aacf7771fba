"""Each source of evidence that a frame may be wrong, and what may clear the flag."""

import numpy as np
import pytest

import h264ec
from h264ec import Cause, Decoder, Frame
from h264ec.decoder import Unit
from h264ec.syntax import sei
from h264ec.syntax.crc import flip_bits
from h264ec.syntax.nal import annex_b, split_units
from h264ec.syntax.units import is_slice
from h264ec.testing import Inter, Intra16x16, Picture, Pps, Slice, Sps, build_stream
from tests.support import mpegts
from tests.support.encoding import assert_decodes_cleanly, decode, encode, scene
from tests.support.x264 import x264_pictures


def sent(count=24, seed=0, **options):
    coded = encode(scene(64, 48, count, seed), **{"slice_mbs": 4, "preset": "fast", "aud": True} | options)
    return coded.reconstruction, [split_units(data) for data in coded.access_units]


def decoded(pictures, **options):
    return decode(annex_b(unit for units in pictures for unit in units), **options)


def flagged(frames):
    return [frame.index for frame in frames if frame.damaged]


def assert_true_flags(frames, exact):
    assert [frame.index for frame in frames if not frame.damaged and frame.to_bytes() not in exact] == []


def is_sei(unit):
    return unit[0] & 31 == 6


@pytest.mark.parametrize("mask", [0, 1, 7])
def test_an_undamaged_stream_is_exact_whatever_its_tags_share(monkeypatch, mask):
    monkeypatch.setattr("h264ec.syntax.repair._SHORT_TAG_MASK", mask)
    assert_decodes_cleanly(encode(scene(64, 48, 40, content="still"), slice_mbs=2, fec=0.3, keyint=15, qp=40))


@pytest.mark.parametrize("slice_mbs", [396, 300])
def test_slices_too_large_for_the_erasure_code_are_decoded(slice_mbs):
    planes = np.random.default_rng(1).integers(0, 256, (2, 288, 352), np.uint8)
    frames = [Frame(y, y[::2, ::2], y[1::2, 1::2]) for y in planes]
    coded = encode(frames, qp=16, slice_mbs=slice_mbs, loss_rate=0.1, preset="ultrafast")
    assert max(map(len, split_units(coded.stream))) > 1 << 16
    assert_decodes_cleanly(coded)


def test_a_picture_lost_from_a_protected_transport_stream_has_a_frame():
    exact, pictures = sent(fec=0.2)
    packets = mpegts.packets_of(pictures)
    frames = list(h264ec.decode(mpegts.flat(packets[:9] + packets[10:])))
    assert len(frames) == len(exact) and Cause.LOST_PICTURE in frames[9].causes
    assert_true_flags(frames, exact)


@pytest.mark.parametrize("lost", [16, 32, 20])
def test_an_outage_is_a_loss_though_frame_num_lines_up(lost):
    pictures = x264_pictures(scene(64, 48, 44), keyint=20 if lost == 20 else 99, qp=26)
    units = [
        Unit(unit, 3000 * index, pictures_lost=gap, packets_lost=gap)
        for index, picture in enumerate(pictures)
        for unit in picture
        if not 5 <= index < 5 + lost
        for gap in [lost * (index == 5 + lost and is_slice(unit))]
    ]
    frames = list(Decoder().decode_units(units))
    assert [frame.timestamp for frame in frames] == list(range(0, 3000 * 44, 3000))
    assert flagged(frames) == list(range(5, 40 if lost == 20 else 44))
    assert Cause.UNCOUNTED_LOSS in frames[5 + lost].causes


def test_the_numbers_of_repair_data_show_an_outage_of_a_whole_group():
    _, pictures = sent(fec=0.2, keyint=8)
    assert flagged(decoded(pictures[:3] + pictures[11:])) == list(range(3, 8))


def test_pictures_that_were_dropped_before_they_became_packets_are_lost():
    _, pictures = sent()
    units = [Unit(u, 3000 * n, packets_lost=0) for n, picture in enumerate(pictures) for u in picture if n != 9]
    assert flagged(list(Decoder().decode_units(units))) == list(range(9, 24))


def test_the_refresh_of_x264_ends_damage():
    pictures = x264_pictures(scene(176, 48, 40), keyint=12, intra_refresh=1, ref=1, slices=3, aud=1, qp=26)
    exact = [frame.to_bytes() for frame in decoded(pictures)]
    del pictures[5][-2]
    frames = decoded(pictures)
    assert_true_flags(frames, exact)
    assert 12 <= flagged(frames)[-1] < 24


def refreshed(message_at, count=0, is_exact=True, lost=()):
    """Picture 1 loses its right half. 2 and 3 refresh a half each, but 3 reads the edge, so the map stays marked."""
    moving, still, intra = Inter([(1, 0)]), Inter([(0, 0)]), Intra16x16(mode=2)
    halves = [(still, still), (intra, still), (moving, intra), *[(moving, still)] * 3]
    described = [Picture([Slice([left]), Slice([right], first_mb=1)]) for left, right in halves]
    first = Picture([Slice([intra] * 2)], idr=True)
    units = build_stream([Sps(pic_width_in_mbs=2, pic_height_in_mbs=1), Pps(), first, *described]).units
    pictures = [[b"\x09\xf0", *(unit.data for unit in units if unit.picture == number)] for number in range(7)]
    pictures[message_at].insert(1, sei.sei_unit([sei.recovery_point(count, is_exact)]))
    del pictures[1][-1]
    for number in lost:
        del pictures[number][-2:]
    return flagged(decoded(pictures))


def test_a_recovery_point_ends_damage():
    assert refreshed(3) == refreshed(2, count=1) == [1, 2]


@pytest.mark.parametrize(
    "fault", [{"message_at": 2}, {"message_at": 3, "is_exact": False}, {"message_at": 3, "lost": [3]}], ids=str
)
def test_a_recovery_point_without_a_whole_exact_refresh_ends_nothing(fault):
    assert refreshed(**fault) == [1, 2, 3, 4, 5, 6]


def silent_flip(pictures, number):
    """The picture's last slice with a flipped bit that changes its samples and breaks no rule."""
    bare = [[unit for unit in units if not is_sei(unit) or n == 0] for n, units in enumerate(pictures[: number + 1])]
    unit, clean = bare[-1][-1], decoded(bare)[-1].to_bytes()
    for bit in range(8 * len(unit) - 9, 40, -1):
        frame = decoded([*bare[:-1], [*bare[-1][:-1], flip_bits(unit, [bit])]])[-1]
        if frame.is_intact and not frame.detections and frame.to_bytes() != clean:
            return flip_bits(unit, [bit])
    raise AssertionError("every flip shows")


@pytest.mark.parametrize("limits", [{}, {"max_erasure_work": 0}, {"max_healing_pictures": 0}], ids=str)
@pytest.mark.parametrize("checksum", [False, True])
def test_a_tag_that_comes_after_its_picture_heals_or_flags_the_later_ones(checksum, limits):
    exact, pictures = sent(fec=0.6, checksum=checksum, parity="off")
    pictures[8] = [*(unit for unit in pictures[8][:-1] if not is_sei(unit)), silent_flip(pictures, 8)]
    frames = decoded(pictures, limits=h264ec.Limits(**limits))
    assert frames[8].to_bytes() != exact[8]
    assert_true_flags(frames[9:], exact)
    heals = not limits or (checksum and "max_erasure_work" in limits)
    assert frames[-1].causes == (0 if heals else Cause.UNPROVEN_SLICE)


def test_a_slice_that_lacks_its_short_tag_is_decoded_and_flagged():
    _, pictures = sent(fec=0.6, parity="off")
    pictures[8][-1] = silent_flip(pictures, 8)
    frame = decoded(pictures, limits=h264ec.Limits(max_erasure_work=0))[8]
    assert frame.is_intact and frame.causes == Cause.UNPROVEN_SLICE


def test_checksums_that_come_after_their_picture_flag_the_later_ones():
    _, pictures = sent(checksum=True, parity="off")
    pictures[8][-1] = silent_flip(pictures, 8)
    pictures[9].insert(1, pictures[8].pop(1))
    assert flagged(decoded(pictures)) == list(range(9, 24))


def test_a_key_frame_whose_new_parameter_sets_are_lost_is_flagged():
    (_, first), (_, second) = sent(6, qp=24), sent(6, qp=30)
    second[0] = [unit for unit in second[0] if unit[0] & 31 not in (7, 8)]
    assert flagged(decoded(first + second)) == list(range(6, 12))


@pytest.mark.parametrize("options", [{}, {"fec": 0.3}, {"checksum": True}, {"aud": False}], ids=str)
@pytest.mark.parametrize("number", [5, 8])
def test_a_unit_that_comes_again_does_no_harm(number, options):
    exact, pictures = sent(14, keyint=8, **options)
    units, start = [unit for picture in pictures for unit in picture], sum(map(len, pictures[:number]))
    for source in range(start + 1, start + len(pictures[number])):
        for delay in range(1, 12):
            frames = decoded([units[: source + delay], [units[source]], units[source + delay :]])
            assert [frame.to_bytes() for frame in frames if not frame.damaged] == exact and len(frames) == len(exact)


@pytest.mark.parametrize("options", [{"fec": 0.3}, {"checksum": True}], ids=str)
def test_a_message_that_comes_late_does_no_harm(options):
    exact, pictures = sent(14, **options)
    units = [unit for picture in pictures for unit in picture]
    source = next(index for index in range(sum(map(len, pictures[:5])), len(units)) if is_sei(units[index]))
    message = units.pop(source)
    for delay in range(1, 16):
        frames = decoded([units[: source + delay], [message], units[source + delay :]])
        assert [frame.to_bytes() for frame in frames if not frame.damaged] == exact


@pytest.mark.parametrize("delay", range(1, 12))
def test_a_slice_that_comes_late_does_no_more_harm_than_its_loss(delay):
    exact, pictures = sent(14, fec=0.5)
    units, source = [unit for picture in pictures for unit in picture], sum(map(len, pictures[:6])) - 1
    late = units.pop(source)
    frames = decoded([units[: source + delay], [late], units[source + delay :]])
    assert len(frames) == len(exact) and set(flagged(frames)) <= set(flagged(decoded([units])))
    assert_true_flags(frames, exact)


@pytest.mark.parametrize(
    ("holes", "late", "has_timestamp", "heals"),
    [
        ((2, 10), 2, False, False),
        ((10,), 2, False, False),
        ((2, 10), 2, True, False),
        ((2, 10), 10, True, True),
        ((10,), 10, False, True),
    ],
)
def test_a_late_slice_heals_only_the_picture_that_lacked_it(holes, late, has_timestamp, heals):
    exact, pictures = sent(14, keyint=8)
    decoder, frames = Decoder(late_units=True), []
    for index, units in enumerate(pictures):
        frames += [f for unit in units[: -1 if index in holes else None] for f in decoder.feed_unit(unit, 3000 * index)]
        frames += decoder.end_picture()
        if index == 10:
            decoder.feed_late_unit(pictures[late][-1], 3000 * late if has_timestamp else None)
    assert_true_flags(frames, exact)
    assert bool(frames[-1].damaged) != heals


@pytest.mark.parametrize("start_code", [b"\0\0\1", b"\0\0\0\1"])
def test_units_may_be_given_with_their_start_codes(start_code):
    exact, pictures = sent(4)
    decoder, units = Decoder(), [start_code + unit for picture in pictures for unit in picture]
    assert [frame.to_bytes() for unit in units for frame in decoder.feed_unit(unit)] == exact
    assert [frame.to_bytes() for units in pictures for frame in decoder.feed_unit(annex_b(units))] == exact
    assert [frame.to_bytes() for frame in Decoder().decode_units(units)] == exact
