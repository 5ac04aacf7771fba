import subprocess

import numpy as np
import pytest

from h264ec import Decoder, Frame, Reason, Status
from h264ec.channel import damage
from h264ec.encoder.options import PARITIES
from h264ec.io import open_video
from h264ec.syntax.nal import annex_b, split_units
from h264ec.syntax.protection import Checksums, read_protection
from tests.support.encoding import decode, encode, ffmpeg_decode, scene, units_with_headers
from tests.support.redundant_slices import STRATEGIES, without_primaries


def negative(frame):
    return Frame(255 - frame.y, frame.u, frame.v)


def with_copies(coded):
    return [report.index for report in coded.reports if report.redundant_slices]


def received_errors(frames, coded, seeds, **channel):
    """Luma mean squared error, by seed and picture."""
    streams = (damage(coded.stream, seed=seed, **channel)[0] for seed in range(seeds))
    return np.array(
        [[np.mean((a.y.astype(int) - b.y) ** 2) for a, b in zip(frames, decode(s), strict=True)] for s in streams]
    )


def decibels(errors):
    return 10 * np.log10(255**2 / errors)


@pytest.mark.parametrize("parity", PARITIES)
@pytest.mark.parametrize(("content", "qp"), [("moving", 26), ("noise", 0)], ids=["coded", "pcm"])
def test_exact_copies_alone_give_the_same_pictures(parity, content, qp):
    coded = encode(scene(64, 48, 6, content=content), redundancy="all", qp=qp, parity=parity, slice_mbs=5, keyint=4)
    frames = decode(without_primaries(coded))
    assert [frame.to_bytes() for frame in frames] == coded.reconstruction
    assert all((frame.status == Status.REDUNDANT).all() and not frame.detections for frame in frames[1:])


@pytest.mark.parametrize("name", STRATEGIES)
def test_copies_decode_as_they_do_relabelled_as_primary(name):
    coded = encode(scene(96, 64, 14), slice_mbs=9, aud=True, **STRATEGIES[name])
    frames = decode(without_primaries(coded))
    assert sum((frame.status == Status.REDUNDANT).any() for frame in frames) == len(with_copies(coded)) > 3
    assert not any(frame.detections for frame in frames)
    expected = decode(without_primaries(coded, relabelled=True), strict=True)
    assert [frame.to_bytes() for frame in frames] == [frame.to_bytes() for frame in expected]


@pytest.mark.parametrize("redundancy", ["all", "hrp", "lardo", "adaptive"])
def test_ffmpeg_plays_the_raw_stream(redundancy, program):
    """Its parser cuts the copies off their picture, which a test by access units does not show."""
    coded = encode(scene(96, 64, 25), redundancy=redundancy, loss_rate=0.2, keyint=12, slice_mbs=12)
    arguments = ["-v", "quiet", "-f", "h264", "-i", "-", "-fps_mode", "passthrough", "-f", "rawvideo", "-"]
    result = subprocess.run([program("ffmpeg"), *arguments], input=coded.stream, capture_output=True, check=True)
    assert with_copies(coded)
    assert result.stdout == b"".join(coded.reconstruction)


def test_key_frames_with_copies_are_points_to_join_at():
    coded = encode(scene(64, 48, 20), loss_rate=0.2, fec="off", keyint=9)
    keys = [report.index for report in coded.reports if report.is_key]
    assert keys == [0, 9, 18]
    for start in keys:
        joined = decode(b"".join(coded.access_units[start:]))
        assert [frame.to_bytes() for frame in joined] == coded.reconstruction[start:]
        assert ffmpeg_decode(coded.access_units[start:]) == coded.reconstruction[start:]


def test_redundant_pictures_follow_the_primary_in_order_and_agree_with_it():
    coded = encode(scene(96, 64, 12), loss_rate=0.6, fec="off", slice_mbs=8, keyint=8)
    counts_seen = set()
    for picture, report in zip(units_with_headers(coded), coded.reports, strict=True):
        slices = [(unit, header) for unit, header in picture if header]
        counts = [header["redundant_pic_cnt"] for _, header in slices]
        assert counts == sorted(counts)
        assert (counts.count(0), len(counts)) == (report.slices, report.slices + report.redundant_slices)
        assert len({(unit[0], header["frame_num"], header.get("idr_pic_id")) for unit, header in slices}) == 1
        counts_seen |= set(counts)
    assert len(counts_seen) == 3


@pytest.mark.parametrize(("depth", "expected"), [(0, [8, 16]), (1, [4, 8, 12, 16]), (2, list(range(2, 17, 2)))])
def test_hrp_copies_stand_at_fixed_positions(depth, expected):
    assert with_copies(encode(scene(32, 32, 17), redundancy="hrp", hrp_length=8, hrp_depth=depth)) == expected


def test_an_hrp_copy_depends_only_on_the_last_key_picture():
    coded = encode(scene(64, 48, 6), redundancy="hrp", hrp_length=5, aud=True)
    copy_alone = split_units(coded.access_units[5])[::2]
    whole, holed = (b"".join(coded.access_units[index] for index in kept) for kept in ([0, 1, 2, 3, 4], [0, 1, 4]))
    assert decode(whole)[-1].to_bytes() != decode(holed)[-1].to_bytes()
    assert decode(whole + annex_b(copy_alone))[-1].to_bytes() == decode(holed + annex_b(copy_alone))[-1].to_bytes()


def errors_after_losing(coded, index):
    received = b"".join(unit[:6] if number == index else unit for number, unit in enumerate(coded.access_units))
    frames = decode(received)
    return frames, [np.mean((a.y.astype(int) - b.y) ** 2) for a, b in zip(frames, decode(coded.stream), strict=True)]


@pytest.mark.parametrize("lost", [2, 5, 8, 11])
def test_an_hrp_copy_is_preferred_to_a_primary_that_depends_on_a_loss(lost):
    frames = scene(96, 64, 16)
    frames[lost:] = [negative(frame) for frame in frames[lost:]]
    coded = encode(frames, redundancy="hrp", hrp_length=6, qp=20, aud=True, scenecut=False)
    received, errors = errors_after_losing(coded, lost)
    copied = 6 * (lost // 6 + 1)
    assert (received[copied].status == Status.REDUNDANT).any()
    assert set(received[copied].reason[received[copied].status == Status.REDUNDANT]) == {Reason.DAMAGED_REFERENCE}
    assert max(errors[copied:]) < errors[copied - 1] / 20
    others = received[:copied] + received[copied + 1 :]
    assert not any((frame.status == Status.REDUNDANT).any() for frame in others)


@pytest.mark.parametrize(("redundancy", "waits"), [("hrp", True), ("all", False)])
def test_a_picture_waits_only_for_copies_that_can_bypass_a_loss(redundancy, waits):
    coded = encode(scene(64, 48, 9), redundancy=redundancy, hrp_length=4, aud=True)
    decoder, counts = Decoder(), []
    for index, unit in enumerate(coded.access_units):
        units = split_units(unit)[: 1 if index == 6 else None]
        counts.append(sum(len(decoder.feed_unit(unit)) for unit in units))
    assert counts[:6] == [1] * 6
    assert sum(counts[:8]) == 8 - 2 * waits
    assert sum(counts) + len(decoder.flush()) == 9


def test_lardo_follows_the_published_cost():
    loss, qp, pixels = 0.1, 28, 96 * 64
    coded = encode(scene(96, 64, 12), redundancy="lardo", loss_rate=loss, qp=qp)
    price, clean, propagated = 0.85 * 2 ** ((qp - 12) / 3), 1, 0
    for report in coded.reports[1:]:
        (decision,) = report.decisions
        assert bool(report.redundant_slices) == (decision.cost_with < decision.cost_without)
        bits = 8 * (report.bytes - report.redundant_bytes)

        def known_terms(q, bits, arrived=clean * report.mse * pixels + propagated, clean=clean):
            return (1 - q) * arrived + (1 - q) ** 2 * price * clean * bits

        concealed = (decision.cost_without - known_terms(loss, bits)) / loss
        assert concealed > report.mse * pixels
        assert decision.cost_with == pytest.approx(known_terms(loss**2, 2 * bits) + loss**2 * concealed, rel=0.01)
        q = loss ** (1 + report.redundant_slices)
        clean, propagated = clean * (1 - q), (1 - q) * propagated + q * concealed


def test_adaptive_sends_more_as_loss_rises_and_explains_itself():
    frames, shares = scene(96, 64, 24), []
    for loss in (0.001, 0.03, 0.3):
        reports = encode(frames, loss_rate=loss, fec="off", slice_mbs=12).reports[1:]
        shares.append(sum(report.redundant_bytes for report in reports) / sum(report.bytes for report in reports))
        for report in reports:
            assert [(decision.first_mb, decision.mb_count) for decision in report.decisions] == [(0, 12), (12, 12)]
            assert all(bool(d.copies) == (d.cost_with < d.cost_without) for d in report.decisions)
            assert sum(len(decision.copies) for decision in report.decisions) == report.redundant_slices
    assert shares[0] < shares[1] < shares[2]


@pytest.mark.parametrize("redundancy", ["all", "hrp", "lardo", "adaptive"])
def test_copies_follow_the_loss_rate_and_stop_at_zero(redundancy):
    def feedback(encoder, index):
        encoder.loss_rate = 0.3 * (index // 12 % 2)

    coded = encode(scene(64, 48, 48), feedback, redundancy=redundancy, loss_rate=0, keyint=100)
    assert {index // 12 for index in with_copies(coded)} == {1, 3}
    assert [report.index for report in coded.reports if report.is_idr] == [0, 12]
    assert [frame.to_bytes() for frame in decode(coded.stream, strict=True)] == coded.reconstruction


def test_a_lost_top_layer_picture_harms_no_other():
    coded = encode(scene(64, 48, 12), loss_rate=0.2, fec="off", aud=True)
    assert [report.layer for report in coded.reports[:10]] == [0, 0, 2, 1, 2, 0, 2, 1, 2, 0]
    frames = decode(b"".join(coded.access_units[:6] + coded.access_units[7:]))
    assert [frame.index for frame in frames if frame.to_bytes() != coded.reconstruction[frame.index]] == [6]


@pytest.mark.parametrize(("loss", "still_layers"), [(0.02, {0}), (0.1, {0, 1}), (0.2, {0, 1, 2})])
def test_a_still_scene_gets_layers_only_for_heavy_loss(loss, still_layers):
    frames = scene(64, 48, 14) + scene(64, 48, 70, content="still") + scene(64, 48, 36)
    coded = encode(frames, loss_rate=loss, fec="off", bitrate=40, preset="fast")
    layers = [report.layer for report in coded.reports]
    assert (set(layers[4:14]), set(layers[74:84]), set(layers[90:])) == ({0, 1, 2}, still_layers, {0, 1, 2})
    assert ffmpeg_decode(coded.access_units) == coded.reconstruction


def test_checksums_cover_every_slice_and_ber_sizes_the_slices():
    frames = scene(96, 64, 3)
    coarse, fine = (encode(frames, ber=ber, qp=12, redundancy="all") for ber in (1e-5, 3e-4))
    assert fine.reports[0].slices > 3 * coarse.reports[0].slices
    for data, report in zip(fine.access_units, fine.reports, strict=True):
        messages = [message for unit in split_units(data) if unit[0] & 31 == 6 for message in read_protection(unit)]
        (checksums,) = (message for message in messages if isinstance(message, Checksums))
        assert len(checksums.slice_crcs) == report.slices + report.redundant_slices


def test_protection_pays_and_the_prediction_holds(clip):
    with open_video(clip("carphone_qcif"), frames=60) as video:
        frames = list(video)
    quality = {}
    for redundancy in ("hrp", "off", "adaptive"):
        coded = encode(frames, bitrate=128, loss_rate=0.1, redundancy=redundancy, aud=True, preset="fast")
        errors = received_errors(frames, coded, seeds=30, loss=0.1)
        quality[redundancy] = decibels(errors).mean()
        predicted = np.mean([report.predicted_mse for report in coded.reports])
        assert decibels(predicted) == pytest.approx(decibels(errors.mean()), abs=1.4 if redundancy == "hrp" else 1)
    assert quality["adaptive"] > max(quality["hrp"] + 1.5, quality["off"])
