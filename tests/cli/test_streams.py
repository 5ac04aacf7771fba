"""H.264 as users have it: in containers and captures, cut, or without its parameter sets."""

import base64
import io
import json
import os
import shlex
import sys
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from pathlib import Path

import av
import pytest

from h264ec import InputError, VideoFormat, decode
from h264ec.io import open_video
from h264ec.io.rtp.sdp import Session, format_session
from h264ec.syntax.nal import annex_b, split_units
from h264ec.syntax.sps import Sps
from tests.support.commands import PATIENCE, ffmpeg, ffmpeg_frames, h264ec, spawn, succeeds
from tests.support.rtp import capture_of, ethernet, ipv4, packets_of, pcapng, rtp, udp
from tests.support.small_video import i420, moving_frames, y4m

FRAME_BYTES = 64 * 48 * 3 // 2
X264 = ["-c:v", "libx264", "-profile:v", "baseline"]


@pytest.fixture
def _ffmpeg(program):
    program("ffmpeg")


needs_ffmpeg = pytest.mark.usefixtures("_ffmpeg")


def decoded(source, *options):
    if isinstance(source, bytes):
        Path("input").write_bytes(source)
    succeeds("decode", "input" if isinstance(source, bytes) else source, "-o", "out.yuv", *options)
    return Path("out.yuv").read_bytes()


def decoded_format(path):
    succeeds("decode", path, "-o", "out.y4m")
    with open_video("out.y4m") as video:
        return video.format


def flat(nested):
    return list(chain.from_iterable(nested))


@pytest.mark.parametrize("name", ["a.H264", "a.jsv", "a", "a.mp4", "a.yuv.bit"])
def test_annex_b_under_any_name(stream, samples, name):
    Path(name).write_bytes(stream.read_bytes())
    assert decoded(name) == samples


@needs_ffmpeg
@pytest.mark.parametrize("name", ["a.mp4", "a.MOV", "a.mkv", "a.ts", "a.m2ts", "a.avi", "a.flv", "a.nut", "a.asf"])
def test_containers_from_ffmpeg_with_audio(source, name):
    ffmpeg("-f", "lavfi", "-i", "sine=d=0.4", "-i", source, "-map", "0", "-map", "1", *X264, name)
    assert decoded(name, "--strict") == ffmpeg_frames(name)
    assert decoded_format(name).fps == 30


@needs_ffmpeg
@pytest.mark.parametrize("name", ["a.mp4", "a.mov", "a.MKV", "a.ts"])
def test_ffmpeg_reads_our_containers(source, name):
    succeeds("encode", source, "-o", name, "--recon", "recon.yuv", "--keyint", 6, "--no-scenecut", "--fps", "12")
    assert ffmpeg_frames(name) == decoded(name, "--strict") == Path("recon.yuv").read_bytes()
    with av.open(name) as container:
        packets = [packet for packet in container.demux() if packet.size]
    assert [index for index, packet in enumerate(packets) if packet.is_keyframe] == [0, 6]
    assert (packets[6].pts - packets[0].pts) * packets[0].time_base == Fraction(1, 2)


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts", "a.rtp"])
def test_slice_groups_and_redundant_slices_survive_any_wrapping(source, name):
    options = ["--slice-groups", "dispersed:2", "--redundancy", "all", "--recon", "recon.yuv"]
    succeeds("encode", source, "-o", name, *options)
    succeeds("copy", name, "-o", "copy.264")
    assert decoded(name, "--strict") == decoded("copy.264", "--strict") == Path("recon.yuv").read_bytes()


@pytest.mark.parametrize("name", ["a.ts", "a.mkv"])
def test_a_container_in_a_pipe(stream, samples, name):
    succeeds("copy", stream, "-o", name)
    with spawn("decode", "-", "-o", "-", "--format", "yuv") as process:
        assert process.communicate(Path(name).read_bytes(), PATIENCE)[0] == samples


@pytest.mark.parametrize("name", ["a.264", "a.mp4", "a.mkv", "a.ts", "a.rtp"])
def test_the_python_function_takes_any_wrapping(stream, samples, name):
    succeeds("copy", stream, "-o", name)
    with open(name, "rb") as file:
        for source in (name, Path(name), Path(name).read_bytes(), bytearray(Path(name).read_bytes()), file):
            assert i420(decode(source, strict=True)) == samples
        assert not file.closed


def test_the_python_function_takes_annex_b_that_starts_anywhere(stream, samples):
    assert i420(decode(io.BytesIO(b"tail of a unit" + stream.read_bytes()))) == samples


def test_the_python_function_does_not_listen_for_an_sdp():
    Path("a.sdp").write_text(format_session(Session("127.0.0.1", 0, 96, ())))
    with pytest.raises(InputError, match="no picture"):
        list(decode("a.sdp"))


def test_a_container_without_a_rate_in_the_input_agrees_with_the_sps():
    Path("a_64x48.yuv").write_bytes(i420(moving_frames(4)))
    succeeds("encode", "a_64x48.yuv", "-o", "a.mp4", "--bitrate", 100)
    succeeds("copy", "a.mp4", "-o", "a.264")
    assert decoded_format("a.mp4").fps == decoded_format("a.264").fps == 30


def test_a_transport_stream_joined_inside_a_packet(stream, samples):
    succeeds("copy", stream, "-o", "a.ts")
    assert decoded(Path("a.ts").read_bytes()[2001:]).endswith(samples[8 * FRAME_BYTES :])


def test_a_transport_stream_in_which_another_stream_appears_late(stream, samples):
    succeeds("copy", stream, "-o", "a.ts")
    original = Path("a.ts").read_bytes()
    first = next(original[n : n + 188] for n in range(0, len(original), 188) if original[n + 1 : n + 3] == b"\x41\0")
    padding = (b"\x47\x1f\xff\x10" + bytes(184)) * 30_000  # Beyond what FFmpeg reads on opening.
    strangers = b"".join(first[:2] + bytes([pid]) + first[3:] for pid in range(1, 40))
    assert decoded(original + padding + strangers) == samples


@needs_ffmpeg
def test_an_edit_list_hides_the_frames_before_a_cut(stream, samples):
    succeeds("copy", stream, "-o", "whole.mp4")
    ffmpeg("-ss", "0.1", "-i", "whole.mp4", "-c", "copy", "cut.mp4")
    assert decoded("cut.mp4") == samples[3 * FRAME_BYTES :]


@pytest.mark.parametrize("command", ["decode", "encode"])
def test_a_container_cut_short_is_noticed(stream, command):
    for name in ("a.mkv", "a.mp4"):
        succeeds("copy", stream, "-o", name)
        assert "warning" not in succeeds(command, name, "-o", os.devnull).err
        os.truncate(name, os.path.getsize(name) // 2)
    assert "warning: the file is cut short" in succeeds(command, "a.mkv", "-o", os.devnull).err
    expected = "warning: the MP4 has no index" if command == "decode" else "no readable index"
    assert expected in h264ec(command, "a.mp4", "-o", os.devnull).err


@needs_ffmpeg
def test_an_mp4_cut_short_decodes_as_far_as_it_goes(source):
    ffmpeg("-i", source, *X264, "-qp", 20, "-movflags", "faststart", "a.mp4")
    assert decoded(Path("a.mp4").read_bytes()[:-100])[: 11 * FRAME_BYTES] == ffmpeg_frames("a.mp4")[:-FRAME_BYTES]


@needs_ffmpeg
@pytest.mark.parametrize(
    ("options", "cause"), [(["-c:v", "libx264", "-flags", "+ildct"], "interlace"), (["-c:v", "mpeg4"], "is mpeg4")]
)
def test_the_command_in_a_refusal_converts_the_file(source, options, cause):
    ffmpeg("-i", source, *options, "my clip.mp4")
    result = h264ec("decode", "my clip.mp4", "-o", "out.yuv")
    assert result.status == 1
    assert cause in result.err
    name, *arguments = shlex.split(result.err.partition("convert it with: ")[2])
    {"ffmpeg": ffmpeg, "h264ec": succeeds}[name](*arguments)
    assert len(decoded("baseline.264")) == 12 * FRAME_BYTES


@pytest.mark.parametrize("name", ["a.264", "a.mp4", "a.mkv", "a.ts"])
def test_rate_aspect_range_and_colour_survive(name):
    Path("in.y4m").write_bytes(y4m(moving_frames(4), "F30000:1001 A128:117 C420jpeg XCOLORRANGE=FULL XCICP=1,13,6"))
    succeeds("encode", "in.y4m", "-o", name)
    assert decoded_format(name) == VideoFormat(64, 48, Fraction(30000, 1001), Fraction(128, 117), True, 1, 13, 6, 1)


@pytest.mark.parametrize("wrapping", ["annex b", "capture"])
@pytest.mark.parametrize("form", ["annex b", "sdp", "base64"])
def test_parameter_sets_out_of_band(pictures, samples, form, wrapping):
    sets = tuple(pictures[0][:2])
    bare = [[unit for unit in picture if unit not in sets] for picture in pictures]
    Path("bare").write_bytes(annex_b(flat(bare)) if wrapping == "annex b" else capture_of(flat(packets_of(bare))))
    Path("annex b").write_bytes(annex_b(sets))
    Path("sdp").write_text(format_session(Session("127.0.0.1", 5004, 96, sets)), "utf-16")
    refusal = h264ec("decode", "bare", "-o", "out.yuv")
    assert refusal.status == 1
    assert "--parameter-sets" in refusal.err
    given = b",".join(map(base64.b64encode, sets)).decode() if form == "base64" else form
    assert decoded("bare", "--parameter-sets", given, "--strict") == samples


def test_a_stream_joined_part_way(stream, pictures, samples):
    tail = annex_b(flat(pictures[2:]))[50:]
    assert decoded(tail).endswith(samples[8 * FRAME_BYTES :])
    no_idr = annex_b(flat(pictures[1:8])[2:])[50:]
    assert len(decoded(no_idr, "--parameter-sets", stream)) == 6 * FRAME_BYTES
    later = succeeds("decode", "input", "-o", "out.yuv", "--parameter-sets", stream, "--frames", 3)
    assert "3 predicted from pictures before the start" in later.err


def test_a_change_of_size(stream, samples):
    Path("small.y4m").write_bytes(y4m(moving_frames(2, 32, 16)))
    succeeds("encode", "small.y4m", "-o", "small.264", "--recon", "small.yuv")
    assert decoded(stream.read_bytes() + Path("small.264").read_bytes()) == samples + Path("small.yuv").read_bytes()
    assert "warning: the size changes from 64x48 to 32x16 at frame 12" in succeeds("decode", "input", "-o", "a.y4m").err
    succeeds("decode", "input", "-o", "frames/%02d.png")
    assert sorted(os.listdir("frames")) == [f"{index:02}.png" for index in range(14)]


def test_a_capture_takes_its_rate_from_the_timestamps_when_the_sps_has_none(pictures):
    untimed = replace(Sps.parse(pictures[0][0]), vui=None).to_unit()
    first = [untimed, pictures[0][1], *pictures[0][3:]]
    Path("a.pcap").write_bytes(capture_of(flat(packets_of([first, *pictures[1:8]]))))
    assert decoded_format("a.pcap").fps == 30


def test_pcap_and_pcapng(pictures, samples):
    packets = flat(packets_of(pictures, 100, sequence=65500, timestamp=2**32 - 9000))
    packets[20:23] = packets[22], packets[20], packets[21], packets[20]
    assert decoded(capture_of(packets), "--strict") == samples
    assert decoded(pcapng([ethernet(ipv4(udp(packet))) for packet in packets]), "--strict") == samples


@pytest.mark.parametrize("lost", [[5], [4, 5], [7], [8], [6, 7, 8, 9], [1, 2, 3, 4, 5, 6, 7]])
@pytest.mark.parametrize("arrives", [slice(0), slice(-1, None), slice(1)], ids=["nothing", "last", "first"])
def test_a_capture_gives_one_frame_for_each_picture_sent(pictures, samples, lost, arrives):
    """Next to an IDR, only the timestamps can tell."""
    sent = packets_of(pictures, 60)
    frames = decoded(capture_of(flat(packets[arrives] if n in lost else packets for n, packets in enumerate(sent))))
    assert len(frames) == len(samples)
    assert frames.startswith(samples[: lost[0] * FRAME_BYTES])


@pytest.mark.parametrize("leader", [b"\x09\xf0", b"\x06\x03\x01\xff\x80"], ids=["delimiter", "sei"])
@pytest.mark.parametrize("next_leader_arrives", [False, True])
def test_a_picture_of_which_no_slice_arrives_gives_one_frame(pictures, samples, leader, next_leader_arrives):
    sent = packets_of([pictures[0], *([leader, *picture] for picture in pictures[1:])])
    del sent[7][1:], sent[8][: not next_leader_arrives]
    assert len(decoded(capture_of(flat(sent)))) == len(samples)


def test_the_good_start_of_a_fragmented_slice_is_decoded(source):
    succeeds("encode", source, "-o", "a.264", "--qp", 10, "--frames", 3)
    *first, second, third = split_units(Path("a.264").read_bytes())
    sent = packets_of([first, [second], [third]], len(second) // 4 + 1)
    del sent[1][2]
    decoded(capture_of(flat(sent)), "--report", "report.json")
    report = json.loads(Path("report.json").read_text())
    (run,) = report["frames"][1]["runs"]
    assert 4 <= run["first_mb"] <= 7
    assert report["summary"]["packets"]["lost"] == 1


def test_jm_rtp_files_have_their_marker_on_the_first_slice(pictures, samples):
    units = [(index, k, unit) for index, picture in enumerate(pictures) for k, unit in enumerate(picture)]
    packets = [rtp(n, 1000 * index, unit, k == 0, payload_type=105) for n, (index, k, unit) in enumerate(units)]
    assert decoded(b"".join(len(p).to_bytes(4, "little") + b"\xff" * 4 + p for p in packets), "--strict") == samples


@pytest.mark.parametrize(
    ("module", "extra", "line"),
    [("av", "av", "copy {} -o a.mp4"), ("dpkt", "pcap", "inspect a.pcap")],
)
def test_a_missing_extra_is_named(stream, monkeypatch, module, extra, line):
    Path("a.pcap").write_bytes(capture_of([]))
    monkeypatch.setitem(sys.modules, module, None)
    result = h264ec(*(word.format(stream) for word in line.split()))
    assert result.status == 1
    assert f"pip install 'h264ec[{extra}]'" in result.err


def test_an_mp4_with_its_index_last_cannot_be_piped():
    Path("long.y4m").write_bytes(y4m(moving_frames(40, 128, 96)))
    succeeds("encode", "long.y4m", "-o", "a.mp4", "--qp", 4, "--preset", "fast")
    with spawn("decode", "-", "-o", "out.yuv") as process:
        assert b"cannot come through a pipe" in process.communicate(Path("a.mp4").read_bytes(), PATIENCE)[1]
