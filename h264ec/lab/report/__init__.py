"""The report of an experiment: one HTML page that needs no other file and no network."""

import base64
import gzip
import json
from collections import Counter
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path

from h264ec import __version__
from h264ec.common.optional import LAB_PACKAGES, needing
from h264ec.io import atomic_output
from h264ec.lab.clips import Clip
from h264ec.lab.experiment import AXES, Experiment
from h264ec.lab.report.charts import summary_charts
from h264ec.lab.report.columns import MEANINGS
from h264ec.lab.report.headline import headline
from h264ec.lab.report.viewer import map_key, viewer_cases
from h264ec.lab.results import Results, formatted_table
from h264ec.lab.runner import Runner
from h264ec.lab.settings import Setting, plain_value
from h264ec.lab.summary import ALL_CLIPS

with needing(*LAB_PACKAGES, purpose="the report"):
    from jinja2 import Environment, StrictUndefined
    from plotly.offline import get_plotlyjs

_FILE_KEYS = ("file", "trace", "stream")


def write_report(path: Path, plan: Experiment, results: Results, clips: Mapping[Setting, Clip], runner: Runner) -> None:
    style, script, template = (
        files(__name__).joinpath(f"page.{kind}").read_text("utf-8") for kind in ("css", "js", "html")
    )
    labels = [clip.label for clip in clips]
    labels = [ALL_CLIPS, *labels] if len(labels) > 1 else labels
    page = Environment(autoescape=True, undefined=StrictUndefined).from_string(template)
    text = page.render(
        plan=plan,
        headline=headline(plan, results),
        meanings=MEANINGS,
        version=__version__,
        trial_count=len(results.trials),
        frozen_frames=_frozen_frames(results),
        clips=labels,
        tables={label: _tables(results, label) for label in labels},
        settings=[(axis, setting.label, _keys(setting)) for axis in AXES for setting in plan.settings[axis]],
        data={"charts": summary_charts(plan, results.summary), "cases": viewer_cases(plan, clips, runner), **map_key()},
        style=style,
        script=script,
        plotly=base64.b64encode(gzip.compress(get_plotlyjs().encode(), compresslevel=6, mtime=0)).decode(),
    )
    with atomic_output(path) as file:
        file.write(text.encode(errors="backslashreplace"))


def _frozen_frames(results: Results) -> Counter[str]:
    """By decoder."""
    return sum((Counter({row["decoder"]: row["frozen_frames"]}) for row in results.trials), Counter())


def _tables(results: Results, clip: str) -> list[list[list[str]]]:
    summary, curves = ([row for row in rows if row["clip"] == clip] for rows in (results.summary, results.curves))
    return [formatted_table(rows, columns) for rows, columns in ((summary, results.columns), (curves, None)) if rows]


def _keys(setting: Setting) -> str:
    """A report is passed around, so it names files without their folders."""
    options = {key: Path(value).name if key in _FILE_KEYS else value for key, value in setting.options.items()}
    values = {key: json.dumps(plain_value(value), ensure_ascii=False) for key, value in options.items()}
    return ", ".join(f"{key} = {value}" for key, value in values.items()) or "defaults"
