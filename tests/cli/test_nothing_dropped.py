"""No output takes the place of a file that is read, and nothing is left out in silence."""

import os
from pathlib import Path

import pytest

from h264ec.io import open_stream
from h264ec.io.rtp.sdp import Session, format_session
from tests.support.commands import PATIENCE, ffmpeg, h264ec, spawn, succeeds
from tests.support.loopback import free_port


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file() and path.suffix != ".pyc"}


@pytest.mark.parametrize(
    "line",
    [
        "decode in.264 -o out.yuv --conceal {own}.py:fill --report {own}.py",
        "decode in.264 -o out.yuv --conceal {own}:fill --report {own}.py",
        "decode in.264 -o out.yuv --conceal {own}:fill --report {own}_part.py",
        "decode in.264 -o {own}.py --format yuv --conceal {own}.py:fill",
        "decode in.264 -o sets%d.png --parameter-sets sets0.png",
        "encode f%02d.png -o out.264 --report f01.png",
        "encode f%02d.png -o out.264 --recon ./f0%d.png",
        "encode list.txt -o in.264",
        "simulate results/report.html -o results --seeds 1",
        "simulate {source} --stream results/trials.csv -o results --seeds 1",
        "demo results/report.html -o results",
    ],
)
def test_no_output_is_a_file_that_is_read(source, stream, line, tmp_path):
    own = f"own_{tmp_path.name[-2:]}"
    Path(f"{own}.py").write_text(f"from {own}_part import fill")
    Path(f"{own}_part.py").write_text("def fill(context): raise NotImplementedError")
    Path("list.txt").write_text("ffconcat version 1.0\nfile 'in.264'\n")
    os.mkdir("results")
    Path("results/report.html").write_bytes(source.read_bytes())
    for name in ("in.264", "sets0.png", "results/trials.csv"):
        Path(name).write_bytes(stream.read_bytes())
    succeeds("decode", stream, "-o", "f%02d.png", "--frames", 3)
    before = contents()
    result = h264ec(*(word.format(own=own, source=source) for word in line.split()))
    assert (result.status, "which it would overwrite" in result.err) == (2, True)
    assert contents() == before


@pytest.mark.parametrize("line", ["inspect in.264", "compare in.264 in.264"])
def test_standard_output_is_no_input_either(stream, line):
    Path("in.264").write_bytes(stream.read_bytes())
    with open("in.264", "ab") as output, spawn(*line.split(), stdout=output) as process:
        assert process.wait(PATIENCE) == 2
    assert Path("in.264").read_bytes() == stream.read_bytes()


@pytest.mark.parametrize(
    "line",
    [
        *(f"{command} in -o a --output b" for command in ("encode", "decode", "copy", "damage", "simulate", "demo")),
        "fetch name -o a -o b",
        "decode in -o a --report b --report c",
        "encode in -o a --recon b --recon c",
        "copy in -o a --sdp b --sdp c",
        "damage in -o a --log b --log c",
        "compare in in --report b --report c",
    ],
)
def test_a_second_output_of_one_kind_is_refused(line):
    result = h264ec(*line.split())
    assert (result.status, "given twice" in result.err) == (2, True)


@pytest.mark.parametrize("name", ["in.mp4", "in.mkv", "in.ts"])
def test_other_tracks_are_named(stream, program, name):
    program("ffmpeg")
    succeeds("copy", stream, "-o", "silent.mp4")
    ffmpeg("-i", "silent.mp4", "-f", "lavfi", "-i", "sine=d=0.4", "-c:v", "copy", "-c:a", "aac", name)
    for command, output in [("copy", "a.mkv"), ("decode", "a.mp4"), ("encode", "a.264"), ("damage", "a.264")]:
        assert "left out: audio (" in succeeds(command, name, "-o", output).err
        assert "left out" not in succeeds(command, "silent.mp4", "-o", output).err
    assert "left out" not in succeeds("inspect", name).err


def test_a_session_names_its_other_media():
    description = format_session(Session("127.0.0.1", free_port(), 96, ()))
    for text, expected in [("", []), ("m=audio 5006 RTP/AVP 0\r\n", ["audio"])]:
        Path("in.sdp").write_text(description + text)
        with open_stream("in.sdp") as stream:
            assert stream.other_tracks == expected
