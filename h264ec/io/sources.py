"""The files behind an input's name, which may be a pattern of numbered images or a playlist."""

import os
import re
import shlex
from collections.abc import Iterator
from contextlib import suppress

FRAME_NUMBER = re.compile(r"%(0?\d{0,2})d")
_MAX_PLAYLIST_BYTES = 1 << 24
_CONCAT, _HLS = b"ffconcat version", b"#EXTM3U"


def files_behind(name: str) -> Iterator[str]:
    """The name itself, and each file that reading it may open."""
    waiting, playlists = [name], set()
    while waiting:
        yield (name := waiting.pop())
        with suppress(OSError, ValueError):
            if not os.path.exists(name):
                yield from _numbered_files(name)
            elif os.path.isfile(name) and (real := os.path.realpath(name)) not in playlists:
                playlists.add(real)
                waiting += (os.path.join(os.path.dirname(name), entry) for entry in _playlist_entries(name))


def _numbered_files(pattern: str) -> list[str]:
    if not FRAME_NUMBER.search(pattern):
        return []
    from glob import escape, glob

    parts = FRAME_NUMBER.split(pattern)[::2]
    numbered = re.compile("[0-9]+".join(map(re.escape, parts)))
    return list(filter(numbered.fullmatch, glob("*".join(map(escape, parts)))))


def _playlist_entries(name: str) -> list[str]:
    with open(name, "rb") as file:
        head = file.read(len(_CONCAT))
        if not head.startswith((_CONCAT, _HLS)):
            return []
        text = os.fsdecode(head + file.read(_MAX_PLAYLIST_BYTES)).replace("\0", "")
    lines = [line.strip() for line in text.splitlines()]
    if head == _CONCAT:
        return [word for line in lines if line.startswith("file") for word in shlex.split(line)[1:2]]
    return [line for line in lines if line and not line.startswith("#")] + re.findall(r'URI="([^"]+)"', text)
