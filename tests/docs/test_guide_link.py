"""Runs the commands of docs/guide-link.md on loopback, with x264 as the camera's encoder and a file as the screen."""

import shlex
import subprocess
import sys

import pytest

import h264ec
from h264ec.io import open_video
from tests.docs.test_examples import ROOT, blocks_of
from tests.support.commands import ENVIRONMENT, PATIENCE, running
from tests.support.encoding import scene
from tests.support.loopback import LOOPBACK, free_port

WIDTH, HEIGHT, FRAMES = 64, 48, 12
STAND_INS = f"""
h264ec() {{ {shlex.quote(sys.executable)} -m h264ec "$@"; }}
ffplay() {{ cat >screen.y4m; }}
rpicam-vid() {{
    if [[ $* == *yuv420* ]]; then cat scene.yuv; return; fi
    x264 --quiet --tune zerolatency --threads 1 --input-res {WIDTH}x{HEIGHT} --fps 30 -o "${{@: -1}}" scene.yuv
}}
"""
RECORD, _, TRY, RECEIVE, *SENDERS = (block.code for block in blocks_of(ROOT / "docs/guide-link.md", "sh"))


def shell(code, port=0):
    for address in ("0.0.0.0:5004", "192.168.1.20:5004"):
        code = code.replace(address, f"{LOOPBACK}:{port}")
    assert code.count("://") == code.count(f"://{LOOPBACK}:")
    return ["bash", "-euo", "pipefail", "-c", STAND_INS + code.replace("1280x720", f"{WIDTH}x{HEIGHT}")]


def frames_in(path):
    with open_video(path) as video:
        return [frame.to_bytes() for frame in video]


@pytest.fixture(scope="module")
def folder(tmp_path_factory, program):
    program("x264")
    path = tmp_path_factory.mktemp("guide")
    (path / "scene.yuv").write_bytes(b"".join(frame.to_bytes() for frame in scene(WIDTH, HEIGHT, FRAMES)))
    subprocess.run(shell(RECORD + TRY), cwd=path, env=ENVIRONMENT, check=True, timeout=PATIENCE)
    return path


def test_the_recording_ends_as_the_camera_coded_it(folder):
    assert frames_in(folder / "seen.y4m")[-1] == list(h264ec.decode(folder / "camera.264"))[-1].to_bytes()


@pytest.mark.parametrize("send", SENDERS, ids=["protect", "encode"])
def test_the_screen_shows_what_is_sent(folder, send):
    port, options = free_port(), {"cwd": folder, "env": ENVIRONMENT}
    with running(shell(RECEIVE, port), stderr=subprocess.PIPE, **options) as receiver:
        assert b"listening" in receiver.stderr.readline()
        subprocess.run(shell(send, port), check=True, timeout=PATIENCE, **options)
        assert receiver.wait(PATIENCE) == 0
    shown = frames_in(folder / "screen.y4m")
    assert len(shown) == FRAMES
    if "protect" in send:
        assert shown == [frame.to_bytes() for frame in h264ec.decode(folder / "camera.264")]
