"""The tables that an experiment gives, as CSV, JSON and text."""

import csv
import html
import io
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from h264ec import __version__
from h264ec.errors import InputError
from h264ec.io import atomic_output
from h264ec.lab.experiment import AXES
from h264ec.lab.settings import check_keys
from h264ec.lab.stored_json import parse_stored
from h264ec.lab.summary import ALL_CLIPS, SUMMARY_COLUMNS
from h264ec.lab.trial import Row

RESULTS_VERSION = 1
_FORMAT = "h264ec-results"
TABLES = ("trials", "summary", "curves")
JSON_FILE = "results.json"
PAPER_FOLDER = "paper"
_LONGEST_PRINTED_TABLE = 60
_USUAL_COLUMNS = (
    *("kbps", "clean_psnr", "psnr", "psnr_gain", "worst_gain", "equal_rate_gain", "ssim", "ms_ssim", "vmaf"),
    *("erased_psnr", "detection_rate", "located_distance", "repair_rate"),
    *("bd_psnr", "bd_rate", "psnr_at_rate", "gain_at_rate"),
)
PERCENTAGES = ("detection_rate", "location_rate", "repair_rate", "correction_rate", "rate_change", "bd_rate")
_DECIMALS = {"kbps": 1, "ssim": 4, "ms_ssim": 4, "decode_seconds": 3, "clean_gain": 3, "clean_equal_rate_gain": 3}


@dataclass(frozen=True, repr=False)
class Results:
    """Tidy tables: `pandas.DataFrame(results.trials)` works on each."""

    title: str
    trials: list[Row]
    """A row for each condition and seed."""
    summary: list[Row]
    """A row for each condition, and for its mean over the clips."""
    curves: list[Row]
    """A row for each set of conditions that differ only in the encoder's rate."""
    columns: Sequence[str] | None = None
    """The summary's columns to print."""

    @classmethod
    def read(cls, folder: str | os.PathLike[str]) -> "Results":
        """What `simulate` wrote into a folder, or its results.json."""
        path = Path(folder, JSON_FILE) if os.path.isdir(folder) else Path(folder)
        try:
            return cls.parse(path.read_bytes(), str(path))
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}; name a folder that simulate wrote") from error

    @classmethod
    def parse(cls, data: bytes, name: str) -> "Results":
        document = parse_stored(data, name, _FORMAT, RESULTS_VERSION, TABLES)
        if not document["summary"]:
            raise InputError(f"{name} has no summary")
        for row in document["summary"] + document["curves"]:
            for column in (*AXES, *row):
                if not _is_valid(column, row.get(column)):
                    raise InputError(f"{name}: the column {column!r} cannot hold {row.get(column)!r}")
        if not isinstance(columns := document.get("columns"), list | None):
            raise InputError(f"{name}: 'columns' is not a list")
        trials, summary, curves = (document[table] for table in TABLES)
        return cls(str(document.get("title")), trials, summary, curves, columns and list(map(str, columns)))

    def write(self, folder: Path) -> None:
        tables = {name: getattr(self, name) for name in TABLES}
        heading: Row = {"format": _FORMAT, "version": RESULTS_VERSION, "h264ec": __version__, "title": self.title}
        heading["columns"] = self.columns
        with atomic_output(folder / JSON_FILE) as file:
            file.write(json.dumps(heading | tables, allow_nan=False).encode())
        for name, rows in tables.items():
            with atomic_output(folder / f"{name}.csv") as file:
                file.write(as_csv([list(rows[0] if rows else AXES), *(list(row.values()) for row in rows)]))

    def ranked(self, by: str = "psnr") -> "Results":
        """The same with the summary sorted by a column, highest first, for each clip and channel."""
        check_keys([by], SUMMARY_COLUMNS, "the summary")
        groups: dict[tuple[str, str], list[Row]] = {}
        for row in self.summary:
            groups.setdefault((row["clip"], row["channel"]), []).append(row)
        ranks = [sorted(rows, key=lambda row: (row[by] is None, -(row[by] or 0))) for rows in groups.values()]
        return replace(self, summary=[row for rows in ranks for row in rows])

    def __str__(self) -> str:
        return "\n\n".join(_as_text(*table) for table in self._shown_tables())

    def __repr__(self) -> str:
        return f"<Results {self.title!r}: {len(self.trials)} trials>"

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        return "".join(_as_html(*table) for table in self._shown_tables())

    def _shown_tables(self) -> list[tuple[str, list[list[str]]]]:
        """A caption and the cells of each. A long table is cut to its means."""
        tables = []
        for rows, columns in ((self.summary, self.columns), (self.curves, None)):
            means = [row for row in rows if row["clip"] == ALL_CLIPS]
            if means and len(rows) > _LONGEST_PRINTED_TABLE:
                tables.append(("Means over the clips:", formatted_table(means, columns)))
            elif rows:
                tables.append(("", formatted_table(rows, columns)))
        return tables


def formatted_table(rows: Sequence[Row], columns: Sequence[str] | None) -> list[list[str]]:
    """A heading and the rows, without the axes that do not vary and the usual columns that do not apply."""
    axes, measures = varied_axes(rows) or ["clip"], columns or usual_columns(rows)
    cells = [[*(row[axis] for axis in axes), *(formatted(row, name) for name in measures)] for row in rows]
    return [[*axes, *measures], *cells]


def varied_axes(rows: Sequence[Row]) -> list[str]:
    return [axis for axis in AXES if len({row[axis] for row in rows}) > 1]


def usual_columns(rows: Sequence[Row]) -> list[str]:
    return [name for name in _USUAL_COLUMNS if any(row.get(name) is not None for row in rows)]


def formatted(row: Row, name: str) -> str:
    value, margin = row.get(name), row.get(f"{name}_ci")
    if value is None or isinstance(value, int):
        return "" if value is None else str(value)
    scale, unit = (100, "%") if name in PERCENTAGES else (1, "")
    decimals = _DECIMALS.get(name, 2)
    sign = "+" if "gain" in name or name in ("bd_psnr", "bd_rate", "rate_change") else ""
    interval = f" ±{scale * margin:.{decimals}f}" if margin and margin > 1e-9 else ""
    return f"{scale * value:{sign}z.{decimals}f}{interval}{unit}"


def _is_valid(column: str, value: Any) -> bool:
    if column in AXES:
        return isinstance(value, str)
    if isinstance(value, int | float):
        return abs(value) < 1e100 and (value >= 0 or not column.endswith("_ci"))
    return value is None or ("." in column and isinstance(value, str))


def _as_text(caption: str, table: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ["  ".join(map(str.ljust, cells, widths)).rstrip() for cells in table]
    return "\n".join([caption, *lines] if caption else lines)


def _as_html(caption: str, table: list[list[str]]) -> str:
    def line(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line("td", cells) for cells in table[1:])
    # The classes keep a notebook from reading dollar signs in labels as formulae.
    return (
        f'<table class="tex2jax_ignore mathjax_ignore"><caption>{caption}</caption>'
        f"<thead>{line('th', table[0])}</thead><tbody>{body}</tbody></table>"
    )


def as_csv(table: Sequence[Sequence[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(_inert, cells) for cells in table)
    # Spreadsheets need the byte-order mark to read anything but ASCII.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig", "backslashreplace")


def _inert(value: Any) -> Any:
    """Keeps a spreadsheet from running a label as a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r")) else value
