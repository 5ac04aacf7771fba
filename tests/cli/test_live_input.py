"""Keeping up with a camera. The clock is the tests' own."""

import json
import signal
import warnings
from itertools import cycle, pairwise
from pathlib import Path
from types import SimpleNamespace

import pytest

from h264ec import Encoder, InputError, VideoFormat
from h264ec.cli import feed
from h264ec.encoder.governor import Governor
from h264ec.io import open_stream, open_stream_writer
from h264ec.io.rtp.send import pacer, sender
from h264ec.io.video.live import Arrival, Liveness, read_ahead
from h264ec.syntax.nal import annex_b
from tests.support.commands import PATIENCE, spawn, succeeds
from tests.support.loopback import bound_pair, free_port, port_of
from tests.support.small_video import moving_frames

INTERVAL = 1 / 30


def verdicts(times, is_held_up=False):
    liveness = Liveness(INTERVAL)
    return [liveness.note_frame(number, now, is_held_up) or liveness.is_live for number, now in enumerate(times)]


def test_a_camera_is_live_soon_after_its_backlog():
    found = verdicts(max(number * INTERVAL, 2.0) for number in range(200))
    assert not any(found[:60])
    assert all(found[70:])


def test_a_camera_stays_live_through_a_stall():
    assert all(verdicts(max(number * INTERVAL, 5.0 * (number > 30)) for number in range(300))[10:])


def test_a_recording_is_not_live():
    assert not any(verdicts(number * INTERVAL / 2 for number in range(300)))
    assert not any(verdicts((number * INTERVAL for number in range(300)), is_held_up=True))
    assert not any(verdicts(min(number, 20) * INTERVAL + number * 0.001 for number in range(300))[60:])


def govern(cost, seconds=60):
    """A camera, and an encoder that takes `cost(preset, time)` intervals a frame."""
    encoder = Encoder(16, 16, fps=30, preset="best")
    governor, now, waits = Governor(encoder), 0.0, []
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        for number in range(30 * seconds):
            now = max(now, number * INTERVAL)
            if governor.admits(wait := now - number * INTERVAL, is_newest=wait < INTERVAL):
                governor.note_encoded(duration := cost(encoder.preset, now) * INTERVAL)
                now += duration
                waits.append(wait)
    return SimpleNamespace(
        preset=encoder.preset, dropped=governor.dropped, waits=waits, said=[str(each.message) for each in said]
    )


COSTS = {"ultrafast": 1, "fast": 2, "medium": 5, "best": 14}


def test_an_encoder_that_keeps_up_is_left_alone():
    result = govern(lambda _, now: 4 if now % 2 < INTERVAL else 0.6)
    assert (result.preset, result.dropped, result.said) == ("best", 0, [])


def test_frequent_key_frames_count_too():
    costs = cycle([6] + [0.5] * 7)
    result = govern(lambda preset, _: COSTS[preset] / 14 * next(costs))
    assert (result.preset, result.dropped) == ("medium", 0)


def test_effort_goes_first():
    result = govern(lambda preset, _: 0.3 * COSTS[preset])
    assert (result.preset, result.dropped) == ("fast", 0)
    assert "steps down to preset fast" in result.said[-1]
    assert max(result.waits[-1000:]) < INTERVAL


def test_then_frames_are_dropped():
    result = govern(lambda preset, _: 2 * COSTS[preset])
    assert result.dropped == pytest.approx(900, abs=50)
    assert "preset ultrafast" in result.said[-2]
    assert "frames are dropped" in result.said[-1]
    assert max(result.waits[30:]) <= 0.1


def test_effort_comes_back():
    assert govern(lambda preset, now: COSTS[preset] * (0.5 if now < 5 else 0.02)).preset == "best"


def test_an_error_follows_the_frames_that_were_read_ahead():
    def frames():
        yield from moving_frames(3)
        raise InputError("cut")

    arrivals = read_ahead(frames(), INTERVAL, lambda: None)
    assert [next(arrivals).number for _ in range(3)] == [0, 1, 2]
    with pytest.raises(InputError, match="cut"):
        next(arrivals)


@pytest.mark.parametrize(("live", "slept"), [(True, 0), (False, 11 * INTERVAL)])
def test_only_live_pictures_leave_at_once(pictures, monkeypatch, live, slept):
    sleeps = []
    monkeypatch.setattr(sender, "time", SimpleNamespace(monotonic=lambda: sum(sleeps), sleep=sleeps.append))
    with bound_pair() as (udp, _), open_stream_writer(f"rtp://:{port_of(udp)}", VideoFormat(64, 48)) as writer:
        for units in pictures:
            writer.write(annex_b(units), live=live)
        assert sum(sleeps) == pytest.approx(slept)


def test_dropped_frames_are_told_and_leave_a_pause(source, monkeypatch):
    def late(frames, _interval, close, _is_live):
        yield from (Arrival(frame, n, 2.0 * (n in (4, 5)), False, True) for n, frame in enumerate(frames))
        close()

    monkeypatch.setattr(feed, "is_pipe", lambda _: True)
    monkeypatch.setattr(feed, "read_ahead", late)
    port = free_port()
    with open_stream(f"rtp://:{port}", timeout=0.3) as stream, warnings.catch_warnings(action="always"):
        result = succeeds("encode", source, "-o", f"rtp://:{port}", "--report", "report.json")
        stamps = [frame.timestamp for frame in stream.frames(strict=True)]
    assert [later - earlier for earlier, later in pairwise(stamps)] == [3000] * 3 + [9000] + [3000] * 5
    assert "dropped 2 frames" in result.err
    assert json.loads(Path("report.json").read_text())["summary"]["dropped_frames"] == 2


def test_a_signal_ends_an_encoder_whose_camera_is_silent(source):
    with bound_pair() as (udp, _), spawn("encode", "-", "-o", f"rtp://:{port_of(udp)}") as process:
        process.stdin.write(source.read_bytes()[:10_000])
        process.stdin.flush()
        udp.settimeout(PATIENCE)
        udp.recv(2000)
        process.send_signal(signal.SIGTERM)
        assert process.wait(PATIENCE) == 128 + signal.SIGTERM


def test_a_large_picture_is_spread_in_order(monkeypatch):
    events, packets = [], [number.to_bytes(1400) for number in range(500)]
    monkeypatch.setattr(pacer, "time", SimpleNamespace(sleep=events.append))
    spreading = pacer.Pacer(events.append, INTERVAL)
    spreading.send_picture(packets)
    spreading.send_picture([b"next"])
    spreading.close()
    pauses = [place for place, event in enumerate(events) if isinstance(event, float)]
    assert [event for event in events if isinstance(event, bytes)] == [*packets, b"next"]
    assert max(later - earlier for earlier, later in pairwise([-1, *pauses, len(events)])) <= 17
    assert INTERVAL / 2 < sum(events[place] for place in pauses) < INTERVAL
