"""Watching a live link: the steady screen, the figures, and recording while showing."""

import json
import os
from itertools import chain, islice
from pathlib import Path

import pytest

import h264ec as package
from h264ec.io import open_stream
from h264ec.io.feedback import StandInFrame
from h264ec.io.rtp.transport.listener import Listener
from tests.support.commands import PATIENCE, h264ec, spawn, succeeds
from tests.support.loopback import bound_pair, free_port, port_of, send
from tests.support.rtp import packets_of


def test_a_steady_screen_outlasts_the_usual_timeout(pictures, monkeypatch):
    monkeypatch.setattr("h264ec.io.rtp.transport.listener.DEFAULT_TIMEOUT", 0.05)
    with open_stream(f"rtp://:{(port := free_port())}") as stream:
        send(chain(*packets_of(pictures)), port)
        frames = stream.frames(steady=0.1)
        assert len(list(islice((frame for frame in frames if isinstance(frame, StandInFrame)), 20))) == 20
        frames.close()
        assert stream.listener.silence is None


@pytest.mark.parametrize(("options", "seconds"), [([], "0.1"), (["--status"], "0.3"), (["-o", os.devnull], "0.3")])
def test_a_link_that_someone_watches_waits_longer_in_a_fade(pictures, monkeypatch, options, seconds):
    monkeypatch.setattr("h264ec.io.rtp.transport.listener.DEFAULT_TIMEOUT", 0.1)
    monkeypatch.setattr("h264ec.cli.stream_arguments._WATCHED_TIMEOUT", 0.3)
    port, iterate = free_port(), Listener.__iter__

    def after_sending(listener):
        send(chain(*packets_of(pictures)), port)
        return iterate(listener)

    monkeypatch.setattr(Listener, "__iter__", after_sending)
    output = [] if "-o" in options else ["-o", "out.264"]
    assert f"after {seconds} s without" in succeeds("copy", f"rtp://:{port}", *output, *options).err


def test_one_command_shows_records_and_gives_figures(stream, samples):
    url = f"rtp://:{free_port()}"
    options = ["--steady", 0.2, "--record", "got.264", "--status", "--status-json", "far.jsonl", "--timeout", PATIENCE]
    with spawn("decode", url, "-o", "out.y4m", *options) as process:
        assert b"listening" in process.stderr.readline()
        said = succeeds("copy", stream, "-o", url, "--status", "--status-json", "near.jsonl").err
        heard = process.communicate(timeout=PATIENCE)[1].decode()
    assert (process.returncode, "sender: " in said, "receiver: " in heard) == (0, True, True)
    assert "the sender ended the stream" in heard
    assert b"".join(frame.to_bytes() for frame in package.decode("got.264")) == samples
    near, far = (
        [json.loads(line) for line in Path(name).read_text().splitlines()] for name in ("near.jsonl", "far.jsonl")
    )
    assert (near[-1]["end"], far[-1]["end"]) == ("sender", "receiver")
    assert max(line["kbps"] for line in far) > 0 < far[-1]["concealed"]


def test_copy_to_a_pipe_writes_as_it_receives(pictures):
    with spawn("copy", f"rtp://:{(port := free_port())}", "-o", "-", "--timeout", PATIENCE) as process:
        assert b"listening" in process.stderr.readline()
        send(chain(*packets_of(pictures)), port)
        written = b""
        while pictures[-2][-1] not in written:
            written += (chunk := process.stdout.read1())
            assert chunk
        assert process.poll() is None


@pytest.mark.parametrize("option", [["--steady", 0.1], ["--record", "got.264"], ["--status"]])
def test_these_options_need_a_link(stream, option):
    assert h264ec("decode", stream, "-o", "out.y4m", *option).status == 2


def test_the_figures_overwrite_no_input(stream):
    before = stream.read_bytes()
    with bound_pair() as (udp, _):
        assert h264ec("copy", stream, "-o", f"rtp://:{port_of(udp)}", "--status-json", stream).status == 2
    assert stream.read_bytes() == before
