"""Reading a seekable file at any place, while FFmpeg's libraries read it too."""

import io
import os
import re
from collections.abc import Iterator
from typing import Any

_CHUNK_BYTES = 1 << 16
_MAX_MATCH_BYTES = 64


class StoredFile:
    """It leaves the file's position as it was."""

    def __init__(self, file: io.BufferedReader) -> None:
        self._file, self.start = file, file.tell()
        self.end = file.seek(0, os.SEEK_END)
        file.seek(self.start)

    def read(self, start: int, size: int) -> bytes:
        if not 0 <= start < self.end or size <= 0:
            return b""
        position = self._file.tell()
        self._file.seek(start)
        data = self._file.read(min(size, self.end - start))
        self._file.seek(position)
        return data

    def find(self, pattern: re.Pattern[bytes], start: int, end: int) -> Iterator[int]:
        """Where each match starts."""
        for offset in range(start, min(end, self.end), _CHUNK_BYTES):
            size = min(_CHUNK_BYTES, end - offset)
            matches = pattern.finditer(self.read(offset, size + _MAX_MATCH_BYTES))
            yield from (offset + match.start() for match in matches if match.start() < size)

    def joined(self, *parts: bytes | range) -> io.BufferedReader:
        """A file of these bytes and these ranges of ours, which read as zeros beyond our end."""
        return io.BufferedReader(_Joined(self, parts))


class _Joined(io.RawIOBase):
    def __init__(self, file: StoredFile, parts: tuple[bytes | range, ...]) -> None:
        self._file, self._parts, self._position = file, parts, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        self._position = max(offset + (0, self._position, sum(map(_size, self._parts)))[whence], 0)
        return self._position

    def readinto(self, buffer: Any, /) -> int:
        offset = self._position
        for part in self._parts:
            if piece := part[offset : offset + len(buffer)]:
                size = len(piece)
                buffer[:size] = (
                    self._file.read(piece.start, size).ljust(size, b"\0") if isinstance(piece, range) else piece
                )
                self._position += size
                return size
            offset -= _size(part)
        return 0


def _size(part: bytes | range) -> int:
    """On a 32-bit machine, `len` refuses a range of 2 GB."""
    return max(part.stop - part.start, 0) if isinstance(part, range) else len(part)
