"""The body of a repair message: a list of source units, and repair symbols over them. docs/sei.md gives its layout."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

NUMBER_RANGE = 1 << 16
MAX_PICTURE_UNITS = 8192
MAX_WINDOW_UNITS = 512
MAX_SYMBOL_BYTES = 4096
MAX_SOURCE_BYTES = 1 << 16
MAX_MEASURED_BYTES = (1 << 28) - 1
"""Takes the place of MAX_SOURCE_BYTES where entries give lengths in bytes."""
LEAST_FRAGMENT_BYTES = 128
"""A message that asks for shorter fragments gets these."""
SHORT_TAG_SYMBOLS = 15
"""The most symbols of a unit whose short entry takes only two bytes."""
_SHORT_TAG_MASK = 0xFFF
_MAX_NUMBER_BYTES = 4
_SHORT_LENGTH_BITS = {False: 4, True: 12}  # by `has_lengths`


class Entry(NamedTuple):
    """How a receiver knows a source unit, which carries no number of its own."""

    tag: int
    size: int
    """In symbols, or with `has_lengths` in bytes."""


class Repair(NamedTuple):
    first: int
    """The number of the picture's first source unit."""
    picture_units: int
    end: int
    """The entries and the window both end before this unit, counted from the picture's first."""
    window_units: int
    symbol_bytes: int
    has_long_tags: bool
    symbol_index: int
    """Of the first repair symbol, among those of the picture."""
    entries: tuple[Entry, ...]
    symbols: bytes
    has_lengths: bool = False
    """Version 2: the entries count bytes, so they hold whatever the size of the symbols."""
    fragment_symbols: int = 0
    """Version 2: asks the RTP sender to cut the picture's slices into fragments of so many symbols, unless it is 0."""

    @property
    def key(self) -> int:
        """What the factors of the first repair symbol are drawn from."""
        return self.first * NUMBER_RANGE + self.symbol_index


def tag_of(crc: int, is_long: bool) -> int:
    return crc if is_long else crc & _SHORT_TAG_MASK


def write_repair(message: Repair) -> bytes:
    entries = write_entries(message.entries, message.has_long_tags, message.has_lengths)
    return write_body(write_head(message), message.symbol_index, entries, message.symbols)


def write_head(message: Repair) -> bytes:
    """The fields before the symbol index, which the messages for one group of units share."""
    form = 2 * message.symbol_bytes + message.has_long_tags
    fields = message.picture_units, message.end, message.window_units, form
    return b"".join(
        [message.first.to_bytes(2), *map(_number, fields), _number(message.fragment_symbols) * message.has_lengths]
    )


def write_entries(entries: Iterable[tuple[int, int]], has_long_tags: bool, has_lengths: bool) -> list[bytes]:
    if has_long_tags:
        return [tag.to_bytes(4) + _number(size) for tag, size in entries]
    bits, width = _SHORT_LENGTH_BITS[has_lengths], 2 + has_lengths
    return [
        (tag << bits).to_bytes(width) + _number(size) if size >> bits else (tag << bits | size).to_bytes(width)
        for tag, size in entries
    ]


def write_body(head: bytes, symbol_index: int, entries: Sequence[bytes], symbols: bytes) -> bytes:
    return b"".join([head, _number(symbol_index), _number(len(entries)), *entries, symbols])


def read_repair(body: bytes, has_lengths: bool = False) -> Repair | None:
    """None unless the body is whole and within the limits above."""
    reader = _Reader(body)
    try:
        first = reader.fixed(2)
        picture_units = reader.number(1, MAX_PICTURE_UNITS)
        end, window_units = reader.number(1, picture_units), reader.number(0, MAX_WINDOW_UNITS)
        symbol_bytes, is_long = divmod(reader.number(2, 2 * MAX_SYMBOL_BYTES + 1), 2)
        fragment_symbols = reader.number(0, NUMBER_RANGE - 1) if has_lengths else 0
        symbol_index, entry_count = reader.number(0, NUMBER_RANGE - 1), reader.number(0, MAX_WINDOW_UNITS)
        most = MAX_MEASURED_BYTES if has_lengths else MAX_SOURCE_BYTES // symbol_bytes + 5
        entries, bits = [], _SHORT_LENGTH_BITS[has_lengths]
        for _ in range(entry_count):
            tag, size = (reader.fixed(4), 0) if is_long else divmod(reader.fixed(2 + has_lengths), 1 << bits)
            entries.append(Entry(tag, size or reader.number(1, most)))
    except ValueError:
        return None
    data = body[reader.position :]
    if len(data) % symbol_bytes or symbol_index + len(data) // symbol_bytes > NUMBER_RANGE:
        return None
    code = symbol_bytes, bool(is_long), symbol_index
    return Repair(first, picture_units, end, window_units, *code, tuple(entries), data, has_lengths, fragment_symbols)


@lru_cache(maxsize=1024)
def _number(value: int) -> bytes:
    """Unsigned LEB128"""
    return bytes([value]) if value < 0x80 else bytes([value & 0x7F | 0x80]) + _number(value >> 7)


class _Reader:
    def __init__(self, body: bytes) -> None:
        self._body, self.position = body, 0

    def fixed(self, size: int) -> int:
        self.position += size
        if self.position > len(self._body):
            raise ValueError
        return int.from_bytes(self._body[self.position - size : self.position])

    def number(self, low: int, high: int) -> int:
        value = 0
        for place in range(_MAX_NUMBER_BYTES):
            more, bits = divmod(self.fixed(1), 0x80)
            value |= bits << 7 * place
            if not more and low <= value <= high:
                return value
            if not more:
                break
        raise ValueError
