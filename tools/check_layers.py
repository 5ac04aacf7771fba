"""Checks the import direction where import-linter cannot: within h264ec/_kernels, and into its compiled modules.

Usage: python tools/check_layers.py [PACKAGE]
"""

import posixpath
import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1] / "h264ec"
# What pyproject.toml puts beside or below the kernels, and the stream builder that tests them.
PURE_PYTHON = ("common", "errors", "limits", "syntax", "testing")
TOP_LEVEL = "the top level"
# Lowest first. A folder may use itself and the rows before its own.
LAYERS = [
    (TOP_LEVEL, "dsp"),
    ("picture",),
    ("bitstream", "conceal", "look_ahead", "quality"),
    ("decode", "encode"),
    ("repair",),
    ("assemble",),
]
RANKS = {folder: rank for rank, folders in enumerate(LAYERS) for folder in folders}
SUFFIXES = (".c", ".h", ".pxd", ".pxi", ".py", ".pyi", ".pyx")

_INCLUDE = re.compile(r"""^[ \t]*(?:#[ \t]*include|include|cdef extern from)[ \t]*["<']+([^">'\n]+)""", re.MULTILINE)
_IMPORT = re.compile(r"^[ \t]*(?:from[ \t]+([\w.]+)[ \t]+)?c?import\b[ \t]*(\([^)]*\)|(?:\\\n|[^\n])+)", re.MULTILINE)


def violations(package: Path) -> Iterator[str]:
    yield from _kernel_violations(package / "_kernels")
    for path in sorted(package.rglob("*.py")):
        source, text = path.relative_to(package), path.read_text()
        if (own := source.parts[0].removesuffix(".py")) in PURE_PYTHON:
            for position in sorted({at for at, name in _imports(text, source) if name[:1] == ["_kernels"]}):
                yield f"{source}:{_line(text, position)}: {own} may not use _kernels"


def _kernel_violations(kernels: Path) -> Iterator[str]:
    for path in sorted(path for path in kernels.rglob("*") if path.suffix in SUFFIXES):
        source, text = path.relative_to(kernels), path.read_text()
        own = _layer_of(source.parts, kernels)
        if own not in RANKS:
            yield f"_kernels/{source}: {own} has no place in LAYERS"
            continue
        uses = set(_includes(text, source, kernels))
        for position, name in _imports(text, "_kernels" / source):
            is_kernel = name[:1] == ["_kernels"]
            uses.add((position, _layer_of(name[1:], kernels) if is_kernel else ".".join(["h264ec", *name[:1]])))
        for position, used in sorted(uses):
            # core.pxd declares the C of dsp and picture for all Cython modules.
            declares_core = source == Path("core.pxd") and used == "picture" and _INCLUDE.match(text, position)
            if not declares_core and not _may_use(own, used):
                yield f"_kernels/{source}:{_line(text, position)}: {own} may not use {used}"


def _line(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _may_use(own: str, used: str) -> bool:
    if used not in RANKS:
        return used == "h264ec.errors"
    return used == own or RANKS[used] < RANKS[own] or RANKS[used] == 0


def _layer_of(parts: Sequence[str], kernels: Path) -> str:
    return parts[0] if parts and (kernels / parts[0]).is_dir() else TOP_LEVEL


def _includes(text: str, source: Path, kernels: Path) -> Iterator[tuple[int, str]]:
    """Like the compiler, looks beside the file first and then in the kernels' root."""
    for match in _INCLUDE.finditer(text):
        names = (posixpath.normpath(source.parent / match[1]), posixpath.normpath(match[1]))
        if found := next((name for name in names if (kernels / name).is_file()), None):
            yield match.start(), _layer_of(found.split("/"), kernels)


def _imports(text: str, source: Path) -> Iterator[tuple[int, list[str]]]:
    """Each name imported from h264ec, as its parts after that one."""
    package = ["h264ec", *source.parent.parts]
    for match in _IMPORT.finditer(text):
        module = match[1] or ""
        dots = len(module) - len(module.lstrip("."))
        start = package[: len(package) + 1 - dots] if dots else []
        for name in re.findall(r"([\w.*]+)(?:\s+as\s+\w+)?", re.sub("#.*", "", match[2])):
            parts = [*start, *filter(None, f"{module}.{name}".split("."))]
            if parts[:1] == ["h264ec"]:
                yield match.start(), parts[1:]


if __name__ == "__main__":
    sys.exit("\n".join(violations(Path(sys.argv[1]) if sys.argv[1:] else PACKAGE)) or None)
