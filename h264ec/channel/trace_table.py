"""Finds the heading of a loss trace that is a table, and reads its column."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import takewhile
from typing import NamedTuple

from h264ec.errors import InputError

LOST_NAMES = ("lost", "loss", "losses", "dropped", "drop", "erased")
RECEIVED_NAMES = ("received", "recv", "rx", "delivered", "arrived", "ok", "success", "ack", "acked", "good")
WIDEST_TABLE = 7
"""Longer rows of nothing but 0 and 1 are those of a pattern."""
MAX_TITLE_LINES = 100
_ROWS_MEASURED = 100
# It looks like a comment: #REF!, #N/A, #WERT!.
FAILED_FORMULA = re.compile(
    r"#(?:[¡¿]?[^\W\d_a-z]{2,12}(?:/0)?[!?]|[^\W\d_a-z]/[^\W\d_a-z]|NV)(?=\s*(?:$|[\d\"',;|#]))"
)
_FILLERS = ("is", "was", "packet", "packets", "pkt", "flag")
_DELIMITERS = "\t;|,"  # The comma is last, since the others go with a decimal comma.
_VALUE = re.compile(r"(?P<digit>[01])(?:[.,]0+)?(?:e\+?0+)?|(?P<true>true)|false", re.IGNORECASE)
_MISSING_VALUE = re.compile(r"n/?a|nan|null|none|error|[-?]+", re.IGNORECASE)


class Column(NamedTuple):
    digits: list[int]
    counts_received: bool


def read_column(path: str, lines: Sequence[str]) -> Column | None:
    """None unless the lines hold a table of several columns whose heading names the one to read."""
    titles = len(list(takewhile(lambda line: is_title(line.partition("#")[0]), lines[:MAX_TITLE_LINES])))
    # From the bottom, since a title may mention losses too.
    for index in reversed(range(min(titles + 1, len(lines)))):
        failures = []
        for heading in _readings_as_heading(lines[index], lines[index + 1 : index + 2]):
            try:
                if column := _read_under(path, heading, lines, index):
                    return column
            except InputError as error:
                failures.append(error)
        if failures:
            raise failures[0]
    return None


def is_title(text: str) -> bool:
    """Whether a line without its comment is empty, or words that cannot be data."""
    words = re.findall(r"[^\s,;|\"']+", text)
    if not words:
        return True
    digits = [word for word in words if re.fullmatch(r"[01]+(?:\.0+)?", word)]
    if (
        _MISSING_VALUE.fullmatch(words[0])
        or not re.search(r"[^\W\d_]", text)
        or re.fullmatch(r"[01]+.?[01]*", words[0])
    ):
        return False
    has_value = any(_VALUE.fullmatch(cell) for cell in split(text, delimiter_of(text)) if delimiter_of(text) != " ")
    return not (has_value or _VALUE.fullmatch(words[0])) and len("".join(digits)) < 4 and len(digits) < 2


def meaning_of(name: str) -> str | None:
    """Whether a column of this name marks what was "lost" or what was "received", if either."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    word = " ".join(word for word in words if word not in _FILLERS)
    return "lost" if word in LOST_NAMES else "received" if word in RECEIVED_NAMES else None


def delimiter_of(text: str) -> str:
    unquoted = re.sub(r'"[^"]*"', "", text)
    return next((mark for mark in _DELIMITERS if mark in unquoted), " ")


def split(text: str, delimiter: str) -> list[str]:
    with suppress(csv.Error):
        return next((cells for _, cells in _rows([text], delimiter)), [])
    return [text]


class _Heading(NamedTuple):
    names: list[str]
    delimiter: str
    is_comment: bool


def _readings_as_heading(line: str, following: Sequence[str]) -> Iterator[_Heading]:
    """A # may start the heading, as NumPy writes it, start a comment after it, or be part of a name."""
    if re.fullmatch(r'(?:"")?[,;\t]"?0"?', line):
        if re.match(r"\d", "".join(following)):  # pandas: an index, and a column that has no name
            yield _Heading(["", "lost"], delimiter_of(line), is_comment=False)
        return
    is_comment = line.lstrip().startswith("#") and not line.startswith("\t#\t")  # An index, then a column named #.
    line = line.lstrip().removeprefix("#") if is_comment else line
    for text in dict.fromkeys([line, line.partition("#")[0], line.replace(" #", "#")]):
        delimiter = delimiter_of(text)
        choices = [split(text, delimiter)]
        if delimiter == " ":
            choices.append(re.split(" {2,}", text.strip()))
        for names in choices:
            if len(names) > 1 and any(map(meaning_of, names)) and not any(map(_VALUE.fullmatch, names)):
                yield _Heading(names, delimiter, is_comment)


def _read_under(path: str, heading: _Heading, lines: Sequence[str], index: int) -> Column | None:
    """None if the lines below do not look like its rows."""
    body = ["" if _is_comment(line) else line for line in lines[index + 1 :]]
    rows = [line.partition("#")[0] for line in body if line.strip(" \t,;|")]
    # A heading typed by hand may have another separator than the rows. A comma there could be a decimal one.
    marks = [mark for mark in heading.delimiter + "\t;| " if any(mark in line.strip(" ") for line in body)]
    delimiter = marks[0] if marks else heading.delimiter
    names, width = heading.names, max((len(split(row, delimiter)) for row in rows[:_ROWS_MEASURED]), default=0)
    is_loose = heading.is_comment or heading.delimiter == " "
    is_remark = heading.is_comment and (heading.delimiter == " " or len(rows) < 2)
    if not marks or (is_loose and width != len(names) and (is_remark or not 1 < width <= WIDEST_TABLE)):
        return None
    meanings = list(map(meaning_of, names))
    meaning = "lost" if "lost" in meanings else "received"
    column, place = meanings.index(meaning), f"{path}, line {index + 1}"
    if meanings.count(meaning) > 1:
        raise InputError(f"{place}: {meanings.count(meaning)} columns tell what was {meaning}; rename all but one")
    may_be_title = heading.delimiter == " " and (width > WIDEST_TABLE or meaning_of(" ".join(names)))
    if may_be_title and all(map(_VALUE.fullmatch, re.findall(r"[^\s;|,]+(?:,0+)?", " ".join(body)))):
        raise InputError(f"{place}: this may be a table's heading or a pattern's title; use commas, or delete it")
    number, digits = index + 1, []
    try:
        for offset, cells in _rows(body, delimiter):
            number = index + 1 + offset
            if any(cells):
                digits.append(_digit(f"{path}, line {number}", cells, names, column, delimiter))
    except csv.Error as error:
        raise InputError(f"{path}, after line {number}: this is not valid CSV: {error}") from error
    return Column(digits, meaning == "received") if digits else None


def _digit(place: str, cells: list[str], names: list[str], column: int, delimiter: str) -> int:
    if len(cells) > len(names):
        cells = cells[: next((i + (cell[0] != "#") for i, cell in enumerate(cells) if "#" in cell), len(cells))]
    if any(cells[len(names) :]) or (delimiter == " " and len(cells) != len(names)):
        raise InputError(
            f"{place}: the row has {len(cells)} cells and the heading {len(names)}; "
            "put quotes around a name or value that holds the separator, such as a decimal comma"
        )
    cell = cells[column] if column < len(cells) else ""
    if not (value := _VALUE.fullmatch(cell.partition(" #")[0].strip())):
        raise InputError(f"{place}: the column {names[column]!r} needs a 0 or 1 for each packet, not {cell!r}")
    return int(value["digit"] or bool(value["true"]))


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith("#") and not FAILED_FORMULA.match(line.lstrip())


def _rows(lines: Sequence[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each with the number of its last line."""
    texts = (line.replace("\t", " ").strip() if delimiter == " " else line.rstrip(" ") for line in lines)
    reader = csv.reader(texts, delimiter=delimiter, skipinitialspace=True, strict=True)
    for cells in reader:
        yield reader.line_num, [cell.strip() for cell in cells]
