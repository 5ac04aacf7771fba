"""Runs the trials of an experiment that the store does not hold yet."""

import uuid
from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

from h264ec.lab.clips import Clip
from h264ec.lab.encodes import Encodes, Source, Task
from h264ec.lab.experiment import Condition, Experiment
from h264ec.lab.ffmpeg import ffmpeg_version
from h264ec.lab.link import Link
from h264ec.lab.settings import Setting
from h264ec.lab.store import Store, key_of
from h264ec.lab.streams import Stream
from h264ec.lab.trial import Row, run_trials
from h264ec.lab.workers import Workers

# A task takes about a second: long enough to hide its overhead, short enough to lose little when interrupted.
_TASK_PIXELS = 80_000_000
_MOST_TASK_TRIALS = 25


class Runner:
    def __init__(
        self, experiment: Experiment, clips: Mapping[Setting, Clip], stream_folder: Path, store: Store
    ) -> None:
        self._experiment, self._store = experiment, store
        self._encodes = Encodes(experiment, clips, stream_folder, store)
        self._keys_of: dict[Condition, list[str]] = {}
        self._missing: dict[str, dict[str, tuple[Link, Mapping[str, Any], int]]] = defaultdict(dict)
        """By the key of their stream, and then by their own."""
        # A function of the user's may have changed since the last run, so its trials are never reused.
        self._run_id = uuid.uuid4()
        for condition in experiment.conditions:
            self._plan(condition)

    def run(self, workers: Workers, progress: bool) -> None:
        total = len({key for keys in self._keys_of.values() for key in keys})
        done = total - sum(map(len, self._missing.values()))
        with tqdm(total=total, initial=done, unit="trial", smoothing=0, disable=None if progress else True) as bar:
            self._encodes.run(workers, partial(self._tasks_of, bar))

    def rows(self, condition: Condition) -> list[Row]:
        """One for each seed."""
        return [row for key in self._keys_of[condition] if (row := self._store.row(key))]

    def stream(self, condition: Condition) -> Stream:
        return self._encodes.stream(condition)

    def _plan(self, condition: Condition) -> None:
        source, plan = self._encodes.source_of[condition], self._experiment
        link, decoder = plan.links[condition.channel], condition.decoder.options
        run_id = any(map(callable, decoder.values())) and self._run_id
        peer = decoder.get("ffmpeg") and ffmpeg_version()
        shared = key_of(source.key, link, sorted(decoder.items()), run_id, peer, plan.metrics)
        self._keys_of[condition] = [key_of(shared, link.is_random and seed) for seed in plan.seeds]
        for seed, key in zip(plan.seeds, self._keys_of[condition], strict=True):
            if self._store.row(key) is None:
                self._missing[source.key][key] = (link, decoder, seed)

    def _tasks_of(self, bar: Any, source: Source, stream: Stream) -> list[Task]:
        format, missing, metrics = source.clip.format, self._missing[source.key], self._experiment.metrics
        size = _TASK_PIXELS // (format.width * format.height * len(stream.is_intra))
        size, keys = 1 if metrics else min(max(size, 1), _MOST_TASK_TRIALS), list(missing)
        batches = [keys[start : start + size] for start in range(0, len(keys), size)]
        return [
            Task(run_trials, (stream, [missing[key] for key in batch], metrics), partial(self._keep_rows, batch, bar))
            for batch in batches
        ]

    def _keep_rows(self, keys: list[str], bar: Any, rows: list[Row]) -> None:
        self._store.add_rows(dict(zip(keys, rows, strict=True)))
        bar.update(len(rows))
