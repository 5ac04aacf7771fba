import os
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from PIL import Image

from h264ec import Frame, InputError, OptionError, VideoFormat
from h264ec.frames.colour import to_rgb
from h264ec.io import open_video, open_writer
from h264ec.io.video.raw import parse_rate, size_in_name
from tests.support.commands import ffmpeg, ffmpeg_frames
from tests.support.small_video import i420, moving_frames, y4m

FRAMES = list(moving_frames(3))
RAW = i420(FRAMES)


def read(path, **options):
    with open_video(path, **options) as video:
        return video.format, i420(video)


def write(path, frames):
    with open_writer(path) as writer:
        for frame in frames:
            writer.write(frame)


@pytest.fixture
def file(tmp_path):
    def make(data, name="clip.y4m"):
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    return make


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ("", {"chroma_location": 1}),
        ("C420mpeg2 F30000:1001 A128:117", {"fps": Fraction(30000, 1001), "sample_aspect": Fraction(128, 117)}),
        ("F0:0 A0:0 I? C420paldv", {"chroma_location": 2}),
        ("F25:1  C420 XYSCSS=420JPEG XLENGTH=3 Xanything\r", {"fps": 25, "chroma_location": 1}),
        ("XYSCSS=420MPEG2 XCOLORRANGE=FULL", {"full_range": True}),
    ],
)
def test_y4m_tags(file, tags, expected):
    assert read(file(y4m(FRAMES, tags))) == (VideoFormat(64, 48, **expected), RAW)


def test_y4m_is_known_by_content_and_may_have_frame_parameters(file):
    assert read(file(y4m(FRAMES, frame_line=b"FRAME Ip Xtime=1\n"), "clip.YUV"))[1] == RAW


def test_interlaced_y4m_is_read_with_a_warning(file):
    with pytest.warns(UserWarning, match="interlaced"):
        assert read(file(y4m(FRAMES, "It")))[1] == RAW


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.y4m", b"", "is empty"),
        ("a.y4m", RAW, "does not start with YUV4MPEG2"),
        ("a.y4m", b"YUV4MPEG2 W64 H48", "header is cut short"),
        ("a.y4m", b"YUV4MPEG2 W64 H48\n", "no frames"),
        ("a.y4m", b"YUV4MPEG2 W64\n", "no height"),
        ("a.y4m", b"YUV4MPEG2 W-64 H48\n", "width, 'W-64'"),
        ("a.y4m", b"YUV4MPEG2 W64 H48 Ffast\n", "frame rate"),
        ("a.y4m", b"YUV4MPEG2 W0 H48\n", "0x48 holds no samples"),
        ("a.y4m", b"YUV4MPEG2 W999998 H999998\nFRAME\n", "beyond the largest"),
        ("a.y4m", y4m(FRAMES)[:-8], "frame 2 has 4600 of its 4608 bytes; --frames 2"),
        ("a.y4m", y4m(FRAMES) + b"FRA", "last frame is short"),
        ("a.y4m", y4m(FRAMES).replace(b"H48", b"H46", 1), "frame 1 does not start with a FRAME line"),
        ("a_64x64.yuv", RAW, "13824 bytes does not fit the size 64x64"),
        ("a_64x48_nv12.yuv", RAW, "name says 'nv12'"),
        ("a.mp4", b"not a video at all", "not a video file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_video_is_refused_with_its_cause(file, name, data, cause):
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read(file(data, name))


@pytest.mark.parametrize(("name", "data"), [("a.y4m", y4m(FRAMES)), ("a_64x48.yuv", RAW)], ids=["y4m", "raw"])
def test_the_whole_frames_of_a_short_file_can_be_taken(file, name, data):
    assert read(file(data[:-1], name), frames=2)[1] == i420(FRAMES[:2])


def test_a_pipe_keeps_the_frames_before_a_short_one():
    reader, writer = os.pipe()
    os.write(writer, y4m(FRAMES)[:-1])
    os.close(writer)
    with open(reader), pytest.warns(UserWarning, match="last frame is short"):
        assert read(f"/dev/fd/{reader}")[1] == i420(FRAMES[:2])


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("foreman_qcif.yuv", (176, 144)),
        ("qcif/FOREMAN_CIF.YUV", (352, 288)),
        ("city_4cif.yuv", (704, 576)),
        ("pacific_352x288_30_420p.yuv", (352, 288)),
        ("foreman.qcif", (176, 144)),
        ("ducks_1080p50.yuv", (1920, 1080)),
        ("crop_of_cif_444x422.yuv", (444, 422)),
    ],
)
def test_size_from_the_name(name, size):
    assert size_in_name(name) == size


@pytest.mark.parametrize("name", ["pacific.yuv", "cif_to_qcif.yuv"])
def test_an_unclear_name_asks_for_the_size(name):
    with pytest.raises(OptionError, match="--size"):
        size_in_name(name)


def test_raw_size_and_rate(file):
    assert read(file(RAW, "a_64x48_15fps.yuv")) == (VideoFormat(64, 48, Fraction(15)), RAW)
    assert read(file(RAW, "a_cif.bin"), size="64X48", fps="12.5") == (VideoFormat(64, 48, Fraction(25, 2)), RAW)
    assert read(file(bytes(38016), "a.yuv"), size="QCIF")[0] == VideoFormat(176, 144)
    with pytest.raises(OptionError, match="does not scale"):
        read(file(y4m(FRAMES)), size="cif")


def test_rates():
    assert [parse_rate(text) for text in ("29.97", "30000:1001", 30000 / 1001)] == [Fraction(30000, 1001)] * 3
    for text in ("0", "-1", "1/0", "nan", "1e999999999", "29,97"):
        with pytest.raises(OptionError):
            parse_rate(text)


def test_y4m_output_keeps_the_format_and_ffmpeg_reads_it(tmp_path, program):
    program("ffmpeg")
    format = VideoFormat(64, 48, Fraction(60000, 1001), Fraction(128, 117), True, 9, 16, 9, 2)
    write(tmp_path / "a.y4m", (Frame(frame.y, frame.u, frame.v, format) for frame in FRAMES))
    assert read(tmp_path / "a.y4m") == (format, RAW)
    assert ffmpeg_frames(tmp_path / "a.y4m") == RAW


def test_a_change_of_size_is_exact_in_raw_and_scaled_in_y4m(tmp_path):
    frames = [*FRAMES, *moving_frames(2, 32, 16)]
    write(tmp_path / "a.yuv", frames)
    assert (tmp_path / "a.yuv").read_bytes() == i420(frames)
    with pytest.warns(UserWarning, match="from 64x48 to 32x16 at frame 3"):
        write(tmp_path / "a.y4m", frames)
    samples = read(tmp_path / "a.y4m")[1]
    assert samples.startswith(RAW)
    assert len(samples) == 5 * 4608


@pytest.mark.parametrize(("name", "last"), [("new/%03d.png", "new/002.png"), ("100%.PNG", "100%-00002.PNG")])
def test_png_frames(tmp_path, name, last):
    write(tmp_path / name, FRAMES)
    assert np.array_equal(Image.open(tmp_path / last), to_rgb(FRAMES[2]))


def test_other_formats_come_through_pyav(tmp_path, file, program):
    program("ffmpeg")
    colour = ["-color_primaries", "bt709", "-color_trc", "bt709", "-colorspace", "bt709"]
    ffmpeg("-i", file(y4m(FRAMES, "F24000:1001 A4:3")), "-c:v", "ffv1", *colour, tmp_path / "a.mkv")
    format, samples = read(tmp_path / "a.mkv")
    assert replace(format, chroma_location=0) == VideoFormat(
        64, 48, Fraction(24000, 1001), Fraction(4, 3), False, 1, 1, 1
    )
    assert samples == RAW


@pytest.mark.parametrize(
    ("name", "pixels"), [("a.y4m", "yuv444p"), ("a.y4m", "yuv420p10le"), ("a.avi", "yuvj422p"), ("%d.png", "rgb24")]
)
def test_other_pixel_formats_keep_their_colours(tmp_path, program, name, pixels):
    program("ffmpeg")
    codec = ["-c:v", "mjpeg"] if name == "a.avi" else []
    source = "color=0xC04020:64x48,format=rgb24"
    ffmpeg("-f", "lavfi", "-i", source, "-frames:v", 2, "-pix_fmt", pixels, *codec, "-strict", -1, tmp_path / name)
    with open_video(tmp_path / name) as video:
        frames = [to_rgb(frame).astype(int) for frame in video]
    assert len(frames) == 2
    assert np.abs(frames[1] - (0xC0, 0x40, 0x20)).max() <= 4
