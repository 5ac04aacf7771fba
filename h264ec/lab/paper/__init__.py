"""A paper's figures and tables, from the results of any experiment."""

import os
import re
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path

from h264ec.errors import OptionError
from h264ec.io import atomic_output
from h264ec.lab.paper.drawing import FORMATS, draw
from h264ec.lab.paper.headings import HEADINGS
from h264ec.lab.paper.plots import plots_of
from h264ec.lab.paper.tables import Table, by_clip, by_measure
from h264ec.lab.results import Results, usual_columns
from h264ec.lab.settings import check_keys, suggest
from h264ec.lab.summary import ALL_CLIPS, SUMMARY_COLUMNS
from h264ec.lab.trial import Row

_WIDTHS = (2, 20)
_USUALLY_PLOTTED = ("psnr", "ms_ssim", "vmaf", "erased_psnr", "detection_rate")
_LONGEST_NAME = 80


def write_paper(
    results: Results,
    output: str | os.PathLike[str],
    *,
    columns: Sequence[str] | None = None,
    clip: str | None = None,
    width: float = 3.5,
) -> list[Path]:
    """Write figures (PDF, SVG) and tables (LaTeX, CSV) into a folder, and give their paths.

    `columns` are the summary's, by default those that the experiment prints. `clip` is a label, by default that of the
    mean over the clips. `width` is in inches.
    """
    if not _WIDTHS[0] <= width <= _WIDTHS[1]:
        raise OptionError(f"a figure's width is {_WIDTHS[0]} to {_WIDTHS[1]} inches, not {width}")
    clip = _chosen_clip(results, clip)
    rows = [row for row in results.summary if row["clip"] == clip]
    shown, plotted = _chosen_columns(results, rows, columns)
    folder, names = Path(output), set[str]()
    folder.mkdir(parents=True, exist_ok=True)
    # Files of one clip must not replace those of the mean.
    own = clip if clip != _chosen_clip(results, None) else ""
    paths = []

    def write(title: str, contents: dict[str, bytes]) -> None:
        name = _file_name(f"{own} {title}", names)
        for suffix, data in contents.items():
            paths.append(folder / f"{name}.{suffix}")
            with atomic_output(paths[-1]) as file:
                file.write(data)

    for title, table in _tables(results, clip, shown, plotted):
        write(f"table {title}", {"tex": table.as_latex().encode(errors="backslashreplace"), "csv": table.as_csv()})
    subject = f"mean of {len({row['clip'] for row in results.summary}) - 1} clips" if clip == ALL_CLIPS else clip
    for measure in plotted:
        for plot in plots_of(rows, measure):
            write(f"{measure} by {plot.x} {plot.case}", dict(zip(FORMATS, draw(plot, subject, width), strict=True)))
    return paths


def _chosen_clip(results: Results, clip: str | None) -> str:
    labels = list(dict.fromkeys(row["clip"] for row in results.summary))
    if clip is not None and clip not in labels:
        raise OptionError(f"no clip is called {clip!r}; {suggest(clip, labels)}")
    return clip if clip is not None else ALL_CLIPS if ALL_CLIPS in labels else labels[0]


def _chosen_columns(results: Results, rows: list[Row], asked: Sequence[str] | None) -> tuple[list[str], list[str]]:
    """Those of the summary table, and those that get figures."""
    named = list(dict.fromkeys(asked or results.columns or ()))
    check_keys(named, SUMMARY_COLUMNS, "columns")
    present = [name for name in HEADINGS if any(row.get(name) is not None for row in rows)]
    for name in asked or ():
        if name not in present:
            raise OptionError(f"these results have no {name}; they have {', '.join(present)}")
    if asked:
        return named, named
    # A metric that was asked for is wanted, whatever the experiment's file prints.
    shown = [name for name in dict.fromkeys([*(named or usual_columns(rows)), "ms_ssim", "vmaf"]) if name in present]
    is_plotted = [name for name in shown if (f"{name}_ci" in rows[0] if named else name in _USUALLY_PLOTTED)]
    return shown, is_plotted or shown


def _tables(results: Results, clip: str, shown: list[str], plotted: list[str]) -> Iterator[tuple[str, Table]]:
    yield "summary", by_measure([row for row in results.summary if row["clip"] == clip], shown)
    if curves := [row for row in results.curves if row["clip"] == clip]:
        yield "curves", by_measure(curves, usual_columns(curves))
    if clip == ALL_CLIPS:
        yield from ((f"{measure} by clip", by_clip(results.summary, measure)) for measure in plotted)


def _file_name(title: str, taken: set[str]) -> str:
    """Safe in a shell and in LaTeX, and distinct even where case is ignored."""
    stem = "-".join(re.findall(r"[a-z0-9]+(?:(?<=\d)\.\d+)*", title.lower()))[:_LONGEST_NAME].replace(".", "p")
    name = next(name for number in count(1) if (name := stem if number == 1 else f"{stem}-{number}") not in taken)
    taken.add(name)
    return name
