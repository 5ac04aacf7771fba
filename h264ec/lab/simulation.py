"""Runs an experiment from its description to its tables and report."""

import os
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from h264ec.io import check_distinct
from h264ec.lab.clips import load_clips
from h264ec.lab.experiment import AXES, Condition, Experiment, parse_experiment, read_document
from h264ec.lab.results import JSON_FILE, PAPER_FOLDER, TABLES, Results
from h264ec.lab.runner import Runner
from h264ec.lab.settings import check_keys, plain_value
from h264ec.lab.slow_metrics import check_metrics
from h264ec.lab.store import STORE_FILE, open_store
from h264ec.lab.summary import ALL_CLIPS, SUMMARY_COLUMNS, Summary
from h264ec.lab.trial import Row
from h264ec.lab.workers import open_workers

PathName = str | os.PathLike[str]
REPORT_FILE = "report.html"
OUTPUT_FILES = (JSON_FILE, REPORT_FILE, STORE_FILE, *(f"{table}.csv" for table in TABLES))


def simulate(
    experiment: PathName | Mapping[str, Any],
    output: PathName,
    *,
    clips: PathName = ".",
    streams: PathName | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    progress: bool = False,
    figures: bool = False,
) -> Results:
    """Run an experiment, a TOML file or the same as a dictionary, and write its tables and report into `output`.

    `clips` and `streams` are the folders that its file names start from. Trials that `output` holds are not repeated.
    `figures` also calls `write_paper`.
    """
    document = experiment if isinstance(experiment, Mapping) else read_document(Path(experiment))
    plan, folder = parse_experiment(document), Path(output)
    check_keys(plan.columns or [], SUMMARY_COLUMNS, "columns")
    check_distinct(plan.trace_files, [folder / name for name in OUTPUT_FILES])
    with tempfile.TemporaryDirectory(prefix="h264ec-") as scratch:
        sources = load_clips(plan.settings["clip"], Path(clips), Path(scratch))
        for clip in sources.values():
            check_metrics(plan.metrics, clip.format)
        folder.mkdir(parents=True, exist_ok=True)
        with open_store(folder / STORE_FILE) as store:
            runner = Runner(plan, sources, Path(clips if streams is None else streams), store)
            with open_workers(jobs, scheduler, plan.functions) as workers:
                runner.run(workers, progress)
            trials = {condition: runner.rows(condition) for condition in plan.conditions}
            results = _tabulate(plan, trials)
            # A report of an earlier run must not stand beside these tables.
            (folder / REPORT_FILE).unlink(missing_ok=True)
            results.write(folder)
            if report:
                from h264ec.lab.report import write_report

                write_report(folder / REPORT_FILE, plan, results, sources, runner)
    earlier = set((folder / PAPER_FOLDER).glob("*"))
    if figures:
        from h264ec.lab.paper import write_paper

        earlier -= set(write_paper(results, folder / PAPER_FOLDER))
    if earlier:
        warnings.warn(f"{len(earlier)} files in {folder / PAPER_FOLDER} are from an earlier run", stacklevel=2)
    _warn_of_mishaps([row for row in results.trials if not row.get("decoder.ffmpeg")])
    return results


def _tabulate(plan: Experiment, trials: Mapping[Condition, list[Row]]) -> Results:
    summary, settings = Summary(plan, trials), _setting_columns(plan)
    trial_rows = [
        condition.labels | {"seed": seed} | row | settings[condition]
        for condition, rows in trials.items()
        for seed, row in zip(plan.seeds, rows, strict=True)
    ]
    no_clip = {name: None for name in settings[plan.conditions[0]] if name.startswith("clip.")}
    summary_rows = [
        row | settings[condition] | (no_clip if row["clip"] == ALL_CLIPS else {})
        for condition, row in summary.condition_rows()
    ]
    return Results(plan.title, trial_rows, summary_rows, summary.curve_rows(), plan.columns)


def _setting_columns(plan: Experiment) -> dict[Condition, Row]:
    """A column such as `encoder.qp` for each key that any setting gives."""
    keys = {axis: dict.fromkeys(key for setting in plan.settings[axis] for key in setting.options) for axis in AXES}
    columns = {}
    for condition in plan.conditions:
        options = {axis: setting.options for axis, setting in zip(AXES, condition, strict=True)}
        options["encoder"] = plan.options_of(condition)
        columns[condition] = {
            f"{axis}.{key}": plain_value(options[axis].get(key)) for axis in AXES for key in keys[axis]
        }
    return columns


def _warn_of_mishaps(trials: Sequence[Row]) -> None:
    if errors := [row["decoder_error"] for row in trials if row["decoder_error"]]:
        warnings.warn(f"the decoder gave up in {len(errors)} of {len(trials)} trials: {errors[0]}", stacklevel=3)
    if frozen := sum(row["frozen_frames"] for row in trials):
        has_remedy = any(row["frozen_frames"] and not row.get("channel.rtp") for row in trials)
        remedy = "; with aud it knows of every lost picture" if has_remedy else ""
        warnings.warn(
            f"the decoder gave no frame for {frozen} of {sum(row['frames'] for row in trials)} pictures, so the frame "
            f"before was scored in their place (frozen_frames){remedy}",
            stacklevel=3,
        )
    if extra := sum(row["extra_frames"] for row in trials):
        warnings.warn(f"{extra} frames that match no picture sent were not scored (extra_frames)", stacklevel=3)
