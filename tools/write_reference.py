"""Writes docs/reference.md from the docstrings. With --check, it only says whether that page is current."""

import argparse
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import griffe

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "reference.md"
# The public names, by the module that users import them from.
MODULES = {
    "h264ec": "decode Decoder Encoder Protector mend Frame DecodedFrame VideoFormat Limits draw_overlay "
    "Status Reason Damage Cause MbType H264Error InputError UnsupportedError LimitError ConcealmentError "
    "OptionError DamageError",
    "h264ec.mending": "Findings Stretch",
    "h264ec.io": "open_video Video open_writer upright open_stream Stream open_stream_writer StreamWriter",
    "h264ec.io.feedback": "RtpSender RtpReceiver",
    "h264ec.channel": "damage read_trace Channel DamageLog Hit Cut",
    "h264ec.concealment": "Context Blocks",
    "h264ec.payload": "pack Unpacker Payload hidden_bits capacity bytes_in",
    "h264ec.lab": "simulate",
    "h264ec.lab.results": "Results",
    "h264ec.lab.metrics": "mse psnr ssim ms_ssim bd_rate bd_psnr psnr_at_rate confidence_interval",
    "h264ec.lab.paper": "write_paper",
    "h264ec.lab.training": "export ExportedSamples Samples",
    "h264ec.datasets": "fetch locate names credit",
    "h264ec.testing": "valid_streams corrupted_streams random_stream build_stream Feature",
    "h264ec.fuzzing": "fuzz_decoder Fault",
}
HEAD = """\
# API reference

Each public function and class, with its docstring. [Python API](python-api.md) has examples, and is the place to start.
`python tools/write_reference.py` writes this page: change the docstrings, not the page.
"""
_BOUND_PARAMETERS = ("self", "cls", "draw")  # Hypothesis gives the last.
_STARS = {griffe.ParameterKind.var_positional: "*", griffe.ParameterKind.var_keyword: "**"}


def default_of(function: griffe.Function, parameter: griffe.Parameter) -> str:
    """A constant of the function's module is given by its value."""
    constant = function.module.members.get(str(parameter.default))
    return str(parameter.default if constant is None else constant.value)


def call(name: str, function: griffe.Function) -> str:
    """Without the types, which an editor shows."""
    words: list[str] = []
    for parameter in function.parameters:
        if parameter.kind is griffe.ParameterKind.keyword_only and not any(word[0] == "*" for word in words):
            words.append("*")
        if parameter.kind in _STARS:
            words.append(_STARS[parameter.kind] + parameter.name)
        elif parameter.default is not None:
            words.append(f"{parameter.name}={default_of(function, parameter)}")
        elif parameter.name not in _BOUND_PARAMETERS:
            words.append(parameter.name)
    return f"`{name}({', '.join(words)})`"


def members(owner: griffe.Class) -> Iterator[str]:
    """Those whose names say it all share a line."""
    plain, lines = [], []
    for name, member in owner.members.items():
        title = call(name, member) if isinstance(member, griffe.Function) else f"`{name}`"
        if name.startswith("_"):
            continue
        if member.docstring:
            lines.append(f"- {title}: {' '.join(member.docstring.value.split())}")
        else:
            plain.append(title)
    if plain or lines:
        yield "\n".join([f"- {', '.join(plain)}"] * bool(plain) + lines)


def section(name: str, item: griffe.Object) -> Iterator[str]:
    if not item.docstring:
        sys.exit(f"{item.path} is public, and needs a docstring")
    yield f"### `{name}`"
    if isinstance(item, griffe.Function):
        yield call(name, item)
    elif isinstance(start := item.members.get("__init__"), griffe.Function) and start.lineno:
        yield call(name, start)
    yield re.sub(r"^([a-z_]+): ", r"- `\1`: ", item.docstring.value, flags=re.MULTILINE)
    if isinstance(item, griffe.Class):
        yield from members(item)


def page() -> str:
    package, parts = griffe.load("h264ec", search_paths=[ROOT], allow_inspection=False), [HEAD.rstrip()]
    for path, names in MODULES.items():
        module = package.modules_collection[path]
        parts.append(f"## `{path}`")
        for name in names.split():
            item = module[name]
            parts += section(name, item.final_target if item.is_alias else item)
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    if not parser.parse_args().check:
        PAGE.write_text(page(), encoding="utf-8")
    elif PAGE.read_text(encoding="utf-8") != page():
        sys.exit("docs/reference.md is out of date: run python tools/write_reference.py")
