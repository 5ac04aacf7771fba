"""Chooses the figures that a summary calls for, and their points."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from h264ec.lab.paper.headings import LOWER_IS_BETTER
from h264ec.lab.results import PERCENTAGES, varied_axes
from h264ec.lab.settings import RATE_KEYS
from h264ec.lab.trial import Row

MOST_LINES = 7
"""More cannot be told apart in grey, and are ranked instead."""
RANKING = "method"
_MOST_PAIRS = 16
"""With more pairs of an encoder and a decoder, each encoder gets a ranking of its own."""
_SIDESTEP = 0.012
"""Between two lines, as a share of the axis."""


class Axis(NamedTuple):
    title: str
    scale: float = 1
    is_log: bool = False


X_AXES = {
    "loss": Axis("Packets lost (%)", 100),
    "picture_loss": Axis("Pictures lost (%)", 100),
    "erase": Axis("Macroblocks erased (%)", 100),
    "ber": Axis("Bit error rate", is_log=True),
    "burst": Axis("Mean burst length (packets)"),
    "rate": Axis("Rate (kbit/s)"),
}
_RATE_KEYS = (*RATE_KEYS, "wire_rate")
_DAMAGE_KEYS = ("loss", "picture_loss", "erase", "ber")


class Point(NamedTuple):
    x: float
    y: float
    margin: float


class Plot(NamedTuple):
    measure: str
    x: str
    """A key of X_AXES, or RANKING, in which each line is one point."""
    case: str
    """What tells it from the others of its measure and `x`."""
    lines: dict[str, list[Point]]
    styles: dict[str, int]
    """Each line's place among all methods, which keeps its look in every figure where that can be."""


def plots_of(rows: Sequence[Row], measure: str) -> list[Plot]:
    """Curves against each kind of damage and against rate. Rows that are on no curve are ranked."""
    plots, drawn = [], set()
    methods = _Methods(rows)
    rows = [row for row in rows if row.get(measure) is not None]
    for x in X_AXES:
        for case, members in _cases(rows, x):
            lines = _grouped(members, methods.name)
            places = {name: [_place(row, x) for row in own] for name, own in lines.items()}
            is_curve = all(len(set(own)) == len(own) for own in places.values()) and max(map(len, places.values())) > 1
            if is_curve and len(lines) <= MOST_LINES:
                points = {name: sorted(_point(row, measure, x) for row in own) for name, own in lines.items()}
                plots.append(Plot(measure, x, case, points, methods.styles(lines)))
                drawn |= set(map(id, members))
    return plots + list(_rankings([row for row in rows if id(row) not in drawn], measure))


def side_by_side(plot: Plot) -> dict[str, list[Point]]:
    """The lines, moved a little apart on an axis of damage, where intervals and equal points would hide each other."""
    if plot.x == "rate":
        return plot.lines
    there, back = (math.log, math.exp) if X_AXES[plot.x].is_log else (float, float)
    places = sorted({there(point.x) for points in plot.lines.values() for point in points})
    # A point stays nearer to its own place than to the next.
    step = min(_SIDESTEP * (places[-1] - places[0]), min(b - a for a, b in pairwise(places)) / (2 * len(plot.lines)))
    middle = (len(plot.lines) - 1) / 2
    return {
        name: [point._replace(x=back(there(point.x) + (index - middle) * step)) for point in points]
        for index, (name, points) in enumerate(plot.lines.items())
    }


def best_first(plot: Plot) -> list[tuple[str, Point]]:
    """The points of a ranking."""
    points = [(name, point) for name, (point,) in plot.lines.items()]
    return sorted(points, key=lambda each: each[1].y, reverse=plot.measure not in LOWER_IS_BETTER)


def _rankings(rows: Sequence[Row], measure: str) -> Iterator[Plot]:
    """Of encoders and decoders on each channel, or of the channels if there is only one method."""
    ranked: list[str] = [axis for axis in ("encoder", "decoder") if axis in varied_axes(rows)] or ["channel"]
    if len(_grouped(rows, lambda row: _labels(row, ranked))) > _MOST_PAIRS:
        ranked = ranked[-1:]
    fixed = [axis for axis in ("channel", "encoder") if axis not in ranked and axis in ("channel", *varied_axes(rows))]
    for case, members in _grouped(rows, lambda row: _labels(row, fixed)).items():
        yield Plot(
            measure, RANKING, case, {_labels(row, ranked): [_point(row, measure, RANKING)] for row in members}, {}
        )


def _labels(row: Row, axes: Iterable[str]) -> str:
    return ", ".join(row[axis] for axis in axes)


class _Methods:
    """Names an encoder and decoder by whichever of the two varies."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self._has_series = len({_without(row["encoder"], _RATE_KEYS) for row in rows}) > 1
        self._has_decoders = "decoder" in varied_axes(rows)
        self._names = list(dict.fromkeys(map(self.name, rows)))

    def name(self, row: Row) -> str:
        series = _without(row["encoder"], _RATE_KEYS) or "default"
        return ", ".join([series] * self._has_series + [row["decoder"]] * self._has_decoders)

    def styles(self, shown: Iterable[str]) -> dict[str, int]:
        return {name: index for index, name in enumerate(self._names if len(self._names) <= MOST_LINES else shown)}


def _cases(rows: Sequence[Row], x: str) -> Iterator[tuple[str, list[Row]]]:
    """The sets of rows that differ only in their method and in `x`."""
    if x == "rate":
        yield from _grouped(rows, lambda row: row["channel"]).items()
        return
    placed = [row for row in rows if _is_number(row.get(f"channel.{x}")) and (_place(row, x) or not X_AXES[x].is_log)]
    for members in _grouped(placed, lambda row: repr((_other_keys(row, x), _rate(row)))).values():
        labels = {_without(row["channel"], [x]) for row in members}
        family = labels.pop() if len(labels) == 1 else _other_keys(members[0], x)
        if x in _DAMAGE_KEYS and not X_AXES[x].is_log and all(_place(row, x) for row in members):
            members = members + _clean_rows(rows, members[0])
        yield ", ".join(filter(None, [family, _rate(members[0])])), members


def _clean_rows(rows: Sequence[Row], like: Row) -> list[Row]:
    """A channel that has no key at all starts every curve against damage."""
    return [row for row in rows if not _other_keys(row, "") and _rate(row) == _rate(like)]


def _other_keys(row: Row, x: str) -> str:
    keys = {name.removeprefix("channel."): value for name, value in row.items() if name.startswith("channel.")}
    return " ".join(f"{key}={value}".lower() for key, value in keys.items() if key != x and value is not None)


def _rate(row: Row) -> str:
    return " ".join(word for word in row["encoder"].split(" ") if word.partition("=")[0] in _RATE_KEYS)


def _without(label: str, keys: Iterable[str]) -> str:
    return re.sub(rf"(?:^| )(?:{'|'.join(keys)})=\S+", "", label).strip()


def _is_number(value: object) -> bool:
    return isinstance(value, int | float)


def _place(row: Row, x: str) -> float:
    value = row.get("kbps" if x == "rate" else f"channel.{x}")
    return float(value or 0) * X_AXES[x].scale


def _point(row: Row, measure: str, x: str) -> Point:
    scale = 100 if measure in PERCENTAGES else 1
    return Point(0 if x == RANKING else _place(row, x), scale * row[measure], scale * (row.get(f"{measure}_ci") or 0))


def _grouped(rows: Iterable[Row], key: Callable[[Row], str]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups
