"""From a demuxer to a muxer, with the other tracks."""

from fractions import Fraction

import av
import pytest

from h264ec.errors import OptionError
from h264ec.io import open_stream, open_stream_writer
from h264ec.io.streams.demuxer import Demuxer
from h264ec.io.streams.tracks import open_tracks
from tests.support.commands import ffmpeg


def record(path):
    """B pictures, and sound that starts half a second after them."""
    inputs = ["-f", "lavfi", "-i", "testsrc=size=64x48:duration=4", "-itsoffset", 0.5, "-f", "lavfi", "-i", "sine=d=4"]
    ffmpeg(*inputs, "-pix_fmt", "yuv420p", "-c:v", "libx264", "-x264-params", "b-adapt=0", "-c:a", "aac", path)


def remux(source, output):
    with open_stream(source) as stream, open_tracks(source) as tracks:
        demuxer = Demuxer(stream, output)
        with open_stream_writer(output, demuxer.format, tracks=tracks) as writer:
            for packet in demuxer.packets(tracks):
                writer.write_packet(packet)


def contents(path):
    """The times of the pictures and of the sound, from the first picture, and the end of each packet of sound."""
    with av.open(path) as container:
        packets = [(p.stream.type, p.pts * Fraction(p.time_base), bytes(p)) for p in container.demux() if p.size]
    start = min(time for kind, time, _ in packets if kind == "video")
    video, audio = ([float(time - start) for kind, time, _ in packets if kind == k] for k in ("video", "audio"))
    return video, audio, [data[-4:] for kind, _, data in packets if kind == "audio"]


@pytest.mark.parametrize(
    ("source", "output"),
    [("mp4", "mp4"), ("mp4", "ts"), ("mkv", "mp4"), ("flv", "mkv"), ("ts", "mp4"), ("ts", "mkv")],
)
def test_sound_comes_out_in_step(program, tmp_path, source, output):
    program("ffmpeg")
    source, output = tmp_path / f"in.{source}", tmp_path / f"out.{output}"
    record(source)
    remux(source, output)
    (video, audio, sound), expected = contents(output), contents(source)
    assert 0.4 < audio[0] < 0.6
    assert video == pytest.approx(expected[0], abs=0.002)
    assert audio == pytest.approx(expected[1], abs=0.002)
    assert sound == expected[2]
    assert ffmpeg("-i", output, "-vn", "-f", "s16le", "-").count(0) < 4 * 44100


def test_sound_that_cannot_be_kept_in_step_is_named(program, tmp_path):
    program("ffmpeg")
    record(source := tmp_path / "in.ts")
    source.write_bytes(2 * source.read_bytes())
    with pytest.warns(UserWarning, match="clock steps") as caught:
        remux(source, tmp_path / "out.mkv")
    assert any("other tracks is left out" in str(warning.message) for warning in caught)
    assert len(contents(tmp_path / "out.mkv")[0]) == 200


def test_an_output_without_tracks_refuses_them(program, tmp_path):
    program("ffmpeg")
    record(source := tmp_path / "in.mp4")
    with pytest.raises(OptionError, match="hold other tracks"):
        remux(source, tmp_path / "out.264")
