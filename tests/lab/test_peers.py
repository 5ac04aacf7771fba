"""x264, FFmpeg, fragments and Reed-Solomon packets in an experiment."""

import subprocess
from statistics import fmean

import pytest

import h264ec
from h264ec.channel import Channel
from h264ec.headers.access_units import SentUnit
from h264ec.lab import simulate
from h264ec.lab.experiment import parse_experiment
from h264ec.lab.metrics import psnr
from h264ec.lab.packets import Packets
from h264ec.lab.reed_solomon import plan_repairs
from tests.support.commands import succeeds
from tests.support.scenery import small_clip, write_clip

X264 = "--profile baseline --preset veryfast --tune zerolatency"
LINK = {"fragment_bytes": 100, "loss": 0.1}


def stream_of(*pictures):
    """Each picture is the lengths of its slices. A delimiter and a PPS lead them all."""
    kinds = [[(9, 2), (8, 5), *((1, length) for length in lengths)] for lengths in pictures]
    return [
        SentUnit(b"\0\0\1", bytes([kind]) * length, b"", kind, picture, 0)
        for picture, units in enumerate(kinds)
        for kind, length in units
    ]


def arrivals(units, trace, repair_packets=()):
    received, log = Packets(100).send(Channel(trace=list(map(int, trace))), units, repair_packets, 30, 1)
    return [[(len(unit.data), unit.truncated) for unit in picture[1:]] for picture in received], log


@pytest.fixture
def run(clips, tmp_path):
    def run(report=False, **keys):
        experiment = {"seeds": 3, "clip": {"file": "road.y4m"}} | keys
        return simulate(experiment, tmp_path, clips=clips, jobs=1, report=report)

    return run


def test_a_unit_arrives_up_to_its_first_missing_fragment():
    units = stream_of([500], [240, 240, 100, 101])
    received, log = arrivals(units, "010" + "100" + "0" + "01")
    assert received == [[(500, False)], [(80, True), (100, False), (50, True)]]
    assert (log.slices, log.lost_slices, log.damaged_slices) == (5, 1, 2)
    assert [(hit.sent_index, hit.received_index) for hit in log.hits] == [(1, 1), (2, None), (4, 3)]
    assert [cut.first_byte for cut in log.cuts] == [80, 50]
    assert Packets(100, 12).wire_bytes(units) == 1181 + 14 * 12


@pytest.mark.parametrize(("trace", "kept"), [("01100", 300), ("01010", 300), ("01101", 100), ("00011", 300)])
def test_a_picture_is_restored_by_as_many_packets_as_it_had(trace, kept):
    received, _ = arrivals(stream_of([100], [300], [100]), trace + "0", [9, 2, 0])
    assert received[1:] == [[(kept, kept < 300)], [(100, False)]]


def test_repair_packets_fill_the_spare_rate_and_favour_small_pictures():
    units = stream_of([4000], [400], [400], [400])
    (large, *small), size = plan_repairs(units, Packets(100), 0.1, 3000)
    assert 3000 - 3 * 142 < size <= 3000
    assert size == round(large * (40 + 4005 / 40) + sum(small) * (40 + 405 / 4))
    assert small[0] < large < 10 * small[0]
    assert plan_repairs(units, Packets(100), 0.1, -1) == plan_repairs(units, Packets(100), 0, 3000) == ([0] * 4, 0)


def test_a_pattern_is_a_sequence_of_its_own():
    units, channel = stream_of(*[[100] * 20] * 5), Channel(loss=0.3)
    usual, other = (Packets(100, pattern=name).send(channel, units, (), 30, 1)[1].hits for name in ("loss", "other"))
    assert usual == channel.send(units, 1)[1].hits != other


def test_a_picture_without_packets_is_concealed_in_step(run, tmp_path):
    (tmp_path / "trace").write_text("0" * 3 + "1" + "0" * 6 + "1")
    channel = {"fragment_bytes": 60_000, "trace": tmp_path / "trace"}
    (row,) = run(encoder={"keyint": 1, "parity": "off", "preset": "fast"}, channel=channel, seeds=1).trials
    assert (row["lost_slices"], row["frozen_frames"], row["extra_frames"]) == (2, 0, 0)
    assert row["concealed_macroblocks"] == 2 * 99


def test_x264_codes_what_its_program_does(run, clips, program):
    command = [program("x264"), *X264.split(), "--threads", "1", "--qp", "30", "-o", "-", clips / "road.y4m"]
    stream = subprocess.run(command, check=True, capture_output=True).stdout
    (row,) = run(encoder={"x264": X264, "qp": 30}, seeds=1).trials
    assert row["psnr"] == fmean(map(psnr, small_clip(12), h264ec.decode(stream)))


def test_senders_meet_at_one_wire_rate(run, program):
    program("x264")
    encoders = [
        {"label": "ours", "preset": "fast"},
        {"label": "bare", "x264": X264},
        {"label": "coded", "x264": X264, "reed_solomon": 0.6, "shard_bytes": 80},
    ]
    rate = {"wire_rate": {"road": {"lossy": 400}}}
    keys = {"defaults": {"encoder": rate}, "channel": LINK | {"label": "lossy"}, "decoder": {"ffmpeg": True}}
    ours, bare, coded = run(encoder=encoders, report=True, **keys).summary
    assert [row["kbps"] for row in (ours, bare, coded)] == pytest.approx([400] * 3, rel=0.04)
    assert coded["clean_psnr"] < bare["clean_psnr"]
    assert coded["psnr"] > bare["psnr"] + 1


def test_cut_slices_of_a_high_profile_stream_are_decoded(run, program):
    program("x264")
    (row,) = run(encoder={"x264": "--profile high", "qp": 24}, channel=LINK).summary
    assert row["damaged_slices"] > 0
    assert row["frozen_frames"] == row["false_alarms"] == 0


def test_the_best_baseline_is_chosen_for_each_clip(run):
    decoders = [{"label": "ours"}, {"label": "FFmpeg", "ffmpeg": True, "keep_cut": [False, True]}]
    keys = {"clip": {"file": ["road.y4m", "tiny.y4m"]}, "encoder": {"qp": 20, "preset": "fast"}, "channel": LINK}
    *rows, mean, _, _ = run(decoder=decoders, baseline="FFmpeg", best_baseline=True, **keys).summary
    for ours, *peers in (rows[:3], rows[3:]):
        assert peers[0]["psnr"] != peers[1]["psnr"]
        assert ours["psnr_gain"] == pytest.approx(ours["psnr"] - max(peer["psnr"] for peer in peers))
    assert mean["worst_gain"] == pytest.approx(min(rows[0]["psnr_gain"], rows[3]["psnr_gain"]))


def test_favor_inter_reaches_ffmpeg(run, tmp_path):
    # FFmpeg has the choice only in P pictures that are mostly intra, as those of a flashing clip are.
    flashing = [h264ec.Frame(255 - f.y if n % 2 else f.y, f.u, f.v) for n, f in enumerate(small_clip(6))]
    keys = {"clip": {"file": write_clip(tmp_path / "flash.y4m", flashing)}, "channel": {"loss": 0.3}}
    encoder = {"keyint": 0, "scenecut": False, "refs": 1, "slice_mbs": 11, "preset": "fast"}
    usual, favoured = run(encoder=encoder, decoder={"ffmpeg": True, "favor_inter": [False, True]}, **keys).summary
    assert usual["psnr"] != favoured["psnr"]


def test_the_command_takes_the_peers(clips, tmp_path, program):
    program("x264")
    flags = ["--x264", X264, "--wire-rate", "300", "--reed-solomon", "0.5", "--fragment-bytes", "200", "--loss", "0.1"]
    options = ["--ffmpeg", "--baseline", "FFmpeg", "--seeds", "1", "--jobs", "1", "--no-report", "-o", tmp_path]
    assert "psnr_gain" in succeeds("simulate", clips / "tiny.y4m", *flags, *options).out


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"encoder": {"x264": "--dump-yuv out.yuv"}}, "unknown key '--dump-yuv'"),
        ({"encoder": {"x264": "--keyint --stats"}}, "--keyint needs a value"),
        ({"encoder": {"x264": "--aud other.y4m"}}, "unknown key 'other.y4m'"),
        ({"encoder": {"x264": True}}, "x264 is text"),
        ({"encoder": {"x264": "", "keyint": 5}}, "keyint is an option of h264ec"),
        ({"encoder": {"x264": "--crf 20", "qp": 20}}, "takes one of"),
        ({"encoder": {"wire_rate": 300, "bitrate": 300}}, "replaces qp and bitrate"),
        ({"encoder": {"wire_rate": {"other": 300}}}, "no value for the clip 'a'"),
        ({"encoder": {"wire_rate": 300, "reed_solomon": 0.3}}, "fragment_bytes"),
        ({"encoder": {"wire_rate": 300, "reed_solomon": 30}, "channel": LINK}, "between 0 and 1"),
        ({"encoder": {"wire_rate": 300, "reed_solomon": 0.3, "shard_bytes": 101}, "channel": LINK}, "1 to 100"),
        ({"channel": {"header_bytes": 12}}, "give fragment_bytes"),
        ({"channel": LINK | {"ber": 1e-4}}, "leave out fragment_bytes"),
        ({"decoder": {"favor_inter": True}}, "needs ffmpeg = true"),
    ],
)
def test_slips_are_named(keys, message):
    with pytest.raises(h264ec.OptionError, match=message):
        parse_experiment({"clip": {"file": "a.y4m"}} | keys)


def test_b_pictures_are_scored_against_their_own_frames(run, program):
    program("x264")
    encoder = {"x264": "--bframes 2 --b-adapt 0 --aud", "qp": 24}
    decoders = [{"label": "ours"}, {"label": "FFmpeg", "ffmpeg": True}]
    for row in run(encoder=encoder, decoder=decoders, seeds=1).trials:
        assert row["psnr"] == pytest.approx(row["clean_psnr"])
    lossy = run(encoder=encoder, channel={"loss": 0.3, "fragment_bytes": 1200}, seeds=3).trials
    assert any(row["lost_slices"] for row in lossy)
    assert {(row["frozen_frames"], row["extra_frames"]) for row in lossy} == {(0, 0)}
