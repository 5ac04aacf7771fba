"""`compare` scores H.264 as h264ec decodes it, whatever its wrapping."""

from pathlib import Path

import pytest

from h264ec.syntax.nal import annex_b, split_units
from tests.support.commands import PATIENCE, ffmpeg, h264ec, spawn, succeeds
from tests.support.rtp import capture_of, packets_of


@pytest.fixture
def damaged(pictures):
    """One slice is missing from each of three pictures."""
    kept = [picture[:1] + picture[2:] if index in (2, 3, 5) else picture for index, picture in enumerate(pictures)]
    Path("hit.264").write_bytes(b"".join(map(annex_b, kept)))
    Path("a.pcap").write_bytes(capture_of([packet for packets in packets_of(kept) for packet in packets]))
    succeeds("decode", "hit.264", "-o", "hit.y4m")
    return "hit.264"


@pytest.mark.parametrize("name", ["a.264", "a.mp4", "a.mkv", "a.ts", "a.rtp", "a.pcap"])
def test_every_wrapping_scores_as_its_decoded_frames(source, damaged, name):
    if name != "a.pcap":
        succeeds("copy", damaged, "-o", name)
    Path(name).rename("nameless")
    expected = succeeds("compare", source, "hit.y4m")
    assert succeeds("compare", source, "nameless") == expected
    assert succeeds("compare", "nameless", source) == expected
    assert succeeds("compare", source, "nameless", "--size", "64x48") == expected


@pytest.mark.parametrize("name", ["hit.264", "a.mp4", "hit.y4m", "hit.yuv"])
def test_a_pipe_is_told_by_its_content(source, damaged, name):
    succeeds("copy", damaged, "-o", "a.mp4")
    succeeds("decode", damaged, "-o", "hit.yuv")
    with spawn("compare", source, "-", "--size", "64x48") as process:
        out, err = process.communicate(Path(name).read_bytes(), PATIENCE)
    assert (out.decode(), err) == (succeeds("compare", source, "hit.y4m").out, b"")


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.mp4", ["-c:v", "libx264", "-x264-params", "interlaced=1"], "uses interlace"),
        ("a.264", ["-c:v", "libx264", "-pix_fmt", "yuv422p"], "uses 4:2:2"),
        ("a.mkv", ["-c:v", "ffv1"], "is not H.264"),
    ],
)
def test_ffmpeg_decodes_what_h264ec_refuses_and_that_is_said(program, source, name, options, cause):
    program("ffmpeg")
    ffmpeg("-i", source, *options, name)
    ffmpeg("-i", name, "-pix_fmt", "yuv420p", "expected.y4m")
    for pair in ((name, "expected.y4m"), ("expected.y4m", name)):
        result = succeeds("compare", *pair)
        assert "frames  12\nPSNR    Y 100.00 dB" in result.out
        assert f"{name} {cause}" in result.err
        assert "FFmpeg's libraries decode it" in result.err


def test_parameter_sets_out_of_band(source, stream):
    Path("bare.264").write_bytes(annex_b(unit for unit in split_units(stream.read_bytes()) if unit[0] & 31 < 6))
    assert "--parameter-sets" in h264ec("compare", source, "bare.264").err
    assert succeeds("compare", source, "bare.264", "--parameter-sets", stream) == succeeds("compare", source, stream)
