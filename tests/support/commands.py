"""Runs h264ec and FFmpeg as a user would."""

import io
import os
import subprocess
import sys
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

from h264ec.cli import main

COMMAND = [sys.executable, "-m", "h264ec"]
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(Path(__file__).resolve().parents[2])}
PATIENCE = 120


class Result(NamedTuple):
    status: int
    out: str
    err: str


def h264ec(*arguments):
    """Run a command in this process, which is much quicker than starting one."""
    out, err = io.TextIOWrapper(io.BytesIO(), write_through=True), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        status = main([str(argument) for argument in arguments])
    assert "internal error" not in err.getvalue()
    return Result(status, out.buffer.getvalue().decode(), err.getvalue())


def succeeds(*arguments):
    result = h264ec(*arguments)
    assert result.status == 0, result.err
    return result


def spawn(*arguments, **options):
    """A command in a process of its own, with pipes, which is killed if the block leaves it running."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return running([*COMMAND, *arguments], env=ENVIRONMENT, **pipes | options)


@contextmanager
def running(command, **options):
    with subprocess.Popen([str(word) for word in command], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def ffmpeg(*arguments):
    command = ["ffmpeg", "-v", "error", "-nostdin", "-y", *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, timeout=PATIENCE).stdout


def ffmpeg_frames(path):
    """Every frame that FFmpeg decodes, as raw I420."""
    return ffmpeg("-i", path, "-vsync", "passthrough", "-f", "rawvideo", "-")
