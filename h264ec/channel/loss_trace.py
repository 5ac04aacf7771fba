"""Reads loss traces, as programs, people and spreadsheets write them."""

import os
import re
from itertools import pairwise, takewhile
from typing import NamedTuple

from h264ec.channel import trace_table as table
from h264ec.common.text_files import read_text
from h264ec.errors import InputError, OptionError

_EMPTY_CELL = re.compile(r"(?<=[\d\"']) *[,;] *[,;][,; ]*[\"']?\d|^ *[,;][\"' ]*\d[\"' ]*[,;][\"' ]*\d")
# Quotes around a digit, and what makes a lone digit 1.0 or 1.00e+00 (but not an empty "" cell).
_DECORATION = re.compile(r"""["'](?=\w)|(?<=\w)["']|(?<=\b[01])(?:\.0+(?:[eE]\+?0+)?|[eE]\+?0+)\b""")
_DECIMAL_COMMA = re.compile(r"(?<=\b[01]),0+(?:[eE]\+?0+)?\b")
_TRUTH = re.compile(r"\b(?:(true)|false)\b", re.IGNORECASE)
_ONE_NUMBER = {(digit, commas) for digit in "01" for commas in (0, 1)}
_CELL = re.compile(r"[^\s,;|]+")
_PACKET_NUMBER = re.compile(r"0|[1-9][0-9]{0,6}")
"""A longer word is taken for a pattern, since patterns are often written eight or more packets to a word."""
_LOST, _RECEIVED = "|".join(table.LOST_NAMES), "|".join(table.RECEIVED_NAMES)
_SAYS_ZERO_IS_LOST = re.compile(rf"(?<![a-z])(?:{_RECEIVED}|(?:\b0\W+(?:is |means )?|not?[\W_]+)(?:{_LOST}))(?![a-z])")
_RULE = "a trace holds only a 0 or 1 for each packet"
_NAME_IT = "head the one to read 'lost' or 'received'"


class _Row(NamedTuple):
    place: str
    text: str


def read_trace(path: str | os.PathLike[str], lost: int = 1) -> tuple[bool, ...]:
    """Read a loss pattern: a 0 or 1 for each packet, where `lost` is the digit that marks a loss.

    Separators, quotes, titles and `#` comments are ignored. Of a table, the column headed `lost` is read, or else the
    one headed `received`, in which 0 always marks a loss. A file that could be read in two ways is refused.
    """
    if lost not in (0, 1):
        raise OptionError(f"the digit that marks a lost packet is 0 or 1, not {lost!r}")
    lines = read_text(path, legacy="cp1252").split("\n")
    column = table.read_column(str(path), lines) or _read_pattern(str(path), lines, lost)
    return tuple(digit == (0 if column.counts_received else lost) for digit in column.digits)


def _read_pattern(path: str, lines: list[str], lost: int) -> table.Column:
    rows = [_Row(f"{path}, line {number}", line) for number, line in enumerate(lines, 1)]
    texts = list(map(_without_comment, rows))
    above = len(list(takewhile(lambda row: table.is_title(row.text), texts)))
    titles, data = ([row for row in part if _CELL.search(row.text)] for part in (texts[:above], texts[above:]))
    if not data:
        raise InputError(f"{path} holds no loss pattern: write a 0 or 1 for each packet, or {_NAME_IT}")
    data = _without_decimal_commas(_without_column_number(list(map(_truths_as_numbers, data))))
    for place, text in data:
        if _EMPTY_CELL.search(text):
            raise InputError(f"{place}: a cell is empty, but {_RULE}")
    data = _without_count([_Row(place, _DECORATION.sub("", text)) for place, text in data])
    _check_one_column(titles[-1] if titles else None, data, of_digits=False)
    digits = _digits(path, data)
    _check_one_column(None, data, of_digits=True)
    return table.Column(digits, _counts_received(rows[:above], titles, lost))


def _without_comment(row: _Row) -> _Row:
    text = row.text.partition("#")[0]
    if failed := table.FAILED_FORMULA.match(row.text, len(text)):
        raise InputError(f"{row.place}: found the spreadsheet error {failed[0]}, but {_RULE}")
    return _Row(row.place, text)


def _counts_received(above: list[_Row], titles: list[_Row], lost: int) -> bool:
    if meanings := [meaning for row in above if (meaning := table.meaning_of(row.text))]:
        return meanings[-1] == "received"
    for place, text in titles if lost == 1 else ():
        if _SAYS_ZERO_IS_LOST.search(text.lower()):
            raise InputError(
                f"{place}: {text.strip()!r} suggests that 0 marks a loss; if so, say it with --trace-lost 0, "
                "and if not, head the digits 'lost'"
            )
    return False


def _truths_as_numbers(row: _Row) -> _Row:
    return _Row(row.place, _TRUTH.sub(lambda word: "1.0" if word[1] else "0.0", row.text))


def _without_column_number(rows: list[_Row]) -> list[_Row]:
    """pandas heads a column without a name 0, which shows above values such as 1.0."""
    is_headed = rows[0].text.strip('" ') == "0" and all(re.fullmatch(r'"?[01][.,]0"?', row.text) for row in rows[1:])
    return rows[1:] if is_headed and rows[1:] else rows


def _without_decimal_commas(rows: list[_Row]) -> list[_Row]:
    text = "\n".join(row.text for row in rows)
    cells = [_DECIMAL_COMMA.subn("", cell) for cell in re.findall(r"[^\s;|\"']+", text) if cell != ","]
    are_numbers = len(cells) > 1 and any(count for _, count in cells) and not set(cells) - _ONE_NUMBER
    if not are_numbers and not re.search(r"\b[01],00+\b", text):
        return rows
    if not are_numbers or not re.search(r"[;\t|\"]|,00", text):
        raise InputError(
            f"{rows[0].place}: a comma may be a decimal comma or part two cells; write each packet as a bare 0 or 1, "
            f"and if there are two columns, {_NAME_IT}"
        )
    return [_Row(place, _DECIMAL_COMMA.sub("", text)) for place, text in rows]


def _without_count(rows: list[_Row]) -> list[_Row]:
    """Drops a first line that gives the number of packets."""
    first, words = rows[0].text.strip(" \t,;|"), [word for row in rows[1:] for word in _CELL.findall(row.text)]
    if first in "01" or first != str(sum(map(len, words))):
        return rows
    if len(first) == len(words[0]) > 1 and not first.strip("01"):
        raise InputError(f"{rows[0].place}: {first} may be a count or packets; delete it, or join it to the next line")
    return rows[1:]


def _check_one_column(title: _Row | None, rows: list[_Row], of_digits: bool) -> None:
    """Before the digits are checked, a table shows by its heading or other values; after that, by its shape."""
    cells = [_CELL.findall(row.text) for row in rows]
    width = max(map(len, cells))
    if of_digits:
        marks = [set(row.text.strip()) & set(" \t,;|") for row, own in zip(rows, cells, strict=True) if len(own) > 1]
        is_narrow = width <= table.WIDEST_TABLE and all(len(cell) == 1 for own in cells for cell in own)
        is_table = len(rows) > 1 and width > 1 and bool(set.intersection(*marks)) and is_narrow
    else:
        names = table.split(title.text, table.delimiter_of(title.text)) if title else []
        is_table = width > 1 and len(names) == width
    if is_table:
        raise InputError(
            f"{(title or rows[0]).place}: this looks like a table of {width} columns, but {_RULE}; {_NAME_IT}, "
            "or write a pattern on one line"
        )


def _digits(path: str, rows: list[_Row]) -> list[int]:
    words = [word for row in rows for word in _CELL.findall(row.text)]
    if _are_packet_numbers(words):
        raise InputError(
            f"{path} looks like a list of packet numbers ({', '.join(words[:3])}), but {_RULE}, received or lost; "
            "if these are such digits, put a space between each two"
        )
    for place, text in rows:
        if other := re.search(r"[^\W\d_]+|[^01\s,;|]", text):
            raise InputError(
                f"{place}: found {other[0]!r}, but {_RULE}; start a comment with #, and of several columns {_NAME_IT}"
            )
    if not _is_wrapped(words):
        for word in words[:-1] if len(words[-1]) <= len(words[0]) else words:
            if len(word) > 1 and _PACKET_NUMBER.fullmatch(word):
                place = next(place for place, text in rows if word in _CELL.findall(text))
                raise InputError(
                    f"{place}: {word} may be a number or packets; delete it, or put spaces between its digits"
                )
    return list(map(int, "".join(words)))


def _is_wrapped(words: list[str]) -> bool:
    widths = list(map(len, words))
    return len(set(widths[:-1])) <= 1 and widths[-1] <= widths[0]


def _are_packet_numbers(words: list[str]) -> bool:
    """10, 11, 101 could be seven packets. A pattern in words has one width, and repeats words in no order."""
    if len(words) < 2 or set(words) <= {"0", "1"} or not all(map(_PACKET_NUMBER.fullmatch, words)):
        return False
    numbers = list(map(int, words))
    if _is_wrapped(words):
        return all(a < b for a, b in pairwise(numbers))
    return len(set(numbers)) == len(numbers) or numbers == sorted(numbers)
