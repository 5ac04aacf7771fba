"""The steady screen and the running figures, on the tests' own clock."""

import math
import pickle
import random
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from h264ec import Encoder
from h264ec.frames.frame import Cause, Status
from h264ec.io.feedback import RtpReceiver, RtpSender, StandInFrame
from h264ec.syntax.nal import NalType
from h264ec.syntax.units import unit_type, units_of

FPS, STEPS = 30, 6


def panned(number):
    x, y = np.meshgrid(np.arange(72) + 2 * number, np.arange(40))
    return (128 + 60 * np.sin(x / 5) + 50 * np.cos(y / 3 + x / 11)).astype(np.uint8)


@cache
def coded(**options):
    encoder = Encoder(72, 40, fps=FPS, qp=24, keyint=30, preset="fast", **options)
    return [(encoder.encode(panned(number)), encoder.reconstruction.to_bytes()) for number in range(30)]


def show(seconds, transit, is_stalled=lambda now: False, stamp=lambda number: 3000 * number, **options):
    """(time, frame). `transit` gives the seconds that a picture takes: infinite if lost, None if not sent."""
    sender, receiver, arrivals, shown = RtpSender(), RtpReceiver(0, **options), [], []
    for step in range(seconds * FPS * STEPS):
        now, number = step / FPS / STEPS, step // STEPS
        if step % STEPS == 0 and (delay := transit(now)) is not None:
            packets = sender.packets(coded()[number % 30][0], stamp(number), now)
            arrivals += [(now + delay, packet) for packet in packets if delay < math.inf]
        while arrivals and arrivals[0][0] <= now and not is_stalled(now):
            shown += [(now, frame) for frame in receiver.feed(arrivals.pop(0)[1], now)]
        shown += [(now, frame) for frame in ([] if is_stalled(now) else receiver.feed(b"", now))]
    return shown


def delays(shown, start, end):
    first = shown[0][1].timestamp
    return [now - (frame.timestamp - first) / 90_000 for now, frame in shown if start <= now < end]


def stand_ins(shown, start=0):
    return [frame for now, frame in shown if isinstance(frame, StandInFrame) and now >= start]


def test_silence_makes_no_frame_by_default():
    assert len(show(3, lambda now: None if 1 <= now < 2 else 0)) == 60


def test_a_silence_of_12_seconds_has_a_flagged_frame_in_each_period():
    shown = show(15, lambda now: None if 1.5 <= now < 13.5 else 0, steady=0.2)
    assert len(shown) == pytest.approx(15 * FPS, abs=1)
    assert all(0.6 < FPS * (later - earlier) < 1.4 for (earlier, _), (later, _) in pairwise(shown))
    made = stand_ins(shown)
    assert len(made) == 12 * FPS
    assert all(frame.causes == Cause.LOST_PICTURE and (frame.status == Status.CONCEALED).all() for frame in made[::50])
    assert pickle.loads(pickle.dumps(made[0])).damaged.all()
    held, moved = (np.abs(frame.y.astype(int) - panned(15))[:, :64].mean() for frame in (shown[44][1], made[0]))
    assert moved < 0.75 * held
    assert made[3].to_bytes() == made[-1].to_bytes() != made[0].to_bytes()
    # It was a pause, so the decoder must be none the worse.
    assert shown[405][1].to_bytes() == coded()[15][1]


def test_the_pictures_lost_in_an_outage_are_not_shown_after_it():
    shown = show(15, lambda now: math.inf if 1.5 <= now < 13.5 else 0, steady=0.2)
    assert len(shown) == pytest.approx(15 * FPS, abs=1)
    assert all(frame.causes for now, frame in shown if 1.6 < now < 14)
    assert not any(frame.causes for now, frame in shown if now > 14.1)
    assert max(delays(shown, 13.6, 15)) < 0.05


def test_the_delay_follows_the_jitter_within_its_bound():
    def transit(now):
        return random.Random(now).uniform(0, 0.12) if 2 <= now < 8 else 0

    free, bound = (show(16, transit, steady=steady) for steady in (0.3, 0.05))
    assert max(delays(free, 0, 2) + delays(free, 15, 16)) < 0.02
    assert 0.1 < min(delays(free, 5, 8)) <= max(delays(free, 5, 8)) < 0.15
    assert len(stand_ins(free, 4)) < 4 < len(stand_ins(bound, 4))
    on_time = [(now, frame) for now, frame in bound if isinstance(frame, StandInFrame)]
    assert max(delays([bound[0], *on_time], 0, 16)) < 0.07


@pytest.mark.parametrize("stall", [0.5, 2])
def test_a_stall_builds_no_delay(stall):
    shown = show(5, lambda _: 0, is_stalled=lambda now: 1 <= now < 1 + stall, steady=0.1)
    assert len(shown) == pytest.approx((5 - stall) * FPS, abs=4)
    assert max(delays(shown, 1.1 + stall, 5)) < 0.12


@pytest.mark.parametrize("jump", [-900_000, 900_000])
def test_a_jump_of_the_timestamps_is_followed(jump):
    shown = show(5, lambda _: 0, stamp=lambda number: 3000 * number + jump * (number >= 60), steady=0.1)
    assert len(shown) == pytest.approx(5 * FPS, abs=4)
    assert not stand_ins(shown, 3)


def test_numbers_and_timestamps_that_wrap_move_nothing(monkeypatch):
    monkeypatch.setattr("os.urandom", lambda size: b"\xff\xfe\xff\xd0".ljust(size))
    shown = show(3, lambda _: 0, steady=0.1)
    assert shown[0][1].timestamp < 2**32 < shown[-1][1].timestamp
    assert not any(frame.causes for _, frame in shown)
    assert max(delays(shown, 0, 3)) < 0.02


def test_both_ends_count_loss_before_resends():
    sender, receiver, wire, count = RtpSender(300), RtpReceiver(), 0, 0
    for number in range(90):
        now = number / FPS
        packets = sender.packets(coded(fec=0.3, slice_mbs=3)[number % 30][0], 3000 * number, now)
        for packet in packets:
            count += 1
            receiver.feed(packet if count % 10 or number < 10 else b"", now)
        resends = sender.take_feedback(receiver.feedback(now + 0.01) or b"", now + 0.01)
        for packet in resends:
            receiver.feed(packet, now + 0.02)
        wire += sum(len(packet) + 28 for packet in packets + resends) * (number >= 60)
    near, far = sender.figures(3.01), receiver.figures(3.01)
    assert (near.loss, far.loss) == pytest.approx((0.1, 0.1), abs=0.02)
    assert (near.kbps, far.kbps) == pytest.approx((wire / 125, wire / 125 / 1.1), rel=0.08)
    units = [unit for data, _ in coded(fec=0.3, slice_mbs=3) for unit in units_of(data)]
    share = sum(len(unit) for unit in units if unit_type(unit) == NalType.SEI) / sum(map(len, units))
    assert (near.repair_share, far.repair_share) == pytest.approx((share, share), abs=0.03)
    assert (receiver.packets.recovered, receiver.packets.reordered, receiver.packets.lost) == (near.resent, 0, 0)
    assert (far.concealed, near.limit_kbps) == (0, None)
    assert 0 < far.delay < 0.06


def test_healed_and_concealed_frames_are_counted():
    sender, receiver, frames = RtpSender(300), RtpReceiver(0), []
    for number, (unit, _) in enumerate(coded(fec=0.3, slice_mbs=3)):
        packets = sender.packets(unit, 3000 * number, 0)
        for packet in [] if 20 <= number < 28 else packets[:-2] + packets[-1:] if number == 5 else packets:
            frames += receiver.feed(packet, number / FPS)
    figures = receiver.figures(1)
    assert figures.healed >= 1
    assert figures.concealed == sum(bool(frame.damaged) for frame in frames) >= 8
