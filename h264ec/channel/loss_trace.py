"""Reads loss traces, as programs, people and spreadsheets write them."""

import os
import re
from itertools import pairwise

from h264ec.common.text_files import read_text
from h264ec.errors import InputError, OptionError

# A failed formula (#REF!, #N/A, #WERT!) looks like a comment, and a missing value (NaN) like a heading.
_FAILED_FORMULA = re.compile(
    r"#(?:[¡¿]?[^\W\d_a-z]{2,12}(?:/0)?[!?]|[^\W\d_a-z]/[^\W\d_a-z]|NV)(?=\s*(?:$|[\d\"',;|#]))"
)
_NO_HEADING = re.compile(r"n/?a|nan|null|none|true|false|error|[-?]+", re.IGNORECASE)
_EMPTY_CELL = re.compile(r"(?<=[\d\"']) *[,;] *[,;][,; ]*[\"']?\d|^ *[,;][\"' ]*\d[\"' ]*[,;][\"' ]*\d")
# Quotes around a digit, and what makes a lone digit 1.0 or 1.00e+00 (but not an empty "" cell).
_DECORATION = re.compile(r"""["'](?=\w)|(?<=\w)["']|(?<=\b[01])(?:\.0+(?:[eE]\+?0+)?|[eE]\+?0+)\b""")
_CELL = re.compile(r"[^\s,;|]+")
_COLUMN_BREAKS = "\t;|,"  # The comma is last, since the others go with a decimal comma.
_TITLE = re.compile(r"\W*[^\W\d_]{2}")
_PACKET_NUMBER = re.compile(r"0|[1-9][0-9]{0,6}")
"""A longer word is taken for a pattern, since patterns are often written eight or more packets to a word."""
_RULE = "a trace holds only a 0 or 1 for each packet"


def read_trace(path: str | os.PathLike[str], lost: int = 1) -> tuple[bool, ...]:
    """Read a loss pattern: a 0 or 1 for each packet, where `lost` is the digit that marks a loss.

    Spaces, commas, semicolons, quotes, `#` comments and one heading without digits are ignored. Of several columns,
    the one headed `lost` is read, and titles above that heading are ignored.
    """
    if lost not in (0, 1):
        raise OptionError(f"the digit that marks a lost packet is 0 or 1, not {lost!r}")
    lines = [(f"{path}, line {number}", line) for number, line in enumerate(read_text(path).split("\n"), 1)]
    rows = _without_heading([(place, text) for place, line in lines if _CELL.search(text := _content(place, line))])
    words = [word for _, text in rows for word in _CELL.findall(text)]
    if _are_packet_numbers(words):
        raise InputError(
            f"{path} looks like a list of packet numbers ({', '.join(words[:3])}), but {_RULE}, received or lost; "
            "if these are such digits, put a space between each two"
        )
    for place, text in rows:
        if other := re.search(r"[^01\s,;|]", text):
            raise InputError(f"{place}: found {other[0]!r}, but {_RULE}; start a comment with #")
    if not words:
        raise InputError(f"{path} holds no loss pattern: write a 0 or 1 for each packet")
    return tuple(int(digit) == lost for digit in "".join(words))


def _content(place: str, line: str) -> str:
    text = line.partition("#")[0]
    if failed := _FAILED_FORMULA.match(line, len(text)):
        raise InputError(f"{place}: found the spreadsheet error {failed[0]}, but {_RULE}")
    if _EMPTY_CELL.search(text):
        raise InputError(f"{place}: a cell is empty, but {_RULE}")
    return _DECORATION.sub("", text)


def _cells(text: str, heading: str) -> list[str]:
    """Split at the heading's separator, or at the row's own if it lacks that."""
    marks = [mark for mark in _COLUMN_BREAKS if mark in text]
    return text.split(next((mark for mark in marks if mark in heading), marks[0])) if marks else [text]


def _column_names(heading: str) -> list[str]:
    return [name.strip().lower() for name in _cells(heading, heading)]


def _without_titles(rows: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """Drops lines of words above a heading that has the column 'lost'."""
    for index, (_, text) in enumerate(rows):
        if "lost" in _column_names(text):
            return rows[index:]
        if not _TITLE.match(text):
            break
    return rows


def _without_heading(rows: list[tuple[str, str]]) -> list[tuple[str, str]]:
    rows = _without_titles(rows)
    if not rows or re.search(r"\d", rows[0][1]):
        return rows
    (place, heading), *data = rows
    names = _column_names(heading)
    if _NO_HEADING.fullmatch(first := _CELL.findall(heading)[0]):
        raise InputError(f"{place}: found {first!r}, but {_RULE}")
    table = [(place, _cells(text, heading)) for place, text in data]
    if sum(map(bool, names)) < 2 or not any(len(cells) == len(names) for _, cells in table):
        return data
    if names.count("lost") != 1:
        raise InputError(f"{place}: the table has {len(names)} columns, but {_RULE}; head the one to read 'lost'")
    column = names.index("lost")
    for place, cells in table:
        if len(cells) <= column or cells[column].strip() not in ("0", "1"):
            raise InputError(f"{place}: the column 'lost' needs a 0 or 1 for each packet")
    return [(place, cells[column]) for place, cells in table]


def _are_packet_numbers(words: list[str]) -> bool:
    """10, 11, 101 could be seven packets. A pattern in words has one width, and repeats words in no order."""
    if len(words) < 2 or set(words) <= {"0", "1"} or not all(map(_PACKET_NUMBER.fullmatch, words)):
        return False
    numbers, widths = list(map(int, words)), list(map(len, words))
    is_wrapped = len(set(widths[:-1])) == 1 and widths[-1] <= widths[0]
    if is_wrapped:
        return all(a < b for a, b in pairwise(numbers))
    return len(set(numbers)) == len(numbers) or numbers == sorted(numbers)
