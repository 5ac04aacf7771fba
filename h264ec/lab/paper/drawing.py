"""Draws a plot with Matplotlib, for one column of a page that may be printed in grey."""

import io
import textwrap
from typing import Any

import numpy as np

from h264ec.common.optional import needing
from h264ec.lab.paper.headings import heading, printable
from h264ec.lab.paper.plots import RANKING, X_AXES, Plot, best_first, side_by_side

with needing("matplotlib", purpose="a figure"):
    import matplotlib.style
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter, NullFormatter

# Without dates, the same results give the same bytes.
FORMATS: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "0.88",
    "grid.linewidth": 0.5,
    "legend.frameon": False,
    "legend.handlelength": 3.2,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1,
    "lines.linewidth": 1,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.8,
    "text.parse_math": False,  # A dollar sign in a label is a dollar sign.
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
    "svg.hashsalt": "h264ec",
}
# Markers and dashes tell the lines apart. The colours are dark enough to print.
_LINES: list[dict[str, Any]] = [
    {"color": "#000000", "marker": "o", "linestyle": "-"},
    {"color": "#0072b2", "marker": "s", "linestyle": "--", "markerfacecolor": "white"},
    {"color": "#c24e00", "marker": "^", "linestyle": "-."},
    {"color": "#00805c", "marker": "D", "linestyle": ":", "markerfacecolor": "white"},
    {"color": "#8f3f8f", "marker": "v", "linestyle": (0, (7, 1.5))},
    {"color": "#555555", "marker": "x", "linestyle": (0, (4, 1.5, 1, 1.5, 1, 1.5))},
    {"color": "#8a6d00", "marker": "o", "linestyle": (0, (2, 3)), "markerfacecolor": "white"},
]
_BARS: dict[str, Any] = {"elinewidth": 0.6, "capsize": 1.5, "capthick": 0.6}
_CHARACTERS_AN_INCH = 14
_LINE_INCHES = 0.15
_MOST_LABEL_LINES = 3


def draw(plot: Plot, subject: str, width: float) -> list[bytes]:
    """The file in each of FORMATS."""
    with matplotlib.style.context(["default", _STYLE]):
        figure = Figure(layout="constrained")
        title = _wrapped(", ".join(filter(None, [subject, plot.case])), width)
        figure.suptitle(title, fontsize="medium")
        height = (_draw_ranking if plot.x == RANKING else _draw_curves)(figure, figure.add_subplot(), plot, width)
        figure.set_size_inches(width, height + _LINE_INCHES * _line_count([title]))
        files = [io.BytesIO() for _ in FORMATS]
        for file, (format, metadata) in zip(files, FORMATS.items(), strict=True):
            figure.savefig(file, format=format, metadata=metadata)
    return [file.getvalue() for file in files]


def _draw_curves(figure: Figure, axes: Axes, plot: Plot, width: float) -> float:
    """Gives the height that it needs."""
    handles = []
    for name, points in side_by_side(plot).items():
        x, y, margins = zip(*points, strict=True)
        style = _LINES[plot.styles[name]]
        axes.errorbar(x, y, [margin or float("nan") for margin in margins], fmt="none", ecolor=style["color"], **_BARS)
        handles += axes.plot(x, y, **style)
    if X_AXES[plot.x].is_log:
        axes.set_xscale("log")
        axes.xaxis.set(major_formatter=FuncFormatter(lambda x, _: f"{x:.0e}"), minor_formatter=NullFormatter())
    places = sorted({point.x for points in plot.lines.values() for point in points})
    if plot.x != "rate" and len(places) <= 6:
        axes.set_xticks(places, [f"{x:.1e}".replace(".0", "") if X_AXES[plot.x].is_log else f"{x:g}" for x in places])
    axes.set(xlabel=X_AXES[plot.x].title, ylabel=heading(plot.measure))
    axes.grid()
    if not any(plot.lines):
        return 0.62 * width
    columns = _legend_columns(list(plot.lines), width)
    labels = [_wrapped(name, width - 0.6) for name in plot.lines]
    legend = figure.legend(handles, ["-"] * len(labels), loc="outside lower center", ncols=columns)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)  # Given to the legend, a label that starts with _ would be hidden.
    return 0.62 * width + _LINE_INCHES * (1 + -(-_line_count(labels) // columns))


def _legend_columns(names: list[str], width: float) -> int:
    """The most that fit. An entry is as wide as its text and about seven more characters."""
    lengths = [len(name) + 7 for name in names]
    for count in range(len(names), 1, -1):
        if sum(column.max() for column in np.array_split(lengths, count)) <= width * _CHARACTERS_AN_INCH:
            return count
    return 1


def _draw_ranking(figure: Figure, axes: Axes, plot: Plot, width: float) -> float:
    ranked = best_first(plot)[::-1]
    labels, points = [_wrapped(name, 0.55 * width) for name, _ in ranked], [point for _, point in ranked]
    margins = [point.margin or float("nan") for point in points]
    axes.errorbar([point.y for point in points], range(len(points)), xerr=margins, fmt="o", color="black", **_BARS)
    axes.set_yticks(range(len(points)), labels)
    axes.set_ylim(-0.6, len(points) - 0.4)
    axes.locator_params("x", nbins=5)
    figure.supxlabel(heading(plot.measure), fontsize="medium")
    axes.grid()
    return 0.6 + _LINE_INCHES * len(labels) * max(_line_count([label]) for label in labels)


def _wrapped(text: str, inches: float) -> str:
    characters = int(inches * _CHARACTERS_AN_INCH)
    return textwrap.fill(printable(text), characters, max_lines=_MOST_LABEL_LINES, placeholder=" …")


def _line_count(texts: list[str]) -> int:
    return sum(text.count("\n") + 1 for text in texts)
