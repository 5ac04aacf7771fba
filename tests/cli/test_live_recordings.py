"""However a live command ends, what it had stays in a file that plays, and it says why it ended."""

import json
import os
import resource
import signal
import time
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

import av
import pytest

from h264ec import decode
from h264ec.headers.access_units import locate_units
from h264ec.io import open_video
from h264ec.io.recording import PIPE_SECONDS
from h264ec.syntax.nal import annex_b
from tests.support.commands import PATIENCE, ffmpeg, spawn
from tests.support.loopback import free_port, send
from tests.support.rtp import packets_of
from tests.support.small_video import i420

FRAME_BYTES = 64 * 48 * 3 // 2
CONTAINERS = ["out.mp4", "out.mov", "out.mkv", "out.ts"]
REPORT = ["--report", "report.json"]


@contextmanager
def receiving(command, pictures, *arguments, **options):
    """The command's process, once the pictures have been sent to it."""
    port = free_port()
    with spawn(command, f"rtp://:{port}", *arguments, **options) as process:
        assert b"listening" in process.stderr.readline()
        send(chain(*packets_of(pictures)), port)
        yield process


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def report():
    return json.loads(Path("report.json").read_text())


def has_reported(count):
    try:
        return report()["summary"]["frames"] == count
    except (FileNotFoundError, json.JSONDecodeError):  # A read can overlap a write.
        return False


def played(name):
    """How many frames it holds, all of them whole."""
    if name.endswith((".y4m", ".yuv")):
        with open_video(name, "64x48") as video:
            return len(list(video))
    count = len(list(decode(name, strict=True)))
    if not name.endswith(".rtp"):
        with av.open(name) as container:
            assert len(list(container.decode(video=0))) == count
    return count


def ending(process):
    return process.stderr.read().decode(), process.wait(PATIENCE)


def limiting_files_to(size):
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


@pytest.mark.parametrize(
    ("number", "reason"), [(signal.SIGINT, "Ctrl-C"), (signal.SIGTERM, "SIGTERM"), (signal.SIGHUP, "SIGHUP")]
)
def test_a_signal_ends_the_recording_whole(pictures, number, reason):
    with receiving("decode", pictures, "-o", "out.mp4", *REPORT, "--timeout", 0) as process:
        wait_for(lambda: has_reported(12))
        process.send_signal(number)
        said, status = ending(process)
    assert (status, played("out.mp4"), report()["ended"]) == (0, 12, reason)
    assert f"ended: {reason}; kept out.mp4 and report.json" in said
    with av.open("out.mp4") as container:
        assert container.streams.video[0].frames == 12  # It has an ordinary index.
    assert sorted(os.listdir()) == ["out.mp4", "report.json"]


@pytest.mark.parametrize("name", ["out.y4m", "out.yuv", *CONTAINERS])
def test_a_killed_decoder_leaves_a_file_that_plays(pictures, name):
    with receiving("decode", pictures, "-o", name, *REPORT, "--timeout", 0) as process:
        wait_for(lambda: has_reported(12))
        process.kill()
    assert played(name) >= 11
    assert (len(report()["frames"]), report()["ended"]) == (12, None)
    assert sorted(os.listdir()) == [name, "report.json"]


@pytest.mark.parametrize("name", ["out.264", "out.rtp", *CONTAINERS])
def test_a_live_copy_is_on_disk_as_it_comes(pictures, name):
    with receiving("copy", pictures, "-o", name, "--timeout", 0):
        wait_for(lambda: Path(name).exists() and pictures[9][-1][-20:] in unpacked(name))
    assert played(name) >= 10


def unpacked(name):
    if name != "out.ts":
        return Path(name).read_bytes()
    with av.open(name) as container:
        return b"".join(map(bytes, container.demux(video=0)))


@pytest.mark.parametrize(
    ("command", "name"),
    [("decode", name) for name in ["out.y4m", "out.yuv", "out.mp4", "out.mkv", "out.ts"]]
    + [("copy", name) for name in ["out.264", "out.rtp", "out.mp4"]],
)
def test_a_full_disk_leaves_whole_frames(pictures, command, name):
    with receiving(command, pictures * 4, "-o", name, preexec_fn=limiting_files_to(30_000)) as process:
        said, status = ending(process)
    assert status == 1
    assert f"kept {name}" in said
    assert f"{name}: File too large" in said
    assert played(name) >= 5
    assert os.listdir() == [name]


def test_a_report_that_fills_the_disk_stays_whole(pictures):
    with receiving("decode", pictures, "-o", os.devnull, *REPORT, preexec_fn=limiting_files_to(4000)) as process:
        assert ending(process)[1] == 1
    assert 0 < len(report()["frames"]) < 12
    assert report()["ended"] == "error: report.json: File too large"


def test_a_later_unsupported_stream_keeps_the_frames_before_it(source, pictures, samples, program):
    program("ffmpeg")
    units = locate_units(ffmpeg("-i", source, "-c:v", "libx264", "-pix_fmt", "yuv444p", "-bf", 0, "-f", "h264", "-"))
    later = [[unit.data for unit in units if unit.picture == index] for index in range(12)]
    with receiving("decode", pictures + later, "-o", "out.yuv", *REPORT) as process:
        assert ending(process)[1] == 1
    assert Path("out.yuv").read_bytes()[: len(samples)] == samples
    assert "which h264ec does not decode" in report()["ended"]


def test_a_closed_viewer_keeps_the_report(pictures):
    with receiving("decode", pictures * 4, "-o", "-", *REPORT) as process:
        process.stdout.read(3 * FRAME_BYTES)
        process.stdout.close()
        said, status = ending(process)
    assert (status, report()["ended"]) == (0, "the reader of a pipe closed it")
    assert "ended: the reader of a pipe closed it; kept report.json" in said
    assert len(report()["frames"]) == report()["summary"]["frames"] >= 2


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("decode -o out.yuv --timeout 1", "timeout, after 1 s"),
        ("copy -o out.mkv --timeout 1", "timeout, after 1 s"),
        ("inspect --json --timeout 1", "timeout, after 1 s"),
        ("decode -o out.yuv --frames 3", "--frames 3"),
    ],
)
def test_it_says_why_it_ended(pictures, line, reason):
    command, *arguments = line.split()
    with receiving(command, pictures, *arguments) as process:
        said, status = ending(process)
    assert (status, f"ended: {reason}" in said) == (0, True)


def test_an_older_file_stays_until_a_frame_has_come():
    Path("out.y4m").write_bytes(b"old")
    with receiving("decode", [], "-o", "out.y4m", "--timeout", 0.1) as process:
        assert ending(process)[1] == 1
    assert (os.listdir(), Path("out.y4m").read_bytes()) == (["out.y4m"], b"old")


def test_a_copy_that_joins_late_plays_from_the_key_frame(pictures, samples):
    with receiving("copy", pictures[4:], "-o", "out.mp4", "--timeout", 1) as process:
        assert ending(process)[1] == 0
    assert i420(decode("out.mp4")).endswith(samples[8 * FRAME_BYTES :])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP, signal.SIGKILL])
def test_a_live_encoder_keeps_its_outputs(source, number):
    with spawn("encode", "-", "--live", "--fps", 1, "-o", "out.mp4", "--recon", "out.y4m", *REPORT) as process:
        process.stdin.write(source.read_bytes()[: 3 * FRAME_BYTES + 1000])
        process.stdin.flush()
        wait_for(lambda: has_reported(3))
        process.send_signal(number)
        is_killed = number == signal.SIGKILL
        assert ending(process)[1] == (-number if is_killed else 0)
    assert (played("out.mp4"), played("out.y4m"), len(report()["pictures"])) == (3 - is_killed, 3, 3)


@pytest.mark.parametrize(("command", "name"), [("decode", "out.y4m"), ("copy", "out.mkv"), ("copy", "out.mp4")])
def test_a_pipe_that_has_run_for_a_while_is_kept(pictures, command, name):
    with spawn(command, "-", "-o", name) as process:

        def feed():
            process.stdin.write(annex_b(chain(*pictures)))
            process.stdin.flush()
            time.sleep(PIPE_SECONDS / 4)
            return Path(name).exists()

        wait_for(feed)
        process.send_signal(signal.SIGHUP)
        said, status = ending(process)
    assert (status, "ended: SIGHUP" in said) == (128 + signal.SIGHUP, True)
    assert played(name) >= 12
