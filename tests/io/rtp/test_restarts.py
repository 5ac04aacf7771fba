"""Restarts, outages and old packets, on the tests' own clock. Most units here only look like H.264."""

import math
import struct
from itertools import chain

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from h264ec import Encoder, decode
from h264ec.io.feedback import RtpReceiver
from h264ec.io.rtp import rtcp
from h264ec.io.rtp.packets import Datagram
from h264ec.io.rtp.receive.flows import FlowSelector
from h264ec.io.rtp.receive.receiver import Receiver
from h264ec.io.rtp.receive.requests import Requests
from h264ec.syntax.nal import split_units
from tests.support.rtp import ethernet, ipv4, packets_of, pcap, udp
from tests.support.small_video import moving_frames

SPS, PPS, AUD = bytes.fromhex("6742c01ed90161"), bytes.fromhex("68ce3c80"), b"\x09\xf0"
LATENCIES = [0, 0.1, math.inf]


def flat(nested):
    return list(chain.from_iterable(nested))


def life(name, count, slices=2, keyint=0, opening=()):
    """No two slices are alike."""
    pictures = []
    for n in range(count):
        is_key = not (n % keyint if keyint else n)
        coded = [
            bytes([0x65 if is_key else 0x41, 0x80 >> min(k, 1)]) + b"%d %d %d" % (name, n, k) for k in range(slices)
        ]
        pictures.append([*opening, *[SPS, PPS] * is_key, *coded])
    return pictures


def paced(pictures, start=0.0, interval=1 / 30, **fields):
    """For each picture, its datagrams."""
    return [
        [Datagram(p, start + n * interval) for p in packets] for n, packets in enumerate(packets_of(pictures, **fields))
    ]


def again(datagrams, time):
    return [datagram._replace(time=time) for datagram in datagrams]


def receive(datagrams, latency=0.1):
    receiver = Receiver(FlowSelector(), latency, 1 << 20)
    return list(receiver.units(datagrams)), receiver.statistics


def data(units):
    return [unit.data for unit in units if unit.data and not unit.is_late]


def feedback(datagrams, is_damaged=lambda now: False):
    """Each message that the receiver sends, with its time."""
    receiver, requests, messages = Receiver(FlowSelector(), 0.1, 1 << 20), Requests(), []
    receiver.give_feedback(requests, may_wait_longer=False)
    for datagram in datagrams:
        if receiver.push(datagram) and (verdict := is_damaged(datagram.time)) is not None:
            receiver.note_frame(verdict)
        messages += [(datagram.time, message) for message in rtcp.parse(requests.due(datagram.time) or b"")]
    return messages


def times_of(kind, messages):
    return [time for time, message in messages if isinstance(message, kind)]


steps = st.integers(-130, 130) | st.integers(-4000, 4000) | st.integers(0, 2**16 - 1)
jumps = st.integers(-300_000, 300_000) | st.integers(0, 2**32 - 1)


@given(
    counts=st.tuples(st.integers(30, 120), st.integers(35, 60), st.sampled_from([0, 35])),
    first=st.tuples(st.integers(0, 2**16 - 1), st.integers(0, 2**32 - 1)),
    restarts=st.lists(
        st.tuples(st.none() | steps, st.none() | jumps, st.sampled_from([0, 0.2, 1, 5, 60, 3600])),
        min_size=2,
        max_size=2,
    ),
    opening=st.sampled_from([(), (AUD,)]),
    latency=st.sampled_from(LATENCIES),
)
@example((90, 90, 0), (0, 0), [(None, None, 5)] * 2, (), 0.1)
@example((2, 1, 0), (0, 0), [(-3, 10**9, 0)] * 2, (), 0.1)
@example((30, 2, 0), (0, 0), [(-1, 0, 1)] * 2, (AUD,), 0.1)
@example((10, 10, 1), (0, 0), [(None, None, 0), (0, None, 0)], (), 0)
@example((90, 9, 0), (0, 0), [(-1, 10**9, 1)] * 2, (), 0)
@example((90, 9, 0), (0, 0), [(500, 45_000, 0)] * 2, (AUD,), 0)
def test_every_unit_of_every_life_comes_once(counts, first, restarts, opening, latency):
    """A step or jump of None goes back to where the first life began."""
    (sequence, timestamp), now, sent, datagrams, paused = first, 0.0, [], [], 0.0
    for name, (count, (step, jump, pause)) in enumerate(zip(counts, [(0, 0, 0), *restarts], strict=True)):
        sequence, timestamp = (
            first[0] if step is None else sequence + step,
            first[1] if jump is None else timestamp + jump,
        )
        pictures = life(name, count, opening=opening)
        datagrams += flat(paced(pictures, now + pause, sequence=sequence, timestamp=timestamp))
        sent += flat(pictures)
        sequence, timestamp, now = sequence + len(flat(pictures)), timestamp + 3000 * count, now + pause + count / 30
        paused += pause + 0.1  # The jitter that is allowed for.
    units, _ = receive(datagrams, latency)
    assert data(units) == sent
    assert sum(unit.pictures_lost for unit in units) <= 30 * paused


@pytest.mark.parametrize(("step", "base", "pause"), [(-10, 10**9, 1), (None, 0, 5), (0, 10**9, 0), (500, 10**9, 1)])
def test_both_lives_decode_exactly_live_and_from_a_capture(step, base, pause):
    datagrams, exact = [], []
    for qp, timestamp, start in ((24, 0, 0), (30, base, 1 + pause)):
        encoder, pictures = Encoder(64, 48, fps=30, qp=qp, preset="ultrafast"), []
        for frame in moving_frames(30):
            pictures.append(split_units(encoder.encode(frame)))
            exact.append(encoder.reconstruction.to_bytes())
        sequence = len(datagrams) + step if datagrams and step is not None else 0
        datagrams += flat(paced(pictures, start, size=300, sequence=sequence, timestamp=timestamp))
    receiver = RtpReceiver()
    live = flat(receiver.feed(datagram.data, datagram.time) for datagram in datagrams) + receiver.flush()
    records = [(ethernet(ipv4(udp(d.data))), divmod(round(d.time * 1e6), 10**6)) for d in datagrams]
    capture = pcap([]) + b"".join(struct.pack("<4I", *time, len(frame), len(frame)) + frame for frame, time in records)
    for frames in (live, decode(capture)):
        assert [None if frame.damaged else frame.to_bytes() for frame in frames] == exact


@pytest.mark.parametrize("step", [-100, -10, 10, 500, 20_000])
def test_a_restart_whose_key_frame_is_lost_is_followed(step):
    old, new = life(0, 90), life(1, 60)
    datagrams = flat(paced(old) + paced(new, 4, sequence=len(flat(old)) + step, timestamp=10**9)[1:])
    units, _ = receive(datagrams)
    assert data(units) == flat(old + new[1:])
    assert not any(unit.pictures_lost for unit in units)


@pytest.mark.parametrize("step", [-10, 500, 20_000])
def test_packets_that_cross_at_a_restart_do_not_cost_its_key_frame(step):
    old, new = life(0, 40), life(1, 20)
    before, after = flat(paced(old)), flat(paced(new, 1.4, sequence=len(flat(old)) + step, timestamp=10**9))
    crossed = again([after[1], before[-3], after[0], before[-2], after[2], before[-1]], 1.4)
    units, _ = receive([*before[:-3], *crossed, *after[3:]])
    assert data(units) == flat(old)[:-2] + flat(new)


@pytest.mark.parametrize("keyint", [0, 10], ids=["to a P picture", "to a key frame"])
@pytest.mark.parametrize(("slices", "count"), [(2, 10), (30, 20), (30, 200), (100, 400), (100, 700)])
def test_an_outage_is_a_loss_however_long(slices, count, keyint):
    pictures = life(0, 30 + count + 30, slices, keyint)
    sent = paced(pictures, sequence=60_000, timestamp=2**32 - 200_000)
    datagrams, lost = flat(sent[:30] + sent[30 + count :]), len(flat(sent[30 : 30 + count]))
    units, statistics = receive(datagrams)
    assert data(units) == flat(pictures[:30] + pictures[30 + count :])
    assert statistics.lost == sum(unit.packets_lost for unit in units[1:]) == lost
    assert sum(unit.pictures_lost for unit in units) == count
    reports = [message for _, message in feedback(datagrams) if isinstance(message, rtcp.Reception)]
    assert reports[-1].lost == lost


@pytest.mark.parametrize(
    "arrival",
    [lambda t: 0, lambda t: t / 50, lambda t: t + 0.4 * min(t, 1) * (t < 2), lambda t: t + 1.5 * (t > 2)],
    ids=["no clock", "fast replay", "a queue drains", "a longer path"],
)
def test_an_outage_is_a_loss_on_an_uneven_clock(arrival):
    sent = paced(life(0, 200, keyint=50))
    units, statistics = receive(d._replace(time=arrival(d.time)) for d in flat(sent[:40] + sent[150:]))
    assert (statistics.lost, sum(unit.pictures_lost for unit in units)) == (len(flat(sent[40:150])), 110)


@pytest.mark.filterwarnings("ignore:took the stream")
@given(st.data(), st.sampled_from(LATENCIES), st.sampled_from([None, {"sequence": 150}, {"ssrc": 8}]))
def test_old_packets_do_no_more_harm_than_their_loss(drawn, latency, restart):
    """A run of any length comes again, or for the first time, at any later moment."""
    datagrams = flat(paced(life(0, 90, keyint=30)))
    if restart:
        datagrams += flat(paced(life(1, 60), 4, timestamp=10**9, **restart))
    start = drawn.draw(st.integers(0, 150))
    end = drawn.draw(st.integers(start + 1, 170))
    place = drawn.draw(st.integers(end + 10, len(datagrams)))
    old = again(
        datagrams[start:end],
        datagrams[place - 1].time + drawn.draw(st.sampled_from([0, 1])) * (place == len(datagrams)),
    )
    is_repeat = drawn.draw(st.booleans())
    before = datagrams[:place] if is_repeat else datagrams[:start] + datagrams[end:place]
    units, _ = receive(before + old + datagrams[place:], latency)
    without, _ = receive(before + datagrams[place:], latency)
    if is_repeat:
        assert units == without
    remaining = iter(datagram.data[12:] for datagram in datagrams)
    assert all(unit in remaining for unit in data(units))
    assert set(data(units)) >= set(data(without))


@given(st.randoms(use_true_random=True), st.sampled_from(LATENCIES), st.sampled_from([(), (AUD,)]))
def test_loss_jitter_and_repeats_never_pass_for_a_restart(chance, latency, opening):
    pictures = life(0, 150, chance.choice([1, 3, 12]), chance.choice([1, 10, 50]), opening)
    sent, jitter, datagrams, skip = flat(paced(pictures)), chance.choice([0, 0.05, 0.3]), [], 0
    for datagram in sent:
        skip = max(skip - 1, 0) or (chance.choice([1, 4, 80]) if datagram.time > 0.5 and chance.random() < 0.02 else 0)
        for _ in range(0 if skip else 1 + (chance.random() < 0.05)):
            delay = chance.uniform(0, 4 if chance.random() < 0.02 else jitter)
            datagrams.append(datagram._replace(time=datagram.time + delay))
    units, _ = receive(sorted(datagrams, key=lambda datagram: datagram.time), latency)
    assert all(unit.packets_lost is not None for unit in [unit for unit in units if not unit.is_late][1:])
    remaining = iter(flat(pictures))
    assert all(unit in remaining for unit in data(units))


def test_duplicates_from_long_ago_are_no_restart():
    pictures = life(0, 500, slices=100)
    datagrams = flat(paced(pictures))
    units, statistics = receive(datagrams[:-100] + again(datagrams[:2000], 499 / 30) + datagrams[-100:])
    assert (data(units), statistics.discarded, statistics.lost) == (flat(pictures), 2000, 0)


@pytest.mark.parametrize("size", [4, 1400], ids=["fragments", "whole"])
@pytest.mark.parametrize("lost", [8, 11])
def test_a_late_unit_has_the_unwrapped_timestamp_of_its_picture(lost, size):
    pictures = life(0, 20)
    sent = paced(pictures, size=size, timestamp=2**32 - 30_000)
    late = sent[lost].pop()
    units, _ = receive(flat(sent[:15]) + again([late], 0.5) + flat(sent[15:]), latency=0)
    on_time = next(unit for unit in units if unit.data == pictures[lost][0])
    assert [(unit.data, unit.timestamp) for unit in units if unit.is_late] == [(pictures[lost][1], on_time.timestamp)]


@pytest.mark.parametrize("latency", LATENCIES)
@pytest.mark.parametrize("count", [10, 60])
@pytest.mark.parametrize("overlap", [1, 2, 6])
def test_a_new_source_that_overlaps_the_old_is_followed(overlap, count, latency):
    old, new = life(0, 40), life(1, count)
    datagrams = flat(paced(old) + paced(new, (39.5 - overlap) / 30, ssrc=8, sequence=999, timestamp=10**9))
    units, _ = receive(sorted(datagrams, key=lambda datagram: datagram.time), latency)
    assert data(units) == flat(old + new)


def test_a_fast_successor_keeps_its_key_frame():
    old, new = life(0, 40), life(1, 30, slices=200)
    assert data(receive(flat(paced(old) + paced(new, 39.5 / 30, ssrc=8)))[0]) == flat(old + new)


@pytest.mark.parametrize(("interval", "start"), [(1 / 30, 0.01), (1 / 30, 0.5), (1, 4.9)])
def test_of_two_sources_side_by_side_the_first_is_kept(interval, start):
    """The first also pauses for 0.7 s."""
    ours = life(0, 60)
    sent = paced(ours, interval=interval)
    datagrams = flat(sent[:45]) + [d._replace(time=d.time + 0.7) for d in flat(sent[45:])]
    datagrams += flat(paced(life(1, round(2000 * interval) + 60), start, ssrc=8))
    with pytest.warns(UserWarning, match="--ssrc 0x8"):
        assert data(receive(sorted(datagrams, key=lambda datagram: datagram.time))[0]) == flat(ours)


def test_a_gap_too_long_for_resends_brings_a_request_for_a_key_frame():
    sent = paced(life(0, 90, slices=30))
    messages = feedback(flat(sent[:30] + sent[60:]), lambda now: None)
    assert not times_of(rtcp.Nack, messages)
    assert 2 <= times_of(rtcp.PictureLoss, messages)[0] < 2.25


def test_frames_that_stay_flagged_bring_requests_for_a_key_frame_until_one_is_exact():
    asked = times_of(rtcp.PictureLoss, feedback(flat(paced(life(0, 150))), lambda now: 1 <= now < 3))
    assert asked == pytest.approx([1.2, 2.2], abs=0.1)


def test_a_restart_is_no_loss_and_asks_for_nothing():
    datagrams = flat(paced(life(0, 30)) + paced(life(1, 60), 2, sequence=300, timestamp=10**9))
    messages = feedback(datagrams)
    messages = [message for _, message in messages if not isinstance(message, rtcp.Arrivals)]
    assert {(type(message), message.lost) for message in messages} == {(rtcp.Reception, 0)}
