"""An experiment's channel with rtp = true, which goes through `RtpSender` and `RtpReceiver`."""

import tomllib
from pathlib import Path
from statistics import fmean

import pytest

import h264ec
from h264ec.channel import Channel
from h264ec.headers.access_units import SentUnit, locate_units
from h264ec.io.feedback import RtpReceiver, RtpSender
from h264ec.lab import rtp_playback, simulate
from h264ec.lab.experiment import parse_experiment
from h264ec.lab.metrics import psnr
from h264ec.lab.packets import Packets
from h264ec.lab.playback import grey_frame
from h264ec.lab.reed_solomon import plan_repairs
from h264ec.lab.rtp_packets import RtpPackets
from tests.support.scenery import small_clip
from tools import choose_peer

pytestmark = pytest.mark.filterwarnings("ignore:the decoder gave no frame")

EXPERIMENTS = Path(__file__).parents[2] / "experiments"
LINK = {"rtp": True, "fragment_bytes": 300, "loss": 0.2}
PROTECTED = {"bitrate": 400, "loss_rate": 0.1, "packet_bytes": 312, "preset": "fast"}


def units_of(*pictures):
    """Each picture is the types and lengths of its units."""
    return [
        SentUnit(b"\0\0\1", bytes([kind]) * length, b"", kind, picture, 0)
        for picture, units in enumerate(pictures)
        for kind, length in units
    ]


@pytest.fixture
def run(clips, tmp_path):
    document = {"seeds": 3, "clip": {"file": "road.y4m"}, "encoder": PROTECTED}
    return lambda report=False, **keys: simulate(document | keys, tmp_path, clips=clips, jobs=1, report=report)


def test_a_trial_scores_what_a_program_with_the_two_classes_shows(run):
    source, rows = small_clip(12), run(channel=LINK, report=True).trials
    format, fps = source[0].format, float(source[0].format.fps)
    encoder, sender = h264ec.Encoder(format.width, format.height, format=format, **PROTECTED), RtpSender(312)
    sent = [sender.packets(encoder.encode(frame), round(n * 90_000 / fps), n / fps) for n, frame in enumerate(source)]
    wire_bytes = sum(len(packet) + 28 for packets in sent for packet in packets)
    for row in rows:
        receiver, losses, screen, scores = RtpReceiver(latency=0), Channel(loss=0.2).packet_losses(row["seed"]), [], []
        for n, packets in enumerate(sent):
            for packet in packets:
                screen += [] if n and next(losses) else receiver.feed(packet, n / fps)
            screen += receiver.feed(b"", (n + 0.9) / fps)
            scores.append(psnr(source[n], screen[-1]))
        assert row["psnr"] == pytest.approx(fmean(scores))
        assert row["kbps"] == pytest.approx(wire_bytes * 8 * fps / 12 / 1000)
        assert row["lost_slices"] > 0
        assert row["false_alarms"] == 0
    assert min(row["psnr"] for row in rows) < rows[0]["clean_psnr"]


def test_a_frame_that_comes_late_is_scored_late(run, monkeypatch):
    class LateReceiver(RtpReceiver):
        """It keeps each frame until it has the next."""

        held = ()

        def feed(self, *arguments):
            frames = [*self.held, *super().feed(*arguments)]
            self.held = frames[-1:]
            return frames[:-1]

    monkeypatch.setattr(rtp_playback, "RtpReceiver", LateReceiver)
    (row,) = run(channel=LINK | {"loss": 0}, seeds=1).trials
    source = small_clip(12)
    encoder = h264ec.Encoder(176, 144, format=source[0].format, **PROTECTED)
    screen = [grey_frame(source[0].format), *h264ec.decode(b"".join(map(encoder.encode, source)))]
    assert row["psnr"] == pytest.approx(fmean(map(psnr, source, screen)))
    assert (row["frozen_frames"], row["extra_frames"]) == (1, 0)


def test_both_kinds_of_link_keep_their_own_results_in_one_folder(run):
    encoder = {"wire_rate": 400, "loss_rate": 0.1, "packet_bytes": 312, "preset": "fast", "aud": True}
    first, other, again = (run(encoder=encoder, channel=LINK | {"rtp": rtp}).trials for rtp in (False, True, False))
    assert first == again
    assert first[0]["kbps"] != other[0]["kbps"]
    assert [first[0]["kbps"], other[0]["kbps"]] == pytest.approx([400, 400], rel=0.03)


def test_units_share_the_fate_of_their_packets():
    # The second picture is a STAP-A, three fragments, a whole slice, and two fragments.
    units = units_of([(5, 50)], [(7, 10), (8, 5), (1, 250), (1, 100), (1, 101)])
    link, channel = RtpPackets(100), Channel(trace=[1, 0, 1, 0, 0, 1, 0])
    received, log = link.send(channel, units, (), 30, 1)
    assert [[(len(unit.data), unit.truncated) for unit in picture] for picture in received] == [
        [(50, False)],
        [(99, True), (100, False)],
    ]
    assert (log.lost_slices, log.damaged_slices) == (1, 1)
    assert [[len(packet) - 12 for packet in each] for each in link.datagrams(channel, units, (), 30, 1)] == [
        [50],
        [100, 55, 100, 4],
    ]
    assert link.wire_bytes(units) == 50 + 20 + 255 + 100 + 104 + 8 * 40


@pytest.mark.parametrize(("trace", "arrived"), [("01100", 3), ("01101", 1), ("00011", 3)])
def test_repair_packets_give_back_all_packets_or_none(trace, arrived):
    channel, units = Channel(trace=list(map(int, trace))), units_of([(5, 50)], [(1, 250)])
    assert len(RtpPackets(100).datagrams(channel, units, [9, 2], 30, 1)[1]) == arrived


def test_the_first_picture_can_be_exposed():
    units = locate_units(h264ec.Encoder(176, 144).encode(small_clip(1)[0]))
    spared, exposed = (Channel(loss=1, expose=expose) for expose in ((), "first-picture"))
    assert RtpPackets(100).datagrams(spared, units, (), 30, 1) != [[]]
    assert RtpPackets(100).datagrams(exposed, units, (), 30, 1) == [[]]


def test_the_peer_gets_all_of_its_rate():
    units, spare = units_of(*[[(1, 100)] * 4] * 20), 30 * 140
    assert plan_repairs(units, Packets(100), 0.1, spare) == ([1] * 20, 20 * 140)
    assert plan_repairs(units, RtpPackets(100), 0.1, spare) == ([2] * 10 + [1] * 10, spare)


def test_x264_high_with_repair_packets_reaches_both_decoders(run, program):
    program("x264")
    peer = {"x264": "--profile high --tune zerolatency", "wire_rate": 600, "reed_solomon": 0.7, "shard_bytes": 100}
    for row in run(encoder=peer, channel=LINK | {"loss": 0.1}, decoder=[{}, {"ffmpeg": True}]).summary:
        assert row["psnr"] == pytest.approx(row["clean_psnr"])
        assert row["kbps"] == pytest.approx(600, rel=0.01)


def test_x264_with_a_loss_rate_is_protected_within_its_wire_rate(run, program):
    program("x264")
    plain = {"x264": "--tune zerolatency", "wire_rate": 600}
    rows = run(encoder=[plain, plain | {"fec": 0.5, "packet_bytes": 312}], channel=LINK | {"loss": 0.1}).summary
    assert rows[0]["clean_psnr"] > rows[1]["clean_psnr"]
    assert rows[0]["psnr"] < rows[1]["psnr"]
    assert rows[1]["kbps"] == pytest.approx(600, rel=0.05)


def test_the_end_to_end_peer_is_chosen_on_the_same_link_and_other_seeds():
    documents = [tomllib.loads((EXPERIMENTS / f"end-to-end-loss{end}.toml").read_text()) for end in ("", "-peer")]
    scored, choice = map(parse_experiment, documents)
    assert not set(scored.seeds) & {*choice.seeds, *range(1, choose_peer.FINAL_SEEDS + 1)}
    assert list(scored.links.values()) == list(choice.links.values())
    assert all(isinstance(link.packets, RtpPackets) for link in scored.links.values())
    tried = [(each.clip.label, choice.options_of(each)) for each in choice.conditions]
    for each in scored.conditions:
        options = scored.options_of(each)
        if each.encoder in scored.baseline["encoder"]:
            assert (each.clip.label, options) in tried


def test_the_peer_chosen_is_the_best_that_keeps_to_the_rate(clips, tmp_path, program, monkeypatch):
    program("x264")
    monkeypatch.setattr(choose_peer, "FINAL_SEEDS", 2)
    # Without loss the least share is best, but the first leaves no room for the headers.
    peer = {"x264": "--tune zerolatency", "reed_solomon": [0.01, 0.8, 0.6], "shard_bytes": 50}
    channel = LINK | {"label": "clean", "loss": 0}
    document = {"seeds": 1, "clip": [{"file": ["road"]}], "encoder": peer, "channel": [channel]}
    document["defaults"] = {"encoder": {"wire_rate": 300}}
    (tmp_path / "road").symlink_to(clips / "road.y4m")
    printed = tomllib.loads("\n".join(choose_peer.toml_lines(choose_peer.choose(document, tmp_path, tmp_path))))
    assert printed["reed_solomon"] == {"clean": {"road": 0.6}}
    assert printed["encoder"]["x264"] == {"clean": {"road": peer["x264"]}}


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        ({"rtp": True}, "give fragment_bytes"),
        (LINK | {"rtp": "yes"}, "rtp"),
        (LINK | {"fragment_bytes": 10}, "payload"),
        (LINK | {"header_bytes": 8}, "header_bytes"),
        (LINK | {"spare_sei": True}, "spare_sei"),
        (LINK | {"ber": 1e-4}, "leave out fragment_bytes"),
    ],
)
def test_slips_are_named(channel, message):
    with pytest.raises(h264ec.OptionError, match=message):
        parse_experiment({"clip": {"file": "a.y4m"}, "channel": channel})
