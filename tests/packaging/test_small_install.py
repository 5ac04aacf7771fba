"""The commands for links and recordings run without the lab's libraries, and the lab says what to install."""

import json
import subprocess
import sys

import pytest

from tests.support.scenery import small_clip, write_clip

WITHOUT_LARGE_LIBRARIES = """
import json, sys

class Absent:
    def find_spec(self, name, *_):
        if name in ("scipy", "plotly", "jinja2", "cloudpickle", "pooch", "matplotlib"):
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)

sys.meta_path.insert(0, Absent())
from h264ec.cli import main
print(json.dumps([main(command.split()) for command in sys.argv[1:]]))
"""


def run_small(folder, *commands):
    write_clip(folder / "clip.y4m", small_clip(4))
    command = [sys.executable, "-c", WITHOUT_LARGE_LIBRARIES, *commands]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1]), done.stderr


def test_the_main_commands_need_no_large_library(tmp_path):
    commands = [
        "--help",
        "encode clip.y4m -o clean.264 --bitrate 300 --loss-rate 0.1 --ber 1e-5",
        "encode clip.y4m -o plain.264 --slice-mbs 11",
        "protect plain.264 -o sent.264 --loss-rate 0.1",
        "damage sent.264 -o hit.264 --loss 0.2 --ber 1e-4 --seed 1",
        "decode hit.264 -o out.y4m",
        "mend hit.264 -o mended.264",
        "copy mended.264 -o mended.rtpdump",
        "inspect hit.264",
        "compare clean.264 clip.y4m",
    ]
    statuses, messages = run_small(tmp_path, *commands)
    assert statuses == [0] * len(commands), messages


@pytest.mark.parametrize(
    ("command", "advice"),
    [("simulate clip.y4m -o results", "cloudpickle jinja2 plotly scipy"), ("fetch jvt", "pooch")],
)
def test_a_missing_library_says_what_to_install(command, advice, tmp_path, monkeypatch):
    monkeypatch.delenv("H264EC_DATA", raising=False)
    statuses, messages = run_small(tmp_path, command)
    assert statuses == [1]
    assert f"install it with: pip install {advice}" in messages
