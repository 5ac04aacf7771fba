"""Lost and damaged pictures in a stream with B pictures."""

from functools import cache

import numpy as np
import pytest

import h264ec
from h264ec import Decoder, Reason, Status
from h264ec.lab.metrics import psnr
from h264ec.syntax.nal import annex_b
from h264ec.syntax.units import Unit, is_parameter_set, is_slice
from h264ec.syntax.vui import Vui
from h264ec.testing import BInter, Direct, Pcm, Picture, Pps, Skip, Slice, Sps, build_stream
from tests.support.built_streams import flat, samples
from tests.support.encoding import decode, scene
from tests.support.x264 import x264_pictures

COUNT, TICKS = 26, 3000
REORDERS = Vui(max_num_reorder_frames=1, max_dec_frame_buffering=3)
# Decoding order starts I0 P4 B2 b1 b3 P8 B6 b5 b7. Nothing refers to a picture in lower case.
P_8, B_6, B_5 = 5, 6, 7


@cache
def sent(**options):
    coding = {"bframes": 3, "b_adapt": 0, "qp": 24, "aud": 1, "keyint": 17} | options
    pictures = x264_pictures(scene(96, 64, COUNT), **coding)
    return pictures, decode(b"".join(map(annex_b, pictures)))


def without(pictures, lost):
    """The delimiters and parameter sets stay."""
    return annex_b(u for index, units in enumerate(pictures) for u in units if index not in lost or not is_slice(u))


def made_up(frames):
    return [frame.index for frame in frames if (frame.reason == Reason.LOST_PICTURE).all()]


def flagged(frames):
    return [frame.index for frame in frames if frame.damaged]


def assert_true_flags(frames, clean):
    assert len(frames) == len(clean)
    assert [f.index for f in frames if not f.damaged and f.to_bytes() != clean[f.index].to_bytes()] == []


@pytest.mark.parametrize("length", [1, 2, 5])
@pytest.mark.parametrize("options", [{}, {"b_pyramid": "none"}, {"open_gop": 1, "direct": "temporal"}])
def test_each_lost_picture_gets_a_frame_in_its_place(options, length):
    pictures, clean = sent(**options)
    for first in range(1, COUNT - length):
        lost = range(first, first + length)
        frames = decode(without(pictures, lost))
        assert made_up(frames) == sorted(pictures.places[index] for index in lost), first
        assert_true_flags(frames, clean)


@pytest.mark.parametrize("lost", [[B_5], [B_6], [P_8], [P_8, B_6, B_5], [17], [15, 16, 17, 18]])
def test_frames_for_announced_losses_have_their_pictures_times(lost):
    (pictures, _), decoder, frames = sent(), Decoder(), []
    for index, units in enumerate(pictures):
        time = pictures.places[index] * TICKS
        frames += decoder.lose_pictures(1) if index in lost else decoder.feed_unit(annex_b(units), time)
    assert [frame.timestamp for frame in frames + decoder.flush()] == list(range(0, COUNT * TICKS, TICKS))


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, 7, 17, 19])
@pytest.mark.parametrize("options", [{}, {"b_pyramid": "none"}, {"open_gop": 1, "direct": "temporal"}])
def test_pictures_lost_at_the_start_get_their_frames_and_no_more(options, count):
    (pictures, clean), decoder = sent(**options), Decoder()
    frames = decoder.feed_unit(annex_b(filter(is_parameter_set, pictures[0]))) + decoder.lose_pictures(count)
    for units, place in zip(pictures[count:], pictures.places[count:], strict=True):
        frames += decoder.feed_unit(annex_b(units), place * TICKS)
    frames += decoder.flush()
    assert made_up(frames) == sorted(pictures.places[:count])
    assert [frame.timestamp for frame in frames] == list(range(0, COUNT * TICKS, TICKS))
    assert_true_flags(frames, clean)


def test_frame_num_alone_shows_a_lost_group():
    pictures, clean = sent(aud=0)
    frames = decode(without(pictures, range(P_8, P_8 + 4)))
    assert made_up(frames) == [5, 6, 7, 8]
    assert_true_flags(frames, clean)


def test_a_stream_that_only_lacks_disposable_pictures_is_undamaged():
    pictures, clean = sent(aud=0)
    assert samples(decode(without(pictures, [B_5]))) == samples(clean[:5] + clean[6:])


@pytest.mark.parametrize("pocs", [(2, 3), (2, 6, 8), (4, 6, 12)])
@pytest.mark.parametrize("follows_loss", [False, True])
def test_uneven_order_counts_are_no_gaps_where_a_packet_of_padding_is_missing(pocs, follows_loss):
    sps = Sps(2, max_num_ref_frames=2, pic_order_cnt_type=0, log2_max_pic_order_cnt_lsb=8, vui=REORDERS)
    items = [sps, Pps(), flat(10, 2, idr=True), *(flat(20 + poc, 2, poc=poc) for poc in pocs)]
    units = build_stream(items).units
    before = [Unit(unit.data) for unit in units if unit.picture != 1] * follows_loss
    after = [Unit(unit.data, packets_lost=None if follows_loss else int(unit.picture == 2)) for unit in units]
    frames = list(Decoder(live=False).decode_units(before + after))[-1 - len(pocs) :]
    assert [(frame.poc, bool(frame.damaged)) for frame in frames] == [(poc, False) for poc in (0, *pocs)]


def test_missing_padding_flags_nothing_in_a_baseline_stream_that_reorders():
    sps = Sps(2, max_num_ref_frames=2, pic_order_cnt_type=0, log2_max_pic_order_cnt_lsb=8, vui=REORDERS)
    units = build_stream([sps, Pps(), flat(10, 2, idr=True), flat(20, 2, poc=3), flat(30, 2, poc=1)]).units
    frames = Decoder(live=False).decode_units(Unit(unit.data, packets_lost=8) for unit in units)
    assert [(frame.poc, bool(frame.damaged)) for frame in frames] == [(0, False), (1, False), (3, False)]


def test_a_b_picture_leans_on_the_reference_that_was_received():
    later = Picture([Slice([Pcm(b"\x5a")]), Slice([Pcm(b"\x5a")], 1)], poc=4)
    between = Picture([Slice([BInter([(0, 0)])] * 2, slice_type=1)], poc=2, ref_idc=0)
    sps = Sps(2, profile_idc=77, constraint_flags=0, max_num_ref_frames=2, pic_order_cnt_type=0, vui=REORDERS)
    units = build_stream([sps, Pps(), flat(10, 2, idr=True), later, between]).units
    first, middle, last = (f.y[8].astype(int) for f in decode(annex_b(u.data for u in units if u is not units[-2])))
    assert middle[8] == 50
    assert last[17] > first[17] + 16
    assert abs(middle[17] - first[17]) < abs(last[17] - first[17]) / 4


def test_a_lost_picture_that_nothing_refers_to_marks_no_other():
    assert flagged(decode(without(sent()[0], [B_5]))) == [5]


def test_a_lost_b_picture_is_concealed_from_both_sides():
    pictures, clean = sent()
    ours, one_sided = (decode(without(pictures, [B_5]), conceal=method)[5] for method in ("auto", "zero"))
    assert one_sided.to_bytes() == clean[4].to_bytes()
    assert psnr(clean[5], ours) > psnr(clean[5], one_sided) + 3


def test_both_sides_show_a_fade_that_one_side_cannot():
    frames = [
        h264ec.Frame(*(np.full_like(p, 60 + 8 * i) for p in (f.y, f.u, f.v))) for i, f in enumerate(scene(32, 32, 9))
    ]
    pictures = x264_pictures(frames, bframes=3, b_adapt=0, qp=10, aud=1, slices=2)
    first_slice = next(unit for unit in pictures[B_6] if is_slice(unit))
    frame = decode(annex_b(unit for units in pictures for unit in units if unit is not first_slice))[6]
    assert (frame.status[0] == Status.CONCEALED).all()
    assert np.abs(frame.y.astype(int) - frames[6].y).max() <= 2


@pytest.mark.parametrize("is_lost", [False, True])
def test_direct_prediction_from_a_concealed_block_is_marked(is_lost):
    """The second macroblock reads samples only from list 0, but the co-located block says whether it moves."""
    forward = BInter([(0, None)], differences=[(8, 0)])
    later = Picture([Slice([Skip()]), Slice([Skip()], 1)], poc=4)
    between = Picture([Slice([forward, Direct()], active_refs=1)], poc=2, ref_idc=0)
    sps = Sps(2, profile_idc=77, constraint_flags=0, max_num_ref_frames=2, pic_order_cnt_type=0)
    units = build_stream([sps, Pps(), flat(10, 2, idr=True), later, between]).units
    frame = decode(annex_b(unit.data for unit in units if not (is_lost and unit is units[-2])), live=False)[1]
    assert (frame.reference_l1 < 0).all()
    assert np.asarray(frame.damaged)[0, 1] == (h264ec.Damage.INHERITED if is_lost else h264ec.Damage.NONE)


def test_an_open_groups_leading_pictures_stay_flagged():
    pictures, clean = sent(open_gop=1, keyint=16)
    key = pictures.places.index(16)
    assert flagged(decode(without(pictures, [P_8]))) == list(range(5, 16))
    joined = decode(b"".join(map(annex_b, pictures[key:])))
    assert flagged(joined) == [0, 1, 2]
    assert samples(joined[3:]) == samples(clean[16:])


@pytest.mark.parametrize("late", [P_8, B_6])
def test_a_late_picture_heals_the_frames_that_still_wait(late):
    (pictures, clean), decoder, frames = sent(), Decoder(late_units=True), []
    for index, units in enumerate(pictures):
        time = pictures.places[index] * TICKS
        frames += decoder.lose_pictures(1) if index == late else decoder.feed_unit(annex_b(units), time)
        if index == late + 1:
            frames += decoder.feed_late_unit(pictures[late][-1], pictures.places[late] * TICKS)
    frames += decoder.flush()
    assert_true_flags(frames, clean)
    assert set(flagged(frames)) <= {5}


@pytest.mark.parametrize("delay", [1, 2, 3, 6])
def test_healing_the_first_picture_keeps_the_output_order(delay):
    (pictures, clean), decoder, frames = sent(slices=2), Decoder(late_units=True), []
    for index, units in enumerate([pictures[0][:-1], *pictures[1:]]):
        frames += decoder.feed_unit(annex_b(units), pictures.places[index] * TICKS)
        if index == delay:
            frames += decoder.feed_late_unit(pictures[0][-1], 0)
    frames += decoder.flush()
    assert [frame.timestamp for frame in frames] == list(range(0, COUNT * TICKS, TICKS))
    assert_true_flags(frames, clean)
    assert not any(frame.damaged for frame in frames[9:])


@pytest.mark.parametrize("threads", [2, 4])
def test_threads_conceal_alike(threads):
    pictures, _ = sent(slices=4)
    slices = [unit for units in pictures[1:] for unit in units if is_slice(unit)]
    lost = slices[::7] + slices[16:24]
    data = annex_b(unit for units in pictures for unit in units if not any(unit is other for other in lost))
    assert samples(decode(data, threads=threads)) == samples(decode(data))


def delays(pictures, **options):
    """How many frames wait after each picture."""
    decoder, waiting = Decoder(**options), [0]
    for units in pictures:
        waiting.append(waiting[-1] + 1 - len(decoder.feed_unit(annex_b(units))))
    return waiting[1:]


def test_frames_wait_no_longer_than_the_stream_says():
    pictures, _ = sent(keyint=250)
    assert max(delays(pictures, live=False)) == 2
    assert max(delays(sent(keyint=250, b_pyramid="none")[0], live=False)) == 1


def test_a_live_frame_comes_as_soon_as_all_before_it_have():
    pictures, _ = sent(keyint=250)
    shown = [min(set(range(COUNT + 1)) - set(pictures.places[:count])) for count in range(1, COUNT + 1)]
    least = [count - ready for count, ready in enumerate(shown, 1)]
    assert delays(pictures, live=True)[12:] == least[12:]


def test_with_no_delay_each_lost_picture_has_its_frame_at_once():
    (pictures, _), decoder = sent(), Decoder(max_reorder=0)
    for index, units in enumerate(pictures):
        frames = decoder.lose_pictures(1) if index in (2, B_5, 9, 10) else decoder.feed_unit(annex_b(units))
        assert [frame.decode_index for frame in frames] == [index]
