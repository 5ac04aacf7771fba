"""Videos to share, overlays, the user's own concealment, and rates with units."""

import csv
import json
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest

from h264ec import Encoder, Frame, decode, draw_overlay
from h264ec.cli.arguments import kilobits
from h264ec.io import open_video
from h264ec.lab.metrics import psnr
from tests.support.commands import h264ec, succeeds
from tests.support.scenery import small_clip

METHODS = """
def copy(context):
    return context.previous

def floats(context):
    return context.y / 2, context.u, context.v

def broken(context):
    return 1 / 0
"""
TRIALS = ["--loss", 0.3, "--aud", "--slice-mbs", 4, "--seeds", 2, "--no-report", "-o", "out"]


@pytest.fixture
def hit(stream):
    succeeds("damage", stream, "-o", "hit.264", "--loss", 0.3, "--seed", 1)
    return "hit.264"


@pytest.fixture
def mine(monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path("mine.py").write_text(METHODS)
    yield
    sys.modules.pop("mine", None)


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv", "out.ts"])
def test_a_video_to_share_keeps_its_frames_rate_aspect_and_colour(program, name):
    source = small_clip(4, 90, 70)
    colour = {"full_range": True, "matrix_coefficients": 1, "colour_primaries": 1, "transfer_characteristics": 1}
    format = replace(source[0].format, fps=Fraction(24000, 1001), sample_aspect=Fraction(4, 3), **colour)
    Path("in.264").write_bytes(b"".join(map(Encoder(90, 70, format=format, slice_groups="dispersed").encode, source)))
    succeeds("decode", "in.264", "-o", name)
    probe = [program("ffprobe"), "-v", "error", "-show_streams", "-of", "json", name]
    (found,) = json.loads(subprocess.check_output(probe))["streams"]
    keys = ("profile", "r_frame_rate", "sample_aspect_ratio", "color_range", "color_space")
    assert [found[key] for key in keys] == ["Constrained Baseline", "24000/1001", "4:3", "pc", "bt709"]
    with open_video(name) as video:
        assert min(psnr(*pair) for pair in zip(video, decode("in.264"), strict=True)) > 44


def test_a_video_to_share_plays_in_a_browser(browser, hit):
    succeeds("decode", hit, "-o", "out.mp4", "--overlay", "status")
    Path("page.html").write_text('<video src="out.mp4" muted autoplay></video>')
    with browser.new_page() as page:
        page.goto(Path("page.html").resolve().as_uri())
        page.wait_for_function("document.querySelector('video').ended")
        assert page.eval_on_selector("video", "v => [v.videoWidth, v.videoHeight, v.error]") == [64, 48, None]


def test_a_video_to_share_has_one_size():
    parts = [Encoder(*size).encode(small_clip(1, *size)[0]) for size in ((96, 80), (48, 32))]
    Path("in.264").write_bytes(b"".join(parts))
    assert "scaled to 96x80" in succeeds("decode", "in.264", "-o", "out.mp4").err
    assert [frame.width for frame in decode("out.mp4")] == [96, 96]


def test_the_overlay_flag_draws_as_the_function_does(hit):
    succeeds("decode", hit, "-o", "out.yuv", "--overlay", "status,motion,qp")
    marked = b"".join(draw_overlay(frame, ["qp", "status", "motion"]).to_bytes() for frame in decode(hit))
    assert Path("out.yuv").read_bytes() == marked != b"".join(map(Frame.to_bytes, decode(hit)))


@pytest.mark.parametrize("name", ["mine:copy", "./mine.py:copy"])
def test_decode_takes_a_function(hit, mine, name):
    succeeds("decode", hit, "-o", "out.yuv", "--conceal", name, "--report", "report.json")
    frames = decode(hit, conceal=lambda context: context.previous)
    assert Path("out.yuv").read_bytes() == b"".join(map(Frame.to_bytes, frames))
    assert json.loads(Path("report.json").read_text())["options"]["conceal"] == name


def test_simulate_takes_a_function(source, mine):
    succeeds("simulate", source, *TRIALS, "--conceal", "zero,mine:copy", "--baseline", "mine:copy", "--jobs", 2)
    zero, copy = csv.DictReader(Path("out/summary.csv").read_text().splitlines())
    assert (copy["decoder"], float(copy["psnr_gain"])) == ("mine:copy", 0)
    assert float(copy["psnr"]) == pytest.approx(float(zero["psnr"]), abs=0.5)


@pytest.mark.parametrize(
    ("name", "status", "cause"),
    [
        ("mine:floats", 1, "y as uint8"),
        ("mine:broken", 1, "mine.py, line 9"),
        ("mine:absent", 2, "no function 'absent'"),
        ("absent:copy", 2, "No module named 'absent'"),
        ("mine.py", 2, "mine.py:FUNCTION"),
        ("random.py:copy", 2, "another module called 'random'"),
    ],
)
def test_a_faulty_function_is_named(source, hit, mine, name, status, cause):
    Path("random.py").write_text(METHODS)
    for command in (["decode", hit, "-o", "out.yuv"], ["simulate", source, *TRIALS, "--jobs", 1]):
        result = h264ec(*command, "--conceal", name)
        assert result.status == status and cause in result.err
    assert not Path("out.yuv").exists() and not Path("out/summary.csv").exists()


def test_an_experiment_file_imports_nothing(source, mine):
    Path("sent.toml").write_text('decoder.conceal = "mine:copy"')
    assert "never imports code" in h264ec("simulate", "sent.toml", source).err
    assert "mine" not in sys.modules


def test_rates_take_units(source):
    assert set(map(kilobits, ["1500", "1500k", "1.5M", "1.5m", "1.5 Mbit/s", "1500kbps", "1500000bps", "1.5e3"])) == {
        1500
    }
    assert "warning" not in succeeds("encode", source, "-o", "a.264", "--bitrate", "0.1M", "--buffer", "50k").err
    succeeds("encode", source, "-o", "b.264", "--bitrate", 100, "--buffer", 50)
    assert Path("a.264").read_bytes() == Path("b.264").read_bytes()
    assert "bitrate=200" in succeeds("simulate", source, *TRIALS, "--bitrate", "100k,0.2M", "--jobs", 1).out


@pytest.mark.parametrize(("rate", "advice"), [(500000, "for bit/s, write 500k"), (1, "for Mbit/s, write 1M")])
def test_an_absurd_rate_names_the_unit(source, rate, advice):
    assert advice in succeeds("encode", source, "-o", "a.264", "--bitrate", rate).err


def test_sample_writes_a_moving_clip_of_the_size_asked_for():
    succeeds("sample", "-o", "made.y4m", "--size", "64x48", "--frames", "2")
    with open_video("made.y4m") as video:
        first, second = video
    assert (first.width, first.height) == (64, 48) and (first.y != second.y).any()
    assert h264ec("sample", "-o", "none.y4m", "--size", "wide").status == 2
