"""Runs the fenced examples of README.md and docs/.

A page's `sh` and `python` blocks run in order, in an empty folder. If the page links to the README's sample folder,
that holds what the README's commands put there.
A block that cannot run there has `<!-- not run: REASON -->` on the line above it.
"""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import NamedTuple

import pytest

from h264ec.cli import COMMANDS, _build_parser
from h264ec.lab.experiment import parse_experiment

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SAMPLE_LINK = "(../README.md#a-sample-folder)"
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


def run_blocks(blocks, folder):
    """In order. Each Python block goes on from the ones before it, and a `cd` holds for all later blocks."""
    preamble = f'h264ec() {{ {shlex.quote(sys.executable)} -m h264ec "$@"; }}\n'
    program = []
    for block in filter(lambda block: block.runs, blocks):
        if block.language == "python":
            program.append(block.code)
        else:
            command = ["bash", "-euo", "pipefail", "-c", preamble + block.code]
            program.append(f"__import__('subprocess').run({command}, check=True)")
            program += [f"__import__('os').chdir({name!r})" for name in re.findall(r"\bcd (\S+)", block.code)]
    done = subprocess.run(
        [sys.executable, "-c", "\n".join(program)],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        errors="replace",
        timeout=600,
    )
    assert done.returncode == 0, done.stderr


@pytest.fixture(scope="module")
def sample_folder(tmp_path_factory):
    parent = tmp_path_factory.mktemp("reader")
    run_blocks([block for block in blocks_of(PAGES[0], *SHELLS) if "h264ec sample" in block.code], parent)
    (folder,) = parent.iterdir()
    return folder


@pages_with("python", *SHELLS, running=True)
def test_examples_run_and_replace_no_file(page, sample_folder, tmp_path):
    given = {path.name: path.read_bytes() for path in sample_folder.iterdir() if SAMPLE_LINK in page.read_text()}
    for name, data in given.items():
        (tmp_path / name).write_bytes(data)
    run_blocks(blocks_of(page, "python", *SHELLS), tmp_path)
    assert [name for name, data in given.items() if (tmp_path / name).read_bytes() != data] == []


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


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text()), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    links = re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", FENCE.sub("", page.read_text()))
    targets = [(page.parent / name if name else page, anchor) for name, anchor in links]
    assert [(path.name, at) for path, at in targets if not path.exists() or (at and at not in anchors_of(path))] == []
