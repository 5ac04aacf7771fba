"""What can be fetched: the entries of files.toml and clips.toml."""

import tomllib
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from importlib import resources
from typing import Any

from h264ec.errors import OptionError

SETS = {
    "check": "modern clips that nothing was fitted on, for figures only",
    "fit": "modern clips for fitting and tuning",
    "classic": "the clips of the papers, and two in HD",
    "jvt": "Baseline streams of the ITU-T conformance suite",
    "wild": "streams with the quirks of real encoders and cameras",
    "high": "Main and High profile streams of I and P slices",
    "b-slices": "Main and High profile streams with B slices",
    "speed": "HD streams",
    "damaged": "streams with pictures missing",
    "unsupported": "streams beyond Baseline, one with B slices",
    "rows": "classic clips coded by JM, a slice for each macroblock row",
    "peers": "recorded figures of other encoders",
    "sources": "the files that the clips are made from",
}


@dataclass(frozen=True)
class File:
    name: str
    set: str
    folder: str
    """Its place in the cache and in a mirror."""
    sha256: str
    credit: str
    url: str | None = None
    """None where only a mirror has it."""
    archive_md5: str | None = None
    """Where `url` is a ZIP archive that holds the file: the archive's published digest."""
    md5: str | None = None
    """Of a stream's frames as raw I420."""
    frames: int | None = None

    @property
    def path(self) -> str:
        return f"{self.folder}/{self.name}"


@dataclass(frozen=True)
class Clip:
    name: str
    set: str
    source: str
    sha256: str
    """Of its frames as raw I420."""
    filter: str | None = None
    """For FFmpeg."""
    frames: int | None = None
    """The most to take."""
    alternating: list[int] | None = None
    """Where the source alternates two clips: the frame at which they start, and 0 for the first or 1 for the second."""


@cache
def files() -> dict[str, File]:
    return {name: File(name, **keys) for name, keys in _read("files.toml").items()}


@cache
def clips() -> dict[str, Clip]:
    return {name: Clip(name, **keys) for name, keys in _read("clips.toml").items()}


def find(name: str) -> File | Clip:
    entries = _entries()
    if name in SETS:
        raise OptionError(f"{name!r} is a set; its members are {', '.join(names(name))}")
    if name not in entries:
        close = get_close_matches(str(name), [*entries, *SETS], 1)
        hint = f"did you mean {close[0]!r}?" if close else "'h264ec fetch --list' shows them all"
        raise OptionError(f"no clip, stream or set is called {name!r}; {hint}")
    return entries[name]


def names(name: str) -> list[str]:
    """The members of a set. A clip or a stream is its own only member."""
    return [each.name for each in _entries().values() if each.set == name] if name in SETS else [find(name).name]


def source_of(name: str) -> File:
    """The file that has to be fetched for a name."""
    entry = find(name)
    return files()[entry.source] if isinstance(entry, Clip) else entry


def credit(name: str) -> str:
    """Whose it is, and where it is published."""
    source = source_of(name)
    return f"{source.credit}: {source.url or 'no public address'}"


def _entries() -> dict[str, File | Clip]:
    return {**clips(), **files()}


def _read(name: str) -> dict[str, Any]:
    return tomllib.loads(resources.files("h264ec.datasets").joinpath(name).read_text("utf-8"))
