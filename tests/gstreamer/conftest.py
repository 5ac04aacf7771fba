import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.commands import COMMAND, ENVIRONMENT, PATIENCE


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def environment(program, require, tmp_path_factory):
    """That of a shell in our virtual environment, after the documented step."""
    program("gst-launch-1.0")
    folder = tmp_path_factory.mktemp("it's gstreamer")
    active = ENVIRONMENT | {"PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])}
    script = 'eval "$("$@")"; env -0'
    done = subprocess.run(
        ["sh", "-c", script, "sh", *COMMAND, "gstreamer", "--folder", folder],
        env=active,
        capture_output=True,
        text=True,
    )
    found = dict(line.split("=", 1) for line in done.stdout.split("\0") if line)
    require(str(folder) in found.get("GST_REGISTRY_1_0", ""), f"GStreamer's Python loader ({done.stderr.strip()})")
    # The plugin files must find the package by themselves.
    found["PYTHONPATH"] = found["PYTHONPATH"].split(os.pathsep)[0]
    for name in ("avdec_h264", "x264enc", "rtph264pay"):
        require(subprocess.run(["gst-inspect-1.0", "--exists", name], env=found).returncode == 0, name)
    return found


@pytest.fixture
def launch(environment):
    """Runs a pipeline, and returns all that gst-launch-1.0 said."""

    def run(pipeline, status=0):
        words = ["gst-launch-1.0", "-v", *pipeline.split()]
        done = subprocess.run(words, env=environment, capture_output=True, text=True, timeout=PATIENCE)
        assert (bool(done.returncode), "Traceback" in done.stderr) == (bool(status), False), done.stderr
        assert "-WARNING" not in done.stderr
        return done.stdout + done.stderr

    return run
