"""Congestion control and refresh, on the tests' own clock."""

import math
import struct
from itertools import cycle
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.bottleneck import Bottleneck
from h264ec import Encoder, Protector
from h264ec.io.feedback import RtpReceiver, RtpSender
from h264ec.io.rtp import rtcp
from h264ec.io.rtp.packets import Datagram, parse_packet
from h264ec.io.rtp.receive.requests import Requests
from h264ec.io.rtp.send.pacer import split_bursts
from h264ec.syntax.units import units_of
from tests.support.encoding import scene
from tests.support.small_video import moving_frames

FPS, STEPS, KBPS = 30, 4, 800
WIRE_KBPS = 850
NOISE = list(moving_frames(8, 96, 64))


class Camera:
    """Its pictures have the size that it is told, and its receiver decodes nothing."""

    def __init__(self, start=0, has_arrivals=True, clock_offset=0.0):
        self.bitrate, self.loss_rate, self.start, self.offset = KBPS, None, start, clock_offset
        self.sender, self.requests = RtpSender(600), Requests(may_ask=has_arrivals)
        self.number = None

    def picture(self, now):
        self.sender.steer(self, now)
        return [b"\x41" * round(self.bitrate * 125 / FPS)]

    def take(self, data, now):
        if rtcp.is_rtcp(data):
            self.requests.take_report(data, now + self.offset)
            return
        packet = parse_packet(Datagram(data))
        if self.number is None:
            self.requests.start(packet.ssrc, packet.sequence, now + self.offset)
            self.number = packet.sequence
        self.number += round(math.remainder(packet.sequence - self.number, 2**16))
        self.requests.note_packet(packet, self.number, now + self.offset)


class ProtectedCamera(Camera):
    """Another encoder behind a `Protector`. It may take the target as its bitrate."""

    def __init__(self, follows, loss_rate):
        super().__init__()
        self.follows, self.protector = follows, Protector(loss_rate, packet_bytes=600)
        self.encoder, self.frames = Encoder(96, 64, fps=FPS, bitrate=KBPS, buffer=80, preset="ultrafast"), cycle(NOISE)

    def picture(self, now):
        self.sender.steer(self.protector, now)
        self.loss_rate = self.protector.loss_rate
        if self.follows:
            self.encoder.bitrate = min(self.sender.target_bitrate(now) or KBPS, KBPS)
        return units_of(self.protector.protect(self.encoder.encode(next(self.frames))))


def run(link, seconds, *cameras):
    """For each picture: the queue, and the first camera's limit and loss rate."""
    history = SimpleNamespace(queues=[], limits=[], loss_rates=[])
    for step in range(seconds * FPS * STEPS):
        now = step / FPS / STEPS
        for flow, camera in enumerate(cameras):
            if step % STEPS == flow and now >= camera.start:
                packets = camera.sender.packets_of_units(camera.picture(now), 90_000 * now, now)
                link.send([*packets, camera.sender.report(now)], now, flow)
            link.send_back(camera.requests.due(now + camera.offset), now, flow)
        for flow, is_forward, data in link.arrivals(now):
            if is_forward:
                cameras[flow].take(data, now)
            else:
                link.send(cameras[flow].sender.take_feedback(data, now), now, flow)
        if step % STEPS == STEPS - 1:
            history.queues.append(link.free_at - now)
            history.limits.append(cameras[0].sender.target_bitrate(now))
            history.loss_rates.append(cameras[0].loss_rate or 0)
    return history


def falling(kbps, end=9, **options):
    return Bottleneck(lambda now: kbps if 3 <= now < end else 3 * KBPS, **options)


@pytest.mark.parametrize(("loss", "clock_offset"), [(0, rtcp.CLOCK_SECONDS - 6.0), (0.1, -1e6)])
def test_the_rate_follows_the_capacity_down_and_up(loss, clock_offset):
    history = run(link := falling(480, loss=loss), 18, camera := Camera(clock_offset=clock_offset))
    assert 0.7 * 480 < link.offered_kbps(5, 9) <= 480
    assert max(history.queues[5 * FPS : 9 * FPS]) < 0.15
    assert sum(history.limits[5 * FPS : 9 * FPS]) / (4 * FPS) < 480
    assert max(history.loss_rates) < 0.03
    assert 0.85 * KBPS < camera.bitrate <= KBPS


def test_a_camera_that_takes_the_target_stays_within_the_capacity_with_its_repair_data():
    link = falling(480, loss=0.1, delay=lambda _: 0.2)  # Resends are too slow to replace protection.
    history = run(link, 9, camera := ProtectedCamera(True, 0.1))
    figures = camera.sender.figures(9)
    assert 0.6 * 480 < link.offered_kbps(6, 9) <= 480
    assert figures.repair_share > 0.05
    assert figures.target_kbps < figures.limit_kbps * (1 - figures.repair_share)
    assert max(history.queues[7 * FPS :]) < 0.2


def test_repair_data_gives_way_where_the_camera_does_not():
    history = run(link := Bottleneck(lambda _: 1.15 * KBPS), 9, ProtectedCamera(False, 0.2))
    assert link.offered_kbps(7, 9) < 1.15 * KBPS < link.offered_kbps(0, 1)
    assert history.loss_rates[-1] < 0.02


def test_receiver_reports_alone_will_do():
    history = run(link := falling(480, end=99), 20, Camera(has_arrivals=False))
    assert 0.6 * 480 < link.offered_kbps(7, 20) <= 480
    assert sorted(history.queues[7 * FPS :])[6 * FPS] < 0.1


@pytest.mark.parametrize("has_arrivals", [True, False])
def test_random_loss_sets_no_limit(has_arrivals):
    history = run(Bottleneck(lambda _: 3 * KBPS, loss=0.1), 20, Camera(has_arrivals=has_arrivals))
    assert not any(history.limits)


def test_heavy_random_loss_is_tried_and_found_to_be_noise():
    history = run(Bottleneck(lambda _: 3 * KBPS, loss=0.35), 15, Camera(has_arrivals=False))
    assert any(history.limits)
    assert not any(history.limits[8 * FPS :])


@pytest.mark.parametrize("has_arrivals", [True, False])
def test_the_rate_is_back_once_the_resends_of_an_outage_are_paid(has_arrivals):
    history = run(falling(0, end=5), 9, Camera(has_arrivals=has_arrivals))
    assert min(limit or KBPS for limit in history.limits[7 * FPS :]) >= KBPS


def test_a_bottleneck_without_a_queue_shows_in_loss():
    run(link := falling(300, end=99, queue_seconds=0.03), 20, Camera())
    assert 200 < link.offered_kbps(10, 20) < 1.35 * 300


def test_a_longer_path_is_no_queue():
    run(link := Bottleneck(lambda _: 3 * KBPS, delay=lambda now: 0.02 + 0.1 * (now > 3)), 16, Camera())
    assert link.offered_kbps(13, 16) > 0.85 * WIRE_KBPS


def test_two_senders_share_a_bottleneck():
    run(link := Bottleneck(lambda _: 900), 25, Camera(), Camera(start=4))
    slower, faster = sorted(link.offered_kbps(12, 25, flow) for flow in (0, 1))
    assert faster < 2 * slower
    assert 0.8 * 900 < slower + faster <= 900


def test_arrival_times_have_the_layout_of_rfc_8888():
    data = struct.pack(">BBHIIHH4HI", 0x8B, 205, 6, 1, 7, 65_535, 3, 0x8200, 0, 0x9FFE, 0, 0x18000)
    arrivals = rtcp.Arrivals(7, 65_535, (0.5, None, math.inf), 1.5)
    assert rtcp.parse(data) == [arrivals]
    assert rtcp.Author().compound([arrivals]).endswith(data[8:])


def test_packets_are_paced_on_a_limited_link_and_within_their_interval():
    assert len(split_bursts([bytes(500)] * 4, 1 / FPS)[0]) == 1
    assert split_bursts([bytes(500)] * 4, 1 / FPS, kbps=320) == ([[bytes(500)]] * 4, pytest.approx(0.005))
    bursts, pause = split_bursts([bytes(500)] * 40, 1 / FPS, kbps=320)
    assert len(bursts) * pause < 1 / FPS


def test_a_limited_buffer_bounds_a_key_frame_and_needs_none():
    def sizes(seconds):
        encoder, sizes = Encoder(160, 96, fps=FPS, bitrate=200, preset="ultrafast"), []
        for number, frame in enumerate([np.zeros((96, 160), np.uint8)] * 10 + [*scene(160, 96, 1)]):
            encoder.limit_buffer(seconds if number > 4 else None)
            sizes.append(len(encoder.encode(frame, keyframe=number == 10)))
            assert encoder.report.is_key == (number in (0, 10))
        return sizes

    assert sizes(0.15)[10] <= 0.15 * 200 * 125 < sizes(None)[10]


@pytest.mark.parametrize(
    ("options", "has_feedback", "keys"),
    [
        ({"loss_rate": 0.05}, False, [0, 20, 40]),
        ({"loss_rate": 0.05}, True, [0]),
        ({"loss_rate": 0.05, "keyint": 0}, False, [0]),
        ({}, False, [0]),
    ],
)
def test_a_protected_stream_refreshes_while_no_receiver_is_heard(options, has_feedback, keys):
    encoder, found = Encoder(64, 48, fps=10, preset="ultrafast", **options), []
    sender, receiver = RtpSender(), RtpReceiver()
    for number, frame in enumerate(moving_frames(45)):
        now = number / 10
        for packet in sender.packets(encoder.encode(frame, sender.steer(encoder, now)), 9000 * number, now):
            receiver.feed(packet, now)
        if has_feedback:
            sender.take_feedback(receiver.feedback(now) or b"", now)
        found += [number] * encoder.report.is_key
    assert found == keys
