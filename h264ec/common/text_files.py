"""Reads the text files that people write by hand, in the encodings that their editors save."""

import codecs
import os
from pathlib import Path

from h264ec.errors import InputError

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_text(path: str | os.PathLike[str], legacy: str | None = None) -> str:
    """The file's text, with LF line ends, plain spaces and no byte-order mark. `legacy` reads what is not Unicode."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        if legacy is None or error.encoding != "utf-8":
            line = data.count(b"\n", 0, error.start) + 1
            message = f"{path}, line {line}: this is not UTF-8 or UTF-16 text; save the file as UTF-8"
            raise InputError(message) from error
        text = data.decode(legacy, "replace")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) >= 2 and data[:2].count(0) == 1:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"
