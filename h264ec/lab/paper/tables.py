"""Tables with confidence intervals, as LaTeX and CSV."""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from h264ec.lab.paper.headings import heading, printable
from h264ec.lab.results import as_csv, formatted, varied_axes
from h264ec.lab.summary import ALL_CLIPS
from h264ec.lab.trial import Row

# Braces keep [ and * from joining the \\ before them.
_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "#$%&_{}"}
    | {character: f"{{{character}}}" for character in "[]*"}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", '"': r"\texttt{\char34}", "`": r"\textasciigrave{}"}
)
_HEADING_CHARACTERS = 13


@dataclass(frozen=True)
class _Column:
    name: str
    title: str
    measure: str
    rows: Sequence[Row]
    """One for each line of the table."""

    @property
    def has_interval(self) -> bool:
        return any(f"{self.measure}_ci" in row for row in self.rows)


@dataclass(frozen=True)
class Table:
    axes: Sequence[str]
    labels: Sequence[tuple[str, ...]]
    """Of each line, on those axes."""
    columns: Sequence[_Column]
    subject: str = ""

    def as_csv(self) -> bytes:
        """Unrounded, with each interval's half-width in a column of its own."""
        cells: list[list[object]] = [list(labels) for labels in (self.axes, *self.labels)]
        for column in self.columns:
            for suffix in ("", "_ci") if column.has_interval else ("",):
                values = [column.name + suffix, *(row.get(column.measure + suffix) for row in column.rows)]
                for line, value in zip(cells, values, strict=True):
                    line.append(value)
        return as_csv(cells)

    def as_latex(self) -> str:
        """A bare `tabular`, for the author's own float and caption."""
        titles = [*(axis.capitalize() for axis in self.axes), *(_stacked(column.title) for column in self.columns)]
        lines = [
            [*map(escape, labels), *(_number(column.rows[index], column.measure) for column in self.columns)]
            for index, labels in enumerate(self.labels)
        ]
        head, *body = (" & ".join(cells) + r" \\" for cells in (titles, *lines))
        return "\n".join(
            [
                f"% {self.subject}Means with their 95% confidence intervals. Needs \\usepackage{{booktabs}}.",
                f"\\begin{{tabular}}{{{'l' * len(self.axes)}{'r' * len(self.columns)}}}",
                *(r"\toprule", head, r"\midrule", *body, r"\bottomrule"),
                "\\end{tabular}\n",
            ]
        )


def by_measure(rows: Sequence[Row], measures: Sequence[str]) -> Table:
    axes = _leading_axes(rows) or ["clip"]
    labels = [tuple(row[axis] for axis in axes) for row in rows]
    return Table(axes, labels, [_Column(name, heading(name), name, rows) for name in measures])


def by_clip(rows: Sequence[Row], measure: str) -> Table:
    axes = _leading_axes(rows)
    cells = {(row["clip"], tuple(row[axis] for axis in axes)): row for row in rows}
    clips, labels = dict.fromkeys(clip for clip, _ in cells), list(dict.fromkeys(line for _, line in cells))
    columns = [
        _Column(clip, "Mean" if clip == ALL_CLIPS else clip, measure, [cells.get((clip, line), {}) for line in labels])
        for clip in clips
    ]
    return Table(axes, labels, columns, f"{heading(measure)}. ")


def escape(text: str) -> str:
    """The empty groups break ligatures such as --."""
    return re.sub(r"([-',])(?=\1)", r"\1{}", printable(text).translate(_LATEX))


def _leading_axes(rows: Sequence[Row]) -> list[str]:
    """In the order in which the summary's rows run through them."""
    return [axis for axis in ("channel", "encoder", "decoder") if axis in varied_axes(rows)]


def _stacked(title: str) -> str:
    lines = [escape(line) for line in textwrap.wrap(printable(title), _HEADING_CHARACTERS, break_long_words=False)]
    return "".join(lines) if len(lines) < 2 else r"\begin{tabular}[b]{@{}r@{}}" + r"\\".join(lines) + r"\end{tabular}"


def _number(row: Row, measure: str) -> str:
    text = formatted(row, measure).removesuffix("%").replace("±", r"\pm ")
    return f"${text}$" if text else "--"
