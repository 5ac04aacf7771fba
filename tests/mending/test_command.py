"""`h264ec mend`: what it carries over, what it says, and how it fails."""

import json
import subprocess

import av
import pytest

import h264ec as package
from tests.support.commands import COMMAND, ENVIRONMENT, PATIENCE, ffmpeg, h264ec, succeeds
from tests.support.recordings import FRAMES, KEYINT, played, record, samples, zeroed


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return record(tmp_path_factory.mktemp("whole") / "whole.mp4", options=("-movflags", "+faststart"))


@pytest.mark.parametrize("options", [(), ("--no-recode",)])
def test_an_undamaged_file_keeps_its_packets(whole, options, tmp_path):
    said = succeeds("mend", whole, "-o", mended := tmp_path / "mended.mp4", *options).err
    assert ("no damage found" in said) == (not options)
    for kind in ("video", "audio"):
        assert [(s.time, s.data) for s in samples(mended, kind)] == [(s.time, s.data) for s in samples(whole, kind)]


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".ts"])
def test_the_sound_stays_in_step(whole, suffix, tmp_path):
    succeeds("mend", zeroed(whole, 5), "-o", mended := tmp_path / f"mended{suffix}")
    assert len(played(mended)) == FRAMES
    start = samples(mended)[0].time
    for before, after in zip(samples(whole, "audio"), samples(mended, "audio"), strict=True):
        assert after.data.endswith(before.data)
        assert after.time - start == pytest.approx(before.time, abs=0.002)


def test_what_the_output_cannot_hold_is_named(whole, tmp_path):
    assert "cannot be carried over: audio (aac)" in succeeds("mend", whole, "-o", tmp_path / "mended.264").err
    pcm = record(tmp_path / "pcm.mov", sound=("-c:a", "pcm_s16le"))
    assert "cannot be carried over: audio (pcm_s16le)" in succeeds("mend", pcm, "-o", tmp_path / "mended.ts").err


@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
def test_rotation_colour_tags_chapters_and_subtitles_are_carried(whole, suffix, tmp_path):
    (text := tmp_path / "text.srt").write_text("1\n00:00:00,200 --> 00:00:00,700\nHello\n")
    (tags := tmp_path / "tags.txt").write_text(
        ";FFMETADATA1\ntitle=Holiday\nmake=Acme\n[CHAPTER]\nTIMEBASE=1/1000\nSTART=0\nEND=900\ntitle=One\n"
    )
    with av.open(str(whole)) as source, av.open(str(turned := tmp_path / "turned.mp4"), "w") as target:
        streams = [target.add_stream_from_template(stream, opaque=True) for stream in source.streams]
        streams[0].set_display_rotation(90)
        streams[0].codec_context.color_primaries = streams[0].codec_context.color_trc = 1
        streams[0].codec_context.colorspace = 1
        for packet in filter(lambda packet: packet.size, source.demux()):
            packet.stream = streams[packet.stream.index]
            target.mux(packet)
    inputs = ["-i", turned, "-i", text, "-i", tags, "-map_metadata", 2, "-metadata:s:a", "language=fra"]
    codecs = ["-c", "copy", *["-c:s", "mov_text", "-movflags", "use_metadata_tags"] * (suffix == ".mp4")]
    ffmpeg(*inputs, *codecs, rich := tmp_path / f"rich{suffix}")

    def contents(path):
        with av.open(str(path)) as file:
            tags, codec = (
                {key.lower(): text for key, text in file.metadata.items()},
                file.streams.video[0].codec_context,
            )
            chapters = [chapter["metadata"]["title"] for chapter in file.chapters()]
            described = tags["title"], tags["make"], file.streams.audio[0].language, chapters, codec.color_primaries
            return *described, next(file.decode(video=0)).rotation

    said = succeeds("mend", zeroed(rich, 5), "-o", mended := tmp_path / f"mended{suffix}").err
    assert "cannot be carried" not in said
    assert contents(mended) == contents(rich)
    assert contents(mended)[:5] == ("Holiday", "Acme", "fra", ["One"], 1)
    assert contents(mended)[5] == 90 or suffix == ".mkv"
    assert any(b"Hello" in sample.data for sample in samples(mended, "subtitles"))


def test_damaged_sound_becomes_silence(whole, tmp_path):
    data, sound = bytearray(whole.read_bytes()), samples(whole, "audio")
    data[sound[9].position : sound[9].position + len(sound[9].data)] = bytes(len(sound[9].data))
    (broken := tmp_path / "broken.mp4").write_bytes(data)
    findings = package.mend(broken, mended := tmp_path / "mended.mp4")
    assert findings.silenced_packets == 1
    after = samples(mended, "audio")
    assert [index for index, (a, b) in enumerate(zip(sound, after, strict=True)) if a.data != b.data] == [9]
    with av.open(str(mended)) as file:
        assert sum(1 for _ in file.decode(audio=0)) >= len(sound) - 1


def test_the_summary_and_the_report_name_the_seconds(whole, tmp_path):
    report = tmp_path / "report.json"
    said = succeeds("mend", zeroed(whole, KEYINT + 3), "-o", tmp_path / "mended.mp4", "--report", report).err
    assert "0:00.50 to 0:00.80: 1 frame partly lost" in said
    written = json.loads(report.read_text())
    assert written["summary"]["text"] == said.splitlines()[-3:]
    assert [(stretch["start"], stretch["end"]) for stretch in written["stretches"]] == [(0.5, 0.8)]


def test_a_pipe_is_mended_and_its_sound_is_named(whole, tmp_path):
    command = [*COMMAND, "mend", "-", "-o", tmp_path / "mended.mkv"]
    data = zeroed(whole, 5).read_bytes()
    result = subprocess.run(command, input=data, env=ENVIRONMENT, capture_output=True, timeout=PATIENCE, check=True)
    assert b"cannot be carried over: audio (aac)" in result.stderr
    assert len(played(tmp_path / "mended.mkv")) == FRAMES


def test_the_input_is_never_the_output(whole):
    assert h264ec("mend", whole, "-o", whole).status == 2
    with pytest.raises(package.OptionError, match="overwrite"):
        package.mend(whole, whole)


def test_a_failure_part_way_leaves_no_file(tmp_path):
    good = record(tmp_path / "good.264", sound=()).read_bytes()
    other = record(tmp_path / "other.264", sound=(), options=("-pix_fmt", "yuv444p")).read_bytes()
    (source := tmp_path / "source.264").write_bytes(4 * good + other)
    (folder := tmp_path / "out").mkdir()
    result = h264ec("mend", source, "-o", folder / "mended.mp4", "--report", folder / "report.json")
    assert result.status == 1
    assert "4:4:4" in result.err
    assert not list(folder.iterdir())
