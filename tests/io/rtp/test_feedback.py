"""RTCP between the two ends, with no socket and on the tests' own clock."""

import struct
from collections import defaultdict
from types import SimpleNamespace

import pytest

from h264ec import Encoder
from h264ec.io.feedback import RtpReceiver, RtpSender
from h264ec.io.rtp import rtcp
from h264ec.io.rtp.transport.routes import FeedbackGate
from tests.support.rtcp import nack, pli, report
from tests.support.small_video import moving_frames

STEPS = 4  # of the clock, in a frame


def call(drops, count=40, trip=0.1, latency=None, is_heard=True, **options):
    """`drops(picture, packet within it, earlier tries)` says what the link loses."""
    encoder = Encoder(64, 48, fps=30, **{"qp": 24, "keyint": 0, "preset": "fast"} | options)
    sender, receiver = RtpSender(200), RtpReceiver(latency)
    result = SimpleNamespace(sender=sender, receiver=receiver, encoder=encoder, inexact=[], delays=[], keys=[])
    forth, back, places, tries, sent = defaultdict(list), defaultdict(list), {}, defaultdict(int), []
    way = round(trip / 2 * 30 * STEPS)

    def send(packets):
        for packet in packets:
            if not drops(*places[packet], tries[packet]):
                forth[step + way].append(packet)
            tries[packet] += 1

    frames = moving_frames(count)
    for step in range((count + 30) * STEPS):
        now = step / 30 / STEPS
        if step % STEPS == 0 and (frame := next(frames, None)):
            packets = sender.packets(encoder.encode(frame, sender.steer(encoder, now)), 3000 * len(sent), now)
            places.update((packet, (len(sent), place)) for place, packet in enumerate(packets))
            result.keys += [len(sent)] * encoder.report.is_idr
            sent.append(encoder.reconstruction.to_bytes())
            send(packets)
        forth[step + way] += filter(None, [sender.report(now)])
        for data in [*forth.pop(step, []), b""]:
            for frame in receiver.feed(data, now):
                result.inexact += [frame.index] * (frame.to_bytes() != sent[frame.index])
                result.delays.append(now - frame.index / 30)
        back[step + way] += filter(None, [receiver.feedback(now)] * is_heard)
        for data in back.pop(step, []):
            send(sender.take_feedback(data, now))
    return result


def once(*places):
    return lambda picture, packet, tries: not tries and ((picture, packet) in places or picture in places)


def test_a_clean_link_changes_nothing():
    result = call(once(), bitrate=300, qp=None)
    assert (result.inexact, result.keys, len(result.delays)) == ([], [0], 40)
    assert (result.encoder.loss_rate, result.encoder.bitrate) == (None, 300)
    assert result.sender.statistics.round_trip == pytest.approx(0.1, abs=0.001)


def test_resends_that_come_in_time_leave_no_damage():
    result = call(once((5, 1), (5, 2), 9), latency=0.2)
    assert (result.inexact, result.keys, len(result.delays), result.receiver.packets.lost) == ([], [0], 40, 0)
    assert result.sender.statistics.resent == result.receiver.packets.resent > 2


@pytest.mark.parametrize("slices", [{}, {"slice_bytes": 180}], ids=["fragments", "whole slices"])
@pytest.mark.parametrize("lost", [[(10, 0)], [(10, 1), (10, 3)], [10], [10, 11]], ids=str)
def test_a_late_packet_heals_the_references(lost, slices):
    assert call(once(*lost), count=17, latency=0, is_heard=False, **slices).inexact == list(range(10, 17))
    result = call(once(*lost), latency=0, **slices)
    assert (result.inexact[0], result.keys, len(result.delays)) == (10, [0], 40)
    assert result.inexact[-1] <= 15


def test_the_wait_follows_the_round_trip_unless_it_is_given():
    assert call(once((5, 1), (25, 1)), trip=0.15).inexact[-1] < 25
    assert call(once((5, 1), (25, 1)), trip=0.15, latency=0.1).inexact[-1] >= 25


def test_later_pictures_wait_their_own_latency_for_the_healing():
    assert [index for index in call(once((5, 1), (25, 1)), latency=0.09).inexact if index > 20] == [25]


def test_the_delay_is_bounded_under_steady_loss():
    result = call(lambda picture, packet, tries: packet == 1 and tries <= picture % 2 and picture > 3, count=90)
    way, next_picture, longest_wait = 0.05, 1 / 30, 0.25
    assert max(result.delays) < way + next_picture + longest_wait


def test_a_packet_that_never_comes_costs_one_key_frame():
    result = call(lambda picture, packet, _: (picture, packet) == (5, 1), count=60)
    assert len(result.keys) == 2
    assert result.inexact == list(range(5, result.keys[1]))


def test_a_late_joiner_gets_a_key_frame():
    assert len(call(lambda picture, *_: picture < 5).keys) == 2


def test_a_long_round_trip_brings_protection_and_a_short_one_only_lowers_the_rate():
    def drops(picture, packet, tries):
        return (picture + packet) % 5 == 1 and not tries

    short, long = (call(drops, count=150, trip=trip, qp=None, bitrate=400).encoder for trip in (0.1, 0.5))
    assert (short.loss_rate or 0) < 0.02
    assert short.bitrate == pytest.approx(400 / 1.2, rel=0.06)
    assert long.loss_rate > 0.1


@pytest.fixture
def ends():
    sender = RtpSender(100)
    packets = sender.packets(b"\0\0\1\x65" + b"\1" * 86_000, 0, now=0)
    first, _, ssrc = struct.unpack(">HII", packets[0][2:12])
    return SimpleNamespace(sender=sender, packets=packets, first=first, ssrc=ssrc, encoder=Encoder(64, 48, bitrate=99))


def test_the_loss_rate_follows_reports_within_bounds(ends):
    def follow(fraction, start):
        for now in range(start, start + 10):
            ends.sender.packets(b"\0\0\1\x41\1", 0, now)
            ends.sender.take_feedback(report(ends.ssrc, fraction), now)
            ends.sender.steer(ends.encoder, now)
        return ends.encoder.loss_rate

    ends.encoder.loss_rate = 0.03
    assert [follow(51, 0), follow(255, 10), follow(0, 20)] == pytest.approx([0.2, 0.4, 0], abs=0.01)
    ends.sender.steer(ends.encoder, now=60)
    assert ends.encoder.loss_rate == 0.03


def test_nack_names_packets_by_number_and_mask(ends):
    resent = ends.sender.take_feedback(nack(ends.ssrc, (ends.first + 2, 0x8001)), 0)
    assert resent == [ends.packets[n] for n in (2, 3, 18)]
    assert not ends.sender.take_feedback(nack(ends.ssrc, (ends.first + 2, 0)), 0.001)
    assert not ends.sender.take_feedback(nack(ends.ssrc ^ 1, (ends.first, 0)), 1)
    assert not ends.sender.take_feedback(nack(ends.ssrc, (ends.first, 0)), 3)


def test_a_flood_of_requests_is_bounded(ends):
    resent, keys = [], 0
    for step in range(300):
        entries = [(ends.first + (17 * n + 200 * step) % 1000, 0xFFFF) for n in range(400)]
        resent += ends.sender.take_feedback(pli(ends.ssrc) + nack(ends.ssrc, *entries), step / 100)
        keys += ends.sender.steer(ends.encoder, step / 100)
    assert 400 < len(resent) < 0.6 * len(ends.packets)
    assert keys == 3


def test_what_is_written_is_read():
    messages = [rtcp.Reception(7, 0.25, -3, 70_000, 9, 8, 6), rtcp.Nack(7, (65_535, 0, 15, 16)), rtcp.PictureLoss(7)]
    data = rtcp.Author().compound(messages)
    assert rtcp.parse(data) == messages
    assert rtcp.parse(data[:-1]) == rtcp.parse(data * 100) == []


def test_feedback_comes_from_one_port_of_the_peer():
    gate = FeedbackGate("127.0.0.1", {5004, 5005})
    senders = [("127.0.0.2", 5005), *(("127.0.0.1", port) for port in (40_000, 40_001, 40_000, 5005, 40_000))]
    assert [gate.admits(sender) for sender in senders] == [False, True, False, True, True, False]
