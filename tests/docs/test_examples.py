"""Runs the fenced examples of README.md and docs/.

A page's `sh` and `python` blocks run in order, in a scratch folder that holds the files of the `samples` fixture.
A block that cannot run there has `<!-- not run: REASON -->` on the line above it.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import NamedTuple

import pytest

from h264ec import Encoder
from h264ec.channel import damage
from h264ec.cli import COMMANDS, _build_parser
from h264ec.lab.experiment import parse_experiment
from tests.support.scenery import small_clip, write_clip

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SHELLS = ("sh", "bash", "shell")
FENCE = re.compile(
    r"^(?:<!-- not run: (?P<excuse>[^\n]+) -->\n+)? *```(?P<language>\w*)\n(?P<code>.*?)^ *```$", re.M | re.S
)


class Block(NamedTuple):
    language: str
    code: str
    runs: bool


def blocks_of(page, *languages):
    found = [Block(match["language"], match["code"], not match["excuse"]) for match in FENCE.finditer(page.read_text())]
    return [block for block in found if block.language in languages]


def pages_with(*languages, running=False):
    chosen = [page for page in PAGES if any(block.runs or not running for block in blocks_of(page, *languages))]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.name)


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder, frames = tmp_path_factory.mktemp("samples"), small_clip(12)
    for name in ("clip.y4m", "foreman_cif.y4m", "foreman_qcif.y4m"):
        write_clip(folder / name, frames)
    encoder = Encoder(frames[0].width, frames[0].height, format=frames[0].format, qp=28, slice_mbs=11, aud=True)
    stream = b"".join(map(encoder.encode, frames)) + encoder.flush()
    (folder / "clean.264").write_bytes(stream)
    (folder / "hit.264").write_bytes(damage(stream, loss=0.05, ber=1e-4, seed=1)[0])
    return folder


@pages_with("python", *SHELLS, running=True)
def test_examples_run(page, samples, tmp_path):
    """In order, in one folder. Each Python block goes on from the ones before it."""
    shutil.copytree(samples, tmp_path, dirs_exist_ok=True)
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    preamble = f'h264ec() {{ {shlex.quote(sys.executable)} -m h264ec "$@"; }}\n'
    program = []
    for block in blocks_of(page, "python", *SHELLS):
        if block.runs and block.language == "python":
            program.append(block.code)
        elif block.runs:
            program.append(
                f"__import__('subprocess').run({['bash', '-euo', 'pipefail', '-c', preamble + block.code]}, check=True)"
            )
    done = subprocess.run(
        [sys.executable, "-c", "\n".join(program)],
        cwd=tmp_path,
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        errors="replace",
        timeout=600,
    )
    assert done.returncode == 0, done.stderr


def h264ec_commands(code):
    for line in code.replace("\\\n", " ").splitlines():
        for command in re.findall(r"(?:^|[|;&] *)h264ec ([^|;&<>]*)", line):
            yield shlex.split(command, comments=True)


@pages_with(*SHELLS)
def test_commands_use_real_options(page):
    """This covers the blocks that cannot run."""
    for block in blocks_of(page, *SHELLS):
        for words in h264ec_commands(block.code):
            if not {"--help", "--version"} & set(words):
                assert _build_parser(COMMANDS).parse_args(words).command == words[0]
                assert all((ROOT / word).exists() for word in words if word.startswith("experiments/"))


@pages_with("python")
def test_python_blocks_compile(page):
    for block in blocks_of(page, "python"):
        compile(block.code, page.name, "exec")


@pages_with("toml", running=True)
def test_toml_blocks_are_experiments(page):
    for block in blocks_of(page, "toml"):
        assert not block.runs or parse_experiment(tomllib.loads(block.code)).conditions


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!\w+:|#)([^)#\s]+)", FENCE.sub("", page.read_text()))
    assert [target for target in targets if not (page.parent / target).exists()] == []
