"""The sending end of the erasure code: it writes the messages that docs/sei.md describes."""

import zlib
from itertools import pairwise
from typing import NamedTuple

from h264ec._kernels.repair.erasure_code import Window, symbol_count
from h264ec.syntax.protection import repair_unit
from h264ec.syntax.repair import MAX_PICTURE_UNITS, MAX_SOURCE_BYTES, NUMBER_RANGE, Entry, Repair, tag_of

# Bounds the work for each repair symbol, and for a receiver that solves for them.
WINDOW_UNITS = 256


class Group(NamedTuple):
    """The repair units that cover a picture's source units up to `end`."""

    end: int
    symbols: tuple[int, ...]
    """In each repair unit."""
    listed: int
    """The entries in each."""
    window_units: int
    """The most source units under each."""


class ErasureEncoder:
    """For each picture: `write` after each coding of it, then `commit`."""

    def __init__(self, symbol_bytes: int, has_long_tags: bool, most_bytes: int) -> None:
        self.symbol_bytes, self._has_long_tags, self._most_bytes = symbol_bytes, has_long_tags, most_bytes
        self._first = 0
        self._earlier: list[list[tuple[bytes, Entry]]] = []
        self._current: list[tuple[bytes, Entry]] = []

    def restart(self) -> None:
        """Nothing before a key frame is worth restoring any more."""
        self._earlier.clear()

    def take(self, units: list[bytes]) -> list[int]:
        """Takes the picture's source units, and returns the symbols of those that can be covered."""
        self._current = [
            (unit, Entry(tag_of(zlib.crc32(unit), self._has_long_tags), symbol_count(len(unit), self.symbol_bytes)))
            for unit in units[:MAX_PICTURE_UNITS]
            if len(unit) <= MAX_SOURCE_BYTES
        ]
        return [entry.size for _, entry in self._current]

    def write(self, groups: list[Group]) -> list[bytes]:
        sources = [source for picture in self._earlier for source in picture]
        start, index, units = len(sources), 0, []
        sources += self._current
        for end, counts, listed, most in filter(lambda group: group.symbols, groups):
            covered = sources[max(start + end - max(most, listed), 0) : start + end]
            entries = tuple(entry for _, entry in covered[len(covered) - min(listed, len(covered)) :])
            window_units = len(covered) if any(counts) else 0
            window = Window(
                self.symbol_bytes, self._first + end - window_units, [unit for unit, _ in covered[:window_units]]
            )
            for count in counts:
                message = Repair(
                    self._first, len(self._current), end, window_units, self.symbol_bytes, self._has_long_tags, index,
                    entries, b"",
                )  # fmt: skip
                count = min(count, NUMBER_RANGE - 1 - index)
                units.append(self._fitted(message._replace(symbols=window.encode(message.key, count))))
                index += count
        return units

    def commit(self, window_pictures: int) -> None:
        self._first = (self._first + len(self._current)) % NUMBER_RANGE
        self._earlier.append(self._current)
        del self._earlier[: max(len(self._earlier) + 1 - window_pictures, 0)]

    def _fitted(self, message: Repair) -> bytes:
        """Symbols that are mostly zeros grow by their escapes."""
        while len(unit := repair_unit(message)) > self._most_bytes and len(message.symbols) > self.symbol_bytes:
            message = message._replace(symbols=message.symbols[: -self.symbol_bytes])
        return unit


def split_evenly(total: int, parts: int) -> tuple[int, ...]:
    return tuple(end - start for start, end in pairwise(total * part // max(parts, 1) for part in range(parts + 1)))
